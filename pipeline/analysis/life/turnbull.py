"""Turnbull's nonparametric maximum-likelihood reliability, for overlapping intervals and late entry.

In the steps h ≥ 0 of the cumulative hazard the log-likelihood is concave, late entry or not:

    Σ count × log(1 − exp(−the steps inside a failure's interval)) − Σ survivors × h

where a step's survivors are the lives seen to last through it. EM steps alternate with those of
the iterative convex minorant, which moves hazard between steps far faster than EM does.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from ...core.arrays import Flags, Floats, Ints

_TOLERANCE = 1e-7
_MOST_ROUNDS = 2000
# The information is inverted as a dense matrix, so a curve with more steps is thinned to this many knots.
_MOST_KNOTS = 300


@dataclass(frozen=True)
class _Likelihood:
    """Failure i lies in one of the steps first[i]:stop[i]."""

    first: Ints
    stop: Ints
    count: Floats
    survivors: Floats

    def inside(self, steps: Floats) -> Floats:
        """The hazard within each failure's interval."""
        cumulative = np.append(0.0, np.cumsum(steps))
        return cumulative[self.stop] - cumulative[self.first]

    def covering(self, weight: Floats) -> Floats:
        """For each step, the total weight of the failures that may lie in it."""
        return _covering(self.first, self.stop, weight, len(self.survivors))

    def pull(self, steps: Floats) -> Floats:
        """The gradient of the failures' term; at the maximum it equals `survivors` wherever h > 0."""
        inside = self.inside(steps)
        return self.covering(self.count * np.exp(-inside) / -np.expm1(-inside))

    def gain(self, steps: Floats, change: Floats) -> float:
        """The rise in log-likelihood, worked as a difference so that a small one is not lost to rounding."""
        if self.inside(steps + change).min() <= 1e-14:
            return -np.inf
        inside = self.inside(steps)
        with np.errstate(all="ignore"):
            rise = np.log1p(-np.expm1(-self.inside(change)) / np.expm1(inside))
        return float(np.sum(self.count * rise) - np.sum(self.survivors * change))


def turnbull(
    entry: Floats, lower: Floats, time: Floats, failed: Flags, count: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """One sample's ages at which the curve has stepped down, R there, and the variance of log R.

    None if the search did not converge.
    """
    # Ages become even ranks, so that an exact failure is the interval from the odd rank before its own.
    ages, rank = np.unique(np.concatenate([entry, lower, time]), return_inverse=True)
    came, lasted, ended = 2 * rank.reshape(3, -1)
    came = np.where(entry == 0, -1, came)
    lasted = lasted - (failed & (lower == time))

    # Hazard is cheapest just after a life was last seen, and before a failure is found or a life enters.
    opens, closes = np.unique(lasted), np.union1d(ended[failed], came[came >= 0])
    ends = closes[np.diff(opens.searchsorted(closes), prepend=0) > 0]
    came, lasted, ended = (ends.searchsorted(ranks, "right") for ranks in (came, lasted, ended))
    survivors = _covering(came, lasted, count, len(ends))
    first, stop, count = lasted[failed], ended[failed], count[failed]

    # A step that nobody is seen to outlast takes all who reach it, and explains every failure around it.
    certain = (survivors <= 0) & (_covering(first, stop, count, len(ends)) > 0)
    passed = np.append(0, np.cumsum(certain))
    open_ = passed[first] == passed[stop]
    first, stop, count = first[open_], stop[open_], count[open_]
    free = _covering(first, stop, count, len(ends)) > 0

    steps = np.where(certain, np.inf, 0.0)
    if free.any():
        number, size = np.append(0, np.cumsum(free)), len(ends) + 1
        spans, which = np.unique(number[first] * size + number[stop], return_inverse=True)
        weight = np.bincount(which, count).astype(float)
        best = _maximise(_Likelihood(spans // size, spans % size, weight, survivors[free]))
        if best is None:
            return None
        steps[free] = best
    down = steps > 1e-12
    finite = down & ~certain
    number = np.append(0, np.cumsum(finite))
    variance = _variance(steps[finite], number[first], number[stop], count)[number[1:][down]]
    return ages[ends[down] // 2], np.exp(-np.cumsum(steps[down])), variance


def _variance(steps: Floats, first: Ints, stop: Ints, count: Floats) -> Floats:
    """The variance of the cumulative hazard at 0 and after each step, from the observed information."""
    cumulative, size = np.append(0.0, np.cumsum(steps)), len(steps)
    if not size:
        return cumulative
    knots = np.arange(size + 1)
    if size > _MOST_KNOTS:
        # Closer at the ends, where the variance changes fastest.
        knots = np.unique(np.rint(size * np.sin(np.linspace(0, np.pi / 2, _MOST_KNOTS)) ** 2).astype(int))
    place = np.interp(cumulative, cumulative[knots], np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    share = place - left
    # How the hazard within each failure's interval moves with the cumulative hazard at the knots.
    values = np.concatenate([1 - share[stop], share[stop], share[first] - 1, -share[first]])
    columns = np.concatenate([left[stop], left[stop] + 1, left[first], left[first] + 1])
    root = np.sqrt(count) / (2 * np.sinh(np.maximum(cumulative[stop] - cumulative[first], 1e-12) / 2))
    rows = np.tile(np.arange(len(count)), 4)
    moves = sparse.csr_array((values * root[rows], (rows, columns)), shape=(len(count), len(knots)))
    information = (moves.T @ moves).toarray()[1:, 1:]
    # Where the data cannot place the hazard, this leaves a vast variance and not a singular matrix.
    information += np.diag(1e-13 * information.diagonal() + 1e-9)
    return np.interp(cumulative, cumulative[knots], np.append(0.0, np.linalg.inv(information).diagonal()))


def _covering(first: Ints, stop: Ints, weight: Floats, size: int) -> Floats:
    change = np.bincount(first, weight, size + 1) - np.bincount(stop, weight, size + 1)
    return np.cumsum(change, dtype=float)[:-1]


def _maximise(model: _Likelihood) -> Floats | None:
    failing = model.covering(model.count)
    steps = model.covering(model.count / (model.stop - model.first)) / (model.survivors + failing)
    for _ in range(_MOST_ROUNDS):
        pull = model.pull(steps)
        slack = pull / model.survivors - 1
        if slack.max() < _TOLERANCE and np.abs(slack * steps).max() < _TOLERANCE * steps.max():
            return steps
        steps = _minorant_step(model, steps * (pull + failing) / (model.survivors + failing))
    return None


def _minorant_step(model: _Likelihood, steps: Floats) -> Floats:
    """A Newton step on the cumulative hazard with a diagonal Hessian, kept increasing."""
    inside, size = model.inside(steps), len(steps) + 1
    bend = model.count * np.exp(-inside) / np.expm1(-inside) ** 2
    curvature = (np.bincount(model.first, bend, size) + np.bincount(model.stop, bend, size))[1:]
    curvature = np.maximum(curvature, 1e-3 * model.survivors)
    slope = -np.diff(model.pull(steps) - model.survivors, append=0.0)
    target = isotonic_regression(np.cumsum(steps) + slope / curvature, weights=curvature).x.clip(0)
    change = np.diff(target, prepend=0.0) - steps
    for _ in range(20):
        if model.gain(steps, change) > 0:
            return steps + change
        change /= 2
    return steps
