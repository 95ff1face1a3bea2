"""A log's failures gathered into occurrences, and the room that chance had to bring them together."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...core.arrays import Flags, Floats, Ints
from ...core.ordering import stable_order

# Few enough that a unit's rates hardly change in a block; enough that a coincidence is evidence.
SLOTS = 16
_FEWEST_GAPS = 10


@dataclass(frozen=True)
class Timeline:
    """Failures sorted by unit and age, with the ages between which each one's unit was watched.

    `day` is the date as a number, NaN where there is none. `segment` and `mode` count from 0, and `unit`
    is a position in `EventLog.units`.
    """

    segment: Ints
    unit: Ints
    mode: Ints
    age: Floats
    day: Floats
    entry: Floats
    exit: Floats

    def take(self, rows: Flags) -> "Timeline":
        """Those failures."""
        return self if rows.all() else Timeline(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Blocks:
    """Stretches of one unit's time: each occurrence's `block`, and each block's number of `slots`."""

    block: Ints
    slots: Floats


@dataclass(frozen=True)
class Grain:
    """The step of age at which failures are told apart: the usual one, and each segment's.

    `usable` is the share of a block's slots in which failures come.
    """

    resolution: float
    step: Floats
    usable: float


def occurrence_starts(line: Timeline, window: float, tolerance: float) -> Flags:
    """Marks the failures that open an occurrence, which takes all within `window` of its first.

    Ages closer than the `tolerance` differ only by rounding.
    """
    reach = window + tolerance
    starts = (np.diff(line.unit, prepend=-1) != 0) | (np.diff(line.age, prepend=-np.inf) > reach)
    if window == 0:
        # A meter that stood still gives one age to failures on different dates.
        return starts | (np.abs(np.diff(line.day, prepend=np.nan)) > 0)
    # Close neighbours must not chain into an occurrence longer than the window.
    joined = np.flatnonzero(~starts)
    opened = 0.0
    for row, age, before in zip(
        *(each.tolist() for each in (joined, *line.age[[joined, joined - 1]])), strict=True
    ):
        opened = before if starts[row - 1] else opened
        starts[row] = age - opened > reach
    return starts


def grain_of(line: Timeline, segments: int, tolerance: float) -> Grain | None:
    """None where no unit failed at two ages, so no step is known."""
    gap = np.diff(line.age, prepend=0.0)
    new_unit = np.diff(line.unit, prepend=-1) != 0
    apart = ~new_unit & (gap > tolerance)
    if not apart.any():
        return None
    days = np.diff(line.day, prepend=np.nan)[apart]
    day = _day(gap[apart], days)
    resolution = _resolution(gap[apart], day)
    step, owner = np.full(segments, resolution), line.segment[apart]
    by_segment = np.split(gap[apart][stable_order(owner)], np.bincount(owner).cumsum()[:-1])
    for segment, gaps in enumerate(by_segment):
        if len(gaps) >= 10 * _FEWEST_GAPS:
            step[segment] = max(resolution, _resolution(gaps, day))
        elif len(gaps) >= _FEWEST_GAPS:
            step[segment] = max(resolution, gaps.min())

    moments = new_unit | apart
    usable = _usable_share(line.age[moments], line.unit[moments], SLOTS * resolution)
    dated = moments & ~np.isnan(line.day)
    day_span = SLOTS * _resolution(days[days > 0], day and 1.0) if (days > 0).any() else None
    if day_span:
        usable = min(usable, _usable_share(line.day[dated], line.unit[dated], day_span))
    return Grain(resolution, step, usable)


def blocks(line: Timeline, starts: Flags, window: float, grain: Grain) -> Blocks:
    """Cut each unit's time into blocks."""
    unit, age, entry, leaves = (values[starts] for values in (line.unit, line.age, line.entry, line.exit))
    # A partner may lie up to a window before or after.
    slot = grain.step[line.segment[starts]] + 2 * window
    number = np.floor((age - entry) / (SLOTS * slot) + 1e-6)
    first = (np.diff(unit, prepend=-1) != 0) | (np.diff(number, prepend=-1) != 0)
    block = np.cumsum(first) - 1
    watched = ((leaves - entry) / slot - SLOTS * number)[first]
    slots = np.minimum(np.maximum(watched, np.bincount(block)), SLOTS)
    return Blocks(block, np.maximum(slots * grain.usable, 1))


def chance_of_at_least(observed: Floats, expected: Floats, most: Floats) -> Floats:
    """The upper tail of a sum of hypergeometric counts with this mean and this largest value.

    Such a sum is one of `most` Bernoulli trials, so the binomial tail is exact where they are
    alike and an upper bound from the mean plus one (Hoeffding). Below that, Markov's bound holds.
    """
    tail = stats.binom.sf(observed - 1, most, expected / most)
    return np.where(observed >= expected + 1, tail, np.minimum(expected / observed, 1))


def _day(gaps: Floats, days: Floats) -> float:
    """The age that a unit usually gains in a day, where the log is kept in whole days; otherwise 0."""
    whole = (days > 0).any() and (days == np.floor(days)).all()
    return float(np.median(gaps[days > 0] / days[days > 0])) if whole else 0.0


def _resolution(gaps: Floats, day: float) -> float:
    """The shortest gap by which gaps are about as dense as they get: a grid leaves a hole below it."""
    gaps = np.sort(gaps)
    shorter = gaps[: max(len(gaps) // 2, 1)]
    shorter = shorter[np.diff(shorter, prepend=-np.inf) > 0]
    count = np.searchsorted(gaps, shorter * (1 + 1e-6), side="right")
    ties = count - np.searchsorted(gaps, shorter * (1 - 1e-6))
    tenth = gaps[max(len(gaps) // 10, 1) - 1]
    # Wear-out leaves a hole too, so a longer gap is taken for the step only where many gaps equal it.
    possible = (shorter <= tenth) | ((ties >= _FEWEST_GAPS) & (4 * ties >= count))
    densest = ((count - np.sqrt(count)) / shorter)[possible].max()
    enough = possible & (count >= _FEWEST_GAPS) & (count / shorter >= 0.8 * densest)
    step = float(shorter[enough.argmax()] if enough.any() else tenth)
    # Where the very shortest gaps are as dense as any, the log is only sparse, and has no hole.
    shortest = shorter <= gaps[:_FEWEST_GAPS][-1]
    sparse = enough[shortest].any() and gaps[_FEWEST_GAPS // 3] < 0.7 * step
    return min(day, step) if day and sparse else step


def _usable_share(time: Floats, unit: Ints, span: float) -> float:
    """The share of a block's slots in use, from how often failures of different units coincide.

    It is below 1 where the fleet shares working days, inspection dates or a sharp age of failure.
    """
    if len(time) < 2:
        return 1
    block = np.floor((time - time.min()) / span + 1e-6)
    together = _pairs(np.round(time / span, 7))
    # A unit's moments are distinct and in order, so its own pairs are runs within a block.
    runs = np.flatnonzero((np.diff(unit, prepend=-1) != 0) | (np.diff(block, prepend=-1) != 0))
    own = np.diff(runs, append=len(unit)).astype(float)
    near = _pairs(block) - float(own @ (own - 1) / 2)
    return min(near / together / SLOTS, 1) if together > 0 and near else 1


def _pairs(values: Floats | Ints) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(counts @ (counts - 1) / 2)
