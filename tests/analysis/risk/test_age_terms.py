import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.analysis.fitting import fit_samples, goodness_of_fit
from wearout.analysis.risk.age_terms import flexible_models, life_models


def chosen(samples):
    fits = fit_samples(samples)
    return life_models(samples, fits, goodness_of_fit(fits, 0.05))


def levelling_off(size, seed=0):
    """A hazard of 0.02 that jumps to 0.52 at age 2, watched until 4."""
    rng = np.random.default_rng(seed)
    life = np.minimum(rng.exponential(50, size), 2 + rng.exponential(2, size))
    return {"time": np.minimum(life, 4), "failed": life < 4}


def test_a_family_that_fits_is_kept_and_its_draws_have_the_known_spread(make_samples):
    life = np.random.default_rng(1).exponential(10, 400)
    [model] = chosen(make_samples(life))
    assert model.name == "exponential"
    assert model.cumulative_hazard(5) == approx(5 / life.mean())
    assert np.log(model.plausible_cumulative_hazards([10])).std() == approx(400**-0.5, rel=0.15)


def test_where_no_family_fits_the_flexible_hazard_finds_the_truth_and_stays_level(make_samples):
    [model] = chosen(make_samples(**levelling_off(20_000)))
    assert model.name == "flexible"
    assert model.cumulative_hazard([1, 3, 4]) == approx([0.02, 0.56, 1.08], rel=0.06)
    assert np.diff(model.cumulative_hazard([4, 4.5])) == approx(0.26, rel=0.2)


def test_a_steady_rise_carries_on_past_the_data(make_samples):
    life = np.random.default_rng(2).weibull(3, 20_000)
    [model] = flexible_models(make_samples(np.minimum(life, 0.8), failed=life < 0.8))
    assert np.diff(model.cumulative_hazard([0.8, 1])) == approx(1 - 0.8**3, rel=0.12)


def test_inside_the_data_the_flexible_draws_spread_as_nelson_and_aalen_say(make_samples):
    lives = levelling_off(2000)
    [model] = flexible_models(make_samples(**lives))
    at_risk = 2000 - np.arange(lives["failed"].sum())
    assert model.cumulative_hazard(4) == approx((1 / at_risk).sum(), rel=0.01)
    assert model.plausible_cumulative_hazards([4]).std() == approx(np.sqrt((1 / at_risk**2).sum()), rel=0.1)


def test_a_long_quiet_spell_after_early_failures_is_not_taken_for_danger(make_samples):
    time = np.append(np.geomspace(0.1, 200, 28), 1400)
    [model] = flexible_models(make_samples(time, failed=time < 1400, count=[1] * 28 + [4000]))
    ahead = 4000 * np.diff(model.plausible_cumulative_hazards([1400, 1700]))
    assert np.quantile(ahead, 0.9) < 3


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_flexible_hazard_does_not_depend_on_the_time_unit(make_samples, unit):
    lives, ages = levelling_off(500), np.array([1, 3.3, 6])
    [plain] = flexible_models(make_samples(**lives))
    [scaled] = flexible_models(make_samples(lives["time"] * unit, failed=lives["failed"]))
    assert scaled.cumulative_hazard(ages * unit) == approx(plain.cumulative_hazard(ages), rel=1e-6)


def test_ages_rounded_up_to_whole_years_leave_no_safe_gaps(make_samples):
    life = np.ceil(np.random.default_rng(3).exponential(10, 5000))
    [model] = flexible_models(make_samples(np.minimum(life, 6), failed=life <= 6))
    assert np.diff(model.cumulative_hazard(np.arange(0, 7, 0.25))) == approx(0.024, rel=0.25)


def test_a_model_is_the_same_whatever_shares_its_batch(make_samples):
    lives = pd.concat(
        [pd.DataFrame(levelling_off(size, size)).assign(segment=str(size)) for size in (30, 3000)]
    )
    samples = make_samples(**{name: lives[name].to_numpy() for name in lives})
    for i, together in enumerate(chosen(samples)):
        [alone] = chosen(samples.select(np.arange(len(samples)) == i))
        assert np.array_equal(*(model.plausible_cumulative_hazards([1, 5]) for model in (alone, together)))


def test_without_a_failure_there_is_no_model(make_samples):
    assert chosen(make_samples([1, 2, 3], failed=False)) == [None]
