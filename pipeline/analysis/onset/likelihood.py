"""The age at which the hazard starts to rise, by Poisson likelihood on bins of failures and exposure.

Up to t₀ the hazard is any that does not increase. From its level c there it goes on as
c·(1 + ρ·g(t − t₀)). The form of g trades off against t₀ and is seldom known, so the likelihood is
averaged over the prior in `rises`, on cells that are split where the posterior is narrow.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ...core.arrays import Floats, Ints
from .history import History
from .rises import Rises

_BINS = 20
_NEGLIGIBLE = 9.0
_NEAR = 0.02
_ROUNDS = 8
_SPLIT = 32
# The posterior is resolved once it rests on this many cells, in effect.
_RESOLVED = 8


@dataclass(frozen=True)
class _Estimate:
    """Ages as fractions of the oldest. `misfit` is above 1 where no shape follows the data."""

    onset: float
    lower: float
    upper: float
    misfit: float


def locate(past: History, alpha: float, dispersion: float = 1.0) -> _Estimate:
    """The posterior median of t₀, and its interval at 1 − alpha."""
    rises, mass, misfit = _posterior(past, dispersion)
    onsets = rises.onsets(mass)
    lower, onset, upper = onsets.quantiles(alpha / 2, 0.5, 1 - alpha / 2)
    # A step is the latest start that the data allow: a spike at the posterior's edge, which equal tails cut.
    densest = onsets.densest(alpha)
    # That edge is sharp, and may lie in the next cell, whose centre is past it.
    lower, upper = densest.min(initial=lower), densest.max(initial=upper) + rises.resolution
    return _Estimate(onset, max(lower - past.blur, 0.0), min(upper + past.blur, 1.0), misfit)


def _posterior(past: History, dispersion: float) -> tuple[Rises, Floats, float]:
    """Cells of onset and shape, the probability of each, and the best one's misfit."""
    edges = past.ages if past.grouped else _edges(past)
    total = past.failures_to(edges)
    rises = Rises.prior(edges[np.searchsorted(total, total[-1] * (1 - 1e-12))])
    for remaining in reversed(range(_ROUNDS)):
        loglik, misfit = _profile(past, edges, rises)
        score = (loglik - loglik.max()) / max(dispersion, misfit) + np.log(rises.weight)
        mass = np.exp(score - score.max())
        mass /= mass.sum()
        if not remaining or mass @ mass < 1 / _RESOLVED:
            break
        if not past.grouped:
            edges = _finer(edges, *rises.onsets(mass).quantiles(0.05, 0.95))
        # By rank, not by mass: a cell may be far behind only because its centre misses a narrow peak.
        order = np.argsort(-score, kind="stable")
        rest = order[_SPLIT:]
        rises = rises.split(order[:_SPLIT], keep=rest[score[rest] > score.max() - _NEGLIGIBLE])
    return rises, mass, misfit


def _finer(edges: Floats, lower: float, upper: float) -> Floats:
    """Halve the bins of the likely onsets, if they are few: a step is placed no better than its bin."""
    first, last = max(int(edges.searchsorted(lower)) - 2, 0), int(edges.searchsorted(upper)) + 2
    near = edges[first:last]
    return _distinct(np.append(edges, (near[1:] + near[:-1]) / 2)) if len(near) <= 8 else edges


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


def _profile(past: History, edges: Floats, rises: Rises) -> tuple[Floats, float]:
    """Each cell's log-likelihood, and the best fit's misfit."""
    failures, exposure = np.maximum(np.diff(past.failures_to(edges)), 0), np.diff(past.exposure_to(edges))
    watched = exposure > 0
    failures, exposure, end = (x[watched] for x in (failures, exposure, edges[1:]))
    # A hazard free to dip just before t₀ pulls t₀ early, so the last stretch is held level. Like a
    # bandwidth, that stretch shrinks as failures accrue.
    level_from = rises.start * (1 - min(1.6 / np.cbrt(failures.sum()), 0.25))
    before = np.searchsorted(end, level_from, side="right")
    loglik = _maximise(failures, exposure, rises.means(edges).compress(watched, 1), before)
    # Only a deviance beyond what chance gives counts against the shapes.
    deviance = 2 * ((xlogy(failures, failures / exposure) - failures).sum() - loglik.max())
    freedom = max(len(failures) - 3, 1)
    return loglik, max(deviance / freedom - 2 * math.sqrt(2 / freedom), 1.0)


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
        value = falling[pool] + xlogy(count, count / whole) - count + np.log(ratio) @ failures
        share = extra / whole
        owed /= ratio
        explained = owed @ failures
        slope = explained - count * share
        curvature = np.maximum(owed**2 @ failures - 2 * share * explained + count * share**2, 1e-12)
        # The step is in the share's log odds, to first order.
        rest = 1 - share
        step = np.minimum(np.maximum(slope / curvature, -0.9 / rest), 0.9 / share)
        share = np.minimum(np.maximum(share + step * share * rest, 1e-9), 1 - 1e-9)
        # Near the top, Newton's forecast of the gain is good enough to save the last step.
        gain = slope * step / 2
        loglik[live] = value + np.minimum(gain, _NEAR)
        # A fit far below the best, and gaining little, cannot come to matter.
        go = np.flatnonzero(gain > np.maximum((loglik.max() - 2 * _NEGLIGIBLE - value) / 50, _NEAR))
        if not len(go):
            break
        live, rise, barred = live[go], rise.take(go, 0), barred.take(go, 0)
        extra = (time * share / (1 - share))[go]
    return loglik
