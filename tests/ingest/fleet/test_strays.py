"""Dates far from all the others, and where a log really starts."""

import numpy as np
import pandas as pd
import pytest

from wearout.ingest.fleet.strays import real_start

DAYS = pd.date_range("2020-01-01", periods=40, freq="10D").strftime("%Y-%m-%d")
LOG = pd.DataFrame({"unit": list("ABCD") * 10, "date": DAYS, "mode": "seal"})


@pytest.mark.slow
@pytest.mark.parametrize("slip", ["1900-01-01", "1970-01-01", "2002-03-04", "2120-05-06"])
def test_one_absurd_date_sets_neither_end_of_the_record(workspace, slip):
    workspace.ingest({"log.csv": pd.concat([LOG, LOG[:1].assign(date=slip)])})
    assert workspace.table("units")["exit"].tolist() == [390] * 4
    assert workspace.table("rejected_rows")["value"].tolist() == [slip]


def test_an_absurd_since_costs_its_cell(workspace):
    log = LOG.assign(since=["1900-01-01", *DAYS[:-1]])
    workspace.ingest({"log.csv": log}, '[[source]]\npath = "log.csv"\ncolumns = { since = "since" }')
    assert workspace.table("units")["exit"].tolist() == [390] * 4
    assert workspace.table("rejected_cells")["column_name"].tolist() == ["since"]


def test_an_absurd_start_of_a_life_does_not_age_the_survivors(workspace):
    lives = pd.DataFrame({"installed": [*DAYS, "2120-01-01"], "removed": ["2020-06-01", *[""] * 40]})
    workspace.ingest({"lives.csv": lives})
    assert workspace.table("lives")["time"].max() == 380


def dates(days):
    return pd.Series(pd.Timestamp("2000-01-01") + pd.to_timedelta(np.floor(days), unit="D"))


@pytest.mark.parametrize("strays", [1, 2, 6])
def test_a_log_really_starts_after_its_few_early_rows(strays):
    rng = np.random.default_rng(strays)
    bulk = dates(rng.uniform(0, 3000, 300))
    assert real_start(pd.concat([dates(rng.uniform(-6000, -500, strays)), bulk])) == bulk.min()


@pytest.mark.parametrize("shape", [1, 2, 3])
def test_a_rate_that_is_steady_or_rises_smoothly_seldom_has_a_later_start(shape):
    rng = np.random.default_rng(shape)
    found = [real_start(dates(3000 * rng.random(size) ** (1 / shape))) for size in [0, 5, 30, 300] * 50]
    assert sum(start is not None for start in found) <= 10
