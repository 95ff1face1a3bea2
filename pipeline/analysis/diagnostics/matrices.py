"""The correlation matrices of the diagnostic features and age, for each segment and cohort."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...schemas.notes import Note
from ...schemas.notes.correlations import (
    CohortRenamed,
    FeaturesCorrelated,
    LoneFeature,
    RankedOnce,
    RepeatedReadings,
    TooFewReadings,
    UnusableFeatures,
    UnusablePairs,
)
from ...schemas.records import Inspections
from ...schemas.table import ALL
from ..graph import analysis
from . import pairwise

# Ranking every pair afresh costs a sort for each; beyond this many pairs × rows it would take too long.
_RERANK_LIMIT = 5_000_000


@dataclass(frozen=True)
class Matrices:
    """One segment's values for every pair of features, named as the columns of `correlations`."""

    n: Floats
    r: Floats
    spearman: Floats
    n_effective: Floats


@dataclass(frozen=True)
class FeatureMatrices:
    """`names` are the matrices' rows. `segments` is empty where there is nothing to correlate.

    cohorts: those of the segments that are cohorts.
    age_header: the name that age has among the features; None where no reading has an age.
    """

    names: pd.Index = field(default_factory=lambda: pd.Index([]))
    segments: dict[str, Matrices] = field(default_factory=dict)
    cohorts: tuple[str, ...] = ()
    age_header: str | None = None


@analysis(step="correlations")
def feature_matrices(inspections: Inspections) -> tuple[FeatureMatrices, list[Note]]:
    """Pearson's and Spearman's correlations, each on the readings that have both features."""
    features, readings, age_header = inspections.features, inspections.readings, inspections.age_header
    if not len(features) or not len(features.columns):
        return FeatureMatrices(), []
    aged = readings["age"].notna().any()
    if aged and age_header not in features:
        features = features.copy(deep=False)
        features.insert(0, age_header, readings["age"].to_numpy(dtype=float))
    names, values = features.columns.astype(str), features.to_numpy(dtype=float)
    if len(names) < 2:
        return FeatureMatrices(), [LoneFeature(names[0])]
    notes: list[Note] = [FeaturesCorrelated(age_header)]
    unit, units = pd.factorize(readings["unit"])
    if (named := int((unit >= 0).sum())) > len(units):
        notes.append(RepeatedReadings(named, len(units)))
    # A reading with no unit is taken for a unit of its own.
    unit = np.where(unit < 0, len(unit) + np.arange(len(unit)), unit)
    rerank = len(values) * len(names) * (len(names) - 1) // 2 <= _RERANK_LIMIT

    segments, cohorts = _segments(readings)
    notes += [CohortRenamed(cohort, segment=name) for name, cohort in cohorts.items() if name != cohort]
    found: dict[str, Matrices] = {}
    for segment, rows in segments.items():
        own = values if len(rows) == len(values) else values[rows]
        n, r = pairwise.pearson(own)
        rho = pairwise.spearman(own, n, r, rerank=rerank)
        found[segment] = Matrices(n, r, rho, pairwise.effective_rows(own, unit[rows], n))
        notes += _gaps(own, names, segment, found)
    if not rerank and pairwise.uneven(found[ALL].n).any():
        notes.append(RankedOnce())
    return FeatureMatrices(names, found, tuple(cohorts), age_header if aged else None), notes


def both_orders(half: pd.DataFrame) -> pd.DataFrame:
    """These rows, then the same with each pair's features swapped."""
    mirror = half.rename(columns={"feature_a": "feature_b", "feature_b": "feature_a"})
    return pd.concat([half, mirror], ignore_index=True)


def _segments(readings: pd.DataFrame) -> tuple[dict[str, Ints], dict[str, str]]:
    """The rows of the whole, of each group and of each cohort; and the cohort behind each cohort's name."""
    segments = {ALL: np.arange(len(readings))}
    segments |= {str(name): rows for name, rows in readings.groupby("segment").indices.items() if name != ALL}
    by_cohort = {str(name): rows for name, rows in readings.groupby("cohort").indices.items()}
    cohorts = {}
    for cohort, rows in by_cohort.items():
        name = cohort
        if name in segments and not np.array_equal(segments[name], rows):
            while name in segments or name in by_cohort:
                name = f"cohort {name}"
        segments[name] = rows
        cohorts[name] = cohort
    return segments, cohorts


def _gaps(values: Floats, names: pd.Index, segment: str, found: dict[str, Matrices]) -> Iterator[Note]:
    """The reason for every NULL, naming every feature; a segment does not repeat the fleet's."""
    if len(values) < 3:
        yield TooFewReadings(len(values), segment=segment)
        return
    n, r = found[segment].n, found[segment].r
    few = np.diag(n) < 3
    flat = pairwise.constant(values) & ~few
    new = True if segment == ALL else ~np.isnan(np.diag(found[ALL].r))
    if features := tuple(names[flat & new]):
        yield UnusableFeatures(features, "constant", segment=segment)
    if features := tuple(names[few & new]):
        yield UnusableFeatures(features, "sparse", segment=segment)
    usable = ~(few | flat)
    both = usable & usable[:, None]
    if pairs := _pairs(names, both & np.isnan(r) & (n < 3)):
        yield UnusablePairs(pairs, "sparse", segment=segment)
    if pairs := _pairs(names, both & np.isnan(r) & (n >= 3)):
        yield UnusablePairs(pairs, "constant", segment=segment)
    if pairs := _pairs(names, both & (np.abs(r) == 1)):
        yield UnusablePairs(pairs, "perfect", segment=segment)


def _pairs(names: pd.Index, marked: Flags) -> tuple[tuple[str, str], ...]:
    a, b = np.nonzero(np.triu(marked, 1))
    return tuple(zip(names[a].tolist(), names[b].tolist(), strict=True)) if len(a) else ()
