"""A log's failures gathered into occurrences, and the room that chance had to bring them together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ...core.arrays import Flags, Floats, Ints

# Few enough that a unit's rates hardly change in a block; enough that a coincidence is evidence.
_SLOTS = 16
_FEWEST_GAPS = 10


@dataclass(frozen=True)
class Timeline:
    """Failures sorted by unit and age, with the ages between which each one's unit was watched.

    `day` is the date as a number, NaN where there is none. `segment`, `unit` and `mode` count from 0.
    """

    segment: Ints
    unit: Ints
    mode: Ints
    age: Floats
    day: Floats
    entry: Floats
    exit: Floats

    @property
    def tolerance(self) -> float:
        """Ages closer than this differ only by rounding."""
        return 1e-12 * float(np.abs(self.age).max())


@dataclass(frozen=True)
class Blocks:
    """Stretches of one unit's time: each occurrence's `block`, and each block's number of `slots`.

    `resolution` is the finest step at which the log as a whole tells failures apart.
    `coarseness` is, for each mode, how many times fewer slots it can fall in than the log has.
    """

    block: Ints
    slots: Floats
    resolution: float
    coarseness: Floats


def occurrence_starts(line: Timeline, window: float) -> Flags:
    """Marks the failures that open an occurrence, which takes all within `window` of its first."""
    reach = window + line.tolerance
    starts = (np.diff(line.unit, prepend=-1) != 0) | (np.diff(line.age, prepend=-np.inf) > reach)
    if window == 0:
        # A meter that stood still gives one age to failures on different dates.
        return starts | (np.abs(np.diff(line.day, prepend=np.nan)) > 0)
    # Close neighbours must not chain into an occurrence longer than the window.
    ages, opened = line.age.tolist(), 0.0
    for row, start in enumerate(starts.tolist()):
        if start or ages[row] - opened > reach:
            starts[row], opened = True, ages[row]
    return starts


def blocks(line: Timeline, starts: Flags, window: float) -> Blocks | None:
    """Cut each unit's time into blocks; None where no unit failed at two ages, so no step is known."""
    gap = np.diff(line.age, prepend=0.0)
    new_unit = np.diff(line.unit, prepend=-1) != 0
    apart = ~new_unit & (gap > line.tolerance)
    if not apart.any():
        return None
    resolution = _resolution(gap[apart])
    step = np.full(line.segment.max() + 1, resolution)
    for segment, gaps in pd.Series(gap[apart]).groupby(line.segment[apart]):
        if len(gaps) >= 10 * _FEWEST_GAPS:
            step[segment] = max(resolution, _resolution(gaps.to_numpy()))
        elif len(gaps) >= _FEWEST_GAPS:
            step[segment] = max(resolution, gaps.min())

    moments = new_unit | apart
    usable = _usable_share(line.age[moments], line.unit[moments], _SLOTS * resolution)
    dated = moments & ~np.isnan(line.day)
    days = np.diff(line.day, prepend=np.nan)[apart]
    day_span = _SLOTS * _resolution(days[days > 0]) if (days > 0).any() else None
    if day_span:
        usable = min(usable, _usable_share(line.day[dated], line.unit[dated], day_span))
    coarseness = np.maximum(usable / _mode_shares(line, _SLOTS * resolution, day_span), 1)

    unit, age, entry, leaves = (values[starts] for values in (line.unit, line.age, line.entry, line.exit))
    # A partner may lie up to a window before or after.
    slot = step[line.segment[starts]] + 2 * window
    number = np.floor((age - entry) / (_SLOTS * slot) + 1e-6)
    first = (np.diff(unit, prepend=-1) != 0) | (np.diff(number, prepend=-1) != 0)
    block = np.cumsum(first) - 1
    watched = ((leaves - entry) / slot - _SLOTS * number)[first]
    slots = np.minimum(np.maximum(watched, np.bincount(block)), _SLOTS)
    return Blocks(block, np.maximum(slots * usable, 1), resolution, coarseness)


def chance_of_at_least(observed: Floats, expected: Floats, most: Floats) -> Floats:
    """The upper tail of a sum of hypergeometric counts with this mean and this largest value.

    Such a sum is one of `most` Bernoulli trials, so the binomial tail is exact where they are
    alike and an upper bound from the mean plus one (Hoeffding). Below that, Markov's bound holds.
    """
    tail = stats.binom.sf(observed - 1, most, expected / most)
    return np.where(observed >= expected + 1, tail, np.minimum(expected / observed, 1))


def _resolution(gaps: Floats) -> float:
    """The shortest gap by which gaps are about as dense as they get: a grid leaves a hole below it."""
    gaps = np.sort(gaps)
    shorter = gaps[: max(len(gaps) // 2, 1)]
    count = np.searchsorted(gaps, shorter * (1 + 1e-6), side="right")
    ties = count - np.searchsorted(gaps, shorter * (1 - 1e-6))
    tenth = gaps[max(len(gaps) // 10, 1) - 1]
    # Wear-out leaves a hole too, so a longer gap is taken for the step only where many gaps equal it.
    possible = (shorter <= tenth) | ((ties >= _FEWEST_GAPS) & (4 * ties >= count))
    densest = ((count - np.sqrt(count)) / shorter)[possible].max()
    enough = possible & (count >= _FEWEST_GAPS) & (count / shorter >= 0.8 * densest)
    return float(shorter[enough.argmax()] if enough.any() else tenth)


def _mode_shares(line: Timeline, span: float, day_span: float | None) -> Floats:
    """The usable share for each mode alone: one that only inspections find has a grid of its own."""
    shares = np.ones(line.mode.max() + 1)
    order = np.argsort(line.mode.astype(np.min_scalar_type(len(shares))), kind="stable")
    tolerance = line.tolerance
    for mode, rows in enumerate(np.split(order, np.cumsum(np.bincount(line.mode))[:-1])):
        if len(rows) < _FEWEST_GAPS:
            continue
        unit, age, day = line.unit[rows], line.age[rows], line.day[rows]
        first, gap = np.diff(unit, prepend=-1) != 0, np.diff(age, prepend=0.0)
        again = ~first & (gap > tolerance)
        moments = first | again
        scales = [(age[moments], unit[moments], span)]
        if day_span:
            moments &= ~np.isnan(day)
            scales.append((day[moments], unit[moments], day_span))
        by_gap = _usable_share(gap[again], np.flatnonzero(again), span, errors=2)
        # Gaps bunch even where there is no grid, so only strong bunching counts as one.
        shares[mode] = min(by_gap if by_gap < 0.4 else 1, *(_usable_share(*own, errors=2) for own in scales))
    return shares


def _usable_share(time: Floats, unit: Ints, span: float, errors: float = 0) -> float:
    """The share of a block's slots in use, from how often failures of different units coincide.

    It is below 1 where the fleet shares working days, inspection dates or a sharp age of failure.
    The coincidences are first lowered by so many standard `errors`.
    """
    if len(time) < 2:
        return 1
    block = np.floor((time - time.min()) / span + 1e-6)
    together = _pairs(np.round(time / span, 7))
    together -= errors * together**0.5
    # A unit's moments are distinct and in order, so its own pairs are runs within a block.
    runs = np.cumsum((np.diff(unit, prepend=-1) != 0) | (np.diff(block, prepend=-1) != 0))
    near = _pairs(block) - _pairs(runs)
    return min(near / together / _SLOTS, 1) if together > 0 and near else 1


def _pairs(values: Floats | Ints) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(counts @ (counts - 1) / 2)
