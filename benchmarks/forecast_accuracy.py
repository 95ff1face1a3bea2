"""The forecast's error and coverage on synthetic fleets and on Titan's GPUs, and its cost."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from wearout import ingest
from wearout.analysis.fitting import fit_samples, goodness_of_fit
from wearout.analysis.risk.backtest import backtest
from wearout.analysis.risk.forecast import forecast_samples
from wearout.analysis.risk.model import choose_models
from wearout.analysis.samples import batches
from wearout.schemas.records import Records

TITAN = Path(__file__).parents[2] / "shared" / "data" / "titan-gpu"
FLEETS, START, CUT, HORIZON = 300, pd.Timestamp("2015-01-01"), 1100, 365

Lives = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
LIVES: dict[str, Lives] = {
    "Weibull, shape 2": lambda rng, size: 1800 * rng.weibull(2, size),
    "Weibull, shape 3": lambda rng, size: 1500 * rng.weibull(3, size),
    "Weibull, shape 5": lambda rng, size: 1300 * rng.weibull(5, size),
    "lognormal": lambda rng, size: 1300 * rng.lognormal(0, 0.4, size),
    "constant, then wear": lambda rng, size: np.minimum(
        rng.exponential(8000, size), 600 + 900 * rng.weibull(2, size)
    ),
    "a rise that levels off": lambda rng, size: np.minimum(
        rng.exponential(20000, size), 600 + rng.exponential(1200, size)
    ),
}


def read(path: Path, config: str) -> Records:
    """A dataset as the analyses see it."""
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder) / "wearout.toml").write_text(config)
        [dataset] = ingest.discover([path], settings)
        return ingest.validate(dataset, ingest.read(dataset))[0]


def fleets(lives: Lives, units: int, seed: int) -> Records:
    """A log of independent fleets. Units enter over the first 400 days, and a failed part is replaced."""
    rng = np.random.default_rng(seed)
    born = rng.integers(0, 400, FLEETS * units)
    day = born[:, None] + lives(rng, (len(born), 8)).cumsum(axis=1)
    unit, k = np.nonzero(day < CUT + HORIZON)
    dates = START + pd.to_timedelta(day[unit, k], "D").round("s")
    register = {"unit": np.arange(len(born)), "in_service": START + pd.to_timedelta(born, "D")}
    cut, end = ((START + pd.Timedelta(days=days)).date() for days in (CUT, CUT + HORIZON))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame({"unit": unit, "date": dates, "mode": "part"}).to_csv(folder / "log.csv", index=False)
        pd.DataFrame(register).assign(fleet=register["unit"] // units).to_csv(
            folder / "assets.csv", index=False
        )
        return read(
            folder, f'as_of = {end}\ngroup_by = ["fleet"]\n[backtest]\ncuts = [{cut}]\nhorizon = {HORIZON}'
        )


def scores(records: Records) -> pd.DataFrame:
    """The backtest of each segment."""
    table, _ = backtest(records.config, records.lives, records.log, records.observation)
    return table.query("segment != 'all'")


def summary(rows: pd.DataFrame) -> dict[str, float]:
    """Percentages, but for the mean count and the ratio of mean absolute errors."""
    actual = rows["actual"].mean()
    return {
        "failures": actual,
        "flexible": 100 * (rows["model"] == "flexible").mean(),
        "covered": 100 * rows["covered"].mean(),
        "width": 100 * (rows["upper"] - rows["lower"]).median() / actual,
        "bias": 100 * rows["error"].mean() / actual,
        "error": 100 * rows["error"].abs().mean() / actual,
        "ratio": rows["error"].abs().mean() / rows["constant_rate_error"].abs().mean(),
    }


def speed(records: Records) -> str:
    """Milliseconds a sample."""
    spent, count = np.zeros(3), 0
    for samples in batches(records.lives, records.log):
        if not samples.keys["repairable"].any():
            moments = [time.perf_counter()]
            fitted = fit_samples(samples)
            goodness = goodness_of_fit(fitted, records.config.alpha)
            moments.append(time.perf_counter())
            chosen = choose_models(samples, fitted, goodness)
            moments.append(time.perf_counter())
            forecast_samples(samples, records.config, chosen)
            spent += np.diff([*moments, time.perf_counter()])
            count += len(samples)
    fits, models, forecast = 1000 * spent / count
    return f"ms a sample: fits {fits:.1f}, model {models:.1f}, forecast {forecast:.1f}"


def main(seed: int) -> None:
    """Print the synthetic fleets' table, the cost, and Titan's three cuts."""
    cases = {}
    for name, lives in LIVES.items():
        for units in (100, 1000):
            seed += 1
            cases[name, units] = scores(fleets(lives, units, seed))
    print(pd.DataFrame({case: summary(rows) for case, rows in cases.items()}).T.round(2).to_string())
    print(f"covered in all: {pd.concat(cases.values())['covered'].mean():.1%}")
    print(speed(fleets(LIVES["Weibull, shape 3"], 1000, seed)))
    if not TITAN.is_dir():
        print("Titan is skipped: its data is not in ../shared/data.")
        return
    rows = scores(read(TITAN, 'group_by = ["batch"]\n[backtest]\ncuts = [3.5, 4, 4.5]\nhorizon = 1'))
    columns = ["cut_age", "model", "actual", "expected_failures", "lower", "upper", "constant_rate_failures"]
    rows = rows[rows["segment"] == "old"]
    print(rows[columns].assign(percent=100 * rows["error"] / rows["actual"]).round(1).to_string(index=False))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
