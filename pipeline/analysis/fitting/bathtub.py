"""The bathtub family: two Weibull hazards added, one that falls and one that rises.

Its likelihood has several peaks, and no upper limit where the oldest life is an exact failure: the
rising part can become a spike on it. So a peak counts only if both parts rest on the data.
"""

from itertools import combinations

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.distributions import models
from ...core.distributions.models import LifeModel
from .evidence import Ages, Evidence
from .likelihood import STEEPEST, Family
from .newton import Outcome, Peaks, maximise

_LEAST_FAILURES = 20
# One more than the parameters, or the curve merely joins the points.
_LEAST_AGES = 5
# The failures that each part must account for.
_LEAST_EARLY, _LEAST_WEAR = 3.0, 5.0
# The gain in ln L over one Weibull, χ²₂(0.99) / 2: a fleet has many samples, and a bathtub found by
# chance would rank first and claim wear-out.
_LEAST_GAIN = -np.log(0.01)
# The screen cuts the ages at these fractions of the way to the last failure.
_CUTS = (0.004, 0.016, 0.06, 0.12, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9)
# Early shape, wear shape and the early part's share of the failures.
_STARTS = np.array([[0.7, 3.0, 0.4], [0.8, 10.0, 0.8]])
# A search that takes longer is climbing a spike or losing a part.
_MOST_STEPS = 40


class Bathtub(Family):
    """H = exp(b₁x − a₁) + exp(b₂x − a₂), with x the log age, in coordinates (a₁, b₁, a₂, b₂)."""

    model = models.Bathtub
    suits = "early failures from faults of manufacture or fitting, followed by wear-out"

    def __init__(self, weibull: Family) -> None:
        """`weibull` is the family of one part alone, which two parts must beat."""
        self._weibull = weibull

    def start(self, evidence: Evidence) -> Floats:
        """The first of the guesses that `search` tries."""
        return _guess(evidence, *_STARTS[0])

    def floor(self, evidence: Evidence) -> Floats:
        """The wear part must rise."""
        return np.tile([-np.inf, 1e-3, -np.inf, 1.0], (len(evidence), 1))

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """Each part's shape and scale."""
        a1, b1, a2, b2 = np.moveaxis(theta, -1, 0)
        return self.model(b1, reference * np.exp(a1 / b1), b2, reference * np.exp(a2 / b2))

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """The parts add, so no second derivative joins them."""
        return _joined(*(self._weibull.log_survival(part, ages) for part in (theta[:, :2], theta[:, 2:])))

    def total_log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """And so do their totals."""
        parts = (theta[:, :2], theta[:, 2:])
        return _joined(*(self._weibull.total_log_survival(part, ages) for part in parts))

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """ln f = ln R + ln λ, where λt is the sum over the parts of b exp(bx − a)."""
        x, shapes = ages.log, theta.T[1::2]
        early, wear = ages.each(shapes) * x + ages.each(np.log(shapes) - theta.T[::2])
        odds = np.exp(-np.abs(early - wear))
        shares = np.where([early > wear, early <= wear], 1, odds) / (1 + odds)
        slopes = x + ages.each(1 / shapes)
        terms = self.total_log_survival(theta, ages)
        terms[0] += ages.total(np.maximum(early, wear) + np.log1p(odds) - x)
        caused = ages.total(shares)
        terms[[1, 3]] -= caused
        terms[[2, 4]] += ages.total(shares * slopes)
        terms[[9, 14]] -= caused / shapes**2
        # The rest of the Hessian is the doubt over which part caused each failure.
        doubt, (p, q) = shares[0] * shares[1], slopes
        d, dp, dq, dpp, dpq, dqq = (ages.total(doubt * v) for v in (1, p, q, p * p, p * q, q * q))
        terms[5:] += np.stack([d, -dp, -d, dq, dpp, dp, -dpq, d, -dq, dqq])
        return terms

    def search(self, evidence: Evidence, floor: Floats) -> Peaks:
        """The highest peak that is a bathtub, for the samples whose raw hazard dips."""
        size = len(evidence)
        enough = (evidence.failures >= _LEAST_FAILURES - 1e-6) & (
            evidence.exact.sizes + evidence.by.sizes >= _LEAST_AGES
        )
        best = Peaks(
            np.where(enough, Outcome.NO_BATHTUB, Outcome.TOO_FEW),
            np.full((size, 4), np.nan),
            np.full(size, -np.inf),
            np.full((size, 4, 4), np.nan),
        )
        own: Ints = np.flatnonzero(enough & _dips(evidence))
        if not len(own):
            return best
        few = evidence.take(own)
        single = maximise(self._weibull, few, self._weibull.start(few), self._weibull.floor(few))
        best.value[own] = single.value + _LEAST_GAIN
        every = np.tile(np.arange(len(own)), len(_STARTS))
        guesses = np.concatenate([_guess(few, *start) for start in _STARTS])
        climbed = maximise(self, few.take(every), guesses, floor[own[every]], _MOST_STEPS)
        for rows in np.split(np.arange(len(every)), len(_STARTS)):
            peaks = Peaks._make(part[rows] for part in climbed)
            good = (peaks.outcome == Outcome.FITTED) & _is_bathtub(peaks.theta, few)
            good &= peaks.value > best.value[own] + 1e-6
            for kept, found in zip(best, peaks, strict=True):
                kept[own[good]] = found[good]
        return best


def _joined(early: Floats, wear: Floats) -> Floats:
    """The terms of a sum of two functions, each of two coordinates of its own."""
    terms = np.zeros((15, early.shape[1]))
    terms[0] = early[0] + wear[0]
    terms[[1, 2, 5, 6, 9]], terms[[3, 4, 12, 13, 14]] = early[1:], wear[1:]
    return terms


def _is_bathtub(theta: Floats, evidence: Evidence) -> Flags:
    """Whether the hazard turns within the ages watched, with failures on both sides and no spike."""
    a1, b1, a2, b2 = theta.T
    turn = np.exp((a2 - a1 + np.log(b1 * (1 - b1) / (b2 * (b2 - 1)))) / (b2 - b1))
    inside = (turn > evidence.youngest / evidence.reference) & (turn < _last_failure(evidence))
    caused = (_expected(evidence, a1, b1) >= _LEAST_EARLY) & (_expected(evidence, a2, b2) >= _LEAST_WEAR)
    return np.asarray((b1 < 1) & (b2 < STEEPEST) & inside & caused)


def _guess(evidence: Evidence, early: float, wear: float, share: float) -> Floats:
    """Coordinates with these shapes, at which the parts expect their shares of the failures."""
    columns = []
    for shape, part in ((early, share), (wear, 1 - share)):
        columns += [
            np.log(evidence.exposure(shape) / evidence.failures / part),
            np.full(len(evidence), shape),
        ]
    return np.column_stack(columns)


def _expected(evidence: Evidence, a: Floats, b: Floats) -> Floats:
    """The failures that one part expects, which at a peak are those that it accounts for."""
    totals = [
        sign * ages.total(np.exp(ages.each(b) * ages.log - ages.each(a))) for sign, ages in evidence.watched
    ]
    return np.asarray(np.sum(totals, axis=0))


def _last_failure(evidence: Evidence) -> Floats:
    return np.maximum(*(ages.reduce(np.maximum, ages.ratio) for ages in (evidence.exact, evidence.by)))


def _dips(evidence: Evidence) -> Flags:
    """Whether failures over exposure is lower in some middle span of age than before it and after it.

    This only saves searches that would come to nothing, so half a standard error each way is enough.
    """
    exact, after, by = evidence.exact, evidence.after, evidence.by
    first = evidence.youngest / evidence.reference
    # The irrational factor keeps round ages off the cuts, where rounding would decide their side.
    cuts = first + np.array(_CUTS)[:, None] * (1 + 1e-6 * np.sqrt(2)) * (_last_failure(evidence) - first)
    spread = np.clip((by.each(cuts) - after.ratio) / (by.ratio - after.ratio), 0, 1)
    failures = exact.total((exact.ratio <= exact.each(cuts)).astype(float)) + by.total(spread)
    exposure = np.sum(
        [sign * ages.total(np.minimum(ages.ratio, ages.each(cuts))) for sign, ages in evidence.watched],
        axis=0,
    )
    i, j = np.array(list(combinations(range(len(_CUTS)), 2))).T
    middle, during = failures[j] - failures[i], exposure[j] - exposure[i]

    def higher(count: Floats, time: Floats) -> Flags:
        share, both = time / (time + during), count + middle
        return np.asarray(count - both * share > np.sqrt(both * share * (1 - share)) / 2 + 1e-6)

    rises = higher(evidence.failures - failures[j], evidence.exposure() - exposure[j])
    return np.asarray((higher(failures[i], exposure[i]) & rises).any(axis=0))
