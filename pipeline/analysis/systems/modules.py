"""The decision diagram of each independent module of a fault tree."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from operator import or_, xor
from typing import NamedTuple

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from ...core.caps import cap, require_free
from ...core.errors import DataError
from ...schemas.structure import System
from .logic import PARITY, Logic, Vote
from .nodes import Nodes
from .ordering import candidate_orders

MAX_NODES = 8_000_000
# OxiDD recurses once for each variable, on the stack of the calling thread.
_MAX_VARIABLES = 5_000
# Each order is first tried within this many nodes; the two that got furthest are then tried in full.
_TRIAL_NODES = 250_000
# Bytes for a node with its place in a growing table, for an entry of the cache, and for a manager's threads.
_NODE_BYTES, _CACHE_BYTES, _THREAD_BYTES = 28, 48, 32 << 20
# Each manager's worker would reserve a stack of 1 GB, though the work is done on the caller's.
_WORKER_STACK = 8 << 20


class NoExactAnswerError(DataError):
    """The diagrams pass a limit on size, so the tree can only be bounded."""


@dataclass(frozen=True)
class Module:
    """A function of independent events and inner modules. Those are turned so as to be false when new.

    rows: what each variable stands for. The events have the first rows, then each module has one.
    """

    nodes: Nodes
    rows: list[int]


def build_modules(system: System) -> list[Module]:
    """Each after the modules that it uses; the last is the top event."""
    logic = Logic(system)
    turned = logic.true_when_new()
    row = {node: node - 1 for node in range(1, len(system.events) + 1)}
    modules: list[Module] = []
    top = logic.top >> 1
    if top not in logic.gates:
        manager = new_manager(1, 1024)
        function = Signed(manager.var(0) if top else manager.false(), bool(logic.top & 1))
        return [Module(Nodes.of(function.plain()), [row[top]] if top else [])]
    room = MAX_NODES
    for node in logic.gates:
        if node in logic.modules:
            gates = logic.body(node)
            try:
                function, order = _build_in_a_good_order(gates, turned)
                negate = logic.top & 1 if node == top else node in turned
                nodes = Nodes.of(function.turn(negate).plain())
                if (room := room - len(nodes)) < 0:
                    raise DDMemoryError
            except (DDMemoryError, _TooLargeError) as error:
                at = error if isinstance(error, _TooLargeError) else _TooLargeError(gates[node])
                raise NoExactAnswerError(
                    f'{system.file}: gate "{at.gate.name}" is too large to solve exactly: {at.cause}.'
                ) from None
            row[node] = len(system.events) + len(modules)
            modules.append(Module(nodes, [row[used] for used in order]))
    return modules


def cache_size(variables: int, nodes: int) -> int:
    """A large cache takes time to clear, but one that is too small can cost tenfold."""
    return min(max(nodes, 1024), 1 << (10 + variables // 4), 1 << 22)


def capacity(variables: int, limit: int) -> int:
    """OxiDD starts to collect at 95% of its capacity, on a thread whose timing would vary the outcome."""
    return limit + limit // 8 + 2 * variables


def sizes(nodes: int, cache: int) -> tuple[int, int, int]:
    """A manager's arguments. Raises MemoryError where a cap has no room for it, at which OxiDD would abort.

    That is no DDMemoryError, after which a tree is bounded: a cap must not change the results.
    """
    if cap():
        os.environ.setdefault("OXIDD_STACK_SIZE", str(_WORKER_STACK))
        require_free(nodes * _NODE_BYTES + cache * _CACHE_BYTES + _THREAD_BYTES)
    return nodes, cache, 1


def new_manager(variables: int, limit: int) -> BDDManager:
    """Room for `limit` nodes, none of which is collected."""
    room = capacity(variables, limit)
    manager = BDDManager(*sizes(room, cache_size(variables, room)))
    manager.add_vars(variables)
    return manager


def nodes_made(manager: BDDManager | ZBDDManager, limit: int) -> int:
    """Raises DDMemoryError once they have passed the limit, even if some have since been collected."""
    if (made := manager.num_inner_nodes()) > limit or manager.gc_count():
        raise DDMemoryError
    return made


class Signed(NamedTuple):
    """A function whose negation is put off, since that copies its whole diagram."""

    function: BDDFunction
    negated: bool

    def turn(self, negate: int) -> "Signed":
        return Signed(self.function, self.negated != bool(negate))

    def plain(self) -> BDDFunction:
        return ~self.function if self.negated else self.function

    def __or__(self, other: "Signed") -> "Signed":
        if self.negated and other.negated:
            return Signed(self.function & other.function, True)
        if self.negated or other.negated:
            premise, conclusion = (self, other) if self.negated else (other, self)
            return Signed(premise.function.imp(conclusion.function), False)
        return Signed(self.function | other.function, False)

    def __xor__(self, other: "Signed") -> "Signed":
        return Signed(self.function ^ other.function, self.negated != other.negated)


class _TooLargeError(Exception):
    def __init__(self, gate: Vote, done: int = 0, cause: str = "") -> None:
        self.gate, self.done = gate, done
        self.cause = cause or f"the decision diagram passes {MAX_NODES:,} nodes"


def _build_in_a_good_order(gates: Mapping[int, Vote], turned: set[int]) -> tuple[Signed, list[int]]:
    done: dict[tuple[int, ...], int] = {}
    for order in candidate_orders(gates):
        if len(order) > _MAX_VARIABLES:
            cause = f"it ties together {len(order):,} events, and the limit is {_MAX_VARIABLES:,}"
            raise _TooLargeError(list(gates.values())[-1], cause=cause)
        if tuple(order) not in done:
            try:
                return _build(gates, order, turned, min(_TRIAL_NODES, MAX_NODES)), order
            except _TooLargeError as error:
                done[tuple(order)] = error.done
    *earlier, last = (list(order) for order in sorted(done, key=lambda order: -done[order])[:2])
    for order in earlier:
        with suppress(_TooLargeError):
            return _build(gates, order, turned, MAX_NODES), order
    return _build(gates, last, turned, MAX_NODES), last


def best_order(gates: Mapping[int, Vote]) -> list[int]:
    """The first order that fits a trial, or else the one that gets furthest."""
    done: dict[tuple[int, ...], int] = {}
    for order in candidate_orders(gates):
        try:
            _build(gates, order, set(), _TRIAL_NODES)
        except _TooLargeError as error:
            done[tuple(order)] = error.done
        else:
            return order
    return list(max(done, key=done.__getitem__))


def _build(gates: Mapping[int, Vote], order: Sequence[int], turned: set[int], limit: int) -> Signed:
    """The last gate's function. Nodes that are no longer needed count too, which bounds the time."""
    manager = new_manager(len(order), limit)
    built = {node: Signed(manager.var(at), node in turned) for at, node in enumerate(order)}
    for done, (node, gate) in enumerate(gates.items()):
        try:
            inputs = [built[used >> 1].turn(used & 1) for used in gate.inputs]
            for built[node] in _partial_results(gate.k, inputs):
                nodes_made(manager, limit)
        except DDMemoryError:
            raise _TooLargeError(gate, done) from None
    return built[node]


def _partial_results(k: int, inputs: list[Signed]) -> Iterator[Signed]:
    """The gate's function as each input is added: the deepest first, so that each goes on top."""
    inputs.sort(key=lambda signed: -(signed.function.node_level() or 0))
    if k <= 1:
        yield from accumulate(inputs, xor if k == PARITY else or_)
        return
    manager = inputs[0].function.manager
    least = [manager.true()] + [manager.false()] * k
    for seen, (function, negated) in enumerate(inputs, 1):
        for count in range(min(k, seen), max(0, k - 1 - len(inputs) + seen), -1):
            branches = least[count - 1], least[count]
            least[count] = function.ite(*(branches[::-1] if negated else branches))
        yield Signed(least[k], False)
