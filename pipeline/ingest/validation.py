"""Recognised sheets to the records that the analyses take, with every input row stored or rejected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.phrases import counted
from ..core.time_units import standard_unit
from ..schemas.config import Config
from ..schemas.inputs import AssetAttributes, Assets, Counts, Diagnostics, Events, Lives, Meters, Units
from ..schemas.records import EventLog, Inspections, Lifetimes, Observation, Records
from ..schemas.sources import COLUMNS
from ..schemas.structure import System
from ..schemas.table import ALL
from .account import Account
from .fleet.clock import CalendarClock
from .fleet.coverage import Coverage, log_coverage
from .fleet.horizon import with_horizon
from .fleet.life_tables import check_blank_times, from_counts, from_life_table
from .fleet.meters import total_usage
from .fleet.orders import in_order, merged_events, number_events
from .fleet.register import Fleet, build_fleet, one_row_a_unit, screen
from .fleet.renewals import part_lives
from .fleet.replay import hides_anything
from .fleet.segments import Segments, checked_modes
from .fleet.windows import place_events, unit_windows
from .references import check_costs, check_planning_names, check_renewals
from .sources.datasets import Dataset
from .tables.ledger import Ledger
from .tables.period import calendar_scale, end_of_observation, later_than, time_unit
from .tables.pooling import check_life_tables, pool
from .tables.reading import Inputs
from .tables.rows import Rows, no_text, validate_rows

_EVENT_COLUMNS = [
    "segment",
    "unit",
    "date",
    "age",
    "mode",
    "action",
    "severity",
    "operating_mode",
    "mechanism",
    "cost",
]


def validate(dataset: Dataset, inputs: Inputs) -> tuple[Records, Account]:
    """The dataset's records, and the tables that account for its rows."""
    records, ledger = derive(dataset, inputs)
    ledger.enforce(dataset.config.max_rejected)
    return with_horizon(records), ledger.account


def derive(dataset: Dataset, inputs: Inputs) -> tuple[Records, Ledger]:
    """As `validate`, however many rows are rejected."""
    config, account = dataset.config, Account()
    account.extend(inputs.account)
    ledger = Ledger(inputs.sheets, account)
    if not inputs.sheets:
        systems = _systems(inputs, config.time_unit)
        return Records(config, Observation(dataset.name), systems=systems), ledger
    sheets = [validate_rows(found, ledger) for found in inputs.sheets]
    check_life_tables(sheets)
    tables = {kind: pool(sheets, kind, ledger) for kind in COLUMNS}
    tables["assets"] = one_row_a_unit(tables["assets"], ledger)
    tables["events"] = screen(tables["events"], tables["assets"], ledger)

    check_costs(dataset, tables)
    check_renewals(dataset, tables["events"])

    as_of = exported = end_of_observation(tables, config, Account() if dataset.known_on else account)
    if dataset.known_on and hides_anything(dataset.known_on, exported, tables, account):
        config = config.model_copy(update={"as_of": dataset.known_on})
        as_of = end_of_observation(tables, config, account)
    if as_of is not None and config.as_of:
        for kind in ("events", "meters", "diagnostics"):
            after = later_than(tables[kind]["date"], as_of)
            tables[kind] = ledger.set_aside(tables[kind], after, "date", "is after as_of")
    unit = time_unit(inputs.sheets, config, account)
    check_blank_times(tables["lives"], unit, ledger)
    calendar_unit, per_day = calendar_scale(unit)
    tables["meters"] = total_usage(tables["meters"], ledger, hours=standard_unit(unit) == "h")
    tables["events"], coverage = log_coverage(tables["events"], tables["assets"], ledger)
    fleet = build_fleet(tables, as_of, exported, coverage.start, per_day, ledger)
    if _ages_come_from_dates(tables, fleet):
        if unit not in (None, calendar_unit):
            account.notice(
                f"Ages come from dates, so they are in days, not in {unit}. Meter readings give {unit}.",
                warning=True,
            )
        unit = calendar_unit

    segments = Segments(
        config.group_by, [tables[k] for k in ("assets", "events", "lives", "diagnostics")], account
    )
    table_lives, counts = _life_tables(tables, segments, as_of, per_day, config, ledger)
    # From here the log has one holder, so that it is freed once it has been put in order.
    sheets = [rows for rows in sheets if rows.found.layout.kind != "events"]
    events, units = _log(tables.pop("events"), fleet, coverage, segments, as_of, config, ledger)
    lives = table_lives
    if len(table_lives) and len(events):
        account.notice(
            "Lives come from the life table; the log gives only its counts, trends and simultaneous "
            "failures. For the lives of the log's parts, put it in a folder of its own.",
            warning=True,
        )
    elif len(events):
        lives = part_lives(events, units, account)
    readings, features = _inspections(tables["diagnostics"], sheets, fleet, segments, account)
    _store_inputs(lives, tables, sheets, segments, account)
    ledger.close()

    if len(events):
        events = events[events["age"] >= units["entry"].to_numpy()[events["position"]]]
        eventful = np.bincount(events["position"], minlength=len(units)) > 0
        events, units = events[_EVENT_COLUMNS], units[(units["exit"] > units["entry"]) | eventful]
        account.add(Units, units)
    age_headers = (rows.found.layout.columns.get("age") for rows in sheets if rows.found.layout.features)
    records = Records(
        config.model_copy(update={"time_unit": unit}),
        Observation(dataset.name, None if as_of is None else as_of.floor("us").to_pydatetime()),
        Lifetimes(
            lives.drop(columns=["start_event", "end_event", "file", "line"], errors="ignore"),
            competing=len(table_lives) > 0,
            intervals=counts,
        ),
        EventLog(events.reset_index(drop=True), units.reset_index(drop=True)),
        Inspections(readings, features, next(filter(None, age_headers), "age")),
        account[Assets],
        account[Meters],
        account[Events],
        _systems(inputs, unit),
    )
    check_planning_names(records, account)
    return records, ledger


def _systems(inputs: Inputs, unit: str | None) -> tuple[System, ...]:
    return tuple(replace(system, time_unit=unit) for system in inputs.systems)


def _ages_come_from_dates(tables: dict[str, pd.DataFrame], fleet: Fleet) -> bool:
    readings = tables["diagnostics"]
    dated = len(tables["events"]) > 0 or (readings["date"].notna() & readings["age"].isna()).any()
    return bool((dated and isinstance(fleet.clock, CalendarClock)) or tables["lives"]["time"].isna().any())


def _life_tables(
    tables: dict[str, pd.DataFrame],
    segments: Segments,
    as_of: pd.Timestamp | None,
    per_day: float,
    config: Config,
    ledger: Ledger,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    parts, counts = [], pd.DataFrame()
    if len(rows := tables["lives"]):
        parts.append(from_life_table(rows.assign(segment=segments.of(rows)), as_of, per_day, ledger))
    if len(rows := tables["counts"]):
        counts = rows.assign(segment=segments.of(rows), mode=ALL)
        ledger.account.add(Counts, counts)
        parts.append(from_counts(counts, config.population, ledger))
    if not parts:
        return pd.DataFrame(), counts
    columns = [
        "segment",
        "mode",
        "unit",
        "entry",
        "time_lower",
        "time",
        "failed",
        "in_service",
        "count",
        "file",
        "line",
    ]
    lives = pd.concat([part[columns].astype({"unit": "str"}) for part in parts], ignore_index=True)
    return lives.astype({"count": int}).assign(age_known=True), counts


def _log(
    rows: pd.DataFrame,
    fleet: Fleet,
    coverage: Coverage,
    segments: Segments,
    as_of: pd.Timestamp | None,
    config: Config,
    ledger: Ledger,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The merged events and every unit's window."""
    account = ledger.account
    if len(rows):
        rows = place_events(rows, fleet, ledger)
    if rows.empty:
        return pd.DataFrame(), pd.DataFrame()
    rows = in_order(rows, fleet.register.index)
    units = unit_windows(rows, fleet, coverage, as_of, config, ledger)
    units["segment"] = segments.of(units)
    rows = number_events(rows.assign(mode=checked_modes(rows, account)), config.merge_window, account)
    rows["segment"] = units["segment"].array.take(rows["position"].to_numpy())
    account.add(Events, rows)
    if rows["mode"].notna().any() and (nameless := (rows["mode"].isna() & (rows["action"] != "end")).sum()):
        account.notice(f"{counted(nameless, 'row')} without a mode count for the whole unit only.")
    if (
        not any(found.layout.kind in ("assets", "meters") for found in ledger.inputs.values())
        and not (rows["action"] == "end").any()
    ):
        account.notice(
            "There is no asset register, so the fleet is the units in the log. If others ran without an "
            "event, leaving them out makes every life look short.",
            warning=True,
        )
    return merged_events(rows[[*_EVENT_COLUMNS, "position", "event", "counted"]]), units


def _inspections(
    rows: pd.DataFrame, sheets: list[Rows], fleet: Fleet, segments: Segments, account: Account
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if rows.empty:
        return pd.DataFrame(), pd.DataFrame()
    ages = fleet.ages(rows, fleet.positions(rows))
    rows = rows.assign(segment=segments.of(rows), age=ages).reset_index(drop=True)
    by_file = {sheet.found.sheet.file: sheet.features for sheet in sheets}
    spelling: dict[str, str] = {}
    parts = [
        by_file[file]
        .loc[lines]
        .rename(columns=lambda h: spelling.setdefault(h.casefold(), h))
        .set_axis(lines.index)
        for file, lines in rows.groupby("file", sort=False)["line"]
    ]
    features = pd.concat(parts).sort_index()
    values = features.to_numpy()
    row, feature = np.nonzero(~np.isnan(values))
    stored = rows[[name for name in Diagnostics.column_names() if name in rows]].take(row)
    account.add(
        Diagnostics, stored.assign(feature=features.columns.array.take(feature), value=values[row, feature])
    )
    return rows[["segment", "unit", "cohort", "age", "date"]], features


def _store_inputs(
    lives: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
    sheets: list[Rows],
    segments: Segments,
    account: Account,
) -> None:
    # Zeros that are never written take no memory.
    no_number = pd.arrays.IntegerArray(np.zeros(len(lives), int), np.ones(len(lives), bool))
    traces = {
        "start_event": no_number,
        "end_event": no_number,
        "file": no_text(len(lives)),
        "line": no_number,
    }
    absent = {
        name: pd.Series(cells, lives.index, copy=False) for name, cells in traces.items() if name not in lives
    }
    account.add(Lives, lives.assign(life=np.arange(len(lives)) + 1, **absent))
    account.add(Meters, tables["meters"])
    assets = tables["assets"]
    account.add(Assets, assets.assign(segment=segments.of(assets)))
    for found in (rows.found for rows in sheets if rows.found.layout.kind == "assets"):
        own = assets[assets["file"] == found.sheet.file]
        cells = found.sheet.cells.loc[own["line"]].drop(columns=list(found.layout.columns.values()))
        for header in cells:
            values = pd.DataFrame(
                {"unit": own["unit"].array, "attribute": header, "value": cells[header].array}
            )
            account.add(AssetAttributes, values[values["value"] != ""])
