"""What the search for the onset of wear-out has to say, beside the rows of `onset`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from . import Note

Untestable = Literal["few_failures", "one_age", "unknown_ages"]
FuzzyObstacle = Literal["no_intensity", "never_rises", "few_intervals", "no_rule"]


@dataclass(frozen=True)
class NoFuzzyOnset(Note):
    """The fuzzy method does not apply."""

    why: FuzzyObstacle


@dataclass(frozen=True)
class OnsetUntested(Note):
    """There is no test for a rise."""

    why: Untestable
    failures: float


@dataclass(frozen=True)
class OnsetEvidence(Note):
    """What a sample's test rests on. It counts every `dispersion` failures as one."""

    failures: float
    dispersion: float
    oldest: float


@dataclass(frozen=True)
class OtherTerms(Note):
    """With these terms held still, the verdict on wear is not that of the pooled record.

    hid_wear: it wears, which the pooled record does not show. tangled: age and date cannot be told apart.
    """

    terms: tuple[str, ...]
    hid_wear: bool
    tangled: bool


class UnitsPast(NamedTuple):
    """Of the units `in_service`: past the onset, and of an age that may be past it."""

    in_service: float
    past: float
    unsure: float


@dataclass(frozen=True)
class Rise(Note):
    """The setting of a detected onset.

    youngest: the least age watched.
    vague: the onset's interval spans most of the ages seen.
    misfit: no simple rise follows the data, so that interval was widened.
    """

    repairable: bool
    youngest: float
    vague: bool
    misfit: bool
    units: UnitsPast


@dataclass(frozen=True)
class OnsetsWeighed(Note):
    """The dataset's q-values allow for so many tests."""

    tests: int
