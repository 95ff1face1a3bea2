"""Orders for a module's variables. The order decides the diagram's size, and no one rule suits every tree."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from operator import or_

from .logic import Vote


def candidate_orders(gates: Mapping[int, Vote]) -> Iterator[list[int]]:
    """Orders to try, the most promising first. The last of `gates` is the module's top.

    All are depth first, which keeps related events together. They differ in which input leads.
    """
    inputs = {node: [used >> 1 for used in gate.inputs] for node, gate in gates.items()}
    uses = Counter(used for below in inputs.values() for used in below)
    yield _depth_first(inputs, lambda node: (node not in gates, -uses[node]))

    support = {node: 1 << bit for bit, node in enumerate(node for node in uses if node not in gates)}
    for node, below in inputs.items():
        support[node] = reduce(or_, (support[used] for used in below))
    yield _depth_first(inputs, lambda node: (node not in gates, support[node].bit_count(), -uses[node]))

    # Minato's weights: the top has 1, and each gate shares its weight among its inputs.
    weight = defaultdict(float, {list(gates)[-1]: 1.0})
    for node, below in reversed(inputs.items()):
        for used in below:
            weight[used] += weight[node] / len(below)
    yield _depth_first(inputs, lambda node: (-weight[node],))
    yield _depth_first(inputs, lambda node: (-support[node].bit_count(), -uses[node]))


def _depth_first(inputs: dict[int, list[int]], rank: Callable[[int], tuple[float, ...]]) -> list[int]:
    """The variables as a walk meets them, taking each gate's inputs by rising rank."""
    seen: dict[int, None] = {}
    stack = [next(reversed(inputs))]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen[node] = None
            stack.extend(sorted(inputs.get(node, ()), key=rank)[::-1])
    return [node for node in seen if node not in inputs]
