"""A system's Markov chain, and the reliability and causes of failure that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandera.typing import DataFrame
from scipy import sparse

from ...core.arrays import Floats
from ...schemas.markov import SystemStates, SystemTransitions
from ...schemas.notes import Note
from ...schemas.notes.systems import NoChain
from ...schemas.structure import System
from ..graph import analysis
from .logic import is_coherent
from .markov_chain import Chain, NoChainError, build_chain, cause_shares
from .markov_solver import mean_time_to_exit, probabilities_at


@dataclass(frozen=True)
class SystemChain:
    """A system's chain, if it has one, with its minimal cut sets and their `cause_shares`."""

    chain: Chain | None = None
    cut_sets: list[str] = field(default_factory=list)
    shares: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))


@dataclass(frozen=True)
class ChainSolution:
    """The time to the system's first failure. Arrays have one entry for each of `times`.

    mttf: infinite where the system may never fail.
    causes: by minimal cut set, the chance that it has been the first to complete.
    """

    mttf: float
    times: Floats
    reliability: Floats
    unreliability: Floats
    density: Floats
    causes: dict[str, Floats]


def needs_chain(system: System) -> bool:
    """Whether it has repair or standby, which a fault tree would ignore."""
    repaired = any(event.repair_rate for event in system.events.values())
    return repaired or any(gate.kind == "standby" for gate in system.gates.values())


@analysis(step="systems")
def build_system_chain(system: System) -> tuple[SystemChain, list[Note]]:
    """The chain of a system that needs one, or whose fault tree gives the same first failure."""
    has_lives = any(event.family for event in system.events.values())
    if needs_chain(system) or (has_lives and is_coherent(system)):
        return chain_of(system)
    return SystemChain(), []


def chain_of(system: System) -> tuple[SystemChain, list[Note]]:
    """Without a chain, a note says why."""
    try:
        chain = build_chain(system)
    except NoChainError as error:
        return SystemChain(), [
            NoChain(system.name, error.why, needs_chain(system), error.events, error.limit)
        ]
    return SystemChain(chain, *cause_shares(chain)), []


def solve_chain(built: SystemChain, times: ArrayLike | Callable[[float], ArrayLike]) -> ChainSolution | None:
    """`times` may be a function of the MTTF. Without a chain the result is None."""
    chain, shares = built.chain, built.shares
    if chain is None:
        return None
    from_up = chain.rates[chain.up]
    among_up, to_causes = from_up[:, chain.up], from_up @ shares
    exits = to_causes.sum(axis=1)
    mttf = mean_time_to_exit(among_up, exits, chain.initial[chain.up])
    at = np.asarray(times(mttf) if callable(times) else times, dtype=float)
    up, by_cause = _until_failure(among_up, to_causes, chain.initial[chain.up], at)
    by_cause += chain.initial @ shares
    return ChainSolution(
        mttf=mttf,
        times=at,
        reliability=total(up),
        unreliability=total(by_cause),
        density=up @ exits,
        causes=dict(zip(built.cut_sets, by_cause.T, strict=True)),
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


def total(probabilities: Floats) -> Floats:
    """The sum of each row, which rounding must not take above 1."""
    return np.minimum(probabilities.sum(axis=1), 1)


@analysis(step="systems")
def tabulate_chain(
    system: System, built: SystemChain
) -> tuple[DataFrame[SystemStates], DataFrame[SystemTransitions]]:
    """The chain's states and transitions."""
    chain, names, shares = built.chain, built.cut_sets, built.shares
    if chain is None:
        return SystemStates.no_own_rows(), SystemTransitions.no_own_rows()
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
    return pd.DataFrame(states), pd.DataFrame(transitions)
