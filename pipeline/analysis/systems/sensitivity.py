"""The Birnbaum importance of a diagram's variables, with its digits kept where it is tiny."""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from .nodes import CANCELLED, Indices, Nodes, batches
from .work import TooMuchWorkError, Work

_MAX_PAIRS = 2_000_000


class Sensitivity:
    """∂F/∂F_i = Σ over the variable's nodes of P(reaching the node) × (F of its high − F of its low)."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes

    def __call__(self, failed: Floats, working: Floats) -> Floats:
        """(variables, cases), as the arguments are."""
        slope, terms = np.zeros_like(failed), np.zeros_like(failed)
        for cases in batches(failed.shape[1], len(self._nodes)):
            slope[:, cases], terms[:, cases] = self._by_subtraction(failed[:, cases], working[:, cases])
        doubtful = np.flatnonzero((np.abs(slope) < CANCELLED * terms).any(axis=0))
        if len(doubtful) and self._pairs:
            for cases in batches(len(doubtful), self._pairs.size):
                chosen = doubtful[cases]
                slope[:, chosen] = self._by_pairs(self._pairs, failed[:, chosen], working[:, chosen])
        return slope

    def _by_subtraction(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The slopes, and the size of the terms that were subtracted to give them."""
        nodes = self._nodes
        down, up = nodes.sums(failed, working), nodes.sums(failed, working, terminal=0)
        reach = self._reach(failed, working)
        slope, terms = np.zeros_like(failed), np.zeros_like(failed)
        for variable, level in nodes.levels:
            high, low = nodes.high[level], nodes.low[level]
            # F₁R₀ − F₀R₁ = F₁ − F₀, but its terms are small whether F is near 0 or near 1.
            gain = (reach[level] * down[high] * up[low]).sum(axis=0)
            loss = (reach[level] * down[low] * up[high]).sum(axis=0)
            slope[variable], terms[variable] = gain - loss, loss
        return slope, terms

    def _by_pairs(self, pairs: "_Pairs", failed: Floats, working: Floats) -> Floats:
        reach, gap = self._reach(failed, working), pairs.gaps(failed, working)
        slope = np.zeros_like(failed)
        for variable, level in self._nodes.levels:
            slope[variable] = (reach[level] * gap[level]).sum(axis=0)
        return slope

    def _reach(self, failed: Floats, working: Floats) -> Floats:
        reach = np.zeros((len(self._nodes), failed.shape[1]))
        reach[self._nodes.root] = 1
        for (variable, level), (children, spread) in zip(
            self._nodes.levels[::-1], self._spreads, strict=True
        ):
            reach[children] += spread @ np.vstack(
                [failed[variable] * reach[level], working[variable] * reach[level]]
            )
        return reach

    @cached_property
    def _spreads(self) -> list[tuple[Indices, sparse.csr_array]]:
        """For each level from the top, its children and the matrix that adds up the branches into each."""
        spreads = []
        for _, level in self._nodes.levels[::-1]:
            children, into = np.unique(
                np.r_[self._nodes.high[level], self._nodes.low[level]], return_inverse=True
            )
            spreads.append((children, sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))))))
        return spreads

    @cached_property
    def _pairs(self) -> "_Pairs | None":
        try:
            return _Pairs(self._nodes)
        except TooMuchWorkError:
            return None


class _Pairs:
    """F(a) − F(b) for pairs of nodes, by following both at once: the paths that they share add nothing.

    In a coherent tree every path that is left adds a positive term. Pair (a, b) has the key a × nodes + b.
    """

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._steps: list[tuple[int, Indices, Indices, Indices]] = []
        self._waiting: dict[int, list[Indices]] = defaultdict(list)
        starts = self._meet(nodes.high, nodes.low)
        # Keys 0, 1 and len(nodes) are the pairs (false, false), (false, true) and (true, false).
        found = [np.array([0, 1, len(nodes)])]
        work = Work(_MAX_PAIRS)
        for variable, level in nodes.levels[::-1]:
            if variable in self._waiting:
                keys = np.unique(np.concatenate(self._waiting.pop(variable)))
                work.spend(len(keys))
                pair = np.array(np.divmod(keys, len(nodes)))
                high = self._meet(*np.where(pair >= level.start, nodes.high[pair], pair))
                low = self._meet(*np.where(pair >= level.start, nodes.low[pair], pair))
                self._steps.append((variable, keys, high, low))
                found.append(keys)
        every = np.sort(np.concatenate(found))
        self.size = max(len(every), len(nodes))
        self._ends, self._starts = every.searchsorted(found[0]), every.searchsorted(starts)
        self._steps = [
            (variable, every.searchsorted(keys), every.searchsorted(high), every.searchsorted(low))
            for variable, keys, high, low in reversed(self._steps)
        ]

    def _meet(self, first: Indices, second: Indices) -> Indices:
        """The keys of these pairs, each of which is queued at the level of its upper node."""
        keys = np.where(first == second, 0, first * len(self._nodes) + second)
        variable = np.where(first == second, -1, self._nodes.variable[np.maximum(first, second)])
        order = np.argsort(variable)
        levels, starts = np.unique(variable[order], return_index=True)
        for level, queued in zip(levels.tolist(), np.split(keys[order], starts[1:]), strict=True):
            if level >= 0:
                self._waiting[level].append(queued)
        return keys

    def gaps(self, failed: Floats, working: Floats) -> Floats:
        """For each node and case, F of its high less F of its low."""
        gap = np.empty((self.size, failed.shape[1]))
        gap[self._ends] = [[0], [-1], [1]]
        for variable, pairs, high, low in self._steps:
            gap[pairs] = failed[variable] * gap[high] + working[variable] * gap[low]
        return gap[self._starts]
