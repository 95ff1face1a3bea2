import numpy as np
import pandas as pd
import pytest
from pytest import approx

START = pd.Timestamp("2015-01-01")


def backtest(workspace, path, *options, exit_code=0):
    result = workspace.command("backtest", path, "--direct", "--db", workspace.database, *options)
    assert result.exit_code == exit_code, result.output
    return result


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
    assert f"against {actual:,.0f} failures seen" in result.stdout

    # If nothing had failed after the cut, the forecast must not have known.
    table.loc[table["time"] > 70, ["time", "failed"]] = 200.0, False
    backtest(workspace.write({"a.csv": table}), workspace.data, "--cut", "70", "--horizon", "50")
    at_risk, chance = (table["time"] > 70).sum(), 1 - np.exp(0.7**3 - 1.2**3)
    assert workspace.rows(score)[0][:2] == approx((0, at_risk * chance), rel=0.06)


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
        "SELECT actual, expected_failures, constant_rate_failures FROM backtest"
    )
    assert actual == ((day > 600) & (day <= 1100)).sum()
    assert expected == approx(actual, rel=0.05)
    assert constant < actual / 2
    assert "must be a date" in backtest(workspace, workspace.data, "--cut", "5", exit_code=2).stderr


def test_titans_next_year_is_within_a_quarter_at_each_cut(workspace, public_data):
    workspace.write(config='group_by = ["batch"]')
    cuts = ["--cut", "3.5", "--cut", "4", "--cut", "4.5", "--horizon", "1"]
    backtest(workspace, public_data / "titan-gpu", "--config", workspace.data / "wearout.toml", *cuts)
    errors = workspace.rows(
        "SELECT error / actual, constant_rate_error / actual FROM backtest WHERE segment = 'old'"
    )
    assert len(errors) == 3
    assert all(abs(ours) < min(0.25, abs(constant)) for ours, constant in errors)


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
