"""The rate at which a cut set is the first to complete, as a sum of products over a decision diagram.

Event e completes cut set C when the rest of C has failed and the system is still up. If that completes
N minimal cut sets, C takes 1/N. A walk down the variables follows the tree's diagram, to know that the
system is up, and the cut sets' diagram, to count N. Cut sets that could not complete without the system
being down already are dropped, and a factor common to all counts is taken out of 1/N. Walks through
independent parts then meet again, which keeps large trees cheap.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Flags, Floats
from .modules import Module
from .nodes import batches
from .work import TooMuchWorkError, Work

_END = 1 << 60
_MOST_FLAT_NODES = 300_000
# A term is later evaluated at every node of the quadrature.
_STEPS_FOR_A_TERM = 5

# (level, high, low). As in `Nodes`, 0 and 1 are the terminals and children come before their parents.
_Graph = list[tuple[int, int, int]]
# The events of C still ahead, in order: (level, whether it is the one that fails last).
_Ahead = tuple[tuple[int, bool], ...]
# Nodes of the cut sets' diagram, each with the number of ways in which it has been reached.
_Counts = tuple[tuple[int, int], ...]
_State = tuple[int, _Counts, _Ahead]
# (event's row, whether it fails last, its terms, the weights on their high and on their low terms).
_Stage = tuple[int, bool, slice, sparse.csr_array, sparse.csr_array]


class FlatTree(NamedTuple):
    """The tree and its minimal cut sets with the modules written out. `rows` gives each level's event."""

    rows: list[int]
    tree: _Graph
    top: int
    cut_sets: _Graph
    all_cut_sets: int

    def in_one_cut_set(self, events: int) -> Flags:
        """By event, whether exactly one minimal cut set holds it."""
        onward = [0, 1]
        for _, high, low in self.cut_sets[2:]:
            onward.append(onward[high] + onward[low])
        reached, holding = [0] * len(onward), [0] * events
        reached[self.all_cut_sets] = 1
        for node in range(self.all_cut_sets, 1, -1):
            level, high, low = self.cut_sets[node]
            reached[high] += reached[node]
            reached[low] += reached[node]
            holding[self.rows[level]] += reached[node] * onward[high]
        return np.array([count == 1 for count in holding])


def flatten(modules: Sequence[Module], families: Sequence[Module], events: int) -> FlatTree:
    """Both diagrams over single events, in one order."""
    rows, waiting = [], [events + len(modules) - 1]
    while waiting:
        row = waiting.pop()
        if row < events:
            rows.append(row)
        else:
            waiting.extend(reversed(modules[row - events].rows))
    levels = {row: level for level, row in enumerate(rows)}
    return FlatTree(rows, *_expand(modules, levels, events, False), *_expand(families, levels, events, True))


def _expand(modules: Sequence[Module], levels: dict[int, int], events: int, sets: bool) -> tuple[_Graph, int]:
    expanded: list[tuple[_Graph, int]] = []
    work = Work(_MOST_FLAT_NODES)
    for module in modules:
        nodes = module.nodes
        numbers = {(_END, 0, 0): 0, (_END, 1, 1): 1}
        made = [0, 1]
        for variable, high, low in zip(nodes.variable[2:], nodes.high[2:], nodes.low[2:], strict=True):
            row = module.rows[variable]
            inner, root = expanded[row - events] if row >= events else (_single(levels[row]), 2)
            work.spend(len(inner) - 2)
            made.append(_substitute(inner, root, made[high], made[low], numbers, sets))
        expanded.append((list(numbers), made[nodes.root]))
    return expanded[-1]


def _single(level: int) -> _Graph:
    return [(_END, 0, 0), (_END, 1, 1), (level, 1, 0)]


def _substitute(
    inner: _Graph, root: int, high: int, low: int, numbers: dict[tuple[int, int, int], int], sets: bool
) -> int:
    """Put a module's diagram in place of a node that tests the module."""
    copy = [0 if sets else low, high]
    for level, above, below in inner[2:]:
        copy.append(numbers.setdefault((level, copy[above], copy[below]), len(numbers)))
    if not sets:
        return copy[root]
    # The sets that hold nothing of the module lie at the end of the one path that takes nothing from it.
    path = []
    while root > 1:
        path.append(inner[root])
        root = inner[root][2]
    for level, above, _ in reversed(path):
        low = numbers.setdefault((level, copy[above], low), len(numbers))
    return low


class Completions:
    """Sums of products for the cut sets added, which share the parts that they have in common.

    possible: by event, whether it can have failed. limit: on the steps taken, over all cut sets.
    """

    def __init__(self, flat: FlatTree, possible: Flags, limit: int) -> None:
        self._flat, self._work = flat, Work(limit)
        self._possible = possible[flat.rows].tolist()
        self._levels = {row: level for level, row in enumerate(flat.rows)}
        self._numbers: dict[_State, int] = {}
        self._alive: dict[tuple[int, int, _Ahead], bool] = {}
        # (term, level, is last, high term, its weight, low term, its weight); terms 0 and 1 are constants.
        self._terms: list[tuple[int, int, bool, int, float, int, float]] = []
        self._waiting: list[_State] = []
        self._roots: list[list[int]] = []

    def __len__(self) -> int:
        return len(self._roots)

    def add_in_time(self, rows: Sequence[int], can_be_last: Flags) -> None:
        """The rate at which this cut set brings a working system down, with one of those events last."""
        levels = sorted(self._levels[row] for row in rows)
        lasts = [self._levels[row] for row in rows if can_be_last[row]]
        self._add(self._flat.top, [tuple((level, level == last) for level in levels) for last in lasts])

    def add_at_once(self, rows: Sequence[int]) -> None:
        """This cut set's part of the chance of being down, where all failures came together."""
        self._add(0, [tuple(sorted((self._levels[row], False) for row in rows))])

    def evaluate(self, failed: Floats, working: Floats, density: Floats) -> Floats:
        """(cut sets, cases), from arrays (events, cases). No cut set may be added afterwards."""
        stages, roots = self._matrices
        found = np.empty((len(self), failed.shape[1]))
        for cases in batches(failed.shape[1], roots.shape[1]):
            value = np.empty((roots.shape[1], found[:, cases].shape[1]))
            value[0], value[1] = 0, 1
            for row, is_last, terms, high, low in stages:
                np.multiply(high @ value, (density if is_last else failed)[row, cases], out=value[terms])
                value[terms] += (low @ value) * working[row, cases]
            found[:, cases] = roots @ value
        return found

    @cached_property
    def _matrices(self) -> tuple[list[_Stage], sparse.csr_array]:
        """The terms renumbered by level, the deepest first, and the matrix that sums them by cut set."""
        terms = np.array(self._terms).reshape(-1, 7)
        terms = terms[np.lexsort((terms[:, 2], -terms[:, 1]))]
        number, level, is_last, high, low = terms[:, [0, 1, 2, 3, 5]].T.astype(np.intp)
        size = len(terms) + 2
        place = np.r_[0, 1, 2 + np.argsort(number)]
        highs, lows = (
            sparse.csr_array((weight, place[child], np.arange(size - 1)), shape=(size - 2, size))
            for weight, child in ((terms[:, 4], high), (terms[:, 6], low))
        )
        edges = np.flatnonzero(np.diff(2 * level + is_last, prepend=-1, append=-1))
        stages = [
            (self._flat.rows[level[a]], bool(is_last[a]), slice(a + 2, b + 2), highs[a:b], lows[a:b])
            for a, b in pairwise(edges)
        ]
        columns = place[[root for roots in self._roots for root in roots]]
        starts = np.cumsum([0, *map(len, self._roots)])
        return stages, sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(self), size))

    def _add(self, top: int, walks: list[_Ahead]) -> None:
        known = len(self._terms)
        try:
            roots = [self._term(top, {self._flat.all_cut_sets: 1}, ahead)[0] for ahead in walks]
            while self._waiting:
                self._step(self._waiting.pop())
        except TooMuchWorkError:
            del self._terms[known:]
            raise
        self._roots.append(roots)

    def _term(self, node: int, counts: dict[int, int], ahead: _Ahead) -> tuple[int, float]:
        """The number of a state's term, and the factor taken out of it."""
        self._work.spend(len(counts))
        alive = sorted(item for item in counts.items() if self._can_complete(item[0], node, ahead))
        if not alive:
            return 0, 0.0
        factor = math.gcd(*(count for _, count in alive))
        state = node, tuple((sets, count // factor) for sets, count in alive), ahead
        if state == (0, ((1, 1),), ()):
            return 1, 1 / factor
        if state not in self._numbers:
            self._work.spend(_STEPS_FOR_A_TERM)
            self._numbers[state] = len(self._numbers) + 2
            self._waiting.append(state)
        return self._numbers[state], 1 / factor

    def _step(self, state: _State) -> None:
        node, counts, ahead = state
        tree, cut_sets = self._flat.tree, self._flat.cut_sets
        level = min(tree[node][0], ahead[0][0] if ahead else _END, *(cut_sets[sets][0] for sets, _ in counts))
        high, low = tree[node][1:] if tree[node][0] == level else (node, node)
        taken: dict[int, int] = {}
        left: dict[int, int] = {}
        for sets, count in counts:
            at, above, below = cut_sets[sets]
            if at == level:
                taken[above] = taken.get(above, 0) + count
            rest = below if at == level else sets
            left[rest] = left.get(rest, 0) + count
        either = {sets: taken.get(sets, 0) + left.get(sets, 0) for sets in taken.keys() | left.keys()}
        in_cut_set = bool(ahead) and ahead[0][0] == level
        is_last = in_cut_set and ahead[0][1]
        fails = works = 0, 0.0
        if is_last:
            fails = self._term(low, taken, ahead[1:])
        elif self._possible[level]:
            fails = self._term(high, either, ahead[in_cut_set:])
        if not in_cut_set:
            works = self._term(low, left, ahead)
        self._terms.append((self._numbers[state], level, is_last, *fails, *works))

    def _can_complete(self, sets: int, node: int, ahead: _Ahead) -> bool:
        """Whether one of these sets can fail, with what is `ahead`, and not be forestalled by another."""
        start = sets, node, ahead
        known = self._alive.get(start)
        if known is not None:
            return known
        path = [(start, self._onward(*start))]
        while path:
            search, onward = path[-1]
            if onward is None or (onward and self._alive.get(onward[-1])):
                self._alive.update((search, True) for search, _ in path)
                return True
            if not onward:
                self._alive[search] = False
                path.pop()
            elif (following := onward.pop()) not in self._alive:
                path.append((following, self._onward(*following)))
        return False

    def _onward(self, sets: int, node: int, ahead: _Ahead) -> list[tuple[int, int, _Ahead]] | None:
        """The next steps of that search; None where it has succeeded."""
        self._work.spend(1)
        tree = self._flat.tree
        at, above, below = self._flat.cut_sets[sets]
        level = min(at, ahead[0][0]) if ahead else at
        while tree[node][0] < level:
            node = tree[node][2]
        if sets == 0 or node == 1:
            return []
        if level == _END:
            return None
        high, low = tree[node][1:] if tree[node][0] == level else (node, node)
        if at != level:
            above, below = 0, sets
        if not ahead or ahead[0][0] != level:
            return [(below, low, ahead), (above, high, ahead)][: 1 + self._possible[level]]
        if ahead[0][1]:
            return [(above, low, ahead[1:])]
        return [(below, high, ahead[1:]), (above, high, ahead[1:])] if self._possible[level] else []
