"""The optional jobs that avoid the most cost within each period's capacity and budget.

Each part takes one schedule. Schedules are found by dynamic programming at the prices that the linear
programme puts on capacity and money (column generation), and HiGHS then chooses among them in whole numbers.
The same prices bound what any choice could gain.
"""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from ...core.arrays import Flags, Floats, Ints, sums
from ...core.ordering import stable_order
from ...core.pieces import slices, wide_slices, worked
from ...core.spill import kept, stacked
from .allotment import Room

_ROUNDS, _STARTS = 12, 4
# Beyond so many parts, those that are nearly alike are chosen as groups; and so many may be undecided.
_MOST_PARTS, _MOST_WORK, _UNDECIDED, _MOST_COLUMNS = 1500, 3e7, 100, 2500
_SURPLUS = 3


@dataclass(frozen=True)
class Options:
    """Costs for each row of `count` like parts, by period, against never replacing it.

    first: of keeping the present part until each period begins, less that of keeping it for good.
    between: of a new part for 1, 2... periods. last: the same with the value of what it leaves at the end.
    price: of a job, with its stop. shares: the rows that share a stop have one number; -1 for none.
    stopped: the unit stops then anyway.
    """

    first: Floats
    between: Floats
    last: Floats
    price: Floats
    count: Floats
    shares: Ints
    stopped: Flags

    def __len__(self) -> int:
        return len(self.price)

    def take(self, rows: Ints | slice) -> "Options":
        """Only these."""
        return Options(*(getattr(self, each.name)[rows] for each in fields(self)))

    def over(self, unit: float) -> "Options":
        """With money counted in this unit."""
        money = {name: getattr(self, name) / unit for name in ("first", "between", "last", "price")}
        return replace(self, **money)

    def mates(self) -> Ints:
        """How many rows could share each one's stop."""
        return np.where(self.shares >= 0, np.bincount(self.shares + 1)[self.shares + 1], 1)


@dataclass(frozen=True)
class Choice:
    """`count` parts of each `row` take the jobs that `jobs` marks by period.

    gains: by row, what each part could gain with no limits. gap: the most that another choice could add.
    tolls: (2, periods) what one more job, and one more unit of money, would gain.
    """

    row: Ints
    jobs: Flags
    count: Floats
    gains: Floats
    gap: float
    tolls: Floats


class _Problem:
    def __init__(self, options: Options, fading: Floats, stop_cost: float, mates: Ints | None = None) -> None:
        self.options, self.fading, self.stop_cost = options, fading, stop_cost
        mates = options.mates() if mates is None else mates
        # Until the final choice, each job bears the least share of a stop that it could have.
        eased = stop_cost * np.where(options.stopped, 1, 1 - 1 / mates[:, None])
        self.charges = (options.price[:, None] - eased) * fading

    def totals(self, tolls: Floats) -> tuple[Floats, Ints]:
        """By the first job's period: the least cost at these tolls on jobs and money, and each next job."""
        options, periods = self.options, len(self.fading)
        onward = self.charges + tolls[0] + options.price[:, None] * tolls[1]
        following, rows = np.full(onward.shape, -1), np.arange(len(options))
        for period in reversed(range(periods)):
            rest = self.fading[period] * options.last[:, periods - period - 1]
            if period < periods - 1:
                again = (
                    self.fading[period] * options.between[:, : periods - period - 1] + onward[:, period + 1 :]
                )
                best = again.argmin(axis=1)
                following[:, period] = np.where(again[rows, best] < rest, period + 1 + best, -1)
                rest = np.minimum(rest, again[rows, best])
            onward[:, period] += rest
        return options.first + onward, following

    def schedules(self, row: Ints, start: Ints, following: Ints) -> Flags:
        jobs, live, period = np.zeros((len(row), len(self.fading)), bool), np.arange(len(row)), start
        while len(live):
            jobs[live, period] = True
            period = following[row[live], period]
            live, period = live[period >= 0], period[period >= 0]
        return jobs

    def costs(self, row: Ints, jobs: Flags) -> Floats:
        options, (column, period) = self.options, np.nonzero(jobs)
        final, own = np.diff(column, append=-1) != 0, row[column]
        length = np.where(final, len(self.fading), np.roll(period, -1)) - period - 1
        run = np.where(final, options.last[own, length], options.between[own, length]) * self.fading[period]
        return options.first[row, jobs.argmax(axis=1)] + sums(
            column, run + self.charges[own, period], len(row)
        )

    def matrix(self, row: Ints, jobs: Flags, limits: Floats) -> tuple[sparse.csr_array, Floats]:
        """Each part takes at most one schedule, and no period goes over its limits."""
        one_each = sparse.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), (len(self.options), len(row))
        )
        used = np.vstack([jobs.T, jobs.T * self.options.price[row]])[np.isfinite(limits).ravel()]
        return sparse.vstack([one_each, sparse.csr_array(used)]).tocsr(), np.append(
            self.options.count, limits[np.isfinite(limits)]
        )

    def relaxed(self, limits: Floats) -> tuple[Ints, Flags, Floats, Floats]:
        """The schedules worth considering, how many of each the linear programme takes, and its tolls."""
        size, periods = self.options.first.shape
        row, jobs, taken = np.empty(0, int), np.empty((0, periods), bool), np.empty(0)
        tolls, worth = np.zeros((2, periods)), np.zeros(size)
        for turn in range(_ROUNDS):
            totals, following = self.totals(tolls)
            starts = np.argsort(totals, axis=1, kind="stable")[:, : _STARTS if turn else 3 * _STARTS]
            better = np.take_along_axis(totals, starts, axis=1) < worth[:, None] - 1e-7
            if turn == 0 and self.stop_cost:
                better |= (self.options.shares >= 0)[:, None] & better.any(axis=1, keepdims=True)
            if not better.any():
                break
            new = np.nonzero(better)[0]
            row, jobs = np.append(row, new), np.vstack([jobs, self.schedules(new, starts[better], following)])
            matrix, most = self.matrix(row, jobs, limits)
            solved = optimize.linprog(self.costs(row, jobs), matrix, most, method="highs-ds")
            taken, worth = solved.x, solved.ineqlin.marginals[:size]
            tolls[np.isfinite(limits)] = -solved.ineqlin.marginals[size:]
        return row, jobs, taken, tolls

    def whole(
        self, row: Ints, jobs: Flags, taken: Floats, tolls: Floats, limits: Floats
    ) -> tuple[Floats, float]:
        """How many take each schedule, and the cost. A plain choice stays the linear programme's."""
        options, costs = self.options, self.costs(row, jobs)
        plain = np.floor(taken + 1e-6), float(np.floor(taken + 1e-6) @ costs)
        tolled = costs + jobs @ tolls[0] + options.price[row] * (jobs @ tolls[1])
        best = np.zeros(len(options))
        np.minimum.at(best, row, tolled)
        regret, whole = tolled - best[row], plain[0]
        margin = np.where(sums(row, whole, len(options)) > 0, -best, np.inf)
        np.minimum.at(margin, row[whole == 0], regret[whole == 0])
        margin[row[taken - whole > 1e-6]] = -1
        undecided = np.zeros(len(options), bool)
        undecided[np.argsort(margin / options.price, kind="stable")[:_UNDECIDED]] = True
        free = (undecided | (options.shares >= 0))[row] & (taken == 0)
        free = np.flatnonzero(free)[np.argsort(regret[free], kind="stable")[:_MOST_COLUMNS]]
        columns = np.union1d(free, np.flatnonzero(taken > 0))
        row, jobs, costs = row[columns], jobs[columns], costs[columns]
        least = np.where((undecided | (options.shares >= 0))[row], 0, whole[columns])
        matrix, most = self.matrix(row, jobs, limits)
        matrix, most, costs = self._with_stops(row, jobs, matrix, most, costs)
        stops = len(costs) - len(row)
        solved = optimize.milp(
            costs,
            constraints=optimize.LinearConstraint(matrix, ub=most),
            integrality=np.append(np.ones(len(row)), np.zeros(stops)),
            bounds=optimize.Bounds(np.append(least, np.zeros(stops)), np.inf),
            # A limit on nodes, unlike one on time, gives the same plan on every machine.
            options={"mip_rel_gap": 2e-3, "node_limit": 30},
        )
        if solved.x is None:
            return plain
        found = np.zeros(len(taken))
        found[columns] = np.round(solved.x[: len(row)])
        return found, float(solved.fun)

    def _with_stops(
        self, row: Ints, jobs: Flags, matrix: sparse.csr_array, most: Floats, costs: Floats
    ) -> tuple[sparse.csr_array, Floats, Floats]:
        """A variable for each stop that several parts could share, which is paid for once."""
        options, periods = self.options, len(self.fading)
        column, period = np.nonzero(jobs & (options.shares >= 0)[row, None] & ~options.stopped[row])
        if not (self.stop_cost and len(column)):
            return matrix, most, costs
        own = row[column]
        borne = self.charges[own, period] - (options.price[own] - self.stop_cost) * self.fading[period]
        stops, stop = np.unique(options.shares[own] * periods + period, return_inverse=True)
        _, first, link = np.unique(own * periods + period, return_index=True, return_inverse=True)
        needs = sparse.csr_array((np.ones(len(link)), (link, column)), (len(first), len(row)))
        made = sparse.csr_array((-np.ones(len(first)), (np.arange(len(first)), stop[first])))
        prices = np.append(
            costs - sums(column, borne, len(row)), self.stop_cost * self.fading[stops % periods]
        )
        return (
            sparse.block_array([[matrix, None], [needs, made]]).tocsr(),
            np.append(most, np.zeros(len(first))),
            prices,
        )


def choose(options: Options, room: Room, fading: Floats, stop_cost: float) -> Choice:
    """`fading` discounts each period. Spends nothing from the room."""
    unit = float(options.price.mean())
    # A hair less than the budget, so that no rounding in the solver can break it.
    limits = np.array([room.jobs, room.money / unit * (1 - 1e-9)]).clip(0)
    mates, periods = kept(options.mates()), len(fading)

    def gains_at(tolls: Floats) -> Floats:
        terms = unit, fading, stop_cost, tolls
        shares = wide_slices(len(options), periods)
        return stacked(worked(partial(_gains, options.take(own), mates[own], *terms) for own in shares))

    gains = gains_at(np.zeros_like(limits))
    rows = kept(_contenders(options.price / unit, options.count, gains, limits))
    group, merged = _grouped(options, rows, gains, unit)
    problem = _Problem(merged, fading, stop_cost / unit)
    row, jobs, taken, tolls = problem.relaxed(limits)
    taken, cost = problem.whole(row, jobs, taken, tolls, limits) if len(row) else (taken, 0.0)
    members = kept((options.count[rows], gains[rows]))
    member, column, count = kept(_shared_out(group, *members, row, taken, jobs.argmax(axis=1)))
    row, jobs = kept((rows[member], jobs[column]))
    if len(merged) < len(rows):
        cost = 0.0
        for own in wide_slices(len(row), periods):
            alone = np.ones(own.stop - own.start, int)
            unshared = _Problem(options.take(row[own]).over(unit), fading, stop_cost / unit, alone)
            cost += float(count[own] @ unshared.costs(np.arange(len(alone)), jobs[own]))
    # No choice within the limits costs less (Lagrange).
    bound = -options.count @ (gains_at(tolls) if tolls.any() else gains)
    bound -= (tolls * np.where(np.isinf(limits), 0, limits)).sum()
    gap = max(cost - float(bound), 0) * unit
    return Choice(row, jobs, count, kept(gains * unit), gap, tolls * [[unit], [1]])


def _gains(
    options: Options, mates: Ints, unit: float, fading: Floats, stop_cost: float, tolls: Floats
) -> Floats:
    """What each part's best schedule gains at these tolls, in this unit of money."""
    totals, _ = _Problem(options.over(unit), fading, stop_cost / unit, mates).totals(tolls)
    return np.asarray(-totals.min(axis=1).clip(max=0))


def _contenders(prices: Floats, counts: Floats, gains: Floats, limits: Floats) -> Ints:
    """Where far more would pay than can be done, only the best few times as many are considered."""
    paying = np.flatnonzero(gains > 0)
    if len(paying) <= _MOST_PARTS or np.isinf(limits).all():
        return paying
    keep = np.zeros(len(gains), bool)
    for weights, total in ((np.broadcast_to(1.0, len(gains)), limits[0].sum()), (prices, limits[1].sum())):
        if np.isfinite(total):
            order = paying[stable_order(-gains[paying] / weights[paying])]
            sizes = weights[order] * counts[order]
            keep[order[sizes.cumsum() - sizes < _SURPLUS * total]] = True
            keep[order[: _MOST_PARTS // 2]] = True
    return np.flatnonzero(keep)


def _traits(options: Options, rows: Ints, gains: Floats, unit: float) -> Floats:
    early = options.first[rows, -1] / unit - options.first[rows, 0] / unit
    values = gains[rows], options.price[rows] / unit, np.abs(early) + 1e-9
    return np.log(np.column_stack([*values, (options.last[rows, -1] / unit).clip(1e-9)])) * [1, 4, 1, 1]


def _cells(traits: Floats, width: float) -> Ints:
    """A number for each row's cell: its four places, of 16 bits each, side by side."""
    places = np.floor(traits / width).clip(-(2**15), 2**15 - 1)
    return np.ascontiguousarray(places, np.int16).view(np.int64)[:, 0]


def _grouped(options: Options, rows: Ints, gains: Floats, unit: float) -> tuple[Ints, Options]:
    """A group has its members' mean costs, and the price of the dearest, so that the budget holds."""
    periods = options.first.shape[1]
    most = int(np.clip(_MOST_WORK / periods**2, 50, _MOST_PARTS))
    if len(rows) <= most:
        return np.arange(len(rows)), options.take(rows).over(unit)
    traits, width = [kept(_traits(options, rows[own], gains, unit)) for own in slices(len(rows))], 0.03
    # One slice is often enough to show that there are too many.
    while len(pd.unique(_cells(traits[0], width))) > most or (
        (group := pd.factorize(np.concatenate([_cells(own, width) for own in traits]))[0]).max() >= most
    ):
        width *= 1.5
    count, price = sums(group, options.count[rows]), np.zeros(group.max() + 1)
    first, between, last = tables = np.zeros((3, len(count), periods))
    for own in wide_slices(len(rows), periods):
        members, of = options.take(rows[own]).over(unit), group[own]
        np.maximum.at(price, of, members.price)
        means = sparse.csr_array((members.count / count[of], (of, np.arange(len(of)))), (len(count), len(of)))
        tables += [means @ each for each in (members.first, members.between, members.last)]
    return kept(group), Options(
        first, between, last, price, count, np.full(len(count), -1), np.zeros(first.shape, bool)
    )


def _shared_out(
    group: Ints, counts: Floats, gains: Floats, row: Ints, taken: Floats, starts: Ints
) -> tuple[Ints, Ints, Floats]:
    """Member, schedule and count. Those in a group that gain most take the schedules that start first."""
    members, columns = np.lexsort((-gains, group)), np.lexsort((starts, row))
    columns = columns[taken[columns] > 0]
    if not len(columns):
        return columns, columns, np.empty(0)
    sizes, used = sums(group, counts), sums(row, taken, group.max() + 1)
    ends = taken[columns].cumsum() + ((sizes - used).cumsum() - (sizes - used))[row[columns]]
    members, member_ends = kept((members, counts[members].cumsum()))
    edges = kept(np.unique(np.concatenate([[0], ends, ends - taken[columns], member_ends])))
    column = ends.searchsorted(edges[1:]).clip(max=len(ends) - 1)
    inside = (edges[1:] <= ends[column]) & (edges[:-1] >= (ends - taken[columns])[column])
    return (
        members[member_ends.searchsorted(edges[1:][inside])],
        columns[column[inside]],
        np.diff(edges)[inside],
    )
