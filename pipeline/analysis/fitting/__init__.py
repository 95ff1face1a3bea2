"""Life distributions by censored maximum likelihood, for every sample of a batch at once.

`models` evaluates a distribution and knows nothing of fitting. To fit, `evidence` sorts the rows,
`support` says what they allow, `families` and `likelihood` give ln L, `newton` finds its maximum
and `profile` the intervals; `goodness` tests each fit on the `cells` of its ages. `tables` gives the
rows and `appraisal` the notes. `choice` adds the `richer` families and a `known_shape` to the simple ones.
A new family is a class in `models` and one in `families`.
"""

from ...core.distributions.models import MODELS, LifeModel, life_model
from .choice import choose_fits, for_looking_ahead
from .fitted import BatchFits, FamilyFit, fit_samples
from .goodness import Goodness, goodness_of_fit

__all__ = [
    "MODELS",
    "BatchFits",
    "FamilyFit",
    "Goodness",
    "LifeModel",
    "choose_fits",
    "fit_samples",
    "for_looking_ahead",
    "goodness_of_fit",
    "life_model",
]
