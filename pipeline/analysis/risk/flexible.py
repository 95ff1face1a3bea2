"""A hazard of no set shape: constant within cells of age, its logarithm a smooth random curve.

The curve's slope wanders and forgets itself. How steep it gets and how long it lasts are weighed by
the data, so a steady rise carries on past the oldest age, and one that came and went does not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ...core.arrays import Floats
from ..life.exposure import tally
from ..samples import Samples

_CELLS = 16
# Cells past the data, as multiples of the oldest age. The last one's hazard holds for ever.
_BEYOND = np.array([1.03, 1.07, 1.12, 1.2, 1.3, 1.45, 1.65, 2, 2.5, 3.5])
# The curve runs over ln(age / oldest + this): a straight line is nearly a Weibull, yet finite at age 0.
_ORIGIN = 0.25
# The candidates, equally likely beforehand: the slope's standard deviation, and the span over which it lasts.
_SLOPE = np.reshape([0.3, 1, 2, 4, 8, 16], (-1, 1, 1))
_MEMORY = np.reshape([0.03, 0.15, 0.75, 4], (-1, 1, 1))
_LEVEL_VARIANCE = 100.0
_NEGLIGIBLE = 0.02
# The later ages hold at least half the failures, and begin no later than this share of the oldest.
_TO_SPARE, _LATER = 200, 2 / 3


@dataclass(frozen=True)
class StepHazard:
    """Hazards (..., cells) that are constant from each of `starts` to the next."""

    starts: Floats
    hazards: Floats

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        """H, with the curves' axes before those of `ages`."""
        age = np.asarray(ages, dtype=float)
        cell = np.maximum(self.starts.searchsorted(age, "right") - 1, 0)
        before = np.zeros_like(self.hazards)
        before[..., 1:] = np.cumsum(self.hazards[..., :-1] * np.diff(self.starts), axis=-1)
        return np.asarray(before[..., cell] + self.hazards[..., cell] * (age - self.starts[cell]))


def fit_flexible(samples: Samples, deviates: Floats) -> list[tuple[StepHazard, StepHazard] | None]:
    """Each sample's estimate and plausible curves; None without failures or time at risk.

    `deviates` are standard normal, (draws, 42 or more).
    """
    edges = [_edges(samples, i, rows) for i, rows in enumerate(samples.slices)]
    cells = tally(samples, edges)
    ends = np.searchsorted(cells.sample, np.arange(len(samples) + 1))
    fitted: list[tuple[StepHazard, StepHazard] | None] = []
    for own, first, last in zip(edges, ends[:-1], ends[1:], strict=True):
        exposure = cells.exposure[first:last]
        failures = cells.failures[first:last] * (exposure > 0)
        if not failures.sum() > 0:
            fitted.append(None)
            continue
        knots, best, curves = flexible_curves(own, failures, exposure, deviates)
        fitted.append((StepHazard(knots[:-1], np.exp(best)), StepHazard(knots[:-1], np.exp(curves))))
    return fitted


def beyond(edges: Floats) -> Floats:
    """The edges, carried on past the oldest age."""
    return np.append(edges, edges[-1] * _BEYOND)


def positions(edges: Floats, oldest: float) -> Floats:
    """Where each cell lies on the scale over which the curve wanders."""
    return np.log((edges[:-1] + edges[1:]) / 2 / oldest + _ORIGIN)


def flexible_curves(
    edges: Floats, failures: Floats, exposure: Floats, deviates: Floats
) -> tuple[Floats, Floats, Floats]:
    """The edges `beyond` these, and ln(hazard) in each cell: its estimate, and plausible curves."""
    knots, rate = beyond(edges), failures.sum() / exposure.sum()
    mean, covariance = _in_stages(positions(knots, edges[-1]), failures, exposure * rate)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(mean)))
    # The mean hazard, so that the failures seen are matched; doubt past the data does not raise it.
    variance = covariance.diagonal()[np.minimum(np.arange(len(mean)), len(failures) - 1)]
    curves = np.minimum(mean + deviates[:, : len(mean)] @ root.T, 50)
    return knots, np.log(rate) + mean + np.minimum(variance, 2) / 2, np.log(rate) + curves


def _edges(samples: Samples, i: int, rows: slice) -> Floats:
    """Equal steps of age together with equal shares of the failures, from 0 to the oldest age."""
    time, reached = samples.time[rows], np.cumsum(samples.count[rows] * samples.failed[rows])
    if not len(time):
        return np.zeros(1)
    shares = np.arange(1, _CELLS + 1) / _CELLS
    wanted = np.append(time[reached.searchsorted(shares * reached[-1])], shares * time[-1])
    # Rounded or inspected ages pile up on a few values; a cell between two of them would seem safe.
    ended = time[samples.failed[rows]]
    if i in samples.edges or 2 * np.count_nonzero(np.diff(ended)) < reached[-1]:
        marks = np.append(samples.edges.get(i, ended)[samples.edges.get(i, ended) < time[-1]], time[-1])
        wanted = marks[marks.searchsorted(wanted)]
    return np.union1d(0.0, wanted)


def _in_stages(position: Floats, failures: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """With failures to spare, later ages are fitted alone: a jump long past is no guide to the next."""
    half = int(failures.cumsum().searchsorted(failures.sum() / 2))
    cut = min(half, int(position.searchsorted(np.log(_LATER + _ORIGIN))))
    if failures.sum() < _TO_SPARE or not failures[:cut].any():
        return _posterior(position, failures, expected)
    early = _posterior(position[:cut], failures[:cut], expected[:cut])
    late = _posterior(position[cut:], failures[cut:], expected[cut:])
    return np.append(early[0], late[0]), linalg.block_diag(early[1], late[1])


def _posterior(position: Floats, failures: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance of ln(hazard / average rate) in every cell; the first cells have the data."""
    seen = len(failures)
    priors = _LEVEL_VARIANCE + wandering(position, seen - 1).reshape(-1, len(position), len(position))
    within = priors[:, :seen, :seen]

    # Poisson counts are read as normal ones about a curve: first the raw rates, then the best candidate's.
    curve = np.log((failures + 0.5) / (expected + 0.5))
    prior = within[np.argmax(_evidence(within, *_as_normal(curve, failures, expected)))]
    # Weighing by the mean hazard, not the likeliest, keeps ages without failures from seeming dangerous.
    lift = np.zeros(seen)
    for _ in range(30):
        root, values = _as_normal(curve, failures, expected * np.exp(lift))
        across = prior * root[:, None]
        gain = np.linalg.solve(_marginal(prior, root), across)
        step, change = values @ gain - curve, (prior.diagonal() - (gain * across).sum(axis=0)) / 2 - lift
        curve, lift = curve + np.minimum(step, 2), lift + np.minimum(change, 1) / (1 + lift)
        if np.abs(step).max() < 0.01 and np.abs(change).max() < 0.01:
            break
    root, values = _as_normal(curve, failures, expected * np.exp(lift))
    evidence = _evidence(within, root, values)
    weights = np.exp(evidence - evidence.max())
    kept = weights > _NEGLIGIBLE
    weights = weights[kept] / weights[kept].sum()

    across = priors[kept, :seen] * root[:, None]
    gain = np.linalg.solve(_marginal(within[kept], root), across).transpose(0, 2, 1)
    means = gain @ values
    mean = weights @ means
    between = (means - mean).T * weights @ (means - mean)
    covariance = np.tensordot(weights, priors[kept] - gain @ across, 1) + between
    return mean, (covariance + covariance.T) / 2


def wandering(position: Floats, anchor: int) -> Floats:
    """The covariances (memories, slopes, cells, cells) of curves that are 0 at `anchor`.

    The slope of each is an Ornstein-Uhlenbeck process.
    """
    steps = np.abs(position[:, None] - position) / _MEMORY
    # Half the variance of the change over each gap, were the slope's standard deviation 1.
    apart = _MEMORY**2 * (steps + np.expm1(-steps))
    shape = apart[:, anchor, :, None] + apart[:, anchor, None, :] - apart
    return np.asarray(_SLOPE**2 * shape[:, None])


def _as_normal(curve: Floats, failures: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Each cell's 1 / standard error, and its working value in those units."""
    due = np.maximum(expected * np.exp(curve), 1e-12)
    root = np.sqrt(due)
    return root, root * curve + (failures - due) / root


def _marginal(prior: Floats, root: Floats) -> Floats:
    marginal = prior * (root[:, None] * root)
    np.einsum("...ii->...i", marginal)[...] += 1
    return marginal


def _evidence(priors: Floats, root: Floats, values: Floats) -> Floats:
    """The log marginal likelihood of each candidate."""
    # Bordering the matrix with the values makes one factorisation give the quadratic form too.
    size = len(root)
    bordered = np.empty((len(priors), size + 1, size + 1))
    bordered[:, :size, :size] = _marginal(priors, root)
    bordered[:, size, :size] = bordered[:, :size, size] = values
    bordered[:, size, size] = 2 * values @ values + 1
    factor = np.linalg.cholesky(bordered)
    spread = np.diagonal(factor, axis1=1, axis2=2)[:, :size]
    return np.asarray(-(np.log(spread) + factor[:, size, :size] ** 2 / 2).sum(axis=1))
