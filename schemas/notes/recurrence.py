"""What the analyses of a whole unit's repeated failures have to say."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class AgesWatched(Note):
    """Cumulative failures count from the `youngest` age. With `has_gap`, no unit was watched at some ages."""

    youngest: float
    has_gap: bool


@dataclass(frozen=True)
class NoScatter(Note):
    """At some ages the units do not differ, so cumulative failures have no bounds there."""


@dataclass(frozen=True)
class UnpricedFailures(Note):
    """Some of the failures have a cost, and the `unpriced` ones do not."""

    unpriced: int
    failures: int


@dataclass(frozen=True)
class TooFewForTrend(Note):
    """Fewer than the `needed` failures lie inside their units' windows."""

    needed: int


@dataclass(frozen=True)
class NoPowerLaw(Note):
    """There are failures enough, but the Crow-AMSAA likelihood has no maximum."""


@dataclass(frozen=True)
class PowerLawSkipsAgeZero(Note):
    """The Crow-AMSAA fit leaves out the failures at age 0."""


@dataclass(frozen=True)
class ModesRanked(Note):
    """The fleet has rows in `pareto`. What they show is said of the whole unit, not of one row's mode."""
