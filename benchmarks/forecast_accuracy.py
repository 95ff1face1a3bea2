"""The forecast's error and coverage on synthetic fleets.

python benchmarks/forecast_accuracy.py [SEED [FLEETS]]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.api.frames import read_frames
from wearout.schemas.backtest import Backtest
from wearout.schemas.records import Records

START, CUT, HORIZON = pd.Timestamp("2015-01-01"), 1100, 365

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


def fleet(lives: Lives, units: int, rng: np.random.Generator) -> Records:
    """Units enter over the first 400 days, and a failed part is replaced."""
    born = rng.integers(0, 400, units)
    day = born[:, None] + lives(rng, (units, 8)).cumsum(axis=1)
    unit, k = np.nonzero(day < CUT + HORIZON)
    dates = START + pd.to_timedelta(day[unit, k], "D").round("s")
    frames = {
        "events": pd.DataFrame({"unit": unit, "date": dates, "mode": "part"}),
        "assets": pd.DataFrame({"unit": range(units), "in_service": START + pd.to_timedelta(born, "D")}),
    }
    cut, end = ((START + pd.Timedelta(days=days)).date() for days in (CUT, CUT + HORIZON))
    settings = {"as_of": end, "backtest": {"cuts": [cut], "horizon": HORIZON}}
    return ingest.validate(*read_frames(frames, settings))[0]


def scores(records: Records) -> pd.DataFrame:
    """The table `backtest`."""
    return evaluate(GRAPH, records.by_kind(), [Backtest])[Backtest]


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


def main(seed: int = 1000, fleets: int = 300) -> None:
    """Print a row for each kind of life and size of fleet."""
    cases = {}
    for name, lives in LIVES.items():
        for units in (100, 1000):
            seed += 1
            rng = np.random.default_rng(seed)
            # As segments of one dataset, the fleets would borrow from each other.
            rows = pd.concat(scores(fleet(lives, units, rng)) for _ in range(fleets))
            cases[name, units] = rows[rows["mode"] == "part"]
    print(pd.DataFrame({case: summary(rows) for case, rows in cases.items()}).T.round(2).to_string())
    print(f"covered in all: {pd.concat(cases.values())['covered'].mean():.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
