"""Names for the kinds of array, and sums by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def sums(index: Ints, weights: Floats | Flags, size: int = 0) -> Floats:
    """The weights added up by index. `np.bincount` gives integers where there are none."""
    return np.asarray(np.bincount(index, weights, size), dtype=float)
