import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from relife.lifetime_models import Gamma, Weibull
from relife.policies import AgeReplacementPolicy
from scipy import stats

from wearout.analysis.planning.age_replacement import (
    break_even,
    cost_curve,
    most_saving,
    optimum,
    percent_life,
)
from wearout.analysis.planning.age_replacement import run_to_failure_cost_rate as run_to_failure
from wearout.analysis.risk.wear_test import Counted
from wearout.schemas.planning_settings import Costs

COSTS = Costs(preventive=1, failure=5)


class Known:
    """A SciPy distribution in the place of a fitted model."""

    name = "known"

    def __init__(self, life, oldest=None):
        self.life, self.oldest = life, oldest or life.ppf(0.99)

    def cumulative_hazard(self, ages):
        return -self.life.logsf(ages)


@pytest.mark.parametrize("failure", [3.0, 20.0])
@pytest.mark.parametrize(
    ("life", "peer"),
    [
        (stats.weibull_min(1.8, scale=40), Weibull(1.8, 1 / 40)),
        (stats.weibull_min(3.5, scale=40), Weibull(3.5, 1 / 40)),
        (stats.gamma(5, scale=8), Gamma(5, 1 / 8)),
    ],
)
def test_the_optimal_age_and_its_cost_rate_agree_with_relife(life, peer, failure):
    policy = AgeReplacementPolicy(peer)
    age = policy.compute_optimal_ar(cf=failure, cp=1.0)
    rate = policy.asymptotic_expected_equivalent_annual_cost(ar=age, cf=failure, cp=1.0)
    best = optimum(Known(life), Costs(preventive=1, failure=failure))
    assert best.age == approx(float(age), rel=2e-3)
    assert best.cost_rate == approx(float(rate), rel=5e-4)
    assert best.run_to_failure_cost_rate == approx(failure / life.mean(), rel=1e-3)


@pytest.mark.parametrize("life", [stats.weibull_min(2.5, scale=1000), stats.lognorm(0.3, scale=1000)])
def test_simulated_parts_cost_what_the_curve_says_and_least_at_the_optimum(life):
    lives, best = life.rvs(400_000, random_state=1), optimum(Known(life), COSTS)
    ages = best.age * np.array([0.5, 0.85, 1, 1.15, 2])
    spent = [np.where(lives <= age, 5, 1).sum() / np.minimum(lives, age).sum() for age in ages]
    assert cost_curve(Known(life), COSTS, ages) == approx(spent, rel=5e-3)
    assert np.argmin(spent) == 2
    assert best.saving == approx(1 - spent[2] / (5 / lives.mean()), abs=3e-3)


@given(st.floats(0.4, 1), st.floats(1.1, 1000))
def test_no_age_saves_anything_where_the_hazard_does_not_rise(shape, failure):
    assert optimum(Known(stats.weibull_min(shape)), Costs(preventive=1, failure=failure)).saving < 1e-6


@given(st.floats(1.5, 12), st.floats(-6, 9))
def test_the_optimum_does_not_depend_on_the_unit_of_age(shape, power):
    one, other = (optimum(Known(stats.weibull_min(shape, scale=s)), COSTS) for s in (1, 10**power))
    assert (other.age / 10**power, other.saving) == approx((one.age, one.saving), rel=1e-3)


def test_the_mean_life_may_lie_far_beyond_the_ages_seen():
    assert run_to_failure(Known(stats.expon(scale=1e5), oldest=10), COSTS) == approx(5e-5)


def test_the_gamma_percent_life_is_the_quantile():
    life = stats.weibull_min(2.5, scale=1000)
    assert percent_life(Known(life), 90) == approx(life.ppf(0.1), rel=1e-3)


@pytest.mark.parametrize("rate", [0.01, 0.08])
@pytest.mark.parametrize(("shape", "failure"), [(1.8, 20.0), (3.5, 3.0)])
def test_the_discounted_optimum_agrees_with_relife(shape, failure, rate):
    policy, terms = AgeReplacementPolicy(Weibull(shape, 1 / 40)), {"cf": failure, "cp": 1.0}
    age = policy.compute_optimal_ar(**terms, discounting_rate=rate)
    level, unreplaced = (
        float(policy.asymptotic_expected_equivalent_annual_cost(ar=ar, **terms, discounting_rate=rate))
        for ar in (age, 200.0)
    )
    best = optimum(Known(stats.weibull_min(shape, scale=40)), Costs(preventive=1, failure=failure), rate)
    assert best.age == approx(float(age), rel=2e-3)
    assert (best.cost_rate, best.run_to_failure_cost_rate) == approx((level, unreplaced), rel=2e-3)


@pytest.mark.parametrize("rate", [0, 0.5])
@pytest.mark.parametrize("shape", [1.5, 2.5, 6])
def test_at_the_break_even_ratio_the_best_age_saves_one_percent(shape, rate):
    model = Known(stats.weibull_min(shape))
    ratio = break_even(model, 1.2 * model.oldest, rate)
    assert optimum(model, Costs(preventive=1, failure=ratio), rate).saving == approx(0.01, abs=2e-4)


def test_no_ratio_breaks_even_under_a_constant_hazard():
    assert np.isnan(break_even(Known(stats.expon()), 5))


@pytest.mark.parametrize("rate", [0, 1])
def test_the_savings_upper_bound_follows_the_spread_of_simulated_counts(rate):
    model, edges = Known(stats.weibull_min(3), oldest=2), np.linspace(0, 2, 41)
    exposure = np.full(40, 5000.0)
    expected = exposure * np.diff(edges**3) / np.diff(edges)

    def bound(failures, alpha):
        return most_saving(model, Counted(edges, failures, exposure), COSTS, 0.5, alpha, rate)

    true = 1 - cost_curve(model, COSTS, np.array([0.5]), rate)[0] / run_to_failure(model, COSTS, rate)
    drawn = [bound(failures, 1) for failures in np.random.default_rng(0).poisson(expected, (400, 40))]
    assert bound(expected, 1) == approx(true, abs=2e-3)
    assert bound(expected, 0.05) - bound(expected, 1) == approx(1.96 * np.std(drawn), rel=0.1)
