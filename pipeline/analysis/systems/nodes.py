"""A decision diagram as arrays, so that it is evaluated a level at a time for many cases at once."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyarrow import csv

from ...core.arrays import Floats

Indices = NDArray[np.intp]

# Cases are taken in batches, so that an array over nodes and cases stays under 32 MB.
_BATCH_CELLS = 4_000_000
_FEW_NODES = 200
# A difference under this share of its terms has fewer than eleven good digits.
CANCELLED = 1e-5


def batches(cases: int, nodes: int) -> Iterator[slice]:
    """Slices of the cases, each small enough to evaluate on this many nodes."""
    width = max(1, _BATCH_CELLS // nodes)
    return (slice(start, start + width) for start in range(0, cases, width))


@dataclass(frozen=True)
class Nodes:
    """Node 0 is false and node 1 true. The rest follow by variable, the deepest first.

    high, low: the node that follows when the variable has failed, and when it works.
    """

    variable: Indices
    high: Indices
    low: Indices
    roots: Indices

    def __len__(self) -> int:
        return len(self.variable)

    @property
    def root(self) -> int:
        """The top node, where there is one function."""
        return int(self.roots[0])

    @classmethod
    def of(cls, *functions: Any) -> "Nodes":
        """Copy functions or families of sets out of OxiDD, whose only bulk export is to a file."""
        if few := cls._of_few(functions):
            return few
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            functions[0].manager.export_dddmp(path, functions, ascii=True)
            head, body = path.read_bytes().removesuffix(b".end\n").split(b".nodes\n")
        header = {key: values for key, *values in map(bytes.split, head.splitlines())}
        # Nodes are numbered from 1, and the terminals come first in either order; T and B are true.
        first, _, body = body.split(b"\n", 2)
        place = np.arange(int(header[b".nnodes"][0]) + 1) - 1
        place[1:3] = (1, 0) if first.split()[1] in (b"T", b"B") else (0, 1)
        _, level, high, low = _columns(body)
        support = np.array(header[b".ids"], dtype=np.intp)
        return cls(
            np.r_[-1, -1, support[level]],
            np.r_[0, 1, place[high]],
            np.r_[0, 1, place[low]],
            place[np.array(header[b".rootids"], dtype=np.intp)],
        )

    @classmethod
    def _of_few(cls, functions: Sequence[Any]) -> "Nodes | None":
        """By a walk, which for a small diagram is quicker than a file; None if it is not small."""
        inner: dict[Any, tuple[int, Any, Any]] = {}
        place, stack = {}, list(functions)
        while stack:
            function = stack.pop()
            if (level := function.node_level()) is None:
                place[function] = int(function.satisfiable())
            elif function not in inner:
                if len(inner) == _FEW_NODES:
                    return None
                inner[function] = level, *function.cofactors()
                stack.extend(inner[function][1:])
        rows = [(-1, 0, 0), (-1, 1, 1)]
        for function, (level, high, low) in sorted(inner.items(), key=lambda node: -node[1][0]):
            place[function] = len(rows)
            rows.append((level, place[high], place[low]))
        variable, high, low = np.array(rows).T
        return cls(variable, high, low, np.array([place[function] for function in functions]))

    @cached_property
    def levels(self) -> Sequence[tuple[int, slice]]:
        """Each variable with its nodes, the deepest first."""
        edges = [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), len(self)]
        return [(int(self.variable[start]), slice(start, stop)) for start, stop in pairwise(edges)]

    def sums(self, high: Floats, low: Floats, terminal: int = 1) -> Floats:
        """For each node and case, the sum over its paths to `terminal` of the product of their weights.

        high, low: (variables, cases), the weights of the two branches.
        """
        total = np.empty((len(self), high.shape[1]), dtype=high.dtype)
        total[terminal], total[1 - terminal] = 1, 0
        for variable, level in self.levels:
            total[level] = high[variable] * total.take(self.high[level], axis=0)
            total[level] += low[variable] * total.take(self.low[level], axis=0)
        return total

    def reach(self, high: Floats, low: Floats) -> Floats:
        """For each node, the same sum over the paths from the root to it, for one case."""
        reach = np.zeros(len(self))
        reach[self.root] = 1
        for variable, level in reversed(self.levels):
            np.add.at(reach, self.high[level], high[variable] * reach[level])
            np.add.at(reach, self.low[level], low[variable] * reach[level])
        return reach

    def chances(self, failed: Floats, working: Floats, terminal: int = 1) -> Floats:
        """For each root and case, the chance that the function is true or, with `terminal` 0, false."""
        chances = np.empty((len(self.roots), failed.shape[1]))
        for cases in batches(failed.shape[1], len(self)):
            chances[:, cases] = self.sums(failed[:, cases], working[:, cases], terminal)[self.roots]
        return np.minimum(chances, 1)


def _columns(text: bytes) -> Sequence[Indices]:
    table = csv.read_csv(
        BytesIO(text),
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
        csv.ParseOptions(delimiter=" "),
    )
    return [column.to_numpy() for column in table.columns]
