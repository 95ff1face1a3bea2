"""From a module's diagram to a zero-suppressed diagram of its minimal cut sets, by Rauzy's recursion."""

import sys

import numpy as np
from oxidd.zbdd import ZBDDManager

from .modules import MAX_NODES, Module, cache_size, capacity, nodes_made, sizes
from .nodes import Nodes
from .work import Work


def minimal_sets_if_coherent(module: Module, work: Work) -> Nodes:
    """As `minimal_sets`, but here a set that holds one of the others is equal to it: a difference will do."""
    nodes, variables = module.nodes, len(module.rows)
    manager = ZBDDManager(*sizes(capacity(variables, MAX_NODES), cache_size(variables, 16 * len(nodes))))
    manager.add_vars(variables)
    made = [manager.empty(), manager.base()]
    for variable, level in nodes.levels:
        work.spend(level.stop - level.start)
        single = manager.singleton(variable)
        for high, low in zip(nodes.high[level].tolist(), nodes.low[level].tolist(), strict=True):
            made.append(single.make_node(made[high] - made[low], made[low]))
    nodes_made(manager, MAX_NODES)
    return Nodes.of(made[nodes.root])


def minimal_sets(module: Module, work: Work) -> Nodes:
    """The cut sets without x, and x with each cut set of 'x has failed' that holds none of those."""
    nodes, families = module.nodes, _Families(work)
    made = [0, 1]
    for variable, level in nodes.levels:
        for high, low in zip(nodes.high[level].tolist(), nodes.low[level].tolist(), strict=True):
            made.append(families.node(variable, families.without(made[high], made[low]), made[low]))
    return families.under(made[nodes.root])


class _Families:
    """Families of sets, by number: 0 has no set, and 1 only the empty set. OxiDD cannot remove supersets."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._nodes = [(sys.maxsize, 0, 0), (sys.maxsize, 1, 1)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._kept: dict[int, int] = {}

    def node(self, variable: int, high: int, low: int) -> int:
        """The sets of `high`, each with the variable added, and those of `low`."""
        if not high:
            return low
        node = variable, high, low
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
        return number

    def without(self, family: int, others: int) -> int:
        """The sets of `family` that contain none of `others`; both are minimal."""
        nodes, kept = self._nodes, self._kept
        # The recursion is on a stack of our own. Each frame: key, variable, calls left, their results.
        stack: list[list[int]] = []
        while True:
            variable, high, low = nodes[family]
            while family > 1 and nodes[others][0] < variable:
                others = nodes[others][2]
            if others == 1 or family == others:
                result = 0
            elif family <= 1 or not others:
                result = family
            elif (result := kept.get(key := family << 32 | others, -1)) < 0:
                self._work.spend(1)
                shared, others_high, others_low = nodes[others]
                if shared == variable:
                    stack.append([key, variable, 2, low, others_low, 0])
                    family, others = high, others_high
                else:
                    stack.append([key, variable, 1, low, others, 0])
                    family = high
                continue
            while stack:
                frame = stack[-1]
                key, variable, left, low, others, high = frame
                if left:
                    family = result if left == 2 else low
                    frame[2], frame[5] = left - 1, result
                    break
                result = kept[key] = self.node(variable, high, result)
                stack.pop()
            else:
                return result

    def under(self, root: int) -> Nodes:
        """The nodes that this family uses."""
        used = {root}
        for number in range(root, 1, -1):
            if number in used:
                used.update(self._nodes[number][1:])
        order = [0, 1, *sorted(used - {0, 1}, key=lambda number: -self._nodes[number][0])]
        variable, high, low = np.array([self._nodes[number] for number in order]).T
        variable[:2] = -1
        place = np.zeros(len(self._nodes), dtype=np.intp)
        place[order] = np.arange(len(order))
        return Nodes(variable, place[high], place[low], place[[root]])
