"""The log-rank test of whether segments differ, for each mode, with late entry and counts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import stats

from ...core.arrays import Flags, Floats, Ints
from ...core.pieces import worked
from ...schemas.config import Config
from ...schemas.log_rank import LogRank, SegmentFailures
from ...schemas.notes import Note
from ...schemas.notes.life import SegmentsAlike, SegmentsDiffer, SegmentsNotCompared
from ...schemas.table import ALL
from ..graph import analysis
from ..pools import Pool, Pools

# Past this many (age, segment) pairs, the covariance takes each risk set from a neighbouring age.
_MOST_CELLS = 400_000
_FEWEST_FAILURES = 5

_Test = tuple[Floats, Floats, float, int]


@analysis(step="comparison")
def compare_segments(
    pools: Pools, config: Config
) -> tuple[DataFrame[LogRank], DataFrame[SegmentFailures], list[Note]]:
    """A test for each mode, and each segment's failures against those that the fleet's hazard gives."""
    if len(names := pools.segments) < 2:
        return LogRank.no_own_rows(), SegmentFailures.no_own_rows(), []
    tests: list[tuple[str, int, float, int | None]] = []
    parts = {}
    notes: list[Note] = []
    for mode, found in worked(partial(_compared, *each, len(names)) for each in _by_mode(pools)):
        if isinstance(found, SegmentsNotCompared):
            notes.append(found)
            tests.append((mode, 0, np.nan, None))
            continue
        seen, expected, statistic, df = found
        part = pd.DataFrame({"segment": names, "mode": mode, "failures": seen, "expected": expected})
        parts[mode] = part = part[expected > 0].assign(ratio=lambda p: p["failures"] / p["expected"])
        if df < 1 or (len(part) > 2 and part["expected"].median() < 1):
            notes.append(
                SegmentsNotCompared(
                    "never_together" if df < 1 else "thin_segments", float(seen.sum()), mode=mode
                )
            )
            statistic = np.nan
        tests.append((mode, len(part), statistic, df or None))

    table = pd.DataFrame(tests, columns=["mode", "segments", "statistic", "df"]).astype({"df": "Int64"})
    table["p_value"] = stats.chi2.sf(table["statistic"], table["df"].astype(float))
    tested = table.dropna()
    table["q_value"] = pd.Series(stats.false_discovery_control(tested["p_value"]), tested.index, dtype=float)
    for mode, q_value in table.dropna()[["mode", "q_value"]].itertuples(index=False):
        part = parts[mode]
        notes.append(_worst(mode, part) if q_value < config.alpha else SegmentsAlike(len(part), mode=mode))
    return table, SegmentFailures.stacked(parts.values()), notes


def _by_mode(pools: Pools) -> Iterator[tuple[str, Pool, Flags]]:
    for mode, pool in pools.by_mode.items():
        rows = pool if pool.age_known.all() else pool.take(pool.age_known)
        if pools.competing:
            causes = {pools.modes[cause]: cause for cause in np.unique(rows.cause)}
            for name in sorted({ALL, *causes}):
                yield name, rows, ~rows.survived & (name == ALL or rows.cause == causes[name])
        elif len(rows.time):
            yield mode, rows, ~rows.survived


def _compared(mode: str, rows: Pool, failed: Flags, segments: int) -> tuple[str, SegmentsNotCompared | _Test]:
    return mode, _refusal(mode, rows, failed) or _log_rank(rows, failed, segments)


def _refusal(mode: str, rows: Pool, failed: Flags) -> SegmentsNotCompared | None:
    if (failures := float(rows.lives[failed].sum())) < _FEWEST_FAILURES:
        return SegmentsNotCompared("few_failures", failures, mode=mode)
    lower, time = rows.time_lower[failed], rows.time[failed]
    ages, spans = np.unique(time), ~np.isnan(lower)
    if (np.searchsorted(ages, lower[spans], "right") < np.searchsorted(ages, time[spans])).any():
        return SegmentsNotCompared("overlapping", failures, mode=mode)
    return None


def _log_rank(rows: Pool, failed: Flags, segments: int) -> _Test:
    """Failures seen and expected in each segment, the statistic and its degrees of freedom."""
    segment, time, entry, count = rows.segment.astype(np.intp), rows.time, rows.entry, rows.lives
    ages = np.unique(time[failed])
    # A life is at risk at the failure ages numbered first <= j < last, which include its own.
    last = np.searchsorted(ages, time, "right")
    first = np.minimum(np.where(entry > 0, np.searchsorted(ages, entry, "right"), 0), last - failed)
    deaths = np.bincount(last[failed] - 1, count[failed], len(ages))
    at_risk = _at_risk(first, last, count, np.zeros_like(segment), len(ages), 1)[0]
    ties = deaths * (at_risk - deaths) / np.maximum(at_risk - 1, 1)

    def summed(values: Floats) -> Floats:
        total = np.concatenate([[0], np.cumsum(values)])
        return np.bincount(segment, count * (total[last] - total[first]), segments).astype(float)

    seen = np.bincount(segment, count * failed, segments).astype(float)
    expected, diagonal = summed(deaths / at_risk), summed(ties / at_risk)

    step = -(-len(ages) // max(_MOST_CELLS // segments, 50))
    starts = np.arange(0, len(ages), step)
    middles = (starts + np.minimum(starts + step, len(ages)) - 1) // 2
    coarse = np.searchsorted(middles, np.arange(len(ages) + 1))
    risk = _at_risk(coarse[first], coarse[last], count, segment, len(starts), segments)
    weight = np.add.reduceat(ties, starts)
    shares = risk / risk.sum(axis=0)
    used = diagonal > 0
    # Scaled by its diagonal the covariance is I − BB', whose inverse follows from the SVD of B.
    scaled = (shares * np.sqrt(weight))[used] / np.sqrt(np.maximum(shares @ weight, 1e-300))[used, None]
    score = (seen - expected)[used] / np.sqrt(diagonal[used])
    if not used.any():
        return seen, expected, np.nan, 0
    directions, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    free = lengths**2 < 1 - 1e-9
    along = (score @ directions) ** 2
    statistic = score @ score - along.sum() + (along[free] / (1 - lengths[free] ** 2)).sum()
    return seen, expected, max(float(statistic), 0.0), int(used.sum() - (~free).sum())


def _at_risk(first: Ints, last: Ints, count: Floats, segment: Ints, ages: int, segments: int) -> Floats:
    size, base = segments * (ages + 1), segment * (ages + 1)
    change = np.bincount(base + first, count, size) - np.bincount(base + last, count, size)
    return np.cumsum(change.reshape(segments, -1), axis=1)[:, :-1]


def _worst(mode: str, part: pd.DataFrame) -> SegmentsDiffer:
    worst = part.loc[((part["failures"] - part["expected"]) / np.sqrt(part["expected"])).idxmax()]
    return SegmentsDiffer(
        str(worst["segment"]), float(worst["failures"]), float(worst["expected"]), mode=mode
    )
