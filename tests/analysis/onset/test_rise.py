import numpy as np
import pytest
from scipy.stats import binom, norm

from wearout.analysis.onset import rise
from wearout.analysis.onset.history import History, Rows, history


def p_value(time, failed, count=None):
    ages = np.asarray(time) / np.max(time)
    count = np.ones(len(ages)) if count is None else np.array(count, dtype=float)
    past = history(Rows(0 * ages, ages, ages, np.array(failed, dtype=bool), count, np.empty(0)), flat=True)
    return rise.p_value(rise.cell_counts(past), past=past)


def lives(random, shape, scale, seen):
    life = scale * random.weibull(shape, len(seen))
    return np.minimum(life, seen), life < seen


def test_a_rising_share_of_failures_on_three_ages_is_wear():
    assert p_value([1, 1, 2, 2, 3, 3], [1, 0] * 3, [8, 160, 7, 140, 6, 95]) < 0.05
    assert p_value([1, 1, 2, 2, 3, 3], [1, 0] * 3, [12, 156, 7, 140, 3, 98]) > 0.3


def test_two_steps_give_the_binomial_test():
    # 300 of the 1,300 steps at risk are second steps, and they hold 9 of the 22 failures.
    expected = binom.sf(8, 22, 300 / 1300)
    assert p_value([1, 1, 2, 2], [1, 0] * 2, [13, 687, 9, 291]) == pytest.approx(expected, abs=0.012)


def test_rounded_ages_lose_little_to_a_trend_test():
    random, ours, trend = np.random.default_rng(4), [], []
    for _ in range(150):
        time, failed = lives(random, 2, 9.5, np.repeat([1.0, 2, 3], 140))
        step = np.ceil(time).astype(int)
        at_risk = np.array([(step >= age).sum() for age in (1, 2, 3)])
        score = np.arange(3) - np.average(np.arange(3), weights=at_risk)
        share = failed.sum() / at_risk.sum()
        z = score[step[failed] - 1].sum() / np.sqrt(share * (1 - share) * (at_risk @ score**2))
        trend.append(norm.sf(z) <= 0.05)
        ours.append(p_value(step, failed) <= 0.05)
    assert np.mean(ours) > np.mean(trend) - 0.1 > 0.7


@pytest.mark.parametrize("rounded", [np.ceil, np.floor, np.round])
@pytest.mark.parametrize(("shape", "scale", "watched"), [(1, 40, 5), (0.7, 100, 5), (1, 2, 1000)])
def test_rounding_does_not_make_a_constant_or_falling_hazard_rise(rounded, shape, scale, watched):
    random = np.random.default_rng(5)
    samples = (lives(random, shape, scale, random.uniform(0, watched, 400)) for _ in range(200))
    assert np.mean([p_value(rounded(time), failed) <= 0.05 for time, failed in samples]) <= 0.08


def test_failures_rounded_down_to_age_zero_do_not_hide_a_rise():
    assert p_value([0, 1, 2, 3, 3], [1, 1, 1, 1, 0], [20, 5, 12, 20, 900]) < 0.01


@pytest.mark.parametrize(("size", "scale"), [(120, 0.4), (3000, 3.1)], ids=["light", "heavy"])
def test_a_hundred_failures_show_a_weibull_of_shape_two(size, scale):
    random = np.random.default_rng(6)
    samples = (
        lives(random, 2, scale, random.uniform(0.6 if size < 1000 else 0, 1, size)) for _ in range(100)
    )
    assert np.mean([p_value(*sample) <= 0.05 for sample in samples]) >= 0.95


@pytest.mark.parametrize("bins", [4, 30])
def test_bins_of_weighted_exposure_alarm_about_as_often_as_alpha(bins):
    random, alarms = np.random.default_rng(8), []
    for _ in range(400):
        weight = random.uniform(0.2, 1, bins) * np.linspace(1, 0.1, bins)
        failures = random.multinomial(60, weight / weight.sum())
        totals = (np.append(0.0, np.cumsum(x)) for x in (weight, failures))
        past = History(np.linspace(0, 1, bins + 1), *totals, np.empty(0), True, 0.0)
        alarms.append(rise.p_value(rise.cell_counts(past), past=past) <= 0.05)
    assert 0.02 <= np.mean(alarms) <= 0.075
