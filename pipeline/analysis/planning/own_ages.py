"""When each part is due by its own unit's risk, where that is not a typical unit's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.plan import LifeResources
from ...schemas.policy import LEAST_SAVING, REPLACE, UNKNOWN, LoggedResources, ReplacementPolicy
from ...schemas.table import ALL
from ..graph import analysis
from .stakes import Planned, PlannedModes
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
    ages, renewals = [], []
    for mode, own in planned.by_mode.items():
        if mode and own.whole:
            renewals.append(_renewals(mode, own, config.planning.periods))
        elif mode and own.worth and not own.counts.model.pooled:
            ages.append(
                _optimal_ages(
                    own,
                    resources[resources["mode"] == mode],
                    policies[policies["mode"] == mode],
                    planned.discount,
                )
            )
    return LifeResources.stacked(ages), Renewals(pd.concat(renewals) if renewals else pd.DataFrame())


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


def _renewals(mode: str, own: Planned, periods: int) -> pd.DataFrame:
    assert own.whole is not None and own.costs is not None
    parts, units = own.counts.parts, own.units
    stakes, unit = own.stakes(np.arange(len(parts)), periods), parts.unit
    excess = own.costs.failure * (stakes.present - stakes.new) - stakes.renewed[:, :1]
    # What is gained by renewing as each period begins, and not at the horizon.
    gains = excess[:, ::-1].cumsum(axis=1)[:, ::-1]
    rows = pd.DataFrame(
        {
            "segment": np.array(units.segments, dtype=object)[units.segment[unit]],
            "mode": mode,
            "unit": units.names.array.take(unit),
            "count": parts.count.astype(int),
            "left": np.where(gains.argmax(axis=1) > 0, gains.argmax(axis=1) + 0.5, 0)
            * own.spans[unit]
            / periods,
            "resource": np.inf,
            "source": RENEWAL,
            "life": parts.life,
            "risk": own.counts.ahead.probability,
        }
    )
    return rows[gains.max(axis=1) > 0].astype({"segment": "str"})
