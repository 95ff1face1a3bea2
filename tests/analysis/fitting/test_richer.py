import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import integrate, optimize, stats

from wearout.analysis.fitting import BatchFits, choose_fits, fit_samples, for_looking_ahead, life_model
from wearout.analysis.fitting.richer import RICHER
from wearout.core.errors import ConfigError
from wearout.schemas.fit_settings import FitSettings
from wearout.schemas.fits import FitParameters, Fits
from wearout.schemas.notes import fits as notes

W = stats.weibull_min
# For each family: true values, and R from SciPy.
LAWS = {
    "loglogistic": ((3, 80), lambda t, b, s: stats.fisk.sf(t, b, 0, s)),
    "gompertz": ((0.1, 40), lambda t, c, s: stats.gompertz.sf(t, c, 0, s)),
    "weibull_limited": ((2, 50, 0.3), lambda t, b, s, p: 1 - p * W.cdf(t, b, 0, s)),
    "weibull_3p": ((1.8, 60, 40), lambda t, b, s, g: W.sf(t, b, g, s)),
    "delayed_wear": ((0.004, 80, 2.5, 40), lambda t, r, g, b, s: np.exp(-r * t) * W.sf(t, b, g, s)),
    "weibull_mixture": (
        (2, 15, 4, 100, 0.2),
        lambda t, b, s, c, u, p: p * W.sf(t, b, 0, s) + (1 - p) * W.sf(t, c, 0, u),
    ),
}
NAMES = {
    "loglogistic": ("shape", "scale"),
    "gompertz": ("shape", "scale"),
    **{name: family.model.names for name, family in RICHER.items()},
}


def true_model(family):
    return life_model(family, **dict(zip(NAMES[family], LAWS[family][0], strict=True)))


def lives(family, size=1000):
    """Synthetic lives that are exact, or censored on the right, left or both sides; some enter late."""
    rng, model = np.random.default_rng(11), true_model(family)
    entry = np.where(rng.random(size) < 0.3, rng.uniform(0, 50, size), 0)
    age = model.age_at(model.cumulative_hazard(entry) + rng.exponential(size=size))
    end, kind = rng.uniform(110, 200, size), rng.random(size)
    failed, time = age < end, np.minimum(age, end)
    between, left = failed & (kind < 0.2), failed & (kind > 0.9) & (time < 60)
    lower = np.select([between, left], [np.maximum(time // 10 * 10, entry), entry], np.nan)
    time = np.select([between, left], [time // 10 * 10 + 10, 60], time)
    return {"time": time, "time_lower": lower, "entry": entry, "failed": failed}


def loglik(family, values, rows):
    def survival(t):
        return LAWS[family][1](t, *values)

    t = rows.time
    density = (survival(t - 1e-4) - survival(t + 1e-4)) / 2e-4
    failure = np.where(rows.lower < t, survival(rows.lower) - survival(t), density)
    with np.errstate(all="ignore"):
        return rows.count @ np.log(np.where(rows.failed, failure, survival(t)) / survival(rows.entry))


@pytest.mark.parametrize("family", LAWS)
def test_a_model_agrees_with_scipy(family):
    (values, survival), model = LAWS[family], true_model(family)
    ages = np.array([45.0, 70, 90, 130])
    np.testing.assert_allclose(model.reliability(ages), survival(ages, *values), rtol=1e-10)
    slope = (survival(ages - 1e-4, *values) - survival(ages + 1e-4, *values)) / 2e-4
    np.testing.assert_allclose(model.density(ages), slope, rtol=1e-6)
    np.testing.assert_allclose(model.age_at(model.cumulative_hazard(ages)), ages, rtol=1e-9)
    if family == "weibull_limited":
        assert model.mean() == model.quantile(0.31) == np.inf
    else:
        area = integrate.quad(model.reliability, 0, 1e6, points=[40, 80, 200, 1e3, 1e4])[0]
        assert model.mean() == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("family", LAWS)
def test_a_fit_is_the_peak_of_the_likelihood_under_every_kind_of_censoring(make_samples, family):
    samples = make_samples(**lives(family))
    fit = fit_samples(samples, (family,)).families[family]
    values, errors = np.ravel(fit.model().values), np.sqrt(np.diag(fit.covariance[0]))
    assert fit.loglik[0] == pytest.approx(loglik(family, values, samples), abs=1e-4)
    peer = optimize.minimize(
        lambda z: -loglik(family, values + z * errors, samples),
        np.full(len(values), -0.2),
        options={"eps": 1e-4, "maxiter": 12},
    )
    assert fit.loglik[0] >= -peer.fun - 1e-4
    assert (np.abs(values - LAWS[family][0]) < 4 * errors).all()

    steps = np.diag(errors / 200)

    def bend(a, b):
        corners = [i * j * loglik(family, values + i * a + j * b, samples) for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * a.sum() * b.sum())

    curvature = np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])
    np.testing.assert_allclose(errors, np.sqrt(np.diag(curvature)), rtol=0.05)


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("weibull_limited", "will ever fail"),
        ("weibull_3p", "No failures are expected before"),
        ("delayed_wear", "when wear adds to them"),
        ("weibull_mixture", "two kinds of part"),
    ],
)
def test_a_clear_structure_is_chosen_and_put_in_words(run, make_samples, say, family, words):
    ages = true_model(family).quantile((np.arange(1000) + 0.5) / 1000)
    results = run(make_samples(np.minimum(ages, 160), failed=ages < 160))
    assert results[BatchFits].best[0] == family
    assert set(results[Fits]["family"]) & set(RICHER) == {family}
    said = say(results[notes.FamilyChosen], results[notes.Structure], tables={Fits: results[Fits]})
    assert words in " ".join(said[0]["message"])


def test_plain_weibull_samples_seldom_get_a_richer_family(make_samples):
    ages = np.random.default_rng(3).weibull(1.5, 100 * 80)
    samples = make_samples(
        np.minimum(ages, 1.2), failed=ages < 1.2, segment=np.arange(100).repeat(80).astype(str)
    )
    assert np.isin(choose_fits(samples, FitSettings()).best, list(RICHER)).mean() <= 0.05


@pytest.mark.parametrize("family", ["weibull_3p", "delayed_wear"])
def test_the_bounds_of_a_corner_hold_on_all_the_rows_of_a_large_sample(make_samples, family):
    ages = true_model(family).age_at(np.random.default_rng(5).exponential(size=5000))
    samples = make_samples(ages)
    fit = fit_samples(samples, (family,)).families[family]
    values, errors = np.ravel(fit.model().values), np.sqrt(np.diag(fit.covariance[0]))
    corner = {"weibull_3p": "location", "delayed_wear": "onset"}[family]
    i = NAMES[family].index(corner)
    for bound in fit.parameter_bounds(corner, 0.05)[:, 0]:
        profile = optimize.minimize(
            lambda z, bound=bound: (
                -loglik(family, np.insert(np.delete(values, i) + z * np.delete(errors, i), i, bound), samples)
            ),
            np.zeros(len(values) - 1),
            options={"eps": 1e-4, "gtol": 1e-2},
        )
        assert fit.loglik[0] + profile.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.05)


def test_a_slight_flaw_in_a_huge_sample_earns_no_richer_family(make_samples):
    ages = 1 + stats.weibull_min.ppf((np.arange(2000) + 0.5) / 2000, 2, 0, 100)
    samples = make_samples(ages, count=500)
    assert fit_samples(samples, ("weibull", "weibull_3p")).best[0] == "weibull_3p"
    assert choose_fits(samples, FitSettings()).best[0] == "weibull"


def test_ages_rounded_up_are_not_taken_for_a_threshold(make_samples):
    ages = np.ceil(np.random.default_rng(1).weibull(1.3, 2000) * 8)
    assert "weibull_3p" not in choose_fits(make_samples(ages), FitSettings()).families


@pytest.mark.parametrize("family", ["loglogistic", "gompertz"])
@pytest.mark.parametrize(("size", "clear"), [(60, False), (2000, True)])
def test_an_extreme_tail_is_used_to_look_ahead_only_with_a_clear_lead(make_samples, family, size, clear):
    fits = choose_fits(
        make_samples(true_model(family).quantile((np.arange(size) + 0.5) / size)), FitSettings()
    )
    assert fits.best[0] == family
    assert (for_looking_ahead(fits).best[0] == family) == clear


@pytest.mark.slow
def test_a_system_and_the_fleet_model_pass_over_a_narrow_win_alike(workspace):
    ages = true_model("loglogistic").quantile((np.arange(60) + 0.5) / 60)
    lives = pd.DataFrame({"time": [*ages, 1], "failed": [1] * 60 + [0]})
    workspace.write({"lives.csv": lives, "one.system.toml": 'top = "a"\nevents.a = { fitted = {} }'}).run()
    first, second = workspace.column("SELECT family FROM fits WHERE rank <= 2 ORDER BY rank")
    assert first == "loglogistic"
    assert workspace.value("SELECT family FROM system_events") == second
    assert workspace.value("SELECT age_term FROM risk_models") == second


def test_meekers_integrated_circuits_are_a_limited_population(run, make_samples, public_data):
    rows = pd.read_csv(public_data / "meeker-escobar" / "lfp1370.csv")
    results = run(make_samples(rows["hours"], failed=rows["event"] == "Failure", count=rows["count"]))
    assert results[notes.Structure].family == "weibull_limited"
    # Nearly all the weak ones had failed: 28 of 4,156.
    assert results[notes.Structure].value == pytest.approx(28 / 4156, rel=0.01)


def test_named_families_are_the_only_ones_fitted(run, make_samples):
    results = run(make_samples(**lives("weibull_3p", 200)), families=["lognormal", "weibull_3p"])
    assert set(results[Fits]["family"]) == {"lognormal", "weibull_3p"}


def test_a_misspelt_family_is_refused():
    with pytest.raises(ValidationError, match='no family "weibul"'):
        FitSettings(families=["weibul"])


@pytest.mark.parametrize("failures", [0, 1, 3])
def test_a_stated_shape_gives_the_weibayes_scale(run, make_samples, failures):
    ages = np.array([300.0, 500, 800, 900, 1000])
    results = run(make_samples(ages, failed=np.arange(5) < failures), shape={"all": 2.0})
    rows, total = results[FitParameters].set_index("parameter"), (ages**2).sum()
    assert list(results[Fits]["family"]) == ["weibull"]
    assert rows.loc["shape", "value"] == 2
    assert rows.loc["scale", "value"] == pytest.approx(np.sqrt(total / max(failures, 1)))
    expected = total / rows.loc["scale", ["lower", "upper"]].to_numpy(float) ** 2
    if failures:
        deviance = 2 * (expected - failures - failures * np.log(expected / failures))
        np.testing.assert_allclose(deviance, stats.chi2.ppf(0.95, 1), atol=0.01)
    else:
        np.testing.assert_allclose(np.exp(-expected), [0.05, np.nan])


def test_a_stated_shape_that_the_failures_contradict_is_noted(run, make_samples):
    ages = np.random.default_rng(0).exponential(size=200)
    assert run(make_samples(ages), shape={"all": 3.0})[notes.ShapeStated].contradicted


def test_a_shape_for_a_mode_that_the_data_lacks_is_refused(workspace):
    with pytest.raises(ConfigError, match=r'fits\.shape: the data has no mode "sael"'):
        workspace.ingest(
            {"lives.csv": "time,failed,mode\n5,1,seal\n9,0,\n"}, "[fits]\nshape = { sael = 2.0 }"
        )


@pytest.mark.slow
def test_a_limited_population_is_forecast_to_run_out_of_failures(workspace):
    ages = true_model("weibull_limited").quantile((np.arange(1000) + 0.5) / 1000)
    rows = pd.DataFrame({"time": np.minimum(ages, 90), "failed": (ages < 90).astype(int)})
    workspace.write(
        {"lives.csv": rows}, "[planning]\nhorizon = 100\nrenewals = false\n[fits]\npercents = [10, 50]"
    ).run()
    # The true share still to fail is 0.3 exp(-(90/50)^2).
    expected = workspace.value("SELECT max(cumulative_expected) FROM forecast")
    assert expected == pytest.approx(300 * np.exp(-3.24), rel=0.15)
    lives = workspace.column(
        "SELECT life FROM life_quantiles WHERE family = 'weibull_limited' ORDER BY percent"
    )
    assert lives == [pytest.approx(50 * np.sqrt(np.log(1.5)), rel=0.02), None]
