"""Stable sorting of millions of rows. NumPy's own is several times slower than its unstable sort."""

import numpy as np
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
