"""The table `plan_summary`: the plan beside running to failure, and beside going on as before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.plan import ChargedToAll, Unpriced
from ...schemas.plan import AS_BEFORE, PLAN, RUN_TO_FAILURE, PlanSummary
from ...schemas.service import PlanTerms
from ...schemas.table import ALL
from ..graph import analysis
from ..repairs.downtime import OutageHours
from ..risk.age_terms import DRAWS
from ..risk.outlook import Moments
from .as_before import AsBefore
from .consequences import Consequences
from .jobs import Plan
from .outlook import hours_of
from .stakes import PlannedModes
from .unweighed import unweighed_jobs

_WHOLE = slice(None)


@dataclass
class _Account:
    """One strategy's totals. `drawn`: the failures' cost under each plausible model, less the best's."""

    jobs: float = 0.0
    failures: float = 0.0
    cost: float = 0.0
    variance: float = 0.0
    drawn: Floats | float = 0.0
    downtime: float = 0.0
    value: float = 0.0

    def add_failures(
        self, moments: Moments, share: float, price: float, hours: float, fading: Floats
    ) -> None:
        expected, price = share * moments.expected[0], np.nan_to_num(price)
        self.failures += expected.sum()
        self.downtime += hours * expected.sum()
        self.cost += price * expected @ fading
        self.variance += share * (price * fading.mean()) ** 2 * moments.chance[1, -1]
        self.drawn = self.drawn + price * (share * moments.plausible[:, 0] - expected) @ fading

    def add_jobs(self, count: float, cost: float, hours: float) -> None:
        self.jobs, self.cost = self.jobs + count, self.cost + np.nan_to_num(cost)
        self.downtime += np.nan_to_num(hours) * count


@analysis(step="plan")
def plan_summary(
    config: Config,
    terms: DataFrame[PlanTerms],
    planned: PlannedModes,
    plan: Plan,
    followed: Consequences,
    before: AsBefore,
    hours: OutageHours,
) -> tuple[DataFrame[PlanSummary], list[Note]]:
    """Costs cover what has a price, and are NULL where nothing has."""
    planning, jobs = config.planning, followed.jobs
    if not len(terms) or not (planned.by_mode or len(jobs)):
        return PlanSummary.no_own_rows(), []
    fading = planned.fading(terms["stop_interval"].item(), planning.periods)
    middles = np.sqrt(fading[:-1] * fading[1:])
    ours, idle, usual = _Account(), _Account(), _Account()
    for mode, own in planned.by_mode.items():
        found, habit = followed.by_mode[mode], before.by_mode.get(mode)
        rest = own.costs.failure if own.costs else np.nan, hours_of(hours.failure, mode), middles
        ours.add_failures(found.planned.of(_WHOLE), 1, *rest)
        idle.add_failures(found.unplanned.of(_WHOLE), 1, *rest)
        usual.add_failures(found.unplanned.of(_WHOLE), habit.failures if habit else 1, *rest)
        ours.value += fading[-1] * np.nan_to_num(found.value)
        if habit:
            price = own.prices[own.counts.parts.unit].mean() + planning.stop_cost
            usual.add_jobs(habit.jobs, habit.jobs * price * middles.mean(), hours_of(hours.planned, mode))
            usual.value += fading[-1] * habit.value
    for mode, own_jobs in jobs.groupby("mode"):
        ours.add_jobs(
            own_jobs["count"].sum(),
            (own_jobs["cost"] * fading[own_jobs["stop"]]).sum(),
            hours_of(hours.planned, mode),
        )
    ours.cost += planning.stop_cost * (followed.stops["count"] * fading[followed.stops["stop"]]).sum()

    borne = unweighed_jobs(plan, planned, planning)
    borne["charge"] = (borne["cost"].fillna(0) + borne["stops"]) * fading[borne["stop"]]
    for mode, (count, charge) in borne.groupby("mode")[["count", "charge"]].sum().iterrows():
        idle.add_jobs(count, charge, hours_of(hours.planned, mode))
        # What the log shows being done to a part already goes towards its maker's demand.
        habit = before.by_mode.get(mode) if mode != ALL else None
        lacking = max(1 - habit.jobs / count, 0) if habit else 1
        usual.add_jobs(lacking * count, lacking * charge, hours_of(hours.planned, mode))

    priced = any(own.costs for own in planned.by_mode.values())
    rows = pd.DataFrame(
        _row(account, idle, planning.prediction_level) | {"strategy": name}
        for name, account in ((PLAN, ours), (RUN_TO_FAILURE, idle), (AS_BEFORE, usual))
    ).assign(gap=[plan.gap, np.nan, np.nan])
    if not priced:
        rows[["value_beyond_horizon", "saving", "saving_lower", "saving_upper"]] = np.nan
    if not priced and jobs["cost"].isna().all():
        rows[["cost", "cost_lower", "cost_upper"]] = np.nan
    if not planned.by_mode:
        rows[["expected_failures", "downtime"]] = np.nan
    notes: list[Note] = []
    unpriced = {mode for mode, own in planned.by_mode.items() if mode and not own.costs}
    unpriced |= {*jobs.loc[jobs["cost"].isna() & jobs["planned"].notna(), "mode"]}
    unpriced |= {*borne.loc[borne["cost"].isna(), "name"]}
    if priced and unpriced:
        notes.append(Unpriced(tuple(sorted(unpriced))))
    if priced and len(borne):
        names = tuple(sorted(borne["name"].unique()))
        notes.append(ChargedToAll(names, int(borne["count"].sum()), float(borne["charge"].sum())))
    return rows, notes


def _row(account: _Account, idle: _Account, level: float) -> dict[str, float]:
    tails, drawn = [(1 - level) / 2, (1 + level) / 2], account.drawn + np.zeros(DRAWS)
    # Chance and doubt add in squares, on each side apart, since doubt is lopsided.
    below, above = np.hypot(np.quantile(drawn, tails), special.ndtri(tails) * np.sqrt(account.variance))
    saving = idle.cost - account.cost + account.value
    low, high = np.quantile(idle.drawn - drawn, tails)
    return {
        "jobs": account.jobs,
        "expected_failures": account.failures,
        "cost": account.cost,
        "cost_lower": max(account.cost - below, 0),
        "cost_upper": account.cost + above,
        "downtime": account.downtime,
        "value_beyond_horizon": account.value,
        "saving": saving,
        "saving_lower": saving + min(low, 0),
        "saving_upper": saving + max(high, 0),
    }
