"""From a fault tree to its Markov chain. A state is a set of failed events, as the bits of an integer."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...schemas.notes.systems import ChainObstacle
from ...schemas.structure import System
from .logic import is_house

_MOST_STATES = 20_000
# The solver holds a dense matrix over the states that the chain can leave.
MOST_SOLVED_STATES = 2_048
_MOST_EVENTS = 2_000


class NoChainError(Exception):
    """The system has no chain: it has these `events` that are not exponential, or is past this `limit`."""

    def __init__(self, why: ChainObstacle, events: tuple[str, ...] = (), limit: int = 0) -> None:
        super().__init__(why)
        self.why, self.events, self.limit = why, events, limit


@dataclass(frozen=True)
class Chain:
    """States are numbered from 0, in which nothing has failed, in the order that they are reached.

    events: those that may fail or not, sorted; house events are constants and are left out.
    failed: states × events. source, target, event, rate: one entry for each transition.
    """

    events: tuple[str, ...]
    failed: NDArray[np.bool_]
    up: NDArray[np.bool_]
    initial: NDArray[np.float64]
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    event: NDArray[np.intp]
    rate: NDArray[np.float64]

    @property
    def is_repair(self) -> NDArray[np.bool_]:
        """For each transition, whether it mends its event."""
        return self.failed[self.source, self.event]

    @property
    def rates(self) -> sparse.csr_array:
        """The generator without its diagonal."""
        return sparse.csr_array((self.rate, (self.source, self.target)), shape=(len(self.up),) * 2)

    def name(self, state: int) -> str:
        """The failed events, joined by '+'."""
        return "+".join(self.events[event] for event in np.flatnonzero(self.failed[state]))


def build_chain(system: System) -> Chain:
    """Every state that the system can reach. Parts fail only while it is up, and are repaired at any time."""
    events = _changing_events(system)
    starts = _starts(system, events)
    moves = _Moves(system, events)
    numbers = {state: number for number, state in enumerate(starts)}
    failed, up, transitions = [], [], []
    layer = list(starts)
    while layer:
        failed.append(_unpacked(layer, len(events)))
        up.append(~_is_down(system, events, failed[-1]))
        if not up[0][0]:
            raise NoChainError("down_at_start")
        if sum(map(np.count_nonzero, up)) > MOST_SOLVED_STATES:
            raise NoChainError("up_states", limit=MOST_SOLVED_STATES)
        known = len(numbers)
        for state, works in zip(layer, up[-1], strict=True):
            for event, rate in moves.leaving(state, works):
                target = numbers.setdefault(state ^ (1 << event), len(numbers))
                transitions.append((numbers[state], target, event, rate))
            if len(numbers) > _MOST_STATES:
                raise NoChainError("states", limit=_MOST_STATES)
        layer = list(itertools.islice(numbers, known, None))
    initial = np.zeros(len(numbers))
    initial[: len(starts)] = list(starts.values())
    table = np.array(transitions, dtype=float).reshape(-1, 4)
    sources, targets, changed = table[:, :3].T.astype(np.intp)
    return Chain(
        events, np.vstack(failed), np.concatenate(up), initial, sources, targets, changed, table[:, 3]
    )


def cause_shares(chain: Chain) -> tuple[list[str], sparse.csr_array]:
    """The minimal cut sets, and states × cut sets: the equal share of each that is complete in a down state.

    Every proper subset of a minimal cut set is an up state, so the chain reaches each of them:
    they are the down states that contain no other.
    """
    down = np.flatnonzero(~chain.up)
    has_failed = np.ascontiguousarray(chain.failed[down].T)
    complete = np.zeros(len(down))
    names, states = [], []
    for place in np.argsort(has_failed.sum(axis=0), kind="stable"):
        if not complete[place]:
            supersets = np.flatnonzero(has_failed[chain.failed[down[place]]].all(axis=0))
            complete[supersets] += 1
            names.append(chain.name(down[place]))
            states.append(supersets)
    rows = np.concatenate([np.empty(0, np.intp), *states])
    columns = np.repeat(np.arange(len(names)), [len(found) for found in states])
    return names, sparse.csr_array(
        (1 / complete[rows], (down[rows], columns)), shape=(len(chain.up), len(names))
    )


class _Moves:
    """The failures and repairs that can happen in a state."""

    def __init__(self, system: System, events: Sequence[str]) -> None:
        place = {name: event for event, name in enumerate(events)}
        timed = {place[name]: part for name, part in system.events.items() if part.family}
        self._failure = {event: timed[event].parameters["rate"] for event in sorted(timed)}
        self._repair = {
            event: timed[event].repair_rate for event in sorted(timed) if timed[event].repair_rate
        }
        self._standby = [
            ([place[name] for name in gate.inputs], len(gate.inputs) - gate.k + 1, gate.dormancy)
            for gate in system.gates.values()
            if gate.kind == "standby"
        ]

    def leaving(self, state: int, works: bool) -> Iterator[tuple[int, float]]:
        """Each event that can change, with its rate."""
        if works:
            rates = {event: rate for event, rate in self._failure.items() if not state >> event & 1}
            for inputs, working, dormancy in self._standby:
                for spare in [event for event in inputs if event in rates][working:]:
                    rates[spare] *= dormancy
            yield from ((event, rate) for event, rate in rates.items() if rate)
        yield from ((event, rate) for event, rate in self._repair.items() if state >> event & 1)


def _changing_events(system: System) -> tuple[str, ...]:
    others = sorted(
        name for name, event in system.events.items() if event.family not in (None, "exponential")
    )
    if others:
        raise NoChainError("not_exponential", tuple(others))
    if not any(event.family for event in system.events.values()):
        raise NoChainError("no_rates")
    events = sorted(name for name, event in system.events.items() if not is_house(event))
    if len(events) > _MOST_EVENTS:
        raise NoChainError("events", limit=_MOST_EVENTS)
    return tuple(events)


def _starts(system: System, events: Sequence[str]) -> dict[int, float]:
    """The initial distribution: events of fixed probability have failed at time 0, or never do."""
    starts = {0: 1.0}
    for event, name in enumerate(events):
        chance = system.events[name].probability
        if chance is not None:
            with_event = {state | 1 << event: weight * chance for state, weight in starts.items()}
            starts = {state: weight * (1 - chance) for state, weight in starts.items()} | with_event
            if len(starts) > _MOST_STATES:
                raise NoChainError("states", limit=_MOST_STATES)
    return starts


def _unpacked(states: Sequence[int], events: int) -> NDArray[np.bool_]:
    packed = b"".join(state.to_bytes(events // 8 + 1, "little") for state in states)
    rows = np.frombuffer(packed, np.uint8).reshape(len(states), -1)
    return np.unpackbits(rows, axis=1, count=events, bitorder="little").view(np.bool_)


def _is_down(system: System, events: Sequence[str], failed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The top event in each of the states."""
    value = dict(zip(events, np.ascontiguousarray(failed.T), strict=True))
    for name in system.events.keys() - value.keys():
        value[name] = np.full(len(failed), system.events[name].probability == 1)
    for name, gate in system.gates.items():
        count = np.sum([value[used] for used in gate.inputs], axis=0, dtype=np.int32)
        if gate.kind == "not":
            value[name] = count == 0
        elif gate.kind == "xor":
            value[name] = count % 2 == 1
        else:
            value[name] = count >= {"or": 1, "and": len(gate.inputs)}.get(gate.kind, gate.k)
    return value[system.top]
