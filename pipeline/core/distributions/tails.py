"""Standard distributions, written to keep their digits far into both tails."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..arrays import Floats

# A function of z with its first and second derivatives.
Curve = tuple[Floats, Floats, Floats | float]

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


@np.errstate(over="ignore")
def log1mexp(x: Floats) -> Floats:
    """ln(1 − exp(−x)) for x ≥ 0."""
    return -np.log1p(1 / np.expm1(x))


class Standard(ABC):
    """The distribution of z = (x − location) / scale, where x is the age or its logarithm."""

    sd: float

    @abstractmethod
    def log_density(self, z: Floats) -> Curve:
        """ln f(z) and its derivatives."""

    @abstractmethod
    def log_survival(self, z: Floats) -> Curve:
        """ln R(z) and its derivatives."""

    def cumulative_hazard(self, z: Floats) -> Floats:
        """−ln R(z) alone."""
        return -self.log_survival(z)[0]

    @abstractmethod
    def log_hazard(self, z: Floats) -> Floats:
        """ln(f / R)."""

    @abstractmethod
    def at(self, cumulative_hazard: Floats) -> Floats:
        """The z at which −ln R has this value."""


class _SmallestExtreme(Standard):
    sd = np.pi / np.sqrt(6)

    def log_density(self, z: Floats) -> Curve:
        fall = -np.exp(z)
        return z + fall, 1 + fall, fall

    def log_survival(self, z: Floats) -> Curve:
        fall = -np.exp(z)
        return fall, fall, fall

    def log_hazard(self, z: Floats) -> Floats:
        return z

    def at(self, cumulative_hazard: Floats) -> Floats:
        return np.log(cumulative_hazard)


class _LargestExtreme(Standard):
    sd = np.pi / np.sqrt(6)

    def log_density(self, z: Floats) -> Curve:
        u = np.exp(-z)
        return -z - u, u - 1, -u

    def log_survival(self, z: Floats) -> Curve:
        u = np.exp(-np.clip(z, -700, 700))
        odds = 1 / np.expm1(u)
        hazard = u * odds
        return np.where(z > 700, -z, -np.log1p(odds)), -hazard, hazard * (1 - u - hazard)

    def log_hazard(self, z: Floats) -> Floats:
        u = np.exp(-z)
        return -u - np.log(special.exprel(-np.minimum(u, 1e300)))

    def at(self, cumulative_hazard: Floats) -> Floats:
        return np.where(cumulative_hazard > 700, cumulative_hazard, -np.log(-log1mexp(cumulative_hazard)))


class _Gaussian(Standard):
    sd = 1.0

    def log_density(self, z: Floats) -> Curve:
        return -0.5 * z * z - _LOG_ROOT_2PI, -z, -1.0

    def log_survival(self, z: Floats) -> Curve:
        value, ratio, bell = self._tail(z)
        hazard = np.where(z > 0, 1 / ratio, bell / (1 - ratio * bell)) / np.sqrt(2 * np.pi)
        return value, -hazard, hazard * (z - hazard)

    def cumulative_hazard(self, z: Floats) -> Floats:
        return -self._tail(z)[0]

    def _tail(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """ln R, and the two factors of the smaller tail, which also give the hazard for either sign of z."""
        ratio = 0.5 * special.erfcx(np.abs(z) / np.sqrt(2))
        exponent = -0.5 * z * z
        bell = np.exp(exponent)
        value, late = np.empty(np.shape(z)), z > 0
        np.log1p(-ratio * bell, out=value, where=~late)
        np.log(ratio, out=value, where=late)
        return np.add(value, exponent, out=value, where=late), ratio, bell

    def log_hazard(self, z: Floats) -> Floats:
        value, slope, _ = self.log_survival(z)
        return np.where(z > 0, np.log(-slope), self.log_density(z)[0] - value)

    def at(self, cumulative_hazard: Floats) -> Floats:
        return -special.ndtri_exp(-cumulative_hazard)


class _Logistic(Standard):
    sd = np.pi / np.sqrt(3)

    def log_density(self, z: Floats) -> Curve:
        value, slope, bend = self.log_survival(z)
        return z + 2 * value, 1 + 2 * slope, 2 * bend

    def log_survival(self, z: Floats) -> Curve:
        odds = np.exp(-np.abs(z))
        larger = 1 / (1 + odds)
        return -np.maximum(z, 0) - np.log1p(odds), -np.where(z > 0, 1, odds) * larger, -odds * larger**2

    def log_hazard(self, z: Floats) -> Floats:
        return special.log_expit(z)

    def at(self, cumulative_hazard: Floats) -> Floats:
        return cumulative_hazard + log1mexp(cumulative_hazard)


LOGISTIC = _Logistic()
SMALLEST_EXTREME, LARGEST_EXTREME, GAUSSIAN = _SmallestExtreme(), _LargestExtreme(), _Gaussian()


def gamma_log_survival(shape: Floats, y: Floats) -> Floats:
    """ln R(y) of the gamma distribution of scale 1."""
    shape, y = np.broadcast_arrays(shape, y)
    value = np.empty(y.shape)
    # SciPy's upper tail is several times slower than its lower one below 1.1.
    young = y < np.maximum(shape, 1.1)
    value[young] = np.log1p(-special.gammainc(shape[young], y[young]))
    value[~young] = np.log(special.gammaincc(shape[~young], y[~young]))
    far = (value < -600) & np.isfinite(y)
    if far.any():
        k, x = shape[far], y[far]
        value[far] = k * np.log(x) - x - special.gammaln(k) - np.log(_legendre_fraction(k, x))
    return value


def gamma_log_hazard(shape: Floats, y: Floats) -> Floats:
    """ln(f / R) of the gamma distribution of scale 1."""
    survival = gamma_log_survival(shape, y)
    near = special.xlogy(shape - 1, y) - y - special.gammaln(shape) - survival
    far = survival < -600
    return np.where(far, np.log(_legendre_fraction(shape, y) / y), near) if far.any() else near


def _legendre_fraction(shape: Floats, y: Floats) -> Floats:
    """y f(y) / R(y) as a continued fraction, which needs few terms where R underflows."""
    fraction = y - shape + 41
    for i in range(20, 0, -1):
        fraction = y - shape + 2 * i - 1 - i * (i - shape) / fraction
    return fraction
