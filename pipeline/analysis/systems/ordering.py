"""Orders for a module's variables. The order decides the diagram's size, and no one rule suits every tree."""

from collections.abc import Callable, Iterator, Mapping

from .logic import Vote


def candidate_orders(gates: Mapping[int, Vote]) -> Iterator[list[int]]:
    """Orders to try, the most promising first. The last of `gates` is the module's top."""
    yield _depth_first(gates, lambda node: 0)


def _depth_first(gates: Mapping[int, Vote], rank: Callable[[int], float]) -> list[int]:
    """The variables as a walk meets them, taking each gate's inputs by rising rank."""
    seen: dict[int, None] = {}
    stack = [next(reversed(list(gates)))]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen[node] = None
            if node in gates:
                stack.extend(reversed(sorted((used >> 1 for used in gates[node].inputs), key=rank)))
    return [node for node in seen if node not in gates]
