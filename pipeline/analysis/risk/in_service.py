"""The parts in service: their ages, and how far past the data a forecast takes them."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Flags, Floats
from ...schemas.notes import Place
from ...schemas.notes.forecast import ForecastPastData
from ..samples import Samples
from .model import PlanningModel
from .renewal import Parts, rises

# A forecast is doubted where such a share of it comes from ages beyond such a multiple of the oldest seen.
_FAR = {0.1: 1.25, 0.5: 1.0}
# Any smooth hazard holds this far.
_SHORT_STEP = 1.1
_UNKNOWN_AGES = 8


def fleets(samples: Samples) -> Iterator[tuple[Parts, Flags]]:
    """Each sample's parts in service, and which of their ages are known."""
    fleet = samples.fleet.reindex(columns=["sample", "age", "count", "age_known"])
    ages, counts = fleet["age"].to_numpy(dtype=float), fleet["count"].to_numpy(dtype=float)
    known = fleet["age_known"].to_numpy(dtype=bool)
    offsets = np.searchsorted(fleet["sample"].to_numpy(), np.arange(len(samples) + 1))
    for rows in map(slice, offsets[:-1], offsets[1:]):
        yield Parts(ages[rows], counts[rows]), known[rows]


@np.errstate(all="ignore")
def with_likely_ages(model: PlanningModel, parts: Parts, known: Flags) -> Parts:
    """Where a position has long been renewed, its part's age has a density in proportion to R(age)."""
    if known.all():
        return parts
    least = Parts(parts.ages[~known], parts.counts[~known]).grouped(_UNKNOWN_AGES)
    grid: Floats = least.ages[:, None] + model.oldest * np.linspace(0, 1.5, 49) ** 2
    rise = rises(model.cumulative_hazard(grid))
    weight = np.exp(rise - rise.cumsum(axis=1)) * -np.expm1(-rise) / rise * np.diff(grid)
    counts = least.counts[:, None] * weight / weight.sum(axis=1, keepdims=True)
    middles = (grid[:, :-1] + grid[:, 1:]) / 2
    return Parts(np.append(parts.ages[known], middles), np.append(parts.counts[known], counts))


def past_data(model: PlanningModel, parts: Parts, horizon: float, place: Place) -> Iterator[ForecastPastData]:
    """A note, where a real share of the parts' next failures would come at ages far past the data."""
    reach = float(parts.ages.max() + horizon)
    if reach <= _SHORT_STEP * model.oldest:
        return
    if any(_share_beyond(model, parts, horizon, far * model.oldest) >= share for share, far in _FAR.items()):
        yield ForecastPastData(reach, model.oldest, **place)


@np.errstate(all="ignore")
def _share_beyond(model: PlanningModel, parts: Parts, horizon: float, far: float) -> float:
    """How much of the forecast rests on ages past `far`."""
    if parts.ages.max() + horizon <= far:
        return 0.0
    ages, counts = parts.grouped(64)
    start, middle, end = model.cumulative_hazard([ages, np.clip(far, ages, ages + horizon), ages + horizon])
    near, whole = (counts @ -np.expm1(-np.fmin(later - start, np.inf)) for later in (middle, end))
    # Parts that the model lets run on unharmed out there are as much a guess as those that it fails.
    running = counts @ (np.exp(start - end) * (ages + horizon - far).clip(0, horizon))
    return float(np.fmax(1 - near / whole, running / counts.sum() / horizon))
