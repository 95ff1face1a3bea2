"""The stretches for which each unit was watched for one kind of failure, with no repair inside any."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.categoricals import positions
from ...core.pieces import groups, slices
from ...core.spill import kept, stacked
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..repairs.visits import Visits
from ..shares import Share, shares
from .owners import Owners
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

    They may be too many for the memory, so whatever is computed from all of them goes by their `runs`.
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

    def take(self, rows: Ints | Flags | slice) -> "Spells":
        """Only these."""
        return Spells(*(getattr(self, each.name)[rows] for each in fields(self)))

    def runs(self, shorter: int = 1) -> Iterator["Spells"]:
        """Neighbouring spells, a piece at a time or so many times fewer. Each run has the whole's `rate`."""
        for own in slices(len(self), shorter):
            run = self.take(own)
            vars(run)["rate"] = self.rate
            yield run

    def total(self, of: Callable[["Spells"], Floats | Flags]) -> float:
        """The sum over all that the spells count for."""
        runs = map(self.take, slices(len(self)))
        return float(sum(run.count @ of(run) for run in runs))

    def by_unit(self, of: Callable[["Spells"], Floats | Flags], units: int) -> Floats:
        """The same for each unit."""
        totals = np.zeros(units)
        for run in self.runs():
            np.add.at(totals, run.unit, run.count * of(run))
        return totals

    @cached_property
    def failures(self) -> float:
        """Their number."""
        return self.total(lambda run: run.failed)

    @cached_property
    def rate(self) -> float:
        """The failures in a unit of age."""
        return self.failures / (self.total(lambda run: run.stop - run.start) or 1)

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
        if repair_effect == 1:
            return watched + np.where(known, served, 0), known
        # Before the log, the last repair is put where the fleet's mean rate would put it.
        expected = (served * self.rate).clip(1e-9)
        unrepaired = np.where(self.repair_known, 0, -np.expm1(-expected) / expected)
        left = repair_effect + (1 - repair_effect) * unrepaired
        return watched + np.where(known, served * left, 0), known

    def placed(self, cumulative: Callable[["Spells", Ints, Floats], Floats]) -> "Spells":
        """With each inexact failure at one age in its interval, drawn from the hazard that is given.

        `cumulative(run, rows, ages)` is that hazard's integral for those spells, at (rows, points) ages.
        """
        if not self.inexact.any():
            return self
        before = accumulate((int(run.inexact.sum()) for run in self.runs()), initial=0)
        runs = zip(self.runs(), before, strict=False)
        return replace(self, stop=stacked(run._stops(cumulative, count) for run, count in runs))

    def _stops(self, cumulative: Callable[["Spells", Ints, Floats], Floats], placed: int) -> Floats:
        rows = np.flatnonzero(self.inexact)
        ages = np.linspace(np.maximum(self.since, self.start)[rows], self.found[rows], 9, axis=1)
        risk = cumulative(self, rows, ages)
        reached = -np.expm1(risk[:, :1] - risk) + 1e-12 * np.arange(9)
        wanted = _evenly(placed, len(rows)) * reached[:, -1]
        step, each = (reached[:, 1:-1] < wanted[:, None]).sum(axis=1), np.arange(len(rows))
        before, after = reached[each, step], reached[each, step + 1]
        stop = self.stop.copy()
        stop[rows] = ages[each, step] + (ages[:, 1] - ages[:, 0]) * (wanted - before) / (after - before)
        return np.maximum(stop, self.start)

    def placed_without_wear(self) -> "Spells":
        """As `placed`, at each unit's own constant rate, which invents no rise."""
        if not self.inexact.any():
            return self
        units = int(self.unit.max()) + 1
        seen = self.by_unit(lambda run: run.failed, units)
        time = self.by_unit(lambda run: run.found - run.start, units)
        usual = self.failures / time.sum()
        own = usual * (2 + seen) / (2 + usual * time)

        def cumulative(run: Spells, rows: Ints, ages: Floats) -> Floats:
            width = np.maximum(ages[:, -1:] - ages[:, :1], 1e-300)
            # The failures found fall short of the rate, since a part can fail only once between visits.
            return np.asarray(-np.log1p(-np.minimum(own[run.unit[rows], None] * width, 0.9)) / width * ages)

        return self.placed(cumulative)


def _evenly(first: int, count: int) -> Floats:
    """Multiples of the golden ratio spread evenly over (0, 1), with no seed."""
    return ((np.arange(first, first + count) + 0.5) * (5**0.5 - 1) / 2) % 1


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
    owners, dated = Owners.of(lives["unit"], units.names), log.units["dated"].to_numpy(bool)
    names = ["mode", "born", "entry", "time", "failed", "in_service", "age_known", "unwatched"]
    columns = {name: lives[name] for name in names if name in lives}
    columns["code"] = pd.Series(owners.codes, lives.index, copy=False)
    for mode, rows in groups(pd.DataFrame(columns, copy=False), "mode"):
        runs = (_of_lives(rows.iloc[own], owners.by_code) for own in slices(len(rows)))
        spells = _linked(stacked(runs), dated)
        yield mode, _at_visits(_once_known(spells, log), mode, visits)


class _Watched(NamedTuple):
    """Spells that are not yet linked to the renewals before them. `known`: whether `born` is."""

    unit: Ints
    born: Floats
    start: Floats
    stop: Floats
    failed: Flags
    known: Flags
    now: Floats
    life: Ints


def _of_lives(lives: pd.DataFrame, unit_by_code: Ints) -> _Watched:
    unit = unit_by_code[lives["code"].to_numpy()]
    born, entry, time = (lives[name].to_numpy(float) for name in ("born", "entry", "time"))
    failed, running, known = (lives[name].to_numpy(bool) for name in ("failed", "in_service", "age_known"))
    now = np.where(running, born + time + _unwatched(lives), np.nan)
    own = _Watched(unit, born, born + entry, born + time, failed, known, now, lives.index.to_numpy())
    return own if (unit >= 0).all() else _Watched._make(each[unit >= 0] for each in own)


def _linked(watched: _Watched, dated: Flags) -> Spells:
    """Spells that follow a failure share the renewal of the one before."""
    unit, born, start, stop, failed, known, now, life = watched
    first = np.ones(len(unit), bool)
    first[1:] = unit[1:] != unit[:-1]
    fresh = first | ~np.roll(failed, 1)
    # A part older than the log is as old as its unit, unless such parts are often replaced early.
    original = np.count_nonzero(fresh & ~first) <= 0.1 * np.count_nonzero(failed)

    def renewals() -> Iterator[Floats]:
        last = 0
        for own in slices(len(unit)):
            row = np.maximum.accumulate(np.where(fresh[own], np.arange(own.start, own.stop), last))
            last = row.max(initial=0)
            yield np.where(known[row], born[row], np.where(dated[unit[row]] & original, 0.0, np.nan))

    ones = np.broadcast_to(1.0, len(unit))
    return kept(
        Spells(unit, start, stop, stop, stop, failed, ones, born, known, stacked(renewals()), now, life)
    )


def _once_known(spells: Spells, log: EventLog) -> Spells:
    """A unit that is dated from its first failure was bound to have it, which says nothing of its rate."""
    nameless = ~(log.units["dated"] | log.units["listed"]).to_numpy(bool)
    if not nameless.any():
        return spells
    return replace(spells, failed=kept(spells.failed & ~(nameless[spells.unit] & (spells.stop == 0))))


def _at_visits(spells: Spells, mode: str, visits: Visits) -> Spells:
    if not visits.spacing(mode):
        return spells
    found = stacked(_found_at_visits(run, mode, visits) for run in spells.runs())
    # Where the intervals are wide, one draw for each failure would add noise of its own.
    if not visits.spacing(mode) * len(found) > _COARSE / 2 * found.total(lambda run: run.stop - run.start):
        return found
    return stacked(_in_shares(run, np.where(run.inexact, _SPREAD // 2, 1)) for run in found.runs())


def _found_at_visits(spells: Spells, mode: str, visits: Visits) -> Spells:
    since = visits.before(mode, spells.unit, spells.stop).clip(spells.start, spells.stop)
    seen = visits.last(mode, spells.unit, spells.stop).clip(spells.start, spells.stop)
    stop = np.where(spells.failed | np.isnan(spells.now), spells.stop, seen)
    # A failure that was rounded to the start of its life came in a stretch that is not counted either.
    failed = spells.failed & (stop > spells.start)
    return replace(spells, stop=stop, found=stop, failed=failed, since=np.where(failed, since, stop))


def _in_shares(spells: Spells, parts: Ints) -> Spells:
    if not (parts > 1).any():
        return spells
    return replace(spells, count=spells.count / parts).take(np.arange(len(spells)).repeat(parts))


def of_whole_units(rows: Flags, log: EventLog, visits: Visits) -> Spells:
    """The spells between these failures and preventive replacements of the log, whatever their modes."""

    def runs() -> Iterator[tuple[np.ndarray, ...]]:
        random, first = np.random.default_rng(0), 0
        for share in shares(log):
            last = first + len(share.log.events)
            yield _between_events(share, rows[first:last], visits, random)
            first = last

    unit, start, stop, failed, known, now = stacked(runs())
    watched = _Watched(unit, start, start, stop, failed, known, now, np.broadcast_to(-1, len(unit)))
    return _once_known(_linked(watched, log.units["dated"].to_numpy(bool)), log)


def _between_events(
    share: Share, rows: Flags, visits: Visits, random: np.random.Generator
) -> tuple[np.ndarray, ...]:
    events, units = share.log.events, share.log.units
    entry, exit = (units[name].to_numpy(float) for name in ("entry", "exit"))
    unit, age = positions(events["unit"], units["unit"])[rows], events["age"].to_numpy(float)[rows]
    failed, total = (events["action"] == "failure").to_numpy()[rows], events["is_total"].to_numpy(bool)[rows]
    since = np.where(total, events["since_age"].fillna(events["age"]).to_numpy(float)[rows], age)
    if visits.spacing(ALL):
        since = np.where(total, since, visits.before(ALL, share.units.start + unit, age))
    # A whole unit can fail again before anyone looks, so its failures lie anywhere in their intervals.
    back = random.random(len(age)) * (age - since.clip(entry[unit], age))
    age = np.where(failed, age - back, age).clip(entry[unit], exit[unit])

    everyone = np.arange(len(units))
    unit, stop = np.append(unit, everyone), np.append(age, exit)
    # Unlike `lexsort`, this is quick for rows that are nearly in order.
    order = np.argsort(unit + 1j * stop, kind="stable")
    unit, stop, failed = unit[order], stop[order], np.append(failed, everyone < 0)[order]
    first, last = np.diff(unit, prepend=-1) != 0, order >= len(age)
    start, dated = np.where(first, entry[unit], np.roll(stop, 1)), units["dated"].to_numpy(bool)
    now = np.where(last & units["in_service"].to_numpy(bool)[unit], stop + _unwatched(units)[unit], np.nan)
    return share.units.start + unit, start, stop, failed, ~first | (dated[unit] & (start == 0)), now


def by_unit_age(spells: Spells, log: EventLog) -> Spells:
    """The same spells, where nothing makes a unit new."""
    new = np.where(log.units["dated"].to_numpy(bool), 0.0, np.nan)
    return replace(spells, renewed=stacked(new[run.unit] for run in spells.runs()))
