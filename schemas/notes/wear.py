"""What wear towards a limit has to say beside its tables."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..wear import Reason
from . import Note

Obstacle = Literal["few_rates", "starts_past_limit", "no_clear_wear", "equal_rates"]


@dataclass(frozen=True)
class FeatureNote(Note):
    """A fact about one feature that has a limit."""

    feature: str


@dataclass(frozen=True)
class TiedByName(FeatureNote):
    """Only its name says that a replacement of this part makes it new."""

    part: str


@dataclass(frozen=True)
class UntiedFeature(FeatureNote):
    """The log was not used. `outdated` units are near the limit, and had a part replaced since last read."""

    outdated: tuple[str, ...]


@dataclass(frozen=True)
class NoPlacedReading(FeatureNote):
    """No reading has both a unit and an age."""


@dataclass(frozen=True)
class UnplacedReadings(FeatureNote):
    """So many readings lack a unit or an age, and were left out."""

    readings: int


@dataclass(frozen=True)
class ReadAtReplacement(FeatureNote):
    """So many readings may be of the old part or of the new one, and were left out."""

    readings: int
    units: tuple[str, ...]
    none_left: bool


class WildReading(NamedTuple):
    """A reading as it was entered."""

    unit: str
    age: float
    value: float


@dataclass(frozen=True)
class WildReadings(FeatureNote):
    """These were left out of the rates and trends."""

    readings: tuple[WildReading, ...]


@dataclass(frozen=True)
class Overhauls(FeatureNote):
    """It dropped back so many times, and each drop started a life."""

    drops: int
    units: tuple[str, ...]


@dataclass(frozen=True)
class UnconfirmedOverhauls(FeatureNote):
    """These units' overhauls show only in their latest readings."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class AllowableBeyondLimit(FeatureNote):
    """From its typical `start` it would reach the limit first, so the allowable value was ignored."""

    start: float
    limit: float
    allowable: float


@dataclass(frozen=True)
class MovesAwayFromLimit(FeatureNote):
    """From its typical `start`, it mostly moves away from the limit."""

    start: float
    limit: float


@dataclass(frozen=True)
class NoWearFit(FeatureNote):
    """The segment's rates were not fitted."""

    obstacle: Obstacle


@dataclass(frozen=True)
class UnwornLives(FeatureNote):
    """So many lives have a rate of 0 or less, and count as slower than the slowest wear."""

    lives: int


@dataclass(frozen=True)
class FirstReadLate(FeatureNote):
    """Lives are typically first read at this age, which is much of W."""

    age: float


@dataclass(frozen=True)
class UnsteadyWear(FeatureNote):
    """Its paths are curved, and its fits assume that they are straight."""


@dataclass(frozen=True)
class ShortestResource(FeatureNote):
    """Of the segment's features, this one's best fit has the shortest resource."""


@dataclass(frozen=True)
class InspectionOverdue(FeatureNote):
    """These units have been used for longer than `next_inspection` since they were read."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class BorrowedTrends(FeatureNote):
    """These units have one or two readings, so their remaining lives rest on the fleet's wear."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class NoRemainingLife(FeatureNote):
    """The units that have no estimate for one reason."""

    reason: Reason
    units: tuple[str, ...]


@dataclass(frozen=True)
class LimitsJudged(Note):
    """The rows of `remaining_life` with these features count down to limits that the user set."""

    features: tuple[str, ...]
