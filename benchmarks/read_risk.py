"""Calibration and ranking of `unit_risk` with readings and without, on synthetic fleets and C-MAPSS FD001."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.api.frames import read_frames
from wearout.schemas.risk import UnitRisk

START, DAYS, HORIZON, LIMIT = pd.Timestamp("2015-01-01"), 1800, 90, 10.0
SETTINGS: dict[str, Any] = {
    "time_unit": "days",
    "as_of": (START + pd.Timedelta(days=DAYS)).date(),
    "planning": {"horizon": HORIZON},
}
_CASES: dict[str, dict[str, Any]] = {
    "wear alone": {"sudden": 1e9},
    "a quarter fail without warning": {},
    "half fail without warning": {"sudden": 800},
    "noisy readings, twice a year": {"noise": 1.0, "every": 180},
    "two features": {"features": ("seal_leak", "seal_gap")},
}


def fleet(
    seed: int,
    units: int = 200,
    sudden: float = 2000,
    noise: float = 0.3,
    every: int = 60,
    features: tuple[str, ...] = ("seal_leak",),
) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Seals that wear to the limit at their own rates, or fail at random; and the days each has left."""
    rng, names = np.random.default_rng(seed), [f"U{i}" for i in range(units)]
    born, events, readings, left = rng.integers(600, size=units), [], [], []
    for name, first in zip(names, born, strict=True):
        fitted, visits = float(first), np.arange(first + rng.integers(1, every), DAYS, every)
        while fitted < DAYS:
            rates = LIMIT / 600 * rng.lognormal(0, 0.35, len(features))
            end = fitted + min(LIMIT / rates.max(), 1 + rng.exponential(sudden))
            for day in visits[(visits > fitted) & (visits < end)]:
                readings.append((name, day, *rng.normal(rates * (day - fitted), noise)))
            events.append((name, fitted := end))
        left.append(events.pop()[1] - DAYS)

    def dated(rows: list[Any], *columns: str) -> pd.DataFrame:
        frame = pd.DataFrame(rows, columns=["unit", "date", *columns])
        return frame.assign(date=START + pd.to_timedelta(np.floor(frame["date"]), "D"))

    frames = {
        "assets": dated(list(zip(names, born, strict=True))).rename(columns={"date": "in_service"}),
        "events": dated(events).assign(mode="seal"),
        "inspections": dated(readings, *features),
    }
    return frames, pd.Series(left, names)


def scores(chance: pd.Series, failed: pd.Series) -> tuple[float, float]:
    """The Brier score, and the area under the ROC curve."""
    hits = failed.sum()
    area = (chance.rank()[failed].sum() - hits * (hits + 1) / 2) / (hits * (~failed).sum())
    return float(((chance - failed) ** 2).mean()), float(area)


def _chances(frames: dict[str, pd.DataFrame], mode: str, **settings: Any) -> pd.Series:
    records, _ = ingest.validate(*read_frames(frames, settings))
    risks = evaluate(GRAPH, records.by_kind(), [UnitRisk])[UnitRisk]
    return risks[risks["mode"] == mode].set_index("unit")["failure_probability"]


def _show(name: str, rows: pd.DataFrame) -> None:
    (brier, area), (plain_brier, plain_area) = (scores(rows[key], rows["failed"]) for key in ("read", "age"))
    bands = rows.groupby(pd.cut(rows["read"], [-1, 0.2, 0.8, 1]))[["read", "failed"]].mean()
    shares = ", ".join(f"{said:.0%} / {seen:.0%}" for said, seen in bands.to_numpy())
    print(
        f"| {name} | {rows['read'].sum():.0f} / {rows['failed'].sum()} | {plain_area:.2f} → {area:.2f} "
        f"| {plain_brier:.3f} → {brier:.3f} | {shares} |"
    )


def _synthetic(seeds: range) -> None:
    for name, case in _CASES.items():
        found = []
        for frames, left in (fleet(seed, **case) for seed in seeds):
            limits = dict.fromkeys(frames["inspections"].columns[2:], LIMIT)
            read = _chances(frames, "seal", limits=limits, **SETTINGS)
            age = _chances({kind: frames[kind] for kind in ("assets", "events")}, "seal", **SETTINGS)
            found.append(pd.DataFrame({"read": read, "age": age, "failed": left <= HORIZON}))
        _show(name, pd.concat(found, ignore_index=True))


def _turbofan(data: Path) -> None:
    left = pd.read_csv(data / "turbofan-answers.csv", dtype={"unit": str}, index_col="unit")["remaining"]
    frames = {path.stem: pd.read_csv(path) for path in (data / "turbofan").glob("*.csv")}
    for horizon in (30, 90):
        read, age = (
            _chances(given, "all", planning={"horizon": horizon})
            for given in (frames, {"lives": frames["lives"]})
        )
        _show(f"FD001, {horizon} cycles", pd.DataFrame({"read": read, "age": age, "failed": left <= horizon}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--fleets", type=int, default=3)
    parser.add_argument("--data", type=Path, help="a folder with turbofan/ and turbofan-answers.csv")
    arguments = parser.parse_args()
    print("| fleet | expected / failed | ROC area | Brier score | predicted / failed, by band |")
    print("|---|---|---|---|---|")
    _synthetic(range(arguments.first_seed, arguments.first_seed + arguments.fleets))
    if arguments.data:
        _turbofan(arguments.data)
