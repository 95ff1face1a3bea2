"""Pairs of modes that fail together: the count matrices, and a test against chance in time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...schemas.cofailures import Cofailures
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.cofailures import (
    CoarselyTimed,
    CoincidencesTested,
    CoincidencesUntested,
    Link,
    LinkedModes,
    NeverTogether,
    NoLinks,
)
from ...schemas.table import ALL
from ..false_discovery import q_values
from ..graph import analysis
from .chance import Chance
from .coincidence import Blocks, chance_of_at_least
from .occurrences import Incidence, Occurrences


@analysis(step="co-failures")
def cofailures(config: Config, occurrences: Occurrences) -> tuple[DataFrame[Cofailures], list[Note]]:
    """The matrix of the whole fleet and of each segment, and the pairs that chance does not explain."""
    views, chance = occurrences.views, occurrences.chance
    table = Cofailures.stacked(_matrix(found, chance) for found in views)
    if not views or len(views[0].modes) < 2:
        return table, []
    return table, list(_verdicts(table, chance, views[0].modes, config.alpha))


def _table(rows: Ints, cells: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, cells)))


def _matrix(found: Incidence, chance: Chance | None) -> pd.DataFrame:
    """The diagonal, and every pair that coincided at least once."""
    present = _table(found.occurrence, found.cell)
    product = (present.T @ present).tocsr()
    product.sort_indices()
    together = product.tocoo()
    i, j = together.row.astype(np.intp), together.col.astype(np.intp)
    n_i = np.bincount(found.cell)
    single = np.bincount(found.occurrence)[found.occurrence] == 1
    alone = np.bincount(found.cell[single], minlength=len(n_i))
    n_ij = np.where(i == j, alone[i], together.data)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = alone[i] * n_ij / ((n_i - alone)[i] * (n_i[i] - n_ij))

    tested = {name: np.full(len(i), np.nan) for name in ("expected", "phi", "lift", "p_value", "q_value")}
    upper, lower = np.flatnonzero(i < j), np.flatnonzero(i > j)
    if chance is not None and len(upper):
        mirror = lower[np.lexsort((i[lower], j[lower]))]
        for name, values in _association(found, chance, i[upper], j[upper], n_ij[upper]).items():
            tested[name][upper] = tested[name][mirror] = values
    return pd.DataFrame(
        {
            "segment": found.segments.take(found.cell_segment[i]),
            "mode_i": found.modes.take(found.cell_mode[i]),
            "mode_j": found.modes.take(found.cell_mode[j]),
            "n_ij": n_ij.astype(np.int64),
            "n_i": n_i[i],
            "p": n_ij / n_i[i],
            "r_multinomial": np.where(i == j, np.nan, 0.0 - np.sqrt(odds)),
            **tested,
        }
    )


def _association(found: Incidence, chance: Chance, i: Ints, j: Ints, n_ij: Floats) -> dict[str, Floats]:
    """Two modes coincide only as often as the more finely timed one lets them."""
    timing = np.minimum(*(chance.timing[found.cell_mode[cell]] for cell in (i, j)))
    expected, most, spread = np.empty((3, len(i)))
    for each in np.unique(timing):
        own = timing == each
        expected[own], most[own], spread[own] = _by_chance(found, chance.blocks[each], i[own], j[own])
    p_value = chance_of_at_least(n_ij, expected, most)
    modes = np.bincount(found.cell_segment)
    return {
        "expected": expected,
        "phi": np.clip((n_ij - expected) / spread, -1, 1),
        "lift": n_ij / expected,
        "p_value": p_value,
        "q_value": q_values(p_value, found.cell_segment[i], modes * (modes - 1) // 2),
    }


def _by_chance(found: Incidence, chance: Blocks, i: Ints, j: Ints) -> tuple[Floats, Floats, Floats]:
    """The coincidences expected, the most possible, and their spread.

    With a and b failures of two modes in a block of N slots, chance makes a·b/N of them coincide.
    """
    counts = _table(chance.block[found.occurrence], found.cell)
    by_chance = (counts.T @ (sparse.diags_array(1 / chance.slots) @ counts)).tocsr()
    by_chance.sort_indices()
    # Σ min(a, b) is the sum, over the levels 1, 2, ..., of the blocks in which both reach that level.
    most, reached = np.zeros(len(i)), counts
    while reached.nnz:
        flags = reached.sign()
        both = (flags.T @ flags).tocsr()
        both.sort_indices()
        most += both[i, j]
        reached = reached - flags
        reached = reached[np.diff(reached.indptr) > 0]
    spread = np.bincount(found.cell) - by_chance.diagonal()
    spread[spread < 1e-9] = np.nan
    return np.minimum(by_chance[i, j], most), most, np.sqrt(spread[i] * spread[j])


def _verdicts(table: pd.DataFrame, chance: Chance | None, modes: pd.Index, alpha: float) -> Iterator[Note]:
    pairs = table[table["mode_i"] < table["mode_j"]]
    if not len(pairs):
        yield NeverTogether()
        return
    if chance is None:
        yield CoincidencesUntested()
        return
    steps = np.array([each.resolution for each in chance.blocks])[chance.timing]
    yield CoincidencesTested(float(steps.min()))
    if len(coarse := modes[steps > 4 * steps.min()]) > 1:
        yield CoarselyTimed(tuple(coarse.tolist()))
    whole = pairs["segment"] == ALL
    # A segment is named only for what the fleet does not show, and must stand out among all segments.
    level = np.where(whole, alpha, alpha / max(table["segment"].nunique() - 1, 1))
    linked = pairs[pairs["q_value"] < level].drop_duplicates(["mode_i", "mode_j"])
    if not len(linked):
        yield NoLinks(int(pairs.loc[whole, "n_ij"].sum()))
    for segment, rows in linked.sort_values("p_value", kind="stable").groupby("segment"):
        links = rows[["mode_i", "mode_j", "n_ij", "expected"]].itertuples(index=False)
        yield LinkedModes(tuple(map(Link._make, links)), segment=str(segment))
