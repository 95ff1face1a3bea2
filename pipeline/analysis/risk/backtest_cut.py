"""Splits a dataset's lives into what was known at a cut and what followed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ...core.errors import ConfigError
from ...core.time_units import DAY
from ...schemas.records import EventLog, Lifetimes, Observation

_HIDDEN_SHARE = 0.25


@dataclass(frozen=True)
class Split:
    """known: the lives as they stood at the cut.

    followed: segment, mode, age, span, count, failures, lost. Parts of that age were followed for
    `span`; `lost` marks a life that was withdrawn, and so could not be followed to the horizon.
    """

    known: pd.DataFrame
    followed: pd.DataFrame
    horizon: float
    cut_age: float | None = None
    cut_date: pd.Timestamp | None = None
    hidden: float | None = None


def split(
    lives: Lifetimes, log: EventLog, observation: Observation, cut: float | date | None, horizon: float
) -> Split | None:
    """Without a cut, about the last quarter of the record is hidden. None where either side has no lives."""
    if not lives.competing:
        found = _by_time(lives.rows, log.units.set_index("unit"), observation, cut, horizon)
    elif isinstance(cut, date):
        raise ConfigError(
            f"{observation.dataset}: a life table is cut at an age, not at a date such as {cut}."
        )
    else:
        found = _by_age(lives.rows, lives.intervals, cut, horizon)
    return found if found and found.horizon > 0 and len(found.followed) and len(found.known) else None


def _by_age(lives: pd.DataFrame, intervals: pd.DataFrame, cut: float | None, horizon: float) -> Split:
    if cut is None:
        failures = lives[lives["failed"]].sort_values("time")
        early = failures["count"].cumsum() <= (1 - _HIDDEN_SHARE) * failures["count"].sum()
        cut = float(failures["time"][early].max()) if early.any() else 0.0
    end = min(cut + horizon, lives["time"].max())
    # Beside a table's own intervals the horizon ends where one of them does.
    if len(intervals) and end > cut:
        end = intervals["end"][intervals["end"] >= end].min()
    lives = lives[lives["entry"] < cut]
    # A failure whose interval holds the cut falls on the side of its middle.
    moment = ((lives["time_lower"] + lives["time"]) / 2).fillna(lives["time"])
    later = (moment > cut) | (~lives["failed"] & (moment == cut))
    known = _censored(lives, later, cut)
    rest = lives[later]
    failed = rest["failed"] & (moment[later] <= end)
    span = np.minimum(moment[later], end) - cut
    followed = rest[["segment", "mode", "count"]].assign(
        age=cut, span=span, failures=rest["count"] * failed, lost=~failed & (span < end - cut)
    )
    return Split(known, followed[span > 0], float(end - cut), cut_age=cut)


def _censored(lives: pd.DataFrame, later: pd.Series, age: pd.Series | float) -> pd.DataFrame:
    return lives.assign(
        time=np.minimum(lives["time"], age),
        time_lower=lives["time_lower"].mask(later),
        failed=lives["failed"] & ~later,
        in_service=later,
    )


def _by_time(
    lives: pd.DataFrame,
    units: pd.DataFrame,
    observation: Observation,
    cut: float | date | None,
    horizon: float,
) -> Split | None:
    usage = units["usage"].median()
    dated = observation.as_of is not None and usage > 0
    if cut is not None and isinstance(cut, date) != dated:
        wanted = "a date, such as 2024-06-30" if dated else "an amount of usage to hide, as it has no dates"
        raise ConfigError(f"{observation.dataset}: the cut of this log must be {wanted}, not {cut}.")
    if isinstance(cut, date):
        hidden = (pd.Timestamp(observation.as_of) - pd.Timestamp(cut)) / DAY * usage
    else:
        hidden = cut or min(horizon, _HIDDEN_SHARE * (units["exit"] - units["entry"]).median())
    horizon = min(horizon, hidden)
    # Pandas cannot hold a span of centuries, and no log has lives on both sides of such a cut.
    if not horizon > 0 or (dated and hidden / usage >= pd.Timedelta.max.days):
        return None
    if dated:
        cut_date = pd.Timestamp(observation.as_of) - hidden / usage * DAY
        rate = units["usage"].fillna(usage)
        start = units["exit"] - rate * ((units["exit_date"] - cut_date) / DAY)
        stop = start + horizon * rate / usage
    else:
        cut_date, start = None, units["exit"] - np.where(units["in_service"], hidden, 0)
        stop = start + horizon

    lives = lives[lives["unit"].isin(units.index[start > units["entry"]])]
    if lives.empty:
        return None
    # The cut and the horizon's end, as ages of each part.
    start, stop = (lives["unit"].map(age) - lives["born"] for age in (start, np.minimum(stop, units["exit"])))
    old = start >= lives["entry"]
    known = _censored(lives[old], (lives["time"] > start)[old], start[old])

    inside = (lives["time"] > start) & (stop > 0)
    rest, start, stop = lives[inside], start[inside], stop[inside]
    failed = rest["failed"] & (rest["time"] <= stop)
    age = start.clip(lower=0)
    # The preventive replacements that were made are given. From each, a position renews only by failing.
    stretch = (~failed.shift(fill_value=False) | (start >= 0)).cumsum()
    followed = (
        rest.assign(age=age, span=np.minimum(rest["time"], stop) - age, failures=failed)
        .groupby(stretch)
        .agg({"segment": "first", "mode": "first", "age": "first", "span": "sum", "failures": "sum"})
    )
    return Split(known, followed.assign(count=1, lost=False), float(horizon), None, cut_date, float(hidden))
