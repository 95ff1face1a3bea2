"""The choice among life families, on synthetic lives.

choice    how often a richer family is chosen, rightly and wrongly
coverage  how often the 95% intervals of the six further families hold the truth
ahead     what a narrow win of the log-logistic or the Gompertz would do to forecasts and advice
peers     speed and log-likelihood beside SurPyval, reliability and lifelines
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import integrate

from wearout.analysis.fitting import choose_fits, fit_samples, for_looking_ahead, life_model
from wearout.analysis.fitting.richer import RICHER
from wearout.analysis.samples import Samples
from wearout.schemas.fit_settings import FitSettings

# Each truth, with the age at which its survivors are censored.
CLEAR = [
    (life_model("loglogistic", shape=3, scale=100), 250),
    (life_model("gompertz", shape=0.1, scale=40), 130),
    (life_model("weibull_limited", shape=1.5, scale=100, fraction=0.3), 300),
    (life_model("weibull_3p", shape=1.8, scale=100, location=50), 300),
    (life_model("weibull_3p", shape=1.4, scale=100, location=30), 150),
    (life_model("weibull_3p", shape=2.5, scale=100, location=100), 300),
    (life_model("delayed_wear", rate=0.003, onset=100, shape=2.5, scale=60), 300),
    (life_model("weibull_mixture", shape_1=2, scale_1=15, shape_2=4, scale_2=100, fraction=0.2), 130),
    (life_model("weibull_mixture", shape_1=3, scale_1=40, shape_2=3, scale_2=120, fraction=0.5), 200),
]


def draw(model, size, lives, end, rng):
    """`end` is one age, or one for each life."""
    ages = model.age_at(rng.exponential(size=(size, lives)))
    order = np.minimum(ages, end).argsort(axis=1)
    seen, failed = (np.take_along_axis(v, order, 1).ravel() for v in (np.minimum(ages, end), ages < end))
    keys = pd.DataFrame({"segment": np.arange(size).astype(str), "mode": "all", "repairable": False})
    return Samples(keys, np.arange(size).repeat(lives), 0 * seen, seen, seen, failed, np.ones(len(seen)))


def choice(size, rng):
    plain = [life_model("weibull", shape=shape, scale=100) for shape in (0.7, 1, 1.5, 3, 6)]
    for model in [*plain, life_model("lognormal", mu=4, sigma=0.6), life_model("gamma", shape=3, scale=30)]:
        shares = []
        for lives in (30, 200, 1000):
            for end in (np.inf, model.quantile(0.3), rng.uniform(0, model.quantile(0.95), (size, lives))):
                best = choose_fits(draw(model, size, lives, end, rng), FitSettings()).best
                shares.append(np.isin(best, list(RICHER)).mean())
        print(f"{model}: richer in {np.mean(shares):.1%}, at worst {max(shares):.1%}", flush=True)
    for model, end in CLEAR:
        best = pd.Series(choose_fits(draw(model, size, 1000, end, rng), FitSettings()).best)
        print(f"{model}: {best.value_counts(normalize=True).round(3).to_dict()}", flush=True)


def coverage(size, rng):
    """An end that was not found counts as open."""
    for model, end in CLEAR:
        fit = fit_samples(draw(model, size, 1000, end, rng), (model.family,)).families[model.family]
        intervals = {name: (v, fit.parameter_bounds(name, 0.05)) for name, v in model.parameters.items()}
        intervals["B10"] = model.quantile(0.1), fit.quantile_bounds(0.1, 0.05)
        line, open_ended = f"{model}: fitted {fit.fitted.mean():.1%}", 0
        for name, (truth, bounds) in intervals.items():
            lower, upper = bounds[:, fit.fitted]
            line += f", {name} {np.mean(~(lower > truth) & ~(upper < truth)):.1%}"
            open_ended = max(open_ended, np.isnan(lower + upper).mean())
        print(f"{line}; an end missing in at most {open_ended:.1%}", flush=True)


def _cost_rates(cumulative, ages):
    """Of replacing at each age, where a failure costs five times as much."""
    reliability = np.exp(-cumulative)
    return (5 - 4 * reliability[..., 1:]) / integrate.cumulative_trapezoid(reliability, ages)


def _errors(fits, truth, end):
    """The mean error in the survivors' failures over half as long again, and the excess cost of advice."""
    ages = np.linspace(0, 2 * end, 201)
    fitted, true = np.full((len(fits.best), len(ages)), np.nan), truth.cumulative_hazard(ages)
    for name, fit in fits.families.items():
        own = np.flatnonzero(fits.best == name)
        fitted[own] = fit.model(own[:, None]).cumulative_hazard(ages)
    fitted = fitted[fits.best != ""]
    forecast = np.expm1(fitted[:, 100] - fitted[:, 150]) / np.expm1(true[100] - true[150])
    rates = _cost_rates(true, ages)
    return np.abs(forecast - 1).mean(), rates[
        _cost_rates(fitted, ages).argmin(axis=1)
    ].mean() / rates.min() - 1


def ahead(size, rng):
    weibulls = [life_model("weibull", shape=shape, scale=100) for shape in (1, 1.5, 3)]
    for truth in [*weibulls, CLEAR[0][0], CLEAR[1][0]]:
        errors = []
        for lives in (50, 300):
            for end in truth.quantile([0.3, 0.7]):
                fits = choose_fits(draw(truth, size, lives, end, rng), FitSettings())
                errors.append([_errors(each, truth, end) for each in (fits, for_looking_ahead(fits))])
        (forecast, cost), (wary_forecast, wary_cost) = np.mean(errors, axis=0)
        print(
            f"{truth}: by rank, forecast off by {forecast:.1%} and cost {cost:.2%} above the best; "
            f"needing a clear lead, {wary_forecast:.1%} and {wary_cost:.2%}",
            flush=True,
        )


def _peer_fits():
    """By family and peer, a fit of (ages, failed) that returns a way to its ln L."""
    import lifelines
    import surpyval
    from reliability import Fitters

    def sur(make, **options):
        return lambda t, failed: (lambda model: lambda: -model.neg_ll())(
            make().fit(t, (~failed).astype(int), **options)
        )

    def rel(fitter):
        quiet = {"show_probability_plot": False, "print_results": False}
        return lambda t, failed: fitter(t[failed], t[~failed], **quiet).loglik.__float__

    def lines(make):
        return lambda t, failed: make().fit(t, failed).log_likelihood_.__float__

    def cure():
        return lifelines.MixtureCureFitter(lifelines.WeibullFitter())

    return {
        "loglogistic": {
            "SurPyval": sur(lambda: surpyval.LogLogistic),
            "reliability": rel(Fitters.Fit_Loglogistic_2P),
            "lifelines": lines(lifelines.LogLogisticFitter),
        },
        "gompertz": {"SurPyval": sur(lambda: surpyval.Gompertz)},
        "weibull_limited": {
            "SurPyval": sur(lambda: surpyval.Weibull, lfp=True),
            "reliability": rel(Fitters.Fit_Weibull_DS),
            "lifelines": lines(cure),
        },
        "weibull_3p": {
            "SurPyval": sur(lambda: surpyval.Weibull, offset=True),
            "reliability": rel(Fitters.Fit_Weibull_3P),
        },
        "weibull_mixture": {
            "SurPyval": sur(lambda: surpyval.MixtureModel(surpyval.Weibull, 2)),
            "reliability": rel(Fitters.Fit_Weibull_Mixture),
        },
    }


def peers(size, rng):
    """1,000 segments of 200 lives. Each peer fits a twentieth of `size` of them, and its time is scaled."""
    warnings.simplefilter("ignore")
    fitters, tried = _peer_fits(), max(size // 20, 1)
    for model, end in CLEAR:
        samples = draw(model, 1000, 200, end, rng)
        began = time.process_time()
        fit = fit_samples(samples, (model.family,)).families[model.family]
        assert np.isfinite(fit.covariance[fit.fitted]).all()
        ours = time.process_time() - began
        line = f"{model}: {ours:.2f} s"
        ages, failed = samples.time.reshape(1000, -1), samples.failed.reshape(1000, -1)
        for peer, fitter in fitters.get(model.family, {}).items():
            fitter(ages[-1], failed[-1])
            began = time.process_time()
            logliks = [fitter(ages[i], failed[i]) for i in range(tried)]
            theirs = (time.process_time() - began) * 1000 / tried
            leads = np.array([loglik() for loglik in logliks]) - fit.loglik[:tried]
            line += f"; {peer} {theirs / ours:.0f} times as long, leads by {np.nanmax(leads):.0e}"
        print(f"{line}; no fit of ours in {np.sum(~fit.fitted[:tried])} of {tried}", flush=True)


def main():
    parts = {"choice": choice, "coverage": coverage, "ahead": ahead, "peers": peers}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.samples, np.random.default_rng(arguments.seed))


if __name__ == "__main__":
    main()
