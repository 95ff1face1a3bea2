"""The reliability of systems, and its causes."""

import pandas as pd

from .table import PerDataset, column

# The rows of `system_causes` that are no cut set.
OTHERS, AT_START = "(other causes)", "(down at the start)"


class PerSystem(PerDataset):
    """Rows for each system of a dataset."""

    system: str = column("The system's name, from its file's.")


class SystemSummary(PerSystem):
    """One row for each system."""

    mttf: float = column("The mean time to the system's first failure.", null=True, ge=0)
    cut_sets: float = column("How many minimal cut sets it has.", null=True, ge=0)
    states: pd.Int64Dtype = column("The states of its Markov chain; NULL without one.", null=True)
    up_states: pd.Int64Dtype = column("Those in which the system works.", null=True)
    transitions: pd.Int64Dtype = column("The chain's transitions.", null=True)

    class Config:
        name = "system_summary"


class SystemReliability(PerSystem):
    """The system's reliability over time. A tree of fixed probabilities has one row, with a NULL time."""

    time: float = column("The time since every part was new.", null=True, ge=0)
    reliability: float = column("R: the chance that the system has not failed by then.", ge=0, le=1)
    unreliability: float = column("F = 1 − R, with all its digits when small.", ge=0, le=1)
    density: float = column("f = dF/dt.", null=True)
    hazard: float = column("λ = f / R.", null=True)
    requested: bool = column(
        "True at the times that the system's file lists; false at those added for a chart."
    )
    exact: bool = column(
        "False for a tree too large to solve exactly. Then `unreliability` is its upper bound, and "
        "`reliability` its lower."
    )
    lower: float = column("The least that F can be; F itself where it is exact.", ge=0, le=1)
    upper: float = column("The most that F can be; F itself where it is exact.", ge=0, le=1)

    class Config:
        name = "system_reliability"


class SystemCauses(PerSystem):
    """The chance that each minimal cut set is the first to complete, and so brings the system down."""

    time: float = column("The time since every part was new.", ge=0)
    cause: str = column("The cut set's event names, sorted and joined by '+'.")
    probability: float = column("The chance that the system has failed from this cause by then.", ge=0, le=1)
    share: float = column("That chance as a fraction of the system's unreliability.", null=True, ge=0, le=1)

    class Config:
        name = "system_causes"
