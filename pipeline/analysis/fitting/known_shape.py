"""Weibayes: a Weibull whose shape is stated, so that one failure, or none, says something of its scale."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.distributions.models import LifeModel
from .evidence import Evidence
from .families import KnownShape
from .fitted import FamilyFit, fit_family
from .newton import Outcome
from .profile import Quantity
from .support import Support, support_of


@dataclass(frozen=True)
class _Unfailed(FamilyFit):
    """Without a failure ln L has no maximum. By custom, the estimate supposes that one is about to come."""

    def bounds_of(self, quantity: Quantity, alpha: float, *, keep_edge: bool) -> Floats:
        """One end only: where the chance of seeing no failure is alpha."""
        reference = self.evidence.reference
        centre, end = (
            quantity(self.theta, reference),
            quantity(self.theta - np.log(-np.log(alpha)), reference),
        )
        return np.where([end <= centre, end >= centre], end, np.nan)


@dataclass(frozen=True)
class _Weibulls(FamilyFit):
    """The Weibull fits of a batch in which some shapes are stated. Each sample is in one of the `pieces`."""

    pieces: tuple[FamilyFit, ...] = ()

    @property
    def parts(self) -> tuple[FamilyFit, ...]:
        return self.pieces

    def plausible(self, sample: int, deviates: Floats) -> LifeModel:
        part = next(part for part in self.pieces if part.fitted[sample])
        return part.plausible(sample, deviates[..., : part.family.size])

    def bounds_of(self, quantity: Quantity, alpha: float, *, keep_edge: bool) -> Floats:
        result = np.full((2, len(self.theta)), np.nan)
        for part in self.pieces:
            found = part.bounds_of(partial(_of_both, quantity, part), alpha, keep_edge=keep_edge)
            result[:, part.fitted] = found[:, part.fitted]
        return result


def _both(part: FamilyFit, theta: Floats) -> Floats:
    """A part's coordinates as those of the free Weibull."""
    if not isinstance(part.family, KnownShape):
        return theta
    return np.concatenate([theta, np.full_like(theta, part.family.shape)], axis=-1)


def _of_both(quantity: Quantity, part: FamilyFit, theta: Floats, reference: Floats) -> Floats:
    return quantity(_both(part, theta), reference)


@np.errstate(all="ignore")
def with_known_shapes(free: FamilyFit, shapes: Floats) -> FamilyFit:
    """The free Weibull fits, joined by those of the samples whose shape is not NaN."""
    evidence, support, pieces = free.evidence, support_of(free.evidence), [free]
    for shape in np.unique(shapes[~np.isnan(shapes)]).tolist():
        family, own = KnownShape(shape), shapes == shape
        pieces.append(fit_family(family, evidence, own & (support >= Support.ONE_FAILURE)))
        pieces.append(_without_failures(family, evidence, own & (support == Support.NO_FAILURES)))
    outcome, loglik, theta = free.outcome.copy(), free.loglik.copy(), free.theta.copy()
    covariance, floor = free.theta_covariance.copy(), free.floor.copy()
    for part in pieces[1:]:
        own = part.fitted
        outcome[own], loglik[own], theta[own] = Outcome.FITTED, part.loglik[own], _both(part, part.theta[own])
        covariance[own], floor[own] = part.theta_covariance[own] * [[1, 0], [0, 0]], -np.inf
    return _Weibulls(free.family, evidence, outcome, loglik, theta, covariance, floor, tuple(pieces))


def _without_failures(family: KnownShape, evidence: Evidence, wanted: Flags) -> FamilyFit:
    level = np.log(evidence.exposure(family.shape))
    own = wanted & np.isfinite(level)
    unit = np.where(own, 1.0, np.nan)
    return _Unfailed(
        family,
        evidence,
        outcome=np.where(own, Outcome.FITTED, Outcome.NOT_TRIED),
        loglik=-unit,
        theta=(level * unit)[:, None],
        theta_covariance=unit[:, None, None],
        floor=np.full((len(own), 1), -np.inf),
    )
