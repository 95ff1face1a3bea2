"""Rows that may outnumber what memory holds: recoded, or some of them taken, by way of the disk."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Ints
from ...core.categoricals import codes_of, named
from ...core.pieces import wide_slices
from ...core.spill import kept, stacked

T = TypeVar("T")
Kinds = Mapping[str, pd.CategoricalDtype]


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
