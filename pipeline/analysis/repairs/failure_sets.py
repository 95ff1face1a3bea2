"""Sets of three or more modes that fail together."""

from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...core.arrays import Ints
from ...core.ordering import equal_runs
from ...core.pieces import worked
from ...core.spill import stacked
from ...schemas.cofailures import FailureSets
from ..graph import analysis
from .occurrences import Incidence, Occurrences, View


@analysis(step="co-failures")
def failure_sets(occurrences: Occurrences) -> DataFrame[FailureSets]:
    """Each set that occurred, with its multinomial probability, for the whole fleet and each segment."""
    if not occurrences.views:
        return FailureSets.no_own_rows()
    totals = np.zeros((2, len(occurrences.views[0].cell)))
    by_size: dict[int, list[tuple[Ints, Ints]]] = {}
    for counts, sets in worked(partial(_counted, part, totals.shape[1]) for part in occurrences.parts):
        totals += counts
        for size, own in sets.items():
            by_size.setdefault(size, []).append(own)
    found = {size: stacked(by_size[size]) for size in sorted(by_size)}
    return FailureSets.stacked(_larger_sets(view, totals, found) for view in occurrences.views)


def _counted(found: Incidence, cells: int) -> tuple[Ints, dict[int, tuple[Ints, Ints]]]:
    """For each cell, the occurrences that have it and those that it leads; and the sets, by size."""
    sizes = np.bincount(found.occurrence)
    first = np.cumsum(sizes) - sizes
    sets = {}
    for size in np.unique(sizes[sizes >= 3]).tolist():
        members = found.cell[first[sizes == size, None] + np.arange(size)]
        sets[size] = _merged(members, np.ones(len(members), np.int64))
    return np.array([np.bincount(own, minlength=cells) for own in (found.cell, found.cell[first])]), sets


def _merged(members: Ints, n: Ints) -> tuple[Ints, Ints]:
    order, starts = equal_runs(*members.T)
    return members[order[starts]], np.add.reduceat(n[order], starts)


def _larger_sets(found: View, totals: np.ndarray, by_size: dict[int, tuple[Ints, Ints]]) -> pd.DataFrame:
    n_i = np.bincount(found.cell, totals[0])
    occurrences = np.bincount(found.cell_segment[found.cell], totals[1])
    log_share = np.log(n_i / np.bincount(found.cell_segment, weights=n_i)[found.cell_segment])
    names = found.modes.to_numpy(dtype=object)[found.cell_mode]
    frames = []
    for size, (members, times) in by_size.items():
        sets, n = _merged(found.cell[members], times)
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
