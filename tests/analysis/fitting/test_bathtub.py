import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from wearout.analysis.fitting import fit_samples, life_model

TRUTH = {"early_shape": 0.5, "early_scale": 3.0, "wear_shape": 5.0, "wear_scale": 1.0}
DROP = stats.chi2.ppf(0.95, 1) / 2


def loglik(values, rows):
    """The log-likelihood of the earlier of two of SciPy's Weibull lives."""
    shapes, scales = np.reshape(values, (2, 2)).T[:, :, None]
    ages = np.array([rows.entry, np.maximum(rows.lower, rows.entry), rows.time])[:, None]
    with np.errstate(all="ignore"):
        parts = stats.weibull_min.logsf(ages, shapes, 0, scales)
        entry, after, end = parts.sum(axis=1)
        density = np.logaddexp(*(stats.weibull_min.logpdf(rows.time, shapes, 0, scales) + parts[2, ::-1]))
        failure = np.where(rows.lower < rows.time, np.log(np.exp(after) - np.exp(end)), density)
    return rows.count @ (np.where(rows.failed, failure, end) - entry)


def draw(rng, size):
    return np.minimum(3 * rng.weibull(0.5, size), rng.weibull(5, size))


def mixed(seed, size=300):
    """Synthetic bathtub lives with every kind of censoring, late entry and counts."""
    rng = np.random.default_rng(seed)
    life, end, kind = draw(rng, size), rng.uniform(0.5, 2, size), rng.integers(0, 8, size)
    time, failed = np.minimum(life, end), life < end
    entry = np.where(kind > 5, rng.uniform(0, 0.4, size), 0)
    lower = np.where(failed & (kind % 3 == 0), np.floor(time * 5) / 5, np.nan)
    columns = {"time": np.where(np.isnan(lower), time, lower + 0.2), "time_lower": lower, "entry": entry}
    return pd.DataFrame({**columns, "failed": failed, "count": rng.integers(1, 3, size)})[time > entry]


def bathtub(samples):
    return fit_samples(samples, ("bathtub",)).families["bathtub"]


def fleets(make_samples, life, end=np.inf):
    segment = np.repeat(np.arange(len(life)), life.shape[1]).astype(str)
    samples = make_samples(np.minimum(life, end).ravel(), failed=(life < end).ravel(), segment=segment)
    return samples.select((samples.keys.segment != "all").to_numpy())


@pytest.fixture(scope="module")
def mixture(make_samples):
    samples = make_samples(**mixed(1).reset_index(drop=True))
    fit = bathtub(samples)
    return samples, fit, np.ravel(fit.model().values)


def test_the_bathtub_reaches_the_maximum_that_scipy_finds(mixture):
    samples, fit, values = mixture
    found = optimize.minimize(lambda x: -loglik(np.exp(x), samples), np.log(list(TRUTH.values())))
    assert fit.loglik[0] == pytest.approx(loglik(values, samples), abs=1e-7)
    assert fit.loglik[0] >= -found.fun - 1e-7
    np.testing.assert_allclose(values, np.exp(found.x), rtol=1e-4)


def test_the_covariance_is_the_inverse_of_the_curvature(mixture):
    samples, fit, values = mixture
    steps = np.diag(values * 1e-4)

    def bend(a, b):
        corners = [i * j * loglik(values + i * a + j * b, samples) for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * a.sum() * b.sum())

    expected = np.linalg.inv([[-bend(a, b) for a in steps] for b in steps])
    np.testing.assert_allclose(fit.covariance[0], expected, rtol=1e-3)


@pytest.mark.parametrize("held", range(4))
def test_a_bound_is_where_the_profile_likelihood_has_fallen(mixture, held):
    samples, fit, values = mixture
    for bound in fit.parameter_bounds(list(TRUTH)[held], 0.05)[:, 0]:
        best = optimize.minimize(
            lambda x, bound=bound: -loglik(np.insert(np.exp(x), held, bound), samples),
            np.log(np.delete(values, held)),
            tol=1e-3,
        )
        assert fit.loglik[0] + best.fun == pytest.approx(DROP, abs=0.01)


def test_a_true_bathtub_is_found_and_its_intervals_cover_the_truth(make_samples):
    rng = np.random.default_rng(2)
    fits = fit_samples(fleets(make_samples, draw(rng, (300, 200)), rng.uniform(0.5, 2, (300, 200))))
    assert np.mean(fits.best == "bathtub") > 0.98
    fit = fits.families["bathtub"]
    checks = [(fit.parameter_bounds(name, 0.05), truth) for name, truth in TRUTH.items()]
    checks.append((fit.quantile_bounds(0.1, 0.05), life_model("bathtub", **TRUTH).quantile(0.1)))
    for (lower, upper), truth in checks:
        assert 0.91 < np.mean((lower < truth) & (truth < upper)) < 0.985


@pytest.mark.parametrize("shape", [0.7, 1, 3])
def test_a_hazard_that_only_falls_or_rises_is_seldom_taken_for_a_bathtub(make_samples, shape):
    life = np.random.default_rng(3).weibull(shape, (200, 100))
    assert bathtub(fleets(make_samples, life)).fitted.mean() <= 0.025


@pytest.mark.parametrize("last", [[2.0], [1.95, 2.0], [2.0] * 6, [1.997, 1.998, 1.999, 2.0]])
def test_a_spike_on_the_oldest_lives_is_not_wear_out(make_samples, last):
    life = stats.weibull_min.ppf(np.linspace(0.01, 0.7, 80), 0.6)
    samples = make_samples(
        [*life, *last, 1.6],
        failed=np.arange(81 + len(last)) < 80 + len(last),
        count=[*[1] * (80 + len(last)), 30],
    )
    assert not bathtub(samples).fitted[0]


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_time_unit_moves_only_the_scales(make_samples, mixture, factor):
    _, fit, values = mixture
    lives = mixed(1).reset_index(drop=True)
    lives[["time", "time_lower", "entry"]] *= factor
    scaled = bathtub(make_samples(**lives))
    np.testing.assert_allclose(np.ravel(scaled.model().values), values * [1, factor, 1, factor], rtol=1e-7)
    np.testing.assert_allclose(scaled.model().mean(), fit.model().mean() * factor, rtol=1e-7)
    np.testing.assert_allclose(
        scaled.quantile_bounds(0.1, 0.05), fit.quantile_bounds(0.1, 0.05) * factor, rtol=1e-6
    )


def test_a_bathtub_is_fitted_the_same_in_any_batch(make_samples):
    lives = pd.concat([mixed(i, size).assign(segment=f"s{i}") for i, size in enumerate([8, 150, 400])])
    samples = make_samples(**lives.reset_index(drop=True))
    keep = (samples.keys.segment == "s1").to_numpy()
    together, alone = bathtub(samples), bathtub(samples.select(keep))
    assert alone.fitted[0]
    np.testing.assert_array_equal(together.theta[keep], alone.theta)
    np.testing.assert_array_equal(
        together.quantile_bounds(0.1, 0.05)[:, keep], alone.quantile_bounds(0.1, 0.05)
    )


@pytest.mark.slow
def test_the_locomotives_have_a_hazard_that_falls_and_then_rises(examples, make_samples):
    where = "WHERE dataset = 'locomotives' AND family = 'bathtub'"
    [(rank, stored)] = examples.rows(f"SELECT rank, loglik FROM fits {where}")
    model = life_model(
        "bathtub", **dict(examples.rows(f"SELECT parameter, value FROM fit_parameters {where}"))
    )
    young, middle, old = model.hazard([25_000, 350_000, 575_000])
    assert rank == 1
    assert young > middle < old

    edges = np.arange(13) * 50_000.0
    counts = [17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8, 15]
    table = make_samples(
        [*edges[1:], 6e5], time_lower=[*edges[:-1], np.nan], failed=edges < 6e5, count=counts
    )
    found = optimize.minimize(lambda x: -loglik(np.exp(x), table), np.log([0.7, 5e5, 6, 7e5]))
    assert stored == pytest.approx(-found.fun, abs=1e-6)
