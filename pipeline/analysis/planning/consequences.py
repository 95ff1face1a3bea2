"""What follows for each model if the plan's jobs are done as listed, and if none is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.ordering import stable_order
from ...core.pieces import groups, worked
from ...core.spill import stacked
from ...schemas.config import Config
from ..graph import analysis
from ..risk.mode_model import Parts
from ..risk.outlook import Moments
from ..risk.stretches import over_stretches
from .jobs import Plan
from .listing import all_listed, all_summed, with_stops
from .stakes import Planned, PlannedModes, blocks


@dataclass(frozen=True)
class Consequence:
    """The failures by segment with the plan and without, and the worth of the younger parts it leaves."""

    planned: Moments
    unplanned: Moments
    value: float

    def plus(self, other: "Consequence") -> "Consequence":
        """For the parts of both."""
        return Consequence(
            self.planned.plus(other.planned), self.unplanned.plus(other.unplanned), self.value + other.value
        )


@dataclass(frozen=True)
class Consequences:
    """By the keys of `PlannedModes`. jobs: segment, mode, planned, period, count, cost, summed.

    stops: by segment and period, the stops that those jobs make. There are none where a stop costs nothing.
    """

    by_mode: dict[str | None, Consequence]
    jobs: pd.DataFrame
    stops: pd.DataFrame


@analysis(step="plan")
def follow_plan(config: Config, plan: Plan, planned: PlannedModes) -> Consequences:
    """A job makes the part new. Nested repairs, and parts that have no model, bring only their cost."""
    planning, keys = config.planning, ["segment", "mode", "planned"]
    totals = all_summed(all_listed(plan, keys), [*keys, "stop"], ["count", "cost"])
    visits: Iterator[pd.DataFrame] = iter(())
    if planning.stop_cost and plan.placed:
        visits = with_stops(plan, all_listed(plan, ["segment", "unit"]), ["segment", "stop"])
    stops = all_summed(visits, ["segment", "stop"], ["stops"]).rename(columns={"stops": "count"})

    followed: dict[str | None, Consequence] = {}
    for mode, found in worked(_pieces(plan, planned, planning.periods)):
        followed[mode] = followed[mode].plus(found) if mode in followed else found
    for name, each in planned.by_mode.items():
        assert each.counts.ahead.moments is not None
        followed.setdefault(name, Consequence(each.counts.ahead.moments, each.counts.ahead.moments, 0.0))
    return Consequences(followed, totals, stops)


def _pieces(
    plan: Plan, planned: PlannedModes, periods: int
) -> Iterator[Callable[[], tuple[str, Consequence]]]:
    """Every block of parts, of each mode that has a job on one."""
    if not plan.placed:
        return
    columns = ["planned", "unit", "life"]
    for mode, jobs in groups(
        stacked(own[[*columns, "stop", "count"]] for own in all_listed(plan, columns)), "planned"
    ):
        if mode not in planned.by_mode:
            continue
        own = planned.by_mode[mode]
        part, stop, count = own.part_of(jobs), jobs["stop"].to_numpy(), jobs["count"].to_numpy()
        for block in blocks(len(own.counts.parts), periods) if (part >= 0).any() else ():
            inside = np.flatnonzero((part >= block.start) & (part < block.stop))
            done = part[inside] - block.start, stop[inside], count[inside]
            yield partial(_followed, mode, own.only(np.arange(block.start, block.stop)), *done, periods)


def _followed(
    mode: str, own: Planned, part: Ints, stop: Ints, count: Ints, periods: int
) -> tuple[str, Consequence]:
    model, parts = own.counts.model, own.counts.parts
    has_job = np.bincount(part, minlength=len(parts)) > 0
    touched, which = np.flatnonzero(has_job), has_job.cumsum()[part] - 1
    row, start, end, weight = stretches(parts.count[touched], which, stop, count.astype(float), periods)
    old, unit = start < 0, parts.unit[touched][row]

    def moments(of: Parts, starts: Ints, ends: list[Ints], new: bool = False) -> list[Moments]:
        return over_stretches(
            own.after if new else model,
            own.units,
            of,
            own.spans[of.unit],
            starts,
            ends,
            periods,
            own.renewals,
        )

    kept = parts.take(~has_job)
    present = parts.take(touched[row[old]])
    present.count[:] = weight[old]
    [rest] = moments(kept, np.zeros(len(kept), int), [np.full(len(kept), periods)])
    cut, whole = moments(present, 0 * end[old], [end[old], 0 * end[old] + periods])
    [new] = moments(Parts.new(unit[~old], weight[~old]), start[~old], [end[~old]], new=True)
    stakes, last = own.stakes(touched, periods), ~old & (end == periods)
    gained = stakes.kept[row[last]] - stakes.renewed[row[last], periods - start[last] - 1]
    value = float(weight[last] @ gained)
    return mode, Consequence(reduce(Moments.plus, (rest, cut, new)), rest.plus(whole), value)


def stretches(
    sizes: Floats, row: Ints, stop: Ints, count: Floats, periods: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """How many parts of each row serve from which period to which; -1 is the start of those now in service.

    In a row of several, each job replaces those that have served longest.
    """
    everyone = np.arange(len(sizes))
    row, weight = np.append(row, everyone), np.append(count, sizes)
    found = []
    for outer in (-1, periods):
        period = np.append(stop, np.full(len(sizes), outer))
        order = stable_order(row * (periods + 2) + period)
        found.append((period[order], weight[order].cumsum(), row[order]))
    (starts, fitted, rows), (ends, removed, _) = found
    edges = np.union1d(fitted, removed)
    since = fitted.searchsorted(edges)
    return rows[since], starts[since], ends[removed.searchsorted(edges)], np.diff(edges, prepend=0)
