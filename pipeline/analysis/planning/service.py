"""The tables of the plan's jobs: which work is done at which stop, and which has to wait."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.categoricals import is_any, named, plain
from ...core.pieces import slices
from ...core.spill import kept, stacked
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
from .listing import listed, summed
from .long_rows import coded, taken
from .work import DEMANDED, PART_WORK, Work, Workload

# Periods are listed unit by unit until the plan has this many rows; later ones are summed.
_MOST_ROWS = 200_000
_SAME_JOB = ["segment", "mode", "work", "reason", "overdue"]


@analysis(step="plan")
def plan_service(
    config: Config, observation: Observation, terms: DataFrame[PlanTerms], workload: Workload, plan: Plan
) -> tuple[DataFrame[ServicePlan], DataFrame[DeferredJobs], list[Note]]:
    """Every job within the horizon, with its date where the records have dates."""
    planning = config.planning
    deferred = _deferred(plan, workload, planning)
    if not (placed := [own for own in plan.placed if len(own.jobs)]):
        return ServicePlan.no_own_rows(), deferred, _notes(ServicePlan.no_own_rows(), deferred)
    stops = (own.jobs["stop"].to_numpy()[part] for own in placed for part in slices(len(own.jobs)))
    sizes = sum(np.bincount(own, minlength=planning.periods) for own in stops)
    listed_periods = int((np.cumsum(sizes) <= _MOST_ROWS).sum())
    notes: list[Note] = []
    if listed_periods < planning.periods:
        notes.append(LaterPeriodsSummed(int(np.sum(sizes)), listed_periods + 1))
    keys, totals, least = [*_SAME_JOB, "period", "between_stops"], ["count", "cost"], ["time", "runs_out"]
    early, later = [], []
    for i, own in enumerate(placed):
        for jobs in _job_rows(own, planning):
            first = (jobs["period"] <= listed_periods).to_numpy()
            early.append(jobs[first].assign(placed=i))
            if not first.all():
                later.append(summed(jobs[~first], keys, totals, least))
    rows = plain(pd.concat(early)).sort_values(["placed", "turn"], kind="stable")
    # A row of several units may have been taken apart to share out the capacity.
    apart = rows["unit"].isna() & (planning.capacity is not None or planning.budget is not None)
    frames = [rows[~apart], summed(rows[apart], [*keys, *least], totals)]
    rows = pd.concat([*frames, summed(pd.concat(later), keys, totals, least)] if later else frames)
    rows = rows.sort_values(["period", "time"], kind="stable", ignore_index=True)
    days = np.floor(rows["time"] / terms["usage"].item() + 1e-6)
    rows = rows.assign(date=dates_after(observation.as_of, days))
    return rows, deferred, [*notes, *_notes(rows, deferred)]


def _described(work: Work, jobs: pd.DataFrame, planning: PlanningSettings) -> Iterator[pd.DataFrame]:
    names = pd.Categorical([*PART_WORK, *(repair.name for repair in planning.repairs)])
    for rows in listed(work, jobs, ["segment", "mode", "unit", "source", "risk", "pinned", "due"]):
        label = work.label[rows["position"].to_numpy(), rows["level"].to_numpy()]
        yield rows.assign(work=names.take(np.where(label == 0, rows.get("renewed", True), label).astype(int)))


def _job_rows(own: Placed, planning: PlanningSettings) -> Iterator[pd.DataFrame]:
    sources = own.work.rows["source"].cat.categories
    reasons = pd.Categorical(sources.map(WHY_PLANNED))
    for rows in _described(own.work, own.jobs, planning):
        booked = rows["pinned"] & (rows["turn"] == 0)
        runs_out = rows["runs_out"].mask(booked, rows["due"].clip(lower=0).fillna(rows["time"]))
        yield rows[
            ["segment", "mode", "unit", "work", "count", "cost", "time", "between_stops", "turn"]
        ].assign(
            period=rows["stop"] + 1,
            runs_out=runs_out,
            overdue=is_any(rows["source"], DEMANDED) & (rows["time"] > runs_out * (1 + 1e-6)),
            reason=reasons.take(np.where(booked, sources.get_loc("pinned"), rows["source"].array.codes)),
        )


def _waiting(plan: Plan, workload: Workload) -> Iterator[tuple[Work, pd.DataFrame, str]]:
    yield from ((own.work, own.waiting, "limits") for own in plan.placed)
    for work in workload.excluded:
        due = work.demand.left.clip(0)
        first = {"position": np.arange(len(due)), "level": due.argmin(axis=1), "runs_out": due.min(axis=1)}
        jobs = pd.DataFrame(first).assign(count=work.rows["count"].to_numpy(), gain=np.nan)
        yield work, jobs[jobs["runs_out"] < workload.horizon], "excluded"


def _deferred(plan: Plan, workload: Workload, planning: PlanningSettings) -> pd.DataFrame:
    reasons, columns = pd.CategoricalDtype(sorted(WHY_WAITING.values())), DeferredJobs.own_columns()
    frames, nameless = [], []
    for work, jobs, why in _waiting(plan, workload):
        for rows in _described(work, jobs, planning) if len(jobs) else ():
            rows = rows.rename(columns={"risk": "failure_probability", "gain": "forgone_saving"}).assign(
                reason=named(np.full(len(rows), reasons.categories.get_loc(WHY_WAITING[why])), reasons),
                overdue=is_any(rows["source"], DEMANDED),
            )
            frames.append(kept(rows.loc[rows["unit"].notna(), columns]))
            nameless.append(rows.loc[rows["unit"].isna(), columns])
    if not frames:
        return DeferredJobs.no_own_rows()
    if len(rows := pd.concat(nameless)):
        keys = [*_SAME_JOB, "runs_out", "failure_probability"]
        rows = summed(rows, keys, ["count", "cost", "forgone_saving"]).reindex(columns=columns)
        frames.append(coded(rows, frames[0].select_dtypes("category").dtypes.to_dict()))
    rows = stacked(frames)
    # NaN comes last.
    return taken(rows, np.lexsort((-rows["failure_probability"].to_numpy(), ~rows["overdue"].to_numpy())))


def _notes(jobs: pd.DataFrame, deferred: pd.DataFrame) -> list[Note]:
    if not (len(jobs) or len(deferred)):
        return []
    now, limited = (
        jobs[jobs["period"] == 1],
        deferred[["overdue", "count", "failure_probability", "forgone_saving"]],
    )
    limited = limited[is_any(deferred["reason"], [WHY_WAITING["limits"]])]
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
