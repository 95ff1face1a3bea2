"""A log's units in shares, each with its own events and lives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core import pieces
from ..core.arrays import Flags, Floats, Ints
from ..core.categoricals import positions
from ..schemas.records import EventLog, Lifetimes


@dataclass(frozen=True)
class Share:
    """The `units` at those positions of the whole log's, with all that is known of them.

    The rows of `log` are numbered afresh. Those of `lives` keep their numbers, which name them.
    """

    units: slice
    log: EventLog
    lives: Lifetimes


def shares(log: EventLog, lives: Lifetimes | None = None) -> Iterator[Share]:
    """At least one. The rows are views, so a share costs no memory until it is read.

    A life table's lives belong to no unit of the log, and are left out.
    """
    lives = lives if lives and not lives.competing else Lifetimes(competing=False)
    frames = [rows for rows in (log.events, lives.rows) if len(rows)]
    size = sum(map(len, frames))
    if not pieces.is_large(size) or not all(map(_is_coded, frames)):
        yield Share(slice(0, len(log.units)), log, lives)
        return
    # Both frames are sorted by the codes of one list of units, of which the log's own are a part.
    names = frames[0]["unit"].cat.categories
    starts = sum(_starts(rows, np.arange(len(names))) for rows in frames)
    edges = np.unique([0, *np.searchsorted(starts, np.arange(0, size, pieces.PIECE_ROWS)), len(names)])
    firsts = np.searchsorted(positions(log.units["unit"], names), edges)
    firsts, distinct = np.unique(firsts, return_index=True)
    edges = np.append(edges[distinct][:-1], len(names))
    for i in range(len(edges) - 1):
        own = slice(int(firsts[i]), int(firsts[i + 1]))
        events, rows = (_between(each, *edges[i : i + 2]) for each in (log.events, lives.rows))
        units = log.units.iloc[own].reset_index(drop=True)
        yield Share(
            own, replace(log, events=events.reset_index(drop=True), units=units), replace(lives, rows=rows)
        )


def drawn(units: int, share: float | Floats) -> Flags:
    """A seeded draw of so many units, each with that chance. It has them all from a share of 1."""
    return np.random.default_rng(0).random(units) < share


def _is_coded(rows: pd.DataFrame) -> bool:
    return isinstance(rows["unit"].dtype, pd.CategoricalDtype)


def _starts(rows: pd.DataFrame, units: Ints) -> Ints:
    codes = rows["unit"].array.codes
    # Of the same type, or NumPy would convert every code.
    return np.asarray(codes.searchsorted(units.astype(codes.dtype)))


def _between(rows: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """The rows of these units, which carry only their own names with them."""
    if not len(rows):
        return rows
    rows = rows.iloc[slice(*_starts(rows, np.array([first, last])))]
    units = rows["unit"].array
    own = pd.Categorical.from_codes(units.codes - int(first), units.categories[first:last], validate=False)
    return rows.assign(unit=own)
