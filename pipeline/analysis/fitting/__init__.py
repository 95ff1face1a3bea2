"""Life distributions by censored maximum likelihood, for every sample of a batch at once.

`models` evaluates a distribution and knows nothing of fitting. To fit, `evidence` sorts the rows,
`support` says what they allow, `families` and `likelihood` give ln L, `newton` finds its maximum
and `profile` the intervals; `goodness` tests each fit on the `cells` of its ages.
A new family is a class in `models` and one in `families`.
"""

from ...core.distributions.models import MODELS, LifeModel, life_model
from ...schemas.config import Config
from ...schemas.fits import FitParameters, Fits
from ...schemas.results import Results
from ..samples import Samples
from .evidence import gather
from .families import FAMILIES
from .fitted import BatchFits, FamilyFit, fit_family, ranked
from .goodness import Goodness, goodness_of_fit
from .support import Support, support_of
from .tables import fit_rows, parameter_rows
from .wording import describe

__all__ = [
    "MODELS",
    "BatchFits",
    "FamilyFit",
    "Goodness",
    "LifeModel",
    "fit_distributions",
    "fit_samples",
    "goodness_of_fit",
    "life_model",
]


def fit_samples(samples: Samples, families: tuple[str, ...] = tuple(FAMILIES)) -> BatchFits:
    """Fit and rank the families on every sample that is not repairable, and report nothing."""
    evidence = gather(samples)
    support, renewed = support_of(evidence), ~samples.keys["repairable"].to_numpy(dtype=bool)
    fits = []
    for name in families:
        needed = Support.ONE_FAILURE if name == "exponential" else Support.FULL
        fits.append(fit_family(FAMILIES[name], evidence, renewed & (support >= needed)))
    return ranked(fits, evidence.lives)


def fit_distributions(samples: Samples, config: Config, results: Results) -> None:
    """Write `fits` and `fit_parameters`, and leave "fits" and "goodness" in `results.working`."""
    results.working["fits"] = fits = fit_samples(samples)
    results.working["goodness"] = goodness = goodness_of_fit(fits, config.alpha)
    rows = fit_rows(samples, fits, goodness, config.alpha)
    parameters = parameter_rows(samples, fits, config.alpha)
    results.add(Fits, rows)
    results.add(FitParameters, parameters)
    describe(samples, fits, goodness, rows, parameters, config, results)
