"""Seeded synthetic exports of any size, for the benchmarks. None of these machines ever existed."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import special

START = np.datetime64("2012-01-01")
CONFIG = """group_by = ["model"]

[planning]
horizon = 365
costs.all = { preventive = 1, failure = 5 }
"""
_DELIVERY_DAYS, _LOG_DAYS = 2200, 3650


def write_fleet(
    folder: Path,
    events: int = 1_000_000,
    units: int = 20_000,
    modes: int = 50,
    segments: int = 20,
    seed: int = 0,
) -> None:
    """A work-order log of about ten years in order of date, its asset register and a wearout.toml.

    Every part has Weibull lives, some wearing out and some not, and one in ten is replaced before
    it fails. A few parts give most of the orders, and each model is a little harder or easier on them.
    """
    random = np.random.default_rng(seed)
    model, delivered = random.integers(segments, size=units), random.integers(_DELIVERY_DAYS, size=units)
    shape, share = random.choice([0.8, 1.0, 1.0, 1.5, 2.5], modes), 1 / np.arange(3, modes + 3)
    mean = (_LOG_DAYS - delivered).sum() / (events * share / share.sum())
    scale, hardness = mean / special.gamma(1 + 1 / shape), random.uniform(0.8, 1.25, segments)

    unit, mode = np.divmod(np.arange(units * modes), modes)
    day, orders = delivered[unit].astype(float), []
    while len(unit):
        early = random.random(len(unit)) < 0.1
        life = scale[mode] * random.weibull(shape[mode]) / hardness[model[unit]]
        day = day + life * np.where(early, random.uniform(0.5, 1, len(unit)), 1)
        # Well past ten years, so that the log can be cut at the number of events asked for.
        inside = day < 2 * _LOG_DAYS
        unit, mode, day = unit[inside], mode[inside], day[inside]
        orders.append((unit, mode, day, early[inside]))
    unit, mode, day, early = (np.concatenate(column) for column in zip(*orders, strict=True))
    first = np.argsort(day)[:events]
    unit, mode, day, early = unit[first], mode[first], day[first], early[first]

    names = _labels("U-", units)
    log = {
        "id": _labels("WO-", len(unit)),
        "unit": pd.Categorical.from_codes(unit, names),
        "date": START + np.ceil(day).astype(int),
        "mode": pd.Categorical.from_codes(mode, _labels("part-", modes)),
        "action": pd.Categorical.from_codes(early.astype(int), ["failure", "preventive"]),
        "cost": np.rint(np.where(early, 200, 1000) * random.lognormal(0, 0.5, len(unit))).astype(int),
    }
    register = {"unit": names, "in_service": START + delivered, "model": _labels("M-", segments)[model]}
    folder.mkdir(parents=True, exist_ok=True)
    # Many times faster than pandas.
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.from_arrow(pa.table(log)).write_csv(str(folder / "events.csv"))
    pd.DataFrame(register).to_csv(folder / "assets.csv", index=False)
    (folder / "wearout.toml").write_text(CONFIG)


def features(rows: int = 100_000, columns: int = 500, missing: float = 0.05, seed: int = 0) -> pd.DataFrame:
    """Diagnostic features with cells missing at random. One in five follows the one before it."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, columns))
    values[:, 1::5] += values[:, :-1:5]
    values[random.random(values.shape) < missing] = np.nan
    return pd.DataFrame(values + 50, columns=[f"Z{number + 1}" for number in range(columns)])


def _labels(prefix: str, count: int) -> pd.Index:
    return prefix + pd.RangeIndex(1, count + 1).astype(str).str.zfill(len(str(count)))
