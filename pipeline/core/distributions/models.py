"""Life models: a family with values for its parameters.

Parameters and ages are numbers or arrays, and broadcast against each other.

>>> seal = life_model("weibull", shape=2, scale=1000)
>>> seal.cumulative_hazard([500, 2000]).round(2).tolist()
[0.25, 4.0]
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Flags, Floats
from ..phrases import listed
from .tails import (
    GAUSSIAN,
    LARGEST_EXTREME,
    LOGISTIC,
    SMALLEST_EXTREME,
    Standard,
    gamma_log_hazard,
    gamma_log_survival,
)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


class LifeModel(ABC):
    """A family is its cumulative hazard, that function's inverse, its log hazard and its mean.

    Ages are at least 0. A NaN parameter gives NaN, so samples without a fit can stay in an array.
    """

    family: ClassVar[str]
    names: ClassVar[tuple[str, ...]]
    # The parameters that may be zero or negative.
    signed: ClassVar[tuple[str, ...]] = ()

    def __init__(self, *values: ArrayLike) -> None:
        """Values in the order of `names`, unchecked; `life_model` checks them."""
        self.values = tuple(_floats(value) for value in values)

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value}' for name, value in self.parameters.items())})"

    @property
    def parameters(self) -> dict[str, Floats]:
        """The values by name."""
        return dict(zip(self.names, self.values, strict=True))

    @np.errstate(all="ignore")
    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        """H = −ln R."""
        return self._cumulative_hazard(_floats(age))

    @np.errstate(all="ignore")
    def log_hazard(self, age: ArrayLike) -> Floats:
        """ln λ."""
        return self._log_hazard(_floats(age))

    @np.errstate(all="ignore")
    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The inverse of H. A part of age t fails at `age_at(H(t) + E)`, with E standard exponential."""
        return self._age_at(_floats(cumulative_hazard))

    @np.errstate(all="ignore")
    def mean(self) -> Floats:
        """The mean life; infinite where the tail is too heavy to have one."""
        return self._mean()

    @np.errstate(all="ignore")
    def quantile(self, fraction: ArrayLike) -> Floats:
        """The age by which this fraction has failed: B10 is `quantile(0.1)`."""
        return self.age_at(-np.log1p(-_floats(fraction)))

    def reliability(self, age: ArrayLike) -> Floats:
        """R, the chance of lasting beyond this age."""
        return np.exp(-self.cumulative_hazard(age))

    def unreliability(self, age: ArrayLike) -> Floats:
        """F = 1 − R, with all its digits when small."""
        return -np.expm1(-self.cumulative_hazard(age))

    @np.errstate(all="ignore")
    def hazard(self, age: ArrayLike) -> Floats:
        """λ = f / R."""
        return np.exp(self.log_hazard(age))

    @np.errstate(all="ignore")
    def density(self, age: ArrayLike) -> Floats:
        """f = λR."""
        return np.exp(self.log_hazard(age) - self.cumulative_hazard(age))

    def final_cumulative_hazard(self) -> Floats | float:
        """H after unlimited time, which is finite where some parts never fail."""
        return np.inf

    def landmarks(self, levels: Floats) -> Floats:
        """The ages at which the parts that can fail have run up these cumulative hazards."""
        return self.age_at(self.cumulative_hazard(0) + levels)

    @abstractmethod
    def _cumulative_hazard(self, age: Floats) -> Floats: ...

    @abstractmethod
    def _log_hazard(self, age: Floats) -> Floats: ...

    @abstractmethod
    def _age_at(self, cumulative_hazard: Floats) -> Floats: ...

    @abstractmethod
    def _mean(self) -> Floats: ...


class Weibull(LifeModel):
    """H = (t / scale)^shape."""

    family = "weibull"
    names: ClassVar[tuple[str, ...]] = ("shape", "scale")

    def _shape_scale(self) -> tuple[Floats | float, Floats]:
        return self.values[0], self.values[1]

    def _cumulative_hazard(self, age: Floats) -> Floats:
        shape, scale = self._shape_scale()
        return np.exp(shape * np.log(age / scale))

    def _log_hazard(self, age: Floats) -> Floats:
        shape, scale = self._shape_scale()
        return np.log(shape / scale) + special.xlogy(shape - 1, age / scale)

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        shape, scale = self._shape_scale()
        return scale * np.exp(SMALLEST_EXTREME.at(cumulative_hazard) / shape)

    def _mean(self) -> Floats:
        shape, scale = self._shape_scale()
        return scale * special.gamma(1 + 1 / shape)


class Exponential(Weibull):
    """H = rate × t."""

    family, names = "exponential", ("rate",)

    def _shape_scale(self) -> tuple[float, Floats]:
        return 1.0, 1 / self.values[0]


class Rayleigh(Weibull):
    """H = t² / (2 scale²)."""

    family, names = "rayleigh", ("scale",)

    def _shape_scale(self) -> tuple[float, Floats]:
        return 2.0, np.sqrt(2) * self.values[0]


class _LogLocationScale(LifeModel):
    """ln t = location + spread × z, for the families whose hazard starts from 0."""

    standard: ClassVar[Standard]

    @abstractmethod
    def _location_spread(self) -> tuple[Floats, Floats]: ...

    def _cumulative_hazard(self, age: Floats) -> Floats:
        location, spread = self._location_spread()
        return self.standard.cumulative_hazard((np.log(age) - location) / spread)

    def _log_hazard(self, age: Floats) -> Floats:
        location, spread = self._location_spread()
        standard = self.standard.log_hazard((np.log(age) - location) / spread)
        return np.where(age == 0, standard, standard - np.log(spread * age))

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        location, spread = self._location_spread()
        return np.exp(location + spread * self.standard.at(cumulative_hazard))


class Lognormal(_LogLocationScale):
    """ln t is normal, with mean mu and standard deviation sigma."""

    family, names, signed = "lognormal", ("mu", "sigma"), ("mu",)
    standard = GAUSSIAN

    def _location_spread(self) -> tuple[Floats, Floats]:
        return self.values[0], self.values[1]

    def _mean(self) -> Floats:
        mu, sigma = self.values
        return np.exp(mu + sigma**2 / 2)


class InverseWeibull(_LogLocationScale):
    """F = exp(−(scale / t)^shape)."""

    family, names = "inverse_weibull", ("shape", "scale")
    standard = LARGEST_EXTREME

    def _location_spread(self) -> tuple[Floats, Floats]:
        return np.log(self.values[1]), 1 / self.values[0]

    def _mean(self) -> Floats:
        shape, scale = self.values
        return np.where(shape <= 1, np.inf, scale * special.gamma(1 - 1 / shape))


class LogLogistic(_LogLocationScale):
    """R = 1 / (1 + (t / scale)^shape)."""

    family, names = "loglogistic", ("shape", "scale")
    standard = LOGISTIC

    def _location_spread(self) -> tuple[Floats, Floats]:
        return np.log(self.values[1]), 1 / self.values[0]

    def _log_hazard(self, age: Floats) -> Floats:
        return Weibull(*self.values).log_hazard(age) - self._cumulative_hazard(age)

    def _mean(self) -> Floats:
        shape, scale = self.values
        return np.where(shape <= 1, np.inf, scale / np.sinc(1 / shape))


class Gompertz(LifeModel):
    """H = shape × (exp(t / scale) − 1)."""

    family, names = "gompertz", ("shape", "scale")

    def _cumulative_hazard(self, age: Floats) -> Floats:
        shape, scale = self.values
        return np.exp(np.log(shape) + age / scale) * -np.expm1(-age / scale)

    def _log_hazard(self, age: Floats) -> Floats:
        shape, scale = self.values
        return np.log(shape) - np.log(scale) + age / scale

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        shape, scale = self.values
        return scale * np.logaddexp(0, np.log(cumulative_hazard) - np.log(shape))

    def _mean(self) -> Floats:
        shape, scale = self.values
        # Where exp overflows, a continued fraction of exp(x) E₁(x) needs few terms.
        far = 1 / (shape + 1 - 1 / (shape + 3 - 4 / (shape + 5)))
        return scale * np.where(shape < 500, np.exp(shape) * special.exp1(shape), far)


class Normal(LifeModel):
    """The normal distribution. Its mass below age 0 counts as failed from the start, so H(0) > 0."""

    family, names, signed = "normal", ("mean", "sd"), ("mean",)

    def _cumulative_hazard(self, age: Floats) -> Floats:
        mean, sd = self.values
        return GAUSSIAN.cumulative_hazard((age - mean) / sd)

    def _log_hazard(self, age: Floats) -> Floats:
        mean, sd = self.values
        return GAUSSIAN.log_hazard((age - mean) / sd) - np.log(sd)

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        mean, sd = self.values
        return mean + sd * GAUSSIAN.at(cumulative_hazard)

    def _mean(self) -> Floats:
        mean, sd = self.values
        return mean + 0 * sd


class TruncatedNormal(LifeModel):
    """A normal of mean mu and standard deviation sigma, given that it is above 0."""

    family, names, signed = "truncated_normal", ("mu", "sigma"), ("mu",)

    def _cumulative_hazard(self, age: Floats) -> Floats:
        mu, sigma = self.values
        origin, width = -mu / sigma, age / sigma
        difference = np.asarray(
            GAUSSIAN.cumulative_hazard(origin + width) - GAUSSIAN.cumulative_hazard(origin)
        )
        near = self._near_zero(age)
        if not near.any():
            return difference
        # Here the difference cancels, and two-point Gauss quadrature of the hazard is exact enough.
        origin, width = (np.broadcast_to(values, near.shape)[near] for values in (origin, width))
        nodes = (origin + width * (0.5 + side / np.sqrt(12)) for side in (-1, 1))
        difference[near] = -width / 2 * sum(GAUSSIAN.log_survival(z)[1] for z in nodes)
        return difference

    def _log_hazard(self, age: Floats) -> Floats:
        return Normal(*self.values).log_hazard(age)

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        whole = Normal(*self.values)
        origin, slope, bend = GAUSSIAN.log_survival(-self.values[0] / self.values[1])
        age = whole.age_at(cumulative_hazard - origin)
        if (near := self._near_zero(age)).any():
            first = cumulative_hazard / -slope
            first = self.values[1] * first * (1 - first * bend / slope / 2)
            first = first - (self._cumulative_hazard(first) - cumulative_hazard) / whole.hazard(first)
            age = np.where(near, first, age)
        return np.where(cumulative_hazard == 0, 0 * origin, age)

    def _mean(self) -> Floats:
        mu, sigma = self.values
        return mu - sigma * GAUSSIAN.log_survival(-mu / sigma)[1]

    def _near_zero(self, age: Floats) -> Flags:
        mu, sigma = self.values
        return np.asarray(age / sigma * (1 + np.maximum(mu / sigma, 0)) < 3e-3)


class Gamma(LifeModel):
    """f ∝ t^(shape − 1) exp(−t / scale)."""

    family, names = "gamma", ("shape", "scale")

    def _cumulative_hazard(self, age: Floats) -> Floats:
        shape, scale = self.values
        return -gamma_log_survival(shape, age / scale)

    def _log_hazard(self, age: Floats) -> Floats:
        shape, scale = self.values
        return gamma_log_hazard(shape, age / scale) - np.log(scale)

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        shape, total = np.broadcast_arrays(self.values[0], cumulative_hazard)
        y = np.empty(total.shape)
        young = total < 1
        y[young] = special.gammaincinv(shape[young], -np.expm1(-total[young]))
        y[~young] = special.gammainccinv(shape[~young], np.exp(-np.minimum(total[~young], 600)))
        # Where R underflows H is nearly straight, and Newton's method goes on from the last safe age.
        if (far := total > 600).any():
            k, x, goal = shape[far], y[far], total[far]
            for _ in range(8):
                x = x + (goal + gamma_log_survival(k, x)) / np.exp(gamma_log_hazard(k, x))
            y[far] = np.where(np.isinf(goal), goal, x)
        return y * self.values[1]

    def _mean(self) -> Floats:
        return self.values[0] * self.values[1]


class Bathtub(LifeModel):
    """H = (t / early_scale)^early_shape + (t / wear_scale)^wear_shape.

    The hazard falls and then rises where early_shape < 1 < wear_shape.
    """

    family, names = "bathtub", ("early_shape", "early_scale", "wear_shape", "wear_scale")

    def _parts(self) -> tuple[Weibull, Weibull]:
        return Weibull(*self.values[:2]), Weibull(*self.values[2:])

    def _cumulative_hazard(self, age: Floats) -> Floats:
        early, wear = self._parts()
        return early.cumulative_hazard(age) + wear.cumulative_hazard(age)

    def _log_hazard(self, age: Floats) -> Floats:
        early, wear = self._parts()
        return np.logaddexp(early.log_hazard(age), wear.log_hazard(age))

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        # ln H is convex in ln t, so Newton's method comes straight down from either part's own answer.
        early_shape, early_scale, wear_shape, wear_scale = self.values
        goal = np.log(cumulative_hazard)
        early, wear = np.log(early_scale) + goal / early_shape, np.log(wear_scale) + goal / wear_shape
        start = x = np.minimum(early, wear)
        going = np.isfinite(x)
        for _ in range(30):
            u, v = np.exp(early_shape * (x - early)), np.exp(wear_shape * (x - wear))
            step = np.log(u + v) * (u + v) / (early_shape * u + wear_shape * v)
            x = np.where(going, x - step, x)
            if not (going := going & (step > 1e-10)).any():
                break
        return np.exp(np.where(np.isfinite(start), x, start))

    def _mean(self) -> Floats:
        # Gauss's quadrature of tR over ln t, on panels within which neither t nor a part changes much.
        levels = np.log([1e-10, 1e-6, 1e-3, 0.05, 0.5, 2, 6, 15, 40, 150])
        values = [value[..., None] for value in np.broadcast_arrays(*self.values)]
        early, wear = (np.log(values[i + 1]) + levels / values[i] for i in (0, 2))
        end = np.minimum(early, wear)[..., -1:]
        cuts = np.concatenate([early, wear, end - [2, 5, 10, 16, 24, 40]], axis=-1)
        cuts = np.sort(np.minimum(cuts, end), axis=-1)
        model, width = Bathtub(*values), np.diff(cuts)
        area = np.zeros(width.shape)
        for node, weight in zip(*special.roots_sh_legendre(12), strict=True):
            age = np.exp(cuts[..., :-1] + node * width)
            area += weight * width * age * model.reliability(age)
        return np.asarray(area.sum(axis=-1))


class ThresholdWeibull(LifeModel):
    """H = ((t − location) / scale)^shape, and nothing fails before the location."""

    family, names = "weibull_3p", ("shape", "scale", "location")

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return Weibull(*self.values[:2]).cumulative_hazard(np.maximum(age - self.values[2], 0))

    def _log_hazard(self, age: Floats) -> Floats:
        since = age - self.values[2]
        return np.where(since < 0, -np.inf, Weibull(*self.values[:2]).log_hazard(since))

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        return self.values[2] + Weibull(*self.values[:2]).age_at(cumulative_hazard)

    def _mean(self) -> Floats:
        return self.values[2] + Weibull(*self.values[:2]).mean()


class LimitedWeibull(LifeModel):
    """F = fraction × a Weibull's F: the other parts never fail, so later quantiles are infinite."""

    family, names = "weibull_limited", ("shape", "scale", "fraction")

    @np.errstate(divide="ignore")
    def final_cumulative_hazard(self) -> Floats:
        """−ln(1 − fraction)."""
        return -np.log1p(-self.values[2])

    def landmarks(self, levels: Floats) -> Floats:
        """Those of the weak parts."""
        return self._weak().landmarks(levels)

    def _weak(self) -> Weibull:
        return Weibull(*self.values[:2])

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return _mixed(self.values[2], self._weak().cumulative_hazard(age), 0.0)

    def _log_hazard(self, age: Floats) -> Floats:
        weak = self._weak()
        log_density = np.log(self.values[2]) + weak.log_hazard(age) - weak.cumulative_hazard(age)
        return log_density + self._cumulative_hazard(age)

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        return self._weak().quantile(np.minimum(-np.expm1(-cumulative_hazard) / self.values[2], 1))

    def _mean(self) -> Floats:
        return np.inf * self.values[2]


class WeibullMixture(LifeModel):
    """F = fraction × F₁ + (1 − fraction) × F₂, for two Weibulls."""

    family, names = "weibull_mixture", ("shape_1", "scale_1", "shape_2", "scale_2", "fraction")

    def landmarks(self, levels: Floats) -> Floats:
        """Those of both parts, along the last axis."""
        both = np.broadcast_arrays(*(part.landmarks(levels) for part in self._parts()))
        return np.sort(np.concatenate(both, axis=-1), axis=-1)

    def _parts(self) -> tuple[Weibull, Weibull]:
        return Weibull(*self.values[:2]), Weibull(*self.values[2:4])

    def _cumulative_hazard(self, age: Floats) -> Floats:
        first, second = self._parts()
        return _mixed(self.values[4], first.cumulative_hazard(age), second.cumulative_hazard(age))

    def _log_hazard(self, age: Floats) -> Floats:
        first, second = self._parts()
        # The log odds that a survivor is of the first kind.
        odds = special.logit(self.values[4]) + second.cumulative_hazard(age) - first.cumulative_hazard(age)
        return np.logaddexp(
            special.log_expit(odds) + first.log_hazard(age), special.log_expit(-odds) + second.log_hazard(age)
        )

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        first, second = (part.age_at(cumulative_hazard) for part in self._parts())
        return _age_between(self, cumulative_hazard, np.minimum(first, second), np.maximum(first, second))

    def _mean(self) -> Floats:
        first, second = self._parts()
        return self.values[4] * first.mean() + (1 - self.values[4]) * second.mean()


class DelayedWear(LifeModel):
    """H = rate × t, plus ((t − onset) / scale)^shape from the onset."""

    family, names = "delayed_wear", ("rate", "onset", "shape", "scale")

    def _wear(self) -> ThresholdWeibull:
        return ThresholdWeibull(*self.values[2:], self.values[1])

    def _cumulative_hazard(self, age: Floats) -> Floats:
        return self.values[0] * age + self._wear().cumulative_hazard(age)

    def _log_hazard(self, age: Floats) -> Floats:
        return np.logaddexp(np.log(self.values[0]), self._wear().log_hazard(age))

    def _age_at(self, cumulative_hazard: Floats) -> Floats:
        latest = np.minimum(cumulative_hazard / self.values[0], self._wear().age_at(cumulative_hazard))
        return _age_between(self, cumulative_hazard, np.minimum(latest, self.values[1]), latest)

    def _mean(self) -> Floats:
        rate, onset, shape, scale = self.values
        later = Bathtub(1.0, 1 / rate, shape, scale).mean()
        return -np.expm1(-rate * onset) / rate + np.exp(-rate * onset) * later


def _mixed(share: Floats, first: Floats, second: Floats | float) -> Floats:
    """H of a mixture from its parts' H, with all its digits at both ends."""
    failed = -share * np.expm1(-first) - (1 - share) * np.expm1(-second)
    late = -np.logaddexp(np.log(share) - first, np.log1p(-share) - second)
    return np.where(failed < 0.5, -np.log1p(-failed), late)


def _age_between(model: LifeModel, goal: Floats, earliest: Floats, latest: Floats) -> Floats:
    """Where H reaches the goal: Newton's method on ln H against ln t, halving the bracket if it strays."""
    low, high = np.log(np.maximum(earliest, 1e-300)), np.log(np.minimum(latest, 1e300))
    x, last = (low + high) / 2, high - low
    for _ in range(100):
        age = np.exp(x)
        total = model.cumulative_hazard(age)
        low, high = np.where(total < goal, x, low), np.where(total < goal, high, x)
        step = np.log(goal / total) * total / (age * model.hazard(age))
        sound = (x + step >= low) & (x + step <= high) & (np.abs(step) <= np.abs(last) / 2)
        last = np.where(sound | (np.abs(step) < 1e-12), step, (low + high) / 2 - x)
        x = x + last
        if not (np.abs(last) > 1e-12).any():
            break
    return np.where(earliest == latest, latest, np.exp(x))


MODELS: dict[str, type[LifeModel]] = {
    model.family: model
    for model in (
        Exponential,
        Weibull,
        Normal,
        TruncatedNormal,
        Lognormal,
        Gamma,
        Rayleigh,
        InverseWeibull,
        LogLogistic,
        Gompertz,
        Bathtub,
        LimitedWeibull,
        ThresholdWeibull,
        DelayedWear,
        WeibullMixture,
    )
}


def life_model(family: str, **parameters: ArrayLike) -> LifeModel:
    """The model of this family. A wrong name or value raises ValueError, in words fit for a user."""
    if family not in MODELS:
        raise ValueError(f"there is no family '{family}'; the families are {listed(list(MODELS), most=20)}")
    model = MODELS[family]
    if set(parameters) != set(model.names):
        raise ValueError(
            f"{family} takes {listed(model.names)}, but was given {listed(list(parameters)) or 'nothing'}"
        )
    for name, given in parameters.items():
        value = _floats(given)
        if np.isinf(value).any():
            raise ValueError(f"the {name} of {family} must be finite")
        if name not in model.signed and (value <= 0).any():
            raise ValueError(f"the {name} of {family} must be above 0")
        if name == "fraction" and (value > 1).any():
            raise ValueError(f"the fraction of {family} must be at most 1")
    return model(*(parameters[name] for name in model.names))
