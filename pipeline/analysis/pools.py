"""Lives with the equal ones counted together. Ages in whole days tie often, so a huge fleet has few rows."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import pieces
from ..core.arrays import Flags, Floats, Ints
from ..core.categoricals import positions
from ..core.ordering import equal_runs
from ..core.pieces import distinct
from ..core.spill import kept, stacked
from ..schemas.records import Lifetimes
from ..schemas.table import ALL
from .graph import analysis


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
        return Pool._make(values[rows] for values in self)


@dataclass(frozen=True)
class Pools:
    """A log's lives make a pool for each mode. A life table's make one, under 'all'.

    `competing` and `intervals` are those of `Lifetimes`.
    """

    by_mode: dict[str, Pool]
    segments: pd.Index
    modes: pd.Index
    competing: bool
    intervals: pd.DataFrame


@analysis(step="samples")
def count_lives(lives: Lifetimes) -> Pools:
    """Each distinct life once, with the number that it stands for."""
    segments = distinct(lives.rows.get("segment", pd.Series()))
    modes = distinct(lives.rows["mode"]) if lives.competing and len(lives.rows) else pd.Index([])
    by_mode = {}
    for mode, group in itertools.groupby(pieces.worked(_pieces(lives, segments, modes)), itemgetter(0)):
        parts = [pool for _, pool in group]
        by_mode[mode] = parts[0] if len(parts) == 1 else kept(_merged(mode, stacked(parts))[1])
    return Pools(by_mode, segments, modes, lives.competing, lives.intervals)


def _pieces(lives: Lifetimes, segments: pd.Index, modes: pd.Index) -> Iterator[partial[tuple[str, Pool]]]:
    if not len(lives.rows):
        return
    rows = lives.rows[lives.rows.columns.intersection(["mode", "failed", "count", *Pool._fields])]
    for mode, own in [(ALL, rows)] if lives.competing else pieces.groups(rows, "mode"):
        for part in pieces.slices(len(own)):
            yield partial(_merged, mode, _pool(own.iloc[part], segments, modes))


def _pool(rows: pd.DataFrame, segments: pd.Index, modes: pd.Index) -> Pool:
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
        codes("mode", modes),
        cells("age_known", bool),
        cells("in_service", bool),
        cells("unwatched", float),
        codes("segment", segments),
        cells("count", float),
    )


def _merged(mode: str, pool: Pool) -> tuple[str, Pool]:
    order, starts = equal_runs(*pool[:-1])
    return mode, pool.take(order[starts])._replace(lives=np.add.reduceat(pool.lives[order], starts))
