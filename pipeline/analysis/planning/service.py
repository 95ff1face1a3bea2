"""The service plan, and what is due."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.phrases import FEW_FAILURES, age, counted, listed, nearest
from ...schemas.planning_settings import PlanningSettings
from ...schemas.policy import PartResources
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.service import PlanTerms, ServicePlan
from .positions import Positions, gather_positions
from .schedule import Jobs, schedule
from .stops import compare_intervals
from .work import PART_WORK, Work, gather_work

# Periods are listed unit by unit until the plan has this many rows; later ones are summed.
_MOST_ROWS = 200_000
_BASES = {"maker": "maker's resource", "optimal age": "cost-optimal age", "wear limit": "readings"}


def plan_service(records: Records, results: Results) -> None:
    """Write `service_plan`, `stop_intervals` and what due_list needs, and say what is due."""
    planning = records.config.planning
    positions = gather_positions(records, results)
    set_lives = [*planning.resources.values(), *(repair.every for repair in planning.repairs)]
    # A register alone has no history from which to choose a horizon.
    horizon = planning.horizon or max(set_lives, default=None)
    if not horizon or not (len(positions.units) or len(positions.parts) or len(records.lives)):
        return
    interval = horizon / planning.periods
    usage = positions.usage if records.as_of else np.nan
    results.add(PlanTerms, pd.DataFrame([{"horizon": horizon, "stop_interval": interval, "usage": usage}]))
    _check_names(positions, planning, results)
    _say_what_is_due(positions.parts, horizon, interval, records, results)
    work, sizes = gather_work(positions, horizon, planning, results)
    if not work:
        return

    plan = _plan(work, interval, horizon, planning, results)
    days = np.floor(plan["time"] / usage + 1e-6)
    dates = pd.Series(records.as_of, plan.index, dtype="datetime64[us]").dt.normalize()
    results.add(ServicePlan, plan.assign(date=dates + pd.to_timedelta(days.where(days < 36_525), unit="D")))
    compare_intervals(work, sizes, interval, horizon, records.config, results)


def _check_names(positions: Positions, planning: PlanningSettings, results: Results) -> None:
    for key, column, unknown, known in planning.unknown_names([positions.units, positions.parts]):
        results.notice(
            f"{key} has no effect for {listed(unknown)}: the plan has no such {column}. "
            + (nearest(unknown[0], known) if known else ""),
            warning=True,
        )


def _say_what_is_due(
    parts: pd.DataFrame, horizon: float, interval: float, records: Records, results: Results
) -> None:
    time, count = parts["left"] / parts["pace"], parts["count"]
    totals = pd.DataFrame(
        {
            "past": count * (time <= 0),
            "due": count * (time < interval * (1 - 1e-9)),
            "ahead": count * (time < horizon * (1 - 1e-9)),
        }
    )
    unit, sources = records.config.time_unit, parts[["mode", "source"]].drop_duplicates()
    names = _BASES | {"gamma-percent life": f"age that {records.config.planning.gamma:g}% outlast"}
    failures = results[PartResources].groupby("mode")["failures"].max()
    for mode, row in totals.groupby(parts["mode"]).sum().iterrows():
        sentences = []
        if row["due"]:
            past = f", {row['past']:,} of them overdue" if row["past"] else ""
            sentences.append(f"{counted(row['due'], 'unit is', 'units are')} due for service now{past}")
        if later := row["ahead"] - row["due"]:
            more = f"{later:,} more" if row["due"] else counted(later, "unit")
            sentences.append(f"{more} will be due within {age(horizon, unit)}")
        if sentences:
            own = set(sources["source"][sources["mode"] == mode])
            bases = sorted(names.get(name, name) for name in own)
            few = own - {"maker", "wear limit"} and failures.get(mode, 0) < FEW_FAILURES
            doubt = f" This rests on only {counted(failures.get(mode, 0), 'failure')}." if few else ""
            results.finding(
                f"by the {' or the '.join(bases)}, {'; '.join(sentences)} (see due_list).{doubt}",
                Urgency.ACT if row["due"] else Urgency.PLAN,
                mode=str(mode),
            )


def _jobs(
    work: list[Work], interval: float, horizon: float, planning: PlanningSettings
) -> Iterator[tuple[Work, Jobs]]:
    for own in work:
        for jobs in schedule(own.demand, interval, horizon, planning.min_restoration):
            yield own, jobs


def _plan(
    work: list[Work], interval: float, horizon: float, planning: PlanningSettings, results: Results
) -> pd.DataFrame:
    sizes = np.zeros(planning.periods + 1, dtype=int)
    for _, jobs in _jobs(work, interval, horizon, planning):
        sizes += np.bincount(jobs.stop, minlength=len(sizes))
    listed_periods = int((np.cumsum(sizes) <= _MOST_ROWS).sum())
    if listed_periods < planning.periods:
        results.notice(
            f"The service plan has {sizes.sum():,} entries, so from period {listed_periods + 1} on they are "
            "summed by segment and mode. due_list has each unit's next one."
        )
    names = np.array([*PART_WORK, *(repair.name for repair in planning.repairs)])
    pieces = []
    for own in work:
        rounds = [
            _job_rows(own, jobs, listed_periods) for _, jobs in _jobs([own], interval, horizon, planning)
        ]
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
        return ServicePlan.no_rows()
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
