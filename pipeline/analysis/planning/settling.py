"""Revises each sample's policy and resource in the light of the whole dataset."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...schemas.config import Config
from ...schemas.log_rank import SegmentFailures
from ...schemas.notes import Note
from ...schemas.notes.policy import BreakEven, NoCosts, NoReplacementAge
from ...schemas.onset import FAILURES_TO_SHOW_WEAR, Onset
from ...schemas.policy import (
    REPLACE,
    RUN_TO_FAILURE,
    UNKNOWN,
    VERDICTS,
    HazardCurves,
    LoggedResources,
    OwnCurves,
    OwnPolicies,
    OwnResources,
    ReplacementPolicy,
)
from ...schemas.records import Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..samples import KEY
from .policy import costs_of
from .rises import among, rise_may_be_chance
from .units import UnitsInService, segment_factors

_BORROWED = ["resource", "source", "wears", "model_segment", "curve_end"]
_UNPRICED = VERDICTS["no costs"].reason


@analysis(step="plan")
def settle_policies(
    config: Config, own: DataFrame[OwnPolicies], parts: DataFrame[OwnResources], onsets: DataFrame[Onset]
) -> tuple[DataFrame[ReplacementPolicy], list[Note]]:
    """A part whose rise with age may be chance is run to failure."""
    policies = _without_chance_rises(own, onsets, config.alpha)
    reasons = {ground: verdict.reason for ground, verdict in VERDICTS.items()}
    return (
        policies.assign(reason=policies["ground"].map(reasons).astype("str")),
        list(_fleet_notes(policies, parts[parts["segment"] == ALL], config)),
    )


@analysis(step="plan")
def settle_resources(
    config: Config,
    lives: Lifetimes,
    units: UnitsInService,
    own: DataFrame[OwnResources],
    curves: DataFrame[OwnCurves],
    policies: DataFrame[ReplacementPolicy],
    onsets: DataFrame[Onset],
    compared: DataFrame[SegmentFailures],
) -> tuple[DataFrame[LoggedResources], DataFrame[HazardCurves]]:
    """Drop rises that may be chance, lend the fleet's model to thin segments, add the maker's figures."""
    if not len(own):
        return LoggedResources.no_own_rows(), HazardCurves.no_own_rows()
    parts, doubtful = own.copy(), rise_may_be_chance(own, onsets, config.alpha)
    parts.loc[doubtful, ["resource", "source"]] = np.nan
    parts.loc[doubtful, "wears"] = False
    parts = _with_fleet_models(parts, policies, compared, config.alpha)

    running = units.running
    # A life table's survivor is one whole unit; a mode of it is planned apart only if the config names it.
    named = parts["mode"].isin(list(config.planning.resources)) & parts["segment"].isin(running["segment"])
    parts = parts[among(parts, running) | (named & lives.competing)]
    makers = parts["mode"].map(config.planning.resources).astype(float).where(parts["resource"].isna())
    parts = parts.assign(
        resource=parts["resource"].fillna(makers),
        source=parts["source"].mask(makers.notna(), "maker"),
        usage_factor=segment_factors(parts["segment"], config),
    )
    return parts, curves[among(curves, parts.assign(segment=parts["model_segment"]))]


def _without_chance_rises(policies: pd.DataFrame, onsets: pd.DataFrame, alpha: float) -> pd.DataFrame:
    rate, chance = policies["run_to_failure_cost_rate"], rise_may_be_chance(policies, onsets, alpha)
    policies = policies.assign(break_even_ratio=policies["break_even_ratio"].mask(chance))
    doubtful = chance & rate.notna()
    if doubtful.any():
        policies.loc[doubtful, [name for name in policies if name.startswith(("optimal", "saving"))]] = np.nan
        policies.loc[doubtful, "cost_rate"] = rate[doubtful]
        policies.loc[doubtful, "saving"] = 0.0
        policies.loc[doubtful, "decision"] = RUN_TO_FAILURE
        policies.loc[doubtful, "ground"] = "chance rise"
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
    thin = parts["model_segment"].isna() | ((seen < FAILURES_TO_SHOW_WEAR) & ~parts["wears"])
    thin |= among(parts, policies[(policies["decision"] == UNKNOWN) & (policies["reason"] != _UNPRICED)])
    borrows = thin & fleet["model_segment"].notna() & ~too_few & ~(too_many & parts["model_segment"].notna())
    return parts.assign(**{name: parts[name].mask(borrows, fleet[name]) for name in _BORROWED})


def _fleet_notes(policies: pd.DataFrame, fleet: pd.DataFrame, config: Config) -> Iterator[Note]:
    failures = dict(zip(fleet["mode"].tolist(), fleet["failures"].tolist(), strict=True))
    if unpriced := tuple(mode for mode in failures if not costs_of(mode, config.planning)):
        yield NoCosts(unpriced, others_priced=bool(config.planning.costs))
    whole = policies["segment"] == ALL
    without = policies[whole & (policies["decision"] != REPLACE) & (policies["ground"] != "no costs")]
    for mode, ground in zip(without["mode"], without["ground"], strict=True):
        yield NoReplacementAge(ground, failures[mode], failures[mode] < FAILURES_TO_SHOW_WEAR, mode=mode)
    # A segment's ratio is worth a sentence only where the fleet has none.
    wearing = policies["break_even_ratio"].notna()
    told = wearing & (whole | ~policies["mode"].isin(policies.loc[whole & wearing, "mode"]))
    told &= policies["ground"].isin(["no costs", "cheap failure", "small saving"])
    for segment, mode, ratio in policies.loc[told, [*KEY, "break_even_ratio"]].itertuples(index=False):
        yield BreakEven(ratio, segment=segment, mode=mode)
