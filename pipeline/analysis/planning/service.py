"""The service plan: which work is done at which stop."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import LaterPeriodsSummed
from ...schemas.planning_settings import PlanningSettings
from ...schemas.records import Observation
from ...schemas.service import PlanTerms, ServicePlan
from ..graph import analysis
from .schedule import Jobs, schedule
from .work import PART_WORK, Work, Workload

# Periods are listed unit by unit until the plan has this many rows; later ones are summed.
_MOST_ROWS = 200_000


@analysis(step="plan")
def plan_service(
    config: Config, observation: Observation, terms: DataFrame[PlanTerms], workload: Workload
) -> tuple[DataFrame[ServicePlan], list[Note]]:
    """Every job within the horizon, with its date where the records have dates."""
    if not workload.work:
        return ServicePlan.no_own_rows(), []
    planning, horizon, interval = config.planning, terms["horizon"].item(), terms["stop_interval"].item()
    sizes = np.zeros(planning.periods + 1, dtype=int)
    for own in workload.work:
        for jobs in schedule(own.demand, interval, horizon, planning.min_restoration):
            sizes += np.bincount(jobs.stop, minlength=len(sizes))
    listed_periods = int((np.cumsum(sizes) <= _MOST_ROWS).sum())
    notes: list[Note] = []
    if listed_periods < planning.periods:
        notes.append(LaterPeriodsSummed(int(sizes.sum()), listed_periods + 1))

    plan = _plan(workload.work, interval, horizon, planning, listed_periods)
    days = np.floor(plan["time"] / terms["usage"].item() + 1e-6)
    dates = pd.Series(observation.as_of, plan.index, dtype="datetime64[us]").dt.normalize()
    return plan.assign(date=dates + pd.to_timedelta(days.where(days < 36_525), unit="D")), notes


def _plan(
    work: list[Work], interval: float, horizon: float, planning: PlanningSettings, listed_periods: int
) -> pd.DataFrame:
    names = np.array([*PART_WORK, *(repair.name for repair in planning.repairs)])
    pieces = []
    for own in work:
        scheduled = schedule(own.demand, interval, horizon, planning.min_restoration)
        rounds = [_job_rows(own, jobs, listed_periods) for jobs in scheduled]
        if not rounds:
            continue
        rows = pd.concat(rounds)
        rows = pd.concat(
            [rows[rows["period"] <= listed_periods], _summed(rows, listed_periods)], ignore_index=True
        )
        keys = own.rows[["segment", "mode", "unit"]].take(rows["position"]).reset_index(drop=True)
        pieces.append(
            rows.assign(
                segment=keys["segment"],
                mode=keys["mode"],
                unit=keys["unit"].where(rows["period"] <= listed_periods),
                work=names[rows["label"]],
                cost=own.price[rows["position"], rows["level"]] * rows["count"],
            )
        )
    if not pieces:
        return ServicePlan.no_own_rows()
    return pd.concat(pieces).sort_values(["period", "time"], kind="stable", ignore_index=True)


def _job_rows(own: Work, jobs: Jobs, listed_periods: int) -> pd.DataFrame:
    label = own.label[jobs.position, jobs.level]
    rows = pd.DataFrame(
        {
            "kind": own.kind[jobs.position],
            "period": jobs.stop + 1,
            "label": np.where(label == 0, jobs.renewed, label),
            "between_stops": jobs.between_stops,
            "position": jobs.position,
            "level": jobs.level,
            "count": own.rows["count"].to_numpy()[jobs.position],
            "time": jobs.time,
            "runs_out": jobs.runs_out,
        }
    )
    if jobs.stop.max() < listed_periods:
        return rows
    return pd.concat([rows[jobs.stop < listed_periods], _summed(rows, listed_periods)])


def _summed(rows: pd.DataFrame, listed_periods: int) -> pd.DataFrame:
    groups = rows[rows["period"] > listed_periods].groupby(["kind", "period", "label", "between_stops"])
    how = {"position": "first", "level": "first", "count": "sum", "time": "min", "runs_out": "min"}
    return groups.agg(how).reset_index()
