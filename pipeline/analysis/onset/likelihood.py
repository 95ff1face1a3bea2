"""The age at which the hazard starts to rise, by Poisson likelihood on bins of failures and exposure.

Up to t₀ the hazard is any that does not increase. From its level c there it goes on as
c·(1 + ρ·g(t − t₀)), where g is one of a few rising shapes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ...core.arrays import Floats, Ints
from .history import History

# g(x) = min(x, width)^power, as (power, width, weight). Widths are fractions of the oldest age.
_SHAPES = np.array(
    [(1, 1, 1.5), (1.5, 1, 0.5), (2, 1, 0.8), (3, 1, 0.1), (0, 1, 0.5)]
    + [(1, width, 0.15) for width in (0.04, 0.09, 0.15, 0.22, 0.31, 0.44)]
    + [(2, width, 0.1) for width in (0.12, 0.25)]
)
# A rise from new may be any Weibull's, or a steep one would be mistaken for a late onset.
_POWERS_FROM_NEW = (0.15, 0.3, 0.5, 0.75, 1.25, 1.75, 2.25, 2.5, 2.75, 3.5, 4, 4.5, 5, 6, 7, 9)
_ONLY_FROM_NEW = np.array([(power, 1, 0.3) for power in _POWERS_FROM_NEW])
_WEIGHT_FROM_NEW = 0.1
_BINS = 20
_CANDIDATES = 32
_NEGLIGIBLE = 9.0
_WIDTH_STEPS = np.geomspace(0.8, 1.25, 8)


@dataclass(frozen=True)
class _Estimate:
    """Ages as fractions of the oldest. `misfit` is above 1 where no shape follows the data."""

    onset: float
    lower: float
    upper: float
    misfit: float


def locate(past: History, alpha: float, dispersion: float = 1.0) -> _Estimate:
    """The likelihood-weighted median of t₀, and its interval at 1 − alpha."""
    edges = past.ages if past.grouped else _edges(past)
    total = past.failures_to(edges)
    cells = np.linspace(0, edges[np.searchsorted(total, total[-1] * (1 - 1e-12))], _CANDIDATES + 1)
    shapes = _SHAPES
    for remaining in (3, 2, 1, 0):
        starts = (cells[1:] + cells[:-1]) / 2
        loglik, weight, misfit = _profile(past, edges, starts, shapes)
        loglik = (loglik - loglik.max()) / max(dispersion, misfit)
        likely = np.flatnonzero(loglik[1:].max(axis=1) > loglik[1:].max() - _NEGLIGIBLE)
        first, last = max(likely[0] - 1, 0), min(likely[-1] + 2, _CANDIDATES)
        if not remaining or last - first > _CANDIDATES / 3:
            break
        # On a large sample the likelihood is narrower than the grid: look closer.
        cells = np.linspace(cells[first], cells[last], _CANDIDATES + 1)
        shapes = _closer(shapes, loglik[1:].max(axis=0)[: len(shapes)])
        if not past.grouped:
            edges = _distinct(np.concatenate([edges, cells[::2]]))

    support = np.exp(loglik) * weight
    mass = support.sum(axis=1) * np.append(_WEIGHT_FROM_NEW, np.diff(cells))
    ends = np.append(0.0, cells[1:])
    begins = np.append(0.0, cells[:-1])
    running = np.cumsum(mass) / mass.sum()
    shares = np.array([alpha / 2, 0.5, 1 - alpha / 2])
    at = np.searchsorted(running, shares)
    lower, onset, upper = ends[at] - (ends - begins)[at] * (running[at] - shares) * mass.sum() / mass[at]
    # The profile interval alone is too short at a step, and the weighted one at a smooth rise.
    # The shape is as uncertain as t₀ and trades off against it, so the cut is χ²'s for two parameters.
    profile = support.max(axis=1)
    inside = np.flatnonzero(profile >= profile.max() * alpha)
    lower, upper = min(lower, begins[inside[0]]), max(upper, ends[inside[-1]], ends[1] - begins[1])
    return _Estimate(max(onset, 0.0), max(lower - past.blur, 0.0), min(upper + past.blur, 1.0), misfit)


def _closer(shapes: Floats, loglik: Floats) -> Floats:
    """The shapes still in the running and, for each power that levels off, others near its best width."""
    powers, widths = shapes[:, 0], shapes[:, 1]
    running = loglik > loglik.max() - 3 * _NEGLIGIBLE
    # A step fits badly until the grid is fine enough to hit it.
    kept = [shapes[running | (widths == 1)]]
    if widths[loglik.argmax()] < 1:
        # A power that is behind only because its width is a little out must get the same chance.
        for power in np.unique(powers[widths < 1]):
            _, width, weight = shapes[np.where((powers == power) & (widths < 1), loglik, -np.inf).argmax()]
            kept.append(np.array([(power, min(width * times, 0.99), weight) for times in _WIDTH_STEPS]))
    return np.vstack(kept)


def _distinct(edges: Floats) -> Floats:
    return np.unique(np.round(edges, 11))


def _edges(past: History) -> Floats:
    """Even steps in age, cut again so that no bin holds a large share of the failures."""
    even = np.linspace(0, 1, _BINS + 1)
    between = (past.ages[1:] + past.ages[:-1]) / 2
    total = past.failures_to(between)
    return _distinct(np.concatenate([even, between[np.searchsorted(total, even[1:-1] * total[-1])]]))


def _falling(failures: Floats, exposure: Floats) -> Floats:
    """The greatest log-likelihood of a non-increasing hazard on the first 0, 1, 2… bins."""
    blocks: list[tuple[float, float]] = []
    totals, best = [0.0], [0.0]
    for count, time in zip(failures.tolist(), exposure.tolist(), strict=True):
        while blocks and blocks[-1][0] * time <= count * blocks[-1][1]:
            earlier = blocks.pop()
            totals.pop()
            count, time = count + earlier[0], time + earlier[1]
        blocks.append((count, time))
        totals.append(totals[-1] + (count * math.log(count / time) - count if count > 0 else 0.0))
        best.append(totals[-1])
    return np.array(best)


def _rises(starts: Floats, shapes: Floats, edges: Floats) -> Floats:
    """The mean of g over each bin, one row for each start and shape."""
    power, width = shapes[:, 0, None], shapes[:, 1, None]
    since = np.maximum(edges - starts[:, None, None], 0)
    # Shapes share a few powers, and raising to them is the dear part.
    powers, which = np.unique(shapes[:, 0], return_inverse=True)
    climbed = np.minimum((since ** (powers[:, None] + 1))[:, which], width ** (power + 1))
    area = climbed / (power + 1) + np.maximum(since - width, 0) * width**power
    return np.maximum(np.diff(area) / np.diff(edges), 0).reshape(-1, len(edges) - 1)


def _profile(past: History, edges: Floats, starts: Floats, shapes: Floats) -> tuple[Floats, Floats, float]:
    """Log-likelihoods and weights by start (age 0 first) and shape, and the best fit's misfit."""
    failures, exposure = np.maximum(np.diff(past.failures_to(edges)), 0), np.diff(past.exposure_to(edges))
    watched = exposure > 0
    failures, exposure, end = (x[watched] for x in (failures, exposure, edges[1:]))
    from_new = np.vstack([shapes, _ONLY_FROM_NEW])
    new, usual = len(from_new), len(shapes)
    rise = np.vstack([_rises(np.zeros(1), from_new, edges), _rises(starts, shapes, edges)]).compress(
        watched, 1
    )
    # A hazard free to dip just before t₀ pulls t₀ early, so the last stretch is held level. Like a
    # bandwidth, that stretch shrinks as failures accrue.
    level_from = starts * (1 - min(1.6 / np.cbrt(failures.sum()), 0.25))
    before = np.searchsorted(end, np.append(np.zeros(new), np.repeat(level_from, usual)), side="right")
    fitted = _maximise(failures, exposure, rise, before)

    loglik = np.full((len(starts) + 1, new), -np.inf)
    loglik[0], loglik[1:, :usual] = fitted[:new], fitted[new:].reshape(-1, usual)
    # Only a deviance beyond what chance gives counts against the shapes.
    deviance = 2 * ((xlogy(failures, failures / exposure) - failures).sum() - fitted.max())
    freedom = max(len(failures) - 3, 1)
    return loglik, from_new[:, 2], max(deviance / freedom - 2 * math.sqrt(2 / freedom), 1.0)


def _maximise(failures: Floats, exposure: Floats, rise: Floats, before: Ints) -> Floats:
    """Each row's log-likelihood at its best c and ρ. Its first `before` bins may lie above c.

    Given ρ, c is the least pooled rate from any of those bins to the end. Given that pool, the
    likelihood is concave in the share of its failures that the rise explains: Newton finds it.
    """
    later_failures, later_exposure = (np.cumsum(x[::-1])[::-1] for x in (failures, exposure))
    falling = _falling(failures, exposure)
    rise = rise / np.maximum(rise @ exposure, 1e-200)[:, None]
    reach = min(before.max() + 1, len(failures))
    barred = np.where(np.arange(reach) > before[:, None], np.inf, 0.0)
    loglik = np.empty(len(rise))
    live: Ints = np.arange(len(rise))
    # ρ, in units of the exposure that the rise adds.
    extra = later_exposure[np.minimum(before, len(failures) - 1)]
    for _ in range(40):
        rates = later_exposure[:reach] + extra[:, None]
        np.divide(later_failures[:reach], rates, out=rates)
        rates += barred
        pool = rates.argmin(axis=1)
        count, time = later_failures[pool], later_exposure[pool]
        owed, whole = extra[:, None] * rise, time + extra
        ratio = 1 + owed
        loglik[live] = value = falling[pool] + xlogy(count, count / whole) - count + np.log(ratio) @ failures
        share = extra / whole
        owed /= ratio
        explained = owed @ failures
        slope = explained - count * share
        curvature = np.maximum(owed**2 @ failures - 2 * share * explained + count * share**2, 1e-12)
        # The step is in the share's log odds, to first order.
        rest = 1 - share
        step = np.minimum(np.maximum(slope / curvature, -0.9 / rest), 0.9 / share)
        share = np.minimum(np.maximum(share + step * share * rest, 1e-9), 1 - 1e-9)
        # A fit far below the best, and gaining little, cannot come to matter.
        go = np.flatnonzero(slope * step > np.maximum((loglik.max() - 4 * _NEGLIGIBLE - value) / 100, 1e-3))
        if not len(go):
            break
        live, rise, barred = live[go], rise.take(go, 0), barred.take(go, 0)
        extra = (time * share / (1 - share))[go]
    return loglik
