"""Lives from `lives` and `counts` tables."""

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...core.time_units import DAY
from ...schemas.table import ALL
from ..tables.ledger import Ledger
from ..tables.period import calendar_scale, later_than
from ..tables.shapes import is_stated
from .segments import checked_modes
from .shaped_lives import join_pieces, mark_departed, split_rows


def check_blank_times(rows: pd.DataFrame, unit: str | None, ledger: Ledger) -> None:
    """Dates may stand in for an empty time only if the times that are given are calendar ones too."""
    blank = rows["time"].isna()
    if blank.all() or not blank.any():
        return
    calendar_unit, per_day = calendar_scale(unit)
    span = (rows["end_date"] - rows["start_date"]) / DAY * per_day
    gap = (rows["time"] - span).abs().dropna()
    # Times may be rounded to a whole unit, and dates to a day.
    agree = gap <= 0.05 * span[gap.index] + max(per_day, 1)
    first = rows[blank].iloc[0]
    place = f"{first['file']}, line {first['line']}: the time is empty in {counted(blank.sum(), 'row')}"
    if unit not in (None, calendar_unit) or (len(agree) and agree.mean() < 0.5):
        raise DataError(
            f"{place}, and dates cannot stand in: the other rows' times are not the {calendar_unit} between "
            "their dates. Fill in the times, or ignore that column to count every life by its dates."
        )
    if agree.empty:
        ledger.account.notice(
            f"{place}, and is worked out from the dates. Check that the other rows' times are calendar "
            f"time in {calendar_unit} too.",
            warning=True,
        )


def from_life_table(
    rows: pd.DataFrame,
    as_of: pd.Timestamp | None,
    per_day: float,
    ledger: Ledger,
    population: int | None = None,
) -> pd.DataFrame:
    """One life a row. A survivor has no mode, whatever its cell says."""
    _check_units(rows, ledger)
    if as_of is not None and rows["start_date"].notna().any():
        rows = mark_departed(_from_dates(rows, as_of, per_day, ledger), as_of, ledger)
    rows = join_pieces(split_rows(rows, population, ledger), ledger)
    rows = rows[rows["count"] > 0]
    failed = rows["status"].isin(["failed", "left", "interval"])
    entry = rows["entry"].fillna(0.0)
    # A unit that was seen working at its entry cannot have failed before it.
    lower = rows["time_lower"].clip(lower=entry)
    if len(rows) and failed.all():
        ledger.account.notice(
            f"{listed(list(rows['file'].unique()))}: every row is a failure. If other units are still "
            "running or were removed working, leaving them out makes every life look short and can show "
            "wear-out that is not there. Add them with the status censored.",
            warning=True,
        )
    rows = rows.assign(mode=rows["mode"].where(failed))
    if rows["mode"].notna().any() and (nameless := rows.loc[failed & rows["mode"].isna(), "count"].sum()):
        ledger.account.notice(f"{counted(nameless, 'failure')} without a mode count for the whole unit only.")
    return rows.assign(
        mode=checked_modes(rows, ledger.account).fillna(ALL),
        entry=entry,
        time_lower=lower.where(lower < rows["time"]),
        failed=failed,
        in_service=rows["status"] == "censored",
    )


def _check_units(rows: pd.DataFrame, ledger: Ledger) -> None:
    """Monthly snapshots of one fleet would count each survivor once a month."""
    seen = rows[["unit", "file"]].dropna().drop_duplicates()
    twice = seen[seen["unit"].duplicated(keep=False)]
    if len(twice) and not all(is_stated(ledger.inputs[file].sheet) for file in twice["file"].unique()):
        unit = twice["unit"].iloc[0]
        raise DataError(
            f"{listed(list(twice.loc[twice['unit'] == unit, 'file']))} hold different lives of the unit "
            f'"{unit}". If one file supersedes the other, remove the older. If they are separate lives, set '
            'kind = "lives" for them.'
        )


def _from_dates(rows: pd.DataFrame, as_of: pd.Timestamp, per_day: float, ledger: Ledger) -> pd.DataFrame:
    rows = ledger.reject(
        rows, later_than(rows["start_date"], as_of), "start_date", "is after as_of", excused=True
    )
    watched = pd.to_datetime(rows["file"].map(ledger.observed_from()))
    rows = rows.assign(watched=watched)
    rows = ledger.reject(
        rows, rows["end_date"] < watched, "end_date", "is before observed_from", excused=True
    )

    start, end = rows["start_date"], rows["end_date"].fillna(as_of)
    beyond = later_than(end, as_of) & start.notna()
    span = ((end - start) / DAY * per_day).clip(lower=0)
    # An age that the file gives is cut in the same proportion as its dates.
    share = ((as_of - start) / (end - start)).clip(0, 1).where(beyond, 1.0)
    time = rows["time"].fillna(span) * share
    unseen = ((rows["watched"] - start) / (end.clip(upper=as_of) - start)).clip(0, 1)
    rows = rows.assign(
        time=time,
        time_lower=rows["time_lower"].mask(beyond),
        entry=rows["entry"].fillna(time * unseen),
        status=rows["status"].mask(beyond, "censored"),
    )
    late = rows[["entry", "time_lower"]].max(axis=1) > rows["time"]
    return ledger.reject(rows, late, "entry", "is after the life's end; observation must begin before it")


def from_counts(rows: pd.DataFrame, population: int | None, ledger: Ledger) -> pd.DataFrame:
    """Failures are interval-censored, withdrawals leave at mid-interval, and the rest are in service."""
    if population is not None and rows["segment"].nunique() > 1 and rows["at_risk"].isna().all():
        raise DataError(
            "population is one number, but the counts are grouped. Give each group's first at_risk."
        )
    lives = []
    for segment, table in rows.groupby("segment"):
        # Intervals that go on from one file to the next are one table; ones that overlap are two cohorts.
        ordered = table.sort_values("start", kind="stable")
        apart = table["file"].nunique() > 1 and _overlaps(ordered).any()
        for _, cohort in ordered.groupby("file") if apart else [(None, ordered)]:
            lives.append(_cohort_lives(cohort, population, ledger).assign(segment=segment))
    return pd.concat(lives, ignore_index=True).assign(mode=ALL, unit=None)


def _overlaps(table: pd.DataFrame) -> pd.Series:
    before = table["end"].shift()
    return (table["start"] < before) & ~np.isclose(table["start"], before, rtol=1e-9, atol=0)


def _cohort_lives(table: pd.DataFrame, population: int | None, ledger: Ledger) -> pd.DataFrame:
    first = table.iloc[0]
    if (overlap := _overlaps(table)).any():
        row = table[overlap].iloc[0]
        raise DataError(
            f"{row['file']}, line {row['line']}: this interval overlaps another. Correct it or, if the rows "
            "belong to different groups, name their column in group_by."
        )
    if pd.isna(first["at_risk"]) and population is None:
        raise DataError(
            f"{first['file']}, line {first['line']}: the number of units at risk is missing. Give at_risk in "
            "this row, or population = ... in wearout.toml."
        )
    lives: list[tuple[float, float, float, bool, bool, float, str, int]] = []
    # [entry age, units]. Which of them fails does not change the likelihood.
    waiting: list[list[float]] = []

    def leave(
        count: float, lower: float, time: float, place: tuple[str, int], *, running: bool = False
    ) -> None:
        while count > 0:
            taken = min(count, waiting[0][1])
            lives.append((waiting[0][0], lower, time, not np.isnan(lower), running, taken, *place))
            count, waiting[0][1] = count - taken, waiting[0][1] - taken
            if waiting[0][1] == 0:
                del waiting[0]

    alive, end = 0.0, first["start"]
    for row in table.fillna({"withdrawn": 0}).itertuples():
        place = (row.file, row.line)
        at_risk = row.at_risk if pd.notna(row.at_risk) else alive if lives or waiting else population or 0
        if not np.isclose(row.start, end, rtol=1e-9, atol=0):
            if pd.isna(row.at_risk):
                raise DataError(
                    f"{row.file}, line {row.line}: no sound row covers the ages from {end:g} to "
                    f"{row.start:g}, so the units at risk here are unknown. Add or correct that row, or give "
                    "at_risk in this one."
                )
            ledger.account.notice(
                f"{row.file}: the ages from {end:g} to {row.start:g} are taken as not observed."
            )
            leave(alive, np.nan, end, place)
            alive = 0
        if at_risk > alive:
            waiting.append([row.start, at_risk - alive])
        leave(alive - at_risk, np.nan, row.start, place)
        alive, end = at_risk - row.failures - row.withdrawn, row.end
        if alive < 0:
            raise DataError(
                f"{row.file}, line {row.line}: more units fail or are withdrawn than the {at_risk:g} at "
                "risk. Correct the row, or the population."
            )
        leave(row.failures, row.start, row.end, place)
        leave(row.withdrawn, np.nan, (row.start + row.end) / 2, place)
    leave(alive, np.nan, end, place, running=True)
    columns = ["entry", "time_lower", "time", "failed", "in_service", "count", "file", "line"]
    return pd.DataFrame(lives, columns=columns)
