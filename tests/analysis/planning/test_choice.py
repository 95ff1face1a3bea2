from itertools import product

import numpy as np
import pytest
from pytest import approx

from wearout.analysis.planning.allotment import Room
from wearout.analysis.planning.choice import Options, choose

PERIODS = 3


def options_of(rng, stop_cost):
    present, new = (
        rng.uniform(0, 4, (4, PERIODS)).cumsum(axis=1),
        rng.uniform(0, 2, (4, PERIODS)).cumsum(axis=1),
    )
    between = new.cumsum(axis=1)
    return Options(
        first=-present[:, ::-1].cumsum(axis=1)[:, ::-1],
        between=between,
        last=between + rng.uniform(0, 1, (4, 1)),
        price=rng.uniform(1, 4, 4) + stop_cost,
        count=np.ones(4),
        shares=np.array([0, 0, -1, -1]) if stop_cost else np.full(4, -1),
        stopped=np.zeros((4, PERIODS), bool),
    )


def cost_of(options, jobs, fading, stop_cost):
    total = -stop_cost * fading @ (jobs[0] & jobs[1])
    for row, marks in enumerate(jobs):
        starts = np.flatnonzero(marks).tolist()
        total += options.first[row, starts[0]] if starts else 0
        for start, end in zip(starts, [*starts[1:], PERIODS], strict=False):
            run = (options.last if end == PERIODS else options.between)[row, end - start - 1]
            total += fading[start] * (options.price[row] + run)
    return total


@pytest.mark.parametrize("seed", range(12))
def test_the_choice_is_within_its_gap_of_the_best_by_brute_force(seed):
    rng, stop_cost = np.random.default_rng(seed), seed % 2 * 1.5
    options, fading = options_of(rng, stop_cost), 0.95 ** np.arange(PERIODS)
    room = Room(rng.integers(1, 4, PERIODS).astype(float), rng.choice([4.0, 8, np.inf], PERIODS))

    def fits(jobs):
        return (jobs.sum(axis=0) <= room.jobs).all() and (options.price @ jobs <= room.money).all()

    every = np.array(list(product([False, True], repeat=4 * PERIODS))).reshape(-1, 4, PERIODS)
    best = min(cost_of(options, jobs, fading, stop_cost) for jobs in every if fits(jobs))
    choice, jobs = choose(options, room, fading, stop_cost), np.zeros((4, PERIODS), bool)
    jobs[choice.row] = choice.jobs
    cost = cost_of(options, jobs, fading, stop_cost)
    assert fits(jobs) and cost - best <= choice.gap + 1e-6
    assert cost == approx(best, rel=0.02)
