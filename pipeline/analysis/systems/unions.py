"""For each event, the exact chance that some minimal cut set with that event in it is complete."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
from oxidd.bdd import BDDFunction
from oxidd.util import DDMemoryError

from ...core.arrays import Floats
from .modules import Module, new_manager, nodes_made
from .nodes import Nodes
from .work import TooMuchWorkError, Work

# A step is a join or a new node, which take about as long as each other.
_MAX_STEPS = 8_000_000
_CHECK_EVERY = 16


def union_chances(
    families: Sequence[Module], failed: Floats, working: Floats, priority: Floats, coherent: bool
) -> Floats:
    """(events, cases); NaN for the events of least `priority` once the work limit is passed.

    The arguments have a row for each event and module. Modules are independent, so the chance is the
    event's F times, in each module around it, the chance that the rest of such a cut set has failed.
    """
    events = len(failed) - len(families)
    failed, working = failed.copy(), working.copy()
    rest = np.zeros_like(failed)
    rest[[row for family in families for row in family.rows]] = np.nan
    rest[-1] = 1
    work = Work(_MAX_STEPS)
    modules = list(enumerate(families, events))
    with suppress(TooMuchWorkError, DDMemoryError):
        if not coherent:
            # With negations, a complete cut set is not the same as a failed module.
            for row, family in modules[:-1]:
                union = Nodes.of(_Unions(family, work).whole(family.nodes.root))
                inputs = failed[family.rows], working[family.rows]
                failed[[row]], working[[row]] = union.chances(*inputs), union.chances(*inputs, terminal=0)
        # The largest goes last, so that the limit does not cost the events of the others.
        for _, family in sorted(modules, key=lambda module: len(module[1].nodes)):
            unions, found = _Unions(family, work), {}
            try:
                with suppress(TooMuchWorkError):
                    for variable in np.argsort(-priority[family.rows], kind="stable").tolist():
                        found[family.rows[variable]] = unions.rest_of(variable)
            except DDMemoryError:
                # That took more steps than there are in all, though they were not counted.
                work.left = 0
            if found:
                rest[list(found)] = Nodes.of(*found.values()).chances(
                    failed[family.rows], working[family.rows]
                )
    for row, family in reversed(modules):
        rest[family.rows] *= rest[row]
    return (failed * rest)[:events]


class _Unions:
    """Turns families of cut sets into functions: 'one of them is complete'."""

    def __init__(self, family: Module, work: Work) -> None:
        self._work, self._nodes = work, family.nodes
        self._manager = new_manager(len(family.rows), _MAX_STEPS)
        tests = [self._manager.var(variable) for variable in range(len(family.rows))]
        self._tests = {node: tests[at] for node, at in enumerate(family.nodes.variable[2:].tolist(), 2)}
        self._allowance = Work(_MAX_STEPS // 4)
        self._held = 0
        self._whole = {0: self._manager.false(), 1: self._manager.true()}
        self._levels = {variable: range(level.start, level.stop) for variable, level in family.nodes.levels}
        self._children = dict(
            enumerate(zip(family.nodes.high.tolist(), family.nodes.low.tolist(), strict=True))
        )
        self._parents = defaultdict(list)
        for node, children in self._children.items():
            for child in children:
                self._parents[child].append(node)

    def whole(self, node: int) -> BDDFunction:
        """The union of all of this node's cut sets."""
        self._join(self._whole, _reached([node], self._children, self._whole))
        return self._whole[node]

    def rest_of(self, variable: int) -> BDDFunction:
        """The union of the cut sets that hold this variable, once it has failed."""
        # Where one variable takes a quarter of all the steps, the rest are not worth waiting for.
        self._allowance = Work(_MAX_STEPS // 4)
        made = {node: self.whole(self._children[node][0]) for node in self._levels.get(variable, ())}
        above = [parent for node in made for parent in self._parents[node]]
        self._join(made, _reached(above, self._parents, made))
        return made.get(self._nodes.root, self._whole[0])

    def _join(self, made: dict[int, BDDFunction], nodes: Sequence[int]) -> None:
        """Add these nodes to `made`, in which a child that is absent is false."""
        for start in range(0, len(nodes), _CHECK_EVERY):
            batch = nodes[start : start + _CHECK_EVERY]
            for node in batch:
                high, low = self._children[node]
                if low not in made:
                    made[node] = self._tests[node] & made[high]
                elif high not in made:
                    made[node] = made[low]
                else:
                    made[node] = self._tests[node].ite(made[high] | made[low], made[low])
            self._charge(len(batch))

    def _charge(self, joins: int) -> None:
        held = nodes_made(self._manager, _MAX_STEPS)
        steps, self._held = joins + held - self._held, held
        self._work.spend(steps)
        self._allowance.spend(steps)


def _reached(starts: Iterable[int], links: Mapping[int, Sequence[int]], done: Container[int]) -> list[int]:
    """The nodes that these lead to and that are still to do, the deepest first."""
    found, stack = set(), list(starts)
    while stack:
        node = stack.pop()
        if node not in found and node not in done:
            found.add(node)
            stack.extend(links[node])
    return sorted(found)
