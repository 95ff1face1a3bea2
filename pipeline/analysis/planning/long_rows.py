"""Rows that may outnumber what memory holds: their text as codes, and some of them taken to disk."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...core import pieces
from ...core.arrays import Flags, Ints
from ...core.spill import kept, stacked

T = TypeVar("T")
Kinds = Mapping[str, pd.CategoricalDtype]
# The cells of a table by period that count as one row of a piece.
_CELLS_A_ROW = 4


def kind_of_names(columns: Iterable[pd.Series], more: Iterable[str] = ()) -> pd.CategoricalDtype:
    """The categorical type that holds all these names, in their order as text."""
    names = pd.Index(sorted(set(more)), dtype="str")
    for column in columns:
        own = codes_of(column)[1].astype("str")
        if not own.equals(names):
            names = own.append(names.difference(own)) if len(names) else own
    return pd.CategoricalDtype(names if names.is_monotonic_increasing else names.sort_values())


def codes_of(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's place among the names, or -1; and the names."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.dtype.categories
    return pd.factorize(column)


def coded(rows: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """With those of these columns that it has in these types. A name that its type lacks is missing."""
    columns = {}
    for name, kind in kinds.items():
        if name in rows and rows[name].dtype is not kind:
            codes, names = codes_of(rows[name])
            if not names.equals(kind.categories):
                places = np.append(kind.categories.get_indexer(names.astype("str")), -1)
                codes = kept(named(places, kind).codes[codes])
            columns[name] = pd.Series(named(codes, kind), rows.index, copy=False)
    return rows.assign(**columns)


def named(codes: np.ndarray, kind: pd.CategoricalDtype) -> pd.Categorical:
    """The names at these places; missing at -1."""
    return pd.Categorical.from_codes(codes, dtype=kind, validate=False)


def plain(rows: pd.DataFrame) -> pd.DataFrame:
    """A few rows with their text as text, to be joined or mapped by name."""
    columns = {
        name: kind.categories.array.take(rows[name].array.codes, allow_fill=True)
        for name, kind in rows.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)
    }
    return rows.assign(**columns)


def is_any(column: pd.Series, names: Iterable[str | None]) -> Flags:
    """As `isin`, at one byte a row."""
    codes, known = codes_of(column)
    return np.asarray(np.append(known.isin([name for name in names if name is not None]), False)[codes])


def taken(value: T, which: Ints | Flags) -> T:
    """Those rows of an array, a frame or a dataclass of them, numbered afresh. One column is held at once."""
    if which.dtype == bool:
        return value if which.all() else taken(value, np.flatnonzero(which))
    return _taken(value, which)


def _taken(value: Any, which: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        columns = {name: kept(pd.Series(value[name].array.take(which), copy=False)) for name in value}
        return pd.DataFrame(columns, copy=False)
    if isinstance(value, np.ndarray):
        if value[:1].size > 1:
            return stacked(value[which[own]] for own in wide_slices(len(which), value[:1].size))
        return kept(value[which])
    return type(value)(*(_taken(getattr(value, each.name), which) for each in dataclasses.fields(value)))


def wide_slices(rows: int, cells: int) -> list[slice]:
    """As `pieces.slices`, for rows that have so many cells each."""
    return slices_of(rows, min(pieces.PIECE_ROWS * _CELLS_A_ROW // cells, pieces.PIECE_ROWS))


def slices_of(rows: int, most: int) -> list[slice]:
    """So many rows in at least one slice, each of at most so many."""
    most = max(most, 1)
    return [slice(start, min(start + most, rows)) for start in range(0, max(rows, 1), most)]
