"""Which families each sample gets, and which of them may be used to look ahead."""

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats
from ...schemas.config import Config
from ...schemas.fit_settings import CLEAR_LEAD, EXTREME_TAILED, FitSettings
from ..graph import analysis
from ..samples import Samples
from .evidence import Evidence, gather
from .families import FAMILIES
from .fitted import BatchFits, FamilyFit, fit_named, ranked, rough_fit, settled
from .goodness import goodness_of_fit
from .known_shape import with_known_shapes
from .richer import RICHER
from .support import Support, support_of

# The richer families are tried where the Weibull or the best fit fails its test at this level. It does
# not follow `alpha`, which sets the width of intervals.
_MISFIT = 0.05
# Such a fit makes a claim about the parts, which it may not if it fails its own test at this level.
_REFUTED = 0.005
# The least gain in AICc for each failure: in a very large sample, any flaw would pass a fixed margin.
_WORTHWHILE = 0.004


@analysis(step="fits")
def fit_every_family(samples: Samples, config: Config) -> BatchFits:
    """The fits that the tables and later analyses rest on."""
    return choose_fits(samples, config.fits)


def choose_fits(samples: Samples, settings: FitSettings) -> BatchFits:
    """Fit and rank as the settings ask. A sample whose shape is stated gets that Weibull alone."""
    evidence, shapes = gather(samples), stated_shapes(samples, settings)
    free = ~samples.keys["repairable"].to_numpy(dtype=bool) & np.isnan(shapes)
    named = settings.families or FAMILIES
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
    return simple if settings.families else _with_richer(simple, evidence, free, samples.oldest)


def stated_shapes(samples: Samples, settings: FitSettings) -> np.ndarray:
    """Each sample's known Weibull shape, or NaN."""
    shapes = np.array([settings.shape.get(mode, np.nan) for mode in samples.keys["mode"]], dtype=float)
    return np.where(samples.keys["repairable"].to_numpy(dtype=bool), np.nan, shapes)


def for_looking_ahead(fits: BatchFits) -> BatchFits:
    """The same fits, less those with an extreme tail wherever they do not clearly lead the others."""
    extreme = np.isin(list(fits.families), EXTREME_TAILED)
    if extreme.all() or not extreme.any():
        return fits
    others = np.fmin.reduce(fits.aicc[~extreme], axis=0)
    alone = ~fits.rank[~extreme].any(axis=0)
    kept = [
        fit.only(alone | (aicc < others - CLEAR_LEAD)) if name in EXTREME_TAILED else fit
        for aicc, (name, fit) in zip(fits.aicc, fits.families.items(), strict=True)
    ]
    return ranked(kept, kept[0].evidence.lives)


@np.errstate(all="ignore")
def _with_richer(simple: BatchFits, evidence: Evidence, free: Flags, oldest: Floats) -> BatchFits:
    """Add to each sample that misfits the richest family that clearly beats all the simpler, if any."""
    tests = goodness_of_fit(simple, 0.0)
    # The test's chi-square, of four degrees of freedom in a large sample, is about what could be gained.
    level = np.minimum(_MISFIT, special.chdtrc(4, _WORTHWHILE * evidence.failures / 2))
    tried = free & (np.fmin(tests.p["weibull"], tests.best_p) <= level)
    if not tried.any():
        return simple
    lowest = np.fmin.reduce(simple.aicc, axis=0)
    winners: list[FamilyFit] = []
    for family in RICHER.values():
        needed = lowest - np.maximum(family.margin, _WORTHWHILE * evidence.failures)
        rough = rough_fit(family, evidence, tried)
        lowest = np.fmin(lowest, _aicc(rough))
        rough = rough.only((_aicc(rough) < needed) & family.shown(rough.model(), evidence, oldest))
        # Only a likely winner is worth a pass over all the rows.
        p = goodness_of_fit(ranked([rough], evidence.lives), 0.0).best_p
        fit = settled(rough.only(~(p < _REFUTED)))
        wins = _aicc(fit) < needed
        winners = [*(earlier.only(~wins) for earlier in winners), fit.only(wins)]
    return ranked([*simple.families.values(), *(fit for fit in winners if fit.fitted.any())], evidence.lives)


def _aicc(fit: FamilyFit) -> Floats:
    return np.asarray(ranked([fit], fit.evidence.lives).aicc[0])
