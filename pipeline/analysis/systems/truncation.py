"""Two diagrams that enclose a module which is too large to build.

The paths of a diagram are disjoint cut sets. Whenever a gate's diagram grows too large, its least probable
paths are cut short: they end in 'works' in the lower diagram, and in 'failed' in the upper. Gates are
monotone in these, and a negation swaps them, so the two enclose the gate in every state of the events.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
from oxidd.util import DDMemoryError

from ...core.arrays import Floats
from .logic import PARITY, Vote
from .modules import Signed, new_manager
from .nodes import Nodes

# A diagram of more than twice this many nodes is cut back to this many.
KEPT_NODES = 128_000
# That number is halved after each so many nodes made or copied, which bounds the time.
_STEPS_TO_HALVE = 20_000_000
_ROOM = 8_000_000


class _Enclosure(NamedTuple):
    """`lower` implies the gate, which implies `upper`."""

    lower: Signed
    upper: Signed

    def turn(self, negate: int = 1) -> "_Enclosure":
        return _Enclosure(self.upper.turn(1), self.lower.turn(1)) if negate else self


def enclose(
    gates: Mapping[int, Vote], order: Sequence[int], failed: Floats, working: Floats
) -> tuple[Nodes, Nodes]:
    """The last gate's lower and upper diagrams. The variables' chances decide only what is cut."""
    lower, upper = _Truncation(order, failed, working).build(gates)
    return Nodes.of(lower.plain()), Nodes.of(upper.plain())


class _Truncation:
    def __init__(self, order: Sequence[int], failed: Floats, working: Floats) -> None:
        self._manager = new_manager(len(order), _ROOM)
        self._failed, self._working = failed, working
        self._tests = [self._manager.var(at) for at in range(len(order))]
        self._built = {
            node: _Enclosure(Signed(test, False), Signed(test, False))
            for node, test in zip(order, self._tests, strict=True)
        }
        self._steps = 0

    @property
    def _kept(self) -> int:
        return KEPT_NODES >> self._steps // _STEPS_TO_HALVE

    def build(self, gates: Mapping[int, Vote]) -> _Enclosure:
        uses = Counter(used >> 1 for gate in gates.values() for used in gate.inputs)
        for node, gate in gates.items():
            self._built[node] = self._gate(gate)
            for used in gate.inputs:
                uses[used >> 1] -= 1
                if not uses[used >> 1]:
                    del self._built[used >> 1]
        return self._built[node]

    def _gate(self, gate: Vote) -> _Enclosure:
        """Where the room runs out, everything held is cut back further and the gate is tried again."""
        while True:
            with suppress(DDMemoryError):
                return self._vote(gate.k, [self._built[used >> 1].turn(used & 1) for used in gate.inputs])
            self._steps += _STEPS_TO_HALVE
            for node, held in self._built.items():
                if self._manager.num_inner_nodes() > _ROOM * 7 // 8:
                    self._manager.gc()
                self._built[node] = self._cut_back(held)
            self._manager.gc()

    def _vote(self, k: int, inputs: list[_Enclosure]) -> _Enclosure:
        inputs.sort(key=lambda each: -(each.lower.function.node_level() or 0))
        if k <= 1:
            return reduce(self._differ if k == PARITY else self._either, inputs)
        never = Signed(self._manager.false(), False)
        least = [_Enclosure(never, never).turn()] + [_Enclosure(never, never)] * k
        for seen, each in enumerate(inputs, 1):
            for count in range(min(k, seen), max(0, k - 1 - len(inputs) + seen), -1):
                least[count] = self._either(least[count], self._both(each, least[count - 1]))
        return least[k]

    def _differ(self, a: _Enclosure, b: _Enclosure) -> _Enclosure:
        return self._either(self._both(a, b.turn()), self._both(a.turn(), b))

    def _both(self, a: _Enclosure, b: _Enclosure) -> _Enclosure:
        return self._either(a.turn(), b.turn()).turn()

    def _either(self, a: _Enclosure, b: _Enclosure) -> _Enclosure:
        manager = self._manager
        if manager.num_inner_nodes() > _ROOM // 2:
            manager.gc()
            # With so little freed, every join would need a collection of its own.
            if manager.num_inner_nodes() > _ROOM * 3 // 8:
                raise DDMemoryError
        held, collections = manager.num_inner_nodes(), manager.gc_count()
        joined = _Enclosure(a.lower | b.lower, a.upper | b.upper)
        # Whether OxiDD's own collection comes in time depends on the machine, so it counts as too late.
        if manager.num_inner_nodes() > _ROOM or manager.gc_count() > collections:
            raise DDMemoryError
        self._steps += manager.num_inner_nodes() - held
        return self._cut_back(joined)

    def _cut_back(self, gate: _Enclosure) -> _Enclosure:
        return _Enclosure(self._truncated(gate.lower, False), self._truncated(gate.upper, True))

    def _truncated(self, signed: Signed, end: bool) -> Signed:
        """The nodes whose loss would change the probability least are replaced by `end`."""
        kept = self._kept
        if signed.function.node_count() <= 2 * kept + 3:
            return signed
        nodes, terminal = Nodes.of(signed.function), int(end != signed.negated)
        self._steps += len(nodes)
        loss = nodes.reach(self._failed, self._working)
        loss *= nodes.sums(self._failed[:, None], self._working[:, None], 1 - terminal)[:, 0]
        chosen = 2 + np.sort(np.argsort(-loss[2:], kind="stable")[:kept])
        place = np.full(len(nodes), terminal)
        place[:2], place[chosen] = (0, 1), np.arange(2, len(chosen) + 2)
        made = [self._manager.false(), self._manager.true()]
        rows = np.c_[nodes.variable[chosen], place[nodes.high[chosen]], place[nodes.low[chosen]]]
        for variable, high, low in rows.tolist():
            made.append(self._tests[variable].ite(made[high], made[low]))
        return Signed(made[place[nodes.root]], signed.negated)
