"""Pairs of modes that fail together: the count matrices, and a test against chance in time."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.pieces import worked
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
from .occurrences import Incidence, Occurrences, View


@analysis(step="co-failures")
def cofailures(config: Config, occurrences: Occurrences) -> tuple[DataFrame[Cofailures], list[Note]]:
    """The matrix of the whole fleet and of each segment, and the pairs that chance does not explain."""
    views, chance = occurrences.views, occurrences.chance
    if not views:
        return Cofailures.no_own_rows(), []
    ways = chance.blocks if chance else []
    pieces = (
        partial(_sums, part, len(views[0].cell), [way[i] for way in ways])
        for i, part in enumerate(occurrences.parts)
    )
    sums = reduce(lambda total, more: [a + b for a, b in zip(total, more, strict=True)], worked(pieces))
    table = Cofailures.stacked(
        _matrix(view, [_in_view(each, view) for each in sums], chance) for view in views
    )
    if len(views[0].modes) < 2:
        return table, []
    return table, list(_verdicts(table, chance, views[0].modes, config.alpha))


def _table(rows: Ints, cells: Ints, size: int) -> sparse.csr_array:
    """The count of each cell in each row. The rows are in order."""
    ends = np.append(0, np.bincount(rows).cumsum())
    table = sparse.csr_array((np.ones(len(rows)), cells.copy(), ends), shape=(len(ends) - 1, size))
    table.sum_duplicates()
    return table


def _sums(found: Incidence, size: int, ways: list[Blocks]) -> list[sparse.csr_array]:
    """Cells by cells: occurrences of both, and of one alone; then `_by_chance` for each way of timing."""
    present = _table(found.occurrence, found.cell, size)
    single = np.diff(present.indptr) == 1
    alone = sparse.diags_array(np.bincount(found.cell[single[found.occurrence]], minlength=size), dtype=float)
    several = present[~single]
    sums = [several.T @ several + alone, alone]
    for way in ways:
        sums += _by_chance(_table(way.block[found.occurrence], found.cell, size), way.slots)
    return [sparse.csr_array(each) for each in sums]


def _by_chance(counts: sparse.csr_array, slots: Floats) -> list[sparse.csr_array]:
    """The coincidences expected, and the most possible.

    With a and b failures of two modes in a block of N slots, chance makes a·b/N of them coincide.
    """
    # Σ min(a, b) is the sum, over the levels 1, 2, ..., of the blocks in which both reach that level.
    most, reached = sparse.csr_array((counts.shape[1],) * 2), counts
    while reached.nnz:
        flags = reached.sign()
        most += flags.T @ flags
        reached = reached - flags
        reached = reached[np.diff(reached.indptr) > 0]
    return [counts.T @ (sparse.diags_array(1 / slots) @ counts), most]


def _in_view(sums: sparse.csr_array, view: View) -> sparse.csr_array:
    merge = _table(np.arange(len(view.cell)), view.cell, len(view.cell_mode))
    merged = (merge.T @ sums @ merge).tocsr()
    merged.sort_indices()
    return merged


def _matrix(found: View, sums: list[sparse.csr_array], chance: Chance | None) -> pd.DataFrame:
    """The diagonal, and every pair that coincided at least once."""
    together = sums[0].tocoo()
    i, j = together.row.astype(np.intp), together.col.astype(np.intp)
    n_i, alone = (each.diagonal().astype(np.int64) for each in sums[:2])
    n_ij = np.where(i == j, alone[i], together.data)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = alone[i] * n_ij / ((n_i - alone)[i] * (n_i[i] - n_ij))

    tested = {name: np.full(len(i), np.nan) for name in ("expected", "phi", "lift", "p_value", "q_value")}
    upper, lower = np.flatnonzero(i < j), np.flatnonzero(i > j)
    if chance is not None and len(upper):
        mirror = lower[np.lexsort((i[lower], j[lower]))]
        for name, values in _association(found, sums, chance, i[upper], j[upper], n_ij[upper]).items():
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


def _association(
    found: View, sums: list[sparse.csr_array], chance: Chance, i: Ints, j: Ints, n_ij: Floats
) -> dict[str, Floats]:
    """Two modes coincide only as often as the more finely timed one lets them."""
    timing = np.minimum(*(chance.timing[found.cell_mode[cell]] for cell in (i, j)))
    expected, most, spread = np.empty((3, len(i)))
    for each in np.unique(timing):
        own = timing == each
        by_chance, possible = sums[2 + 2 * each : 4 + 2 * each]
        most[own] = possible[i[own], j[own]]
        expected[own] = np.minimum(by_chance[i[own], j[own]], most[own])
        variance = sums[0].diagonal() - by_chance.diagonal()
        variance[variance < 1e-9] = np.nan
        spread[own] = np.sqrt(variance[i[own]] * variance[j[own]])
    p_value = chance_of_at_least(n_ij, expected, most)
    modes = np.bincount(found.cell_segment)
    return {
        "expected": expected,
        "phi": np.clip((n_ij - expected) / spread, -1, 1),
        "lift": n_ij / expected,
        "p_value": p_value,
        "q_value": q_values(p_value, found.cell_segment[i], modes * (modes - 1) // 2),
    }


def _verdicts(table: pd.DataFrame, chance: Chance | None, modes: pd.Index, alpha: float) -> Iterator[Note]:
    pairs = table[table["mode_i"] < table["mode_j"]]
    if not len(pairs):
        yield NeverTogether()
        return
    if chance is None:
        yield CoincidencesUntested()
        return
    steps = chance.resolution[chance.timing]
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
