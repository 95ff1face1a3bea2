"""A log's rows as stretches of time out of service.

Times are whole milliseconds, held as floats, so that an outage which ends as the next begins does not
overlap it by a rounding error.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.categoricals import positions
from ...core.pieces import worked
from ...core.spill import kept
from ...core.time_units import standard_unit, units_a_day
from ...schemas.notes import Note
from ...schemas.notes.downtime import (
    NoCalendar,
    OpenOutages,
    OtherDowntime,
    OutagesWithinADay,
    ServiceAssumed,
    UntimedEvents,
)
from ...schemas.records import EventLog
from ...schemas.recurrence import NO_MODE
from ..shares import shares

HOUR = 3_600_000.0
_DAY = 24 * HOUR
_METERED = {"h": HOUR, "min": HOUR / 60, "s": HOUR / 3600}
# A unit may well wait a quarter for a part, even in a log whose other repairs took hours.
_LONG_WAIT = 92 * _DAY
_READ = [
    *("unit", "mode", "action", "event", "counted", "count", "file", "line"),
    *("date", "age", "since", "since_age", "downtime", "restored", "restored_age"),
]
# Whether blank ends are usual is judged for each file's failures, and for its preventive work.
_KIND = ["file", "failure"]
_ENDS = {"has_end": "any", "gaps": "sum", "longest": "max"}


@dataclass(frozen=True)
class Outages:
    """The failures and the preventive work of some units.

    rows: `unit` (a position in `units`), `mode`, `event`, `failure`, `count`, `start` and `end`.
        `end` is NaN where the length is unknown. A `total` has a length, but no place in time.
    units: `segment`, `unit`, and `service_hours`: the calendar hours in service, or NaN.
    """

    rows: pd.DataFrame
    units: pd.DataFrame


@dataclass(frozen=True)
class _Habits:
    """How the whole log is kept. `tallied` are the files that give counts for periods."""

    pace: float
    dated: bool
    tallied: list[str]


def records_downtime(orders: pd.DataFrame) -> bool:
    """Whether any row says how long its unit was out."""
    return any(orders[name].notna().any() for name in ("downtime", "restored", "restored_age"))


def find_outages(
    orders: pd.DataFrame, log: EventLog, time_unit: str | None
) -> tuple[list[Outages], bool, list[Note]]:
    """Each row's stretch, cut to the time for which its unit was watched; and whether dates are bare days."""
    log = replace(log, events=orders[_READ])
    habits = _habits(log, time_unit)
    pieces = (partial(_work_of, share.log, habits) for share in shares(log))
    uncut, others, of_parts = zip(*worked(pieces), strict=True)
    ends = pd.concat(of_parts).groupby(_KIND).agg(_ENDS)
    longest = float(np.fmax.reduce(ends["longest"].to_numpy(float), initial=0.0))
    # Where blanks are as a rule mere gaps, only a usual length makes one an open outage.
    limits = pd.Series(np.where(ends["gaps"] > 1, longest, max(longest, _LONG_WAIT)), ends.index)
    parts = [kept(replace(part, rows=_cut(part.rows, limits[ends["has_end"]]))) for part in uncut]

    def count(flag: str) -> int:
        return sum(int(part.rows[flag].sum()) for part in parts)

    notes: list[Note] = [OtherDowntime(sum(others))] if any(others) else []
    by_day = bool(count("dated") and not count("clocked"))
    if all(part.units["service_hours"].isna().all() for part in parts):
        notes.append(NoCalendar())
    if count("dated") and (undated := int((~log.units["dated"]).sum())):
        notes.append(ServiceAssumed(undated))
    if by_day and count("brief"):
        notes.append(OutagesWithinADay(count("brief")))
    return parts, by_day, [*notes, *_untimed(parts), *_open(parts, longest)]


def _habits(log: EventLog, time_unit: str | None) -> _Habits:
    aged, dated, tallied = False, False, set()
    for share in shares(log):
        rows = share.log.events
        used = _is_used(rows, positions(rows["unit"], share.log.units["unit"]))
        aged |= bool((used & rows["restored_age"].notna()).any())
        dated |= bool((used & rows["date"].notna()).any())
        tallied.update(rows.loc[used & (rows["action"] != "other") & (rows["count"] == 0), "file"].unique())
    return _Habits(_pace(time_unit, runs_while_down=aged), dated, sorted(tallied))


def _is_used(rows: pd.DataFrame, unit: np.ndarray) -> pd.Series:
    return (rows["action"] != "end") & (unit >= 0)


def _work_of(log: EventLog, habits: _Habits) -> tuple[Outages, int, pd.DataFrame]:
    """Some units' work, as yet uncut; how many other rows have a length; and each kind's `_ENDS`."""
    unit = positions(log.events["unit"], log.units["unit"])
    rows = log.events.assign(unit=unit)[_is_used(log.events, unit)]
    rows = rows.assign(length=_lengths(rows, habits.pace))
    start, first, last = _timeline(rows, log.units, habits)
    rows = rows.assign(start=start, first=first[rows["unit"]], last=last[rows["unit"]])
    other = rows["action"] == "other"
    timed = int((other & (rows["length"] > 0)).sum())
    rows = _work(rows[~other], habits.tallied)
    may_be_open, ends = _blank_ends(rows, log.unread_ends)
    rows = rows[
        ["unit", "mode", "event", "count", "total", "start", "length", "first", "last", "line", *_KIND]
    ].assign(
        open=may_be_open,
        dated=rows["date"].notna(),
        clocked=rows["date"] > rows["date"].dt.normalize(),
        brief=(rows["length"] == 0) & rows["downtime"].isna(),
    )
    service = np.where(np.isfinite(last), (last - first) / HOUR, np.nan)
    return (
        Outages(rows, log.units[["segment", "unit"]].assign(service_hours=service).reset_index(drop=True)),
        timed,
        ends,
    )


def _cut(rows: pd.DataFrame, limits: pd.Series) -> pd.DataFrame:
    """With their ends. A blank one is open if it has lasted no longer than the limit of its kind."""
    is_open = rows["open"].to_numpy(copy=True)
    blank = rows[is_open]
    limit = limits.reindex(pd.MultiIndex.from_frame(blank[_KIND].astype({"file": "str"}))).to_numpy()
    is_open[is_open] = blank["last"] - blank["start"] <= limit
    start, first, last, total = (rows[name] for name in ("start", "first", "last", "total"))
    end = (start + rows["length"]).mask(is_open, last)
    return rows.drop(columns=["length", "first", "last"]).assign(
        start=start.where(total, start.clip(first, last)),
        end=end.where(total, end.clip(first, last)),
        open=is_open,
    )[(start >= first) | (end > first)]


def _pace(time_unit: str | None, runs_while_down: bool) -> float:
    """The time in one unit of age, or NaN. Hours may be those of a meter, which stops with its unit."""
    if per_day := units_a_day(time_unit):
        return _DAY / per_day
    return _METERED.get(standard_unit(time_unit) or "", np.nan) if runs_while_down else np.nan


def _moments(dates: pd.Series) -> np.ndarray:
    return np.round((dates.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "ms"))


def _lengths(rows: pd.DataFrame, pace: float) -> pd.Series:
    """A stated downtime goes first: dates are often only to the day, or those of the paperwork."""
    by_dates = pd.Series(_moments(rows["restored"]) - _moments(rows["date"]), rows.index)
    by_ages = (rows["restored_age"] - rows["age"]) * pace
    length = (rows["downtime"] * HOUR).fillna(by_dates).fillna(by_ages).round()
    return length.where(length >= 0)


def _timeline(rows: pd.DataFrame, units: pd.DataFrame, habits: _Habits) -> tuple[np.ndarray, ...]:
    """When each row's outage starts, and the first and last moment of each unit's record."""
    age, unit = rows["age"].to_numpy(float), rows["unit"].to_numpy()
    entry, exit_age = units["entry"].to_numpy(float), units["exit"].to_numpy(float)
    if habits.dated:
        first, last, start = map(_moments, (units["entry_date"], units["exit_date"], rows["date"]))
        # An end that is a bare date lasts to the unit's last event of that day.
        np.fmax.at(last, unit, start)
        first = np.fmin(first, last)
        span = (exit_age - entry)[unit]
        share = np.divide(age - entry[unit], span, out=np.zeros(len(age)), where=span > 0)
        return (
            np.where(np.isnan(start), np.round(first[unit] + share * (last - first)[unit]), start),
            first,
            last,
        )
    if not np.isnan(pace := habits.pace):
        return np.round(age * pace), np.round(entry * pace), np.round(exit_age * pace)
    # Ages of use say only which rows are of one stop, so all others are set too far apart to overlap.
    apart = np.fmax.reduce(rows["length"].to_numpy(), initial=0.0) + 1
    stop = rows.groupby("unit")["age"].rank(method="dense").to_numpy()
    return stop * apart, np.zeros(len(units)), np.full(len(units), np.inf)


def _work(rows: pd.DataFrame, tallied: list[str]) -> pd.DataFrame:
    """Merged orders are of their event's kind, and one without a length leaves it to the others."""
    by_event = rows.assign(failure=rows["action"] == "failure").groupby("event")
    vague = (
        rows["file"].isin(tallied) | (rows["count"] != 1) | rows["since"].notna() | rows["since_age"].notna()
    )
    modes = rows["mode"].astype("category").array
    needed = (rows["length"].notna()) | (rows["counted"] & (by_event["length"].transform("count") == 0))
    return rows.assign(
        failure=by_event["failure"].transform("any"),
        mode=modes.set_categories(sorted({*modes.categories, NO_MODE})).fillna(NO_MODE),
        total=vague & rows["downtime"].notna(),
    )[needed & ((rows["count"] > 0) | (rows["length"] > 0))]


def _blank_ends(rows: pd.DataFrame, unread: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """Which blank ends may mean "not yet" rather than "not written down".

    Also, for each kind: whether any row has an end, its blanks that are mere `gaps`, since the unit came
    back, and its `longest` outage that ended.
    """
    ended = ~rows["total"] & (rows["start"] + rows["length"] <= rows["last"])
    has_end = rows["restored"].notna() | rows["restored_age"].notna()
    blank = rows["length"].isna() & ~has_end
    if len(unread):
        blank &= ~pd.MultiIndex.from_frame(rows[["file", "line"]]).isin(pd.MultiIndex.from_frame(unread))
    came_back = rows["start"] < rows["start"].where(ended).groupby(rows["unit"]).transform("max")
    ends = rows[_KIND].assign(has_end=has_end, gaps=blank & came_back, longest=rows["length"].where(ended))
    ends = ends.groupby(_KIND, observed=True).agg(_ENDS).reset_index().astype({"file": "str"})
    return blank & ~came_back & (rows["count"] == 1), ends


def _untimed(parts: list[Outages]) -> Iterator[Note]:
    for failure, action in ((False, "preventive"), (True, "failure")):
        untimed, events, places = 0, 0, []
        for part in parts:
            rows = part.rows
            own = (rows["failure"] == failure) & ~rows["event"].duplicated()
            lost = rows.loc[own & rows["end"].isna(), ["file", "line", "count"]]
            untimed, events = untimed + int(lost["count"].sum()), events + int(rows.loc[own, "count"].sum())
            places += lost.groupby("file", observed=True)["line"].min().items()
        if places:
            file, line = min(places)
            yield UntimedEvents(action, untimed, events, file, int(line))


def _open(parts: list[Outages], longest: float) -> list[Note]:
    rows = pd.concat(
        part.rows[part.rows["open"]].join(part.units["unit"].rename("name"), "unit") for part in parts
    )
    if rows.empty:
        return []
    rows = rows.assign(length=rows["end"] - rows["start"]).sort_values(
        "length", ascending=False, kind="stable"
    )
    length, file, line = rows[["length", "file", "line"]].iloc[0]
    return [OpenOutages(tuple(rows["name"].unique()), length / HOUR, bool(length > longest), file, int(line))]
