"""The tables of the plan's jobs: which work is done at which stop, and which has to wait."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.plan import WorkChosen
from ...schemas.notes.service import LaterPeriodsSummed
from ...schemas.plan import WHY_PLANNED, WHY_WAITING, DeferredJobs
from ...schemas.planning_settings import PlanningSettings
from ...schemas.records import Observation
from ...schemas.service import PlanTerms, ServicePlan
from ..graph import analysis
from .dates import dates_after
from .jobs import Placed, Plan
from .work import DEMANDED, PART_WORK, Work, Workload

# Periods are listed unit by unit until the plan has this many rows; later ones are summed.
_MOST_ROWS = 200_000
_SAME_JOB = ["segment", "mode", "unit", "work", "reason", "overdue"]


@analysis(step="plan")
def plan_service(
    config: Config, observation: Observation, terms: DataFrame[PlanTerms], workload: Workload, plan: Plan
) -> tuple[DataFrame[ServicePlan], DataFrame[DeferredJobs], list[Note]]:
    """Every job within the horizon, with its date where the records have dates."""
    planning = config.planning
    deferred = _deferred(plan, workload, planning)
    if not (placed := [own for own in plan.placed if len(own.jobs)]):
        return ServicePlan.no_own_rows(), deferred, _notes(ServicePlan.no_own_rows(), deferred, planning)
    sizes = sum(np.bincount(own.jobs["stop"], minlength=planning.periods) for own in placed)
    listed_periods = int((np.cumsum(sizes) <= _MOST_ROWS).sum())
    notes: list[Note] = []
    if listed_periods < planning.periods:
        notes.append(LaterPeriodsSummed(int(np.sum(sizes)), listed_periods + 1))
    rows = pd.concat([_job_rows(own, planning) for own in placed], ignore_index=True)
    rows["unit"] = rows["unit"].where(rows["period"] <= listed_periods)
    later = rows["period"] > listed_periods
    # A row of several units may have been taken apart to share out the capacity.
    apart = ~later & rows["unit"].isna() & (planning.capacity is not None or planning.budget is not None)
    keys = [*_SAME_JOB, "period", "between_stops"]
    rows = pd.concat(
        [rows[~later & ~apart], _summed(rows[apart], [*keys, "time", "runs_out"]), _summed(rows[later], keys)]
    )
    rows = rows.sort_values(["period", "time"], kind="stable", ignore_index=True)
    days = np.floor(rows["time"] / terms["usage"].item() + 1e-6)
    rows = rows.assign(date=dates_after(observation.as_of, days))
    return rows, deferred, [*notes, *_notes(rows, deferred, planning)]


def _described(work: Work, jobs: pd.DataFrame, planning: PlanningSettings) -> pd.DataFrame:
    position, level = jobs["position"].to_numpy(), jobs["level"].to_numpy()
    names = pd.array([*PART_WORK, *(repair.name for repair in planning.repairs)], dtype="str")
    label = work.label[position, level]
    rows = (
        work.rows[["segment", "mode", "unit", "source", "risk", "pinned", "due"]]
        .take(position)
        .reset_index(drop=True)
    )
    rows["work"] = names.take(np.where(label == 0, jobs.get("renewed", True), label).astype(int))
    counts = jobs["count"].to_numpy()
    return rows.assign(
        count=counts, runs_out=jobs["runs_out"].to_numpy(), cost=work.price[position, level] * counts
    )


def _job_rows(own: Placed, planning: PlanningSettings) -> pd.DataFrame:
    jobs, rows = own.jobs, _described(own.work, own.jobs, planning)
    booked = rows["pinned"] & ~jobs["position"].duplicated()
    runs_out = rows["runs_out"].mask(booked, rows["due"].clip(lower=0).fillna(jobs["time"]))
    return rows.assign(
        period=jobs["stop"] + 1,
        time=jobs["time"],
        runs_out=runs_out,
        between_stops=jobs["between_stops"],
        overdue=rows["source"].isin(DEMANDED) & (jobs["time"] > runs_out * (1 + 1e-6)),
        reason=rows["source"].mask(booked, "pinned").map(WHY_PLANNED).astype("str"),
    )


def _summed(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.groupby(keys, dropna=False, sort=False)
    earliest = {
        name: groups[name].min() for name in ("time", "runs_out") if name in rows and name not in keys
    }
    totals = {
        name: groups[name].sum(min_count=1) for name in ("count", "cost", "forgone_saving") if name in rows
    }
    return pd.DataFrame(earliest | totals).reset_index()


def _deferred(plan: Plan, workload: Workload, planning: PlanningSettings) -> pd.DataFrame:
    waiting = [(own.work, own.waiting, "limits") for own in plan.placed]
    for work in workload.excluded:
        due = work.demand.left.clip(0)
        first = {"position": np.arange(len(due)), "level": due.argmin(axis=1), "runs_out": due.min(axis=1)}
        jobs = pd.DataFrame(first).assign(count=work.rows["count"].to_numpy(), gain=np.nan)
        waiting.append((work, jobs[jobs["runs_out"] < workload.horizon], "excluded"))
    frames = [
        _described(work, jobs, planning).assign(
            forgone_saving=jobs["gain"].to_numpy(), reason=WHY_WAITING[why]
        )
        for work, jobs, why in waiting
        if len(jobs)
    ]
    if not frames:
        return DeferredJobs.no_own_rows()
    rows = pd.concat(frames, ignore_index=True).rename(columns={"risk": "failure_probability"})
    rows["overdue"], nameless = rows["source"].isin(DEMANDED), rows["unit"].isna()
    rows = pd.concat(
        [rows[~nameless], _summed(rows[nameless], [*_SAME_JOB, "runs_out", "failure_probability"])]
    )
    return rows.sort_values(["overdue", "failure_probability"], ascending=False, kind="stable")


def _notes(jobs: pd.DataFrame, deferred: pd.DataFrame, planning: PlanningSettings) -> list[Note]:
    if not (len(jobs) or len(deferred)):
        return []
    now, limited = jobs[jobs["period"] == 1], deferred[deferred["reason"] == WHY_WAITING["limits"]]
    late = (
        jobs.loc[jobs["overdue"].fillna(False).astype(bool), "count"].sum()
        + limited.loc[limited["overdue"], "count"].sum()
    )
    risk = (limited["failure_probability"] * limited["count"]).sum()
    totals = (now["count"].sum(), jobs["count"].sum(), limited["count"].sum(), late)
    return [
        WorkChosen(
            int(totals[0]),
            int(totals[1]),
            int(totals[2]),
            int(totals[3]),
            float(risk),
            float(limited["forgone_saving"].sum()),
        )
    ]
