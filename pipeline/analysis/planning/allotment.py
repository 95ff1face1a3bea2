"""Demanded work gets the capacity and the budget first: on time, or else as soon as it fits."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...schemas.planning_settings import PlanningSettings


@dataclass
class Room:
    """The jobs and the money that each period still has."""

    jobs: Floats
    money: Floats

    @classmethod
    def of(cls, planning: PlanningSettings) -> "Room":
        """Before any work is placed."""
        limits = (np.inf if limit is None else float(limit) for limit in (planning.capacity, planning.budget))
        return cls(*(np.full(planning.periods, limit) for limit in limits))

    def copy(self) -> "Room":
        """To try something in."""
        return Room(self.jobs.copy(), self.money.copy())

    def spend(self, periods: Ints, counts: Floats, costs: Floats) -> None:
        """Whether or not they fit. `costs` are of all each row's jobs."""
        np.subtract.at(self.jobs, periods, counts)
        np.subtract.at(self.money, periods, costs)

    @property
    def overdrawn(self) -> Flags:
        """The periods that have spent more than they had."""
        return (self.jobs < 0) | (self.money < -1e-9)

    def take(self, period: int, waiting: Ints, counts: Floats, costs: Floats) -> Ints:
        """Those of the `waiting` that fit, in their order. One that does not lets a smaller one by."""
        taken = []
        while len(
            waiting := waiting[
                (counts[waiting] <= self.jobs[period]) & (costs[waiting] <= self.money[period])
            ]
        ):
            fitting = (counts[waiting].cumsum() <= self.jobs[period]) & (
                costs[waiting].cumsum() <= self.money[period]
            )
            taken.append(waiting[fitting])
            self.jobs[period] -= counts[taken[-1]].sum()
            self.money[period] -= costs[taken[-1]].sum()
            waiting = waiting[~fitting]
        return np.concatenate([*taken, waiting])


def allot(room: Room, due: Ints, earliest: Ints, order: Ints, counts: Floats, costs: Floats) -> Ints:
    """The period of each job, or -1. `order` lists the jobs, the most pressing first."""
    # Backwards, to see which jobs must start early for all to be on time.
    ready, trial, waiting = earliest.copy(), room.copy(), np.ones(len(due), bool)
    for period in reversed(range(len(room.jobs))):
        pool = order[::-1][(waiting & (due >= period) & (earliest <= period))[order[::-1]]]
        taken = trial.take(period, pool, counts, costs)
        ready[taken], waiting[taken] = period, False
    periods = np.full(len(due), -1)
    for period in range(len(room.jobs)):
        periods[room.take(period, order[((periods < 0) & (ready <= period))[order]], counts, costs)] = period
    return periods
