"""Stable sorting of millions of rows. NumPy's own is several times slower than its unstable sort."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_FEW = 1000


def stable_order(values: NDArray[np.number]) -> NDArray[np.intp]:
    """`np.argsort(values, kind="stable")`, by sorting each value's rank packed above its row number."""
    if len(values) < _FEW:
        return np.argsort(values, kind="stable")
    bits = len(values).bit_length()
    if values.dtype.kind == "i" and max(-int(values.min()), int(values.max())).bit_length() + bits < 63:
        rows, keys = np.arange(len(values)), values.astype(np.int64)
    else:
        rows = np.argsort(values)
        ordered = values[rows]
        keys = np.zeros(len(values), dtype=np.int64)
        # NaN is unequal to itself, and all of them rank together at the end.
        np.cumsum((ordered[1:] != ordered[:-1]) & ~np.isnan(ordered[:-1]), out=keys[1:])
    keys <<= bits
    keys |= rows
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


def equal_runs(*columns: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """An order by the first column, then the next; and where in it each run of equal rows starts."""
    key, size = np.zeros(len(columns[0]), np.int64), 1
    for values in columns:
        if len(values) and values.strides[0] and not _is_constant(values):
            rank, count = _ranks(values)
            key, size = key * count + rank, size * count
            if size > 2**31:
                key, size = _ranks(key)
    order = stable_order(key)
    return order, np.flatnonzero(np.diff(key[order], prepend=-1))


def _is_constant(values: NDArray[Any]) -> bool:
    return bool((np.isnan(values) if np.isnan(values[0]) else values == values[0]).all())


def _ranks(values: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """Numbers from 0 in the values' order, with NaN last, and a bound on them."""
    if values.dtype.kind == "b":
        return values, 2
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    rank = np.empty(len(distinct), np.int64)
    rank[np.argsort(distinct)] = np.arange(len(distinct))
    return rank[codes], len(distinct)
