"""What the analyses of a system have to say. A `unit` is the system's, which may not be its dataset's."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from . import Note

ChainObstacle = Literal["not_exponential", "no_rates", "down_at_start", "events", "states", "up_states"]
CausesObstacle = Literal["cut_sets", "always_down", "never_down", "shared_events", "unsettled", "mismatch"]


@dataclass(frozen=True)
class SystemNote(Note):
    """A fact about one system."""

    system: str


@dataclass(frozen=True)
class OnlyFixedProbabilities(SystemNote):
    """No event has a life, so nothing happens in any order."""


@dataclass(frozen=True)
class CanComeBackUp(SystemNote):
    """A tree of lives has not or xor gates, and so no figures for its first failure."""


@dataclass(frozen=True)
class NeedsChain(SystemNote):
    """Repair or standby rules out the figures of the fault tree. `solved`: the chain gave its own."""

    solved: bool


@dataclass(frozen=True)
class LivesBelowZero(SystemNote):
    """Of its normal lives, this event's has the greatest share below time 0."""

    event: str
    share: float


@dataclass(frozen=True)
class FixedAmongLives(SystemNote):
    """These events have failed at time 0 or never do."""

    events: tuple[str, ...]
    down_at_start: float


@dataclass(frozen=True)
class NoMttf(SystemNote):
    """The mean time to failure is infinite, or beyond floating point."""

    why: Literal["may_last", "heavy_tail", "incalculable"]


@dataclass(frozen=True)
class NoDensity(SystemNote):
    """The first time at which a part's density is infinite."""

    time: float


@dataclass(frozen=True)
class NoHazard(SystemNote):
    """The first time at which the reliability is too small to divide by."""

    time: float


@dataclass(frozen=True)
class Risk(SystemNote):
    """The chance of failing by the headline's time, which is None for a tree of fixed probabilities."""

    unreliability: float
    time: float | None
    mttf: float | None
    unit: str | None


@dataclass(frozen=True)
class ChanceOfBeingDown(SystemNote):
    """The headline of a tree that can come back up."""

    chance: float
    time: float
    unit: str | None


@dataclass(frozen=True)
class NoCauses(SystemNote):
    """The exact shares of the causes are out of reach."""

    why: CausesObstacle


@dataclass(frozen=True)
class CausesLumped(SystemNote):
    """All but so many causes share one row. `cut_short`: the work limit ended the list."""

    shown: int
    cut_short: bool


@dataclass(frozen=True)
class StartNotShared(SystemNote):
    """The chance of being down at time 0 is a row of its own."""


class CauseShare(NamedTuple):
    """A cut set's share of the system's failures."""

    cause: str
    share: float


@dataclass(frozen=True)
class LeadingCauses(SystemNote):
    """The cut sets that have a share at the headline's time, the greatest first.

    sole: there is no other row. others, at_start: the shares of the rows that are no cut set.
    """

    ranked: tuple[CauseShare, ...]
    sole: bool
    others: float
    at_start: float
    time: float
    unit: str | None


@dataclass(frozen=True)
class MostImportant(SystemNote):
    """The events that tie for the greatest criticality, and the description of the first."""

    events: tuple[str, ...]
    criticality: float
    time: float | None
    unit: str | None
    label: str | None = None


@dataclass(frozen=True)
class CutSetsNotFound(SystemNote):
    """Finding the minimal cut sets passes the work limit."""


@dataclass(frozen=True)
class NoFussellVesely(SystemNote):
    """For so many events that importance passes the work limit."""

    events: int


@dataclass(frozen=True)
class NeverDown(SystemNote):
    """It has no cut set."""


@dataclass(frozen=True)
class DownWithNothingFailed(SystemNote):
    """Its one minimal cut set is empty."""


@dataclass(frozen=True)
class CutSetsLeftOut(SystemNote):
    """Only the most probable are listed."""

    listed: int
    total: int


@dataclass(frozen=True)
class NegatedLogic(SystemNote):
    """Not or xor gates change what its cut sets and importance mean."""


@dataclass(frozen=True)
class HouseEvents(SystemNote):
    """These events have a probability of 0 or 1."""

    events: tuple[str, ...]


@dataclass(frozen=True)
class NoChain(SystemNote):
    """It has no Markov chain.

    needed: it has repair or standby. events: those that are not exponential.
    limit: the most events, states or up states, where it has more.
    """

    why: ChainObstacle
    needed: bool
    events: tuple[str, ...] = ()
    limit: int = 0


@dataclass(frozen=True)
class NoAvailability(SystemNote):
    """The chain has too many states to be solved beyond the first failure."""

    states: int
    limit: int


@dataclass(frozen=True)
class LongRunOutages(SystemNote):
    """The share of the time that it is down, and the mean interval and length of its outages."""

    unavailability: float
    every: float
    lasting: float
    unit: str | None


@dataclass(frozen=True)
class NoLongRunFailures(SystemNote):
    """In the long run it is up for good."""


@dataclass(frozen=True)
class RepairAssumed(SystemNote):
    """Its availability assumes prompt repair, a crew for each part, and no failure while it is down."""


@dataclass(frozen=True)
class NeverRepaired(SystemNote):
    """These events can fail and have no repair rate, though others have one."""

    events: tuple[str, ...]
    can_stay_down: bool


@dataclass(frozen=True)
class OnlyBounds(SystemNote):
    """The tree is too large to solve exactly."""


@dataclass(frozen=True)
class RiskBetween(SystemNote):
    """Bounds on the headline's chance. Unless `coherent`, it is that of being down at the time."""

    lower: float
    upper: float
    coherent: bool
    time: float | None
    unit: str | None


@dataclass(frozen=True)
class MostImportantAtLeast(SystemNote):
    """The event with the greatest lower bound on its criticality; so many `rivals` may match it."""

    event: str
    criticality: float
    rivals: int
    time: float | None
    unit: str | None
