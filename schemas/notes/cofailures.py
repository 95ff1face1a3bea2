"""What the analyses of simultaneous failures and of failure counts have to say.

A mode here is a value of the column `config.cofailure.by`, so it may be a mechanism.
"""

from dataclasses import dataclass
from typing import NamedTuple

from . import Note


@dataclass(frozen=True)
class NothingToPair(Note):
    """The config asks for another column than the mode to be paired, and no failure has a value in it."""


@dataclass(frozen=True)
class UnnamedFailures(Note):
    """So many failures have no mode, and are left out."""

    failures: int


@dataclass(frozen=True)
class TotalsUnpaired(Note):
    """Rows with a `count` are totals over a period, and are left out."""


@dataclass(frozen=True)
class NeverTogether(Note):
    """There are several modes, and no occurrence has two."""


@dataclass(frozen=True)
class CoincidencesUntested(Note):
    """No unit failed at two ages, so the chance of a coincidence is unknown."""


@dataclass(frozen=True)
class CoincidencesTested(Note):
    """`resolution` is the finest step of age at which the log tells failures apart."""

    resolution: float


@dataclass(frozen=True)
class CoarselyTimed(Note):
    """These modes fail only at certain dates or ages, so the test has little power between them."""

    modes: tuple[str, ...]


@dataclass(frozen=True)
class NoLinks(Note):
    """Chance explains all of the fleet's `coincidences`."""

    coincidences: int


class Link(NamedTuple):
    """Two modes that failed together so many `times`."""

    first: str
    second: str
    times: int
    by_chance: float


@dataclass(frozen=True)
class LinkedModes(Note):
    """The pairs that chance does not explain, clearest first. A segment has only those the fleet lacks."""

    links: tuple[Link, ...]


class Tally(NamedTuple):
    """A mechanism and its failures."""

    mechanism: str
    failures: int


@dataclass(frozen=True)
class CommonestMechanism(Note):
    """Of the failures with a `recorded` mechanism. A `rival` is a runner-up that is within chance of it."""

    leader: Tally
    rival: Tally | None
    recorded: int
