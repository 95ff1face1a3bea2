"""How the failure rate goes with age: a fitted family, or a flexible hazard where none fits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ..fitting import BatchFits, Goodness, LifeModel, for_looking_ahead, goodness_of_fit
from ..graph import analysis
from ..samples import Samples
from .flexible import StepHazard, fit_flexible

FLEXIBLE = "flexible"
DRAWS = 128
# Any run of a Sobol sequence is evenly spread, so each family can take a run of its own.
_DEVIATES = special.ndtri(stats.qmc.Sobol(5, scramble=False).random(DRAWS) + 0.5 / DRAWS)
# A family with less of the Akaike weight than this is not drawn from.
_LEAST_WEIGHT = 0.05
# Failures known only to spans wider than this share of the ages seen cannot place a flexible hazard.
_WIDEST_SPAN = 0.25
# Where more than this share of lives would outlast the oldest age seen, the family's tail matters.
_UNSEEN_LIVES = 0.1
_NARROW_PASS = 0.2


@dataclass(frozen=True)
class AgeTerm:
    """A cumulative hazard with its uncertainty.

    name: a family, or 'flexible'.
    oldest: the greatest age with data.
    """

    name: str
    oldest: float
    _best: "LifeModel | StepHazard | Formula"
    _plausible: Callable[[Floats], Floats]

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        """The point estimate of H, in the shape of `ages`."""
        return self._best.cumulative_hazard(ages)

    def plausible_cumulative_hazards(self, ages: ArrayLike) -> Floats:
        """(draws, *ages): equally likely curves that carry the doubt in the family and in its fit."""
        age = np.asarray(ages, dtype=float)
        return self._plausible(age.ravel()).reshape(-1, *age.shape)

    def scaled(self, ratio: float) -> "AgeTerm":
        """The same shape at so many times the rate."""
        if ratio == 1:
            return self
        best = Formula(partial(_times, ratio, self._best.cumulative_hazard))
        return AgeTerm(self.name, self.oldest, best, partial(_times, ratio, self._plausible))

    def of_unknown_age(self) -> "AgeTerm":
        """By time watched, for a position that has long been renewed: its age has a density ∝ R(age)."""
        best = Formula(partial(_in_equilibrium, self._best.cumulative_hazard, self.oldest))
        return AgeTerm(self.name, self.oldest, best, partial(_in_equilibrium, self._plausible, self.oldest))


@dataclass(frozen=True)
class Formula:
    """A cumulative hazard that a function gives."""

    function: Callable[[Floats], Floats]

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        """H, in the shape of `ages`."""
        return self.function(np.asarray(ages, dtype=float))


def _times(ratio: float, cumulative: Callable[[Floats], Floats], ages: Floats) -> Floats:
    return ratio * cumulative(ages)


@np.errstate(all="ignore")
def _in_equilibrium(cumulative: Callable[[Floats], Floats], oldest: float, ages: Floats) -> Floats:
    """−ln ∫R from each age on."""
    grid = (ages.max() + 2.25 * oldest) * np.linspace(0, 1, 129) ** 2
    rise = np.fmin(np.diff(cumulative(grid)), 1e3).clip(1e-300)
    served = rise - rise.cumsum(axis=-1) + np.log(-np.expm1(-rise) / rise * np.diff(grid))
    left = -np.logaddexp.accumulate(served[..., ::-1], axis=-1)[..., ::-1]
    return StepHazard(grid[:-2], np.diff(left) / np.diff(grid[:-1])).cumulative_hazard(ages)


@dataclass(frozen=True)
class FamilyTerms:
    """By (segment, mode), the age term that the pooled lives give, where they give one."""

    by_sample: dict[tuple[str, str], AgeTerm]


@analysis(step="model")
def family_terms(samples: Samples, fits: BatchFits, config: Config) -> FamilyTerms:
    """The fleet model takes these where no other term earns a place."""
    fits = for_looking_ahead(fits)
    terms = zip(samples.names(), life_models(samples, fits, goodness_of_fit(fits, config.alpha)), strict=True)
    return FamilyTerms({name: term for name, term in terms if term})


def life_models(samples: Samples, fits: BatchFits, goodness: Goodness) -> list[AgeTerm | None]:
    """The best family of each sample, or a flexible hazard where that fails the test of fit."""
    oldest, shares = samples.oldest, _shares_of_draws(fits)
    sharp = (
        samples.total(samples.count * (samples.time - samples.lower))
        <= _WIDEST_SPAN * oldest * samples.failures
    )
    outlasting = np.zeros(len(samples))
    for name, fit in fits.families.items():
        own = np.flatnonzero(fits.best == name)
        outlasting[own] = fit.model(own).reliability(oldest[own])
    # These can follow nearly any rise so far, so their passing the test says little of their tails.
    doubted = (goodness.best_p < _NARROW_PASS) | np.isin(
        fits.best, ["bathtub", "delayed_wear", "weibull_mixture"]
    )
    wanted = sharp & (goodness.poor | (doubted & (outlasting > _UNSEEN_LIVES)))
    flexible = (
        dict(zip(np.flatnonzero(wanted).tolist(), flexible_models(samples.select(wanted)), strict=True))
        if wanted.any()
        else {}
    )

    models: list[AgeTerm | None] = []
    for i, name in enumerate(fits.best.tolist()):
        free = flexible.get(i)
        # A stated shape without a failure bounds the life, and does not estimate it.
        if not name or not samples.failures[i] or (free and goodness.poor[i]):
            models.append(free)
            continue
        plausible = partial(_from_families, _drawn(fits, i, shares[:, i]))
        if free:
            plausible = partial(_with_free_tails, plausible, free)
        models.append(AgeTerm(name, float(oldest[i]), fits.families[name].model(i), plausible))
    return models


def flexible_models(samples: Samples) -> list[AgeTerm | None]:
    """A flexible hazard for each sample."""
    fitted = fit_flexible(samples, normal_draws())
    return [
        None if curves is None else AgeTerm(FLEXIBLE, oldest, curves[0], curves[1].cumulative_hazard)
        for oldest, curves in zip(samples.oldest.tolist(), fitted, strict=True)
    ]


@cache
def normal_draws() -> Floats:
    """Mirrored normal draws whose covariance is exactly the identity."""
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((DRAWS // 2, 48)))[0] * np.sqrt(DRAWS / 2)
    return np.concatenate([half, -half])


@np.errstate(all="ignore")
def _shares_of_draws(fits: BatchFits) -> Ints:
    """(families + 1, samples): where each family's run of draws starts, by its Akaike weight."""
    families = fits.families.values()
    aic = np.array([2 * fit.family.size - 2 * fit.loglik for fit in families])
    score, best = np.where(np.isnan(fits.aicc), aic, fits.aicc), fits.rank == 1
    # A family that was ranked down for a reason other than its score does not outweigh the best.
    weight = np.nan_to_num(np.exp(np.minimum(np.where(best, score, 0).sum(axis=0) - score, 0) / 2))
    weight[~best & np.array([fit.model().unreliability(0) >= 0.1 for fit in families])] = 0
    weight[weight < _LEAST_WEIGHT * weight.sum(axis=0)] = 0
    ends = np.nan_to_num(np.round(DRAWS * weight.cumsum(axis=0) / weight.sum(axis=0)))
    return np.vstack([np.zeros(ends.shape[1]), ends]).astype(np.intp)


def _drawn(fits: BatchFits, sample: int, starts: Ints) -> list[LifeModel]:
    return [
        fit.plausible(sample, _DEVIATES[start:end, None, : fit.family.size])
        for fit, start, end in zip(fits.families.values(), starts[:-1], starts[1:], strict=True)
        if end > start
    ]


def _from_families(drawn: list[LifeModel], ages: Floats) -> Floats:
    return np.concatenate([models.cumulative_hazard(ages) for models in drawn])


@np.errstate(all="ignore")
def _with_free_tails(families: Callable[[Floats], Floats], free: AgeTerm, ages: Floats) -> Floats:
    """A test of fit vouches only for the ages seen, so past them half the draws are flexible."""
    past = ages > free.oldest
    if not past.any():
        return families(ages)
    curves = families(np.append(ages, free.oldest))
    tails = free.plausible_cumulative_hazards(np.append(ages[past], free.oldest))[::2]
    curves[::2, np.flatnonzero(past)] = curves[::2, -1:] + tails[:, :-1] - tails[:, -1:]
    return curves[:, :-1]
