"""What the analyses of diagnostic features have to say."""

from dataclasses import dataclass
from typing import Literal

from . import Note


@dataclass(frozen=True)
class FeaturesCorrelated(Note):
    """There were features to correlate. `age_header` is the name that age has among them."""

    age_header: str


@dataclass(frozen=True)
class LoneFeature(Note):
    """There is one feature, and no age."""

    feature: str


@dataclass(frozen=True)
class RepeatedReadings(Note):
    """The readings that name a unit come from fewer units, so they are not independent."""

    readings: int
    units: int


@dataclass(frozen=True)
class CohortRenamed(Note):
    """A segment has this cohort's name, so the cohort is stored under the note's `segment`."""

    cohort: str


@dataclass(frozen=True)
class TooFewReadings(Note):
    """The segment has under 3 readings."""

    readings: int


@dataclass(frozen=True)
class UnusableFeatures(Note):
    """These have no correlations. `sparse` is under 3 readings. A segment does not repeat the fleet's."""

    features: tuple[str, ...]
    cause: Literal["constant", "sparse"]


@dataclass(frozen=True)
class UnusablePairs(Note):
    """On the readings that have both features, these pairs have no r or, where it is `perfect`, no t."""

    pairs: tuple[tuple[str, str], ...]
    cause: Literal["sparse", "constant", "perfect"]


@dataclass(frozen=True)
class RankedOnce(Note):
    """Values are missing, and the table is too large to rank each pair on its shared rows."""


@dataclass(frozen=True)
class CohortsNotCompared(Note):
    """There are several cohorts, but no pair has enough independent readings in two of them."""
