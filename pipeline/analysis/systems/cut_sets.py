"""Minimal cut sets, held as zero-suppressed diagrams so that billions are counted without listing them.

A cut set brings the system down when its events have failed and all others work.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Any

import numpy as np

from ...core.arrays import Floats
from .minimal import minimal_sets, minimal_sets_if_coherent
from .modules import Module
from .work import Work

_MAX_STEPS = 5_000_000


class CutSets:
    """families: each module's cut sets, in which an inner module stands for any one of its own."""

    def __init__(self, modules: Sequence[Module], events: Sequence[str], coherent: bool) -> None:
        work = Work(_MAX_STEPS)
        minimal = minimal_sets_if_coherent if coherent else minimal_sets
        self._events = events
        self.families = [Module(minimal(module, work), module.rows) for module in modules]

    def count(self) -> int:
        """Exact, however large."""
        counts = np.ones((len(self._events) + len(self.families), 1), dtype=object)
        ones = counts.copy()
        for row, family in enumerate(self.families, len(self._events)):
            counts[row] = family.nodes.sums(counts[family.rows], ones)[family.nodes.root]
        return int(counts[-1, 0])

    def sums_by_event(self, failed: Floats) -> Floats:
        """For each event and case, the sum of the probabilities of the cut sets that hold it."""
        return np.column_stack([self._sums_by_event(case) for case in failed.T])

    def _sums_by_event(self, failed: Floats) -> Floats:
        """The event's F times the slope in it of the sum over all cut sets, by the chain rule."""
        total = np.r_[failed, np.zeros(len(self.families))]
        families, ones, below = list(enumerate(self.families, len(failed))), np.ones(len(total)), {}
        for row, family in families:
            below[row] = family.nodes.sums(total[family.rows, None], ones[:, None])[:, 0]
            total[row] = below[row][family.nodes.root]
        slope = np.zeros(len(total))
        slope[-1] = 1
        for row, family in reversed(families):
            nodes = family.nodes
            through = nodes.reach(total[family.rows], ones) * below[row][nodes.high]
            slope[family.rows] = slope[row] * np.bincount(nodes.variable[2:], through[2:], len(family.rows))
        return failed * slope[: len(failed)]

    def most_probable(self, failed: Floats, limit: int) -> list[tuple[tuple[str, ...], float]]:
        """(sorted event names, the product of their F), the most probable first."""
        found = [
            (tuple(sorted(self._events[row] for row in rows)), math.prod(sorted(failed[rows].tolist())))
            for rows in islice(self._by_probability(failed), limit)
        ]
        return sorted(found, key=lambda cut: (-cut[1], len(cut[0]), cut[0]))

    def _by_probability(self, failed: Floats) -> Iterator[list[int]]:
        """Follow the best path to its end, and queue each turning not taken by what it would lose."""
        events = len(self._events)
        # A cost is −ln F. An F of 0 costs more than any product of floats, but is still a cut set.
        cost = np.r_[
            -np.log(failed, out=np.full(events, -1e6), where=failed > 0), np.zeros(len(self.families))
        ]
        least = []
        for row, family in enumerate(self.families, events):
            nodes = family.nodes
            best = np.zeros(len(nodes))
            best[0] = np.inf
            for variable, level in nodes.levels:
                taken = cost[family.rows[variable]] + best[nodes.high[level]]
                best[level] = np.minimum(taken, best[nodes.low[level]])
            least.append(best)
            cost[row] = best[nodes.root]

        # `ahead` and `chosen` are linked lists, which the queued paths share.
        def take(row: int, ahead: Any, chosen: Any) -> tuple[Any, Any]:
            if row < events:
                return ahead, (row, chosen)
            return (row - events, self.families[row - events].nodes.root, ahead), chosen

        serial = count()
        queue = [(cost[-1], next(serial), take(len(cost) - 1, None, None))] if cost[-1] < np.inf else []
        while queue:
            total, _, (ahead, chosen) = heapq.heappop(queue)
            while ahead:
                module, node, rest = ahead
                if node == 1:
                    ahead = rest
                    continue
                family, best = self.families[module], least[module]
                row = family.rows[family.nodes.variable[node]]
                high, low = family.nodes.high[node], family.nodes.low[node]
                paths = [take(row, (module, high, rest), chosen), ((module, low, rest), chosen)]
                loss = best[low] - (cost[row] + best[high])
                (ahead, chosen), other = paths if loss >= 0 else paths[::-1]
                if abs(loss) < np.inf:
                    heapq.heappush(queue, (total + abs(loss), next(serial), other))
            rows = []
            while chosen:
                row, chosen = chosen
                rows.append(row)
            yield rows
