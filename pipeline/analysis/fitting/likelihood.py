"""The censored and truncated log-likelihood of any family, with its derivatives."""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.distributions.models import LifeModel
from ...core.distributions.tails import log1mexp
from .evidence import Ages, Evidence

# A shape below this, or a spread above its inverse, is taken to be running off to the family's edge.
FLATTEST = 1e-3
# The steepest rise that is not taken for a spike.
STEEPEST = 50.0


class Surface(NamedTuple):
    """For m samples and k coordinates: ln L (m), its gradient (m, k) and minus its Hessian (m, k, k)."""

    value: Floats
    gradient: Floats
    information: Floats


class Family(ABC):
    """How one family is fitted, in coordinates `theta` (samples, k) that are free of the time unit.

    "Terms" are a function of theta stacked with its derivatives, one column a row of data: the
    value, the k first derivatives, and then the upper triangle of the second ones, row by row.
    """

    model: type[LifeModel]
    suits: str
    # Whether a coordinate at its floor still stands for a life distribution, with a B10 of its own.
    floor_is_a_life = False
    reaches_below_zero = False
    # Whether ln f is smooth in age, so that a few condensed ages can stand in for all of them.
    smooth = True

    @property
    def name(self) -> str:
        """The name in the tables."""
        return self.model.family

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.model.names)

    @abstractmethod
    def start(self, evidence: Evidence) -> Floats:
        """A first guess at theta."""

    @abstractmethod
    def floor(self, evidence: Evidence) -> Floats:
        """The edge of the family: a small positive number for a positive coordinate, else −inf."""

    @abstractmethod
    def life(self, theta: Floats, reference: Floats) -> LifeModel:
        """The model in the data's time unit. The coordinates are on theta's last axis."""

    @abstractmethod
    def log_density(self, theta: Floats, ages: Ages) -> Floats:
        """The terms of ln f, summed over each sample."""

    @abstractmethod
    def log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """The terms of ln R, for each row."""

    def in_range(self, model: LifeModel) -> Flags:
        """Where floating point can hold the parameters."""
        unlimited = [v if name in model.signed else np.log(v) for name, v in model.parameters.items()]
        return np.asarray(np.isfinite(unlimited).all(axis=0))

    def total_log_survival(self, theta: Floats, ages: Ages) -> Floats:
        """The same, summed over each sample. Most families have a shorter way than row by row."""
        return ages.total(self.log_survival(theta, ages))

    def log_survival_after(self, theta: Floats, ages: Ages) -> Floats:
        """The terms of ln R at the start of an interval, where age 0 means that there is no start."""
        return np.where(ages.ratio > 0, self.log_survival(theta, ages), 0.0)

    def terms(self, theta: Floats, evidence: Evidence) -> Floats:
        """The terms of ln L, summed over each sample."""
        terms = self.log_density(theta, evidence.exact)
        for sign, ages in ((1, evidence.survived), (-1, evidence.entered)):
            if len(ages.weight):
                terms += sign * self.total_log_survival(theta, ages)
        if len(evidence.by.weight):
            after = self.log_survival_after(theta, evidence.after)
            terms += evidence.by.total(_between(after, self.log_survival(theta, evidence.by), self.size))
        return terms

    def surface(self, theta: Floats, evidence: Evidence) -> Surface:
        """ln L around theta; −inf wherever it or a derivative cannot be computed."""
        terms, k = self.terms(theta, evidence), self.size
        sound = np.isfinite(terms).all(axis=0)
        terms[:, ~sound] = 0
        information = np.empty((len(theta), k, k))
        i, j = triangle(k)
        information[:, i, j] = information[:, j, i] = -terms[1 + k :].T
        return Surface(np.where(sound, terms[0], -np.inf), terms[1 : 1 + k].T.copy(), information)


@cache
def triangle(k: int) -> tuple[Ints, Ints]:
    """The pairs of coordinates, in the order of the second derivatives in terms."""
    return np.triu_indices(k)


def _between(after: Floats, by: Floats, k: int) -> Floats:
    """The terms of ln(R(after) − R(by)), as ln R(after) + ln(1 − exp(−ΔH)), which suits both tails."""
    rise = after - by
    odds = 1 / np.expm1(rise[0])
    terms = np.where(odds == 0, 0.0, odds * rise)
    slope = terms[1 : 1 + k]
    i, j = triangle(k)
    terms[1 + k :] -= np.where(odds == 0, 0.0, slope[i] * (slope[j] + rise[1 : 1 + k][j]))
    terms[0] = log1mexp(rise[0])
    return after + terms
