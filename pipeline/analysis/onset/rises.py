"""The rises that a hazard may follow from its onset, and their prior, as cells that can be split."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints

_STARTS = 16
_FROM_NEW = 0.15
# Ways to cut a cell in four: both ways, by onset alone or by shape alone.
# A part is its two offsets, then its two sizes.
_QUARTERS = np.array(
    [
        [(later, steeper, 0.5, 0.5) for later in (-0.5, 0.5) for steeper in (-0.5, 0.5)],
        [(later, 0, 0.25, 1) for later in (-0.75, -0.25, 0.25, 0.75)],
        [(0, steeper, 1, 0.25) for steeper in (-0.75, -0.25, 0.25, 0.75)],
    ]
)


def _power(since: Floats, power: Floats) -> Floats:
    return since ** (power + 1)


def _ramp(since: Floats, width: Floats) -> Floats:
    climbed = np.minimum(since, width)
    return climbed * (since - climbed / 2)


def _s_curve(since: Floats, width: Floats) -> Floats:
    share = np.minimum(since / width, 1)
    return (share * share) ** 2 * (2.5 + share * (share - 3)) + since / width - share


def _step(since: Floats, _: Floats) -> Floats:
    return since


def _jump(since: Floats, lead: Floats) -> Floats:
    return since * (lead + since / 2)


def _growth(since: Floats, rate: Floats) -> Floats:
    return np.expm1(rate * since) - rate * since


class _Family(NamedTuple):
    """`area` is proportional to the integral of the rise. Its parameter is log-uniform on [low, high]."""

    area: Callable[[Floats, Floats], Floats]
    low: float
    high: float
    cells: int
    weight: float
    starts: int = _STARTS


# Widths and rates are in units of the age at the last failure.
_FAMILIES = (
    # A straight line is the simplest rise, and has a weight of its own.
    _Family(_power, 1, 1, 1, 0.2),
    _Family(_power, 0.4, 1.6, 3, 0.16),
    _Family(_power, 1.6, 4.5, 3, 0.22),
    # A step's likelihood is the narrowest, so it begins on a finer grid.
    _Family(_step, 1, 1, 1, 0.1, 3 * _STARTS),
    _Family(_jump, 0.04, 0.6, 2, 0.08),
    _Family(_ramp, 0.03, 0.6, 3, 0.06),
    _Family(_s_curve, 0.1, 1, 4, 0.11),
    _Family(_growth, 2, 16, 3, 0.07),
    # A rise from new may be any Weibull's, or a steep one would be mistaken for a late onset.
    _Family(_power, 0.1, 10, 16, 0.5, starts=0),
)


@dataclass(frozen=True)
class Onsets:
    """The probability of a rise from new, and the density of the onset between each two `ages`."""

    from_new: float
    ages: Floats
    density: Floats

    def quantiles(self, *shares: float) -> list[float]:
        """The ages below which these shares of the probability lie."""
        running = np.append(self.from_new, self.density * np.diff(self.ages)).cumsum()
        return list(np.interp(shares, running, self.ages))

    def densest(self, alpha: float) -> Floats:
        """The ends of the spans that remain when the least dense, of probability alpha, are left out."""
        order = self.density.argsort(kind="stable")
        kept = order[(self.density * np.diff(self.ages))[order].cumsum() > alpha]
        return np.append(self.ages[kept], self.ages[kept + 1])


@dataclass(frozen=True)
class Rises:
    """Cells of onset and log parameter, each as its centre and half-width, in order of family."""

    last: float
    family: Ints
    start: Floats
    start_half: Floats
    shape: Floats
    shape_half: Floats
    weight: Floats

    @classmethod
    def prior(cls, last: float) -> "Rises":
        """The onset is at age 0, or else uniform up to `last`."""
        family, start, start_half, *rest = _prior()
        return cls(last, family.astype(int), start * last, start_half * last, *rest)

    @property
    def resolution(self) -> float:
        """How far an onset may be from the centre of the narrowest cell."""
        return float(self.start_half.min(where=self.start_half > 0, initial=self.last / _STARTS / 2))

    def means(self, edges: Floats) -> Floats:
        """The mean of each cell's rise over each bin, up to a factor for the cell."""
        area = np.maximum(edges - self.start[:, None], 0) / self.last
        parameter = np.exp(self.shape)[:, None]
        ends = self.family.searchsorted(np.arange(len(_FAMILIES) + 1)).tolist()
        # Survivors may be far older than the last failure, where growth would overflow.
        np.minimum(area, 20, out=area)
        for family, own in zip(_FAMILIES, map(slice, ends, ends[1:]), strict=False):
            area[own] = family.area(area[own], parameter[own])
        return np.maximum(np.diff(area) / np.diff(edges), 0)

    def split(self, cells: Ints, keep: Ints) -> "Rises":
        """Each of `cells` in four, with those to `keep` as they are."""
        source = np.append(np.repeat(cells, 4), keep)
        way = np.where(self.shape_half[cells] == 0, 1, np.where(self.start_half[cells] == 0, 2, 0))
        parts = np.vstack([_QUARTERS[way].reshape(-1, 4), np.tile([0, 0, 1, 1], (len(keep), 1))])
        order = self.family[source].argsort(kind="stable")
        source, (later, steeper, long, wide) = source[order], parts[order].T
        start_half, shape_half = self.start_half[source], self.shape_half[source]
        start, shape = self.start[source] + later * start_half, self.shape[source] + steeper * shape_half
        weight = self.weight[source] * long * wide
        return Rises(
            self.last, self.family[source], start, start_half * long, shape, shape_half * wide, weight
        )

    def onsets(self, mass: Floats) -> "Onsets":
        """The distribution of the onset, where each cell's `mass` is spread evenly over its ages."""
        later = self.start_half > 0
        start, half = self.start[later], self.start_half[later]
        ends = np.round(np.concatenate([[0.0], start - half, start + half]), 13)
        ages, at = np.unique(np.maximum(ends, 0), return_inverse=True)
        density = mass[later] / (2 * half)
        density = np.bincount(at, np.concatenate([[0.0], density, -density])).cumsum()
        return Onsets(float(mass[~later].sum()), ages, np.maximum(density[:-1], 0))


@functools.cache
def _prior() -> Floats:
    new = (0.0, 0.0, _FROM_NEW / sum(family.weight for family in _FAMILIES))
    cells = []
    for index, family in enumerate(_FAMILIES):
        half, starts = np.log(family.high / family.low) / family.cells / 2, family.starts
        later = [((i + 0.5) / starts, 0.5 / starts, (1 - _FROM_NEW) / starts) for i in range(starts)]
        cells += [
            (index, start, start_half, shape, half, weight * family.weight / family.cells)
            for shape in np.log(family.low) + half * np.arange(1, 2 * family.cells, 2)
            for start, start_half, weight in (new, *later)
        ]
    return np.array(cells).T.copy()
