"""What is left to a part that has reached an age, under any life model."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats
from .models import LifeModel

# Rises of the cumulative hazard that cut the further life into panels, on each of which R is smooth.
_RISES = np.concatenate([np.geomspace(1e-9, 1e-2, 7, endpoint=False), np.geomspace(1e-2, 60, 30)])
_NODES, _WEIGHTS = special.roots_sh_legendre(12)
# Beyond this H a rise is lost in rounding, and the hazard hardly changes in what life is left.
_SPENT = 1e7


@np.errstate(all="ignore")
def chance_of_lasting(model: LifeModel, age: ArrayLike, further: ArrayLike) -> Floats:
    """R(age + further) / R(age), worked in H so that it holds where both are too small to represent."""
    return np.exp(np.minimum(model.cumulative_hazard(age) - model.cumulative_hazard(np.add(age, further)), 0))


@np.errstate(all="ignore")
def mean_remaining_life(model: LifeModel, age: float) -> Floats:
    """The integral of R beyond an age above 0, over R at that age; infinite where the mean life is."""
    spent, mean = model.cumulative_hazard(age), model.mean()
    cuts = np.maximum(model.age_at(np.add.outer(_RISES, spent)), age)
    widths = np.diff(np.log(cuts), axis=0)
    area = cuts[0] - age
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        ages = cuts[:-1] * np.exp(node * widths)
        area = area + weight * (widths * ages * np.exp(spent - model.cumulative_hazard(ages))).sum(axis=0)
    # Only a tail that falls as a power of age has any area left, and this is its closed form.
    power = cuts[-1] * model.hazard(cuts[-1])
    area = area + np.where(power > 1, cuts[-1] * np.exp(-_RISES[-1]) / (power - 1), 0)
    return np.where(np.isinf(mean), np.inf, np.where(spent > _SPENT, 1 / model.hazard(age), area))
