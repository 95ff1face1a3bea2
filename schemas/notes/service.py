"""What is due, and what the service plan assumes or leaves out."""

from dataclasses import dataclass
from typing import Literal

from . import Note

Basis = Literal["optimal age", "gamma-percent life", "onset of wear-out", "maker", "wear limit"]


@dataclass(frozen=True)
class PartsDue(Note):
    """Parts due at the first stop (`now`, the `overdue` among them), and `later` within the horizon.

    bases: where their resources come from. failures: the most that any segment has seen of this mode.
    """

    now: int
    overdue: int
    later: int
    horizon: float
    bases: tuple[Basis, ...]
    failures: float


@dataclass(frozen=True)
class UnitsWithoutAge(Note):
    """Registered units that the plan leaves out."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class AsOldAsTheirUnits(Note):
    """Parts that have a maker's resource, and no replacement on record."""

    modes: tuple[str, ...]


@dataclass(frozen=True)
class ResemblesLoggedPart(Note):
    """A maker's resource is set for `name`, which may be a slip for the log's `logged`."""

    name: str
    logged: str


@dataclass(frozen=True)
class UnusedSetting(Note):
    """The config's `key` has `names` that are not among the `known` values of the plan's `column`."""

    key: str
    column: str
    names: tuple[str, ...]
    known: tuple[str, ...]


@dataclass(frozen=True)
class WorkTooFrequent(Note):
    """Parts or repair levels that are left out where they would come up over `most` times."""

    names: tuple[str, ...]
    most: int


@dataclass(frozen=True)
class RepairsTakenAsOnTime(Note):
    """Each unit's place in the cycle of repair levels is worked out from its age alone."""


@dataclass(frozen=True)
class LaterPeriodsSummed(Note):
    """The plan has so many entries that from `first_period` on they are not listed unit by unit."""

    entries: int
    first_period: int


@dataclass(frozen=True)
class StopsTooFrequent(Note):
    """Intervals that are not compared, since each would make over `most` stops."""

    intervals: tuple[float, ...]
    most: int
