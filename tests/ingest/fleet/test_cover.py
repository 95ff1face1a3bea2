"""A unit whose cover has ended runs on unwatched."""

import numpy as np
import pandas as pd
import pytest

AS_OF = "as_of = 2020-12-31\n"
SALES = "unit,in_service,cover_end\nA,2020-01-01,{}\nB,2020-01-01,\n"


@pytest.mark.parametrize("cover", ["2020-04-10", "100"])
def test_the_cover_ends_the_watch_but_not_the_service(workspace, cover):
    log = "unit,date,mode\nA,2020-01-31,seal\nA,2020-06-01,seal\nA,2020-07-01,seal\n"
    records = workspace.ingest({"log.csv": log, "sales.csv": SALES.format(cover)}, AS_OF).records
    units, lives = records.log.units, records.lives.rows
    assert units[["exit", "unwatched"]].to_numpy().tolist() == [[100, 265], [365, 0]]
    assert units["exit_date"].tolist() == [pd.Timestamp("2020-04-10"), pd.Timestamp("2020-12-31")]
    assert lives[["time", "unwatched", "in_service"]].to_numpy().tolist() == [
        [30, 0, False],
        [70, 265, True],
        [365, 0, True],
    ]
    assert len(workspace.table("rejected_rows")) == 2
    assert workspace.said("after the end of a unit's cover") == ["info"]


def test_a_claim_on_the_last_day_of_cover_counts(workspace):
    log = "unit,date,mode\nA,2020-04-10 12:00,seal\n"
    units = workspace.ingest(
        {"log.csv": log, "sales.csv": SALES.format("2020-04-10")}, AS_OF
    ).records.log.units
    assert len(workspace.records.log.events) == 1 and units["exit"][0] == 100.5


def test_a_unit_out_of_cover_is_not_silent(workspace):
    log = "unit,date,mode\n" + "".join(f"A,2020-01-{day},seal\n" for day in range(10, 30))
    workspace.ingest({"log.csv": log, "sales.csv": SALES.format("2020-01-31")}, AS_OF)
    assert not workspace.table("units")["silent"].any()


@pytest.mark.slow
def test_lives_under_a_warranty_are_fitted_right_and_planned_at_their_present_ages(workspace):
    rng, end = np.random.default_rng(5), pd.Timestamp("2020-12-31")
    ages, lives = rng.integers(30, 1000, 800), np.ceil(500 * rng.weibull(3, 800))
    sold = end - pd.to_timedelta(ages, "D")
    sales = pd.DataFrame({"unit": range(800), "in_service": sold, "cover_end": sold + pd.Timedelta(days=365)})
    claims = pd.DataFrame({"unit": range(800), "date": sold + pd.to_timedelta(lives, "D"), "mode": "pump"})
    claimed = lives <= np.minimum(ages, 365)
    # One sale from before the log, whose cover ended before it too.
    sales.loc[800] = [800, pd.Timestamp("2015-01-01"), pd.Timestamp("2016-01-01")]
    config = AS_OF + '[[source]]\npath = "claims.csv"\nobserved_from = 2018-01-01\n'
    workspace.write({"sales.csv": sales, "claims.csv": claims[claimed]}, config).run()
    [percentiles] = workspace.rows("SELECT b10, b50 FROM fits WHERE mode = 'pump' AND family = 'weibull'")
    assert percentiles == pytest.approx(500 * (-np.log([0.9, 0.5])) ** (1 / 3), rel=0.1)
    due = dict(workspace.rows("SELECT unit::INT, age FROM due_list WHERE mode = 'pump'"))
    assert [due[unit] for unit in range(800)] == (ages - lives * claimed).tolist()
