"""Where B-lives, fitted reliability and incidence are missing or in doubt."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class NeverReached(Note):
    """Under the best fit only the share `ever` fails, so these percents have no B-life."""

    percents: tuple[float, ...]
    ever: float


@dataclass(frozen=True)
class AgesBeyondRecord(Note):
    """These of the ages asked for lie far beyond the `oldest` seen."""

    ages: tuple[float, ...]
    oldest: float


@dataclass(frozen=True)
class OrderOfFailuresUnknown(Note):
    """The failures' intervals overlap, so there is no incidence."""
