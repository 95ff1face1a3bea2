"""Likelihood-ratio bounds on reliability, where each unit was inspected once and found failed or working.

The estimate is then an isotonic regression. Its error is not normal, but the likelihood ratio for R at one
age has a limit that depends on nothing unknown (Banerjee and Wellner's).
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtri, xlogy

from ...core.arrays import Floats, Ints

# The quantiles of that limit, from the 80th to the 99th, are close to this multiple of those of χ²(1).
_OF_CHI_SQUARE = 0.6
# With fewer units the limit is not reached, and the wider bounds of χ²(1) itself are given.
_UNITS_FOR_LIMIT = 100
_HALVINGS = 30


def ages_are_spread(ages: int, units: float) -> bool:
    """The limit needs far more ages than the cube root of the units. With a few, each is a binomial trial."""
    return bool(ages > units ** (2 / 3))


def ratio_bounds(failed: Floats, working: Floats, at: Ints, alpha: float) -> Floats:
    """The lower and upper bounds (2, at) of R, from the counts at each age of inspection, in order."""
    # With F held at one age, the best curve is each side's own regression, cut off at the value held.
    sides = [(_pooled(failed[:i], working[:i]), _pooled(failed[i + 1 :], working[i + 1 :])) for i in at]
    blocks = np.zeros((2, len(at), 1 + max(left.shape[1] + right.shape[1] for left, right in sides)))
    side = np.zeros(blocks.shape[1:])
    for row, (i, (left, right)) in enumerate(zip(at, sides, strict=True)):
        own = np.hstack([left, [[failed[i]], [working[i]]], right])
        blocks[:, row, : own.shape[1]] = own
        side[row] = np.sign(np.arange(side.shape[1]) - left.shape[1])
    total = blocks.sum(axis=0)
    shares = blocks[0] / np.where(total > 0, total, 1)

    def loglik(held: Floats) -> Floats:
        share = np.where((shares - held[..., None]) * side > 0, shares, held[..., None])
        return np.asarray((xlogy(blocks[0], share) + xlogy(blocks[1], 1 - share)).sum(axis=-1))

    best = isotonic_regression(failed / (failed + working), weights=failed + working).x[at]
    factor = _OF_CHI_SQUARE if failed.sum() + working.sum() >= _UNITS_FOR_LIMIT else 1.0
    goal = loglik(best) - factor * chdtri(1, alpha) / 2
    inner, outer = np.stack([best, best]), np.stack([np.ones_like(best), np.zeros_like(best)])
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        inside = loglik(middle) >= goal
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return 1 - outer


def _pooled(failed: Floats, working: Floats) -> Floats:
    """The two counts (2, blocks), added up over each level of the isotonic regression."""
    if not len(failed):
        return np.zeros((2, 0))
    starts = isotonic_regression(failed / (failed + working), weights=failed + working).blocks[:-1]
    return np.array([np.add.reduceat(failed, starts), np.add.reduceat(working, starts)])
