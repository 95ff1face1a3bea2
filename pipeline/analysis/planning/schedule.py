"""Runs resources down and assigns each job to a stop. It knows nothing of where a resource comes from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.pieces import slices
from ...core.spill import kept, stacked
from .long_rows import taken

# A resource that ends on a stop, but for rounding, lasts until that stop.
_SLACK = 1e-9
T = TypeVar("T")


@dataclass(frozen=True)
class Demand:
    """Positions that need work. Arrays are (positions, levels), in plan time; a part has one level.

    left: the time until each level's present resource runs out.
    life: how long its full resource lasts; infinite where nothing is known of the next one.
    restoration: the share of its previous resource that an overhaul gives back.
    """

    left: Floats
    life: Floats
    restoration: Floats

    def take(self, positions: Ints | Flags | slice) -> "Demand":
        """Some of the positions, numbered afresh."""
        return Demand(self.left[positions], self.life[positions], self.restoration[positions])

    def most_jobs(self, horizon: float) -> float:
        """About how many jobs these positions could have."""
        return sum(float((1 + horizon / self.life[own, 0]).sum()) for own in slices(len(self.life)))


@dataclass(frozen=True)
class Jobs:
    """The next job of each of some positions.

    stop: the number of the last stop, from 0. renewed: the full resource is restored.
    unused: the share of a full resource that is given up by working before `runs_out`.
    """

    position: Ints
    level: Ints
    stop: Ints
    time: Floats
    runs_out: Floats
    between_stops: Flags
    renewed: Flags
    unused: Floats


# Given the jobs as they are wished for, and the earliest stop of each: the stop that each gets, or -1.
Place = Callable[[Jobs, Ints], Ints]


@dataclass(frozen=True)
class _Running:
    """Some positions: when each level's resource ends, the share of a full one that it was, the last job."""

    position: Ints
    ends: Floats
    share: Floats
    last: Floats

    @classmethod
    def of(cls, demand: Demand, own: slice) -> "_Running":
        left, life = demand.left[own], demand.life[own]
        # Nothing is gained by servicing, at the first stop, what is new.
        last = np.where((left >= life).all(axis=1), 0.0, -np.inf)
        return cls(np.arange(own.start, own.stop), np.maximum(left, 0), np.ones(left.shape), last)

    def within(self, horizon: float) -> "_Running":
        going = np.flatnonzero(self.ends.min(axis=1) < horizon * (1 - _SLACK))
        return _Running(self.position[going], self.ends[going], self.share[going], self.last[going])


def schedule(
    demand: Demand, interval: float, horizon: float, min_restoration: float, place: Place | None = None
) -> Iterator[Jobs]:
    """Every position's first job, then every second one, and so on to the horizon.

    A job is done at the last stop before its resource runs out. Where the resource began at or
    after that stop, it is done as it runs out. A level renews itself and all below it.
    A position whose job gets no `place` has no later one.
    """
    shares = slices(len(demand.left))

    def held(value: T) -> T:
        return kept(value) if len(shares) > 1 else value

    running = [held(_Running.of(demand, own).within(horizon)) for own in shares]
    while running := [own for own in running if len(own.position)]:
        wishes = [held(_wished(own, demand, interval, horizon, min_restoration)) for own in running]
        jobs = stacked(own for own, _ in wishes) if len(wishes) > 1 else wishes[0][0]
        time = jobs.time
        if place:
            after = stacked(
                (np.maximum(own.last / interval + _SLACK, -1) + 1).astype(np.intp) for own in running
            )
            given = held(place(jobs, held(np.minimum(after, jobs.stop))))
            time = held(np.select([given == jobs.stop, given >= 0], [time, given * interval], np.inf))
            between = jobs.between_stops & (given == jobs.stop)
            jobs = taken(replace(jobs, stop=given, time=time, between_stops=between), given >= 0)
        yield jobs

        times = np.split(time, np.cumsum([len(own.position) for own in running[:-1]], dtype=int))
        running = [
            held(_after(own, demand, wished.level, restored, done).within(horizon))
            for own, (wished, restored), done in zip(running, wishes, times, strict=True)
        ]


def _wished(
    own: _Running, demand: Demand, interval: float, horizon: float, min_restoration: float
) -> tuple[Jobs, Floats]:
    """Each one's next job, and the share of a full resource that it restores."""
    position, ends = own.position, own.ends
    first, rows = np.maximum(ends.min(axis=1), own.last), np.arange(len(position))
    stop = (first / interval + _SLACK).astype(np.intp)
    between = stop * interval <= own.last
    time = np.where(between, first, stop * interval)
    # The heaviest level that would not last until the next visit takes the place of the lighter ones.
    life = demand.life[position]
    visit = np.minimum(np.minimum((stop + 1) * interval, horizon), time + life[:, 0]) * (1 - _SLACK)
    level = (((ends < visit[:, None]) | (ends <= first[:, None])) * np.arange(ends.shape[1])).max(axis=1)
    runs_out = ends[rows, level]

    restored = own.share[rows, level] * demand.restoration[position, level]
    restored[restored < min_restoration * (1 - _SLACK)] = 1.0
    unused = np.maximum(runs_out - time, 0) / life[rows, level]
    return Jobs(position, level, stop, time, runs_out, between, restored == 1, unused), restored


def _after(own: _Running, demand: Demand, level: Ints, restored: Floats, time: Floats) -> _Running:
    done = np.arange(own.ends.shape[1]) <= level[:, None]
    share = np.where(done, 1.0, own.share)
    share[np.arange(len(level)), level] = restored
    renewed = time[:, None] + demand.life[own.position] * share
    return _Running(own.position, np.where(done | np.isinf(time)[:, None], renewed, own.ends), share, time)
