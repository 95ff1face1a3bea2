"""Probabilities of a continuous-time Markov chain, over time and in the long run.

No probability is found as the difference of two others, so small ones keep their digits however
stiff the chain. A general matrix exponential or linear solver is accurate only beside the largest entry.
`rates` is always a generator without its diagonal.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Floats

# Up to this many expected jumps, summing the series for each time is cheaper than squaring a matrix.
_FEW_JUMPS = 200


def probabilities_at(rates: sparse.csr_array, initial: Floats, times: Floats) -> Floats:
    """Times × states, each row scaled to sum to 1. The states past the last row of `rates` absorb.

    A time is a remainder plus a whole number of short steps. The step's matrix is squared again and
    again, and applied to each time that has that binary digit: the cost grows as log(rate × time).
    """
    moving, states = rates.shape
    found = np.tile(initial / initial.sum(), (len(times), 1))
    leaving = np.pad(rates.sum(axis=1), (0, states - moving))
    fastest = leaving.max()
    if not fastest or not len(times):
        return found
    square = sparse.vstack([rates, sparse.csr_array((states - moving, states))])
    jump = sparse.csr_array((square + sparse.diags_array(fastest - leaving)).T / fastest)
    if fastest * times.max() <= _FEW_JUMPS:
        return _after_jumps(jump, found, fastest * times)

    step = 2.0 ** math.floor(-math.log2(fastest) - 3)
    steps, remainder = np.divmod(times, step)
    found = _after_jumps(jump, found, fastest * remainder)
    matrix = _after_jumps(jump, np.eye(moving, states), np.full(moving, fastest * step))
    while True:
        steps, digit = np.divmod(steps, 2)
        found[digit == 1] = _advanced(found[digit == 1], matrix)
        if not steps.any():
            return found
        matrix, before = _advanced(matrix, matrix), matrix
        if np.allclose(matrix, before, rtol=1e-14, atol=0):
            # The chain has settled: any further number of steps gives the same matrix.
            steps = np.minimum(steps, 1)


def mean_time_to_exit(rates: sparse.csr_array, exits: Floats, initial: Floats) -> float:
    """The mean time until one of `exits`, a rate for each state, is taken; infinite if it may never be."""
    group, closed = _classes(rates)
    closed[group[exits > 0]] = False
    if closed.any():
        return math.inf
    # A mean past the largest float overflows on the way.
    with np.errstate(all="ignore"):
        mean = float(initial @ _time_spent(rates.toarray(), exits).sum(axis=1))
    return mean if math.isfinite(mean) else math.inf


def long_run(rates: sparse.csr_array, initial: Floats) -> Floats:
    """The limit of the state probabilities: each closed class's balance, times the chance of ending in it."""
    group, closed = _classes(rates)
    dense, passing = rates.toarray(), ~closed[group]
    arriving = initial.copy()
    if passing.any():
        spent = _time_spent(dense[np.ix_(passing, passing)], dense[np.ix_(passing, ~passing)].sum(axis=1))
        arriving += initial[passing] @ spent @ dense[passing]
    limit = np.zeros(len(initial))
    for label in np.flatnonzero(closed):
        members = np.flatnonzero(group == label)
        first, rest = members[0], members[1:]
        weight = np.ones(len(members))
        if len(rest):
            # The time in each other state for a unit of time in the first.
            weight[1:] = dense[first, rest] @ _time_spent(dense[np.ix_(rest, rest)], dense[rest, first])
        limit[members] = arriving[members].sum() * weight / weight.sum()
    return limit / limit.sum()


def _after_jumps(jump: sparse.csr_array, rows: Floats, expected: Floats) -> Floats:
    """Uniformisation: each row after a Poisson number of jumps, summed until every entry has settled."""
    term = np.ascontiguousarray(rows.T)
    total = term.copy()
    count = 0
    while count < expected.max() or (term > 1e-17 * total).any():
        count += 1
        term = jump @ term
        term *= expected / count
        total += term
    return np.ascontiguousarray((total / total.sum(axis=0)).T)


def _advanced(rows: Floats, matrix: Floats) -> Floats:
    moving = len(matrix)
    after = rows[:, :moving] @ matrix
    after[:, moving:] += rows[:, moving:]
    # Rounding in a row's sum acts as a false failure rate, and would double with each squaring.
    after /= after.sum(axis=1, keepdims=True)
    return after


def _time_spent(rates: Floats, exits: Floats) -> Floats:
    """The mean time in each state (column) from each start (row) before an exit: the inverse of −generator.

    The elimination of Grassmann, Taksar and Heyman, by halves: a pivot is the sum of the rates out.
    """
    if len(exits) == 1:
        return 1 / exits[:, None]
    half = len(exits) // 2
    out, back = rates[:half, half:], rates[half:, :half]
    second = _time_spent(rates[half:, half:], exits[half:] + back.sum(axis=1))
    detour, returns = out @ second, second @ back
    first = _time_spent(rates[:half, :half] + detour @ back, exits[:half] + detour @ exits[half:])
    across = first @ detour
    return np.block([[first, across], [returns @ first, second + returns @ across]])


def _classes(rates: sparse.csr_array) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """Each state's communicating class, and for each class whether no transition leaves it."""
    count, group = connected_components(rates, connection="strong")
    source, target = (group[states] for states in rates.nonzero())
    closed = np.ones(count, dtype=bool)
    closed[source[source != target]] = False
    return group, closed
