"""Modes that fail together: the count matrices, the larger sets, and a test against chance in time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from ...core import phrases
from ...core.arrays import Floats, Ints
from ...core.time_units import DAY
from ...schemas.cofailures import Cofailures, FailureSets
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..false_discovery import q_values
from .coincidence import Blocks, Timeline, blocks, chance_of_at_least, occurrence_starts


@dataclass(frozen=True)
class _Incidence:
    """Each mode of each occurrence, once, sorted by both. A cell is a (segment, mode) that failed."""

    occurrence: Ints
    cell: Ints
    cell_segment: Ints
    cell_mode: Ints
    segments: pd.Index
    modes: pd.Index


def cofailures(records: Records, results: Results) -> None:
    """Add `cofailures` and `failure_sets`, for each segment and the whole fleet."""
    events, settings = records.events, records.config.cofailure
    if not len(events):
        return
    needed = events.columns.intersection(["segment", "unit", "date", "age", settings.by])
    failures = events[needed][events["action"] == "failure"]
    mode, modes = pd.factorize(failures[settings.by], sort=True)
    if not len(modes):
        if settings.by != "mode":
            results.notice(
                f'No failure has a {settings.by}. Map that column, or remove cofailure.by = "{settings.by}".'
            )
        return
    if unnamed := int((mode < 0).sum()):
        results.notice(
            f"Simultaneous failures leave out {phrases.counted(unnamed, 'failure')} with no {settings.by}."
        )
        failures, mode = failures[mode >= 0], mode[mode >= 0]
    segment, segments = pd.factorize(failures["segment"], sort=True)
    line = _timeline(failures, segment, mode, records.units)
    # Each is about as large as the log, and would add to the run's peak of memory.
    del failures
    starts = occurrence_starts(line, settings.window)
    occurrence, mode = np.divmod(_distinct((np.cumsum(starts) - 1) * len(modes) + mode), len(modes))
    chance = blocks(line, starts, settings.window) if len(occurrence) > starts.sum() else None
    del line

    views = [(np.zeros_like(mode), pd.Index([ALL]))]
    if segments.tolist() != [ALL]:
        views.append((segment[starts][occurrence], segments))
    tables = []
    for own, names in views:
        cell, cells = pd.factorize(own * len(modes) + mode, sort=True)
        found = _Incidence(occurrence, cell, cells // len(modes), cells % len(modes), names, modes)
        tables.append(_matrix(found, chance))
        results.add(FailureSets, _larger_sets(found))
    table = pd.concat(tables, ignore_index=True)
    results.add(Cofailures, table)
    if len(modes) > 1:
        _report(table, chance, modes, records, results)


def _distinct(values: Ints) -> Ints:
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def _timeline(failures: pd.DataFrame, segment: Ints, mode: Ints, units: pd.DataFrame) -> Timeline:
    unit, names = pd.factorize(failures["unit"])
    row = pd.Index(units["unit"]).get_indexer(names)[unit]
    entry, leaves, usage = (units[name].to_numpy(dtype=float)[row] for name in ("entry", "exit", "usage"))
    age = failures["age"].to_numpy(dtype=float)
    dates = pd.to_datetime(failures["date"])
    day = np.full(len(age), np.nan)
    if dates.notna().any():
        day = ((dates - dates.min()) / DAY).to_numpy(dtype=float)
    # Years of service before the log's first failure gave no chance of a logged coincidence.
    entry = np.fmax(entry, pd.Series(age - day * usage).groupby(unit).min().to_numpy()[unit])
    return Timeline(segment, unit, mode, age, day, entry, leaves)


def _table(rows: Ints, cells: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, cells)))


def _matrix(found: _Incidence, chance: Blocks | None) -> pd.DataFrame:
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


def _association(found: _Incidence, chance: Blocks, i: Ints, j: Ints, n_ij: Floats) -> dict[str, Floats]:
    """With a and b failures of two modes in a block of N slots, chance makes a·b/N of them coincide."""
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
    coarseness = chance.coarseness[found.cell_mode]
    expected = np.minimum(by_chance[i, j] * np.minimum(coarseness[i], coarseness[j]), most)
    spread = np.bincount(found.cell) - by_chance.diagonal()
    spread[spread < 1e-9] = np.nan
    p_value = chance_of_at_least(n_ij, expected, most)
    modes = np.bincount(found.cell_segment)
    return {
        "expected": expected,
        "phi": np.clip((n_ij - expected) / np.sqrt(spread[i] * spread[j]), -1, 1),
        "lift": n_ij / expected,
        "p_value": p_value,
        "q_value": q_values(p_value, found.cell_segment[i], modes * (modes - 1) // 2),
    }


def _larger_sets(found: _Incidence) -> pd.DataFrame:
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
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _report(
    table: pd.DataFrame, chance: Blocks | None, modes: pd.Index, records: Records, results: Results
) -> None:
    config = records.config
    pairs = table[table["mode_i"] < table["mode_j"]]
    if not len(pairs):
        results.notice(
            f"No two {config.cofailure.by}s failed together. "
            "To count failures that are close in time as simultaneous, set cofailure.window."
        )
        return
    if chance is None:
        results.notice(
            "Simultaneous failures are counted but not tested: no unit failed at two different ages, "
            "so the log does not show how often failures would coincide by chance."
        )
        return
    results.notice(
        "Simultaneous failures are tested against near misses on the same unit, taking the log to tell "
        f"failures apart in steps of {phrases.age(chance.resolution, config.time_unit)} at best."
    )
    if len(coarse := modes[chance.coarseness > 4]) > 1:
        results.notice(
            f"{phrases.listed(coarse.tolist())} fail only at certain dates or ages, as if found at "
            "inspections. They coincide often for that reason, so a real link between them may be missed."
        )
    whole = pairs["segment"] == ALL
    # A segment is named only for what the fleet does not show, and must stand out among all segments.
    level = np.where(whole, config.alpha, config.alpha / max(table["segment"].nunique() - 1, 1))
    linked = pairs[pairs["q_value"] < level].drop_duplicates(["mode_i", "mode_j"])
    if not len(linked):
        results.finding(
            f"no two {config.cofailure.by}s are shown to fail together more often than chance explains "
            f"({phrases.counted(pairs.loc[whole, 'n_ij'].sum(), 'coincidence')}).",
            Urgency.NOTHING,
        )
    for segment, rows in linked.sort_values("p_value", kind="stable").groupby("segment"):
        named = [
            f"{row.mode_i} with {row.mode_j} "
            f"({row.n_ij:,} times, {phrases.number(row.expected, 2)} by chance)"
            for row in rows.itertuples()
        ]
        results.finding(
            f"some failures come together: {phrases.listed(named, 3)}. "
            "Look for a shared cause or a shared inspection, and check one when the other fails.",
            Urgency.PLAN,
            str(segment),
        )
