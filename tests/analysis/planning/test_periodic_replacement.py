import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

from wearout.analysis.planning.periodic_replacement import ages_for, break_even, cost_rates, failures_by
from wearout.schemas.planning_settings import Costs
from wearout.schemas.policy import ReplacementPolicy


@pytest.mark.parametrize(("shape", "oldest"), [(1.5, 3), (3, 2), (4, 2.5)])
def test_under_minimal_repair_the_failures_are_the_cumulative_hazard(shape, oldest):
    ends, virtual = ages_for(oldest, 1, 1.2)
    assert failures_by(virtual**shape)[9::10] == approx(ends[10::10] ** shape, rel=0.02)


def test_under_partial_repair_the_failures_match_a_simulation():
    rng, now, times = np.random.default_rng(0), np.zeros(40_000), []
    while (now < 3).any():
        now = now + np.cbrt((0.3 * now) ** 3 + rng.exponential(size=len(now))) - 0.3 * now
        times.append(now)
    ends, virtual = ages_for(3, 0.3, 1)
    truth = [(np.array(times) < end).sum() / len(now) for end in ends[20::20]]
    assert failures_by(virtual**3)[19::20] == approx(truth, rel=0.02)


@pytest.mark.slow
def test_under_minimal_repair_the_best_period_is_barlow_and_hunters(analysed):
    rng, shape, preventive, failure = np.random.default_rng(1), 2.5, 3, 2
    now = rng.uniform(500, 2500, 600)
    age = 1000 * rng.exponential(size=(600, 40)).cumsum(axis=1) ** (1 / shape)
    seen = age < now[:, None]
    files = {
        "events.csv": pd.DataFrame({"unit": seen.nonzero()[0], "age": age[seen], "mode": "seal"}),
        "assets.csv": pd.DataFrame({"unit": range(600), "age": now}),
    }
    config = f"[planning]\ncosts.seal = {{ preventive = {preventive}, failure = {failure} }}"
    [row] = analysed(files, config)[ReplacementPolicy].itertuples()
    best = 1000 * (preventive / (failure * (shape - 1))) ** (1 / shape)
    assert row.decision == "replace"
    assert row.optimal_age == approx(best, rel=0.06)
    assert row.optimal_age_lower <= best <= row.optimal_age_upper
    assert row.cost_rate == approx(preventive * shape / ((shape - 1) * best), rel=0.06)


def test_the_discounted_costs_under_minimal_repair_are_their_integrals():
    ends, virtual = ages_for(2, 1, 1)
    rates, unrenewed = cost_rates(ends, failures_by(virtual**2), Costs(preventive=3, failure=2), 2, 0.4)

    def failing(until):
        return 2 * integrate.quad(lambda age: 2 * min(age, 2) * np.exp(-0.4 * age), 0, until)[0]

    cycles = [(3 * np.exp(-0.4 * end) + failing(end)) / (1 - np.exp(-0.4 * end)) for end in ends[10::10]]
    assert rates[9::10] == approx(0.4 * np.array(cycles), rel=0.01)
    assert unrenewed == approx(0.4 * failing(100), rel=0.01)


def test_under_minimal_repair_the_break_even_ratio_has_its_closed_form():
    # With H = t², the least cost rate is 2 √(c_p c_f), and failures cost 4 c_f at age 2.
    ends, virtual = ages_for(2, 1, 1.2)
    assert break_even(ends, failures_by(virtual**2), 2) == approx(1 / (2 * 0.99) ** 2, rel=0.04)
