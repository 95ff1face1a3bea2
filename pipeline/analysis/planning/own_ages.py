"""When each part is due by its own unit's risk, where that is not a typical unit's."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Ints
from ...core.categoricals import kind_of_names
from ...core.pieces import worked
from ...core.spill import stacked
from ...schemas.config import Config
from ...schemas.plan import LifeResources
from ...schemas.policy import LEAST_SAVING, REPLACE, UNKNOWN, LoggedResources, ReplacementPolicy
from ...schemas.table import ALL
from ..graph import analysis
from .stakes import Planned, PlannedModes, blocks
from .worth import Worth

OPTIMAL_AGE, RENEWAL = "optimal age", "renewal"
# Where a typical unit is run to failure, one that is not must gain more than an error in its rate could.
_SURE_SAVING = 5 * LEAST_SAVING


@dataclass(frozen=True)
class Renewals:
    """The assets whose renewal would pay within the horizon, as rows of `Positions.parts` without a pace."""

    rows: pd.DataFrame


@analysis(step="plan")
def own_ages(
    config: Config,
    planned: PlannedModes,
    resources: DataFrame[LoggedResources],
    policies: DataFrame[ReplacementPolicy],
) -> tuple[DataFrame[LifeResources], Renewals]:
    """A part's own optimal age; and for an asset, the time from which it costs more than a new one."""
    ages = (
        _optimal_ages(
            own, resources[resources["mode"] == mode], policies[policies["mode"] == mode], planned.discount
        )
        for mode, own in planned.by_mode.items()
        if mode and own.worth and not own.counts.model.pooled
    )
    whole = {mode: own for mode, own in planned.by_mode.items() if mode and own.whole}
    renewals = stacked(_renewals(whole, config.planning.periods)) if whole else pd.DataFrame()
    return LifeResources.stacked(ages), Renewals(renewals)


def _optimal_ages(
    own: Planned, resources: pd.DataFrame, policies: pd.DataFrame, discount: float
) -> pd.DataFrame:
    assert own.costs is not None
    parts, by_segment = own.counts.parts, resources.set_index("segment").reindex(own.units.segments)
    decisions = (
        policies.set_index("segment")["decision"].reindex(by_segment["model_segment"].fillna(ALL)).to_numpy()
    )
    paying = (by_segment["source"] == OPTIMAL_AGE).to_numpy() | (decisions == REPLACE)
    # A maker's resource stands where the data gives no age.
    open_to = by_segment["wears"].fillna(False).to_numpy(bool) & (by_segment["source"] != "maker").to_numpy()
    parts = parts.take((open_to & (paying | (decisions != UNKNOWN)))[own.units.segment[parts.unit]])
    ages, savings = Worth(own.counts.model, own.costs, discount).best(parts.unit)
    pays = np.isfinite(ages) & (
        savings >= np.where(paying, LEAST_SAVING, _SURE_SAVING)[own.units.segment[parts.unit]]
    )
    return pd.DataFrame({"life": parts.life + 1, "resource": np.where(pays, ages, np.nan)})


def _renewals(by_mode: dict[str, Planned], periods: int) -> Iterator[pd.DataFrame]:
    units = next(iter(by_mode.values())).units
    names = units.names.astype(kind_of_names([units.names])).array
    for mode, own in by_mode.items():
        parts = own.counts.parts
        pieces = (
            partial(_renewal_periods, own.only(np.arange(block.start, block.stop)), periods)
            for block in blocks(len(parts), periods)
        )
        period = np.concatenate(list(worked(pieces)))
        paying = np.flatnonzero(period >= 0)
        period, unit = period[paying], parts.unit[paying]
        rows = {
            "segment": pd.Categorical.from_codes(units.segment[unit], pd.Index(units.segments, dtype="str")),
            "mode": pd.Categorical([mode]).repeat(len(unit)),
            "unit": names.take(unit),
            "count": parts.count[paying].astype(int),
            "left": np.where(period > 0, period + 0.5, 0) * own.spans[unit] / periods,
            "resource": np.inf,
            "source": pd.Categorical([RENEWAL]).repeat(len(unit)),
            "life": parts.life[paying],
            "risk": own.counts.ahead.probability[paying],
        }
        yield pd.DataFrame(rows)


def _renewal_periods(own: Planned, periods: int) -> Ints:
    """The period at whose start each asset is best renewed, or -1 where none pays."""
    assert own.costs is not None
    stakes = own.stakes(np.arange(len(own.counts.parts)), periods)
    excess = own.costs.failure * (stakes.present - stakes.new) - stakes.renewed[:, :1]
    # What is gained by renewing as each period begins, and not at the horizon.
    gains = excess[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)
