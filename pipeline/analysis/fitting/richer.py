"""The richer families: a limited population, a threshold, delayed wear and a mixture.

Their likelihoods have several peaks, and some have spikes of unlimited height. So each is climbed from
several starts, and a peak counts only if all its parts rest on the data.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats
from ...core.distributions import models
from ...core.distributions.models import LifeModel
from ...core.distributions.tails import SMALLEST_EXTREME
from .evidence import Ages, Evidence
from .likelihood import FLATTEST, STEEPEST, Family
from .newton import Outcome, Peaks, maximise
from .terms import exp, linear, log, log_expit, log_sum, product

# The failures that each part must account for.
_LEAST_CAUSED = 5.0
# A search that takes longer is climbing a spike or losing a part.
_MOST_STEPS = 50
# A delay below this share of the typical age at failure is no delay.
_EARLIEST = 1e-4
# A limit is claimed only where this share of the parts that can fail would have by the oldest age seen.
_LEVELLED = 0.75


class Richer(Family):
    """A family built of Weibull parts, each H = exp(b x − a) with x a log age."""

    floors: tuple[float, ...]
    # By how much its AICc must undercut that of every simpler fit. Chance gains grow with the number of
    # parameters that lose their meaning in a plain Weibull; benchmarks/families.py measures the outcome.
    margin: float

    @abstractmethod
    def guesses(self, evidence: Evidence) -> list[Floats]:
        """The starts of the search. One that a sample cannot give is NaN."""

    def proper(self, theta: Floats, evidence: Evidence) -> Flags:
        """Whether a peak is no artefact."""
        return np.ones(len(theta), dtype=bool)

    def shown(self, model: LifeModel, evidence: Evidence, oldest: Floats) -> Flags:
        """Whether the ages seen bear out what the fit claims about the parts, as they must unasked."""
        return np.ones(len(evidence), dtype=bool)

    def in_order(self, theta: Floats) -> Floats:
        """The same model, with parts that could be exchanged put in the order of their names."""
        return theta

    def start(self, evidence: Evidence) -> Floats:
        """The first of the guesses."""
        return self.guesses(evidence)[0]

    def floor(self, evidence: Evidence) -> Floats:
        """The same for every sample."""
        return np.tile(self.floors, (len(evidence), 1))

    def search(self, evidence: Evidence, floor: Floats) -> Peaks:
        """The highest proper peak."""
        return self.highest(evidence, self.guesses(evidence), floor)

    def around(self, peak: Floats, covariance: Floats) -> list[Floats]:
        """The starts from which a peak of the condensed rows is settled on all of them."""
        return [peak]

    def highest(self, evidence: Evidence, guesses: list[Floats], floor: Floats) -> Peaks:
        """The highest proper peak that these starts lead to."""
        size = len(evidence)
        every = np.tile(np.arange(size), len(guesses))
        many = evidence.take(every)
        peaks = maximise(self, many, np.concatenate(guesses), floor[every], _MOST_STEPS)
        found = peaks.outcome == Outcome.FITTED
        peaks.outcome[found & ~self.proper(peaks.theta, many)] = Outcome.DEGENERATE
        height = np.where(peaks.outcome == Outcome.FITTED, peaks.value, -np.inf).reshape(-1, size)
        best = Peaks._make(part[height.argmax(axis=0) * size + np.arange(size)] for part in peaks)
        return best._replace(theta=self.in_order(best.theta))

    def _coordinate(self, theta: Floats, ages: Ages, i: int) -> Floats:
        return linear(self.size, ages.each(theta[:, i]), {i: 1.0})

    def _part(self, theta: Floats, ages: Ages, i: int) -> Floats:
        """ln H of the part whose (a, b) are the coordinates from i."""
        a, b = ages.each(theta.T[i : i + 2])
        return linear(self.size, b * ages.log - a, {i: -1.0, i + 1: ages.log})

    def _part_density(self, theta: Floats, ages: Ages, i: int) -> Floats:
        z = self._part(theta, ages, i)
        terms = z - exp(z) + log(self._coordinate(theta, ages, i + 1))
        terms[0] -= ages.log
        return terms

    def _delayed_part(self, theta: Floats, ages: Ages) -> tuple[Flags, Floats, Floats]:
        """Where the age is past the delay, and there ln H and ln(age − delay), from (a, b, delay)."""
        since = ages.ratio - ages.each(theta[:, 2])
        x = log(linear(self.size, np.where(since > 0, since, 1.0), {2: -1.0}))
        return since > 0, product(self._coordinate(theta, ages, 1), x) - self._coordinate(theta, ages, 0), x


class Limited(Richer):
    """Coordinates (a, b, the log odds of the fraction)."""

    model = models.LimitedWeibull
    suits = "a defect that only some parts have, while the rest do not fail"
    floors, margin = (-np.inf, FLATTEST, -np.inf), 2.0

    def shown(self, model: LifeModel, evidence: Evidence, oldest: Floats) -> Flags:
        """The failures have been seen to level off."""
        return np.asarray(model.unreliability(oldest) >= _LEVELLED * model.parameters["fraction"])

    def guesses(self, evidence: Evidence) -> list[Floats]:
        """That nearly all the weak have failed, and that many have yet to."""
        _, centre, b = _moments(_failed(evidence))
        odds = np.log(evidence.failures / (evidence.survived.count + 0.5))
        return [np.column_stack([b * centre + np.euler_gamma + more, b, odds + more]) for more in (0.1, 1.0)]

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """The weak parts' shape and scale, and their share."""
        return self.model(*_shape_scale(theta, reference), special.expit(theta[..., 2]))

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """R = fraction × R₁ + 1 − fraction."""
        odds = self._coordinate(theta, ages, 2)
        return log_sum(log_expit(odds) - exp(self._part(theta, ages, 0)), log_expit(-odds))

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """f = fraction × f₁."""
        return ages.total(log_expit(self._coordinate(theta, ages, 2)) + self._part_density(theta, ages, 0))


class Threshold(Richer):
    """Coordinates (a, b, location). Below a shape of 1, ln L has only a spike at the first failure."""

    model = models.ThresholdWeibull
    suits = "damage that takes a least time to develop, such as fatigue or corrosion through a coating"
    floors, smooth, margin = (-np.inf, 1.0, _EARLIEST), False, 2.0

    def shown(self, model: LifeModel, evidence: Evidence, oldest: Floats) -> Flags:
        """Lives were watched before the location, and it is more than rounding the ages up would give."""
        exact = evidence.exact
        first = exact.reduce(np.minimum, exact.ratio)
        second = exact.reduce(np.minimum, np.where(exact.ratio > exact.each(first), exact.ratio, np.inf))
        step = np.where(exact.sizes > 1, second - first, 0) * evidence.reference
        return np.asarray(model.parameters["location"] > evidence.youngest + step)

    def guesses(self, evidence: Evidence) -> list[Floats]:
        """Locations well before the first failure, and just before it."""
        first = np.minimum(*(ages.reduce(np.minimum, ages.ratio, np.inf) for ages in _failed(evidence)))
        return [_delayed_guess(evidence, share * first) for share in (0.6, 0.97)]

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """The shape, the scale and the location."""
        return self.model(*_shape_scale(theta, reference), reference * theta[..., 2])

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """Nothing fails before the location."""
        past, z, _ = self._delayed_part(theta, ages)
        return np.where(past, -exp(z), 0.0)

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """A failure before the location rules the coordinates out."""
        past, z, x = self._delayed_part(theta, ages)
        return ages.total(np.where(past, z - exp(z) - x + log(self._coordinate(theta, ages, 1)), np.nan))


class DelayedWear(Richer):
    """Coordinates (a, b, onset, ln rate). Below a shape of 1, every failure has a spike just before it."""

    model = models.DelayedWear
    suits = "random failures at any age, with wear that begins later"
    floors, smooth, margin = (-np.inf, 1.0, _EARLIEST, -np.inf), False, 6.0

    def guesses(self, evidence: Evidence) -> list[Floats]:
        """Onsets across the ages at failure, each with the rate seen before it."""
        failed = _failed(evidence)
        last = np.maximum(*(ages.reduce(np.maximum, ages.ratio) for ages in failed))
        guesses = []
        for onset in (0.2 * last, 0.45 * last, 0.7 * last):
            early = sum(ages.total((ages.ratio <= ages.each(onset)).astype(float)) for ages in failed)
            time = sum(
                sign * ages.total(np.minimum(ages.ratio, ages.each(onset))) for sign, ages in evidence.watched
            )
            guesses.append(np.column_stack([_delayed_guess(evidence, onset), np.log((early + 0.5) / time)]))
        return guesses

    def around(self, peak: Floats, covariance: Floats) -> list[Floats]:
        """Each failure near the onset puts a ripple in ln L, so earlier and later onsets are tried too."""
        step = covariance[:, 2] / np.sqrt(covariance[:, 2, 2:3]) / 2
        return [peak, peak - step, peak + step]

    def proper(self, theta: Floats, evidence: Evidence) -> Flags:
        """Both causes account for some failures, and the wear is no spike."""
        random = np.exp(theta[:, 3]) * evidence.exposure()
        return (np.minimum(random, evidence.failures - random) >= _LEAST_CAUSED) & (theta[:, 1] < STEEPEST)

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """The rate, the onset, and the wear's shape and scale."""
        rate, onset = np.exp(theta[..., 3]) / reference, reference * theta[..., 2]
        return self.model(rate, onset, *_shape_scale(theta, reference))

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """The two cumulative hazards add."""
        past, z, _ = self._delayed_part(theta, ages)
        return -ages.ratio * exp(self._coordinate(theta, ages, 3)) - past * exp(z)

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """ln f = ln λ + ln R."""
        past, z, x = self._delayed_part(theta, ages)
        rate = self._coordinate(theta, ages, 3)
        hazard = np.where(past, log_sum(rate, z - x + log(self._coordinate(theta, ages, 1))), rate)
        return ages.total(hazard - ages.ratio * exp(rate) - past * exp(z))


class Mixture(Richer):
    """Coordinates (a₁, b₁, a₂, b₂, the log odds of the first part). A part can shrink to a spike."""

    model = models.WeibullMixture
    suits = "two kinds of part under one name, such as a weak batch among sound ones"
    floors, margin = (-np.inf, FLATTEST, -np.inf, FLATTEST, -np.inf), 6.0

    def guesses(self, evidence: Evidence) -> list[Floats]:
        """The failures split into early and late at three ages, and a narrow part inside a wide one."""
        failed = _failed(evidence)
        _, centre, b = _moments(failed)
        guesses = []
        for side in (-1.0, 0.0, 0.7):
            cut = centre + side * SMALLEST_EXTREME.sd / b
            early, middle, b1 = _moments([_only(ages, ages.log <= ages.each(cut)) for ages in failed])
            late, _, b2 = _moments([_only(ages, ages.log > ages.each(cut)) for ages in failed])
            a2, odds = _level(evidence, b2, late), np.log(early / (evidence.lives - early))
            guesses.append(np.column_stack([b1 * middle + np.euler_gamma, b1, a2, b2, odds]))
        odds = special.logit(evidence.failures / evidence.lives / 2)
        wide = _level(evidence, 0.7 * b, evidence.failures)
        return [*guesses, np.column_stack([3 * b * centre + np.euler_gamma, 3 * b, wide, 0.7 * b, odds])]

    def proper(self, theta: Floats, evidence: Evidence) -> Flags:
        """Both parts account for some failures, and neither is a spike."""
        first = sum(
            ages.total(special.expit(np.subtract(*self._densities(theta, ages))[0]))
            for ages in _failed(evidence)
        )
        caused = np.minimum(first, evidence.failures - first) >= _LEAST_CAUSED
        return np.asarray(caused & (theta[:, [1, 3]].max(axis=1) < STEEPEST))

    def in_order(self, theta: Floats) -> Floats:
        """The part with the smaller scale comes first."""
        exchanged = theta[:, [2, 3, 0, 1, 4]] * [1, 1, 1, 1, -1]
        return np.where((theta[:, 0] / theta[:, 1] > theta[:, 2] / theta[:, 3])[:, None], exchanged, theta)

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """Each part's shape and scale, and the first one's share."""
        first, second = _shape_scale(theta, reference), _shape_scale(theta[..., 2:], reference)
        return self.model(*first, *second, special.expit(theta[..., 4]))

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """R = fraction × R₁ + (1 − fraction) × R₂."""
        odds = self._coordinate(theta, ages, 4)
        first, second = (exp(self._part(theta, ages, i)) for i in (0, 2))
        return log_sum(log_expit(odds) - first, log_expit(-odds) - second)

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """And so for f."""
        return ages.total(log_sum(*self._densities(theta, ages)))

    def _densities(self, theta: Floats, ages: Ages) -> tuple[Floats, Floats]:
        odds = self._coordinate(theta, ages, 4)
        first, second = (self._part_density(theta, ages, i) for i in (0, 2))
        return log_expit(odds) + first, log_expit(-odds) + second


def _shape_scale(theta: Floats, reference: Floats) -> tuple[Floats, Floats]:
    return theta[..., 1], reference * np.exp(theta[..., 0] / theta[..., 1])


def _failed(evidence: Evidence) -> list[Ages]:
    return [evidence.exact, evidence.middles]


def _only(ages: Ages, kept: Flags) -> Ages:
    return replace(ages, weight=ages.weight * kept)


def _since(ages: Ages, delay: Floats) -> Ages:
    """The time past the delay; rows short of it have no weight."""
    since = ages.ratio - ages.each(delay)
    ratio = np.where(since > 0, since, 1.0)
    return Ages(ages.sizes, ratio, np.log(ratio), ages.weight * (since > 0))


def _moments(failed: list[Ages]) -> tuple[Floats, Floats, Floats]:
    """The number of failures, their mean log age, and the Weibull shape that has their spread."""
    count, first, second = np.sum([ages.moments(1.0, ages.log, 3) for ages in failed], axis=0)
    spread = np.sqrt(np.maximum(second / count - (first / count) ** 2, 0))
    return count, first / count, np.minimum(SMALLEST_EXTREME.sd / spread, STEEPEST / 3)


def _level(evidence: Evidence, b: Floats, failures: Floats, delay: Floats | None = None) -> Floats:
    """The a at which a part of shape b expects so many failures."""
    watched = [(sign, ages if delay is None else _since(ages, delay)) for sign, ages in evidence.watched]
    return np.log(sum(sign * ages.total(ages.ratio ** ages.each(b)) for sign, ages in watched) / failures)


def _delayed_guess(evidence: Evidence, delay: Floats) -> Floats:
    failures, _, b = _moments([_since(ages, delay) for ages in _failed(evidence)])
    b = np.maximum(b, 1.5)
    return np.column_stack([_level(evidence, b, failures, delay), b, delay])


# The simplest come first, since each must beat those with fewer parameters.
RICHER: dict[str, Richer] = {
    family.name: family for family in (Limited(), Threshold(), DelayedWear(), Mixture())
}
