"""The best fit's cumulative hazard as quadratic pieces, so that SQL needs no formula for any family."""

from collections.abc import Iterator

import numpy as np
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...core.distributions.models import LifeModel
from ...schemas.quantiles import FittedHazard
from ..graph import analysis
from ..samples import Samples
from .fitted import BatchFits, FamilyFit
from .quantiles import labelled

# The error allowed in H, or in ln H where H is above 1.
_TOLERANCE = 2e-5
# The pieces follow H between these values, but no further than `_REACH` times the data's ages either way.
_FIRST, _LAST, _REACH = 1e-7, 50.0, 1e30
_MOST_HALVINGS = 40


@analysis(step="fits")
def fitted_hazard(samples: Samples, fits: BatchFits) -> DataFrame[FittedHazard]:
    """ln H against ln age, in pieces that cover every age from 0."""
    parts = []
    for name, fit in fits.families.items():
        if len(own := np.flatnonzero(fits.best == name)):
            sample, *values = map(np.concatenate, zip(*_pieces(fit, own), strict=True))
            order = np.lexsort((values[0], sample))
            names = ("t_start", "t_end", "level", "slope", "bend")
            columns = {key: value[order] for key, value in zip(names, values, strict=True)}
            parts.append((sample[order], {"family": name, **columns}))
    return labelled(FittedHazard, samples, parts)


def _log_cumulative(model: LifeModel, age: Floats) -> Floats:
    return np.log(np.clip(model.cumulative_hazard(age), 1e-300, 1e300))


def _pieces(fit: FamilyFit, own: Ints) -> Iterator[tuple[Ints, Floats, Floats, Floats, Floats, Floats]]:
    """The sample, ends and coefficients of pieces: those at either end, then the rest as they are settled."""
    model, reference, zero = fit.model(own), fit.evidence.reference[own], np.zeros(len(own))
    start = np.fmin(np.fmax(model.age_at(_FIRST), reference / _REACH), reference)
    end = np.fmax(np.fmin(model.age_at(_LAST), reference * _REACH), 2 * start)
    yield own, zero, start, _log_cumulative(model, start), zero, zero
    before, last = _log_cumulative(model, np.outer([np.exp(-1e-4), 1], end))
    yield own, end, zero + np.nan, last, np.maximum(last - before, 0) / 1e-4, zero
    for halvings in range(_MOST_HALVINGS + 1):
        width = np.log(end / start)
        ages = start * np.exp(np.outer(np.linspace(0, 1, 5), width))
        first, early, middle, late, last = _log_cumulative(fit.model(own), ages)
        slope, bend = 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
        misses = [first + slope * x + bend * x * x - true for x, true in ((0.25, early), (0.75, late))]
        split = np.abs(misses).max(axis=0) * np.exp(np.minimum(last, 0)) > _TOLERANCE
        split &= halvings < _MOST_HALVINGS
        done = ~split
        yield own[done], start[done], end[done], first[done], (slope / width)[done], (bend / width**2)[done]
        if not split.any():
            return
        own, half = np.tile(own[split], 2), ages[2, split]
        start, end = np.concatenate([start[split], half]), np.concatenate([half, end[split]])
