"""Each pair of diagnostic features tested, and the features ranked by how closely they follow age."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.correlations import Correlations, FeatureRanking
from ..false_discovery import q_values
from ..graph import analysis
from .matrices import FeatureMatrices, both_orders


@analysis(step="correlations")
def correlations(config: Config, matrices: FeatureMatrices) -> DataFrame[Correlations]:
    """A t test of each correlation, with the false discovery rate held within each segment."""
    found, names = matrices.segments, matrices.names
    if not found:
        return Correlations.no_own_rows()
    a, b = np.triu_indices(len(names), 1)
    columns = {
        name: np.concatenate([getattr(own, name)[a, b] for own in found.values()])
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
        significant=pd.arrays.BooleanArray(p < config.alpha, np.isnan(p)),
        q_effective=q if np.array_equal(n, effective) else q_values(_test(r, effective)[1], segment),
    )
    return both_orders(half)


@analysis(step="correlations")
def rank_features(matrices: FeatureMatrices, table: DataFrame[Correlations]) -> DataFrame[FeatureRanking]:
    """Each segment's features in order of r² with age."""
    if matrices.age_header is None:
        return FeatureRanking.no_own_rows()
    against_age = table[(table["feature_a"] == matrices.age_header) & table["r"].notna()]
    ranking = against_age.sort_values(["segment", "determination"], ascending=[True, False], kind="stable")
    return ranking.assign(feature=ranking["feature_b"], rank=ranking.groupby("segment").cumcount() + 1)


def _test(r: Floats, n: Floats) -> tuple[Floats, Floats]:
    """t and its two-sided p; t is infinite where |r| is 1."""
    freedom = np.where(n > 2, n - 2, np.nan)
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / ((1 - r) * (1 + r)))
    return t, 2 * special.stdtr(freedom, -np.abs(t))
