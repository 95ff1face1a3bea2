"""The API checks every table against its model, and raises any fault."""

import numpy as np
import pandas as pd
import pytest

import wearout

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COSTS = {"costs": {"all": {"preventive": 1, "failure": 5}}}


def awkward_ages(rng, size):
    """Ties and zeros, all alike, or spread over many orders of magnitude."""
    return [
        rng.integers(0, 4, size),
        np.full(size, 5),
        rng.uniform(0, 9, size),
        10 ** rng.uniform(-6, 1, size),
    ][rng.integers(4)].astype(float)


def attributes(rng, size):
    columns = {"size": 10 ** rng.uniform(-6, 9, size), "load": rng.integers(0, 3, size)}
    return {"site": rng.choice(["a", "b"], size), **{k: v for k, v in columns.items() if rng.random() < 0.5}}


def life_table(rng):
    size = rng.choice([1, 2, 5, 40])
    failed = (rng.random(size) < rng.choice([0, 0.5, 1])) | (np.arange(size) == 0)
    table = pd.DataFrame({"time": awkward_ages(rng, size), "failed": failed, **attributes(rng, size)})
    table.loc[0, "time"] += 1
    if rng.random() < 0.5:
        table["mode"] = np.where(failed, rng.choice(["seal", "belt"], size), None)
    if rng.random() < 0.3:
        table["entry"] = table["time"] * rng.choice([0, 0.99], size)
    return {"lives": table.assign(count=rng.choice([1, 1, 1000], size))}


def log(rng):
    units, size = rng.choice([1, 3, 30]), rng.choice([1, 2, 8, 60])
    unit, age = rng.integers(0, max(units // 2, 1), size), awkward_ages(rng, size)
    mode = rng.choice(np.array(["seal", "belt", "oil", None])[: rng.integers(1, 5)], size)
    events = pd.DataFrame(
        {"unit": unit, "mode": mode, "action": np.where(mode == "oil", "preventive", "failure")}
    )
    # Units past the first half have no events, and some of them have never run.
    oldest = np.where(np.arange(units) <= units // 2, 10, rng.choice([0, 10], units))
    assets = pd.DataFrame({"unit": range(units), **attributes(rng, units)})
    start, clock = pd.Timestamp("2015-01-01"), rng.integers(3)
    if clock != 0:
        events["age"], assets["age"] = age, oldest
    if clock != 1:
        events["date"], assets["in_service"] = start + pd.to_timedelta(np.round(100 * age), "D"), start
        if rng.random() < 0.25:
            assets["retired"] = start + pd.Timedelta(days=1000)
    events = events.drop(columns="mode") if rng.random() < 0.25 else events
    return {"events": events} | ({"assets": assets} if rng.random() < 0.75 else {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("make", [life_table, log])
def test_a_tiny_or_degenerate_record_gives_valid_tables_and_no_fault(make, seed):
    rng = np.random.default_rng(seed)
    frames = make(rng)
    grouped = {"group_by": ["site"]} if set(frames) != {"events"} and rng.random() < 0.5 else {}
    result = wearout.analyse(frames, planning=COSTS, backtest={}, **grouped)
    assert len(result["findings"])
    if "forecast" in result:
        rows = result["forecast"]
        assert rows["expected_failures"].round(6).between(rows["lower"], rows["upper"]).all()
    if "unit_risk" in result:
        rows = result["unit_risk"]
        assert (rows["failure_probability"] <= rows["expected_failures"] + 1e-9).all()
