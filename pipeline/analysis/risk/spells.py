"""The stretches for which each unit was watched for one kind of failure, with no repair inside any."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..repairs.visits import Visits
from .units import Units

# Lives that ended in one interval are spread over at most so many ages in it.
_SPREAD = 8
# Rounding matters where its step is this share of the usual age at failure.
_COARSE, _FEWEST_ROUNDED = 0.2, 30


@dataclass(frozen=True)
class Spells:
    """In order of unit and age. Ages are the unit's own.

    start, stop: it was watched between these ages. A failure came after `since`, and by `found`.
    repaired: the age at the last repair or renewal; if not `repair_known`, where watching began.
    renewed: the age at which the part was last made new; NaN if that is not known.
    now: the unit's present age, for a spell that is still running; otherwise NaN.
    life: its row among the lives, or -1.
    """

    unit: Ints
    start: Floats
    stop: Floats
    since: Floats
    found: Floats
    failed: Flags
    count: Floats
    repaired: Floats
    repair_known: Flags
    renewed: Floats
    now: Floats
    life: Ints

    def __len__(self) -> int:
        return len(self.unit)

    def take(self, rows: Ints | Flags) -> "Spells":
        """Only these."""
        return Spells(*(getattr(self, each.name)[rows] for each in fields(self)))

    @cached_property
    def failures(self) -> float:
        """Their number."""
        return float(self.count @ self.failed)

    @property
    def inexact(self) -> Flags:
        """The spells whose failure is known only to lie in an interval."""
        return self.failed & (self.since < self.found)

    def virtual_ages(self, repair_effect: float) -> tuple[Floats, Flags]:
        """The virtual age at each start, by Kijima's first model, and whether it is known.

        Where it is not, the time watched stands in its place.
        """
        watched = self.start - self.repaired
        if repair_effect == 0:
            return watched, self.repair_known
        known, served = ~np.isnan(self.renewed), self.repaired - self.renewed
        # Before the log, the last repair is put where the fleet's mean rate would put it.
        expected = (served * self.failures / (self.count @ (self.stop - self.start) or 1)).clip(1e-9)
        unrepaired = np.where(self.repair_known, 0, -np.expm1(-expected) / expected)
        kept = repair_effect + (1 - repair_effect) * unrepaired
        return watched + np.where(known, served * kept, 0), known

    def placed(self, cumulative: Callable[[Ints, Floats], Floats]) -> "Spells":
        """With each inexact failure at one age in its interval, drawn from the hazard that is given.

        `cumulative(rows, ages)` is that hazard's integral for those spells, at (rows, points) ages.
        """
        if not len(rows := np.flatnonzero(self.inexact)):
            return self
        ages = np.linspace(np.maximum(self.since, self.start)[rows], self.found[rows], 9, axis=1)
        risk = cumulative(rows, ages)
        reached = -np.expm1(risk[:, :1] - risk) + 1e-12 * np.arange(9)
        wanted = _evenly(len(rows)) * reached[:, -1]
        step, each = (reached[:, 1:-1] < wanted[:, None]).sum(axis=1), np.arange(len(rows))
        before, after = reached[each, step], reached[each, step + 1]
        stop = self.stop.copy()
        stop[rows] = ages[each, step] + (ages[:, 1] - ages[:, 0]) * (wanted - before) / (after - before)
        return replace(self, stop=np.maximum(stop, self.start))

    def placed_without_wear(self) -> "Spells":
        """As `placed`, at each unit's own constant rate, which invents no rise."""
        if not self.inexact.any():
            return self
        usual = self.failures / (self.count @ (self.found - self.start))
        seen, time = (np.bincount(self.unit, self.count * x) for x in (self.failed, self.found - self.start))
        own = usual * (2 + seen) / (2 + usual * time)

        def cumulative(rows: Ints, ages: Floats) -> Floats:
            width = np.maximum(ages[:, -1:] - ages[:, :1], 1e-300)
            # The failures found fall short of the rate, since a part can fail only once between visits.
            return np.asarray(-np.log1p(-np.minimum(own[self.unit[rows], None] * width, 0.9)) / width * ages)

        return self.placed(cumulative)


def _evenly(count: int) -> Floats:
    """Multiples of the golden ratio spread evenly over (0, 1), with no seed."""
    return ((np.arange(count) + 0.5) * (5**0.5 - 1) / 2) % 1


def of_life_table(lives: pd.DataFrame) -> Spells:
    """Each row is a unit. Coarsely rounded ages of failure are taken for the step that ends there."""
    time, entry, count = (lives[name].to_numpy(float) for name in ("time", "entry", "count"))
    failed, since = lives["failed"].to_numpy(bool), lives["time_lower"].to_numpy(float)
    exact = failed & np.isnan(since)
    since = np.where(exact, time - _rounding(time[exact], count[exact]), np.fmin(since, time)).clip(entry)
    parts = np.where(failed & (since < time), np.minimum(count, _SPREAD), 1).astype(int)
    rows, zeros = np.arange(len(time)), np.zeros(len(time))
    now = np.where(lives["in_service"], time + _unwatched(lives), np.nan)
    spells = Spells(rows, entry, time, since, time, failed, count, zeros, zeros == 0, zeros, now, rows)
    return _in_shares(spells, parts)


def _rounding(ages: Floats, counts: Floats) -> float:
    distinct = np.unique(ages)
    if counts.sum() < max(_FEWEST_ROUNDED, 4 * len(distinct)) or len(distinct) < 2:
        return 0.0
    step = float(np.diff(distinct).min())
    on_grid = np.abs(distinct / step - np.round(distinct / step)).max() < 0.1
    return step if on_grid and step > _COARSE * np.average(ages, weights=counts) else 0.0


def _unwatched(rows: pd.DataFrame) -> Floats:
    return rows["unwatched"].to_numpy(float) if "unwatched" in rows else np.zeros(len(rows))


def of_parts(
    lives: pd.DataFrame, log: EventLog, units: Units, visits: Visits
) -> Iterator[tuple[str, Spells]]:
    """Each named mode of a log, from its lives."""
    if lives.empty:
        return
    kind, modes = pd.factorize(lives["mode"], sort=True)
    unit, dated = units.position(lives["unit"]), log.units["dated"].to_numpy(bool)
    born, entry, time = (lives[name].to_numpy(float) for name in ("born", "entry", "time"))
    failed, running, known = (lives[name].to_numpy(bool) for name in ("failed", "in_service", "age_known"))
    now, life = np.where(running, born + time + _unwatched(lives), np.nan), lives.index.to_numpy()
    order = np.argsort(kind.astype(np.min_scalar_type(len(modes))), kind="stable")
    for mode, rows in zip(modes, np.split(order, np.cumsum(np.bincount(kind))[:-1]), strict=True):
        rows = rows[unit[rows] >= 0]
        own = unit[rows], born[rows], born[rows] + entry[rows], born[rows] + time[rows]
        spells = _linked(*own, failed[rows], known[rows], now[rows], life[rows], dated)
        yield mode, _at_visits(_once_known(spells, log), mode, visits)


def _linked(
    unit: Ints,
    born: Floats,
    start: Floats,
    stop: Floats,
    failed: Flags,
    known: Flags,
    now: Floats,
    life: Ints,
    dated: Flags,
) -> Spells:
    """Spells that follow a failure share the renewal of the one before."""
    first = np.diff(unit, prepend=-1) != 0
    fresh = first | ~np.roll(failed, 1)
    # A part older than the log is as old as its unit, unless such parts are often replaced early.
    original = (fresh & ~first).sum() <= 0.1 * failed.sum()
    renewed = np.where(known, born, np.where(dated[unit] & original, 0.0, np.nan))
    renewed = renewed[np.maximum.accumulate(np.where(fresh, np.arange(len(unit)), 0))]
    return Spells(unit, start, stop, stop, stop, failed, np.ones(len(unit)), born, known, renewed, now, life)


def _once_known(spells: Spells, log: EventLog) -> Spells:
    """A unit that is dated from its first failure was bound to have it, which says nothing of its rate."""
    nameless = ~(log.units["dated"] | log.units["listed"]).to_numpy(bool)
    return replace(spells, failed=spells.failed & ~(nameless[spells.unit] & (spells.stop == 0)))


def _at_visits(spells: Spells, mode: str, visits: Visits) -> Spells:
    if not visits.spacing(mode):
        return spells
    since = visits.before(mode, spells.unit, spells.stop).clip(spells.start, spells.stop)
    seen = visits.last(mode, spells.unit, spells.stop).clip(spells.start, spells.stop)
    stop = np.where(spells.failed | np.isnan(spells.now), spells.stop, seen)
    # A failure that was rounded to the start of its life came in a stretch that is not counted either.
    failed = spells.failed & (stop > spells.start)
    spells = replace(spells, stop=stop, found=stop, failed=failed, since=np.where(failed, since, stop))
    # Where the intervals are wide, one draw for each failure would add noise of its own.
    wide = spells.inexact & (visits.spacing(mode) > _COARSE / 2 * np.mean(stop - spells.start))
    return _in_shares(spells, np.where(wide, _SPREAD // 2, 1))


def _in_shares(spells: Spells, parts: Ints) -> Spells:
    if not (parts > 1).any():
        return spells
    return replace(spells, count=spells.count / parts).take(np.arange(len(spells)).repeat(parts))


def of_whole_units(events: pd.DataFrame, log: EventLog, units: Units, visits: Visits) -> Spells:
    """The spells between these failures and preventive replacements, whatever their modes."""
    entry, exit = (log.units[name].to_numpy(float) for name in ("entry", "exit"))
    unit, age = units.position(events["unit"]), events["age"].to_numpy(float)
    failed, total = (events["action"] == "failure").to_numpy(), events["is_total"].to_numpy(bool)
    since = np.where(total, events["since_age"].fillna(events["age"]), age)
    if visits.spacing(ALL):
        since = np.where(total, since, visits.before(ALL, unit, age))
    # A whole unit can fail again before anyone looks, so its failures lie anywhere in their intervals.
    share = np.random.default_rng(0).random(len(age))
    age = np.where(failed, age - share * (age - since.clip(entry[unit], age)), age).clip(
        entry[unit], exit[unit]
    )

    everyone = np.arange(len(units))
    unit, stop = np.append(unit, everyone), np.append(age, exit)
    order = np.lexsort((stop, unit))
    unit, stop, failed = unit[order], stop[order], np.append(failed, everyone < 0)[order]
    first, last = np.diff(unit, prepend=-1) != 0, order >= len(age)
    start, dated = np.where(first, entry[unit], np.roll(stop, 1)), log.units["dated"].to_numpy(bool)
    now = np.where(last & units.in_service[unit], stop + _unwatched(log.units)[unit], np.nan)
    known = ~first | (dated[unit] & (start == 0))
    return _once_known(
        _linked(unit, start, start, stop, failed, known, now, np.full(len(unit), -1), dated), log
    )


def by_unit_age(spells: Spells, log: EventLog) -> Spells:
    """The same spells, where nothing makes a unit new."""
    return replace(spells, renewed=np.where(log.units["dated"].to_numpy(bool)[spells.unit], 0.0, np.nan))
