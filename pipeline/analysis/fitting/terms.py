"""The chain rule on terms: a function of theta stacked with its derivatives, as `Family` describes."""

import math

import numpy as np
from scipy import special

from ...core.arrays import Floats
from .likelihood import triangle


def linear(k: int, value: Floats, slopes: dict[int, Floats | float]) -> Floats:
    """A function of k coordinates that has these slopes, by coordinate, and no curvature."""
    terms = np.zeros(((k + 1) * (k + 2) // 2, len(value)))
    terms[0] = value
    for i, slope in slopes.items():
        terms[1 + i] = slope
    return terms


def exp(u: Floats) -> Floats:
    """exp u, held short of where its square would overflow."""
    value = np.exp(np.minimum(u[0], 200))
    return _through(u, value, value, value)


def log(u: Floats) -> Floats:
    """ln u."""
    return _through(u, np.log(u[0]), 1 / u[0], -1 / u[0] ** 2)


def log_expit(u: Floats) -> Floats:
    """The logarithm of the share whose log odds are u."""
    rest = special.expit(-u[0])
    return _through(u, special.log_expit(u[0]), rest, -rest * (1 - rest))


def product(u: Floats, v: Floats) -> Floats:
    """u × v."""
    terms = u[0] * v + v[0] * u
    terms[0] /= 2
    _add_outer(terms, u, v)
    _add_outer(terms, v, u)
    return terms


def log_sum(u: Floats, v: Floats) -> Floats:
    """ln(exp u + exp v)."""
    gap = u - v
    first, second = special.expit(gap[0]), special.expit(-gap[0])
    terms = first * u + second * v
    terms[0] = np.logaddexp(u[0], v[0])
    _add_outer(terms, gap, gap, first * second)
    return terms


def _through(u: Floats, value: Floats, slope: Floats, bend: Floats) -> Floats:
    terms = slope * u
    terms[0] = value
    _add_outer(terms, u, u, bend)
    return terms


def _add_outer(terms: Floats, u: Floats, v: Floats, weight: Floats | float = 1.0) -> None:
    """Add weight × ∇u ∇vᵀ to the second derivatives."""
    k = math.isqrt(2 * len(terms)) - 1
    i, j = triangle(k)
    terms[1 + k :] += (weight * u[1 : 1 + k])[i] * v[1 + j]
