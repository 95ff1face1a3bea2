"""The availability of a repaired system, from its Markov chain."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.markov import SystemAvailability
from ...schemas.notes import Note
from ...schemas.notes.systems import (
    LongRunOutages,
    NeverRepaired,
    NoAvailability,
    NoLongRunFailures,
    RepairAssumed,
)
from ...schemas.structure import System
from ...schemas.systems import SystemReliability
from ..graph import analysis
from .markov import SystemChain, total
from .markov_chain import MOST_SOLVED_STATES, Chain
from .markov_solver import long_run, probabilities_at


@analysis(step="systems")
def estimate_availability(
    system: System, built: SystemChain, curves: DataFrame[SystemReliability]
) -> tuple[DataFrame[SystemAvailability], list[Note]]:
    """At the times of its reliability, and in the long run."""
    chain = built.chain
    if chain is None or not chain.is_repair.any():
        return SystemAvailability.no_own_rows(), []
    if len(chain.up) > MOST_SOLVED_STATES:
        return SystemAvailability.no_own_rows(), [
            NoAvailability(system.name, len(chain.up), MOST_SOLVED_STATES)
        ]
    return _solved(system, chain, curves["time"].to_numpy(dtype=float))


def _solved(system: System, chain: Chain, times: Floats) -> tuple[pd.DataFrame, list[Note]]:
    rates = chain.rates
    found = np.vstack([probabilities_at(rates, chain.initial, times), long_run(rates, chain.initial)])
    unavailability = total(found[:, ~chain.up])
    frequency = found[:, chain.up] @ (rates @ ~chain.up)[chain.up]
    mean_down_time = np.full(len(found), np.nan)
    can_stay_down = bool((~chain.up & (rates.sum(axis=1) == 0)).any())
    notes: list[Note] = []
    if frequency[-1] and not can_stay_down:
        down, often = float(unavailability[-1]), float(frequency[-1])
        mean_down_time[-1] = down / often
        notes.append(LongRunOutages(system.name, down, 1 / often, down / often, system.time_unit))
    elif not can_stay_down:
        notes.append(NoLongRunFailures(system.name))
    notes.append(RepairAssumed(system.name))
    can_fail = [chain.events[event] for event in np.flatnonzero(chain.failed.any(axis=0))]
    if lasting := tuple(name for name in can_fail if not system.events[name].repair_rate):
        notes.append(NeverRepaired(system.name, lasting, can_stay_down))
    rows = {
        "system": system.name,
        "time": np.append(times, np.nan),
        "availability": total(found[:, chain.up]),
        "unavailability": unavailability,
        "failure_frequency": frequency,
        "mean_down_time": mean_down_time,
        "requested": np.append(np.isin(times, system.times), True),
    }
    return pd.DataFrame(rows), notes
