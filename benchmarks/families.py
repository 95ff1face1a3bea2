"""How often a richer family ranks first on synthetic lives, its intervals' coverage, and the time it takes.

python benchmarks/families.py [samples] [seed]
"""

import sys
import time

import numpy as np
import pandas as pd

from wearout.analysis.fitting import choose_fits, life_model
from wearout.analysis.fitting.families import USUAL
from wearout.analysis.fitting.richer import RICHER
from wearout.analysis.samples import Samples
from wearout.schemas.fit_settings import FitSettings

# The truth, the lives in a sample, and the age at which the survivors are censored.
CASES = [
    (life_model("weibull", shape=2, scale=100), 50, 150),
    (life_model("weibull", shape=0.8, scale=100), 200, 60),
    (life_model("weibull", shape=3, scale=100), 1000, 130),
    (life_model("weibull_limited", shape=1.5, scale=100, fraction=0.3), 1000, 300),
    (life_model("weibull_3p", shape=1.8, scale=100, location=50), 1000, 300),
    (life_model("delayed_wear", rate=0.003, onset=100, shape=2.5, scale=60), 1000, 300),
    (life_model("weibull_mixture", shape_1=2, scale_1=15, shape_2=4, scale_2=100, fraction=0.2), 1000, 130),
]


def draw(model, size, lives, end, rng):
    ages = np.sort(model.age_at(rng.exponential(size=(size, lives))), axis=1).ravel()
    seen = np.minimum(ages, end)
    keys = pd.DataFrame({"segment": np.arange(size).astype(str), "mode": "all", "repairable": False})
    return Samples(keys, np.arange(size).repeat(lives), 0 * seen, seen, seen, ages < end, np.ones(len(seen)))


def main(size=200, seed=1):
    rng = np.random.default_rng(seed)
    for model, lives, end in CASES:
        samples = draw(model, size, lives, end, rng)
        start = time.process_time()
        unasked = model.family in ("weibull", "weibull_limited")
        fits = choose_fits(samples, FitSettings(families=[] if unasked else [*USUAL, model.family]))
        line = f"{model}, {lives} lives: {1000 * (time.process_time() - start) / size:.1f} ms a sample"
        if model.family not in RICHER:
            line += f", richer in {np.isin(fits.best, list(RICHER)).mean():.1%}"
        elif fit := fits.families.get(model.family):
            lower, upper = fit.quantile_bounds(0.1, 0.05)[:, fit.fitted]
            covered = (lower <= model.quantile(0.1)) & (model.quantile(0.1) <= upper)
            line += (
                f", found in {np.mean(fits.best == model.family):.1%}, B10 covered in {covered.mean():.1%}"
            )
            line += f", an end missing in {np.isnan(lower + upper).mean():.1%}"
        print(line, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
