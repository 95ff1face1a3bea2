from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.schemas.backtest import Backtest
from wearout.schemas.notes.backtest import NoBacktest, UnusableCut

START = pd.Timestamp("2015-01-01")


def backtest(workspace, path, *options, exit_code=0):
    result = workspace.command("backtest", path, "--direct", "--db", workspace.database, *options)
    assert result.exit_code == exit_code, result.output
    return result


def scored(workspace, records, settings=""):
    workspace.ingest({"a.csv": records}, f"[backtest]\n{settings}")
    found = evaluate(GRAPH, workspace.records.by_kind(), [Backtest])
    assert not found.faults
    return found[Backtest], found.notes[GRAPH.producers[Backtest].name]


@pytest.mark.slow
def test_a_life_table_is_forecast_from_the_cut_alone_even_when_many_are_withdrawn(workspace):
    rng = np.random.default_rng(2)
    life, withdrawal = 100 * rng.weibull(3, 20_000), rng.uniform(60, 130, 20_000)
    table = pd.DataFrame({"time": np.minimum(life, withdrawal), "failed": life < withdrawal})
    score = "SELECT actual, expected_failures, constant_rate_failures FROM backtest"
    result = backtest(workspace.write({"a.csv": table}), workspace.data, "--cut", "70", "--horizon", "50")
    [(actual, expected, constant)] = workspace.rows(score)
    assert actual == (table["failed"] & table["time"].between(70, 120)).sum()
    assert expected == approx(actual, rel=0.06)
    assert constant < actual / 3
    assert workspace.value("SELECT message FROM findings WHERE analysis = 'backtest'") in result.stdout

    # If nothing had failed after the cut, the forecast must not have known.
    table.loc[table["time"] > 70, ["time", "failed"]] = 200.0, False
    backtest(workspace.write({"a.csv": table}), workspace.data, "--cut", "70", "--horizon", "50")
    at_risk, chance = (table["time"] > 70).sum(), 1 - np.exp(0.7**3 - 1.2**3)
    assert workspace.rows(score)[0][:2] == approx((0, at_risk * chance), rel=0.06)


@pytest.mark.slow
def test_a_log_is_cut_at_a_date_and_its_replacements_fail_again(workspace):
    rng = np.random.default_rng(4)
    born = rng.integers(0, 400, 1500)
    day = born[:, None] + (600 * rng.weibull(3, (1500, 8))).cumsum(axis=1)
    unit, k = np.nonzero(day < 1200)
    log = pd.DataFrame(
        {"unit": unit, "date": START + pd.to_timedelta(day[unit, k], "D").round("s"), "mode": "seal"}
    )
    register = pd.DataFrame({"unit": range(1500), "in_service": START + pd.to_timedelta(born, "D")})
    workspace.write({"log.csv": log, "assets.csv": register})
    backtest(workspace, workspace.data, "--cut", "2016-08-23", "--horizon", "500")  # day 600
    [(actual, expected, constant)] = workspace.rows(
        "SELECT actual, expected_failures, constant_rate_failures FROM backtest WHERE mode = 'seal'"
    )
    assert actual == ((day > 600) & (day <= 1100)).sum()
    assert expected == approx(actual, rel=0.05)
    assert constant < actual / 2
    assert "must be a date" in backtest(workspace, workspace.data, "--cut", "5", exit_code=2).stderr


@pytest.mark.slow
def test_titans_next_year_is_within_a_quarter_at_each_cut(workspace, public_data):
    workspace.write(config='group_by = ["batch"]')
    cuts = ["--cut", "3.5", "--cut", "4", "--cut", "4.5", "--horizon", "1"]
    backtest(workspace, public_data / "titan-gpu", "--config", workspace.data / "wearout.toml", *cuts)
    errors = workspace.rows(
        "SELECT error / actual, constant_rate_error / actual FROM backtest WHERE segment = 'old'"
    )
    assert len(errors) == 3
    assert all(abs(ours) < min(0.25, abs(constant)) for ours, constant in errors)


def test_several_cuts_are_scored_together_and_one_that_gives_nothing_is_noted(workspace):
    lives = pd.DataFrame({"time": 5 + 100 * np.random.default_rng(1).weibull(3, 200), "failed": True})
    table, notes = scored(workspace, lives, "cuts = [1, 80, 100, 900]\nhorizon = 20")
    assert table["cut_age"].tolist() == [80, 100]
    *unusable, score = notes
    assert unusable == [UnusableCut(1, "few_failures"), UnusableCut(900, "one_sided")]
    assert (score.cuts, score.held) == (2, table["covered"].sum())
    assert score.error == approx(abs(table["error"]).mean())
    assert score.last_period_error == approx(abs(table["last_period_failures"] - table["actual"]).mean())


ONE_DAY = "unit,date,mode\nA,2021-03-01,belt\nB,2021-03-01,belt\nC,2021-03-01,motor\n"
TWO_DAYS = ONE_DAY + "A,2021-03-02,belt\n"


@pytest.mark.parametrize(
    "records",
    [
        ONE_DAY,
        "unit,date,mode\nA,2021-03-01,belt\n",
        "unit,date,mode,action\nA,2021-03-01,belt,preventive\nA,2021-09-01,belt,preventive\n",
        "unit,date,age,mode\nA,2021-03-01,5,belt\nB,2021-03-01,5,belt\n",
        "unit,age,mode\nA,0,belt\nB,0,belt\n",
        "unit,age,mode\nA,7,belt\nB,7,belt\n",
        "time,failed\n5,1\n",
        "time,failed\n5,1\n5,1\n5,1\n5,1\n",
        "time,failed\n5,0\n6,0\n",
        "time,failed\n0,1\n0,0\n",
        "start,end,failures,at_risk\n0,10,3,20\n",
    ],
)
def test_a_record_too_short_to_cut_gives_notes_and_no_fault(workspace, records):
    table, notes = scored(workspace, records)
    assert table.empty
    assert [type(note) for note in notes] == [UnusableCut, NoBacktest]


@pytest.mark.parametrize("day", ["0001-01-01", "1700-01-01", "2021-02-28", "2021-03-02", "9999-12-31"])
def test_a_date_outside_the_log_gives_notes_and_no_fault(workspace, day):
    _, notes = scored(workspace, TWO_DAYS, f"cuts = [{day}]")
    assert notes == [UnusableCut(datetime.fromisoformat(day), "one_sided"), NoBacktest("one_sided")]


def test_hiding_more_usage_than_a_log_holds_gives_notes_and_no_fault(workspace):
    _, notes = scored(workspace, "unit,age,mode\nA,3,belt\nA,7,belt\n", "cuts = [50]")
    assert notes == [UnusableCut(50, "one_sided"), NoBacktest("one_sided")]


@pytest.mark.slow
def test_a_log_of_one_day_is_published_with_a_notice_in_place_of_its_backtest(workspace):
    result = backtest(workspace.write({"log.csv": ONE_DAY}), workspace.data, "--no-report")
    assert workspace.value("SELECT message FROM notices WHERE analysis = 'backtest'") in result.output
    assert workspace.value("SELECT count(*) FROM backtest") == 0
    assert workspace.value("SELECT count(*) FROM events") == 3


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("[planning]\ncosts.all = { preventive = -1, failure = 5 }", "planning.costs.all.preventive"),
        ("[planning]\ncosts.sael = { preventive = 1, failure = 5 }", 'Did you mean "seal"'),
        ("[limits]\nZ81 = 0.2", 'no feature "Z81". Did you mean "Z8"'),
        ("[limits]\nZ8 = { limt = 0.2 }", "limits.Z8"),
    ],
)
def test_a_bad_planning_setting_stops_the_run_before_any_analysis(workspace, config, words):
    files = {"a.csv": "time,status,mode\n1,failed,seal\n", "b.csv": "Z8,Z9\n1,2\n"}
    said = workspace.write(files, config).run(exit_code=2).result.stderr
    assert words in said
    assert "analysing" not in said


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["seal", None])
def test_nothing_that_follows_the_cut_changes_the_forecast_made_at_it(modelled, make_log, mode):
    weak = np.arange(200) % 4 == 0
    log = make_log(1, np.where(weak, 3.0, 1), shape=2, scale=900, repair_effect=0.3, spread=1000)

    def at_the_cut(own):
        frames = own.frames(mode, batch=np.where(weak, "weak", "sound"))
        return modelled(frames, Backtest, backtest={"cuts": [date(2019, 12, 1)]}, **log.settings)[Backtest]

    whole, thinned = at_the_cut(log), at_the_cut(log.where((log.day < 1797) | ~weak[log.unit]))
    assert (thinned["actual"] < 0.7 * whole["actual"]).all()
    known = ["expected_failures", "lower", "upper", "constant_rate_failures", "last_period_failures"]
    assert thinned[known].to_numpy() == approx(whole[known].to_numpy(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "register"), [("seal", True), (None, True), (None, False)])
def test_any_log_is_backtested_unless_that_is_switched_off(modelled, make_log, mode, register):
    log = make_log(2, np.ones(40), scale=100)
    frames = log.frames(mode) if register else log.frames(mode)["events"]
    [row] = modelled(frames, Backtest, **log.settings)[Backtest].query("mode == 'all'").itertuples()
    before = (row.cut_date - log.dates(np.array(log.day))) / pd.Timedelta(days=365)
    assert row.actual == ((before < 0) & (before >= -1)).sum()
    assert row.last_period_failures == ((before >= 0) & (before < 1)).sum()
    assert row.expected_failures == approx(40 * 3.65, rel=0.1)
    assert modelled(frames, Backtest, backtest={"enabled": False}, **log.settings)[Backtest].empty


@pytest.mark.slow
def test_a_backtest_that_missed_is_the_first_finding(workspace, make_log):
    log = make_log(3, np.ones(150), shape=3, scale=300, spread=600)
    frames = log.where((log.day < 1830) | (log.unit % 2 == 0)).frames()
    costs = "as_of = 2020-12-31\n[planning]\ncosts.all = { preventive = 1, failure = 9 }"
    workspace.write({f"{name}.csv": rows for name, rows in frames.items()}, costs).run()
    assert "the forecast missed its range" in workspace.value("SELECT message FROM findings LIMIT 1")
