"""Each system's fault tree as it was analysed, with its modules written out."""

import pandas as pd

from .systems import PerSystem
from .table import column

_LABEL = "Its description, where the file gives one."
_TOP = "True for the failure of the whole system."


class SystemGates(PerSystem):
    """The links of each fault tree: one row for each input of each gate."""

    gate: str = column("The gate's name.")
    kind: str = column("How it fails.", isin=["and", "or", "atleast", "not", "xor", "standby"])
    k: pd.Int64Dtype = column("For 'atleast' and 'standby', how many inputs must fail.", null=True, ge=1)
    dormancy: float = column("For 'standby', a waiting spare's share of its rate.", null=True, ge=0, le=1)
    is_top: bool = column(_TOP)
    label: str = column(_LABEL, null=True)
    position: int = column("The input's place among the gate's, from 1.", ge=1)
    input: str = column("Another `gate`, or an `event` of system_events.")

    class Config:
        name = "system_gates"


class SystemEvents(PerSystem):
    """The basic events of each fault tree, with the values that its results rest on."""

    event: str = column("The event's name.")
    is_top: bool = column(_TOP)
    label: str = column(_LABEL, null=True)
    probability: float = column("Its fixed probability; NULL where it has a life.", null=True, ge=0, le=1)
    family: str = column("Its life distribution; NULL where it has a fixed probability.", null=True)
    parameters: str = column('The family\'s parameters as JSON, such as {"rate": 2e-08}.', null=True)
    repair_rate: float = column("1 / its mean time to repair; NULL without repair.", null=True, gt=0)
    fit_dataset: str = column("For a fitted event, the dataset of its row in `fits`.", null=True)
    fit_segment: str = column("That row's segment.", null=True)
    fit_mode: str = column("That row's mode.", null=True)

    class Config:
        name = "system_events"
