import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import wearout
from wearout.analysis.fitting.fitted import fit_samples
from wearout.analysis.fitting.hazard_table import fitted_hazard
from wearout.analysis.fitting.quantiles import fitted_reliability, life_quantiles
from wearout.core.distributions.models import life_model
from wearout.core.distributions.remaining import chance_of_lasting, mean_remaining_life
from wearout.schemas.config import Config
from wearout.schemas.notes.quantiles import AgesBeyondRecord
from wearout.schemas.quantiles import FittedHazard, FittedReliability, LifeQuantiles
from wearout.store.macros import MACROS

LIFE = 1000 * np.random.default_rng(0).weibull(2.5, 60)
TIME, FAILED = LIFE.clip(max=1100), LIFE < 1100


def fall_in_likelihood(age, reliability):
    """How far the best Weibull through this point falls short of the best of all."""
    return fall_along(lambda shape: age / (-np.log(reliability)) ** (1 / shape))


def fall_along(scale_at):
    """How far the best Weibull with this scale for each shape falls short of the best of all, by SciPy."""

    def loss(shape, scale):
        life = stats.weibull_min(shape, scale=scale)
        return -life.logpdf(TIME[FAILED]).sum() - life.logsf(TIME[~FAILED]).sum()

    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(TIME, ~FAILED), 2, floc=0)
    through = optimize.minimize_scalar(lambda k: loss(k, scale_at(k)), bounds=(1, 6))
    return through.fun - loss(shape, scale)


def test_b_lives_and_reliability_lie_at_the_peak_and_their_bounds_on_the_likelihood_contour(make_samples):
    samples = make_samples(TIME, failed=FAILED)
    fits, config = fit_samples(samples), Config(fits={"percents": [2, 2], "ages": [700, 5000]})
    lives, _ = life_quantiles(samples, fits, config)
    ages, notes = fitted_reliability(samples, fits, config)
    LifeQuantiles.validate(lives.assign(dataset="test"))
    FittedReliability.validate(ages.assign(dataset="test"))
    assert set(lives["family"]) == set(ages["family"]) == {"weibull", fits.best[0]}
    [b2] = lives.query("family == 'weibull'")[["life", "lower", "upper"]].to_numpy()
    [at] = ages.query("family == 'weibull' and time == 700")[["reliability", "lower", "upper"]].to_numpy()
    falls = pytest.approx([0, *[stats.chi2.ppf(0.95, 1) / 2] * 2], abs=5e-3)
    assert [fall_in_likelihood(age, 0.98) for age in b2] == falls
    assert [fall_in_likelihood(700, share) for share in at] == falls
    assert b2[1] < b2[0] < b2[2] and at[1] < at[0] < at[2]
    assert notes == [AgesBeyondRecord((5000,), 1100)]


def test_the_bounds_of_what_is_left_at_an_age_lie_on_the_likelihood_contour(make_samples):
    samples, config = make_samples(TIME, failed=FAILED), Config(fits={"ages": [700], "further": 200})
    rows, _ = fitted_reliability(samples, fit_samples(samples, ("weibull",)), config)

    def with_mean(left):
        def mean(k, scale):
            return integrate.quad(lambda t: np.exp((700 / scale) ** k - (t / scale) ** k), 700, 3e4)[0]

        return lambda k: optimize.brentq(lambda scale: mean(k, scale) - left, 200, 3000)

    def with_chance(chance):
        return lambda k: ((900**k - 700**k) / -np.log(chance)) ** (1 / k)

    falls = pytest.approx([0, *[stats.chi2.ppf(0.95, 1) / 2] * 2], abs=5e-3)
    for prefix, scales in (("mean_remaining", with_mean), ("chance", with_chance)):
        [(value, lower, upper)] = rows.filter(like=prefix).to_numpy()
        assert lower < value < upper
        assert [fall_along(scales(each)) for each in (value, lower, upper)] == falls


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (life_model("weibull", shape=0.4, scale=3), stats.weibull_min(0.4, scale=3)),
        (life_model("weibull", shape=6, scale=3), stats.weibull_min(6, scale=3)),
        (life_model("normal", mean=2, sd=2), stats.norm(2, 2)),
        (life_model("lognormal", mu=1, sigma=1), stats.lognorm(1, scale=np.e)),
        (life_model("gamma", shape=3, scale=1), stats.gamma(3)),
    ],
)
def test_mean_remaining_life_is_the_area_under_the_conditional_reliability(model, peer):
    for age in (0.01, 4):
        area = integrate.quad(peer.sf, age, np.inf, epsabs=0)[0] / peer.sf(age)
        assert mean_remaining_life(model, age) == pytest.approx(area, rel=1e-6)


def test_a_heavy_tail_keeps_its_whole_mean_or_has_none():
    model = life_model("inverse_weibull", shape=[1.02, 0.9], scale=1)
    assert mean_remaining_life(model, 1e-3) == pytest.approx([stats.invweibull.mean(1.02) - 1e-3, np.inf])


def test_a_constant_hazard_has_no_memory_even_where_reliability_underflows():
    model = life_model("exponential", rate=2)
    assert [mean_remaining_life(model, age) for age in (1, 1e4, 1e20)] == pytest.approx([0.5] * 3)
    assert chance_of_lasting(model, 1e4, 1) == pytest.approx(np.exp(-2))


@pytest.mark.parametrize("family", ["weibull", "normal", "lognormal", "gamma", "inverse_weibull"])
def test_sql_gives_the_chance_of_lasting_under_any_family(make_samples, family):
    samples = make_samples(TIME, failed=FAILED)
    fits = fit_samples(samples, (family,))
    pieces = FittedHazard.validate(fitted_hazard(samples, fits).assign(dataset="d"))
    age, further = np.random.default_rng(1).exponential(500, (2, 200))
    age[:2], further[1:3] = 0, [0, 1e12]
    parts = pd.DataFrame({"dataset": "d", "segment": "all", "mode": "all", "age": age, "further": further})
    with duckdb.connect() as connection:
        connection.register("fitted_hazard", pieces).register("parts", parts).execute(MACROS)
        ask = "SELECT age, further, chance_of_lasting(dataset, segment, mode, age, further) FROM parts"
        age, further, chance = np.array(connection.execute(ask).fetchall()).T
        for wrong in ("'all', -1, 5", "'all', 5, -1", "'all', NULL, 1", "'all', 1, NULL", "'other', 1, 1"):
            assert connection.execute(f"SELECT chance_of_lasting('d', 'all', {wrong})").fetchone() == (None,)
    model = fits.families[family].model(0)
    assert chance == pytest.approx(model.reliability(age + further) / model.reliability(age), abs=2e-4)


def test_python_gives_the_chance_of_lasting_and_refuses_what_is_no_age():
    lives = pd.DataFrame({"time": TIME, "failed": FAILED})
    result = wearout.fits(lives, fits={"ages": [400, 500]})
    at_400, at_500 = result.fitted_reliability.query("family == 'weibull'")["reliability"]
    found = wearout.chance_of_lasting(result, [0, 400], [400, 100], family="weibull")
    assert found["chance"].tolist() == pytest.approx([at_400, at_500 / at_400])
    best = result.fits.query("rank == 1").iloc[0]
    assert wearout.chance_of_lasting(result, best["b10"], best["b50"] - best["b10"])["chance"].item() == (
        pytest.approx(0.5 / 0.9)
    )
    for age in (-1, np.nan, "old", None, [1, 2, 3]):
        with pytest.raises(wearout.ConfigError, match="age and further"):
            wearout.chance_of_lasting(result, age, [1, 2])
    with pytest.raises(wearout.ConfigError, match='Did you mean "weibull"'):
        wearout.chance_of_lasting(result, 1, 1, family="weibul")
    with pytest.raises(wearout.ConfigError, match="holds no fits"):
        wearout.chance_of_lasting(lives, 1, 1)
