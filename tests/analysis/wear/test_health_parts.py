import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from wearout.analysis.wear.health_conditions import find_conditions
from wearout.analysis.wear.health_features import Histories, trends
from wearout.analysis.wear.health_model import _Calibration, learn, thinned
from wearout.analysis.wear.health_paths import Fleet, Outlook, Paths, evidence, learn_fleet, misfit, shape

LAW = Fleet(np.array([5.0, 3, 0, 1]), np.diag([0.2, 0.5, 0.1, 0.05]) ** 2, noise=0.01)


def drawn(units, power=1, noise=0.1):
    rng = np.random.default_rng(0)
    log_life, curvature, start, end = rng.multivariate_normal(LAW.mean, LAW.covariance, units).T[:, :, None]
    fraction = np.linspace(0.05, 1, 20)
    value = start + (end - start) * shape(fraction**power, curvature) + rng.normal(0, noise, (units, 20))
    return Paths(fraction * np.exp(log_life), value, np.ones_like(value)), np.exp(log_life[:, 0])


def test_the_evidence_for_a_life_matches_brute_force_integration():
    paths, [life] = drawn(1)
    paths = Paths(*(x[:, :16] for x in paths))
    lives = life * np.array([0.9, 1, 1.1, 1.25])
    _, curvature, start, end = (
        np.random.default_rng(1).multivariate_normal(LAW.mean, LAW.covariance, 50_000).T
    )
    expected = []
    for each in lives:
        g = np.expm1(curvature[:, None] * paths.age / each) / np.expm1(curvature[:, None])
        mean = start[:, None] + (end - start)[:, None] * g
        expected.append(logsumexp(stats.norm.logpdf(paths.value, mean, 0.1).sum(axis=1)))
    found = evidence(LAW, paths, lives[None], (1.0,))[0, 0]
    assert found - found[1] == pytest.approx(np.array(expected) - expected[1], abs=0.15)


def test_the_law_of_paths_is_recovered_from_paths_drawn_from_it():
    fleet, _ = learn_fleet(*drawn(300))
    assert fleet.mean == pytest.approx(LAW.mean, rel=0.03, abs=0.02)
    assert fleet.noise == pytest.approx(0.01, rel=0.08)
    assert np.sqrt(fleet.covariance[2, 2]) == pytest.approx(0.1, rel=0.15)
    assert fleet.limit_sd == pytest.approx(0.05, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 1.5, 2.25])
def test_the_power_of_age_is_recovered_from_precise_readings(power):
    # Under more noise a lower curvature makes up for a higher power, and either describes the paths.
    paths, life = drawn(600, power, noise=0.03)
    histories = Histories(np.repeat(np.arange(600), 20), paths.age.ravel(), paths.value.reshape(-1, 1), life)
    [model] = learn(histories, np.array([0]), (1.0,))
    assert model.fleet.power == power


def test_the_misfit_of_true_paths_is_a_normal_score():
    scores = misfit(LAW, *drawn(1000))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.12)


def test_quantiles_on_the_grid_match_an_exponential_law():
    edges = np.linspace(0, 20, 2001)[None]
    outlook = Outlook.of(edges, -edges[:, 1:])
    assert outlook.quantile(0.9) == pytest.approx(np.log(10), rel=1e-3)
    assert outlook.within(np.ones(1)) == pytest.approx(1 - np.exp(-1), rel=1e-3)


def test_calibration_widens_only_the_side_that_erred_and_never_narrows():
    scores = stats.norm.ppf(np.linspace(0.001, 0.999, 999))
    calibration = _Calibration.of(stats.norm.cdf(scores * np.where(scores < 0, 1.5, 0.5)), 1000)
    assert (calibration.early, calibration.late) == pytest.approx((1.5, 1), abs=0.02)


@given(st.floats(0.05, 0.95), st.floats(1, 2), st.floats(1, 2), st.integers(5, 300))
def test_a_calibrated_chance_is_the_inverse_of_its_level(chance, early, late, units):
    calibration = _Calibration(early, late, units)
    assert calibration.chance(np.array(calibration.level(chance))) == pytest.approx(chance)


def test_thinning_keeps_the_total_and_a_heavy_row():
    counts = thinned(np.r_[np.ones(100_000), 100_000])
    assert np.count_nonzero(counts) <= 2000
    assert (counts.sum(), counts[-1]) == pytest.approx((200_000, 100_000))


def histories(values):
    return Histories(np.repeat(np.arange(20), 30), np.tile(np.arange(1.0, 31), 20), values, np.full(20, 30.0))


def test_a_trend_is_the_correlation_with_age_over_the_values_present():
    values = np.random.default_rng(0).normal(size=(600, 1))
    values[:5] = np.nan
    assert trends(histories(values))[0, 0] == pytest.approx(np.corrcoef(range(25), values[5:30, 0])[0, 1])


def test_regimes_are_taken_out_and_one_never_seen_gives_no_reading():
    rng, wear = np.random.default_rng(0), np.tile(np.linspace(0, 1, 30), 20)
    regime = rng.integers(3, size=600)
    offsets = np.array([[0, 7], [50, -9], [20, 30]])[regime]
    values = np.column_stack([regime, wear[:, None] + offsets + rng.normal(0, 0.01, (600, 2))])
    conditions = find_conditions(histories(values), 0.05)
    assert conditions.columns == [0]
    assert np.std(conditions.correct(values)[:, 1] - wear) == pytest.approx(0.01, rel=0.1)
    assert np.isnan(conditions.correct(np.array([[1.5, 50, -9], [3, 50, -9]]))).all()


def test_a_serial_number_is_not_taken_for_a_condition():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20, 30)).repeat(30, axis=0) + rng.normal(0, 0.1, (600, 30))
    values = np.column_stack([np.repeat(np.arange(20), 30), values])
    assert 0 not in find_conditions(histories(values), 0.05).columns


def test_wear_that_rises_in_some_units_and_falls_in_others_is_not_taken_for_a_condition():
    wear = np.outer(np.linspace(-1, 1, 20), np.linspace(0, 1, 30)).reshape(600, 1)
    values = wear + np.random.default_rng(0).normal(0, 0.02, (600, 2))
    assert find_conditions(histories(values), 0.05).columns == []
