"""Winds a dataset's records back to a cut, and says what followed it."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import ConfigError
from ...core.time_units import DAY
from ...schemas.records import EventLog, Lifetimes, Observation
from .units import is_life_table

_HIDDEN_SHARE = 0.25


@dataclass(frozen=True)
class Split:
    """The records as they stood at the cut. Units are positions in them, as the model counts them.

    kept: those units among the whole record's. start, stop: the ages between which each was followed.
    after: the failures and replacements in that stretch: position, age, mode, failed, count.
    before: the failures up to the cut, likewise, with `recent`: their weight in "the same again".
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
    events = _with_totals_spread(log.events)
    position = pd.Index(units["unit"]).get_indexer((codes := pd.factorize(events["unit"]))[1])[codes[0]]
    age, entry, exit = events["age"].to_numpy(), units["entry"].to_numpy(), units["exit"].to_numpy()
    cut_date, pace = None, np.ones(len(units))
    if dated:
        cut_date = pd.Timestamp(observation.as_of) - hidden / usage * DAY
        pace = (units["usage"].fillna(usage) / usage).to_numpy()
        start = exit - pace * usage * ((units["exit_date"] - cut_date) / DAY).to_numpy(float)
        start = _between_events(start, position, events, cut_date)
    else:
        start = exit - np.where(units["in_service"], hidden, 0)
    early = age <= start[position]
    # Without a register, a unit is not known of until its first event.
    known = (start > entry) & (
        units["listed"].to_numpy(bool) | (np.bincount(position, early, len(units)) > 0)
    )
    if not known.any():
        return None
    kept, number, stop = np.flatnonzero(known), known.cumsum() - 1, np.minimum(start + horizon * pace, exit)
    running = (exit > start) | (units["in_service"] & (units["unwatched"] == 0)).to_numpy()
    then = units.assign(exit=np.minimum(exit, start), in_service=running, unwatched=0.0)
    if cut_date is not None:
        then["exit_date"] = units["exit_date"].clip(upper=cut_date)
    work = pd.DataFrame({"position": number[position], "age": age, "mode": events["mode"], "count": 1.0})
    work["failed"], ours = events["action"] == "failure", known[position]
    after = work[ours & ~early & (age <= stop[position]) & (events["action"] != "other")]
    record = np.quantile((start - entry)[known] / np.maximum(pace[known], 1e-9), 0.9)
    work["recent"] = (age > (start - horizon * pace)[position]) * max(1, horizon / record)
    earlier = EventLog(events[ours & early].reset_index(drop=True), then[known].reset_index(drop=True))
    rows = _lives_then(lives.rows, units, start, known)
    followed = start[kept], np.maximum(stop, start)[kept], after, work[ours & early & work["failed"]]
    return Split(
        replace(lives, rows=rows),
        earlier,
        kept,
        *followed,
        float(horizon),
        None,
        None,
        cut_date,
        float(hidden),
        events.loc[
            (start > entry)[position] & ~ours & work["failed"] & (age <= stop[position]), ["segment", "mode"]
        ],
    )


def _with_totals_spread(events: pd.DataFrame) -> pd.DataFrame:
    """A cut inside a month must not put all of that month's failures on one side."""
    if not (total := events["is_total"] & events["since_age"].notna()).any():
        return events
    back = np.random.default_rng(0).random(len(events)) * (events["age"] - events["since_age"])
    spread = events.assign(
        age=events["age"] - back.where(total, 0), since_age=events["since_age"].mask(total)
    )
    spread["date"] = spread["date"].mask(total)
    return spread.iloc[np.lexsort((spread["age"], pd.factorize(spread["unit"])[0]))].reset_index(drop=True)


def _between_events(start: Floats, position: Ints, events: pd.DataFrame, cut: pd.Timestamp) -> Floats:
    """An age from a unit's mean rate of use must still fall between its events on either side of the cut."""
    age, start = events["age"].to_numpy(), start.copy()
    before, after = (events["date"] <= cut).to_numpy(), (events["date"] > cut).to_numpy()
    np.maximum.at(
        start,
        position[before & (age > start[position]) & (age > 0)],
        age[before & (age > start[position]) & (age > 0)],
    )
    np.minimum.at(start, position[after], age[after] - 1e-9 * (1 + age[after]))
    return start


def _lives_then(lives: pd.DataFrame, units: pd.DataFrame, start: Floats, known: np.ndarray) -> pd.DataFrame:
    if lives.empty:
        return lives
    codes, names = pd.factorize(lives["unit"])
    position = pd.Index(units["unit"]).get_indexer(names)[codes]
    # The cut, as an age of each part.
    age = start[position] - lives["born"].to_numpy()
    slack = 1e-11 * np.abs(start[position])
    old = (position >= 0) & known[position] & (age + slack >= lives["entry"].to_numpy())
    lives, age, slack = lives[old].reset_index(drop=True), age[old], slack[old]
    later = (lives["time"] > age + slack) | (lives["in_service"] & (lives["unwatched"] == 0))
    return _censored(lives, later, np.maximum(age + slack * ~later.to_numpy(), lives["entry"].to_numpy()))
