"""Winds a dataset's records back to a cut, and says what followed it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.errors import ConfigError
from ...core.spill import stacked
from ...core.time_units import DAY
from ...schemas.records import EventLog, Lifetimes, Observation
from ..shares import shares
from .owners import Owners
from .units import is_life_table

_HIDDEN_SHARE = 0.25


@dataclass(frozen=True)
class Split:
    """The records as they stood at the cut. Units are positions in them, as the model counts them.

    kept: those units among the whole record's. start, stop: the ages between which each was followed.
    after: the failures and replacements in that stretch: position, age, mode, failed, count.
    before: the failures up to the cut: position, mode, count, and `recent`: their weight in "the same again".
    unheard_of: the segment and mode of the later failures of units that ran, but had no event by the cut.
        A log without a register cannot name them, and its rate has their failures in it.
    lost: for a life table, the lives that were withdrawn, and so could not be followed to the horizon.
    """

    lives: Lifetimes
    log: EventLog
    kept: Ints
    start: Floats
    stop: Floats
    after: pd.DataFrame
    before: pd.DataFrame
    horizon: float
    lost: np.ndarray | None = None
    cut_age: float | None = None
    cut_date: pd.Timestamp | None = None
    hidden: float | None = None
    unheard_of: pd.DataFrame | None = None


def split(
    lives: Lifetimes, log: EventLog, observation: Observation, cut: float | date | None, horizon: float
) -> Split | None:
    """Without a cut, a horizon is hidden, or at most a quarter of the record. None if a side is empty."""
    if not is_life_table(lives):
        found = _by_time(lives, log, observation, cut, horizon)
    elif isinstance(cut, date):
        raise ConfigError(
            f"{observation.dataset}: a life table is cut at an age, not at a date such as {cut}."
        )
    else:
        found = _by_age(lives, cut, horizon)
    return found if found and found.horizon > 0 and (found.stop > found.start).any() else None


def _by_age(records: Lifetimes, cut: float | None, horizon: float) -> Split:
    lives, intervals = records.rows, records.intervals
    if cut is None:
        failures = lives[lives["failed"]].sort_values("time")
        early = failures["count"].cumsum() <= (1 - _HIDDEN_SHARE) * failures["count"].sum()
        cut = float(failures["time"][early].max()) if early.any() else 0.0
    end = min(cut + horizon, lives["time"].max())
    # Beside a table's own intervals the horizon ends where one of them does.
    if len(intervals) and end > cut:
        end = intervals["end"][intervals["end"] >= end].min()
    kept = np.flatnonzero(lives["entry"] < cut)
    lives = lives.iloc[kept].reset_index(drop=True)
    # A failure whose interval holds the cut falls on the side of its middle.
    moment = ((lives["time_lower"] + lives["time"]) / 2).fillna(lives["time"])
    later = (moment > cut) | (~lives["failed"] & (moment == cut))
    failures = lives[["mode", "failed", "count"]].assign(position=lives.index, age=moment)[lives["failed"]]
    before, after = failures[failures["age"] <= cut], failures[failures["age"].between(cut, end, "right")]
    before = before.assign(recent=(before["age"] > 2 * cut - end) * max(1, (end - cut) / (cut or 1)))
    lost = (later & ~lives["failed"] & (moment < end)).to_numpy()
    known = replace(records, rows=_censored(lives, later, cut))
    stop = np.where(later, np.minimum(moment, end), cut)
    return Split(
        known, EventLog(), kept, np.full(len(lives), cut), stop, after, before, float(end - cut), lost, cut
    )


def _censored(lives: pd.DataFrame, later: pd.Series, age: Floats | float) -> pd.DataFrame:
    return lives.assign(
        time=np.minimum(lives["time"], age),
        time_lower=lives["time_lower"].mask(later),
        failed=lives["failed"] & ~later,
        in_service=later,
        unwatched=0.0,
    )


def _by_time(
    lives: Lifetimes, log: EventLog, observation: Observation, cut: float | date | None, horizon: float
) -> Split | None:
    units, usage = log.units, log.units["usage"].median()
    dated = observation.as_of is not None and usage > 0
    if cut is not None and isinstance(cut, date) != dated:
        wanted = "a date, such as 2024-06-30" if dated else "an amount of usage to hide, as it has no dates"
        raise ConfigError(f"{observation.dataset}: the cut of this log must be {wanted}, not {cut}.")
    if isinstance(cut, date):
        hidden = (pd.Timestamp(observation.as_of) - pd.Timestamp(cut)) / DAY * usage
    else:
        hidden = cut or min(horizon, _HIDDEN_SHARE * (units["exit"] - units["entry"]).quantile(0.9))
    horizon = min(horizon, hidden)
    # Pandas cannot hold a span of centuries, and no log has lives on both sides of such a cut.
    if not horizon > 0 or (dated and hidden / usage >= pd.Timedelta.max.days):
        return None
    events = _with_totals_spread(log)
    owners = Owners.of(events["unit"], units["unit"])
    entry, exit = units["entry"].to_numpy(), units["exit"].to_numpy()
    cut_date, pace = None, np.ones(len(units))
    if dated:
        cut_date = pd.Timestamp(observation.as_of) - hidden / usage * DAY
        pace = (units["usage"].fillna(usage) / usage).to_numpy()
        start = exit - pace * usage * ((units["exit_date"] - cut_date) / DAY).to_numpy(float)
        start = _between_events(start, owners, events[["age", "date"]], cut_date)
    else:
        start = exit - np.where(units["in_service"], hidden, 0)
    # Without a register, a unit is not known of until its first event.
    heard = units["listed"].to_numpy(bool, copy=True)
    for rows, unit in () if heard.all() else owners.beside(events[["age"]]):
        heard[unit[rows["age"].to_numpy() <= start[unit]]] = True
    known = (start > entry) & heard
    if not known.any():
        return None
    kept, number, stop = np.flatnonzero(known), known.cumsum() - 1, np.minimum(start + horizon * pace, exit)
    running = (exit > start) | (units["in_service"] & (units["unwatched"] == 0)).to_numpy()
    then = units.assign(exit=np.minimum(exit, start), in_service=running, unwatched=0.0)
    if cut_date is not None:
        then["exit_date"] = units["exit_date"].clip(upper=cut_date)
    record = np.quantile((start - entry)[known] / np.maximum(pace[known], 1e-9), 0.9)
    lately, unheard = start - horizon * pace, (start > entry) & ~known

    def sides(rows: pd.DataFrame, unit: Ints) -> tuple[pd.DataFrame, ...]:
        """The events that were known, those `after` and `before`, and those `unheard_of`."""
        age, failed = rows["age"].to_numpy(), (rows["action"] == "failure").to_numpy()
        early, followed, ours = age <= start[unit], age <= stop[unit], known[unit]
        work = pd.DataFrame({"position": number[unit], "mode": rows["mode"], "count": 1.0})
        after = ours & ~early & followed & (rows["action"] != "other").to_numpy()
        return (
            rows[ours & early],
            work.assign(age=age, failed=failed)[after],
            work.assign(recent=(age > lately[unit]) * max(1, horizon / record))[ours & early & failed],
            rows.loc[unheard[unit] & failed & followed, ["segment", "mode"]],
        )

    earlier, after, before, unheard_of = stacked(sides(*each) for each in owners.beside(events))
    return Split(
        replace(lives, rows=stacked(_lives_then(lives.rows, units, start, known))),
        EventLog(earlier, then[known].reset_index(drop=True)),
        kept,
        start[kept],
        np.maximum(stop, start)[kept],
        after,
        before,
        float(horizon),
        cut_date=cut_date,
        hidden=float(hidden),
        unheard_of=unheard_of,
    )


def _with_totals_spread(log: EventLog) -> pd.DataFrame:
    """A cut inside a month must not put all of that month's failures on one side."""
    if not (log.events["is_total"] & log.events["since_age"].notna()).any():
        return log.events
    random = np.random.default_rng(0)

    def spread(events: pd.DataFrame) -> pd.DataFrame:
        total = events["is_total"] & events["since_age"].notna()
        back = random.random(len(events)) * (events["age"] - events["since_age"])
        events = events.assign(
            age=events["age"] - back.where(total, 0),
            since_age=events["since_age"].mask(total),
            date=events["date"].mask(total),
        )
        return events.iloc[np.lexsort((events["age"], pd.factorize(events["unit"])[0]))]

    # The log's own rows, since a share's are coded by its own units alone.
    ends = np.cumsum([0, *(len(share.log.events) for share in shares(log))])
    return stacked(spread(log.events.iloc[first:last]) for first, last in pairwise(ends))


def _between_events(start: Floats, owners: Owners, events: pd.DataFrame, cut: pd.Timestamp) -> Floats:
    """An age from a unit's mean rate of use must still fall between its events on either side of the cut."""
    least, most = start.copy(), np.full(len(start), np.inf)
    for rows, unit in owners.beside(events):
        age = rows["age"].to_numpy()
        before, after = (
            (rows["date"] <= cut).to_numpy() & (age > start[unit]),
            (rows["date"] > cut).to_numpy(),
        )
        np.maximum.at(least, unit[before & (age > 0)], age[before & (age > 0)])
        np.minimum.at(most, unit[after], age[after] - 1e-9 * (1 + age[after]))
    return np.minimum(least, most)


def _lives_then(
    lives: pd.DataFrame, units: pd.DataFrame, start: Floats, known: Flags
) -> Iterator[pd.DataFrame]:
    if lives.empty:
        yield lives
        return
    for rows, unit in Owners.of(lives["unit"], units["unit"]).beside(lives):
        # The cut, as an age of each part.
        age, slack = start[unit] - rows["born"].to_numpy(), 1e-11 * np.abs(start[unit])
        old = (unit >= 0) & known[unit] & (age + slack >= rows["entry"].to_numpy())
        rows, age, slack = rows[old].reset_index(drop=True), age[old], slack[old]
        later = (rows["time"] > age + slack) | (rows["in_service"] & (rows["unwatched"] == 0))
        yield _censored(rows, later, np.maximum(age + slack * ~later.to_numpy(), rows["entry"].to_numpy()))
