"""The cost of the same work under different intervals between stops."""

import math

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import StopsTooFrequent
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms, StopIntervals
from ..graph import analysis
from .schedule import schedule
from .work import MOST_CYCLES, Work, Workload

# Stops are counted for a block of units at a time, with about this many jobs and stops in it.
_BLOCK = 4_000_000


@analysis(step="plan")
def compare_intervals(
    config: Config, terms: DataFrame[PlanTerms], workload: Workload
) -> tuple[DataFrame[StopIntervals], list[Note]]:
    """The plan's own interval, and those that the config names."""
    if not workload.work:
        return StopIntervals.no_own_rows(), []
    planning, horizon, interval = config.planning, terms["horizon"].item(), terms["stop_interval"].item()
    others = {other for other in planning.stop_intervals or [horizon] if not np.isclose(other / interval, 1)}
    brief = tuple(sorted(other for other in others if other * MOST_CYCLES < horizon))
    table = pd.DataFrame(
        _totals(workload.work, workload.sizes, other, horizon, planning) | {"planned": other == interval}
        for other in sorted({interval, *others.difference(brief)})
    )
    return table, [StopsTooFrequent(brief, MOST_CYCLES)] if brief else []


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
