"""One sample as running totals of failures and exposure, whatever its censoring."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..samples import Samples

_MOST_EDGES = 64


@dataclass(frozen=True)
class Rows:
    """One sample's rows, with ages as fractions of its oldest so that the time unit drops out."""

    entry: Floats
    lower: Floats
    time: Floats
    failed: Flags
    count: Floats
    edges: Floats

    @classmethod
    def of(cls, samples: Samples, index: int, rows: slice, oldest: float) -> "Rows":
        """The given rows of sample `index`."""
        table = samples.edges.get(index, np.empty(0))
        # Rounding keeps ages that are equal in one unit equal in every other.
        entry, lower, time, edges = (
            np.round(ages / oldest, 12)
            for ages in (samples.entry[rows], samples.lower[rows], samples.time[rows], table)
        )
        return cls(entry, lower, time, samples.failed[rows], samples.count[rows], edges)

    @property
    def inexact(self) -> Flags:
        """The failures known only to lie in an interval."""
        return self.failed & (self.lower < self.time)


@dataclass(frozen=True)
class History:
    """Totals up to each of `ages`, which run from 0 to 1.

    `spread` counts the failures that are smeared over exposure, and `points` holds the ages of
    those that are not. `grouped` data say nothing finer than `ages`. `blur` is how far an age
    may be out through rounding or overlapping inspections.
    """

    ages: Floats
    exposure: Floats
    spread: Floats
    points: Floats
    grouped: bool
    blur: float

    def failures_to(self, ages: Floats) -> Floats:
        """Failures up to each age; those at age 0 count as just after it."""
        total = np.interp(ages, self.ages, self.spread) + np.searchsorted(self.points, ages, side="right")
        return np.where(ages > 0, total, 0.0)

    def exposure_to(self, ages: Floats) -> Floats:
        """Time at risk up to each age."""
        return np.interp(ages, self.ages, self.exposure)

    def age_at(self, shares: Floats) -> Floats:
        """The ages by which the given shares of all exposure have passed."""
        return np.interp(shares * self.exposure[-1], self.exposure, self.ages)


def history(rows: Rows, *, flat: bool) -> History:
    """With `flat`, failures inside intervals are placed as a constant hazard would place them.

    That is what a test needs, as it invents no rise. Otherwise they follow the data's own hazard.
    """
    return _grouped(rows, flat) if rows.inexact.any() else _exact(rows)


def _running(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])


def _distinct(ages: Floats) -> tuple[Floats, Ints]:
    """`np.unique` with the inverse; faster, as these ages come in order or nearly so."""
    if len(ages) and (ages[1:] >= ages[:-1]).all():
        opens = np.append(True, ages[1:] > ages[:-1])
        return ages[opens], np.cumsum(opens) - 1
    distinct = np.unique(ages)
    return distinct, distinct.searchsorted(ages)


def _exposure(entry: Floats, time: Floats, count: Floats) -> tuple[Floats, Floats]:
    late = entry > 0
    ages, at = _distinct(np.concatenate([[0.0], entry[late], time, [1.0]]))
    at_risk = np.cumsum(np.bincount(at, np.concatenate([[count[~late].sum()], count[late], -count, [0.0]])))
    return ages, _running(np.maximum(at_risk[:-1], 0) * np.diff(ages))


def _exact(rows: Rows) -> History:
    ages, exposure = _exposure(rows.entry, rows.time, rows.count)
    points, at = _distinct(rows.time[rows.failed])
    heaps = np.bincount(at, rows.count[rows.failed]).astype(float)
    coarse = heaps.sum() > 2 * len(points)
    blur = float(np.median(np.diff(points, prepend=0.0))) if coarse else 0.0
    if coarse and 1 < (points > 0).sum() <= _MOST_EDGES:
        steps = np.unique(np.concatenate([[0.0], points, [1.0]]))
        # Failures rounded to age 0 have no exposure, and added to the next step would hide a rise.
        failures = _running(np.bincount(steps.searchsorted(points), heaps, len(steps))[1:].astype(float))
        # Survivors at the oldest age were at risk for its whole step. Without any, a failure ended the watch.
        last = np.ones(int(points[-1] == 1 and rows.failed[rows.time == 1].all()))
        failures[-1] -= len(last)
        return History(steps, np.interp(steps, ages, exposure), failures, last, True, blur)
    # Ties come from rounding or inspection, and left in a heap they would pass for a rise. All
    # but one of a heap are spread over the exposure since the failure before.
    spread = np.interp(exposure, np.append(0.0, np.interp(points, ages, exposure)), _running(heaps - 1))
    return History(ages, exposure, spread, points, False, blur)


def _median(values: Floats, count: Floats) -> float:
    """`np.median` of the values, each taken `count` times."""
    order = np.argsort(values)
    reached = np.cumsum(count[order])
    half = reached[-1] / 2
    return float(values[order[[(reached >= half).argmax(), (reached > half).argmax()]]].mean())


def _nearest(edges: Floats, ages: Floats) -> Ints:
    return np.searchsorted((edges[1:] + edges[:-1]) / 2, ages)


def _grouped(rows: Rows, flat: bool) -> History:
    inexact = rows.inexact
    ends = [rows.lower[inexact], rows.time[rows.failed], rows.edges[rows.edges < 1], np.array([0.0, 1.0])]
    edges = np.unique(np.concatenate(ends))
    if len(edges) > _MOST_EDGES:
        edges = edges[np.linspace(0, len(edges) - 1, _MOST_EDGES).round().astype(int)]
    width, size = np.diff(edges), len(edges)
    first, last = _nearest(edges, rows.lower), _nearest(edges, rows.time)
    wide = inexact & (first < last)
    seen = np.maximum(np.where(wide, edges[first], (rows.lower + rows.time) / 2), rows.entry)
    known_exposure = np.diff(np.interp(edges, *_exposure(rows.entry, seen, rows.count)))
    placed = rows.failed & ~wide
    bins = np.clip(np.searchsorted(edges, seen[placed]) - 1, 0, size - 2)
    known_failures = np.bincount(bins, rows.count[placed], size - 1).astype(float)

    pairs, at = np.unique(first[wide] * size + last[wide], return_inverse=True)
    count = np.bincount(at, rows.count[wide]).astype(float)
    inside = (np.arange(size - 1) >= pairs[:, None] // size) & (np.arange(size - 1) < pairs[:, None] % size)
    overlapping = bool((inside.sum(axis=1) > 1).any())

    total = known_failures.sum() + count.sum()
    hazard = np.full(size - 1, total / (known_exposure.sum() + count @ (inside @ width) / 2))
    for _ in range(200 if overlapping else 20):
        risk = np.clip(hazard * width, 1e-6, 30)
        passed = np.cumsum(inside * risk, axis=1) - risk
        share = inside * np.exp(-passed) * -np.expm1(-risk)
        share /= share.sum(axis=1, keepdims=True)
        later = inside * np.maximum(1 - np.cumsum(share, axis=1), 0)
        failures = known_failures + count @ share
        exposure = known_exposure + width * (count @ later + count @ share * (1 / risk - 1 / np.expm1(risk)))
        before = hazard
        hazard = np.full(size - 1, total / exposure.sum()) if flat else failures / (exposure + 1e-300)
        if np.allclose(hazard, before, rtol=1e-4, atol=0):
            break
    blur = _median((rows.time - rows.lower)[inexact], rows.count[inexact]) / 2 if overlapping else 0.0
    return History(edges, _running(exposure), _running(failures), np.empty(0), True, blur)
