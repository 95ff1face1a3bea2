import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from wearout.analysis.fitting import MODELS, BatchFits, fit_samples
from wearout.analysis.fitting.profile import bound_by_slices
from wearout.schemas.fits import FitParameters, Fits
from wearout.schemas.notes import Note
from wearout.schemas.notes import fits as notes

SCIPY = {
    "exponential": lambda rate: (stats.expon, (0, 1 / rate)),
    "weibull": lambda shape, scale: (stats.weibull_min, (shape, 0, scale)),
    "normal": lambda mean, sd: (stats.norm, (mean, sd)),
    "truncated_normal": lambda mu, sigma: (stats.norm, (mu, sigma)),
    "lognormal": lambda mu, sigma: (stats.lognorm, (sigma, 0, np.exp(mu))),
    "gamma": lambda shape, scale: (stats.gamma, (shape, 0, scale)),
    "rayleigh": lambda scale: (stats.rayleigh, (0, scale)),
    "inverse_weibull": lambda shape, scale: (stats.invweibull, (shape, 0, scale)),
    "loglogistic": lambda shape, scale: (stats.fisk, (shape, 0, scale)),
    "gompertz": lambda shape, scale: (stats.gompertz, (shape, 0, scale)),
}
DROP = stats.chi2.ppf(0.95, 1) / 2


def loglik(family, values, rows):
    """The log-likelihood from SciPy's distributions, row by row."""
    law, args = SCIPY[family](*values)
    cut = family == "truncated_normal"
    with np.errstate(all="ignore"):
        ends = law.logsf([rows.entry, np.maximum(rows.lower, rows.entry), rows.time], *args)
        entry, after = (
            np.where((t > 0) | cut, end, 0)
            for t, end in zip((rows.entry, rows.lower + rows.entry), ends[:2], strict=True)
        )
        failure = np.where(
            rows.lower < rows.time, np.log(np.exp(after) - np.exp(ends[2])), law.logpdf(rows.time, *args)
        )
        total = rows.count @ (np.where(rows.failed, failure, ends[2]) - entry)
    return total if np.isfinite(total) else -1e300


def mixed(seed, size=60):
    """Synthetic lives with every kind of censoring, late entry and counts."""
    rng = np.random.default_rng(seed)
    life, end = 10 * rng.weibull(2.2, size), rng.uniform(4, 25, size)
    time, failed, kind = np.minimum(life, end), life < end, rng.integers(0, 5, size)
    entry = np.where(rng.random(size) < 0.3, time * rng.uniform(0, 0.5, size), 0)
    lower = np.select([failed & (kind == 0), failed & (kind == 1)], [0, time * 0.7], np.nan)
    time = np.where(np.isnan(lower), time, time * 1.3)
    count = rng.integers(1, 4, size)
    return pd.DataFrame({"time": time, "time_lower": lower, "entry": entry, "failed": failed, "count": count})


def parameters(results, family):
    return results[FitParameters].query("family == @family").set_index("parameter")


def assert_is_the_maximum(results, family, samples):
    values, stored = parameters(results, family)["value"], results[Fits].set_index("family").loglik[family]
    assert stored == pytest.approx(loglik(family, values, samples), abs=1e-7)
    found = optimize.minimize(
        lambda x: -loglik(family, values * np.exp(x), samples),
        np.full(len(values), 0.2),
        method="Nelder-Mead",
        options={"xatol": 1e-5, "fatol": 1e-9},
    )
    assert stored >= -found.fun - 1e-7
    np.testing.assert_allclose(found.x, 0, atol=1e-4)


@pytest.fixture(scope="module")
def mixture(run, make_samples):
    samples = make_samples(**mixed(1, 300))
    return samples, run(samples)


@pytest.mark.parametrize("family", SCIPY)
def test_every_family_reaches_the_maximum_that_scipy_finds(mixture, family):
    assert_is_the_maximum(mixture[1], family, mixture[0])


@pytest.mark.parametrize("family", SCIPY)
def test_the_covariance_is_the_inverse_of_the_curvature(mixture, family):
    samples, results = mixture
    table = parameters(results, family)
    values, steps = table["value"].to_numpy(), np.diag(table["se"] / 100)

    def bend(a, b):
        corners = [i * j * loglik(family, values + i * a + j * b, samples) for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * a.sum() * b.sum())

    expected = np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])
    np.testing.assert_allclose(results[BatchFits].families[family].covariance[0], expected, rtol=1e-3)
    np.testing.assert_allclose(table["se"], np.sqrt(np.diag(expected)), rtol=1e-3)


@pytest.mark.parametrize("family", [name for name in SCIPY if len(MODELS[name].names) == 2])
def test_a_parameter_bound_is_where_the_profile_likelihood_has_fallen(mixture, family):
    samples, results = mixture
    table = parameters(results, family)
    top = loglik(family, table["value"], samples)
    for i, end in ((0, "lower"), (0, "upper"), (1, "lower"), (1, "upper")):
        held, other = table[end].iloc[i], table.iloc[1 - i]
        best = optimize.minimize_scalar(
            lambda x, held=held, i=i: -loglik(family, np.roll([held, x], i), samples),
            bounds=(other["lower"], other["upper"]),
        )
        assert top + best.fun == pytest.approx(DROP, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "with_b10"),
    [
        ("weibull", lambda shape, b10: (shape, b10 / (-np.log(0.9)) ** (1 / shape))),
        ("gamma", lambda shape, b10: (shape, b10 / special.gammaincinv(shape, 0.1))),
        ("loglogistic", lambda shape, b10: (shape, b10 * 9 ** (1 / shape))),
        ("gompertz", lambda x, b10: (-np.log(0.9) / np.expm1(b10 / 10 ** (x / 2)), 10 ** (x / 2))),
        ("lognormal", lambda sigma, b10: (np.log(b10) - sigma * special.ndtri(0.1), sigma)),
    ],
)
def test_a_b10_bound_is_where_the_profile_likelihood_has_fallen(run, make_samples, family, with_b10):
    samples = make_samples([3, 4, 6, 7, 9, 10], failed=[1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 400])
    fit = run(samples)[Fits].set_index("family").loc[family]
    for bound in (fit.b10_lower, fit.b10_upper):
        best = optimize.minimize_scalar(
            lambda x, bound=bound: -loglik(family, with_b10(x, bound), samples), bounds=(0.3, 8)
        )
        assert fit.loglik + best.fun == pytest.approx(DROP, abs=1e-3)


def test_intervals_cover_the_truth_and_draws_spread_like_them(make_samples):
    life = 100 * np.random.default_rng(5).weibull(1.8, (500, 60))
    segment = np.repeat(np.arange(500), 60).astype(str)
    samples = make_samples(np.minimum(life, 90).ravel(), failed=life.ravel() < 90, segment=segment)
    fit = fit_samples(samples, ("weibull",)).families["weibull"]
    lower, upper = fit.quantile_bounds(0.1, 0.05)
    truth = 100 * (-np.log(0.9)) ** (1 / 1.8)
    assert 0.92 < np.mean((lower < truth) & (truth < upper)) < 0.98
    drawn = fit.plausible(0, np.random.default_rng(6).normal(size=(20_000, 2))).quantile(0.1)
    np.testing.assert_allclose(np.quantile(drawn, [0.025, 0.975]), [lower[0], upper[0]], rtol=2e-3)


def test_the_bearing_cage_matches_survreg(run, make_samples, public_data):
    table = pd.read_csv(public_data / "meeker-escobar" / "bearingcage.csv")
    results = run(make_samples(table.hours, failed=table.event == "Failed", count=table["count"]))
    np.testing.assert_allclose(parameters(results, "weibull")["value"], [2.035319, 11792.18], rtol=5e-7)
    fits = results[Fits].set_index("family")
    assert fits.loglik["weibull"] == pytest.approx(-76.43690, abs=5e-6)
    assert fits.aicc["weibull"] == pytest.approx(2 * 76.43690 + 4 + 12 / 1700, abs=1e-4)
    assert fits["rank"].tolist() == list(range(1, len(SCIPY) + 1))
    assert fits.aicc.is_monotonic_increasing


def test_the_old_titan_batch_matches_survreg(run, make_samples, public_data):
    table = pd.read_csv(public_data / "titan-gpu" / "gpus.csv").query("batch == 'old'")
    results = run(make_samples(table.years, failed=table.dead.to_numpy()))
    np.testing.assert_allclose(parameters(results, "weibull")["value"], [2.638447, 7.112456], rtol=5e-7)


def test_the_heat_exchanger_matches_survreg(run, make_samples, public_data):
    table = pd.read_csv(public_data / "meeker-escobar" / "heatexchanger.csv")
    failed = table.event.isin(["Left", "Interval"])
    lower = table.lower.where(table.event == "Interval", 0).where(failed)
    time = table.upper.where(failed, table.lower)
    results = run(make_samples(time, time_lower=lower, failed=failed, count=table["count"]))
    np.testing.assert_allclose(parameters(results, "weibull")["value"], [1.345515, 23.61992], rtol=5e-7)


def test_a_fit_far_beyond_the_data_is_flagged(run, make_samples, public_data):
    table = pd.read_csv(public_data / "meeker-escobar" / "lfp1370.csv")
    samples = make_samples(table.hours, failed=table.event != "Censored", count=table["count"])
    results = run(samples, families=["weibull", "lognormal"])
    assert results[notes.FarOutsideData] == notes.FarOutsideData(("mean", "median"), 1370)
    assert results[Fits].b10[0] > 10 * results[notes.FamilyChosen].oldest


@pytest.mark.parametrize(
    "columns",
    [
        {"time": [3, 4, 6, 7, 9, 10], "failed": [1, 1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 1, 400]},
        {"time": [20, 200, 2000], "time_lower": [2, 20, 200]},
        {"time": [5, 9], "failed": [1, 0], "count": [3, 4]},
    ],
)
def test_small_hard_cases_reach_the_maximum(run, make_samples, columns):
    samples = make_samples(**columns)
    results = run(samples)
    for family in ("weibull", "gamma", "lognormal"):
        assert_is_the_maximum(results, family, samples)


@pytest.mark.parametrize(
    ("columns", "families", "expected"),
    [
        ({"time": [5000, 8200], "failed": [0, 1]}, ["exponential"], [notes.NoFamilyChosen(1, "one_failure")]),
        ({"time": [5, 5, 5]}, ["exponential"], [notes.NoFamilyChosen(3, "one_age")]),
        (
            {"time": [1, 2], "time_lower": [0, 1], "count": 9},
            ["exponential"],
            [notes.NoFamilyChosen(18, "one_age")],
        ),
        ({"time": [1, 2], "time_lower": [0, 0]}, [], [notes.NoFamilyChosen(2, "no_exposure")]),
        (
            {"time": [1000, 1996], "failed": False},
            [],
            [notes.NothingToFit(pytest.approx(2 * 2996 / stats.chi2.ppf(0.95, 2)))],
        ),
        ({"time": [0, 0]}, [], [notes.FailedAtAgeZero(2), notes.NothingToFit(None)]),
        ({"time": [3], "age_known": False}, [], [notes.NothingToFit(None)]),
    ],
)
def test_too_little_data_gets_a_reason_and_no_shape(run, make_samples, columns, families, expected):
    results = run(make_samples(**columns))
    assert results[Fits].family.tolist() == families
    assert all(note in results[Note] for note in expected)
    assert notes.FamilyChosen not in results


def test_lives_of_age_zero_are_left_out_with_a_note(run, make_samples):
    results = run(make_samples([0, 0, 2, 3, 7, 8], failed=[1, 0, 1, 1, 1, 1]))
    pd.testing.assert_frame_equal(results[Fits], run(make_samples([2, 3, 7, 8]))[Fits])
    assert results[notes.FailedAtAgeZero].failures == 1
    assert results[notes.NeverRun].survivors == 1


def test_a_maximum_on_the_boundary_is_not_stored_and_costs_no_other_family(run, make_samples):
    # Lives more scattered than an exponential's send the truncated normal's mu to minus infinity,
    # and the Gompertz's scale to infinity.
    results = run(make_samples(np.random.default_rng(2).weibull(0.6, 80)))
    assert set(results[Fits].family) == set(SCIPY) - {"truncated_normal", "gompertz"}
    assert ("truncated_normal", "boundary") in results[notes.FitGaps].missed


def test_what_a_gompertz_or_loglogistic_lacks_is_noted_only_if_it_was_asked_for(run, make_samples):
    samples = make_samples(np.random.default_rng(2).weibull(0.5, 200))
    unasked = run(samples)[notes.FitGaps]
    assert "gompertz" not in dict(unasked.missed) and "loglogistic" not in unasked.no_life
    asked = run(samples, families=["weibull", "gompertz", "loglogistic"])[notes.FitGaps]
    assert dict(asked.missed) == {"gompertz": "boundary"} and asked.no_life == ("loglogistic",)


def test_a_repairable_sample_is_skipped(run, make_samples):
    samples = make_samples([1, 2, 4, 8])
    samples.keys["repairable"] = True
    results = run(samples)
    assert len(results[Fits]) == len(results[Note]) == 0
    assert results[BatchFits].best.tolist() == [""]


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1e9]))
def test_the_time_unit_moves_only_the_scale(run, make_samples, seed, factor):
    lives = mixed(seed, 150)
    scaled = lives.assign(**{name: lives[name] * factor for name in ("time", "time_lower", "entry")})
    before, after = (run(make_samples(**table))[Fits] for table in (lives, scaled))
    assert before.family.tolist() == after.family.tolist()
    ages = ["mean", "b10", "b10_lower", "b10_upper", "b50"]
    np.testing.assert_allclose(before[ages] * factor, after[ages], rtol=1e-6)


@pytest.mark.slow
def test_a_sample_is_fitted_the_same_in_any_batch(run, make_samples):
    lives = pd.concat([mixed(i, size).assign(segment=f"s{i}") for i, size in enumerate([3, 25, 400])])
    samples = make_samples(**lives.reset_index(drop=True))
    together = run(samples)
    for segment in ("s0", "s1", "s2"):
        alone = run(samples.select((samples.keys.segment == segment).to_numpy()))
        for table in (Fits, FitParameters):
            own = together[table].query("segment == @segment").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, alone[table], check_exact=True)


def test_a_normal_never_wins_by_its_lives_below_zero(run, make_samples):
    lower = [0, 1, 2, 3, 4, np.nan]
    table = {"time_lower": lower, "failed": [1, 1, 1, 1, 1, 0], "count": [600, 170, 120, 65, 30, 15]}
    results = run(make_samples([1, 2, 3, 4, 5, 5], **table))
    fits = results[Fits]
    assert fits.family[fits.aicc.idxmin()] == fits.family.iloc[-1] == "normal"
    assert fits["rank"].tolist() == list(range(1, len(fits) + 1))
    assert results[notes.NormalRankedLast].below_zero >= 0.1


def test_a_b10_before_anything_was_watched_is_flagged(run, make_samples):
    life = 10 * np.random.default_rng(3).weibull(2, 400)
    results = run(make_samples(life[life > 8], entry=8.0))
    assert results[notes.B10NotWatched].youngest == results[notes.FamilyChosen].youngest == pytest.approx(8)


@pytest.mark.parametrize("end", [0.35, 0.6])
def test_the_truncated_normal_has_b10_bounds_under_heavy_censoring(make_samples, end):
    life = np.random.default_rng(4).weibull(3, (100, 200))
    segment = np.repeat(np.arange(100), 200).astype(str)
    samples = make_samples(np.minimum(life, end).ravel(), failed=life.ravel() < end, segment=segment)
    fit = fit_samples(samples, ("truncated_normal",)).families["truncated_normal"]
    assert fit.fitted.sum() > 90
    assert np.isfinite(fit.quantile_bounds(0.1, 0.05)[:, fit.fitted]).all()


@pytest.mark.parametrize("seed", range(3))
def test_slices_find_the_b10_bounds_of_a_thin_region(make_samples, seed):
    life = np.random.default_rng(seed).weibull(3, 200)
    samples = make_samples(np.minimum(life, 0.42), failed=life < 0.42)
    fit = fit_samples(samples, ("truncated_normal",)).families["truncated_normal"]

    def b10(theta, reference):
        return fit.family.life(theta, reference).quantile(0.1)

    def misfit(sigma, bound):
        def excess(mu):
            return special.log_ndtr((mu - bound) / sigma) - special.log_ndtr(mu / sigma) - np.log(0.9)

        return -loglik("truncated_normal", (optimize.brentq(excess, -500, 5), sigma), samples)

    for side in (-1.0, 1.0):
        with np.errstate(all="ignore"):
            [bound] = bound_by_slices(
                fit.family, fit.evidence, fit.theta, fit.floor, b10, DROP, np.full(1, side)
            )
        best = optimize.minimize_scalar(misfit, bounds=(0.03, 3), args=(bound,))
        assert fit.loglik[0] + best.fun == pytest.approx(DROP, abs=0.01)


@pytest.mark.slow
def test_a_late_entry_fit_that_runs_to_the_edge_is_noted_so(run, make_samples):
    # A falling hazard sends the normal's mean to minus infinity, along a curved ridge.
    for seed in range(3):
        life = 1 + np.random.default_rng(seed).pareto(0.8, 60)
        results = run(make_samples(np.minimum(life, 8), failed=life < 8, entry=1.0))
        missed = dict(results[notes.FitGaps].missed)
        assert missed["normal"] == "boundary"
        assert "unsettled" not in missed.values()


def test_a_likelihood_that_levels_off_for_ever_gives_no_fit(make_samples):
    # Pareto lives with late entry are the inverse Weibull's limit as its scale goes to 0.
    for seed in range(4):
        life = 1 + np.random.default_rng(seed).pareto(0.3, 150)
        samples = make_samples([*life, *[1.001] * 30], entry=1.0)
        assert not fit_samples(samples, ("inverse_weibull",)).families["inverse_weibull"].fitted[0]


@pytest.mark.parametrize(("shape", "count", "width"), [(3000, 1, np.nan), (2, 10**9, np.nan), (2, 1, 1e-5)])
def test_tight_lives_huge_counts_and_narrow_intervals_lose_no_family(run, make_samples, shape, count, width):
    life = np.random.default_rng(8).weibull(shape, 200)
    end = np.quantile(life, 0.8)
    lower = np.where(life < end, life * (1 - width), np.nan)
    fits = run(make_samples(np.minimum(life, end), time_lower=lower, failed=life < end, count=count))[Fits]
    # A Gompertz as tight as this Weibull has a shape near exp(−3000), which no float holds.
    assert set(fits.family) == set(SCIPY) - ({"gompertz"} if shape == 3000 else set())
    assert (fits.b10_lower < fits.b10).all()
    assert (fits.b10 < fits.b10_upper).all()
