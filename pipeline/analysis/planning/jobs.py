"""The plan's jobs: what is booked, then what is demanded, then what pays most."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core import pieces
from ...core.arrays import Flags, Floats, Ints
from ...core.categoricals import is_any
from ...core.errors import ConfigError
from ...core.pieces import slices_of, wide_slices
from ...core.spill import kept, stacked
from ...schemas.config import Config
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms
from ..graph import analysis
from .allotment import Room, allot
from .choice import Choice, Options
from .cost_tables import all_cost_tables
from .long_rows import taken
from .own_ages import OPTIMAL_AGE, RENEWAL
from .scarcity import choose_for_good
from .schedule import Demand, Jobs, Place, schedule
from .stakes import PlannedModes
from .work import DEMANDED, Work, Workload

# Rows of several units are taken apart for a plan within limits, up to so many units in all.
_MOST_APART = 500_000


@dataclass(frozen=True)
class Placed:
    """The jobs of one `Work`, and its positions that wanted one and wait: position, level, runs_out, gain.

    A job's `turn` is 0 if it is the first that `schedule` gives its position, 1 for the second, and so on.
    """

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
        for jobs in (own.jobs.iloc[part] for part in pieces.slices(len(own.jobs))):
            room.spend(jobs["stop"].to_numpy(), *_weights(own.work, jobs, planning))
    visited = np.bincount(np.concatenate([work.unit for work in workload.work]))
    optional = [_is_optional(work) for work in workload.work]
    shared = planning.stop_cost and any(
        (visited[w.unit[o]] > 1).any() for w, o in zip(workload.work, optional, strict=True)
    )
    if not (room.overdrawn.any() or shared):
        return Plan(wished)

    del wished
    room = Room.of(planning)
    demanded = [
        _apart(work.take(~own & (is_any(work.rows["source"], DEMANDED) == first)))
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
        is_any(rows["source"], [OPTIMAL_AGE, RENEWAL]) & ~rows["pinned"] & rows["planned"].notna()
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
    prices = np.nan_to_num(work.price[jobs["position"].to_numpy(), jobs["level"].to_numpy()])
    return counts, counts * (prices + planning.stop_cost)


def _book(work: Work, room: Room, interval: float, planning: PlanningSettings) -> None:
    pinned = np.flatnonzero(work.rows["pinned"])
    jobs = pd.DataFrame({"position": pinned, "level": 0, "count": work.rows["count"].to_numpy()[pinned]})
    room.spend((work.demand.left[pinned, 0] / interval).astype(int), *_weights(work, jobs, planning))
    if room.overdrawn.any():
        raise ConfigError(
            f"planning.pinned: the jobs of period {room.overdrawn.argmax() + 1} exceed its capacity or "
            "budget. Move one to another period, or raise the limit."
        )


def _frame(jobs: Jobs, counts: Ints, turn: int = 0, first: int = 0) -> pd.DataFrame:
    """`counts` and the jobs' positions are numbered from the position `first`."""
    columns = {each.name: getattr(jobs, each.name) for each in fields(Jobs) if each.name != "unused"}
    columns |= {"count": counts[jobs.position], "turn": np.full(len(jobs.position), turn, np.int32)}
    return pd.DataFrame(columns | {"position": jobs.position + first}, copy=False)


def _frames(rounds: Iterable[Jobs], counts: Ints, first: int = 0) -> Iterator[pd.DataFrame]:
    yield _frame(
        Jobs(*(np.empty(0, kind) for kind in (int, int, int, float, float, bool, bool, float))), counts
    )
    for turn, jobs in enumerate(rounds):
        yield _frame(jobs, counts, turn, first)


def _unhindered(demand: Demand, counts: Ints, first: int, *terms: float) -> pd.DataFrame:
    interval, horizon, min_restoration = terms
    frames = _frames(schedule(demand, interval, horizon, min_restoration), counts, first)
    return pd.concat(frames, ignore_index=True)


def _shares(demand: Demand, horizon: float) -> Iterator[slice]:
    """Runs of positions with about a piece of jobs each."""
    for own in pieces.slices(len(demand.left)):
        size, parts = own.stop - own.start, demand.take(own).most_jobs(horizon) / (2 * pieces.PIECE_ROWS)
        for part in slices_of(size, math.ceil(size / max(math.ceil(parts), 1))):
            yield slice(own.start + part.start, own.start + part.stop)


def _scheduled(work: Work, interval: float, planning: PlanningSettings, room: Room | None = None) -> Placed:
    """As it falls due; within a `room`, which is spent, as near to that as there is space."""
    counts, horizon = work.rows["count"].to_numpy(), interval * planning.periods
    terms, left_out = (interval, horizon, planning.min_restoration), list[Jobs]()
    if room is None:
        parts = (
            partial(_unhindered, work.demand.take(own), counts[own], own.start, *terms)
            for own in _shares(work.demand, horizon)
        )
        jobs = stacked(pieces.worked(parts))
    else:
        jobs = stacked(
            _frames(schedule(work.demand, *terms, _placing(work, room, planning, left_out)), counts)
        )
    waiting = (own[["position", "level", "runs_out", "count"]] for own in _frames(left_out, counts))
    return Placed(work, jobs, stacked(own.assign(gain=np.nan) for own in waiting))


def _placing(work: Work, room: Room, planning: PlanningSettings, left_out: list[Jobs]) -> Place:
    """It adds the jobs that find no room to `left_out`."""
    demanded, counts = is_any(work.rows["source"], DEMANDED), work.rows["count"].to_numpy()
    risk, booked = work.rows["risk"].to_numpy(), work.rows["pinned"].to_numpy().copy()

    def place(jobs: Jobs, earliest: Ints) -> Ints:
        own, fixed = jobs.position, booked[jobs.position]
        booked[own] = False
        order = np.lexsort((-np.nan_to_num(risk[own]), jobs.runs_out * demanded[own], jobs.stop))
        order = kept(order[~fixed[order]])
        periods = allot(
            room, jobs.stop, earliest, order, *kept(_weights(work, _frame(jobs, counts), planning))
        )
        periods[fixed] = jobs.stop[fixed]
        left_out.append(taken(jobs, periods < 0))
        return periods

    return place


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
    first, between, last, ageing = all_cost_tables(work, planned, fading)
    limited = planning.capacity is not None or planning.budget is not None
    if not limited:
        # The first stop stays what due_list says is due. No shared stop is worth this much.
        due = work.demand.left[:, 0] < interval
        held = np.where(due, -1, 1) * (work.price[:, 0] + 2 * planning.stop_cost)
        now = np.arange(periods) == 0
        first = stacked(first[own] + held[own, None] * now for own in wide_slices(len(held), periods))
        del held
    stopped = np.zeros(
        (max(own.unit.max(initial=0) for own in (work, *(each.work for each in others))) + 1, periods), bool
    )
    for own in others:
        for jobs in (own.jobs.iloc[part] for part in pieces.slices(len(own.jobs))):
            jobs = jobs[~jobs["between_stops"]]
            stopped[own.work.unit[jobs["position"]], jobs["stop"]] = True
    shares = np.where((np.bincount(work.unit)[work.unit] > 1) & (planning.stop_cost > 0), work.unit, -1)
    price = work.price[:, 0] + planning.stop_cost
    price, counts, shares = kept((price, counts, shares))
    options = Options(first, between, last, price, counts, shares, taken(stopped, work.unit))
    choice = kept(choose_for_good(options, ageing, room, fading[:-1], planning.stop_cost))
    jobs = stacked(
        _chosen_jobs(choice, own, work.demand, interval) for own in wide_slices(len(choice.row), periods)
    )
    rest = counts - np.bincount(choice.row, choice.count, len(counts))
    # Only the limits put a job off. With none, one that is not chosen would not pay.
    wait = np.flatnonzero((rest > 0) & (choice.gains > 0) & limited)
    waiting = (
        pd.DataFrame({"position": own, "level": 0, "runs_out": work.demand.left[own, 0].clip(0)}).assign(
            count=rest[own].astype(int), gain=choice.gains[own] * rest[own]
        )
        for own in (wait[part] for part in pieces.slices(len(wait)))
    )
    return Placed(work, jobs, stacked(waiting)), choice.gap


def _chosen_jobs(choice: Choice, own: slice, demand: Demand, interval: float) -> pd.DataFrame:
    column, stop = np.nonzero(choice.jobs[own])
    position, first = choice.row[own][column], np.diff(column, prepend=-1) != 0
    runs_out = np.where(
        first, demand.left[position, 0].clip(0), np.roll(stop, 1) * interval + demand.life[position, 0]
    )
    jobs = pd.DataFrame(
        {"position": position, "level": 0, "stop": stop, "time": stop * interval, "runs_out": runs_out}
    )
    return jobs.assign(between_stops=False, renewed=True, count=choice.count[own][column].astype(int), turn=0)
