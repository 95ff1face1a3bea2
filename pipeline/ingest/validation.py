"""Recognised sheets to the records that the analyses take, with every input row stored or rejected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.pieces import slices
from ..core.spill import kept, stacked
from ..core.time_units import standard_unit
from ..schemas.config import Config
from ..schemas.inputs import AssetAttributes, Assets, Counts, Events, Lives, Meters, Units
from ..schemas.records import EventLog, Lifetimes, Observation, Records
from ..schemas.table import ALL
from .account import Account
from .fleet.attributes import attributes_of
from .fleet.clock import CalendarClock
from .fleet.conditions import with_conditions
from .fleet.cover import warn_of_unused_cover
from .fleet.coverage import Coverage, log_coverage
from .fleet.horizon import with_horizon
from .fleet.inspections import inspections
from .fleet.life_tables import check_blank_times, from_counts, from_life_table
from .fleet.meters import total_usage
from .fleet.orders import coded_units, log_frames, number_events
from .fleet.outage_marks import unread_ends
from .fleet.register import Fleet, Logged, build_fleet, one_row_a_unit, screen
from .fleet.renewals import part_lives
from .fleet.replay import hides_anything
from .fleet.segments import Segments
from .fleet.strays import set_aside_strays
from .fleet.windows import place_events, unit_windows
from .references import (
    check_costs,
    check_factors,
    check_parts,
    check_planning_names,
    check_renewals,
    check_sizes,
    check_stated_parameters,
    check_units,
)
from .sources.datasets import Dataset
from .tables.identifiers import warn_of_mangled_ids
from .tables.landing import Landed, land, unit_groups
from .tables.ledger import Ledger
from .tables.period import calendar_scale, end_of_observation, share_conventions, time_unit
from .tables.pooling import pool
from .tables.reading import Inputs
from .tables.rows import no_text
from .workbench import Workbench

_FRAMED = ("assets", "meters", "diagnostics", "lives", "counts")


def validate(dataset: Dataset, inputs: Inputs) -> tuple[Records, Account]:
    """The dataset's records, and the tables that account for its rows."""
    records, ledger = derive(dataset, inputs)
    ledger.enforce(dataset.config)
    return with_horizon(records), ledger.account


def derive(dataset: Dataset, inputs: Inputs) -> tuple[Records, Ledger]:
    """As `validate`, however many rows are rejected."""
    account = Account()
    account.extend(inputs.account)
    with Workbench(sum(found.sheet.size for found in inputs.sheets)) as bench:
        ledger = Ledger(inputs.sheets, account, bench)
        records = (
            _records(dataset, inputs, ledger)
            if inputs.sheets
            else Records(dataset.config, Observation(dataset.name))
        )
    systems = tuple(replace(system, time_unit=records.config.time_unit) for system in inputs.systems)
    return replace(records, systems=systems), ledger


def _records(dataset: Dataset, inputs: Inputs, ledger: Ledger) -> Records:
    account, bench = ledger.account, ledger.bench
    share_conventions(inputs.sheets, dataset.config)
    landed = land(inputs.sheets, dataset.config, ledger)
    warn_of_mangled_ids(landed.kinds, ledger)
    pool(inputs.sheets, ledger)
    has_log = "events" in landed.kinds
    assets = one_row_a_unit(landed.frame("assets"), ledger)
    if has_log:
        screen(assets, ledger)
    set_aside_strays(landed, dataset.config, ledger)
    config, as_of, exported = _period(dataset, landed, assets, ledger)
    tables = {kind: landed.frame(kind) for kind in _FRAMED if kind != "assets"} | {"assets": assets}

    unit = time_unit(inputs.sheets, config, account)
    check_blank_times(tables["lives"], unit, ledger)
    calendar_unit, per_day = calendar_scale(unit)
    tables["meters"] = total_usage(tables["meters"], ledger, hours=standard_unit(unit) == "h")
    coverage = log_coverage(assets, ledger) if has_log else Coverage()
    logged = Logged.of(bench) if has_log else Logged()
    population = None if len(tables["counts"]) else config.population
    fleet = build_fleet(tables, logged, population, as_of, exported, coverage.start, per_day, ledger)
    if _ages_come_from_dates(tables, logged, fleet):
        if unit not in (None, calendar_unit):
            account.notice(
                f"Ages come from dates, so they are in days, not in {unit}. Meter readings give {unit}.",
                warning=True,
            )
        unit = calendar_unit

    grouped = [assets, unit_groups(bench, "events") if has_log else pd.DataFrame(), tables["lives"]]
    segments = Segments(config.group_by, [*grouped, tables["diagnostics"]], account)
    lives, counts = _life_tables(tables, segments, as_of, per_day, config, ledger)
    competing, log = len(lives) > 0, EventLog()
    if competing:
        warn_of_unused_cover(assets, ledger)
    if len(logged.seen) and place_events(fleet, ledger):
        units = unit_windows(fleet, coverage, as_of, config, ledger)
        units = units.assign(segment=segments.of(units))
        number_events(config.merge_window, ledger)
        orders, events = log_frames(bench, coded := coded_units(units))
        log = _log(units, orders, events, config, ledger)
        if competing:
            account.notice(
                "Lives come from the life table; the log gives only its counts, trends and simultaneous "
                "failures. For the lives of the log's parts, put it in a folder of its own.",
                warning=True,
            )
        else:
            lives = part_lives(coded, orders, ledger)
    readings = inspections(tables["diagnostics"], landed.features, fleet, segments, ledger)
    _store_inputs(lives, tables, segments, ledger)
    ledger.close()
    records = Records(
        config.model_copy(update={"time_unit": unit}),
        Observation(dataset.name, None if as_of is None else as_of.floor("us").to_pydatetime()),
        Lifetimes(
            lives.drop(columns=["start_event", "end_event", "file", "line"], errors="ignore"),
            competing,
            counts,
        ),
        replace(log, unread_ends=unread_ends(ledger)),
        readings,
        account[Assets],
        account[Meters],
        account[Events],
        attributes=attributes_of(lives if competing else None, log.units, assets, ledger),
    )
    check_planning_names(records, account)
    check_factors(records)
    check_units(dataset, records)
    check_sizes(records)
    return with_conditions(records, lives, account)


def _period(
    dataset: Dataset, landed: Landed, assets: pd.DataFrame, ledger: Ledger
) -> tuple[Config, pd.Timestamp | None, pd.Timestamp | None]:
    """The config, the end of observation and the day of the export. Later rows are set aside."""
    config, account, bench = dataset.config, ledger.account, ledger.bench
    # Names are checked against the whole export, so that a look at the past refuses none.
    modes = {
        kind: bench.frame(f"SELECT DISTINCT mode FROM {kind} WHERE mode IS NOT NULL")["mode"].tolist()
        for kind in landed.kinds & {"events", "lives"}
    }
    check_costs(dataset, [mode for own in modes.values() for mode in own])
    check_parts(dataset, modes, landed.kinds)
    check_renewals(dataset, modes.get("events", []))
    check_stated_parameters(dataset, [mode for own in modes.values() for mode in own])
    quiet = Account() if dataset.known_on else account
    as_of = exported = end_of_observation(bench, landed.kinds, assets, config, quiet)
    if dataset.known_on and hides_anything(dataset.known_on, exported, landed, account):
        config = config.model_copy(update={"as_of": dataset.known_on})
        as_of = end_of_observation(bench, landed.kinds, assets, config, account)
    if as_of is not None and config.as_of:
        for kind in sorted(landed.kinds & {"events", "meters", "diagnostics"}):
            ledger.delete(
                kind, "WHERE later_than(date, $end)", "date", "is after as_of", excused=True, end=as_of
            )
    return config, as_of, exported


def _ages_come_from_dates(tables: dict[str, pd.DataFrame], logged: Logged, fleet: Fleet) -> bool:
    readings = tables["diagnostics"]
    dated = len(logged.seen) > 0 or (readings["date"].notna() & readings["age"].isna()).any()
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
        parts.append(
            from_life_table(rows.assign(segment=segments.of(rows)), as_of, per_day, ledger, config.population)
        )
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
    return lives.astype({"count": int}).assign(age_known=True, unwatched=0.0), counts


def _log(
    units: pd.DataFrame, rows: pd.DataFrame, events: pd.DataFrame, config: Config, ledger: Ledger
) -> EventLog:
    """The merged events, and the units that were watched. Writes `events` and `units`."""
    ledger.account.add(Events, rows)
    listed_elsewhere = any(found.layout.kind in ("assets", "meters") for found in ledger.inputs.values())
    if not (
        listed_elsewhere or config.population or (rows["action"] == "end").any() or (rows["count"] == 0).any()
    ):
        ledger.account.notice(
            "There is no asset register, so the fleet is the units in the log. If others ran without an "
            "event, leaving them out makes every life look short: give the number of units as population.",
            warning=True,
        )
    eventful = np.zeros(len(units), bool)
    for own in slices(len(events)):
        eventful[events["unit"].array.codes[own]] = True
    units = units[(units["exit"] + units["unwatched"] > units["entry"]) | eventful].reset_index(drop=True)
    ledger.account.add(Units, units)
    return EventLog(events, units)


def _store_inputs(
    lives: pd.DataFrame, tables: dict[str, pd.DataFrame], segments: Segments, ledger: Ledger
) -> None:
    account = ledger.account
    # Zeros that are never written take no memory.
    no_number = pd.arrays.IntegerArray(np.zeros(len(lives), int), kept(np.ones(len(lives), bool)))
    traces = {
        "start_event": no_number,
        "end_event": no_number,
        "file": no_text(len(lives)),
        "line": no_number,
    }
    absent = {
        name: pd.Series(cells, lives.index, copy=False) for name, cells in traces.items() if name not in lives
    }
    numbers = stacked(np.arange(own.start, own.stop) + 1 for own in slices(len(lives)))
    account.add(Lives, lives.assign(life=pd.Series(numbers, lives.index, copy=False), **absent))
    account.add(Meters, tables["meters"])
    assets = tables["assets"]
    account.add(Assets, assets.assign(segment=segments.of(assets)))
    for found in (found for found in ledger.inputs.values() if found.layout.kind == "assets"):
        own = assets[assets["file"] == found.sheet.file]
        used = {header for name, header in found.layout.columns.items() if name not in ("size", "cover_end")}
        cells = found.sheet.at(own["line"].tolist()).loc[own["line"]].drop(columns=list(used))
        for header in cells:
            values = pd.DataFrame(
                {"unit": own["unit"].array, "attribute": header, "value": cells[header].array}
            )
            account.add(AssetAttributes, values[values["value"] != ""])
