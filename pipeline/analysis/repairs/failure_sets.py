"""Sets of three or more modes that fail together."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...schemas.cofailures import FailureSets
from ..graph import analysis
from .occurrences import Incidence, Occurrences


@analysis(step="co-failures")
def failure_sets(occurrences: Occurrences) -> DataFrame[FailureSets]:
    """Each set that occurred, with its multinomial probability, for the whole fleet and each segment."""
    return FailureSets.stacked(map(_larger_sets, occurrences.views))


def _larger_sets(found: Incidence) -> pd.DataFrame:
    sizes = np.bincount(found.occurrence)
    first = np.cumsum(sizes) - sizes
    occurrences = np.bincount(found.cell_segment[found.cell[first]])
    n_i = np.bincount(found.cell)
    log_share = np.log(n_i / np.bincount(found.cell_segment, weights=n_i)[found.cell_segment])
    names = found.modes.to_numpy(dtype=object)[found.cell_mode]
    frames = []
    for size in np.unique(sizes[sizes >= 3]):
        members = found.cell[first[sizes == size, None] + np.arange(size)]
        sets, n = np.unique(members, axis=0, return_counts=True)
        segment = found.cell_segment[sets[:, 0]]
        columns = {
            "segment": found.segments.take(segment),
            "modes": ["+".join(modes) for modes in names[sets].tolist()],
            "size": size,
            "n": n,
            "share": n / occurrences[segment],
            "p_multinomial": np.exp(special.gammaln(size + 1) + log_share[sets].sum(axis=1)),
        }
        frames.append(pd.DataFrame(columns))
    return FailureSets.stacked(frames)
