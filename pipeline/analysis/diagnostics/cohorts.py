"""Whether a pair of features is correlated alike in every cohort."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...schemas.correlations import CohortDifferences
from ...schemas.notes import Note
from ...schemas.notes.correlations import CohortsNotCompared
from ..false_discovery import q_values
from ..graph import analysis
from .matrices import FeatureMatrices, Matrices, both_orders


@analysis(step="correlations")
def compare_cohorts(matrices: FeatureMatrices) -> tuple[DataFrame[CohortDifferences], list[Note]]:
    """A test for each pair that has over 3 independent readings in two cohorts or more."""
    if len(matrices.cohorts) < 2:
        return CohortDifferences.no_own_rows(), []
    differences = _compare({name: matrices.segments[name] for name in matrices.cohorts}, matrices.names)
    return differences, [] if len(differences) else [CohortsNotCompared()]


def _compare(cohorts: dict[str, Matrices], names: pd.Index) -> pd.DataFrame:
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
    return both_orders(pd.DataFrame(columns))
