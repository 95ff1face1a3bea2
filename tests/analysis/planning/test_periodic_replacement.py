import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.analysis.planning.periodic_replacement import ages_for, failures_by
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
