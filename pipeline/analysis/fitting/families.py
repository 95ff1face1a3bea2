"""The families that are fitted, each in coordinates in which its log-likelihood is close to concave."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats
from ...core.distributions import models
from ...core.distributions.models import LifeModel
from ...core.distributions.tails import (
    GAUSSIAN,
    LARGEST_EXTREME,
    LOGISTIC,
    SMALLEST_EXTREME,
    Curve,
    Standard,
    gamma_log_survival,
)
from .bathtub import Bathtub
from .evidence import Ages, Evidence
from .likelihood import FLATTEST, Family

# The incomplete gamma function has no closed derivative in its shape, so that one is a difference.
_SHAPE_STEP = 2e-4


def _floors(second: Floats | float, evidence: Evidence) -> Floats:
    return np.column_stack([np.full(len(evidence), -np.inf), np.broadcast_to(second, len(evidence))])


def _rough(evidence: Evidence, axis: Callable[[Ages], Floats]) -> tuple[Floats, Floats, Floats]:
    """The failures' centre, the cumulative hazard there, and a spread that leaves no row far out."""
    failed, survived = (evidence.exact, evidence.middles), evidence.survived
    centre = np.sum([ages.total(axis(ages)) for ages in failed], axis=0) / evidence.failures
    gaps = [(ages, np.abs(axis(ages) - ages.each(centre))) for ages in failed]
    variance = np.sum([ages.total(gap**2) for ages, gap in gaps], axis=0) / evidence.failures
    gaps.append((survived, axis(survived) - survived.each(centre)))
    farthest = np.max([ages.reduce(np.maximum, gap) for ages, gap in gaps], axis=0)
    hazard = -np.log1p(-evidence.failures / evidence.lives / 2)
    return centre, hazard, np.maximum(np.sqrt(variance), farthest / 4)


def _chain(terms: Floats, u: tuple[Floats | float, ...], v: tuple[Floats | float, ...]) -> Floats:
    """Terms in (u, v) as terms in (p, q), from the derivatives of u and of v: p, q, pp, pq, qq."""
    value, gu, gv, guu, guv, gvv = terms
    first = [gu * u[i] + gv * v[i] for i in range(2)]
    second = [
        guu * u[i] * u[j] + guv * (u[i] * v[j] + v[i] * u[j]) + gvv * v[i] * v[j] + gu * u[n] + gv * v[n]
        for n, i, j in ((2, 0, 0), (3, 0, 1), (4, 1, 1))
    ]
    return np.stack([value, *first, *second])


class _LocationScale(Family):
    """z = b x − a, with x the log age. Without late entry ln L is concave in (a, b)."""

    standard: Standard
    logarithmic = True

    def axis(self, ages: Ages) -> Floats:
        return ages.log if self.logarithmic else ages.ratio - 1

    def start(self, evidence: Evidence) -> Floats:
        centre, hazard, spread = _rough(evidence, self.axis)
        b = self.standard.sd / spread
        return np.column_stack([b * centre - self.standard.at(hazard), b])

    def floor(self, evidence: Evidence) -> Floats:
        if self.logarithmic:
            return _floors(FLATTEST, evidence)
        return _floors(FLATTEST / _rough(evidence, self.axis)[2], evidence)

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        x = self.axis(ages)
        value, slope, bend = self.standard.log_survival(ages.each(theta[:, 1]) * x - ages.each(theta[:, 0]))
        return np.array([value, -slope, slope * x, bend, -bend * x, bend * x * x])

    def total_log_survival(self, theta: Floats, ages: Ages) -> Floats:
        return self._totals(self.standard.log_survival, theta, ages)

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        terms, b, failures = self._totals(self.standard.log_density, theta, ages), theta[:, 1], ages.count
        terms[0] += failures * np.log(b) - (ages.total_log if self.logarithmic else 0)
        terms[2] += failures / b
        terms[5] -= failures / b**2
        return terms

    def _totals(self, curve: Callable[[Floats], Curve], theta: Floats, ages: Ages) -> Floats:
        x = self.axis(ages)
        z = ages.each(theta[:, 1])
        z *= x
        z -= ages.each(theta[:, 0])
        value, slope, bend = curve(z)
        (s, sx), (b, bx, bxx) = ages.moments(slope, x, 2), ages.moments(bend, x, 3)
        return np.array([ages.total(value), -s, sx, b, -bx, bxx])


class _Weibull(_LocationScale):
    model: type[LifeModel] = models.Weibull
    standard: Standard = SMALLEST_EXTREME
    suits = "ageing; seals and other small rubber parts; devices made mostly of moving parts"

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(theta[..., 1], reference * np.exp(theta[..., 0] / theta[..., 1]))


class _InverseWeibull(_Weibull):
    model = models.InverseWeibull
    standard = LARGEST_EXTREME
    suits = "steady wear up to a limit, at a rate that differs between units"


class _LogLogistic(_Weibull):
    model = models.LogLogistic
    standard = LOGISTIC
    suits = "a failure rate that rises and then eases, as the weaker parts are used up"


class _Lognormal(_LocationScale):
    model, standard = models.Lognormal, GAUSSIAN
    suits = "rapid wear"

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(np.log(reference) + theta[..., 0] / theta[..., 1], 1 / theta[..., 1])


class _Normal(_LocationScale):
    """As the others, with x the age less the reference age."""

    model: type[LifeModel] = models.Normal
    standard, logarithmic = GAUSSIAN, False
    reaches_below_zero = True
    suits = "rapid wear"

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(reference * (1 + theta[..., 0] / theta[..., 1]), reference / theta[..., 1])


class _TruncatedNormal(_Normal):
    """Coordinates (p, q) = (ab, b²), so that ln f = px − qx²/2 + constant, and q = 0 is the exponential."""

    model = models.TruncatedNormal
    suits = "rapid wear, where the scatter is large beside the mean life"
    floor_is_a_life, reaches_below_zero = True, False

    def start(self, evidence: Evidence) -> Floats:
        a, b = super().start(evidence).T
        rate = evidence.failures / evidence.exposure()
        # From a bell that fits worse than a nearly constant hazard, the way there is a long crawl.
        bell, flat = np.column_stack([a * b, b * b]), np.column_stack([-rate, (rate / 10) ** 2])
        better = self.surface(flat, evidence).value > self.surface(bell, evidence).value
        return np.where(better[:, None], flat, bell)

    def floor(self, evidence: Evidence) -> Floats:
        # With mu thirty sigmas below zero it is the exponential in all but name, and digits run out.
        return _floors((evidence.failures / evidence.exposure() / 30) ** 2, evidence)

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(reference * (1 + theta[..., 0] / theta[..., 1]), reference / np.sqrt(theta[..., 1]))

    def log_survival_after(self, theta: Floats, ages: Ages) -> Floats:
        return self.log_survival(theta, ages)

    def terms(self, theta: Floats, evidence: Evidence) -> Floats:
        p, q = theta.T
        b, size = np.sqrt(q), len(evidence)
        a = p / b
        normal = np.column_stack([a, b])
        # It is the normal with every life that was watched from new entering at age 0.
        new = evidence.lives - evidence.entered.count
        origin = Ages(np.ones(size, dtype=np.intp), np.zeros(size), np.full(size, -np.inf), new)
        terms = super().terms(normal, evidence) - new * self.log_survival(normal, origin)
        return _chain(
            terms, (1 / b, -a / q / 2, 0, -0.5 / b / q, 0.75 * a / q**2), (0, 0.5 / b, 0, 0, -0.25 / b / q)
        )


class _FixedShape(Family):
    """A Weibull of known shape: H = exp(shape × x − a), with x the log age."""

    shape: float

    def start(self, evidence: Evidence) -> Floats:
        return np.log(evidence.exposure(self.shape) / evidence.failures)[:, None]

    def floor(self, evidence: Evidence) -> Floats:
        return np.full((len(evidence), 1), -np.inf)

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        return np.array([[-1.0], [1.0], [-1.0]]) * (ages.ratio**self.shape * ages.each(np.exp(-theta[:, 0])))

    def total_log_survival(self, theta: Floats, ages: Ages) -> Floats:
        return np.array([[-1.0], [1.0], [-1.0]]) * (ages.total(ages.ratio**self.shape) * np.exp(-theta[:, 0]))

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        terms, failures = self.total_log_survival(theta, ages), ages.count
        terms[0] += failures * (np.log(self.shape) - theta[:, 0]) + (self.shape - 1) * ages.total_log
        terms[1] -= failures
        return terms


class _Exponential(_FixedShape):
    model, shape = models.Exponential, 1.0
    suits = "sudden or external damage; very slow wear; electronic parts"

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(np.exp(-theta[..., 0]) / reference)


class _Rayleigh(_FixedShape):
    model, shape = models.Rayleigh, 2.0
    suits = "ageing with a hazard in proportion to age"

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(reference * np.exp(theta[..., 0] / 2) / np.sqrt(2))


class KnownShape(_FixedShape):
    """A Weibull whose shape the user states."""

    model, suits = models.Weibull, _Weibull.suits

    def __init__(self, shape: float) -> None:
        self.shape = shape

    @property
    def size(self) -> int:
        """Only the scale is estimated."""
        return 1

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """The stated shape, with the scale."""
        scale = reference * np.exp(theta[..., 0] / self.shape)
        return self.model(self.shape + 0 * scale, scale)


class _Gompertz(Family):
    """ln λ = b t − a, in which ln L is concave. At b = 0 it is the exponential."""

    model = models.Gompertz
    suits = "ageing in which the failure rate doubles at a steady pace"
    floor_is_a_life = True

    def start(self, evidence: Evidence) -> Floats:
        b = 0.5 / _rough(evidence, lambda ages: ages.ratio)[2]
        theta = np.column_stack([b, b])
        due = sum(-sign * self.total_log_survival(theta, ages)[0] for sign, ages in evidence.watched)
        return np.column_stack([b + np.log(due / evidence.failures), b])

    def floor(self, evidence: Evidence) -> Floats:
        oldest = np.max([ages.reduce(np.maximum, ages.ratio) for _, ages in evidence.watched], axis=0)
        return _floors(FLATTEST / oldest, evidence)

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        return self.model(np.exp(-theta[..., 0]) / theta[..., 1], reference / theta[..., 1])

    def in_range(self, model: LifeModel) -> Flags:
        # On very tight lives, where it is the Weibull in all but name, the shape's variance underflows.
        return super().in_range(model) & (model.values[0] > 1e-150)

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        return self._arranged(*self._integrals(theta, ages))

    def total_log_survival(self, theta: Floats, ages: Ages) -> Floats:
        return self._arranged(*map(ages.total, self._integrals(theta, ages)))

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        terms, time = self.total_log_survival(theta, ages), ages.total(ages.ratio)
        terms[:3] += [theta[:, 1] * time - theta[:, 0] * ages.count, -ages.count, time]
        return terms

    def _integrals(self, theta: Floats, ages: Ages) -> tuple[Floats, Floats, Floats]:
        """The integrals of λ, tλ and t²λ up to each age."""
        t = ages.ratio
        u = ages.each(theta[:, 1]) * t
        top, flat = t * np.exp(u - ages.each(theta[:, 0])), -np.expm1(-u) / u
        # The recurrence cancels for small u, where the series is exact enough.
        once = np.where(u < 1e-4, 1 / 2 - u / 6, (1 - flat) / u)
        twice = np.where(u < 1e-3, 1 / 3 - u / 12, (1 - 2 * once) / u)
        return top * flat, top * t * once, top * t * t * twice

    def _arranged(self, total: Floats, once: Floats, twice: Floats) -> Floats:
        return np.array([-total, total, -once, -total, once, -twice])


class _Gamma(Family):
    """Coordinates (shape × ln mean, shape). The terms are worked out in (ln mean, ln shape)."""

    model = models.Gamma
    suits = "ageing; corrosive wear"

    def start(self, evidence: Evidence) -> Floats:
        centre, hazard, spread = _rough(evidence, lambda ages: ages.log)
        shape = 1 / spread**2 + 0.7 / spread
        log_mean = centre + np.log(shape / special.gammaincinv(shape, -np.expm1(-hazard)))
        return np.column_stack([shape * log_mean, shape])

    def floor(self, evidence: Evidence) -> Floats:
        return _floors(FLATTEST, evidence)

    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        shape = theta[..., 1]
        return self.model(shape, reference * np.exp(theta[..., 0] / shape) / shape)

    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        # Exact failures enter through three sums alone.
        k, log_mean = theta[:, 1], theta[:, 0] / theta[:, 1]
        n, logs = ages.count, ages.total_log
        excess = k * (ages.total(ages.ratio) * np.exp(-log_mean) - n)
        misfit = k * (logs - n * log_mean) - excess
        slope = misfit + n * k * (np.log(k) - special.digamma(k))
        value = misfit + n * (k * np.log(k) - k - special.gammaln(k)) - logs
        bend = slope + n * k * (1 - k * special.polygamma(1, k))
        return np.stack([value, excess, slope, -excess - n * k, excess, bend])

    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        shape = theta[:, 1]
        k, log_y = ages.each(shape), ages.log + ages.each(np.log(shape) - theta[:, 0] / shape)
        y = np.exp(log_y)
        below, value, above = (
            gamma_log_survival(k * factor, y * factor) for factor in np.exp([-_SHAPE_STEP, 0, _SHAPE_STEP])
        )
        slope, bend = (above - below) / (2 * _SHAPE_STEP), (above - 2 * value + below) / _SHAPE_STEP**2
        power = k * log_y - y
        rate = np.exp(power - ages.each(special.gammaln(shape)) - value)
        cross = rate * (power + ages.each(shape * (1 - special.digamma(shape))) - slope)
        return np.stack([value, rate, slope, rate * (y - k - rate), cross, bend])

    def terms(self, theta: Floats, evidence: Evidence) -> Floats:
        a, k = theta.T
        return _chain(
            super().terms(theta, evidence),
            (1 / k, -a / k**2, 0, -1 / k**2, 2 * a / k**3),
            (0, 1 / k, 0, 0, -1 / k**2),
        )


# The order settles ties in rank.
FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        _Exponential(),
        _Weibull(),
        _Normal(),
        _TruncatedNormal(),
        _Lognormal(),
        _Gamma(),
        _Rayleigh(),
        _InverseWeibull(),
        _LogLogistic(),
        _Gompertz(),
        Bathtub(_Weibull()),
    )
}
