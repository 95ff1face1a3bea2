"""What the health index has to say beside its tables."""

from dataclasses import dataclass
from typing import Literal

from . import Note

Obstacle = Literal[
    "name_taken", "no_ages", "few_failures", "no_shared_feature", "no_trend", "read_late", "no_gain"
]


@dataclass(frozen=True)
class NoLivesOfUnitsRead(Note):
    """There are readings and lives, but no life table names the units that were read."""


@dataclass(frozen=True)
class NoIndex(Note):
    """No index can be trusted. The numbers are known only where the work got as far as them.

    units: the failed units that could be learnt from. The errors are as in `health_summary`.
    """

    obstacle: Obstacle
    units: int = 0
    error: float = float("nan")
    age_only_error: float = float("nan")


@dataclass(frozen=True)
class UnmatchedReadings(Note):
    """So many readings lie in no known life, and were left out."""

    readings: int


@dataclass(frozen=True)
class FailuresSampled(Note):
    """Of so many failed units, only some were learnt from."""

    used: int
    failed: int


@dataclass(frozen=True)
class FeaturesLeftOut(Note):
    """They are seldom read in service, or they hold the remaining life itself."""

    features: tuple[str, ...]
    why: Literal["seldom_read", "hindsight"]


@dataclass(frozen=True)
class ConditionsCorrected(Note):
    """These columns were taken for operating conditions. `unknown` readings had none that was learnt."""

    conditions: tuple[str, ...]
    unknown: int


@dataclass(frozen=True)
class WildValues(Note):
    """So many values were far outside the failed units' range, and were left out."""

    values: int
    features: tuple[str, ...]
    units: tuple[str, ...]


@dataclass(frozen=True)
class ReplacedSinceRead(Note):
    """In these units, one of the parts that the index measures was replaced after the latest reading."""

    units: tuple[str, ...]
    parts: tuple[str, ...]


@dataclass(frozen=True)
class UntiedIndex(Note):
    """Its features, or with `partly` some of them, are tied to no part in the log.

    outdated: the units near failure that had a part replaced after their latest reading.
    """

    partly: bool
    outdated: tuple[str, ...]


@dataclass(frozen=True)
class UnitsUnread(Note):
    """So many units in service have no reading that gives an index."""

    units: int


@dataclass(frozen=True)
class BeyondTested(Note):
    """These units' predictions are of a longer life, or further ahead, than any in the trial."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class UnlikeFailedUnits(Note):
    """These units read so unlike the failed ones that their remaining lives are withheld."""

    units: tuple[str, ...]
