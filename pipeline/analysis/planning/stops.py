"""The cost of the same work under different intervals between stops."""

import math

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.phrases import age, listed, number
from ...schemas.config import Config
from ...schemas.planning_settings import PlanningSettings
from ...schemas.results import Results, Urgency
from ...schemas.service import StopIntervals
from .schedule import schedule
from .work import MOST_CYCLES, Work

_WASTEFUL = 0.25
# Stops are counted for a block of units at a time, with about this many jobs and stops in it.
_BLOCK = 4_000_000


def compare_intervals(
    work: list[Work], sizes: Floats, interval: float, horizon: float, config: Config, results: Results
) -> None:
    """Write `stop_intervals`: the plan's own `interval`, and those that the config names."""
    planning = config.planning
    table = pd.DataFrame(
        _totals(work, sizes, other, horizon, planning) | {"planned": other == interval}
        for other in _intervals(interval, horizon, planning, results)
    )
    results.add(StopIntervals, table)
    planned = table[table["planned"]].iloc[0]
    if planned["unused_resource"] > _WASTEFUL * planned["jobs"]:
        results.notice(
            f"With a stop every {age(interval, config.time_unit)}, a job is done with "
            f"{planned['unused_resource'] / planned['jobs']:.0%} of its resource unused, on average, which "
            "can undo the saving of replacing early. Raise planning.periods if you can stop more often.",
            warning=True,
        )
    # Work without a price would be wasted for nothing, and so favour the longest interval.
    if planning.stop_intervals and planning.stop_cost and not table["unpriced_jobs"].any():
        _compare_in_words(table, config.time_unit, results)


def _intervals(interval: float, horizon: float, planning: PlanningSettings, results: Results) -> list[float]:
    others = {other for other in planning.stop_intervals or [horizon] if not np.isclose(other / interval, 1)}
    if brief := sorted(other for other in others if other * MOST_CYCLES < horizon):
        results.notice(
            f"Stop intervals of {listed([number(other) for other in brief])} are not compared: each would "
            f"make over {MOST_CYCLES:,} stops in the horizon.",
            warning=True,
        )
    return sorted({interval, *others.difference(brief)})


def _totals(
    work: list[Work], sizes: Floats, interval: float, horizon: float, planning: PlanningSettings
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
    work: list[Work],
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
