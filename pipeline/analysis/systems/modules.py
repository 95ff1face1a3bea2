"""The decision diagram of each independent module of a fault tree."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_, xor

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from ...schemas.errors import DataError
from ...schemas.structure import System
from .logic import PARITY, Logic, Vote
from .nodes import Nodes
from .ordering import candidate_orders

MAX_NODES = 8_000_000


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
        manager = BDDManager(1024, 1024, 1)
        manager.add_vars(1)
        function = manager.var(0) if top else manager.false()
        return [Module(Nodes.of(~function if logic.top & 1 else function), [row[top]] if top else [])]
    for node in logic.gates:
        if node in logic.modules:
            gates = logic.body(node)
            order = next(candidate_orders(gates))
            manager = BDDManager(MAX_NODES, 1 << 18 if len(gates) > 10 else 1024, 1)
            try:
                function = _build(manager, gates, order, turned)
            except DDMemoryError:
                raise DataError(f"{system.file}: gate {gates[node].name} is too large.") from None
            negate = logic.top & 1 if node == top else node in turned
            row[node] = len(system.events) + len(modules)
            modules.append(Module(Nodes.of(~function if negate else function), [row[used] for used in order]))
    return modules


def _build(
    manager: BDDManager, gates: Mapping[int, Vote], order: Sequence[int], turned: set[int]
) -> BDDFunction:
    manager.add_vars(len(order))
    built = {
        node: manager.not_var(at) if node in turned else manager.var(at) for at, node in enumerate(order)
    }
    uses = Counter(used >> 1 for gate in gates.values() for used in gate.inputs)
    for node, gate in gates.items():
        inputs = [~built[used >> 1] if used & 1 else built[used >> 1] for used in gate.inputs]
        inputs.sort(key=lambda function: -(function.node_level() or 0))
        if gate.k <= 1:
            built[node] = reduce(xor if gate.k == PARITY else or_, inputs)
        else:
            least = [manager.true()] + [manager.false()] * gate.k
            for function in inputs:
                for count in range(gate.k, 0, -1):
                    least[count] = function.ite(least[count - 1], least[count])
            built[node] = least[gate.k]
        for used in gate.inputs:
            uses[used >> 1] -= 1
            if not uses[used >> 1]:
                del built[used >> 1]
    return built[node]
