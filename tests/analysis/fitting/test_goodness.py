import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wearout.analysis.fitting import BatchFits, Goodness, fit_samples, life_model
from wearout.analysis.fitting.goodness import goodness_of_fit
from wearout.schemas.fits import Fits
from wearout.schemas.notes import fits as notes

TRUE = {
    "exponential": {"rate": 0.1},
    "weibull": {"shape": 1.8, "scale": 10},
    "normal": {"mean": 10, "sd": 2},
    "truncated_normal": {"mu": 8, "sigma": 5},
    "lognormal": {"mu": 2, "sigma": 0.7},
    "gamma": {"shape": 3, "scale": 3},
    "rayleigh": {"scale": 7},
    "inverse_weibull": {"shape": 2, "scale": 6},
}
SCHEMES = ["complete", "right", "heavy", "late", "counts", "inspected", "left", "once"]
ROUNDINGS = {"nearest": np.round, "up": np.ceil, "down": np.floor}


def observe(model, scheme, fleets, n):
    """The columns of synthetic fleets whose lives are around 10, as seen under a scheme."""
    rng, size = np.random.default_rng(7), fleets * n
    entry = rng.uniform(0, 8, size) if scheme == "late" else np.zeros(size)
    life = model.age_at(model.cumulative_hazard(entry) + rng.exponential(size=size))
    end = entry + rng.uniform(0, {"heavy": 8, "once": 20}.get(scheme, 30), size)
    lower = np.full(size, np.nan)
    if scheme == "complete":
        end = np.inf
    time, failed = np.minimum(life, end), life <= end
    if scheme in ("counts", "inspected"):
        gap = 2.0 if scheme == "counts" else rng.uniform(1, 5, size)
        visit = np.ceil(life / gap)
        failed = visit <= 8
        time, lower = np.minimum(visit, 8) * gap, np.where(failed, (visit - 1) * gap, np.nan)
    elif scheme == "left":
        first = np.minimum(rng.uniform(0, 8, size), end)
        time, lower = np.maximum(time, first), np.where(life < first, 0, np.nan)
    elif scheme == "once":
        time, lower = end, np.where(failed, 0, np.nan)
    elif scheme in ROUNDINGS:
        time = ROUNDINGS[scheme](time)
    segment = np.repeat([f"{i:04}" for i in range(fleets)], n)
    return {"time": time, "failed": failed, "entry": entry, "time_lower": lower, "segment": segment}


@pytest.fixture
def p_values(make_samples):
    def simulate(model, family, scheme, fleets, n):
        samples = make_samples(**observe(model, scheme, fleets, n))
        samples = samples.select((samples.keys["segment"] != "all").to_numpy())
        p = goodness_of_fit(fit_samples(samples, (family,)), 0.05).p[family]
        assert np.isfinite(p).mean() > 0.9
        return p[np.isfinite(p)]

    return simulate


def gof(results):
    return results[Fits].set_index("family")["gof_p"]


@pytest.mark.parametrize(
    ("family", "scheme"),
    [*(("weibull", scheme) for scheme in SCHEMES), *((name, "right") for name in TRUE if name != "weibull")],
)
def test_the_true_family_is_rejected_about_as_often_as_alpha(p_values, family, scheme):
    p = p_values(life_model(family, **TRUE[family]), family, scheme, 400, 200)
    assert 0.015 < (p < 0.05).mean() < 0.085
    assert 0.4 < (p < 0.5).mean() < 0.6


@pytest.mark.parametrize("scheme", ["right", "counts"])
def test_a_true_bathtub_passes_where_a_weibull_fails(p_values, scheme):
    model = life_model("bathtub", early_shape=0.5, early_scale=60, wear_shape=5, wear_scale=14)
    assert (p_values(model, "bathtub", scheme, 150, 600) < 0.05).mean() < 0.1
    assert (p_values(model, "weibull", scheme, 30, 600) < 0.05).all()


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("shape", [0.7, 1.8])
def test_ages_rounded_to_whole_days_do_not_reject_the_true_family(p_values, rounding, shape):
    p = p_values(life_model("weibull", shape=shape, scale=10), "weibull", rounding, 80, 2000)
    assert (p < 0.05).mean() <= 0.1


@pytest.mark.parametrize("scheme", [*SCHEMES, *ROUNDINGS])
def test_wear_out_is_told_from_a_constant_rate(p_values, scheme):
    p = p_values(life_model("weibull", **TRUE["weibull"]), "exponential", scheme, 50, 600)
    assert (p < 0.05).mean() > 0.85


@pytest.mark.parametrize("scheme", ["right", "counts", "nearest"])
def test_a_lognormal_is_told_from_a_weibull(p_values, scheme):
    p = p_values(life_model("lognormal", **TRUE["lognormal"]), "weibull", scheme, 50, 1000)
    assert (p < 0.05).mean() > 0.85


def test_a_huge_sample_is_not_rejected_for_the_quadrature(p_values):
    assert p_values(life_model("weibull", shape=0.7, scale=10), "weibull", "late", 1, 190_000) > 0.01


def test_with_three_intervals_it_is_the_g_test_of_equal_risks(run, make_samples):
    failures, at_risk = np.array([30, 12, 25]), np.array([200, 170, 158])
    samples = make_samples(
        [1, 2, 3, 3], time_lower=[0, 1, 2, np.nan], failed=[1, 1, 1, 0], count=[*failures, 133]
    )
    deviance = stats.chi2_contingency([failures, at_risk - failures], lambda_=0).statistic
    assert stats.chi2.isf(gof(run(samples))["exponential"], 2) == pytest.approx(deviance, rel=0.02)


@given(st.sampled_from([*SCHEMES, *ROUNDINGS]), st.sampled_from([1e-6, 1e9]))
def test_neither_the_time_unit_nor_the_batch_moves_a_p_value(make_samples, scheme, factor):
    lives = pd.DataFrame(observe(life_model("weibull", **TRUE["weibull"]), scheme, 2, 150))
    other = observe(life_model("weibull", **TRUE["weibull"]), "inspected", 1, 50) | {"segment": "z"}
    alone = lives[lives.segment == "0000"].copy()
    alone[["time", "entry", "time_lower"]] *= factor
    first, second = (
        goodness_of_fit(fit_samples(make_samples(**table), ("weibull",)), 0.05).p["weibull"][1]
        for table in (pd.concat([lives, pd.DataFrame(other)], ignore_index=True), alone)
    )
    assert first == pytest.approx(second, rel=1e-3)


@pytest.mark.parametrize("factor", [1 / 7, 24, 1 / 365.25])
def test_whole_days_that_tie_only_now_and_then_give_the_same_p_in_any_unit(make_samples, factor):
    rng = np.random.default_rng(4)
    life, end = np.ceil(1500 * rng.weibull(1.2, 12_000)), rng.integers(1, 3000, 12_000)
    lives = {"failed": life <= end, "segment": np.repeat(list("abcdefghijklmnopqrst"), 600)}
    first, second = (
        goodness_of_fit(fit_samples(make_samples(ages, **lives), ("weibull",)), 0.05).p["weibull"]
        for ages in (np.minimum(life, end), np.minimum(life, end) * factor)
    )
    assert first == pytest.approx(second, rel=1e-4)


def test_too_few_failures_give_no_test_and_a_reason(run, make_samples):
    results = run(make_samples(np.arange(1, 15)))
    assert gof(results).isna().all()
    assert results[notes.FitGaps].failures_to_test == 15
    assert np.isnan(results[Goodness].best_p[0])
    assert not results[Goodness].poor[0]


def test_a_family_with_a_parameter_for_each_interval_is_not_tested(run, make_samples):
    results = run(make_samples([1, 2, 2], time_lower=[0, 1, np.nan], failed=[1, 1, 0], count=[20, 30, 50]))
    assert np.isnan(gof(results)["weibull"])
    assert gof(results)["exponential"] < 0.05
    assert "weibull" in results[notes.FitGaps].untested


def test_the_locomotives_do_not_fail_at_a_constant_rate(run, make_samples):
    ends = 50_000.0 * np.arange(1, 13)
    samples = make_samples(
        [*ends, ends[-1]],
        time_lower=[*(ends - 50_000), np.nan],
        failed=[1] * 12 + [0],
        count=[17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8, 15],
    )
    assert gof(run(samples))["exponential"] < 0.05


def test_no_family_fits_titans_old_gpus_and_a_note_says_by_how_much(run, make_samples, public_data):
    gpus = pd.read_csv(public_data / "titan-gpu" / "gpus.csv").query("batch == 'old'")
    results = run(make_samples(gpus.years, failed=gpus.dead.to_numpy()))
    assert (gof(results) < 1e-6).all()
    fits, misfit = results[BatchFits], results[notes.PoorFit]
    assert misfit.family == fits.best[0] and not misfit.another_passes
    assert notes.RateTrend not in results
    hazard = fits.families[fits.best[0]].model(0).cumulative_hazard
    expected = (hazard(gpus.years.clip(misfit.start, misfit.end)) - hazard(misfit.start)).sum()
    assert misfit.expected == pytest.approx(expected, rel=0.005)
    assert misfit.observed == pytest.approx(
        gpus.dead[gpus.years.between(misfit.start, misfit.end)].sum(), abs=2
    )


@pytest.mark.parametrize(
    ("shape", "n", "trend", "damage"),
    [
        (0.6, 300, "falls", False),
        (1, 300, "steady", True),
        (1, 16, "unknown", False),
        (2.6, 20, "rises", False),
        (1.5, 5000, "rises", True),
    ],
)
def test_the_trend_is_only_what_the_evidence_supports(run, make_samples, shape, n, trend, damage):
    results = run(make_samples(stats.weibull_min.ppf((np.arange(n) + 0.5) / n, shape)))
    assert results[Goodness].best_p[0] >= 0.05
    assert results[notes.RateTrend].trend == trend
    assert results[notes.RateTrend].telling == damage
