"""Diagnostic features against each other and against age, for each segment and cohort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...core import phrases
from ...core.arrays import Floats, Ints
from ...schemas.correlations import CohortDifferences, Correlations, FeatureRanking
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..false_discovery import q_values
from . import pairwise

# Ranking every pair afresh costs a sort for each; beyond this many pairs × rows it would take too long.
_RERANK_LIMIT = 5_000_000


@dataclass(frozen=True)
class _Matrices:
    n: Floats
    r: Floats
    spearman: Floats
    n_effective: Floats


def correlations(records: Records, results: Results) -> None:
    """Add `correlations`, `feature_ranking` and `cohort_differences`."""
    features, readings, alpha = records.features, records.readings, records.config.alpha
    if not len(features) or not len(features.columns):
        return
    aged = readings["age"].notna().any()
    if aged and records.age_header not in features:
        features = features.copy(deep=False)
        features.insert(0, records.age_header, readings["age"].to_numpy(dtype=float))
    names, values = features.columns.astype(str), features.to_numpy(dtype=float)
    if len(names) < 2:
        results.notice(f"{names[0]} is the only feature and there is no age, so nothing is correlated.")
        return
    unit = pd.factorize(readings["unit"])[0]
    _note_repeats(unit, results)
    # A reading with no unit is taken for a unit of its own.
    unit = np.where(unit < 0, len(unit) + np.arange(len(unit)), unit)
    rerank = len(values) * len(names) * (len(names) - 1) // 2 <= _RERANK_LIMIT

    segments, cohorts = _segments(readings, results)
    found: dict[str, _Matrices] = {}
    for segment, rows in segments.items():
        own = values if len(rows) == len(values) else values[rows]
        n, r = pairwise.pearson(own)
        rho = pairwise.spearman(own, n, r, rerank=rerank)
        found[segment] = _Matrices(n, r, rho, pairwise.effective_rows(own, unit[rows], n))
        _note_gaps(own, names, segment, found, results)
    if not rerank and pairwise.uneven(found[ALL].n).any():
        results.notice(
            "Spearman's correlation ranks each feature once, among all its values, because the table is "
            "too large to rank each pair on its shared rows. It is approximate where values are missing."
        )

    table = _table(found, names, alpha)
    results.add(Correlations, table)
    against_age = table[(table["feature_a"] == records.age_header) & table["r"].notna() & aged]
    ranking = against_age.sort_values(["segment", "determination"], ascending=[True, False], kind="stable")
    ranking = ranking.assign(feature=ranking["feature_b"], rank=ranking.groupby("segment").cumcount() + 1)
    results.add(FeatureRanking, ranking)
    sentences = [
        _say_age(ranking[ranking["segment"] == ALL], records.age_header, alpha),
        _say_pairs(table[table["segment"] == ALL], alpha),
    ]
    if len(cohorts) > 1:
        differences = _compare({name: found[name] for name in cohorts}, names)
        results.add(CohortDifferences, differences)
        sentences.append(_say_cohorts(differences, alpha))
        if not len(differences):
            results.notice(
                "Cohorts are not compared: fewer than two have over 3 independent readings of a pair."
            )
    if any(sentences):
        urgency = (
            Urgency.KNOW if (table["q_effective"] < alpha)[table["segment"] == ALL].any() else Urgency.NOTHING
        )
        results.finding(" ".join(filter(None, sentences)), urgency)


def _segments(readings: pd.DataFrame, results: Results) -> tuple[dict[str, Ints], list[str]]:
    """The rows of the whole, of each group and of each cohort; and which names are the cohorts'."""
    segments = {ALL: np.arange(len(readings))}
    segments |= {str(name): rows for name, rows in readings.groupby("segment").indices.items() if name != ALL}
    by_cohort = {str(name): rows for name, rows in readings.groupby("cohort").indices.items()}
    cohorts = []
    for cohort, rows in by_cohort.items():
        name = cohort
        if name in segments and not np.array_equal(segments[name], rows):
            while name in segments or name in by_cohort:
                name = f"cohort {name}"
            results.notice(
                f"The cohort '{cohort}' is stored as '{name}', since a segment has its name.", name
            )
        segments[name] = rows
        cohorts.append(name)
    return segments, cohorts


def _test(r: Floats, n: Floats) -> tuple[Floats, Floats]:
    """t and its two-sided p; t is infinite where |r| is 1."""
    freedom = np.where(n > 2, n - 2, np.nan)
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / ((1 - r) * (1 + r)))
    return t, 2 * special.stdtr(freedom, -np.abs(t))


def _table(found: dict[str, _Matrices], names: pd.Index, alpha: float) -> pd.DataFrame:
    a, b = np.triu_indices(len(names), 1)
    columns = {
        name: np.concatenate([getattr(matrices, name)[a, b] for matrices in found.values()])
        for name in ("n", "r", "spearman", "n_effective")
    }
    n, r, effective = columns["n"], columns["r"], columns["n_effective"]
    segment = np.repeat(np.arange(len(found)), len(a))
    t, p = _test(r, n)
    q = q_values(p, segment)
    half = pd.DataFrame(columns).assign(
        segment=pd.Index(list(found)).take(segment),
        feature_a=names.take(np.tile(a, len(found))),
        feature_b=names.take(np.tile(b, len(found))),
        n=n.astype(np.int64),
        t=np.where(np.isinf(t), np.nan, t),
        p_value=p,
        q_value=q,
        determination=100 * r**2,
        significant=pd.arrays.BooleanArray(p < alpha, np.isnan(p)),
        q_effective=q if np.array_equal(n, effective) else q_values(_test(r, effective)[1], segment),
    )
    return _both_orders(half)


def _both_orders(half: pd.DataFrame) -> pd.DataFrame:
    mirror = half.rename(columns={"feature_a": "feature_b", "feature_b": "feature_a"})
    return pd.concat([half, mirror], ignore_index=True)


def _compare(cohorts: dict[str, _Matrices], names: pd.Index) -> pd.DataFrame:
    """Σ (n − 3)(z − z̄)² over the cohorts, with z = atanh r, is χ² where they share one correlation."""
    a, b = np.triu_indices(len(names), 1)
    r = np.array([matrices.r[a, b] for matrices in cohorts.values()])
    weight = np.array([matrices.n_effective[a, b] - 3 for matrices in cohorts.values()])
    usable = (weight > 0) & ~np.isnan(r)
    keep = usable.sum(axis=0) >= 2
    r, weight = np.where(usable, r, np.nan)[:, keep], np.where(usable, weight, 0)[:, keep]
    # Near ±1, z magnifies differences that are only rounding.
    z = np.arctanh(np.clip(np.nan_to_num(r), -0.9999, 0.9999))
    chi_square = (weight * (z - (weight * z).sum(axis=0) / weight.sum(axis=0)) ** 2).sum(axis=0)
    compared = usable.sum(axis=0)[keep]
    p = special.chdtrc(compared - 1, chi_square)
    labels = pd.Index(list(cohorts))
    columns = {
        "feature_a": names.take(a[keep]),
        "feature_b": names.take(b[keep]),
        "cohorts": compared,
        "lowest_cohort": labels.take(np.nanargmin(r, axis=0)),
        "lowest_r": np.nanmin(r, axis=0),
        "highest_cohort": labels.take(np.nanargmax(r, axis=0)),
        "highest_r": np.nanmax(r, axis=0),
        "chi_square": chi_square,
        "p_value": p,
        "q_value": q_values(p),
    }
    return _both_orders(pd.DataFrame(columns))


def _note_repeats(unit: Ints, results: Results) -> None:
    known = unit[unit >= 0]
    if len(known) and len(known) > known.max() + 1:
        results.notice(
            f"{phrases.counted(len(known), 'reading')} come from {phrases.counted(known.max() + 1, 'unit')}. "
            "Repeated readings of a unit are not independent, so p_value and q_value overstate the "
            "evidence. q_effective allows for lasting differences between units, and the findings use it.",
            warning=True,
        )


def _note_gaps(
    values: Floats, names: pd.Index, segment: str, found: dict[str, _Matrices], results: Results
) -> None:
    """Give the reason for every NULL, naming every feature; a segment does not repeat the fleet's."""
    if len(values) < 3:
        results.notice(f"A correlation needs 3 readings, and there are only {len(values)}.", segment)
        return
    n, r = found[segment].n, found[segment].r
    few = np.diag(n) < 3
    flat = pairwise.constant(values) & ~few
    new = True if segment == ALL else ~np.isnan(np.diag(found[ALL].r))
    for marked, reason in ((flat, "constant"), (few, "read fewer than 3 times")):
        if listed := names[marked & new].tolist():
            verb = "is" if len(listed) == 1 else "are"
            results.notice(
                f"No correlations for {phrases.listed(listed, len(listed))}, which {verb} {reason}.", segment
            )
    usable = ~(few | flat)
    for marked, message in (
        (np.isnan(r) & (n < 3), "No correlation for {}: fewer than 3 readings have both."),
        (np.isnan(r) & (n >= 3), "No correlation for {}: one is constant on the readings that have both."),
        (np.abs(r) == 1, "No t for {}: the correlation is perfect."),
    ):
        a, b = np.nonzero(np.triu(marked & usable & usable[:, None], 1))
        if len(a):
            pairs = (names[a] + " with " + names[b]).tolist()
            results.notice(message.format(phrases.listed(pairs)), segment)


def _say_age(ranking: pd.DataFrame, age_header: str, alpha: float) -> str:
    if not len(ranking):
        return ""
    clear = ranking[ranking["q_effective"] < alpha]
    if not len(clear):
        return f"no feature is shown to follow {age_header}."
    named = [f"{row.feature} (r = {row.r:.2f})" for row in clear.head(3).itertuples()]
    return (
        f"{len(clear):,} of {phrases.counted(len(ranking), 'feature')} "
        f"{'follows' if len(clear) == 1 else 'follow'} "
        f"{age_header}, led by {phrases.listed(named)}."
    )


def _say_pairs(table: pd.DataFrame, alpha: float) -> str:
    tested = table[(table["feature_a"] < table["feature_b"]) & table["r"].notna()]
    if not len(tested):
        return ""
    clear = tested[tested["q_effective"] < alpha]
    counts = f"{len(clear):,} of {phrases.counted(len(tested), 'pair')} of features correlated beyond chance"
    if not len(clear):
        return f"{counts}."
    top = clear.loc[clear["determination"].idxmax()]
    return f"{counts}; the closest is {top['feature_a']} with {top['feature_b']} (r = {top['r']:.2f})."


def _say_cohorts(differences: pd.DataFrame, alpha: float) -> str:
    if not len(differences):
        return ""
    clear = differences[
        (differences["feature_a"] < differences["feature_b"]) & (differences["q_value"] < alpha)
    ]
    if not len(clear):
        return "No correlation is shown to differ between cohorts."
    top = clear.loc[clear["p_value"].idxmin()]
    return (
        f"Cohorts differ on {phrases.counted(len(clear), 'pair')}, most clearly {top['feature_a']} with "
        f"{top['feature_b']} (r = {top['highest_r']:.2f} in {top['highest_cohort']}, "
        f"{top['lowest_r']:.2f} in {top['lowest_cohort']})."
    )
