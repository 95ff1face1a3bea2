"""Bounds on the probability of a fault tree that is too large for an exact diagram."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...schemas.structure import System
from .logic import Logic, is_coherent, is_house
from .modules import best_order
from .nodes import Nodes, batches
from .truncation import enclose

# Bounds are widened by this share, which is more than rounding can add up to along a path.
_ROUNDING = 1e-11
# OxiDD recurses once for each variable, so the diagrams are built on a thread with this much stack.
_LEAST_STACK, _STACK_FOR_A_VARIABLE = 1 << 24, 1 << 12


class _Enclosed(NamedTuple):
    """A module between two functions of `rows`, which are numbered as in `Module`."""

    lower: Nodes
    upper: Nodes
    rows: list[int]


class BoundedDiagram:
    """Stands in for `Diagram`. The bounds hold at any chances, and are closest near those given here.

    failed, working: each event's F and R, for one case.
    """

    def __init__(self, system: System, failed: Floats, working: Floats) -> None:
        self.events = tuple(system.events)
        self.house_events = {name for name, event in system.events.items() if is_house(event)}
        self.coherent = is_coherent(system)
        self._modules: list[_Enclosed] = []
        logic = Logic(system)
        self._negated = bool(logic.top & 1)
        with ThreadPoolExecutor(1) as pool:
            usual = threading.stack_size(_LEAST_STACK + _STACK_FOR_A_VARIABLE * len(self.events))
            try:
                building = pool.submit(self._build, logic, failed.tolist(), working.tolist())
            finally:
                threading.stack_size(usual)
            building.result()

    def _build(self, logic: Logic, failed: list[float], working: list[float]) -> None:
        row = {node: node - 1 for node in range(1, len(self.events) + 1)}
        for node in logic.gates:
            if node in logic.modules:
                gates = logic.body(node)
                order = best_order(gates)
                rows = [row[used] for used in order]
                down, up = (np.array([chances[at] for at in rows]) for chances in (failed, working))
                lower, upper = enclose(gates, order, down, up)
                row[node] = len(failed)
                failed.append(upper.chances(down[:, None], up[:, None]).item())
                working.append(lower.chances(down[:, None], up[:, None], terminal=0).item())
                self._modules.append(_Enclosed(lower, upper, rows))

    def probability(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The cautious ends: the most that F can be, and the least that R can."""
        down, up = self.bounds(failed, working)
        return down[1], up[0]

    def bounds(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """F and R, each (2, cases): the least that it can be, and the most."""
        room = np.empty((len(self._modules), failed.shape[1]))
        down, up = (np.stack([np.vstack([chances, room])] * 2) for chances in (failed, working))
        for row, (lower, upper, rows) in enumerate(self._modules, len(self.events)):
            own = down[:, rows], up[:, rows]
            down[:, row] = _extreme(lower, *own, 1, np.minimum), _extreme(upper, *own, 1, np.maximum)
            up[:, row] = _extreme(upper, *own, 0, np.minimum), _extreme(lower, *own, 0, np.maximum)
        margin = np.array([[1 - _ROUNDING], [1 + _ROUNDING]])
        top = np.minimum(down[:, -1] * margin, 1), np.minimum(up[:, -1] * margin, 1)
        return (top[1], top[0]) if self._negated else top


def _extreme(nodes: Nodes, down: Floats, up: Floats, terminal: int, pick: np.ufunc) -> Floats:
    """The chance of reaching `terminal`, with each node taking the end of its variable's range to `pick`."""
    ranged = ((down[0] != down[1]) | (up[0] != up[1])).any(axis=1)
    found = np.empty(down.shape[2])
    for cases in batches(len(found), len(nodes)):
        total = np.empty((len(nodes), len(found[cases])))
        total[terminal], total[1 - terminal] = 1, 0
        for variable, level in nodes.levels:
            high, low = total.take(nodes.high[level], axis=0), total.take(nodes.low[level], axis=0)
            total[level] = down[0, variable, cases] * high + up[1, variable, cases] * low
            if ranged[variable]:
                other = down[1, variable, cases] * high + up[0, variable, cases] * low
                total[level] = pick(total[level], other)
        found[cases] = total[nodes.root]
    return found
