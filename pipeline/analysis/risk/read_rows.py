"""What readings add to `unit_risk`: the reasons of the parts that were read, and rows for other features."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ...core.arrays import Floats
from ...core.pieces import distinct, slices
from ...schemas.config import Config
from ...schemas.records import EventLog
from ...schemas.risk import UnitRisk, worded_cause, worded_reading, worded_share
from ...schemas.table import ALL
from ..wear.chances import Chances
from .readings import Refined

_PART = ["unit", "mode"]
_TEXTS = ["segment", "mode", "unit", "reason"]


def with_readings(risks: pd.DataFrame, refined: Refined, log: EventLog, config: Config) -> pd.DataFrame:
    """`risks` are the rows of the refined model's parts."""
    if len(refined.heeded) and len(risks):
        rows = _feature_rows(refined.heeded, log, config)
        leading = rows.sort_values("failure_probability", kind="stable")
        risks = UnitRisk.stacked(_reworded(own, leading, refined.fleet.competing) for own in _pieces(risks))
    loose = refined.loose.take(~np.isnan(refined.loose.reached[:, 0]))
    if not len(loose):
        return risks
    rows = _feature_rows(loose, log, config)
    taken = rows["feature"].isin([ALL, *distinct(risks["mode"])])
    rows["mode"] = rows["feature"].mask(taken, rows["feature"] + " (readings)")
    features = [_ranked(own) for _, own in rows.groupby("mode")]
    touched = risks[(risks["mode"] == ALL) | risks["unit"].isin(rows["unit"].unique())]
    wholes = _ranked(_wholes(touched.astype(dict.fromkeys(_TEXTS, "str")), rows))
    # A long table holds its text as categoricals.
    added = (own.astype(dict.fromkeys(_TEXTS, "category")) for own in (*features, wholes))
    return UnitRisk.stacked(chain((own[own["mode"] != ALL] for own in _pieces(risks)), added))


def _pieces(risks: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (risks.iloc[own] for own in slices(len(risks)))


def _reworded(risks: pd.DataFrame, read: pd.DataFrame, competing: bool) -> pd.DataFrame:
    """A part that was read takes the reason of the last of its features in `read`."""
    key = ["unit"] if competing else _PART
    own = risks[key].astype("str").merge(read.drop_duplicates(key, keep="last"), "left", key)
    own, cause = own.set_axis(risks.index), (risks["mode"] != ALL) & competing
    why = own["reason"].mask(cause, own["feature"].map(worded_cause, na_action="ignore"))
    return risks.assign(reason=why.fillna(risks["reason"].astype("str")).astype("category"))


def _feature_rows(chances: Chances, log: EventLog, config: Config) -> pd.DataFrame:
    """A limit is reached once, so its chance is also its expected count."""
    chance = chances.within(_paces(chances.rows, log, config))
    return chances.rows.assign(
        count=1, expected_failures=chance, failure_probability=chance, reason=_reasons(chances, chance)
    )


def _paces(rows: pd.DataFrame, log: EventLog, config: Config) -> Floats:
    """As `unit_risk.paces`, for units that the model may not have."""
    planning = config.planning
    factors = [rows["segment"].map(planning.usage_by_segment), rows["unit"].map(planning.usage_by_unit)]
    if len(log.units):
        usage = log.units["usage"]
        typical = usage[log.units["in_service"] & (usage > 0)].median()
        factors.append(rows["unit"].map((usage / typical).set_axis(log.units["unit"])))
    return np.asarray(planning.usage_factor * np.nanprod(np.array(factors, float), axis=0))


def _reasons(chances: Chances, chance: Floats) -> ExtensionArray:
    rows = chances.rows[["feature", "learnt", "trending"]].assign(
        past=chances.reached[:, 0] >= 0.5, chance=np.round(20 * chance) / 20
    )
    code = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    texts = [worded_reading(*kind) for kind in rows.drop_duplicates().itertuples(index=False)]
    return pd.array(texts, dtype="str").take(code)


def _wholes(risks: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """The rows of whole units, with these features' risks added."""
    by_unit = features.assign(lasting=1 - features["failure_probability"]).groupby("unit")
    own = features.loc[by_unit["expected_failures"].idxmax()].set_index("unit")
    own = own.assign(added=by_unit["expected_failures"].sum(), lasting=by_unit["lasting"].prod())
    wholes = risks[risks["mode"] == ALL]
    new = own[~own.index.isin(wholes["unit"])].reset_index()
    new = new.assign(mode=ALL, expected_failures=0.0, failure_probability=0.0)
    wholes = pd.concat([rows for rows in (wholes, new) if len(rows)], ignore_index=True)
    own = own.reindex(wholes["unit"]).set_axis(wholes.index)
    expected = wholes["expected_failures"] + own["added"].fillna(0)

    parts = risks[risks["unit"].isin(features["unit"])]
    named = parts[parts["mode"] != ALL]
    every = pd.concat([rows for rows in (named, features) if len(rows)], ignore_index=True)
    top = every.loc[every.groupby("unit")["expected_failures"].idxmax()].set_index("unit")
    top = top.reindex(wholes["unit"]).set_axis(wholes.index)
    share = (top["expected_failures"] / expected).fillna(0).round(1)
    # Where the rest of the unit's risk names no part, and is the greater, its reason stands.
    unnamed = wholes["expected_failures"] - wholes["unit"].map(
        named.groupby("unit")["expected_failures"].sum()
    ).astype(float).fillna(0)
    leads = top["expected_failures"] >= unnamed
    reason = wholes["reason"].copy()
    reason[leads] = [worded_share(*each) for each in zip(top["mode"][leads], share[leads], strict=True)]
    chance = 1 - (1 - wholes["failure_probability"]) * own["lasting"].fillna(1)
    return wholes.assign(expected_failures=expected, failure_probability=chance, reason=reason)


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    expected = rows["expected_failures"]
    relative = expected / (np.average(expected, weights=rows["count"]) or np.nan)
    rank = relative.fillna(0).round(9).rank(method="min", ascending=False).astype(int)
    return rows.assign(relative_risk=relative, rank=rank)
