"""A system's reliability, causes of failure and availability, from its Markov chain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ...core.arrays import Floats
from ...core.phrases import age, listed, number
from ...schemas.markov import SystemAvailability, SystemStates, SystemTransitions
from ...schemas.results import Results, Urgency
from ...schemas.structure import System
from .markov_chain import (
    MOST_SOLVED_STATES,
    Chain,
    ChainTooLargeError,
    NoChainError,
    build_chain,
    cause_shares,
)
from .markov_solver import long_run, mean_time_to_exit, probabilities_at

_SHRINK = "To shrink the chain, split the system, or make parts in series one event with their summed rate."


@dataclass(frozen=True)
class ChainSolution:
    """The time to the system's first failure. Arrays have one entry for each of `times`.

    mttf: infinite where the system may never fail.
    causes: by minimal cut set, the chance that it has been the first to complete.
    """

    states: int
    up_states: int
    transitions: int
    mttf: float
    times: Floats
    reliability: Floats
    unreliability: Floats
    density: Floats
    causes: dict[str, Floats]


def solve_chain(
    system: System, times: ArrayLike | Callable[[float], ArrayLike], results: Results
) -> ChainSolution | None:
    """Build and solve the chain, and store its states, transitions and, with repair rates, availability.

    `times` may be a function of the MTTF. Without a chain the result is None, and a notice says why.
    """
    try:
        chain = build_chain(system)
    except NoChainError as reason:
        _explain_refusal(system, reason, results)
        return None
    names, shares = cause_shares(chain)
    _store_chain(system, chain, names, shares, results)

    from_up = chain.rates[chain.up]
    among_up, to_causes = from_up[:, chain.up], from_up @ shares
    exits = to_causes.sum(axis=1)
    mttf = mean_time_to_exit(among_up, exits, chain.initial[chain.up])
    at = np.asarray(times(mttf) if callable(times) else times, dtype=float)
    up, by_cause = _until_failure(among_up, to_causes, chain.initial[chain.up], at)
    by_cause += chain.initial @ shares
    if chain.is_repair.any():
        _store_availability(system, chain, at, results)
    return ChainSolution(
        states=len(chain.up),
        up_states=len(exits),
        transitions=len(chain.rate),
        mttf=mttf,
        times=at,
        reliability=_total(up),
        unreliability=_total(by_cause),
        density=up @ exits,
        causes=dict(zip(names, by_cause.T, strict=True)),
    )


def _until_failure(
    among_up: sparse.csr_array, to_causes: sparse.csr_array, initial: Floats, times: Floats
) -> tuple[Floats, Floats]:
    """Times × up states, and times × causes.

    The down states are merged by their cause or by the up state that they were entered from,
    whichever gives the smaller matrix.
    """
    exits = to_causes.sum(axis=1)
    last = np.flatnonzero(exits)
    to_sinks, split = to_causes, sparse.eye_array(to_causes.shape[1], format="csr")
    if len(last) < to_causes.shape[1]:
        to_sinks = sparse.diags_array(exits, format="csr")[:, last]
        split = sparse.diags_array(1 / exits[last]) @ to_causes[last]
    rates = sparse.hstack([among_up, to_sinks], format="csr")
    found = initial.sum() * probabilities_at(rates, np.pad(initial, (0, to_sinks.shape[1])), times)
    return found[:, : len(initial)], found[:, len(initial) :] @ split


def _total(probabilities: Floats) -> Floats:
    return np.minimum(probabilities.sum(axis=1), 1)


def _explain_refusal(system: System, reason: NoChainError, results: Results) -> None:
    needed = any(event.repair_rate for event in system.events.values()) or any(
        gate.kind == "standby" for gate in system.gates.values()
    )
    if not needed:
        advice = "Its results come from the fault tree, which needs no chain."
    else:
        advice = "Repair and standby need the chain; without them the fault tree can still be solved."
        if isinstance(reason, ChainTooLargeError):
            advice += f" {_SHRINK}"
    results.notice(f"System {system.name} has no Markov chain, because {reason}. {advice}", warning=needed)


def _store_chain(
    system: System, chain: Chain, names: list[str], shares: sparse.csr_array, results: Results
) -> None:
    complete = np.split(shares.indices, shares.indptr[1:-1])
    states = {
        "system": system.name,
        "state": np.arange(len(chain.up)) + 1,
        "failed": [chain.name(state) for state in range(len(chain.up))],
        "up": chain.up,
        "cause": [", ".join(sorted(names[cause] for cause in causes)) or None for causes in complete],
        "initial_probability": chain.initial,
    }
    transitions = {
        "system": system.name,
        "from_state": chain.source + 1,
        "to_state": chain.target + 1,
        "event": np.array(chain.events)[chain.event],
        "kind": np.where(chain.is_repair, "repair", "failure"),
        "rate": chain.rate,
    }
    results.add(SystemStates, pd.DataFrame(states))
    results.add(SystemTransitions, pd.DataFrame(transitions))


def _store_availability(system: System, chain: Chain, times: Floats, results: Results) -> None:
    if len(chain.up) > MOST_SOLVED_STATES:
        results.notice(
            f"System {system.name} has no availability, because its chain has {len(chain.up):,} states "
            f"and the limit is {MOST_SOLVED_STATES:,}. Its reliability, MTTF and causes do allow for repair. "
            f"{_SHRINK}",
            warning=True,
        )
        return
    rates = chain.rates
    found = np.vstack([probabilities_at(rates, chain.initial, times), long_run(rates, chain.initial)])
    unavailability = _total(found[:, ~chain.up])
    frequency = found[:, chain.up] @ (rates @ ~chain.up)[chain.up]
    mean_down_time = np.full(len(found), np.nan)
    can_stay_down = bool((~chain.up & (rates.sum(axis=1) == 0)).any())
    if frequency[-1] and not can_stay_down:
        mean_down_time[-1] = unavailability[-1] / frequency[-1]
        unit = system.time_unit
        results.finding(
            f"system {system.name} is down {number(100 * unavailability[-1])}% of the time in the long run: "
            f"an outage every {age(1 / frequency[-1], unit)}, lasting {age(mean_down_time[-1], unit)} on "
            "average.",
            Urgency.KNOW,
        )
    elif not can_stay_down:
        results.notice(f"System {system.name} has no mean down time: in the long run it does not fail.")
    rows = {
        "system": system.name,
        "time": np.append(times, np.nan),
        "availability": _total(found[:, chain.up]),
        "unavailability": unavailability,
        "failure_frequency": frequency,
        "mean_down_time": mean_down_time,
        "requested": np.append(np.isin(times, system.times), True),
    }
    results.add(SystemAvailability, pd.DataFrame(rows))
    _explain_repair(system, chain, can_stay_down, results)


def _explain_repair(system: System, chain: Chain, can_stay_down: bool, results: Results) -> None:
    results.notice(
        f"System {system.name}: repair starts as soon as a part fails, each part has its own crew, and no "
        "part fails while the system is down. Hidden failures or a shared crew would lower its availability."
    )
    can_fail = [chain.events[event] for event in np.flatnonzero(chain.failed.any(axis=0))]
    lasting = [name for name in can_fail if not system.events[name].repair_rate]
    if not lasting:
        return
    outcome = (
        "can leave it down for good, so it has no mean down time" if can_stay_down else "is never undone"
    )
    results.notice(
        f"System {system.name} has no repair rate for {listed(lasting)}. Such a failure {outcome}. The long "
        "run includes that; for a period of service, read the availability over time.",
        warning=True,
    )
