"""The service plan, and the comparison of intervals between stops."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.phrases import age, counted, listed, nearest, number
from ...schemas.planning_settings import PlanningSettings
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.service import PlanTerms, ServicePlan, StopIntervals
from ...schemas.table import ALL
from ..samples import Floats, Ints
from .policy import costs_of
from .positions import Positions, gather_positions
from .schedule import Demand, Jobs, schedule

# Periods are listed unit by unit until the plan has this many rows; later ones are summed.
_MOST_ROWS = 200_000
# A resource or an interval that fits into the horizon more often than this is a slip of units.
_MOST_CYCLES = 1000
_WASTEFUL = 0.25
_PART_WORK = ["overhaul", "replace", "service"]
_BASES = {"maker": "maker's resource", "optimal age": "cost-optimal age", "wear limit": "readings"}
# Stops are counted for a block of units at a time, with about this many jobs and stops in it.
_BLOCK = 4_000_000


@dataclass(frozen=True)
class _Work:
    """Positions with the same number of levels. `rows` has segment, mode, unit and count.

    price: (positions, levels), NaN where unknown. label: an index into the names of work, the same shape.
    unit: a number for each position's unit. kind: one for its segment and mode.
    """

    rows: pd.DataFrame
    demand: Demand
    price: Floats
    label: Ints
    unit: Ints
    kind: Ints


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
    work, sizes = _work(positions, horizon, planning, results)
    if not work:
        return

    plan = _plan(work, interval, horizon, planning, results)
    days = np.floor(plan["time"] / usage + 1e-6)
    dates = pd.Series(records.as_of, plan.index, dtype="datetime64[us]").dt.normalize()
    results.add(ServicePlan, plan.assign(date=dates + pd.to_timedelta(days.where(days < 36_525), unit="D")))
    table = pd.DataFrame(
        _totals(work, sizes, other, horizon, planning) | {"planned": other == interval}
        for other in _intervals(interval, horizon, planning, results)
    )
    results.add(StopIntervals, table)
    planned = table[table["planned"]].iloc[0]
    if planned["unused_resource"] > _WASTEFUL * planned["jobs"]:
        results.notice(
            f"With a stop every {age(interval, records.config.time_unit)}, a job is done with "
            f"{planned['unused_resource'] / planned['jobs']:.0%} of its resource unused, on average, which "
            "can undo the saving of replacing early. Raise planning.periods if you can stop more often.",
            warning=True,
        )
    # Work without a price would be wasted for nothing, and so favour the longest interval.
    if planning.stop_intervals and planning.stop_cost and not table["unpriced_jobs"].any():
        _compare_in_words(table, records.config.time_unit, results)


def _check_names(positions: Positions, planning: PlanningSettings, results: Results) -> None:
    both, levels = (positions.units, positions.parts), [repair.name for repair in planning.repairs]
    for key, column, more in (
        ("usage_by_segment", "segment", []),
        ("usage_by_unit", "unit", []),
        ("restoration", "mode", [ALL, *levels]),
    ):
        if names := getattr(planning, key):
            known = {name for rows in both if column in rows for name in rows[column].dropna().unique()}
            choices = sorted(known.union(more))
            if unknown := [name for name in names if name not in known and name not in more]:
                results.notice(
                    f"planning.{key} has no effect for {listed(unknown)}: the plan has no such {column}. "
                    + (nearest(unknown[0], choices) if choices else ""),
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
    for mode, row in totals.groupby(parts["mode"]).sum().iterrows():
        sentences = []
        if row["due"]:
            past = f", {row['past']:,} of them overdue" if row["past"] else ""
            sentences.append(f"{counted(row['due'], 'unit is', 'units are')} due for service now{past}")
        if later := row["ahead"] - row["due"]:
            more = f"{later:,} more" if row["due"] else counted(later, "unit")
            sentences.append(f"{more} will be due within {age(horizon, unit)}")
        if sentences:
            bases = sorted(_BASES.get(name, name) for name in sources["source"][sources["mode"] == mode])
            results.finding(
                f"by the {' or the '.join(bases)}, {'; '.join(sentences)} (see due_list).",
                Urgency.ACT if row["due"] else Urgency.PLAN,
                mode=str(mode),
            )


def _work(
    positions: Positions, horizon: float, planning: PlanningSettings, results: Results
) -> tuple[list[_Work], Floats]:
    """The parts and the repair levels that need work, and how many units each unit number stands for."""
    parts, units, repairs = positions.parts, positions.units.assign(mode=ALL), planning.repairs
    parts = parts[parts["left"] < horizon * parts["pace"]]
    shortest = repairs[0].every if repairs else np.inf
    brief = parts["resource"] * _MOST_CYCLES < horizon * parts["pace"]
    busy = shortest * _MOST_CYCLES < horizon * units["pace"]
    if names := [*parts.loc[brief, "mode"].unique(), *([repairs[0].name] if busy.any() else [])]:
        results.notice(
            f"The service plan leaves out {listed(names)} where the work would come up over "
            f"{_MOST_CYCLES:,} times in the horizon. Check the resource's unit, or shorten the horizon.",
            warning=True,
        )
    parts, units = parts[~brief], units[~busy] if repairs else units[:0]

    unit, named = pd.factorize(pd.concat([parts["unit"], units["unit"]]))
    # Rows without a name cannot be seen to share a stop.
    unit = np.where(unit < 0, len(named) + np.cumsum(unit < 0) - 1, unit)
    sizes = np.zeros(unit.max(initial=0) + 1)
    sizes[unit] = np.concatenate([parts["count"], units["count"]])
    work = [_part_work(parts, unit[: len(parts)], planning)] if len(parts) else []
    if len(units):
        work.append(_repair_work(units, unit[len(parts) :], planning))
        results.notice("Repair levels are taken to have been carried out on time since each unit was new.")
    return work, sizes


def _part_work(parts: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> _Work:
    mode, modes = pd.factorize(parts["mode"])
    pace, resource = parts[["pace"]].to_numpy(), parts[["resource"]].to_numpy()
    shares = np.array([planning.restoration.get(name, planning.restoration.get(ALL, 1.0)) for name in modes])
    prices = np.array([costs.preventive if (costs := costs_of(name, planning)) else np.nan for name in modes])
    demand = Demand(parts[["left"]].to_numpy() / pace, resource / pace, shares[mode, None])
    label = np.where(np.isinf(resource), _PART_WORK.index("service"), 0)
    kind = pd.factorize(parts["segment"])[0] * len(modes) + mode
    return _Work(parts, demand, prices[mode, None], label, unit, kind)


def _repair_work(units: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> _Work:
    every, pace = np.array([repair.every for repair in planning.repairs]), units[["pace"]].to_numpy()
    since, left = units["age"].to_numpy(dtype=float), np.empty((len(units), len(every)))
    for level in reversed(range(len(every))):
        # Work that falls due at exactly this age is still to be done.
        since = since - np.maximum(np.ceil(since / every[level]) - 1, 0) * every[level]
        left[:, level] = every[level] - since
    shares = [planning.restoration.get(repair.name, 1.0) for repair in planning.repairs]
    prices = np.array([repair.cost for repair in planning.repairs], dtype=float)
    return _Work(
        units,
        Demand(left / pace, every / pace, np.broadcast_to(shares, left.shape)),
        np.broadcast_to(prices, left.shape),
        np.broadcast_to(len(_PART_WORK) + np.arange(len(every)), left.shape),
        unit,
        pd.factorize(units["segment"])[0],
    )


def _jobs(
    work: list[_Work], interval: float, horizon: float, planning: PlanningSettings
) -> Iterator[tuple[_Work, Jobs]]:
    for own in work:
        for jobs in schedule(own.demand, interval, horizon, planning.min_restoration):
            yield own, jobs


def _plan(
    work: list[_Work], interval: float, horizon: float, planning: PlanningSettings, results: Results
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
    names = np.array([*_PART_WORK, *(repair.name for repair in planning.repairs)])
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


def _job_rows(own: _Work, jobs: Jobs, listed_periods: int) -> pd.DataFrame:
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


def _intervals(interval: float, horizon: float, planning: PlanningSettings, results: Results) -> list[float]:
    others = {other for other in planning.stop_intervals or [horizon] if not np.isclose(other / interval, 1)}
    if brief := sorted(other for other in others if other * _MOST_CYCLES < horizon):
        results.notice(
            f"Stop intervals of {listed([number(other) for other in brief])} are not compared: each would "
            f"make over {_MOST_CYCLES:,} stops in the horizon.",
            warning=True,
        )
    return sorted({interval, *others.difference(brief)})


def _totals(
    work: list[_Work], sizes: Floats, interval: float, horizon: float, planning: PlanningSettings
) -> dict[str, float]:
    periods = int(horizon / interval) + 1
    most_jobs = sum((1 + horizon / own.demand.life[:, 0]).sum() for own in work)
    blocks = math.ceil((most_jobs + periods * len(sizes) / 16) / _BLOCK)
    jobs_done, unpriced, unused, work_cost, unused_cost, stops, extra_stops = np.sum(
        [_block_totals(work, sizes, block, blocks, interval, horizon, planning) for block in range(blocks)],
        axis=0,
    )
    if jobs_done and unpriced == jobs_done:
        work_cost = unused_cost = np.nan
    return {
        "stop_interval": interval,
        "jobs": jobs_done,
        "unpriced_jobs": unpriced,
        "stops": stops,
        "extra_stops": extra_stops,
        "unused_resource": unused,
        "work_cost": work_cost,
        "stop_cost": stops * planning.stop_cost,
        "cost": work_cost + stops * planning.stop_cost,
        "overhead": unused_cost + stops * planning.stop_cost,
    }


def _block_totals(
    work: list[_Work],
    sizes: Floats,
    block: int,
    blocks: int,
    interval: float,
    horizon: float,
    planning: PlanningSettings,
) -> list[float]:
    """Jobs, unpriced jobs, unused resource, the costs of both work and waste, stops and extra stops."""
    sizes, totals = sizes[block::blocks], np.zeros(5)
    stopped = np.zeros((int(horizon / interval) + 1, len(sizes)), dtype=bool)
    # A unit's extra stops are shared only by jobs at the same moment, held here as unit + i × time.
    extra = [np.empty(0, dtype=complex)]
    for own in work:
        chosen, counts = np.flatnonzero(own.unit % blocks == block), own.rows["count"].to_numpy()
        for jobs in schedule(own.demand.take(chosen), interval, horizon, planning.min_restoration):
            position, between = chosen[jobs.position], jobs.between_stops
            unit, count = own.unit[position] // blocks, counts[position]
            cost = count * own.price[position, jobs.level]
            stopped[jobs.stop[~between], unit[~between]] = True
            extra.append(unit[between] + 1j * np.round(jobs.time[between] / horizon, 9))
            terms = (count, count[np.isnan(cost)], count * jobs.unused, cost, cost * jobs.unused)
            totals += [np.nansum(term) for term in terms]
    extra_stops = sizes[pd.unique(np.concatenate(extra)).real.astype(int)].sum()
    return [*totals, stopped.sum(axis=0) @ sizes + extra_stops, extra_stops]


def _compare_in_words(table: pd.DataFrame, unit: str | None, results: Results) -> None:
    best, planned = table.iloc[int(table["overhead"].argmin())], table[table["planned"]].iloc[0]
    if best["overhead"] < planned["overhead"]:
        results.finding(
            f"a stop every {age(best['stop_interval'], unit)} would cost {number(best['overhead'])} in stops "
            f"and unused resource, against {number(planned['overhead'])} for the plan's "
            f"{age(planned['stop_interval'], unit)} (see stop_intervals).",
            Urgency.KNOW,
        )
