"""Error and coverage of the health index's remaining lives, on C-MAPSS FD001 and on synthetic fleets."""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from wearout.analysis.wear.health import health_index
from wearout.schemas.health import HEALTH_INDEX
from wearout.schemas.records import Inspections, Lifetimes, Records

_CAP = 125
_CASES: dict[str, dict[str, float]] = {
    "60 failed, 30 readings a life": {},
    "10 failed": {"failed": 10},
    "5 readings a life": {"readings": 5},
    "half the values missing": {"missing": 0.5},
    "straight paths": {"power": 1},
    "square-root paths": {"power": 0.5},
    "flat, then steep (power 8)": {"power": 8},
    "noise that drifts": {"drift": 0.1},
    "a tenth fail without warning": {"sudden": 0.1},
    "young fleet: only the short-lived have failed": {"young": 600},
    "whole fleet: staggered ages, every failure recorded": {"entering": 1200},
    "whole fleet, gamma lives": {"entering": 1200, "gamma": 6},
    "six regimes, 30 times the wear": {"regimes": 6},
    "a varying load, 10 times the wear": {"load": 10},
    "pure noise": {"signal": 0},
    "pure noise in six regimes": {"signal": 0, "regimes": 6},
    "pure drifting noise": {"signal": 0, "drift": 0.1},
}


def fleet(seed: int, **case: float) -> tuple[Records, pd.Series]:
    """A fleet with power-law wear, which the model does not assume; and the true remaining lives.

    z0, z1 and z2 track wear. The last column holds the regime or the load, where there is one.
    """
    rng = np.random.default_rng(seed)
    failed, serving = int(case.get("failed", 60)), int(case.get("serving", 140))
    columns = int(case.get("columns", 8))
    life = 1000 * rng.weibull(3, max(3000, failed + 4 * serving))
    if "gamma" in case:
        life = rng.gamma(case["gamma"], 900 / case["gamma"], len(life))
    if "young" in case:
        life = life[:200]
        age = np.minimum(life, case["young"])
    elif "entering" in case:
        life = life[: failed + serving]
        age = np.minimum(life, rng.uniform(0, case["entering"], len(life)))
    else:
        now = np.r_[life[:failed], rng.uniform(0, 2000, len(life) - failed)]
        kept = np.flatnonzero(now <= life)[: failed + serving]
        life, age = life[kept], now[kept]
    unit = np.repeat(np.arange(len(life)), rng.poisson(case.get("readings", 30) * age / 900))
    at = rng.uniform(0, age[unit])
    early = np.where(rng.random(len(life)) < case.get("sudden", 0), rng.uniform(0.4, 0.9, len(life)), 1)
    power = case.get("power", 3) * rng.lognormal(0, 0.15, len(life))
    wear = (early[unit] * at / life[unit]) ** power[unit]
    loading = np.r_[1, -1, 0.5, np.zeros(columns - 3)] * case.get("signal", 1)
    values = wear[:, None] * loading + rng.normal(0, 0.1, (len(at), columns))
    values += rng.normal(0, 0.05, (len(life), columns))[unit]
    values += case.get("drift", 0) * np.sin(at[:, None] / 100 + rng.uniform(0, 7, (len(life), columns))[unit])
    if regimes := int(case.get("regimes", 0)):
        regime = rng.integers(regimes, size=len(at))
        values += rng.normal(0, 30, (regimes, columns))[regime]
        values[:, -1] = 10 * regime + rng.normal(0, 0.01, len(at))
    if "load" in case:
        load = rng.uniform(0, 1, (len(at), 1))
        values += case["load"] * (load * rng.normal(1, 0.3, columns) + load**2 * rng.normal(0, 0.3, columns))
        values[:, -1] = load[:, 0]
    values[rng.random(values.shape) < case.get("missing", 0)] = np.nan
    names = np.arange(len(life)).astype(str)
    lives = pd.DataFrame(
        {"unit": names, "time": age, "failed": age == life, "in_service": age < life}
    ).assign(segment="all", mode="all", entry=0.0, time_lower=np.nan, count=1, age_known=True)
    readings = pd.DataFrame({"segment": "all", "unit": names[unit], "age": at, "date": pd.NaT})
    features = pd.DataFrame(values).add_prefix("z")
    records = Records(lives=Lifetimes(lives), inspections=Inspections(readings, features))
    return records, pd.Series(life - age, index=names)


def _predicted(records: Records) -> pd.DataFrame:
    *_, remaining, _ = health_index(records.config, records.inspections, records.lives, records.orders)
    return remaining


def _synthetic(fleets: int) -> None:
    print("| fleet | given an index | no answer | mean error | 90% coverage | failed before inspection |")
    print("|---|---|---|---|---|---|")
    for name, case in _CASES.items():
        drawn = (fleet(seed, **case) for seed in range(fleets))
        found = [_predicted(records).join(truth.rename("truth"), on="unit") for records, truth in drawn]
        rows = pd.concat(found).dropna(subset="remaining")
        figures = [
            f"{pd.concat(found).remaining.isna().mean():.1%}",
            f"{(rows.remaining - rows.truth).abs().mean():.0f}",
            f"{rows.truth.between(rows.lower, rows.upper).mean():.1%}",
            f"{(rows.truth < rows.next_inspection).mean():.1%}",
        ]
        given = f"{sum(len(one) > 0 for one in found)} of {fleets}"
        print("|", " | ".join([name, given, *(figures if len(rows) else [""] * 4)]), "|", flush=True)


def _size() -> None:
    small = None
    for case in ({}, {"failed": 20_000}, {"serving": 20_000}, {"readings": 3000}, {"columns": 500}):
        records, _ = fleet(0, **{"failed": 300, **case})
        began = time.process_time()
        _predicted(records)
        seconds = time.process_time() - began
        small, readings = small or seconds, len(records.inspections.readings)
        print(f"{case}: {readings:,} readings, {seconds:.1f} s, {seconds / small:.1f} × the first")


def _turbofan(data: Path) -> None:
    command = Path(sys.executable).with_name("wearout")
    with tempfile.TemporaryDirectory() as folder:
        database = ["--db", f"{folder}/turbofan.duckdb"]
        subprocess.run([command, "run", data / "turbofan", "--direct", *database], check=True)
        sql = f"SELECT * FROM remaining_life WHERE feature = '{HEALTH_INDEX}'"
        text = subprocess.check_output([command, "query", sql, "--format", "csv", *database], text=True)
    answers = pd.read_csv(data / "turbofan-answers.csv").rename(columns={"remaining": "truth"})
    rows = answers.merge(pd.read_csv(io.StringIO(text)), on="unit")
    capped = rows.truth.clip(upper=_CAP)
    for name, error in {
        "both capped": rows.remaining.clip(upper=_CAP) - capped,
        "only the truth capped": rows.remaining - capped,
        "neither capped": rows.remaining - rows.truth,
    }.items():
        rmse = np.sqrt(np.mean(error.to_numpy() ** 2))
        standard_error = (error**2).sem() / (2 * rmse)
        print(f"RMSE of {len(rows)} units, {name}: {rmse:.2f} (standard error {standard_error:.1f})")
    print(f"Inside the 90% interval: {rows.truth.between(rows.lower, rows.upper).mean():.0%}")
    print(f"Failed before the next inspection: {(rows.truth < rows.next_inspection).mean():.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["turbofan", "synthetic", "size"])
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--fleets", type=int, default=5)
    options = parser.parse_args()
    if options.part == "turbofan" and not (options.data / "turbofan").is_dir():
        print(f"Skipped: {options.data} has no turbofan folder; say where it is with --data.")
    elif options.part == "turbofan":
        _turbofan(options.data)
    elif options.part == "synthetic":
        _synthetic(options.fleets)
    else:
        _size()
