"""How often the 95% bounds of B-lives, reliability, incidence and Turnbull's curve hold the true value.

    python benchmarks/life_bounds.py [FLEETS] [SEED]

Each synthetic fleet is a segment of 200 lives.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import erfcx

from wearout.analysis.fitting.fitted import fit_samples
from wearout.analysis.fitting.hazard_table import fitted_hazard
from wearout.analysis.fitting.quantiles import fitted_reliability, life_quantiles
from wearout.analysis.life.incidence import cumulative_incidence
from wearout.analysis.life.survival import reliability_curve
from wearout.analysis.samples import batches
from wearout.schemas.config import Config
from wearout.schemas.records import EventLog, Lifetimes

LIVES = 200
AGES = [0.5, 0.8, 1.2]
FURTHER = 0.2
CONFIG = Config(fits={"ages": AGES, "further": FURTHER})


def lifetimes(ended, failed, **columns):
    usual = {"mode": "all", "entry": 0.0, "time_lower": np.nan, "count": 1, "age_known": True}
    segment = (np.arange(len(ended)) // LIVES).astype(str)
    rows = {"segment": segment, "time": ended, "failed": failed, "in_service": ~failed}
    return Lifetimes(pd.DataFrame(rows | usual | columns))


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    print(f"  {function.__name__}: {time.process_time() - start:.2f} s")
    return result


def report(name, rows, truth):
    rows = rows[rows["segment"] != "all"]
    held = (rows["lower"] <= truth) & (truth <= rows["upper"])
    print(f"{name}: {held.mean():.1%} of {len(rows)}, with {rows['lower'].isna().sum()} unbounded")


def report_steps(name, curve, truth):
    for age in AGES:
        report(f"{name} at {age}", curve[curve["time"] <= age].groupby("segment").tail(1), truth(age))


def fitted(random, size):
    life, end = random.weibull(2, size), random.uniform(0, 2, size)
    quantiles, reliability = [], []
    for samples in batches(lifetimes(np.minimum(life, end), life < end), EventLog()):
        fits = timed(fit_samples, samples)
        quantiles.append(timed(life_quantiles, samples, fits, CONFIG)[0])
        reliability.append(timed(fitted_reliability, samples, fits, CONFIG)[0])
        print(f"  {len(timed(fitted_hazard, samples, fits))} pieces")
    for percent, rows in pd.concat(quantiles).query("family == 'weibull'").groupby("percent"):
        report(f"Weibull B{percent:g}", rows, np.sqrt(-np.log1p(-percent / 100)))
    for age, rows in pd.concat(reliability).query("family == 'weibull'").groupby("time"):
        report(f"Weibull R({age})", rows, np.exp(-(age**2)))
        for name, truth in (
            ("mean_remaining", np.sqrt(np.pi) / 2 * erfcx(age)),
            ("chance", np.exp(age**2 - (age + FURTHER) ** 2)),
        ):
            own = rows.assign(lower=rows[f"{name}_lower"], upper=rows[f"{name}_upper"])
            report(f"Weibull {name} at {age}", own, truth)


def competing(random, size):
    entry = random.uniform(-0.5, 0.5, size).clip(0)
    life, end = entry + random.exponential(1, size), entry + random.uniform(0, 3, size)
    mode = np.where(random.random(size) < 0.3, "a", "b")
    lives = lifetimes(np.minimum(life, end), life < end, entry=entry, mode=mode)
    curve, _ = timed(cumulative_incidence, lives, CONFIG)
    report_steps("Incidence", curve[curve["mode"] == "a"], lambda age: -0.3 * np.expm1(-age))


def inspected(random, size):
    life, once = random.weibull(2, size), random.uniform(0, 2, size)
    designs = {"one inspection": (np.where(life < once, 0, np.nan), once, life < once)}
    gaps = {"uneven": random.uniform(0.1, 0.5, size), "two schedules": random.choice([0.1, 0.4], size)}
    for name, gap in gaps.items():
        lower = life // gap * gap
        designs[name] = (lower.round(9), (lower + gap).round(9), np.ones(size, dtype=bool))
    for name, (lower, upper, failed) in designs.items():
        lives = lifetimes(upper, failed, time_lower=lower)
        curves = [timed(reliability_curve, samples, CONFIG)[0] for samples in batches(lives, EventLog())]
        report_steps(f"Turnbull, {name},", pd.concat(curves), lambda age: np.exp(-(age**2)))


def main(fleets=1000, seed=1):
    for trial in (fitted, competing, inspected):
        trial(np.random.default_rng(seed), fleets * LIVES)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
