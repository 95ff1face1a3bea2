"""The table `plan_outlook`: each period's jobs, failures, parts, cost and downtime under the plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, sums
from ...schemas.config import Config
from ...schemas.plan import PlanOutlook
from ...schemas.table import ALL
from ..graph import analysis
from ..repairs.downtime import OutageHours
from ..risk.age_terms import DRAWS
from ..risk.model import segments_of
from ..risk.outlook import Moments, Outlook, interval, quantile
from ..risk.unit_risk import InPlanTime
from .consequences import Consequences
from .stakes import PlannedModes


@dataclass
class _Row:
    """One segment and mode, by period. What is not known is None. `other_jobs` take no part of this kind."""

    jobs: Floats
    other_jobs: Floats | float = 0.0
    failures: Moments | None = None
    cost: Floats | None = None
    downtime: Floats | None = None

    def add(self, name: str, more: Floats | None) -> None:
        if more is not None and not np.isnan(more).any():
            setattr(self, name, more if (so_far := getattr(self, name)) is None else so_far + more)


def hours_of(by_mode: dict[str, float], mode: str | None) -> float:
    """A mode's own mean outage, or else any mode's."""
    return by_mode.get(mode or ALL, by_mode.get(ALL, np.nan))


@analysis(step="plan")
def plan_outlook(
    config: Config, planned: PlannedModes, followed: Consequences, future: InPlanTime, hours: OutageHours
) -> DataFrame[PlanOutlook]:
    """Mode 'all' is the sum of the others, with the nested repairs and the stops."""
    planning, rows = config.planning, dict(_rows(config, planned, followed, future.fleet.bursts, hours))
    if not rows:
        return PlanOutlook.no_own_rows()
    periods, nothing = planning.periods, np.full(planning.periods, np.nan)
    none = Moments(np.zeros((2, periods)), np.zeros((2, periods)), np.zeros((DRAWS, 2, periods)))
    outlooks = [(row.failures or none).outlook() for row in rows.values()]
    stacked = Outlook(*(np.concatenate(values, axis=-1) for values in zip(*outlooks, strict=True)))
    lower, upper = interval(stacked, planning.prediction_level)
    known = np.repeat([row.failures is not None for row in rows.values()], periods)
    jobs = np.array([row.jobs for row in rows.values()])
    spares = np.maximum.accumulate(quantile(stacked, planning.service_level)[1].reshape(jobs.shape), axis=1)
    table = pd.DataFrame(list(rows), columns=["segment", "mode"]).take(np.arange(len(rows)).repeat(periods))
    return table.reset_index(drop=True).assign(
        period=np.tile(np.arange(periods) + 1, len(rows)),
        jobs=jobs.ravel(),
        expected_failures=np.where(known, stacked.expected[0], np.nan),
        lower=np.where(known, lower[0], np.nan),
        upper=np.where(known, upper[0], np.nan),
        cumulative_parts=(
            np.array([row.jobs - row.other_jobs for row in rows.values()]).cumsum(axis=1) + spares
        ).ravel(),
        cost=np.concatenate([nothing if row.cost is None else row.cost for row in rows.values()]),
        downtime=np.concatenate([nothing if row.downtime is None else row.downtime for row in rows.values()]),
    )


def _rows(
    config: Config, planned: PlannedModes, followed: Consequences, bursts: float, hours: OutageHours
) -> Iterator[tuple[tuple[str, str], _Row]]:
    periods, rows = config.planning.periods, dict[tuple[str, str], _Row]()

    def row(segment: str, mode: str) -> _Row:
        return rows.setdefault((segment, mode), _Row(np.zeros(periods)))

    for mode, own in planned.by_mode.items():
        running = np.bincount(own.units.segment, own.units.in_service, len(own.units.segments))
        for segment, among in (each for each in segments_of(own.units) if running[each[1]].any()):
            failures = followed.by_mode[mode].planned.of(among)
            for each in (row(segment, name) for name in dict.fromkeys([mode or ALL, ALL])):
                each.failures = reduce(Moments.plus, filter(None, (each.failures, failures)))
                each.add("cost", own.costs.failure * failures.expected[0] if own.costs else None)
                each.add("downtime", hours_of(hours.failure, mode) * failures.expected[0])
    jobs = followed.jobs
    stop, counts, costs = jobs["stop"].to_numpy(), jobs["count"].to_numpy(float), jobs["cost"].to_numpy(float)
    for (segment, mode, model), own_jobs in jobs.groupby(
        ["segment", "mode", "planned"], dropna=False
    ).indices.items():
        count, cost = (
            sums(stop[own_jobs], np.nan_to_num(each[own_jobs]), periods) for each in (counts, costs)
        )
        for key in dict.fromkeys((s, m) for s in (segment, ALL) for m in (mode, ALL)):
            each = row(*key)
            each.jobs = each.jobs + count
            if key[1] == ALL and ALL in planned.by_mode and model != ALL:
                each.other_jobs = each.other_jobs + count
            each.add("cost", None if np.isnan(costs[own_jobs]).all() else cost)
            each.add("downtime", hours_of(hours.planned, mode) * count)
    for segment, stops in followed.stops.groupby("segment") if config.planning.stop_cost else ():
        for name in dict.fromkeys([segment, ALL]):
            made = sums(stops["stop"].to_numpy(), stops["count"].to_numpy(float), periods)
            row(name, ALL).add("cost", config.planning.stop_cost * made)
    for key, each in rows.items():
        if key[1] == ALL and each.failures and len(planned.by_mode) > 1:
            each.failures = each.failures._replace(
                chance=each.failures.chance + (bursts - 1) * each.failures.expected
            )
        yield key, each
