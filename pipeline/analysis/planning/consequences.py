"""What follows for each model if the plan's jobs are done as listed, and if none is."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ..graph import analysis
from ..risk.mode_model import Parts
from ..risk.outlook import Moments
from ..risk.stretches import over_stretches
from .jobs import Plan
from .stakes import Planned, PlannedModes


@dataclass(frozen=True)
class Consequence:
    """The failures by segment with the plan and without, and the worth of the younger parts it leaves."""

    planned: Moments
    unplanned: Moments
    value: float


@dataclass(frozen=True)
class Consequences:
    """By the keys of `PlannedModes`. jobs: segment, mode, planned, period, count, cost, summed.

    stops: by segment and period, the stops that those jobs make.
    """

    by_mode: dict[str | None, Consequence]
    jobs: pd.DataFrame
    stops: pd.DataFrame


@analysis(step="plan")
def follow_plan(config: Config, plan: Plan, planned: PlannedModes) -> Consequences:
    """A job makes the part new. Nested repairs, and parts that have no model, bring only their cost."""
    periods, frames = config.planning.periods, []
    for own in plan.placed:
        position = own.jobs["position"].to_numpy()
        rows = (
            own.work.rows[["segment", "mode", "planned", "unit", "life"]]
            .take(position)
            .reset_index(drop=True)
        )
        price, unit = own.work.price[position, own.jobs["level"]], own.work.unit[position]
        frames.append(
            rows.join(own.jobs[["stop", "time", "count"]]).assign(cost=price * own.jobs["count"], visit=unit)
        )
    names = ["segment", "mode", "planned", "unit", "life", "stop", "time", "count", "cost", "visit"]
    jobs = (
        pd.concat(frames, ignore_index=True)
        if frames
        else pd.DataFrame(columns=names).astype({"stop": int, "count": int, "cost": float})
    )
    rows_of = jobs.groupby("planned").indices
    by_mode = {}
    for mode, each in planned.by_mode.items():
        assert each.counts.ahead.moments is not None
        untouched = Consequence(each.counts.ahead.moments, each.counts.ahead.moments, 0.0)
        by_mode[mode] = (
            _followed(each, jobs.iloc[rows_of[mode]], periods) if mode in rows_of else None
        ) or untouched
    named = jobs["unit"].notna()
    visits = pd.concat([jobs[named].drop_duplicates(["visit", "time"]), jobs[~named]])
    stops = visits.groupby(["segment", "stop"], as_index=False)["count"].sum()
    groups = jobs.groupby(["segment", "mode", "planned", "stop"], dropna=False)
    totals = pd.DataFrame({"count": groups["count"].sum(), "cost": groups["cost"].sum(min_count=1)})
    return Consequences(by_mode, totals.reset_index(), stops)


def _followed(own: Planned, jobs: pd.DataFrame, periods: int) -> Consequence | None:
    part = own.part_of(jobs)
    if not (part >= 0).any():
        return None
    model, parts = own.counts.model, own.counts.parts
    touched, which = np.unique(part[part >= 0], return_inverse=True)
    stop, count = (jobs[name].to_numpy()[part >= 0] for name in ("stop", "count"))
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

    kept = parts.take(np.setdiff1d(np.arange(len(parts)), touched))
    present = parts.take(touched[row[old]])
    present.count[:] = weight[old]
    [rest] = moments(kept, np.zeros(len(kept), int), [np.full(len(kept), periods)])
    cut, whole = moments(present, 0 * end[old], [end[old], 0 * end[old] + periods])
    [new] = moments(Parts.new(unit[~old], weight[~old]), start[~old], [end[~old]], new=True)
    stakes, last = own.stakes(touched, periods), ~old & (end == periods)
    gained = stakes.kept[row[last]] - stakes.renewed[row[last], periods - start[last] - 1]
    return Consequence(reduce(Moments.plus, (rest, cut, new)), rest.plus(whole), float(weight[last] @ gained))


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
        order = np.lexsort((period, row))
        found.append((period[order], weight[order].cumsum(), row[order]))
    (starts, fitted, rows), (ends, removed, _) = found
    edges = np.union1d(fitted, removed)
    since = fitted.searchsorted(edges)
    return rows[since], starts[since], ends[removed.searchsorted(edges)], np.diff(edges, prepend=0)
