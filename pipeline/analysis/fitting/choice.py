"""Which families each sample gets: those that the settings name, or the usual ones and a clear limit."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Flags
from ...schemas.config import Config
from ...schemas.fit_settings import FitSettings
from ..graph import analysis
from ..samples import Samples
from .evidence import Evidence, gather
from .families import FAMILIES, USUAL
from .fitted import BatchFits, FamilyFit, fit_family, fit_named, ranked
from .goodness import goodness_of_fit
from .known_shape import with_known_shapes
from .newton import Outcome
from .richer import RICHER
from .support import Support, support_of

# A limited population is tried where the Weibull fails its test at the first level, and the best family
# does not pass at the second. Neither follows `alpha`, which sets the width of intervals.
_MISFIT, _COMFORTABLE = 0.05, 0.5
# Such a fit makes a claim about the parts, which it may not if it fails its own test at this level.
_REFUTED = 0.005
# A limit is claimed only where this share of the parts that can fail would have by the oldest age seen.
_LEVELLED = 0.75
# Its AICc must be lower than every usual family's by this much.
_MARGIN = 2.0


@analysis(step="fits")
def fit_every_family(samples: Samples, config: Config) -> BatchFits:
    """The fits that the tables and later analyses rest on."""
    return choose_fits(samples, config.fits)


def choose_fits(samples: Samples, settings: FitSettings) -> BatchFits:
    """Fit and rank as the settings ask. A sample whose shape is stated gets that Weibull alone."""
    evidence, shapes = gather(samples), stated_shapes(samples, settings)
    free = ~samples.keys["repairable"].to_numpy(dtype=bool) & np.isnan(shapes)
    named = settings.families or USUAL
    # Data too thin for any other family still gets a constant rate.
    thin = free & (support_of(evidence) < Support.FULL)
    fits = {
        name: fit_named(name, evidence, free if name in named else thin)
        for name in (*FAMILIES, *RICHER)
        if name in (*named, "exponential", "weibull")
    }
    if not np.isnan(shapes).all():
        fits["weibull"] = with_known_shapes(fits["weibull"], shapes)
    simple = ranked(list(fits.values()), evidence.lives)
    return simple if settings.families else _with_clear_limit(simple, evidence, free, samples)


def stated_shapes(samples: Samples, settings: FitSettings) -> np.ndarray:
    """Each sample's known Weibull shape, or NaN."""
    shapes = np.array([settings.shape.get(mode, np.nan) for mode in samples.keys["mode"]], dtype=float)
    return np.where(samples.keys["repairable"].to_numpy(dtype=bool), np.nan, shapes)


@np.errstate(all="ignore")
def _with_clear_limit(simple: BatchFits, evidence: Evidence, free: Flags, samples: Samples) -> BatchFits:
    tests = goodness_of_fit(simple, 0.0)
    misfit = (tests.p["weibull"] < _MISFIT) | (tests.best_p < _MISFIT)
    tried = free & misfit & ~(tests.best_p > _COMFORTABLE)
    if not tried.any():
        return simple
    family = RICHER["weibull_limited"]
    fit = fit_family(family, evidence, tried)
    wins = ranked([fit], evidence.lives).aicc[0] < np.fmin.reduce(simple.aicc, axis=0) - _MARGIN
    model = fit.model()
    wins &= model.unreliability(samples.oldest) >= _LEVELLED * model.parameters["fraction"]
    if wins.any():
        wins &= ~(goodness_of_fit(ranked([_only(fit, wins)], evidence.lives), 0.0).p[family.name] < _REFUTED)
    return ranked([*simple.families.values(), _only(fit, wins)], evidence.lives) if wins.any() else simple


def _only(fit: FamilyFit, kept: Flags) -> FamilyFit:
    blank = np.where(kept, 1.0, np.nan)
    return replace(
        fit,
        outcome=np.where(kept, fit.outcome, Outcome.NOT_TRIED),
        loglik=fit.loglik * blank,
        theta=fit.theta * blank[:, None],
        theta_covariance=fit.theta_covariance * blank[:, None, None],
    )
