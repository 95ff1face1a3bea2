"""The life model on which each sample's plans rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.config import Config
from ...schemas.results import Results
from ..fitting import LifeModel
from ..samples import Floats, Samples

_DEVIATES = np.random.default_rng(0).standard_normal((128, 1, 4))


@dataclass(frozen=True)
class PlanningModel:
    """A cumulative hazard with its uncertainty.

    name: a family, or 'flexible'.
    oldest: the greatest age with data.
    """

    name: str
    oldest: float
    _best: LifeModel
    _plausible: LifeModel

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        """The point estimate of H, in the shape of `ages`."""
        return self._best.cumulative_hazard(ages)

    def plausible_cumulative_hazards(self, ages: ArrayLike) -> Floats:
        """(draws, ages): equally likely curves that carry the fit's uncertainty."""
        return self._plausible.cumulative_hazard(ages)


def choose_models(samples: Samples, config: Config, results: Results) -> None:
    """Leave "models" in `results.working`: one a sample, None where it is repairable or has no fit."""
    fits, models = results.working["fits"], []
    for i, (name, oldest) in enumerate(zip(fits.best.tolist(), samples.oldest.tolist(), strict=True)):
        fit = fits.families.get(name)
        models.append(
            fit
            and PlanningModel(name, oldest, fit.model(i), fit.plausible(i, _DEVIATES[..., : fit.family.size]))
        )
    results.working["models"] = models
