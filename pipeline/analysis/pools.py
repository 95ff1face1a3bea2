"""Lives with the equal ones counted together. Ages in whole days tie often, so a huge fleet has few rows."""

import itertools
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import pieces
from ..core.arrays import Flags, Floats, Ints
from ..core.ordering import equal_runs
from ..core.spill import kept, stacked
from ..schemas.records import Lifetimes
from ..schemas.table import ALL
from .shares import distinct, positions


class Pool(NamedTuple):
    """Distinct lives, sorted by these fields in turn. Most are those of `Life`.

    cause: in a life table, the mode's position in `Pools.modes`. segment: a position in `Pools.segments`.
    """

    time: Floats
    survived: Flags
    entry: Floats
    time_lower: Floats
    cause: Ints
    age_known: Flags
    in_service: Flags
    unwatched: Floats
    segment: Ints
    lives: Floats

    def take(self, rows: Ints | Flags | slice) -> "Pool":
        """Those rows."""
        return Pool(*(values[rows] for values in self))


class Pools:
    """A log's lives make a pool for each mode. A life table's make one, under 'all'."""

    def __init__(self, lives: Lifetimes) -> None:
        self._lives = lives
        self.segments = distinct(lives.rows.get("segment", pd.Series()))
        self.modes = distinct(lives.rows["mode"]) if lives.competing and len(lives.rows) else pd.Index([])

    def __iter__(self) -> Iterator[tuple[str, Pool]]:
        for mode, group in itertools.groupby(pieces.worked(self._pieces()), itemgetter(0)):
            parts = [pool for _, pool in group]
            yield mode, parts[0] if len(parts) == 1 else kept(_merged(mode, stacked(parts))[1])

    def _pieces(self) -> Iterator[partial[tuple[str, Pool]]]:
        rows = self._lives.rows
        if not len(rows):
            return
        rows = rows[rows.columns.intersection(["mode", "failed", "count", *Pool._fields])]
        for mode, own in [(ALL, rows)] if self._lives.competing else pieces.groups(rows, "mode"):
            for part in pieces.slices(len(own)):
                yield partial(_merged, mode, self._pool(own.iloc[part]))

    def _pool(self, rows: pd.DataFrame) -> Pool:
        def cells(name: str, kind: type) -> np.ndarray:
            return rows[name].to_numpy(kind) if name in rows else np.zeros(len(rows), kind)

        def codes(name: str, among: pd.Index) -> np.ndarray:
            found = positions(rows[name], among) if len(among) > 1 else np.zeros(len(rows))
            return found.astype(np.min_scalar_type(len(among)))

        return Pool(
            cells("time", float),
            ~cells("failed", bool),
            cells("entry", float),
            cells("time_lower", float),
            codes("mode", self.modes),
            cells("age_known", bool),
            cells("in_service", bool),
            cells("unwatched", float),
            codes("segment", self.segments),
            cells("count", float),
        )


def _merged(mode: str, pool: Pool) -> tuple[str, Pool]:
    order, starts = equal_runs(*pool[:-1])
    return mode, pool.take(order[starts])._replace(lives=np.add.reduceat(pool.lives[order], starts))
