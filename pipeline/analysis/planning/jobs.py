"""The plan's jobs: what is booked, then what is demanded, then what pays most."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats, Ints
from ...core.errors import ConfigError
from ...schemas.config import Config
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms
from ..graph import analysis
from .allotment import Room, allot
from .choice import Options
from .own_ages import OPTIMAL_AGE, RENEWAL
from .scarcity import choose_for_good
from .schedule import Jobs, schedule
from .stakes import Planned, PlannedModes
from .work import DEMANDED, Work, Workload

# Rows of several units are taken apart for a plan within limits, up to so many units in all.
_MOST_APART = 500_000


@dataclass(frozen=True)
class Placed:
    """The jobs of one `Work`, and its positions that wanted one and wait: position, level, runs_out, gain."""

    work: Work
    jobs: pd.DataFrame
    waiting: pd.DataFrame


@dataclass(frozen=True)
class Plan:
    """gap: see `Choice`; NaN where each job is simply done as it falls due."""

    placed: list[Placed]
    gap: float = np.nan


@analysis(step="plan")
def choose_work(
    config: Config, terms: DataFrame[PlanTerms], workload: Workload, planned: PlannedModes
) -> Plan:
    """Each job at the last stop before it is due, if that is within the limits and shares no stop."""
    if not workload.work:
        return Plan([])
    planning, interval = config.planning, terms["stop_interval"].item()
    wished = [_scheduled(work, interval, planning) for work in workload.work]
    room = Room.of(planning)
    for own in wished:
        room.spend(own.jobs["stop"].to_numpy(), *_weights(own.work, own.jobs, planning))
    visited = np.bincount(np.concatenate([work.unit for work in workload.work]))
    optional = [_is_optional(work) for work in workload.work]
    shared = planning.stop_cost and any(
        (visited[w.unit[o]] > 1).any() for w, o in zip(workload.work, optional, strict=True)
    )
    if not (room.overdrawn.any() or shared):
        return Plan(wished)

    room = Room.of(planning)
    demanded = [
        _apart(work.take(~own & (work.rows["source"].isin(DEMANDED).to_numpy() == first)))
        for first in (True, False)
        for work, own in zip(workload.work, optional, strict=True)
    ]
    demanded = [work for work in demanded if len(work.rows)]
    for work in demanded:
        _book(work, room, interval, planning)
    placed = [_scheduled(work, interval, planning, room) for work in demanded]
    chosen = [
        _chosen(work.take(own), placed, room, planned, interval, planning)
        for work, own in zip(workload.work, optional, strict=True)
        if own.any()
    ]
    return Plan([*placed, *(each for each, _ in chosen)], sum(gap for _, gap in chosen) if chosen else np.nan)


def _is_optional(work: Work) -> Flags:
    rows = work.rows
    return (
        rows["source"].isin([OPTIMAL_AGE, RENEWAL]) & ~rows["pinned"] & rows["planned"].notna()
    ).to_numpy() & (work.demand.restoration[:, 0] == 1)


def _apart(work: Work) -> Work:
    counts = work.rows["count"].to_numpy()
    if counts.sum() == len(counts) or counts.sum() > _MOST_APART:
        return work
    single = work.take(np.arange(len(counts)).repeat(counts))
    return replace(single, rows=single.rows.assign(count=1))


def _weights(work: Work, jobs: pd.DataFrame, planning: PlanningSettings) -> tuple[Floats, Floats]:
    """What jobs take of the capacity and of the budget, which allows each a stop of its own."""
    counts = jobs["count"].to_numpy(float)
    return counts, counts * (np.nan_to_num(work.price[jobs["position"], jobs["level"]]) + planning.stop_cost)


def _book(work: Work, room: Room, interval: float, planning: PlanningSettings) -> None:
    pinned = np.flatnonzero(work.rows["pinned"])
    jobs = pd.DataFrame({"position": pinned, "level": 0, "count": work.rows["count"].to_numpy()[pinned]})
    room.spend((work.demand.left[pinned, 0] / interval).astype(int), *_weights(work, jobs, planning))
    if room.overdrawn.any():
        raise ConfigError(
            f"planning.pinned: the jobs of period {room.overdrawn.argmax() + 1} exceed its capacity or "
            "budget. Move one to another period, or raise the limit."
        )


def _frame(work: Work, rounds: list[Jobs]) -> pd.DataFrame:
    nothing = Jobs(*(np.empty(0, kind) for kind in (int, int, int, float, float, bool, bool, float)))
    jobs = pd.DataFrame(
        {
            each.name: np.concatenate([getattr(own, each.name) for own in (nothing, *rounds)])
            for each in fields(Jobs)
        }
    )
    return jobs.drop(columns="unused").assign(count=work.rows["count"].to_numpy()[jobs["position"]])


def _scheduled(work: Work, interval: float, planning: PlanningSettings, room: Room | None = None) -> Placed:
    """As it falls due; within a `room`, which is spent, as near to that as there is space."""
    left_out: list[Jobs] = []
    demanded = work.rows["source"].isin(DEMANDED).to_numpy()
    risk, booked = work.rows["risk"].fillna(0).to_numpy(), work.rows["pinned"].to_numpy().copy()

    def place(jobs: Jobs, earliest: Ints) -> Ints:
        assert room is not None
        own, fixed = jobs.position, booked[jobs.position]
        booked[own] = False
        order = np.lexsort((-risk[own], jobs.runs_out * demanded[own], jobs.stop))
        periods = allot(
            room, jobs.stop, earliest, order[~fixed[order]], *_weights(work, _frame(work, [jobs]), planning)
        )
        periods[fixed] = jobs.stop[fixed]
        left_out.append(jobs.take(periods < 0))
        return periods

    horizon = interval * planning.periods
    rounds = list(schedule(work.demand, interval, horizon, planning.min_restoration, place if room else None))
    waiting = _frame(work, left_out)[["position", "level", "runs_out", "count"]]
    return Placed(work, _frame(work, rounds), waiting.assign(gain=np.nan))


def _chosen(
    work: Work,
    others: list[Placed],
    room: Room,
    planned: PlannedModes,
    interval: float,
    planning: PlanningSettings,
) -> tuple[Placed, float]:
    periods, counts = planning.periods, work.rows["count"].to_numpy(float)
    fading = planned.fading(interval, periods)
    tables = np.empty((4, len(counts), periods))
    for mode, rows in work.rows.groupby("planned").indices.items():
        tables[:, rows] = list(cost_tables(planned.by_mode[mode], work.rows.iloc[rows], fading))
    limited = planning.capacity is not None or planning.budget is not None
    if not limited:
        # The first stop stays what due_list says is due. No shared stop is worth this much.
        due = work.demand.left[:, 0] < interval
        tables[0, :, 0] += np.where(due, -1, 1) * (work.price[:, 0] + 2 * planning.stop_cost)
    stopped = np.zeros(
        (max(own.unit.max(initial=0) for own in (work, *(each.work for each in others))) + 1, periods), bool
    )
    for own in others:
        jobs = own.jobs[~own.jobs["between_stops"]]
        stopped[own.work.unit[jobs["position"]], jobs["stop"]] = True
    shares = np.where((np.bincount(work.unit)[work.unit] > 1) & (planning.stop_cost > 0), work.unit, -1)
    options = Options(
        tables[0],
        tables[1],
        tables[2],
        work.price[:, 0] + planning.stop_cost,
        counts,
        shares,
        stopped[work.unit],
    )
    choice = choose_for_good(options, tables[3], room, fading[:-1], planning.stop_cost)

    column, stop = np.nonzero(choice.jobs)
    position, first = choice.row[column], np.diff(column, prepend=-1) != 0
    runs_out = np.where(
        first,
        work.demand.left[position, 0].clip(0),
        np.roll(stop, 1) * interval + work.demand.life[position, 0],
    )
    jobs = pd.DataFrame(
        {"position": position, "level": 0, "stop": stop, "time": stop * interval, "runs_out": runs_out}
    )
    jobs = jobs.assign(between_stops=False, renewed=True, count=choice.count[column].astype(int))
    rest = counts - np.bincount(choice.row, choice.count, len(counts))
    # Only the limits put a job off. With none, one that is not chosen would not pay.
    wait = np.flatnonzero((rest > 0) & (choice.gains > 0) & limited)
    waiting = pd.DataFrame({"position": wait, "level": 0, "runs_out": work.demand.left[wait, 0].clip(0)})
    return Placed(
        work, jobs, waiting.assign(count=rest[wait].astype(int), gain=(choice.gains * rest)[wait])
    ), choice.gap


def cost_tables(own: Planned, rows: pd.DataFrame, fading: Floats) -> Iterator[Floats]:
    """`first`, `between` and `last` of `Options`, and the value of the age that is kept."""
    assert own.costs is not None
    periods = len(fading) - 1
    stakes, profile = own.stakes(own.part_of(rows), periods), own.counts.model.future.ratios(periods)
    cost = own.costs.failure * np.sqrt(fading[:-1] * fading[1:])
    present = stakes.present * cost * profile / profile.mean()
    kept = np.broadcast_to(fading[-1] * stakes.kept[:, None], present.shape)
    yield -present[:, ::-1].cumsum(axis=1)[:, ::-1] - kept
    yield (between := (stakes.new * cost).cumsum(axis=1))
    yield between + stakes.renewed * fading[1:]
    yield kept
