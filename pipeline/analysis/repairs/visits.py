"""Failures that were not seen as they happened, but found at the next visit."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...schemas.notes import Note
from ...schemas.records import EventLog
from ..graph import analysis


@dataclass(frozen=True)
class Visits:
    """When each unit was looked at. Units are positions in `EventLog.units`. Mode 'all' is any failure."""

    def spacing(self, mode: str) -> float:
        """The usual age between visits; 0 where this mode's failures are logged as they happen."""
        return 0.0

    def before(self, mode: str, unit: Ints, age: Floats) -> Floats:
        """The age at the last visit before each age; that age itself where a failure then is exact."""
        return np.asarray(age)

    def last(self, mode: str, unit: Ints, age: Floats) -> Floats:
        """The age at the last visit up to and including each age. Later failures are not yet known."""
        return np.asarray(age)


@analysis(step="samples")
def find_visits(log: EventLog) -> tuple[Visits, list[Note]]:
    """From `since`, from gaps at multiples of one length, or from other events on the failures' days."""
    return Visits(), []
