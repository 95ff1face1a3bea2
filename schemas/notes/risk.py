"""What the fleet model has to say of what drives failures."""

import math
from dataclasses import dataclass
from datetime import datetime

from . import Note


@dataclass(frozen=True)
class AttributeMatters(Note):
    """Units at the level `high` of a factor fail `ratio` times as often as those at `low`.

    least, most: that ratio between the near ends of the two levels' intervals, and between the far ends.
    """

    factor: str
    high: str
    low: str
    ratio: float
    least: float = math.nan
    most: float = math.nan


@dataclass(frozen=True)
class Seasonal(Note):
    """The month `high`, from 1, has `ratio` times the failures of the month `low`."""

    high: int
    low: int
    ratio: float


@dataclass(frozen=True)
class RateMoves(Note):
    """The rate changed by `ratio`: about `day`, or from the record's first third to its last.

    spread: its highest over its lowest.
    """

    day: datetime | None
    ratio: float
    spread: float


@dataclass(frozen=True)
class UnitsDiffer(Note):
    """Among units that look alike, the worst tenth fail `ratio` times as often as the average."""

    ratio: float


@dataclass(frozen=True)
class RepairsLeaveAge(Note):
    """A repair leaves this share of the age gained since the one before."""

    share: float


@dataclass(frozen=True)
class Borrows(Note):
    """A rare mode takes its other terms from the whole unit's failures."""
