"""Benjamini-Hochberg q-values for many families of tests at once."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints


def q_values(p: Floats, family: Ints | None = None, tests: Ints | None = None) -> Floats:
    """Adjusted within each family; NaN is no test. `tests` counts each family's, unlisted ones at p = 1."""
    family = np.zeros(len(p), dtype=np.intp) if family is None else family
    order = np.flatnonzero(~np.isnan(p))
    order = order[np.lexsort((p[order], family[order]))]
    own = family[order]
    rank = np.arange(1, len(own) + 1) - np.searchsorted(own, own)
    scaled = p[order] * (np.bincount(own) if tests is None else tests)[own] / rank
    q = np.full(len(p), np.nan)
    q[order[::-1]] = pd.Series(scaled[::-1]).groupby(own[::-1]).cummin().to_numpy()
    return np.minimum(q, 1)
