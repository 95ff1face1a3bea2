import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

from wearout.analysis.fitting import life_model


def upper(z):
    return mp.erfc(z / mp.sqrt(2)) / 2


# Each family's reliability, from its definition, for 400-digit arithmetic.
CASES = [
    ("exponential", {"rate": 0.5}, lambda t: mp.exp(-t / 2)),
    ("weibull", {"shape": 2.5, "scale": 3}, lambda t: mp.exp(-((t / 3) ** 2.5))),
    ("rayleigh", {"scale": 3}, lambda t: mp.exp(-t * t / 18)),
    ("normal", {"mean": 9, "sd": 1}, lambda t: upper(t - 9)),
    ("truncated_normal", {"mu": 3, "sigma": 2}, lambda t: upper((t - 3) / 2) / upper(-1.5)),
    ("truncated_normal", {"mu": -20, "sigma": 4}, lambda t: upper((t + 20) / 4) / upper(5)),
    ("lognormal", {"mu": 1, "sigma": 1}, lambda t: upper(mp.log(t) - 1)),
    ("gamma", {"shape": 2.5, "scale": 2}, lambda t: mp.gammainc(2.5, t / 2, regularized=True)),
    ("gamma", {"shape": 0.25, "scale": 2}, lambda t: mp.gammainc(0.25, t / 2, regularized=True)),
    ("inverse_weibull", {"shape": 1.5, "scale": 1e-8}, lambda t: -mp.expm1(-((1e-8 / t) ** 1.5))),
    *(
        (
            "bathtub",
            {"early_shape": early, "early_scale": 7, "wear_shape": wear, "wear_scale": 3},
            lambda t, early=early, wear=wear: mp.exp(-((t / 7) ** early) - (t / 3) ** wear),
        )
        for early, wear in ((0.25, 1.5), (0.75, 13))
    ),
]
AGES = np.array([1e-9, 1e-3, 0.02, 1, 8, 100, 1e4])


@pytest.mark.parametrize(("family", "parameters", "reliability"), CASES)
def test_a_model_keeps_its_digits_in_both_tails(family, parameters, reliability):
    with mp.workdps(150):
        total = [float(-mp.log(reliability(mp.mpf(t)))) for t in AGES]
        slopes = [mp.diff(lambda x: -mp.log(reliability(x)), mp.mpf(t), h=mp.mpf(1e-30)) for t in AGES]
        log_hazard = [float(mp.log(slope)) for slope in slopes]
    model = life_model(family, **parameters)
    np.testing.assert_allclose(model.cumulative_hazard(AGES), total, rtol=1e-10)
    np.testing.assert_allclose(model.log_hazard(AGES), log_hazard, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(model.age_at(total), AGES, rtol=1e-9, atol=1e-13 * (family == "normal"))


@pytest.mark.parametrize(("family", "parameters"), [case[:2] for case in CASES])
def test_the_mean_is_the_area_under_the_reliability(family, parameters):
    model = life_model(family, **parameters)
    cuts = np.log(model.quantile([0.001, 0.5, 0.999]))
    area, _ = integrate.quad(
        lambda x: np.exp(x) * model.reliability(np.exp(x)), -60, 40, points=cuts, limit=200, epsabs=0
    )
    assert model.mean() == pytest.approx(area, rel=1e-7, abs=0)


@pytest.mark.parametrize(("family", "parameters"), [case[:2] for case in CASES if case[0] != "normal"])
def test_a_life_starts_at_zero_and_ends(family, parameters):
    model = life_model(family, **parameters)
    assert model.reliability([0, np.inf]).tolist() == [1, 0]
    assert model.quantile([0, 1]).tolist() == [0, np.inf]
    assert not np.isnan(model.hazard(0))


@pytest.mark.parametrize(("family", "parameters"), [case[:2] for case in CASES])
def test_parameters_broadcast_and_a_missing_one_gives_nan(family, parameters):
    many = life_model(family, **{name: [[value], [np.nan]] for name, value in parameters.items()})
    one = life_model(family, **parameters)
    for method in ("cumulative_hazard", "log_hazard", "quantile"):
        found = getattr(many, method)([0.1, 0.5, 0.9])
        np.testing.assert_allclose(found[0], getattr(one, method)([0.1, 0.5, 0.9]))
        assert np.isnan(found[1]).all()


@pytest.mark.parametrize(
    ("family", "parameters", "words"),
    [
        ("weibul", {}, "no family 'weibul'"),
        ("weibull", {"rate": 1}, "takes shape and scale"),
        ("exponential", {"rate": -1}, "above 0"),
        ("normal", {"mean": np.inf, "sd": 1}, "finite"),
    ],
)
def test_a_wrong_model_is_refused_by_name(family, parameters, words):
    with pytest.raises(ValueError, match=words):
        life_model(family, **parameters)
