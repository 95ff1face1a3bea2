"""Fitting speed and log-likelihood beside SurPyval, reliability, lifelines and SciPy, on synthetic lives."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lifelines
import numpy as np
import pandas as pd
import surpyval
from reliability import Fitters
from scipy import stats

from wearout.analysis.fitting import fit_samples
from wearout.analysis.samples import Samples
from wearout.core.arrays import Flags, Floats

# A peer's fit returns a way to its log-likelihood, so that working that out is not timed.
_Fit = Callable[[Floats, Flags], Callable[[], float]]


def _surpyval(name: str) -> _Fit:
    def fit(age: Floats, failed: Flags) -> Callable[[], float]:
        model = getattr(surpyval, name).fit(age, (~failed).astype(int))
        return lambda: -model.neg_ll()

    return fit


def _reliability(name: str) -> _Fit:
    def fit(age: Floats, failed: Flags) -> Callable[[], float]:
        model = getattr(Fitters, f"Fit_{name}")(
            age[failed], age[~failed], show_probability_plot=False, print_results=False
        )
        return lambda: model.loglik

    return fit


def _lifelines(name: str) -> _Fit:
    def fit(age: Floats, failed: Flags) -> Callable[[], float]:
        model = getattr(lifelines, f"{name}Fitter")().fit(age, failed)
        return lambda: model.log_likelihood_

    return fit


def _scipy(name: str) -> _Fit:
    def fit(age: Floats, failed: Flags) -> Callable[[], float]:
        family, fixed = getattr(stats, name), {} if name == "norm" else {"floc": 0}
        model = family(*family.fit(stats.CensoredData(age[failed], right=age[~failed]), **fixed))
        return lambda: model.logpdf(age[failed]).sum() + model.logsf(age[~failed]).sum()

    return fit


_FAMILIES = ("weibull", "exponential", "lognormal", "normal", "gamma", "rayleigh", "inverse_weibull")
_PEERS = {
    "SurPyval": (_surpyval, "Weibull Exponential LogNormal Normal Gamma Rayleigh"),
    "reliability": (_reliability, "Weibull_2P Exponential_1P Lognormal_2P Normal_2P Gamma_2P"),
    "lifelines": (_lifelines, "Weibull Exponential LogNormal"),
    "SciPy": (_scipy, "weibull_min expon lognorm norm gamma rayleigh invweibull"),
}


def _timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least processor time of several runs."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def _lives(segments: int, size: int) -> tuple[Floats, Flags]:
    rng = np.random.default_rng(1)
    scale = rng.uniform(500, 5000, (segments, 1))
    life = scale * rng.weibull(rng.uniform(0.8, 3.5, (segments, 1)), (segments, size))
    end = scale * rng.uniform(0.3, 2, life.shape)
    return np.minimum(life, end), life <= end


def _ours(age: Floats, failed: Flags, families: tuple[str, ...]) -> dict[str, Floats]:
    """From unsorted arrays to estimates and standard errors."""
    order = np.argsort(age, axis=1)
    age, failed = (np.take_along_axis(values, order, 1).ravel() for values in (age, failed))
    keys = pd.DataFrame({"segment": range(len(order)), "mode": "all", "repairable": False})
    sample = np.repeat(np.arange(len(order)), order.shape[1])
    fits = fit_samples(
        Samples(keys, sample, np.zeros_like(age), age, age, failed, np.ones_like(age)), families
    )
    assert all(np.isfinite(fit.covariance[fit.fitted]).all() for fit in fits.families.values())
    return {name: fit.loglik for name, fit in fits.families.items()}


def _race(age: Floats, failed: Flags, peer: str, most: int, fitted: int) -> tuple[float, float, float]:
    """Our seconds, the peer's (scaled from its first `fitted` segments), and its greatest lead in ln L."""
    make, names = _PEERS[peer]
    fits = dict(zip(_FAMILIES, map(make, names.split()[:most]), strict=False))
    # One long fit is at the mercy of the memory allocator; many short ones average out.
    repeats = 3 if len(age) == 1 else 1
    ours, logliks = _timed(lambda: _ours(age, failed, tuple(fits)), repeats)
    theirs, lead = 0.0, -np.inf
    for family, fit in fits.items():
        fit(age[0, :200], failed[0, :200])
        for i in range(min(fitted, len(age))):
            seconds, loglik = _timed(lambda fit=fit, i=i: fit(age[i], failed[i]), repeats)
            theirs += seconds * max(len(age) / fitted, 1)
            lead = max(lead, np.nan_to_num(loglik() - logliks[family][i], nan=np.inf))
    return ours, theirs, lead


def _whole_run(age: Floats, failed: Flags) -> float:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        site = np.repeat(np.arange(len(age)), age.shape[1])
        table = pd.DataFrame({"site": site, "time": age.ravel(), "failed": failed.ravel().astype(int)})
        table.to_csv(folder / "lives.csv", index=False)
        (folder / "wearout.toml").write_text('group_by = ["site"]')
        command = [
            sys.executable,
            "-m",
            "wearout",
            "run",
            temporary,
            "--direct",
            "--no-report",
            "--db",
            folder / "out.duckdb",
        ]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    """Print each race; exit 1 if a peer found a higher likelihood."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-segments", type=int, default=25, help="how many of the 1,000 each peer fits")
    fitted = parser.parse_args().peer_segments
    warnings.simplefilter("ignore")
    many, one = _lives(1000, 200), _lives(1, 1_000_000)
    _ours(many[0][:5], many[1][:5], _FAMILIES)
    print(
        "| work | peer | ours, s | peer, s | times faster | peer's greatest lead in ln L |\n"
        + "|---" * 6
        + "|"
    )
    leads, fastest = [], np.inf
    for work, data, most in [
        ("Weibull", many, 1),
        ("shared families", many, None),
        ("a million lives", one, 1),
    ]:
        for peer in _PEERS:
            ours, theirs, lead = _race(*data, peer, most or len(_FAMILIES), fitted)
            print(
                f"| {work} | {peer} | {ours:.2f} | {theirs:.1f} | {theirs / ours:.1f} | {lead:.0e} |",
                flush=True,
            )
            leads.append(lead)
            fastest = min(fastest, theirs) if work == "Weibull" else fastest
    whole = _whole_run(*many)
    print(f"\nThe whole run: {whole:.1f} s, {whole / fastest:.2f} times the fastest peer's Weibull fits.")
    sys.exit(int(max(leads) > 1e-6))


if __name__ == "__main__":
    main()
