"""A log's rows as stretches of time out of service.

Times are whole milliseconds, held as floats, so that an outage which ends as the next begins does not
overlap it by a rounding error.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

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

HOUR = 3_600_000.0
_DAY = 24 * HOUR
_METERED = {"h": HOUR, "min": HOUR / 60, "s": HOUR / 3600}
# A unit may well wait a quarter for a part, even in a log whose other repairs took hours.
_LONG_WAIT = 92 * _DAY


@dataclass(frozen=True)
class Outages:
    """The failures and the preventive work of a log.

    rows: `unit` (a position in the log's units), `mode`, `event`, `failure`, `count`, `start` and `end`.
        `end` is NaN where the length is unknown. A `total` has a length, but no place in time.
    service: each unit's calendar hours in service, or NaN.
    by_day: the dates have no time of day.
    """

    rows: pd.DataFrame
    service: np.ndarray
    by_day: bool


def records_downtime(orders: pd.DataFrame) -> bool:
    """Whether any row says how long its unit was out."""
    return any(orders[name].notna().any() for name in ("downtime", "restored", "restored_age"))


def find_outages(orders: pd.DataFrame, log: EventLog, time_unit: str | None) -> tuple[Outages, list[Note]]:
    """Each row's stretch, cut to the time for which its unit was watched."""
    rows = orders.assign(name=orders["unit"], unit=pd.Index(log.units["unit"]).get_indexer(orders["unit"]))
    rows = rows[(rows["unit"] >= 0) & (rows["action"] != "end")]
    pace = _pace(time_unit, runs_while_down=bool(rows["restored_age"].notna().any()))
    rows = rows.assign(length=_lengths(rows, pace))
    start, first, last = _timeline(rows, log.units, pace)
    rows = rows.assign(start=start, first=first[rows["unit"]], last=last[rows["unit"]])
    other = rows["action"] == "other"
    notes: list[Note] = [OtherDowntime(int(n))] if (n := (other & (rows["length"] > 0)).sum()) else []
    rows = _work(rows[~other])
    is_open, longest = _still_open(rows, log.unread_ends)
    end = (rows["start"] + rows["length"]).mask(is_open, rows["last"])
    watched = (rows["start"] >= rows["first"]) | (end > rows["first"])
    rows = rows.assign(
        start=rows["start"].where(rows["total"], rows["start"].clip(rows["first"], rows["last"])),
        end=end.where(rows["total"], end.clip(rows["first"], rows["last"])),
        open=is_open,
    )[watched]
    service = np.where(np.isfinite(last), (last - first) / HOUR, np.nan)
    dates = rows["date"].dropna()
    by_day = bool(len(dates) and (dates.dt.normalize() == dates).all())
    if np.isnan(service).all():
        notes.append(NoCalendar())
    if len(dates) and (undated := int((~log.units["dated"]).sum())):
        notes.append(ServiceAssumed(undated))
    if by_day and (brief := ((rows["length"] == 0) & rows["downtime"].isna()).sum()):
        notes.append(OutagesWithinADay(int(brief)))
    kept = rows[["unit", "mode", "event", "failure", "count", "start", "end", "total"]]
    return Outages(kept, service, by_day), [*notes, *_untimed(rows), *_open(rows[rows["open"]], longest)]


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


def _timeline(rows: pd.DataFrame, units: pd.DataFrame, pace: float) -> tuple[np.ndarray, ...]:
    """When each row's outage starts, and the first and last moment of each unit's record."""
    age, unit = rows["age"].to_numpy(float), rows["unit"].to_numpy()
    entry, exit_age = units["entry"].to_numpy(float), units["exit"].to_numpy(float)
    if rows["date"].notna().any():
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
    if not np.isnan(pace):
        return np.round(age * pace), np.round(entry * pace), np.round(exit_age * pace)
    # Ages of use say only which rows are of one stop, so all others are set too far apart to overlap.
    apart = np.fmax.reduce(rows["length"].to_numpy(), initial=0.0) + 1
    stop = rows.groupby("unit")["age"].rank(method="dense").to_numpy()
    return stop * apart, np.zeros(len(units)), np.full(len(units), np.inf)


def _work(rows: pd.DataFrame) -> pd.DataFrame:
    """Merged orders are of their event's kind, and one without a length leaves it to the others."""
    by_event = rows.assign(failure=rows["action"] == "failure").groupby("event")
    tallied = rows["file"].isin(rows.loc[rows["count"] == 0, "file"].unique())
    vague = tallied | (rows["count"] != 1) | rows["since"].notna() | rows["since_age"].notna()
    needed = (rows["length"].notna()) | (rows["counted"] & (by_event["length"].transform("count") == 0))
    return rows.assign(
        failure=by_event["failure"].transform("any"),
        mode=rows["mode"].astype("str").fillna(NO_MODE),
        total=vague & rows["downtime"].notna(),
    )[needed & ((rows["count"] > 0) | (rows["length"] > 0))]


def _still_open(rows: pd.DataFrame, unread: pd.DataFrame) -> tuple[pd.Series, float]:
    """Which blank ends mean "not yet" rather than "not written down"; and the longest outage that ended."""
    ended = ~rows["total"] & (rows["start"] + rows["length"] <= rows["last"])
    longest = float(np.fmax.reduce(rows.loc[ended, "length"].to_numpy(), initial=0.0))
    has_end = rows["restored"].notna() | rows["restored_age"].notna()
    kind = [rows["file"], rows["failure"]]
    blank = rows["length"].isna() & ~has_end & has_end.groupby(kind).transform("any")
    if len(unread):
        blank &= ~pd.MultiIndex.from_frame(rows[["file", "line"]]).isin(pd.MultiIndex.from_frame(unread))
    came_back = rows["start"] < rows["start"].where(ended).groupby(rows["unit"]).transform("max")
    # Where blanks are as a rule mere gaps, only a usual length makes one an open outage.
    gappy = (blank & came_back).groupby(kind).transform("sum") > 1
    limit = np.where(gappy, longest, max(longest, _LONG_WAIT))
    return blank & ~came_back & (rows["count"] == 1) & (rows["last"] - rows["start"] <= limit), longest


def _untimed(rows: pd.DataFrame) -> list[Note]:
    notes: list[Note] = []
    for failure, own in rows.drop_duplicates("event").groupby("failure"):
        if len(lost := own[own["end"].isna()]):
            file, line = lost[["file", "line"]].sort_values(["file", "line"]).iloc[0]
            counts = int(lost["count"].sum()), int(own["count"].sum())
            notes.append(UntimedEvents("failure" if failure else "preventive", *counts, file, int(line)))
    return notes


def _open(rows: pd.DataFrame, longest: float) -> list[Note]:
    if rows.empty:
        return []
    rows = rows.assign(length=rows["end"] - rows["start"]).sort_values(
        "length", ascending=False, kind="stable"
    )
    length, file, line = rows[["length", "file", "line"]].iloc[0]
    return [OpenOutages(tuple(rows["name"].unique()), length / HOUR, bool(length > longest), file, int(line))]
