"""Revises each sample's policy and resource in the light of the whole dataset, and says what pays."""

import numpy as np
import pandas as pd
from scipy import special

from ...core.phrases import age, counted, listed, number, percent
from ...schemas.config import Config
from ...schemas.log_rank import SegmentFailures
from ...schemas.onset import Onset
from ...schemas.policy import REPLACE, RUN_TO_FAILURE, UNKNOWN, HazardCurves, PartResources, ReplacementPolicy
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..onset import FEW_FAILURES
from ..samples import KEY
from .policy import NO_RISE, costs_of

_BORROWED = ["resource", "source", "wears", "model_segment", "curve_end"]


def settle_resources(records: Records, results: Results) -> None:
    """Drop rises that may be chance, lend the fleet's model to thin segments, add the maker's figures."""
    config, parts = records.config, results[PartResources]
    if not len(parts):
        return
    onsets = results[Onset]
    chance = onsets[onsets["detected"] & (onsets["q_value"] > config.alpha)]
    doubtful = _among(parts, chance)
    parts.loc[doubtful, ["resource", "source"]] = np.nan
    parts.loc[doubtful, "wears"] = False
    policies = _without_chance_rises(results[ReplacementPolicy], chance)
    results.replace(ReplacementPolicy, policies)
    _describe(policies, parts, config, results)

    parts = _with_fleet_models(parts, policies, results[SegmentFailures], config.alpha)
    running = records.lives.loc[records.lives["in_service"], KEY].drop_duplicates()
    # A life table's survivor is one whole unit; a mode of it is planned apart only if the config names it.
    named = parts["mode"].isin(list(config.planning.resources)) & parts["segment"].isin(running["segment"])
    parts = parts[_among(parts, running) | (named & records.competing)]
    makers = parts["mode"].map(config.planning.resources).astype(float).where(parts["resource"].isna())
    parts = parts.assign(
        resource=parts["resource"].fillna(makers),
        source=parts["source"].mask(makers.notna(), "maker"),
        usage_factor=segment_factors(parts["segment"], config),
    )
    results.replace(PartResources, parts)
    curves = results[HazardCurves]
    results.replace(HazardCurves, curves[_among(curves, parts.assign(segment=parts["model_segment"]))])


def segment_factors(segments: pd.Series, config: Config) -> pd.Series:
    """The overall usage factor times each segment's."""
    planning = config.planning
    return segments.map(planning.usage_by_segment).astype(float).fillna(1.0) * planning.usage_factor


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    known = set(zip(*(others[name].tolist() for name in KEY), strict=True))
    keys = zip(*(rows[name].tolist() for name in KEY), strict=True)
    return np.array([key in known for key in keys], dtype=bool)


def _without_chance_rises(policies: pd.DataFrame, chance: pd.DataFrame) -> pd.DataFrame:
    rate = policies["run_to_failure_cost_rate"]
    doubtful = _among(policies, chance) & rate.notna()
    if doubtful.any():
        policies.loc[doubtful, [name for name in policies if name.startswith(("optimal", "saving"))]] = np.nan
        policies.loc[doubtful, "cost_rate"] = rate[doubtful]
        policies.loc[doubtful, "saving"] = 0.0
        policies.loc[doubtful, "decision"] = RUN_TO_FAILURE
        policies.loc[doubtful, "reason"] = "its rise with age may be chance, as one of many tested"
    return policies


def _with_fleet_models(
    parts: pd.DataFrame, policies: pd.DataFrame, compared: pd.DataFrame, alpha: float
) -> pd.DataFrame:
    """A thin segment takes the fleet's model, unless its own count of failures contradicts that."""
    fleet = parts[["mode"]].merge(parts[parts["segment"] == ALL], "left", "mode")
    expected = parts[KEY].merge(compared, "left", KEY)["expected"].to_numpy(dtype=float)
    seen = parts["failures"].to_numpy()
    too_many = np.where(seen > 0, special.gammainc(seen, expected), 1.0) < alpha / 2
    too_few = special.gammaincc(seen + 1, expected) < alpha / 2
    thin = parts["model_segment"].isna() | ((seen < FEW_FAILURES) & ~parts["wears"])
    thin |= _among(parts, policies[policies["decision"] == UNKNOWN])
    borrows = thin & fleet["model_segment"].notna() & ~too_few & ~(too_many & parts["model_segment"].notna())
    for name in _BORROWED:
        parts[name] = parts[name].mask(borrows, fleet[name])
    return parts


def _describe(policies: pd.DataFrame, parts: pd.DataFrame, config: Config, results: Results) -> None:
    modes = parts.loc[parts["segment"] == ALL, "mode"].tolist()
    if unpriced := [mode for mode in modes if not costs_of(mode, config.planning)]:
        which = f" for {listed(unpriced)}" if len(policies) else ""
        results.notice(
            f"There is no replacement policy{which}, for want of costs. Under [planning], give the cost of a "
            "planned replacement and of a failure: costs.all = { preventive = 1, failure = 5 }."
        )
    policies = policies.merge(parts[[*KEY, "failures"]], "left", KEY)
    fleet = policies[policies["segment"] == ALL]
    pays = policies["decision"] == REPLACE
    # A segment is worth a sentence only where the fleet's own does not already recommend an age.
    news = pays & ~policies["mode"].isin(fleet.loc[fleet["decision"] == REPLACE, "mode"])
    for row in policies[news | (policies["segment"] == ALL)].to_dict("records"):
        if row["decision"] == REPLACE:
            lower, upper = number(row["optimal_age_lower"]), row["optimal_age_upper"]
            span = f"{lower} or later" if np.isnan(upper) else f"{lower} to {number(upper)}"
            message = (
                f"replacing at {age(row['optimal_age'], config.time_unit)} "
                f"({percent(1 - config.alpha)}: {span}) costs {row['saving']:.0%} less than running to "
                f"failure ({row['saving_lower']:.0%} to {row['saving_upper']:.0%})."
            )
        elif row["decision"] == UNKNOWN:
            message = f"no replacement age can be given: {row['reason']}."
        else:
            few = (
                ", too few to rule it out"
                if row["reason"] == NO_RISE and row["failures"] < FEW_FAILURES
                else ""
            )
            message = f"run to failure: {row['reason']} ({counted(row['failures'], 'failure')}{few})."
        urgency = Urgency.PLAN if row["decision"] == REPLACE else Urgency.NOTHING
        results.finding(message, urgency, row["segment"], row["mode"])
