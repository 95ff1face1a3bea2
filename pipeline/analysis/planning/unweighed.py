"""The work that is demanded or booked, and whose effect the record cannot tell. Any course must bear it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Flags
from ...core.categoricals import is_any
from ...schemas.planning_settings import PlanningSettings
from .jobs import Plan
from .listing import all_listed, all_summed, with_stops
from .stakes import PlannedModes


def unweighed_jobs(plan: Plan, planned: PlannedModes, planning: PlanningSettings) -> pd.DataFrame:
    """By mode, name (the part or the repair level) and stop: count, cost, and the cost of their stops."""
    ageless = [mode for mode, own in planned.by_mode.items() if own.costs and not (own.worth or own.whole)]
    keys, jobs = ["mode", "repair", "stop", "unpriced"], iter(list[pd.DataFrame]())
    if any(_is_unweighed(own.work.rows, ageless).any() for own in plan.placed):
        jobs = _unweighed(plan, ageless)
        jobs = with_stops(plan, jobs, [*keys, "cost"]) if planning.stop_cost else jobs
    rows = all_summed(jobs, keys, ["count", "cost", "stops"])
    levels = np.array([*(repair.name for repair in planning.repairs), ""], dtype=object)
    return rows.assign(
        name=np.where(rows["repair"] >= 0, levels[rows["repair"]], rows["mode"]),
        stops=planning.stop_cost * rows["stops"],
    )


def _is_unweighed(rows: pd.DataFrame, ageless: list[str | None]) -> Flags:
    without_wear = is_any(rows["source"], ["maker"]) & is_any(rows["planned"], ageless)
    return np.asarray(rows["planned"].isna() | without_wear)


def _unweighed(plan: Plan, ageless: list[str | None]) -> Iterator[pd.DataFrame]:
    for jobs in all_listed(plan, ["mode", "planned", "unit", "source"]):
        jobs = jobs[_is_unweighed(jobs, ageless)]
        repair = np.where(is_any(jobs["source"], ["repairs"]), jobs["level"], -1)
        yield jobs.assign(repair=repair, unpriced=jobs["cost"].isna(), stops=jobs["count"])
