"""The fits of a batch, as later analyses take them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...core.arrays import Flags, Floats, Ints
from ...core.distributions.models import LifeModel
from ..samples import Samples
from .bathtub import Bathtub
from .evidence import Evidence, gather
from .families import FAMILIES
from .likelihood import Family, Surface
from .newton import Outcome, Peaks, maximise, times
from .profile import Quantity, bound_by_slices, bounds, slope_of
from .richer import RICHER, Richer
from .support import Support, support_of

# An age this many times the oldest seen is far outside the data.
FAR_BEYOND = 2.0


@dataclass(frozen=True)
class FamilyFit:
    """One family on every sample of a batch. Arrays run over the samples, and are NaN where not `fitted`.

    outcome: a `newton.Outcome`.
    loglik: the maximum of ln L, with ages in the data's time unit.
    theta, theta_covariance, floor: the estimate in the family's own coordinates.
    """

    family: Family
    evidence: Evidence
    outcome: Ints
    loglik: Floats
    theta: Floats
    theta_covariance: Floats
    floor: Floats

    @property
    def fitted(self) -> Flags:
        """Where a true maximum was found."""
        return np.asarray(self.outcome == Outcome.FITTED)

    @property
    def parts(self) -> tuple["FamilyFit", ...]:
        """The fits that this one is made of: several where some samples have a stated shape."""
        return (self,)

    @property
    def sizes(self) -> Ints:
        """The number of parameters estimated in each sample."""
        return np.select([part.fitted for part in self.parts], [part.family.size for part in self.parts], 1)

    @cached_property
    def tested(self) -> dict[str, Any]:
        """Where `goodness` keeps its test of this fit, which both the choice and the tables ask for."""
        return {}

    def only(self, samples: Flags | Ints) -> "FamilyFit":
        """The fit of these samples alone, as if the others had not been tried."""
        kept = np.zeros(len(self.outcome), dtype=bool)
        kept[samples] = True
        fit = replace(
            self,
            outcome=np.where(kept, self.outcome, Outcome.NOT_TRIED),
            loglik=np.where(kept, self.loglik, np.nan),
            theta=np.where(kept[:, None], self.theta, np.nan),
            theta_covariance=np.where(kept[:, None, None], self.theta_covariance, np.nan),
        )
        fit.tested.update(self.tested)
        return fit

    @np.errstate(all="ignore")
    def model(self, sample: ArrayLike | None = None) -> LifeModel:
        """The life model of every sample, or of those given: its parameters take the shape of `sample`."""
        index = slice(None) if sample is None else np.asarray(sample)
        return self.family.life(self.theta[index], self.evidence.reference[index])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance (samples, k, k) of the named parameters, in the order of `model().names`."""
        with np.errstate(all="ignore"):
            slopes, model = [], self.model()
            for i, (name, value) in enumerate(model.parameters.items()):
                slope = slope_of(partial(self._parameter, i), self.theta, self.evidence.reference, self.floor)
                slopes.append(slope if name in model.signed else slope * value[:, None])
            jacobian = np.stack(slopes, axis=1)
            return times(jacobian[:, None], times(self.theta_covariance[:, None], jacobian))

    @np.errstate(all="ignore")
    def plausible(self, sample: int, deviates: Floats) -> LifeModel:
        """Models that carry a fitted sample's uncertainty, from standard normal deviates (..., k).

        The draws are normal in the family's own coordinates, where that approximation is at its best.
        """
        centre, floor = self.theta[sample], self.floor[sample]
        theta = centre + times(np.linalg.cholesky(self.theta_covariance[sample]), deviates)
        lowest = np.where(floor > 0, np.maximum(floor, centre / 10), -np.inf)
        return self.family.life(np.maximum(theta, lowest), self.evidence.reference[sample])

    @np.errstate(all="ignore")
    def parameter_bounds(self, name: str, alpha: float) -> Floats:
        """The likelihood interval (2, samples) of a parameter; NaN where a bound was not found."""
        model = self.family.model
        found = self.bounds_of(partial(self._parameter, model.names.index(name)), alpha, keep_edge=False)
        return found if name in model.signed else np.exp(found)

    @np.errstate(all="ignore")
    def quantile_bounds(self, fraction: float, alpha: float) -> Floats:
        """The likelihood interval (2, samples) of the age by which this fraction fails."""
        signed = self.family.reaches_below_zero

        def quantile(theta: Floats, reference: Floats) -> Floats:
            age = self.family.life(theta, reference).quantile(fraction)
            return age if signed else np.log(age)

        found = self.bounds_of(quantile, alpha, keep_edge=self.family.floor_is_a_life)
        return found if signed else np.exp(found)

    @np.errstate(all="ignore")
    def reliability_bounds(self, age: float, alpha: float) -> Floats:
        """The likelihood interval (2, samples) of the chance of lasting beyond this age."""

        def log_log(theta: Floats, reference: Floats) -> Floats:
            return -np.log(self.family.life(theta, reference).cumulative_hazard(age))

        return np.exp(-np.exp(-self.bounds_of(log_log, alpha, keep_edge=self.family.floor_is_a_life)))

    @np.errstate(all="ignore")
    def positive_bounds(self, positive: Callable[[LifeModel], Floats], alpha: float) -> Floats:
        """The likelihood interval (2, samples) of any positive quantity of a life."""

        def logarithm(theta: Floats, reference: Floats) -> Floats:
            return np.log(positive(self.family.life(theta, reference)))

        return np.exp(self.bounds_of(logarithm, alpha, keep_edge=False))

    def _parameter(self, i: int, theta: Floats, reference: Floats) -> Floats:
        """A parameter on a scale without limits."""
        model = self.family.life(theta, reference)
        return model.values[i] if model.names[i] in model.signed else np.log(model.values[i])

    @cached_property
    def _top(self) -> Surface:
        """The surface at the fitted samples' peaks, from which every search for bounds sets out."""
        own = np.flatnonzero(self.fitted)
        return self.family.surface(self.theta[own], _searched(self.family, self.evidence, own))

    def bounds_of(self, quantity: Quantity, alpha: float, *, keep_edge: bool) -> Floats:
        result, own = np.full((2, len(self.theta)), np.nan), np.flatnonzero(self.fitted)
        if len(own):
            theta, floor = self.theta[own], self.floor[own]
            evidence = _searched(self.family, self.evidence, own)
            drop = special.ndtri(alpha / 2) ** 2 / 2
            found, on_edge = bounds(
                self.family, evidence, theta, self._top, floor, quantity, drop, hurried=keep_edge
            )
            if keep_edge and np.isnan(found).any():
                end, lost = np.nonzero(np.isnan(found))
                found[end, lost] = bound_by_slices(
                    self.family, evidence.take(lost), theta[lost], floor[lost], quantity, drop, 2.0 * end - 1
                )
            outside = (found - quantity(theta, evidence.reference)) * [[-1], [1]] >= 0
            result[:, own] = np.where(outside & (keep_edge | ~on_edge), found, np.nan)
        return result


def _searched(family: Family, evidence: Evidence, samples: Ints) -> Evidence:
    return (evidence.condensed if family.smooth else evidence.finely_condensed).take(samples)


def fit_family(family: Family, evidence: Evidence, wanted: Flags) -> FamilyFit:
    """Fit the wanted samples: search on the condensed rows, then settle and verify on all of them."""
    return settled(rough_fit(family, evidence, wanted))


@np.errstate(all="ignore")
def rough_fit(family: Family, evidence: Evidence, wanted: Flags) -> FamilyFit:
    """The peaks on the condensed rows, at a cost that hardly grows with the size of a sample."""
    floor, peaks = np.full((len(evidence), family.size), np.nan), None
    if len(own := np.flatnonzero(wanted)):
        few = _searched(family, evidence, own)
        floor[own] = family.floor(few)
        if isinstance(family, Bathtub | Richer):
            peaks = family.search(few, floor[own])
        else:
            peaks = maximise(family, few, family.start(few), floor[own])
    return _at_peaks(family, evidence, np.full(len(evidence), Outcome.NOT_TRIED), floor, own, peaks)


@np.errstate(all="ignore")
def settled(rough: FamilyFit) -> FamilyFit:
    """The peaks on all the rows, climbed from the rough ones."""
    family, evidence, floor = rough.family, rough.evidence, rough.floor
    if not len(own := np.flatnonzero(rough.fitted)):
        return rough
    if isinstance(family, Richer):
        starts = family.around(rough.theta[own], rough.theta_covariance[own])
        peaks = family.highest(evidence.take(own), starts, floor[own])
    else:
        peaks = maximise(family, evidence.take(own), rough.theta[own], floor[own])
    return _at_peaks(family, evidence, rough.outcome.copy(), floor, own, peaks)


def _at_peaks(
    family: Family, evidence: Evidence, outcome: Ints, floor: Floats, own: Ints, peaks: Peaks | None
) -> FamilyFit:
    size, k = floor.shape
    loglik, theta, covariance = (np.full(shape, np.nan) for shape in (size, (size, k), (size, k, k)))
    if peaks is not None:
        outcome[own], theta[own], loglik[own], covariance[own] = peaks
    in_range = family.in_range(family.life(theta, evidence.reference))
    outcome[~in_range & (outcome == Outcome.FITTED)] = Outcome.BOUNDARY
    for values in (theta, loglik, covariance):
        values[outcome != Outcome.FITTED] = np.nan
    loglik -= evidence.exact.count * np.log(evidence.reference)
    return FamilyFit(family, evidence, outcome, loglik, theta, covariance, floor)


@dataclass(frozen=True)
class BatchFits:
    """Every family on every sample. Samples are numbered as in the batch, repairable ones included.

    families: the fits by family name.
    aicc, rank: (families, samples), in the order of `families`. Rank 1 is the best; 0 is no fit.

    To work on each sample's best model:

        for name, fit in fits.families.items():
            own = np.flatnonzero(fits.best == name)
            b10[own] = fit.model(own).quantile(0.1)
    """

    families: dict[str, FamilyFit]
    aicc: Floats
    rank: Ints

    @cached_property
    def best(self) -> np.ndarray:
        """The name of each sample's best family; '' where it has no fit."""
        first = self.rank == 1
        return np.where(first.any(axis=0), np.array(list(self.families))[first.argmax(axis=0)], "")


@np.errstate(all="ignore")
def ranked(fits: list[FamilyFit], lives: Floats) -> BatchFits:
    """Rank by AICc. Fits with too few lives to have one come last, the simplest first."""
    k = np.array([fit.sizes for fit in fits])
    aic = 2 * k - 2 * np.array([fit.loglik for fit in fits])
    aicc = np.where(lives > k + 1, aic + 2 * k * (k + 1) / (lives - k - 1), np.nan)
    score = np.where(np.isnan(aicc), aic, aicc)
    # Rounding noise, which changes with the time unit, must not order two fits that are the same.
    score = np.round(score - np.fmin.reduce(score, axis=0), 6)
    tier = np.where(np.isnan(aic), np.inf, np.isnan(aicc) * k)
    # Rayleigh's one parameter hides a claim of wear-out, which one or two lives cannot support.
    assumed = np.isnan(aicc) & np.array([[fit.family.name != "exponential"] for fit in fits])
    rank = np.lexsort((score, assumed, tier), axis=0).argsort(axis=0) + 1
    # The normal can win by passing off lives below age 0 as early failures; no plan can rest on that.
    impossible = (rank == 1) & np.array([fit.model().unreliability(0) >= 0.1 for fit in fits])
    rank = np.where(impossible, np.isfinite(aic).sum(axis=0), rank - impossible.any(axis=0))
    return BatchFits({fit.family.name: fit for fit in fits}, aicc, np.where(np.isnan(aic), 0, rank))


def fit_named(name: str, evidence: Evidence, wanted: Flags) -> FamilyFit:
    """Fit a family to those of the wanted samples that can support it."""
    needed = Support.ONE_FAILURE if name == "exponential" else Support.FULL
    return fit_family(FAMILIES.get(name) or RICHER[name], evidence, wanted & (support_of(evidence) >= needed))


def fit_samples(samples: Samples, families: tuple[str, ...] = tuple(FAMILIES)) -> BatchFits:
    """Fit and rank these families on every sample that is not repairable."""
    evidence, renewed = gather(samples), ~samples.keys["repairable"].to_numpy(dtype=bool)
    return ranked([fit_named(name, evidence, renewed) for name in families], evidence.lives)
