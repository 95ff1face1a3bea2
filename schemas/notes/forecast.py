"""What the forecast has to say."""

from dataclasses import dataclass
from typing import Literal

from . import Note

Lack = Literal["none_in_service", "no_known_age", "no_model", "few_failures"]


@dataclass(frozen=True)
class NoForecast(Note):
    """There is nothing to forecast, or nothing to forecast it from."""

    why: Lack


@dataclass(frozen=True)
class HorizonTooLong(Note):
    """There is no forecast, because the horizon holds more than `most_lives` lives of the part."""

    horizon: float
    most_lives: int


@dataclass(frozen=True)
class FlexibleHazardUsed(Note):
    """No family passed the test of fit, so the forecast and the plan use a hazard of no set shape."""


@dataclass(frozen=True)
class AgesSpread(Note):
    """So many parts in service have no known age, and were spread over likely ones."""

    parts: int


@dataclass(frozen=True)
class ForecastPastData(Note):
    """A real share of the forecast, which runs to the age `reach`, lies far past the `oldest` age seen."""

    reach: float
    oldest: float


@dataclass(frozen=True)
class ForecastTerms(Note):
    """How to read one sample's forecast.

    takes_spares: a failure uses up a spare, which the repair of a whole unit does not.
    preventive: the log has preventive replacements, and the forecast assumes that there will be none.
    silent_units: the segment's units that count as in service, but have long had no event.
    """

    takes_spares: bool
    preventive: bool
    silent_units: int
