"""Runs resources down and assigns each job to a stop. It knows nothing of where a resource comes from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from ...core.arrays import Flags, Floats, Ints

# A resource that ends on a stop, but for rounding, lasts until that stop.
_SLACK = 1e-9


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

    def take(self, positions: Ints | Flags) -> "Demand":
        """Some of the positions, numbered afresh."""
        return Demand(self.left[positions], self.life[positions], self.restoration[positions])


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

    def take(self, which: Flags) -> "Jobs":
        """Only these."""
        return Jobs(*(getattr(self, each.name)[which] for each in fields(self)))


# Given the jobs as they are wished for, and the earliest stop of each: the stop that each gets, or -1.
Place = Callable[[Jobs, Ints], Ints]


def schedule(
    demand: Demand, interval: float, horizon: float, min_restoration: float, place: Place | None = None
) -> Iterator[Jobs]:
    """Every position's first job, then every second one, and so on to the horizon.

    A job is done at the last stop before its resource runs out. Where the resource began at or
    after that stop, it is done as it runs out. A level renews itself and all below it.
    A position whose job gets no `place` has no later one.
    """
    position, ends = np.arange(len(demand.left)), np.maximum(demand.left, 0)
    levels, share = np.arange(ends.shape[1]), np.ones(ends.shape)
    # Nothing is gained by servicing, at the first stop, what is new.
    last = np.where((demand.left >= demand.life).all(axis=1), 0.0, -np.inf)
    while (going := ends.min(axis=1) < horizon * (1 - _SLACK)).any():
        position, ends, share, last = position[going], ends[going], share[going], last[going]
        first, rows = np.maximum(ends.min(axis=1), last), np.arange(len(position))
        stop = (first / interval + _SLACK).astype(np.intp)
        between = stop * interval <= last
        time = np.where(between, first, stop * interval)
        # The heaviest level that would not last until the next visit takes the place of the lighter ones.
        life = demand.life[position]
        visit = np.minimum(np.minimum((stop + 1) * interval, horizon), time + life[:, 0]) * (1 - _SLACK)
        level = (((ends < visit[:, None]) | (ends <= first[:, None])) * levels).max(axis=1)
        runs_out = ends[rows, level]

        restored = share[rows, level] * demand.restoration[position, level]
        restored[restored < min_restoration * (1 - _SLACK)] = 1.0
        unused = np.maximum(runs_out - time, 0) / life[rows, level]
        jobs = Jobs(position, level, stop, time, runs_out, between, restored == 1, unused)
        if place:
            after = (np.maximum(last / interval + _SLACK, -1) + 1).astype(np.intp)
            given = place(jobs, np.minimum(after, stop))
            time = np.select([given == stop, given >= 0], [time, given * interval], np.inf)
            jobs = replace(jobs, stop=given, time=time, between_stops=between & (given == stop)).take(
                given >= 0
            )
        yield jobs

        done = levels <= level[:, None]
        share[done] = 1.0
        share[rows, level] = restored
        ends, last = np.where(done | np.isinf(time)[:, None], time[:, None] + life * share, ends), time
