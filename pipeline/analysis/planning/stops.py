"""The cost of the same work under different intervals between stops."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...core.pieces import worked
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import StopsTooFrequent
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms, StopIntervals
from ..graph import analysis
from .schedule import Demand, schedule
from .work import MOST_CYCLES, Work, Workload

# Stops are counted for a block of units at a time, with about this many jobs and stops in it.
_BLOCK = 1_000_000


class _Block(NamedTuple):
    """The positions of one `Work` on a block's units, which are numbered afresh."""

    demand: Demand
    price: Floats
    unit: Ints
    counts: Ints

    @classmethod
    def of(cls, work: Work, rows: Ints, blocks: int) -> "_Block":
        counts = work.rows["count"].to_numpy()
        return cls(work.demand.take(rows), work.price[rows], work.unit[rows] // blocks, counts[rows])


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
    most_jobs = sum(own.demand.most_jobs(horizon) for own in work)
    blocks = math.ceil((most_jobs + periods * len(sizes) / 16) / _BLOCK)
    block_of = [(own.unit % blocks).astype(np.min_scalar_type(blocks)) for own in work]
    pieces = (
        partial(
            _block_totals,
            [
                _Block.of(own, np.flatnonzero(of == block), blocks)
                for own, of in zip(work, block_of, strict=True)
            ],
            sizes[block::blocks],
            interval,
            horizon,
            planning.min_restoration,
        )
        for block in range(blocks)
    )
    jobs_done, unpriced, unused, work_cost, unused_cost, stops, extra_stops = np.sum(
        list(worked(pieces)), axis=0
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
    work: list[_Block], sizes: Floats, interval: float, horizon: float, min_restoration: float
) -> list[float]:
    """Jobs, unpriced jobs, unused resource, the costs of both work and waste, stops and extra stops."""
    totals = np.zeros(5)
    stopped = np.zeros((int(horizon / interval) + 1, len(sizes)), dtype=bool)
    # A unit's extra stops are shared only by jobs at the same moment, held here as unit + i × time.
    extra = [np.empty(0, dtype=complex)]
    for own in work:
        for jobs in schedule(own.demand, interval, horizon, min_restoration):
            position, between = jobs.position, jobs.between_stops
            unit, count = own.unit[position], own.counts[position]
            cost = count * own.price[position, jobs.level]
            stopped[jobs.stop[~between], unit[~between]] = True
            extra.append(unit[between] + 1j * np.round(jobs.time[between] / horizon, 9))
            terms = (count, count[np.isnan(cost)], count * jobs.unused, cost, cost * jobs.unused)
            totals += [float(np.nansum(term)) for term in terms]
    extra_stops = sizes[pd.unique(np.concatenate(extra)).real.astype(int)].sum()
    return [*totals, stopped.sum(axis=0) @ sizes + extra_stops, extra_stops]
