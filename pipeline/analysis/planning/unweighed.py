"""The work that is demanded or booked, and whose effect the record cannot tell. Any course must bear it."""

import numpy as np
import pandas as pd

from ...schemas.planning_settings import PlanningSettings
from .jobs import Placed, Plan
from .stakes import PlannedModes


def unweighed_jobs(plan: Plan, planned: PlannedModes, planning: PlanningSettings) -> pd.DataFrame:
    """mode, name (the part or the repair level), stop, count, cost, and the cost of the stops they make."""
    ageless = [mode for mode, own in planned.by_mode.items() if own.costs and not (own.worth or own.whole)]
    frames = [_unweighed(own, ageless, planning) for own in plan.placed]
    if not frames:
        kinds = {"mode": "str", "name": "str", "stop": int, "count": int, "cost": float, "stops": float}
        return pd.DataFrame(columns=list(kinds)).astype(kinds)
    jobs = pd.concat(frames, ignore_index=True)
    shared = jobs.duplicated(["visit", "time"]) & jobs["unit"].notna()
    return jobs.assign(stops=planning.stop_cost * jobs["count"] * ~shared)


def _unweighed(own: Placed, ageless: list[str | None], planning: PlanningSettings) -> pd.DataFrame:
    rows = own.work.rows
    unknown = rows["planned"].isna() | ((rows["source"] == "maker") & rows["planned"].isin(ageless))
    jobs = own.jobs[unknown.to_numpy()[own.jobs["position"]]].reset_index(drop=True)
    position, level = jobs["position"].to_numpy(), jobs["level"].to_numpy()
    rows = rows[["mode", "unit", "source"]].take(position).reset_index(drop=True)
    levels = np.array([repair.name for repair in planning.repairs] or [""], dtype=object)
    return rows.join(jobs[["stop", "time", "count"]]).assign(
        name=rows["mode"].mask(rows["source"] == "repairs", levels[level]),
        cost=own.work.price[position, level] * jobs["count"],
        visit=own.work.unit[position],
    )
