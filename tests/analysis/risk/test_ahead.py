import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from wearout.analysis.fitting import fit_samples, goodness_of_fit, life_model
from wearout.analysis.risk.age_terms import DRAWS, AgeTerm, life_models
from wearout.analysis.risk.outlook import interval

COPIES = 40_000


@pytest.fixture(scope="session")
def predict_failures(counted):
    """The expected count, and the ends of its interval."""

    def predict(term, age, count, span, renewals, level):
        most = np.inf if renewals else np.broadcast_arrays(age, count)[1].sum()
        outlook = counted(term, age, count, span, renewals).moments.of(slice(None)).outlook(most)
        return tuple(each[1, 0] for each in (outlook.expected, *interval(outlook, level)))

    return predict


def certain(family, **parameters):
    life = life_model(family, **parameters)
    return AgeTerm(family, 10.0, life, lambda ages: np.tile(life.cumulative_hazard(ages), (DRAWS, 1)))


def test_without_renewals_a_known_model_gives_the_binomial(predict_failures):
    chance = 1 - np.exp(0.5**3 - 0.9**3)
    found = predict_failures(certain("weibull", shape=3, scale=10), 5, 200, 4, False, 0.9)
    assert found == approx((200 * chance, *stats.binom.interval(0.9, 200, chance)))


@pytest.mark.parametrize("span", [0.01, 5, 300])
def test_a_constant_rate_with_renewals_gives_the_poisson(predict_failures, span):
    expected, *bounds = predict_failures(certain("exponential", rate=0.2), [0, 7], [30, 20], span, True, 0.9)
    assert expected == approx(10 * span, rel=1e-3)
    assert bounds == approx(stats.poisson.interval(0.9, 10 * span), rel=2e-3)


@pytest.mark.parametrize(("shape", "horizon"), [(0.6, 10), (3, 8), (6, 45)])
def test_renewals_match_a_simulation_in_mean_and_variance(counted, shape, horizon):
    rng, ages = np.random.default_rng(0), np.array([0.0, 4, 12])
    first = 10 * ((ages / 10) ** shape + rng.exponential(size=(40_000, 3))) ** (1 / shape) - ages
    times = np.concatenate([first[..., None], 10 * rng.weibull(shape, (40_000, 3, 14))], axis=-1).cumsum(
        axis=-1
    )
    so_far = np.array([(times <= horizon * k / 4).sum(axis=(1, 2)) for k in range(5)])
    counts = np.array([np.diff(so_far, axis=0), so_far[1:]])
    found = counted(certain("weibull", shape=shape, scale=10), ages, 1, horizon, periods=4).moments.of(
        slice(None)
    )
    assert found.expected == approx(counts.mean(axis=-1), rel=0.025)
    assert found.chance == approx(counts.var(axis=-1), rel=0.06)


def test_each_part_is_followed_for_its_own_span(predict_failures):
    ages, spans = np.random.default_rng(1).uniform(0, 10, (2, 5000))
    expected, *_ = predict_failures(certain("weibull", shape=3, scale=10), ages, 1, spans, False, 0.9)
    assert expected == approx((1 - np.exp((ages / 10) ** 3 - ((ages + spans) / 10) ** 3)).sum(), rel=0.002)


def test_the_interval_includes_the_doubt_in_the_fit(predict_failures, make_samples):
    samples = make_samples(np.random.default_rng(5).exponential(10, 25))
    fits = fit_samples(samples, ("exponential",))
    [model] = life_models(samples, fits, goodness_of_fit(fits, 1e-9))
    exact = stats.nbinom.interval(0.9, 25, samples.time.sum() / (samples.time.sum() + 10_000))
    assert predict_failures(model, 0, 1000, 10, True, 0.9)[1:] == approx(exact, rel=0.05)


def test_parts_of_unknown_age_fail_at_the_long_run_rate(counted):
    model = certain("weibull", shape=3, scale=5)
    each = counted(model, 0, 100, 4, periods=4, known=False).moments.expected[0, 0]
    assert each == approx(100 / stats.weibull_min(3, scale=5).mean(), rel=0.01)


@given(st.floats(0.3, 60), st.floats(0, 1e3), st.floats(1e-3, 1e3), st.booleans())
def test_any_forecast_is_finite_ordered_and_possible(predict_failures, shape, age, span, renewals):
    model = certain("weibull", shape=shape, scale=10)
    expected, lower, upper = predict_failures(model, [age, 1], [3, 4], span, renewals, 0.9)
    assert 0 <= lower <= round(expected, 6) <= upper <= (1e9 if renewals else 7)


def test_over_many_lives_the_doubt_in_the_count_is_that_in_the_mean_life(predict_failures, make_samples):
    life = np.random.default_rng(9).weibull(4, 100)
    samples = make_samples(life)
    fits = fit_samples(samples, ("weibull",))
    [model] = life_models(samples, fits, goodness_of_fit(fits, 1e-9))
    expected, lower, upper = predict_failures(model, 0.5, 1000, 100, True, 0.9)
    assert expected == approx(1e5 / life.mean(), rel=0.01)
    assert (upper - lower) / expected == approx(2 * 1.645 * stats.sem(life) / life.mean(), rel=0.15)


def simulated(shape, age, span, *, served=0.0, repair_effect=0.0, rate=1.0, spacing=0.0, since=0.0):
    """Each copy's failures between `since` and `span`, for a Weibull part of scale 10."""
    rng, now, count = np.random.default_rng(0), np.zeros(COPIES), np.zeros(COPIES)
    while (now < span).any():
        now = now + 10 * ((age / 10) ** shape + rng.exponential(size=COPIES) / rate) ** (1 / shape) - age
        count += (since < now) & (now < span)
        now = now + spacing * rng.random(COPIES)
        age = repair_effect * (served + now)
    return count


@pytest.mark.parametrize("repair_effect", [0.15, 0.5, 1])
@pytest.mark.parametrize(("shape", "served", "span"), [(2.5, 20, 4), (3, 6, 10), (2, 0, 25), (0.6, 5, 10)])
def test_counts_after_imperfect_repairs_match_a_simulation(counted, shape, served, span, repair_effect):
    age, term = repair_effect * served, certain("weibull", shape=shape, scale=10)
    truth = simulated(shape, age, span, served=served, repair_effect=repair_effect)
    found = counted(term, age, 1, span, served=served, repair_effect=repair_effect)
    assert found.expected == approx(truth.mean(), rel=0.03)
    assert found.probability == approx((truth > 0).mean(), abs=0.01)
    assert found.moments.chance[0, 1, 0] == approx(truth.var(), rel=0.1)


@pytest.mark.parametrize("certainty", [0.7, 4])
@pytest.mark.parametrize(("shape", "repair_effect"), [(1, 0), (2.5, 0), (2.5, 1)])
def test_counts_of_a_unit_whose_own_factor_is_in_doubt_match_a_simulation(
    counted, shape, repair_effect, certainty
):
    rate = 1.5 * np.random.default_rng(1).gamma(certainty, 1 / certainty, COPIES)
    truth = simulated(shape, 5, 6, served=5, repair_effect=repair_effect, rate=rate)
    term = certain("weibull", shape=shape, scale=10)
    found = counted(term, 5, 1, 6, rate=1.5, certainty=certainty, repair_effect=repair_effect)
    assert found.expected == approx(truth.mean(), rel=0.03)
    assert found.probability == approx((truth > 0).mean(), abs=0.01)
    assert found.moments.chance[0, 1, 0] == approx(truth.var(), rel=0.1)


@pytest.mark.parametrize("shape", [1, 3])
def test_a_part_cannot_fail_again_while_it_waits_for_a_visit(counted, shape):
    found = counted(certain("weibull", shape=shape, scale=10), 4, 1, 40, wait=2.0)
    assert found.expected == approx(simulated(shape, 4, 40, spacing=4).mean(), rel=0.03)


@pytest.mark.parametrize(("shape", "unwatched"), [(3, 2), (3, 8), (3, 30), (3, 200), (0.6, 20)])
def test_a_part_that_was_not_watched_may_have_been_renewed_meanwhile(counted, shape, unwatched):
    found = counted(certain("weibull", shape=shape, scale=10), 3, 1, 4, unwatched=unwatched)
    assert found.expected == approx(simulated(shape, 3, unwatched + 4, since=unwatched).mean(), rel=0.05)


def test_thousands_of_unlike_parts_get_what_each_would_get_alone(counted):
    rng, term = np.random.default_rng(2), certain("weibull", shape=2.5, scale=10)
    age, span, rate = rng.uniform(0, 12, 3000), rng.uniform(1, 10, 3000), rng.lognormal(0, 0.8, 3000)
    together = counted(term, age, 1, span, rate=rate)
    alone = counted(term, age[:60], 1, span[:60], rate=rate[:60])
    assert together.expected[:60] == approx(alone.expected, rel=0.05)
    assert together.moments.expected[0, 1, 0] == approx(together.expected.sum())
