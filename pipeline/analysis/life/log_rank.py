"""The log-rank test of whether segments differ, for each mode, with late entry and counts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from ...core.arrays import Flags, Floats, Ints
from ...core.ordering import stable_order
from ...core.phrases import counted, number
from ...schemas.log_rank import LogRank, SegmentFailures
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL

# Past this many (age, segment) pairs, the covariance takes each risk set from a neighbouring age.
_MOST_CELLS = 400_000
_FEWEST_FAILURES = 5


def compare_segments(records: Records, results: Results) -> None:
    """Write `log_rank` and `segment_failures`."""
    if not len(records.lives):
        return
    lives = records.lives[["segment", "mode", "entry", "time_lower", "time", "failed", "count"]]
    segment, names = pd.factorize(lives["segment"], sort=True)
    if len(names) < 2:
        return
    lives = lives.assign(segment=segment)
    tests: list[tuple[str, int, float, int | None]] = []
    parts = {}
    for mode, rows, failed in _by_mode(lives, records.lives["age_known"].to_numpy(), records.competing):
        if refusal := _refusal(rows, failed):
            results.notice(f"The segments were not compared: {refusal}.", mode=mode)
            tests.append((mode, 0, np.nan, None))
            continue
        seen, expected, statistic, df = _log_rank(rows, failed, len(names))
        part = pd.DataFrame({"segment": names, "mode": mode, "failures": seen, "expected": expected})
        parts[mode] = part = part[expected > 0].assign(ratio=lambda p: p["failures"] / p["expected"])
        if df < 1 or (len(part) > 2 and part["expected"].median() < 1):
            why = "no two were at risk at one age" if df < 1 else "most expect less than one failure"
            results.notice(f"The segments were not compared: {why}. Group more coarsely.", mode=mode)
            statistic = np.nan
        tests.append((mode, len(part), statistic, df or None))
        results.add(SegmentFailures, part)

    table = pd.DataFrame(tests, columns=["mode", "segments", "statistic", "df"]).astype({"df": "Int64"})
    table["p_value"] = stats.chi2.sf(table["statistic"], table["df"].astype(float))
    tested = table.dropna()
    table["q_value"] = pd.Series(stats.false_discovery_control(tested["p_value"]), tested.index, dtype=float)
    results.add(LogRank, table)
    for row in table.dropna().itertuples():
        _describe(row.mode, parts[row.mode], row.q_value < records.config.alpha, results)


def _by_mode(lives: pd.DataFrame, known: Flags, competing: bool) -> Iterator[tuple[str, pd.DataFrame, Flags]]:
    if not competing:
        codes, modes = pd.factorize(lives["mode"], sort=True)
        ends = np.cumsum(np.bincount(codes))[:-1]
        columns = {name: lives[name].to_numpy() for name in lives if name != "mode"}
        for mode, own in zip(modes, np.split(stable_order(codes), ends), strict=True):
            kept = own[known[own]]
            rows = pd.DataFrame({name: values[kept] for name, values in columns.items()}, copy=False)
            if len(rows):
                yield mode, rows, rows["failed"].to_numpy()
        return
    lives = lives[known]
    for mode in sorted({ALL, *lives["mode"].unique()}):
        yield mode, lives, (lives["failed"] & ((lives["mode"] == mode) | (mode == ALL))).to_numpy()


def _refusal(rows: pd.DataFrame, failed: Flags) -> str | None:
    if (failures := rows["count"][failed].sum()) < _FEWEST_FAILURES:
        return f"only {counted(failures, 'failure')}"
    lower, time = (rows[name].to_numpy(float)[failed] for name in ("time_lower", "time"))
    ages, spans = np.unique(time), ~np.isnan(lower)
    if (np.searchsorted(ages, lower[spans], "right") < np.searchsorted(ages, time[spans])).any():
        return "the inspection intervals overlap, so the order of the failures is not known"
    return None


def _log_rank(rows: pd.DataFrame, failed: Flags, segments: int) -> tuple[Floats, Floats, float, int]:
    """Failures seen and expected in each segment, the statistic and its degrees of freedom."""
    segment, time, entry = (rows[name].to_numpy() for name in ("segment", "time", "entry"))
    count = rows["count"].to_numpy(float)
    ages = np.unique(time[failed])
    # A life is at risk at the failure ages numbered first <= j < last, which include its own.
    codes, times = pd.factorize(time)
    last = np.searchsorted(ages, times, "right")[codes]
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


def _describe(mode: str, part: pd.DataFrame, differ: bool, results: Results) -> None:
    if not differ:
        results.finding(
            f"no clear difference between the {len(part):,} segments.", Urgency.NOTHING, mode=mode
        )
        return
    worst = part.loc[((part["failures"] - part["expected"]) / np.sqrt(part["expected"])).idxmax()]
    results.finding(
        f"the segments differ, so plan by segment. {worst['segment']} stands out, with "
        f"{counted(worst['failures'], 'failure')} where the fleet's hazard would give "
        f"{number(worst['expected'])}.",
        Urgency.PLAN,
        mode=mode,
    )
