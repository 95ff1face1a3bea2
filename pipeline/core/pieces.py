"""Work in pieces of bounded size, which a run may send to other machines."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .ordering import stable_order
from .spill import kept, stacked

T = TypeVar("T")
# Does independent pieces of work, here or on other machines, and gives their results in order.
Spread = Callable[[Iterable[Callable[[], Any]]], Iterable[Any]]

# It is fixed, so that no result depends on the memory or on the number of workers.
PIECE_ROWS = 500_000
_FEWEST_ROWS = 1000
# The cells of a wide table that count as one row of a piece.
_CELLS_A_ROW = 4

_spread: ContextVar[Spread | None] = ContextVar("spread", default=None)


@contextmanager
def spreading(spread: Spread | None) -> Iterator[None]:
    """Inside, `worked` gives its pieces to `spread`."""
    token = _spread.set(spread)
    try:
        yield
    finally:
        _spread.reset(token)


def worked(pieces: Iterable[Callable[[], T]]) -> Iterator[T]:
    """What each piece gives, in order, and on disk if memory is short.

    A piece is a `partial` of a module's function, so that it can be pickled, and holds only the rows that it
    needs. Pieces are taken a few at a time, so give a generator.
    """
    spread = _spread.get()
    for result in spread(pieces) if spread else (piece() for piece in pieces):
        yield kept(result)


def is_large(rows: int) -> bool:
    """Whether so many rows make more than one piece."""
    return rows > PIECE_ROWS


def slices(rows: int, shorter: int = 1) -> list[slice]:
    """So many rows, a piece at a time. There is at least one slice.

    Work that makes many rows of each may ask for slices so many times `shorter`.
    """
    return slices_of(rows, max(PIECE_ROWS // shorter, min(PIECE_ROWS, _FEWEST_ROWS)))


def wide_slices(rows: int, cells: int) -> list[slice]:
    """As `slices`, for rows that have so many cells each."""
    return slices_of(rows, min(PIECE_ROWS * _CELLS_A_ROW // cells, PIECE_ROWS))


def slices_of(rows: int, most: int) -> list[slice]:
    """So many rows in at least one slice, each of at most so many."""
    most = max(most, 1)
    return [slice(start, min(start + most, rows)) for start in range(0, max(rows, 1), most)]


def runs(sizes: NDArray[np.integer]) -> list[slice]:
    """Items of so many rows each, about a piece at a time. There is at least one slice."""
    starts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // PIECE_ROWS)) + 1
    return list(map(slice, [0, *starts.tolist()], [*starts.tolist(), len(sizes)]))


def groups(rows: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """As `groupby`, in order of the value and with the rows' own index, but holding one group at a time.

    Give only the columns that are needed, since all of them are sorted into their groups first.
    """
    runs: dict[str, list[pd.DataFrame]] = {}
    for own in slices(len(rows)):
        part = rows.iloc[own]
        codes, names = pd.factorize(part[column])
        order = stable_order(codes)
        part = kept(part.take(order).reset_index(names="_row"))
        ends = np.searchsorted(codes[order], np.arange(len(names) + 1))
        for name, start, stop in zip(names, ends[:-1], ends[1:], strict=True):
            runs.setdefault(name, []).append(part.iloc[start:stop])
    for name in sorted(runs):
        yield name, stacked(runs.pop(name)).set_index("_row").rename_axis(None)


def distinct(names: pd.Series) -> pd.Index:
    """The names that occur, in order."""
    found = [pd.Series(names.iloc[own].unique()).dropna().tolist() for own in slices(len(names))]
    return pd.Index(sorted(set().union(*found)))
