"""A system's Markov chain, and the availability that it gives."""

from .systems import PerSystem
from .table import column


class SystemStates(PerSystem):
    """The states of a system's Markov chain: each set of failed events that it can reach."""

    state: int = column("The state's number. In state 1 nothing has failed.", ge=1)
    failed: str = column("The failed events' names, sorted and joined by '+'; empty where there are none.")
    up: bool = column("Whether the system works in this state.")
    cause: str = column("The minimal cut sets complete in a down state, joined by ', '.", null=True)
    initial_probability: float = column("The chance of starting in this state.", ge=0, le=1)

    class Config:
        name = "system_states"


class SystemTransitions(PerSystem):
    """The transitions of a system's Markov chain: one event fails or is repaired."""

    from_state: int = column("The state left.", ge=1)
    to_state: int = column("The state entered.", ge=1)
    event: str = column("The event that changes.")
    kind: str = column("'failure' or 'repair'.", isin=["failure", "repair"])
    rate: float = column("Transitions per unit of time spent in the state left.", gt=0)

    class Config:
        name = "system_transitions"


class SystemAvailability(PerSystem):
    """The availability of a system that has repair rates. The row with a NULL time is the long run."""

    time: float = column("The time since every part was new; NULL for the long run.", null=True, ge=0)
    availability: float = column("A: the chance that the system is up at that time.", ge=0, le=1)
    unavailability: float = column("1 − A, with all its digits when small.", ge=0, le=1)
    failure_frequency: float = column("Expected system failures per unit of time.", ge=0)
    mean_down_time: float = column("The mean length of an outage; in the long run only.", null=True, ge=0)
    requested: bool = column("True for the long run and the times that the file lists; false for a chart's.")

    class Config:
        name = "system_availability"
