"""What the fits have to say of a sample, beside the rows of `fits`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from . import Note

Miss = Literal["too_few", "no_bathtub", "boundary", "unsettled", "degenerate"]
Obstacle = Literal["no_exposure", "one_failure", "one_age", "no_maximum"]
Trend = Literal["falls", "steady", "rises", "bathtub", "unknown"]


@dataclass(frozen=True)
class FailedAtAgeZero(Note):
    """These failures are left out of the fits."""

    failures: float


@dataclass(frozen=True)
class NeverRun(Note):
    """These survivors are of age 0, and are left out of the fits."""

    survivors: float


class Missed(NamedTuple):
    """A family that was tried, and has no row."""

    family: str
    why: Miss


@dataclass(frozen=True)
class FitGaps(Note):
    """The families that lack a row, or a value in it.

    no_life: the mean, B10 or median is NULL. unbounded: an interval's end is.
    failures_to_test: what a test of fit takes, where the sample has fewer.
    untested: the failures are enough, but lie at too few ages.
    """

    missed: tuple[Missed, ...] = ()
    no_aicc: tuple[str, ...] = ()
    no_life: tuple[str, ...] = ()
    failures_to_test: int | None = None
    untested: tuple[str, ...] = ()
    unbounded: tuple[str, ...] = ()


@dataclass(frozen=True)
class NothingToFit(Note):
    """No failure came after age 0.

    least_mean: the one-sided bound on the mean life at a constant rate; None where nothing was watched.
    """

    least_mean: float | None


@dataclass(frozen=True)
class NoFamilyChosen(Note):
    """There are failures, but they allow a constant rate at most."""

    failures: float
    why: Obstacle


@dataclass(frozen=True)
class ShapesRestOnSurvivors(Note):
    """Every failure came at one age, and some survivors are older."""


@dataclass(frozen=True)
class FewToChooseBy(Note):
    """With so few failures the families rank mostly by chance."""

    failures: float


@dataclass(frozen=True)
class B10NotWatched(Note):
    """The best fit's B10 is below the youngest age watched."""

    youngest: float


@dataclass(frozen=True)
class NormalRankedLast(Note):
    """The normal has the lowest AICc, with this share of its lives below age 0."""

    below_zero: float


@dataclass(frozen=True)
class NormalReachesBelowZero(Note):
    """The normal is the best fit, with this share of its lives below age 0."""

    below_zero: float


@dataclass(frozen=True)
class FarOutsideData(Note):
    """These figures of the best fit are far beyond the oldest age seen."""

    figures: tuple[Literal["mean", "median"], ...]
    oldest: float


@dataclass(frozen=True)
class PoorFit(Note):
    """The best family fails its test, most clearly in the failures between the ages `start` and `end`."""

    family: str
    p: float
    start: float
    end: float
    observed: float
    expected: float
    another_passes: bool


@dataclass(frozen=True)
class FamilyChosen(Note):
    """What the fit of rank 1 rests on. The bounds cover the B10 intervals of all that fit as well as it."""

    failures: float
    youngest: float
    oldest: float
    b10_lower: float
    b10_upper: float


@dataclass(frozen=True)
class RateTrend(Note):
    """How the fits have the failure rate move with age.

    shape: the Weibull's; NaN for a bathtub. telling: the best family stands out enough to suggest the damage.
    """

    trend: Trend
    shape: float
    telling: bool = False


@dataclass(frozen=True)
class Structure(Note):
    """The best fit is of a richer family.

    value, lower, upper: its fraction, location or onset. medians: those of its Weibull parts.
    """

    family: str
    value: float
    lower: float
    upper: float
    medians: tuple[float, ...]


@dataclass(frozen=True)
class ShapeStated(Note):
    """The only fit is a Weibull of the shape in the settings. contradicted: it fails the test of fit."""

    shape: float
    failures: float
    oldest: float
    contradicted: bool


@dataclass(frozen=True)
class OnsetVerdict(Note):
    """Whether the test for wear-out finds a rise that stands among all the dataset's tests."""

    rises: bool
