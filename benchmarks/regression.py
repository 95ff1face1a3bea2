"""The regressions' coverage, and their speed beside three peers, on synthetic lives."""

import argparse
import time
import warnings

import lifelines
import numpy as np
import pandas as pd
import surpyval
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from wearout.analysis.regression import accelerated, cox
from wearout.analysis.regression.design import stacks
from wearout.analysis.regression.tables import regress
from wearout.schemas.config import Config
from wearout.schemas.records import Conditions, Lifetimes, Term

SHAPE, SLOPE, USE = 2.5, 0.8, 2.0
LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
PEERS = {
    "weibull": {
        "lifelines": lambda rows: lifelines.WeibullAFTFitter().fit(rows, "time", "failed"),
        "SurPyval": lambda r: surpyval.WeibullAFT.fit(
            x=r.time.values, Z=r[["x"]].values, c=1 - r.failed.values
        ),
    },
    "lognormal": {
        "lifelines": lambda rows: lifelines.LogNormalAFTFitter().fit(rows, "time", "failed"),
        "SurPyval": lambda r: surpyval.LogNormalAFT.fit(
            x=r.time.values, Z=r[["x"]].values, c=1 - r.failed.values
        ),
    },
    "cox": {
        "lifelines": lambda rows: lifelines.CoxPHFitter().fit(rows, "time", "failed"),
        "statsmodels": lambda r: PHReg(r.time.values, r[["x"]].values, r.failed.values, ties="efron").fit(),
        "SurPyval": lambda r: surpyval.CoxPH.fit(x=r.time.values, Z=r[["x"]].values, c=1 - r.failed.values),
    },
}


def simulated(model: str, segments: int, size: int, seed: int) -> tuple[Lifetimes, Conditions]:
    """A test at three stresses, stopped when about three in four have failed."""
    x = np.tile(np.arange(size) % 3 - 1.0, segments)
    life = np.exp(SLOPE * x + LAWS[model].rvs(size=len(x), random_state=seed) / SHAPE)
    rows = pd.DataFrame(
        {"segment": np.arange(segments).repeat(size).astype(str), "x": x, "failed": life < 1.6}
    )
    rows = rows.assign(time=np.minimum(life, 1.6), mode="all", entry=0.0, time_lower=np.nan, count=1)
    return Lifetimes(rows.assign(age_known=True)), Conditions((Term("x", "x", "linear", USE),), x[:, None])


def coverage(model: str, segments: int, size: int, seed: int) -> None:
    """Prints how often the bounds hold the truth, and how often a check doubts a true model."""
    config = Config.model_validate({"regression": {"terms": {"x": "linear"}, "use": {"x": USE}}})
    data, started = simulated(model, segments, size, seed), time.process_time()
    table, lives, checks, _ = regress(*data, config)
    spent = time.process_time() - started
    truths = {(model, "x"): SLOPE, (model, "shape"): SHAPE, (model, "sigma"): 1 / SHAPE}
    truths |= {("cox", "x"): -SLOPE * SHAPE} if model == "weibull" else {}
    found = {key: (rows, truths[key]) for key, rows in table.groupby(["model", "term"]) if key in truths}
    b10 = lives[(lives.model == model) & (lives.percent == 10)]
    found[model, "B10"] = b10, np.exp(SLOPE * USE + LAWS[model].ppf(0.1) / SHAPE)
    print(f"{segments} {model} segments of {size}; all models and checks in {spent:.2f} s")
    for key, (rows, truth) in found.items():
        print(
            f"  {key}: covered in {((rows.lower < truth) & (truth < rows.upper)).mean():.1%} of {len(rows)}"
        )
    for key, rows in checks.groupby(["model", "assumption"]):
        if (key[0], "x") in truths:
            print(f"  {key}: doubted in {(rows.p_value < 0.05).mean():.1%}")


@np.errstate(all="ignore")
def speed(segments: int, timed: int, seed: int) -> None:
    """Prints the processor time of one fit. The peers are timed on the first few segments."""
    lives, conditions = simulated("weibull", segments, 100, seed)
    parts = [
        lives.rows[["time", "failed", "x"]][100 * i : 100 * i + 100].astype(float) for i in range(timed + 1)
    ]
    for model, peers in PEERS.items():
        started = time.process_time()
        for stack in stacks(lives, conditions):
            if model == "cox":
                cox.fit(cox.RiskSets.of(stack))
            else:
                accelerated.fit(model, accelerated.LogLives.of(stack, stack.basis))
        print(
            f"{model}: wearout {1e3 * (time.process_time() - started) / segments:.2f} ms, with the "
            "total's fit"
        )
        for name, fit in peers.items():
            fit(parts[0])
            started = time.process_time()
            for rows in parts[1:]:
                fit(rows)
            print(f"  {name} {1e3 * (time.process_time() - started) / timed:.1f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=1000)
    parser.add_argument("--timed", type=int, default=5)
    parser.add_argument("--seed", type=int, default=101)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for law in LAWS:
        for lives_each in (30, 100):
            coverage(law, options.segments, lives_each, options.seed)
    speed(options.segments, options.timed, options.seed)
