"""Each sample's ages cut into cells with about equal numbers of failures, for the test of fit."""

from dataclasses import dataclass, fields

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from .evidence import Ages, Evidence, two_points

CELLS = 24
_FAILURES_A_CELL = 3
# Below this, moving every edge by a whole step of rounding would add little to a chi-square.
_COARSE = 4.0


@dataclass(frozen=True)
class Cells:
    """Arrays that run over the samples, then over `CELLS` cells, of which the spare ones have no width.

    edges: the cells' ends, in the data's time unit. A cell holds its upper end.
    exact, between: the failures at a known age, and those whose interval ends in the cell.
    through: the lives known to be working at the cell's end.
    ages, weights: (samples, cells, 4) two points for the lives that leave inside the cell and two,
        with negative weights, for those that enter.
    step: the step to which ages seem rounded, where it is coarse enough to matter; else 0.
    """

    edges: Floats
    exact: Floats
    between: Floats
    through: Floats
    ages: Floats
    weights: Floats
    step: Floats

    @property
    def used(self) -> Flags:
        """The cells that are not spare."""
        return self.exact + self.between > 0

    def take(self, samples: Ints) -> "Cells":
        """The given samples."""
        return Cells(*(getattr(self, field.name)[samples] for field in fields(self)))


@np.errstate(all="ignore")
def cut(evidence: Evidence) -> Cells:
    """The cells of samples that all have failures."""
    exact, by, size = evidence.exact, evidence.by, len(evidence)
    leaving = (exact, evidence.survived, evidence.after)
    oldest = np.max([ages.reduce(np.maximum, ages.ratio) for ages in (*leaving, by)], axis=0)
    edges, step = np.empty((size, CELLS + 1)), np.empty(size)
    for i, (own, spans) in enumerate(zip(_slices(exact), _slices(by), strict=True)):
        edges[i], step[i] = _edges(
            exact.ratio[own], exact.weight[own], by.ratio[spans], by.weight[spans], oldest[i]
        )
    left = [_moments(ages, edges) for ages in leaving]
    gone, come = left[0] + left[1] + left[2], _moments(evidence.entered, edges)
    net = gone[0] - come[0]
    (out, out_weight), (into, into_weight) = _two_points(gone), _two_points(come)
    reference = evidence.reference[:, None]
    return Cells(
        edges * reference,
        left[0][0],
        _moments(by, edges)[0],
        net.sum(axis=1, keepdims=True) - net.cumsum(axis=1),
        np.exp(np.concatenate([out, into], axis=-1)) * (edges[:, 1:] * reference)[..., None],
        np.concatenate([out_weight, -into_weight], axis=-1),
        step * evidence.reference,
    )


def cell_of(ages: Ages, edges: Floats) -> Ints:
    """Each row's cell, given edges as ratios like its own; −1 at or before the first edge."""
    cell = np.empty(len(ages.ratio), dtype=np.intp)
    if len(cell):
        for own, rows in zip(edges, _slices(ages), strict=True):
            cell[rows] = own.searchsorted(ages.ratio[rows])
    return np.minimum(cell, CELLS) - 1


def _slices(ages: Ages) -> list[slice]:
    ends = np.cumsum(ages.sizes)
    return list(map(slice, (ends - ages.sizes).tolist(), ends.tolist()))


def _edges(exact: Floats, count: Floats, by: Floats, by_count: Floats, oldest: float) -> tuple[Floats, float]:
    """One sample's edges, and its step of rounding if that is coarse."""
    step = 0.0
    if len(exact) > 1 and (tied := count > 1).any():
        gaps = np.concatenate([[np.inf], exact[1:] - exact[:-1], [np.inf]])
        nearest = np.sort(np.minimum(gaps[:-1], gaps[1:])[tied])
        # A hair more, or a step of two days would put edges on whole days, and rounding decide their side.
        step = nearest[len(nearest) // 2] * (1 + 1e-7)
    # A rounded age stands for the half step on either side, so an edge must not pass through it.
    ends = exact + step / 2
    if len(by):
        ends, which = np.unique(np.concatenate([ends, by]), return_inverse=True)
        count = np.bincount(which, np.concatenate([count, by_count])).astype(float)
    reached = count.cumsum()
    wanted = int(min(CELLS, max(1, reached[-1] // _FAILURES_A_CELL)))
    last = np.unique(reached.searchsorted(np.arange(1, wanted + 1) * reached[-1] / wanted))
    edges = np.full(CELLS + 1, oldest + step / 2)
    edges[1 : len(last)] = ends[last[:-1]]
    # Failures rounded to age 0 are not in the evidence, so the time that they came from must not be.
    edges[0] = step / 2 if not len(by) and exact[0] > 0.75 * step else 0.0
    if not edges[0]:
        return edges, 0.0
    held = reached[last]
    held[1:] -= reached[last[:-1]]
    return edges, step if (count[last] ** 2 / held).sum() > _COARSE else 0.0


def _moments(ages: Ages, edges: Floats) -> Floats:
    """(4, samples, cells): the weighted sums of the powers 0 to 3 of ln(age / the cell's end)."""
    cell, size = cell_of(ages, edges), len(edges)
    index = np.repeat(np.arange(size) * (CELLS + 1) + 1, ages.sizes) + cell
    gap, term, sums = ages.log - np.log(edges).ravel()[index], ages.weight, []
    for _ in range(4):
        sums.append(np.bincount(index, term, edges.size).reshape(edges.shape)[:, 1:])
        term = term * gap
    return np.array(sums, dtype=float)


def _two_points(moments: Floats) -> tuple[Floats, Floats]:
    """The two points and weights that have these sums of the powers 0 to 3."""
    weight = moments[0]
    mean, second, third = moments[1:] / np.where(weight > 0, weight, 1)
    variance = second - mean**2
    return two_points(weight, mean, variance, third - 3 * mean * variance - mean**3, variance > 1e-8 * second)
