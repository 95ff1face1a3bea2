"""Size, power and cost of the test of fit, on the synthetic fleets of its tests."""

import runpy
import time
from pathlib import Path

import numpy as np
import pandas as pd

from wearout.analysis.fitting import fit_samples, goodness_of_fit, life_model
from wearout.analysis.samples import Samples

CASES = runpy.run_path(str(Path(__file__).parents[1] / "tests/analysis/fitting/test_goodness.py"))
SCHEMES = [*CASES["SCHEMES"], *CASES["ROUNDINGS"]]


def fleets(truth: str, scheme: str, size: int, n: int) -> Samples:
    """`size` samples of `n` lives."""
    lives = CASES["observe"](life_model(truth, **CASES["TRUE"][truth]), scheme, size, n)
    order = (lives["time"].reshape(size, n).argsort(axis=1) + n * np.arange(size)[:, None]).ravel()
    entry, lower, age, failed = (lives[name][order] for name in ("entry", "time_lower", "time", "failed"))
    keys = pd.DataFrame({"segment": np.arange(size).astype(str), "mode": "all", "repairable": False})
    lower = np.where(np.isnan(lower), age, lower)
    return Samples(keys, np.repeat(np.arange(size), n), entry, lower, age, failed, np.ones(size * n))


def rejected(truth: str, family: str, scheme: str, size: int, n: int) -> float:
    """The percentage of the tested fleets in which the family is rejected at 0.05."""
    p = goodness_of_fit(fit_samples(fleets(truth, scheme, size, n), (family,)), 0.05).p[family]
    return float(100 * (p[np.isfinite(p)] < 0.05).mean()) if np.isfinite(p).any() else np.nan


def main() -> None:
    """Print the rejection rates, then the time beside that of the fits."""
    for truth, family, size, n in (
        ("weibull", "weibull", 1000, 30),
        ("weibull", "weibull", 1000, 200),
        ("weibull", "exponential", 200, 200),
        ("lognormal", "weibull", 200, 200),
    ):
        rates = (f"{scheme} {rejected(truth, family, scheme, size, n):.1f}" for scheme in SCHEMES)
        print(f"{truth} tested as {family}, n = {n}:", *rates, flush=True)
    for family in CASES["TRUE"]:
        rates = (f"{scheme} {rejected(family, family, scheme, 500, 200):.1f}" for scheme in SCHEMES[:5])
        print(f"{family} tested as itself, n = 200:", *rates, flush=True)
    for scheme, size, n in (
        ("right", 500, 200),
        ("nearest", 500, 200),
        ("inspected", 500, 200),
        ("right", 100, 4000),
        ("nearest", 100, 4000),
    ):
        samples, start = fleets("weibull", scheme, size, n), time.process_time()
        fits, fitted = fit_samples(samples), time.process_time()
        goodness_of_fit(fits, 0.05)
        test = time.process_time() - fitted
        print(f"{scheme}, {size} samples of {n}: fits {fitted - start:.2f} s, test {test:.2f} s", flush=True)


if __name__ == "__main__":
    main()
