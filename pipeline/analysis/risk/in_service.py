"""How far past the data a forecast takes the parts in service."""

from collections.abc import Iterator

import numpy as np

from ...schemas.notes import Place
from ...schemas.notes.forecast import ForecastPastData
from .age_terms import AgeTerm
from .groups import Groups, grouped

# A forecast is doubted where such a share of it comes from ages beyond such a multiple of the oldest seen.
_FAR = {0.1: 1.25, 0.5: 1.0}
# Any smooth hazard holds this far.
_SHORT_STEP = 1.1


def past_data(term: AgeTerm, parts: Groups, place: Place) -> Iterator[ForecastPastData]:
    """A note, where a real share of the parts' next failures would come at ages far past the data."""
    reach = float((parts.age + parts.span).max(initial=0))
    if reach <= _SHORT_STEP * term.oldest:
        return
    _, groups = grouped(parts, np.zeros(len(parts.age), int), True)
    if any(_share_beyond(term, groups, far * term.oldest) >= share for share, far in _FAR.items()):
        yield ForecastPastData(reach, term.oldest, **place)


@np.errstate(all="ignore")
def _share_beyond(term: AgeTerm, parts: Groups, far: float) -> float:
    """How much of the forecast rests on ages past `far`."""
    ages, later = parts.age, parts.age + parts.span
    start, middle, end = parts.rate * term.cumulative_hazard([ages, np.clip(far, ages, later), later])
    near, whole = (parts.count @ -np.expm1(-np.fmin(each - start, np.inf)) for each in (middle, end))
    # Parts that the model lets run on unharmed out there are as much a guess as those that it fails.
    running = parts.count @ (np.exp(start - end) * (later - far).clip(0, parts.span))
    return float(np.fmax(1 - near / whole, running / (parts.count @ parts.span)))
