"""What the intensity, the reliability curve and the comparison of segments have to say."""

from dataclasses import dataclass
from typing import Literal

from . import Note


@dataclass(frozen=True)
class WidthUnused(Note):
    """The config sets a width, and the sample's counts table has other intervals."""


@dataclass(frozen=True)
class WidthTooNarrow(Note):
    """The width `asked` for would make more than the `most` intervals."""

    asked: float
    used: float
    most: int


@dataclass(frozen=True)
class WidthTooWide(Note):
    """The width `asked` for is far beyond the greatest age."""

    asked: float
    used: float


@dataclass(frozen=True)
class NoAges(Note):
    """No life of known age is longer than 0, so there is no intensity."""


@dataclass(frozen=True)
class FailuresSpread(Note):
    """So many of the failures are known only to a span of several intervals, and are shared among them."""

    shared: float
    failures: float


@dataclass(frozen=True)
class EmptyIntervals(Note):
    """In so many intervals no unit was watched at the start, or none for any length of time."""

    intervals: int


@dataclass(frozen=True)
class FailedOnEntry(Note):
    """The curve leaves out so many failures, at the very age at which their lives were first watched."""

    failures: float


@dataclass(frozen=True)
class TurnbullCurve(Note):
    """The failures' intervals overlap, so the curve is Turnbull's. There is none unless it `converged`."""

    converged: bool


@dataclass(frozen=True)
class WatchedLate(Note):
    """No life was watched before this age."""

    age: float


@dataclass(frozen=True)
class CurveBroken(Note):
    """The curve is NULL from this age, at which all at risk had failed and others were still to enter."""

    age: float


@dataclass(frozen=True)
class UnwatchedAges(Note):
    """The first span of ages, after the youngest watched, in which no life was."""

    start: float
    end: float


@dataclass(frozen=True)
class SegmentsNotCompared(Note):
    """Why a mode with so many failures has no log-rank test."""

    why: Literal["few_failures", "overlapping", "never_together", "thin_segments"]
    failures: float


@dataclass(frozen=True)
class SegmentsAlike(Note):
    """The test finds no difference between so many segments."""

    segments: int


@dataclass(frozen=True)
class SegmentsDiffer(Note):
    """The segment that is most clearly the `worst`, with its failures seen and expected."""

    worst: str
    failures: float
    expected: float
