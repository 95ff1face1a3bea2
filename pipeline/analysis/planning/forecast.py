"""Failures to come among the parts in service."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .model import PlanningModel


def predict_failures(
    model: PlanningModel, ages: ArrayLike, counts: ArrayLike, spans: ArrayLike, renewals: bool, level: float
) -> tuple[float, float, float]:
    """(expected, lower, upper) failures of `counts[i]` parts now aged `ages[i]`, each followed for `spans[i]`."""
    age, count, span = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (ages, counts, spans)))
    rise = model.cumulative_hazard(age + span) - model.cumulative_hazard(age)
    expected = float(count @ -np.expm1(-rise))
    lower, upper = stats.poisson.interval(level, expected)
    return expected, float(lower), float(upper)
