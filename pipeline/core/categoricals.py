"""Columns of names, read by their codes. A large frame's text is categorical, and a small one's is plain."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .arrays import Flags, Ints


def codes_of(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's place among the names, or -1; and the names."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.dtype.categories
    return pd.factorize(column)


def named(codes: np.ndarray, kind: pd.CategoricalDtype) -> pd.Categorical:
    """The names at these places; missing at -1."""
    return pd.Categorical.from_codes(codes, dtype=kind, validate=False)


def plain(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their text as text. Give only a few, since that takes far more room."""
    columns = {
        name: kind.categories.array.take(rows[name].array.codes, allow_fill=True)
        for name, kind in rows.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype)
    }
    return rows.assign(**columns) if columns else rows


def is_any(column: pd.Series, names: Iterable[str | None]) -> Flags:
    """As `isin`, at one byte a row."""
    codes, known = codes_of(column)
    return np.asarray(np.append(known.isin([name for name in names if name is not None]), False)[codes])


def positions(names: pd.Series, among: pd.Series | pd.Index) -> Ints:
    """Where each name stands among those distinct ones, or -1."""
    codes, distinct = codes_of(names)
    among = pd.Index(among)
    if distinct.dtype == among.dtype and distinct.equals(among):
        return np.array(codes, np.intp)
    return np.asarray(np.append(among.get_indexer(distinct), -1)[codes])


def kind_of_names(columns: Iterable[pd.Series], more: Iterable[str] = ()) -> pd.CategoricalDtype:
    """The categorical type that holds all these names, in their order as text."""
    names = pd.Index(sorted(set(more)), dtype="str")
    for column in columns:
        own = codes_of(column)[1].astype("str")
        if not own.equals(names):
            names = own.append(names.difference(own)) if len(names) else own
    return pd.CategoricalDtype(names if names.is_monotonic_increasing else names.sort_values())
