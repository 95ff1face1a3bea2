"""A log's `count` and `since`, and `population`."""

import numpy as np
import pandas as pd
import pytest

from wearout.core.errors import DataError

SOURCE = '[[source]]\npath = "log.csv"\nkind = "events"\n'
COUNTED = SOURCE + 'columns = { count = "count" }\n'
TOTALS = SOURCE + 'columns = { count = "count", since = "since" }\n'
REGISTER = "unit,age,retired\nA,100,\nB,100,\n"


def lives_of(workspace, unit="A"):
    lives = workspace.table("lives")
    return lives.loc[lives["unit"] == unit, ["time", "failed"]].to_numpy().tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "first", "dated"),
    [
        ("A,50,60,seal,3", 50, False),
        ("A,,60,seal,3", 0, True),
        ("A,,55,seal,0\nA,,60,seal,3", 55, True),
        ("A,50,60,seal,2\nA,50,60,seal,1", 50, False),
    ],
)
def test_the_failures_of_a_total_end_lives_inside_its_interval(workspace, rows, first, dated):
    workspace.ingest({"log.csv": f"unit,since,age,mode,count\n{rows}\n", "assets.csv": REGISTER}, TOTALS)
    times, failed = zip(*lives_of(workspace), strict=True)
    ends = np.cumsum(times).round(9)
    assert failed == (True, True, True, False)
    assert first < ends[0] < ends[1] < ends[2] <= 60 and ends[3] == 100
    assert (ends[2] == 60) == dated
    assert workspace.said("only as a total") == ["warning"]


def test_failures_with_no_time_between_them_are_left_out_of_the_estimates(workspace):
    workspace.ingest(
        {"log.csv": "unit,since,age,mode,count\nA,60,60,seal,3\n", "assets.csv": REGISTER}, TOTALS
    )
    failed = workspace.table("lives").query("failed")
    assert failed[["time", "age_known"]].to_numpy().tolist() == [[60, True], [0, False], [0, False]]


def test_a_replacement_logged_beside_a_total_ends_no_life(workspace):
    log = "unit,age,mode,action,count\nA,60,seal,preventive,\nA,60,seal,failure,2\n"
    workspace.ingest({"log.csv": log, "assets.csv": REGISTER}, COUNTED)
    (first, _), (second, failed), last = lives_of(workspace)
    assert (first + second, failed, last) == (pytest.approx(60), True, [40, False])
    assert min(first, second) > 0


def test_counts_that_are_all_one_change_nothing(workspace):
    log = "unit,age,mode,count\nA,60,seal,1\nA,60,seal,1\n"
    workspace.ingest({"log.csv": log, "assets.csv": REGISTER}, COUNTED)
    assert lives_of(workspace) == [[60, True], [40, False]]
    assert not workspace.said("only as a total")


def test_a_count_of_nought_is_only_a_sighting(workspace):
    log = "unit,date,mode,count\nA,2021-01-15,seal,0\nA,2021-02-15,seal,1\nB,2021-03-15,seal,0\n"
    workspace.ingest({"log.csv": log}, COUNTED)
    assert len(workspace.records.log.events) == 1
    assert lives_of(workspace, "B") == [[59, False]]


@pytest.mark.slow
def test_monthly_totals_weigh_every_table(workspace):
    months = pd.date_range("2020-01-01", periods=25, freq="MS")
    log = pd.MultiIndex.from_product(
        [[f"U{i}" for i in range(12)], ["seal", "belt"], range(24)], names=["unit", "mode", "month"]
    ).to_frame(index=False)
    month = log.pop("month")
    log = log.assign(since=months[month], date=months[month + 1])
    log["count"] = np.random.default_rng(3).poisson(np.where(log["mode"] == "seal", 2.0, 0.3))
    log["cost"] = 10 * log["count"]
    register = pd.DataFrame({"unit": log["unit"].unique(), "in_service": "2020-01-01"})
    workspace.write({"log.csv": log, "assets.csv": register}, TOTALS).run()

    by_mode = log.groupby("mode")["count"].sum().to_dict()
    total = sum(by_mode.values())

    def each(value, table):
        return dict(workspace.rows(f"SELECT mode, {value} FROM {table} GROUP BY mode"))

    assert each("sum(count)", "events") == each("sum(count)", "lives WHERE failed") == by_mode
    assert each("sum(failures)", "pareto") == each("sum(cost) / 10", "pareto") == by_mode
    assert each("sum(failures)", "intensity") == by_mode | {"all": total}
    shapes = each("max(value)", "fit_parameters WHERE family = 'weibull' AND parameter = 'shape'")
    assert shapes["seal"] == pytest.approx(1, abs=0.1)
    assert workspace.value("SELECT min(time) FROM lives WHERE failed") > 0
    assert each("sum(time * count)", "lives") == pytest.approx(dict.fromkeys(by_mode, 12 * 731))
    assert workspace.value("SELECT max(mcf) FROM recurrence") == pytest.approx(total / 12)
    assert workspace.value("SELECT max(cost) FROM recurrence") == pytest.approx(10 * total / 12)
    assert each("sum(failures)", "trends") == {"all": total}
    assert each("max(failures_seen)", "forecast WHERE mode <> 'all'") == by_mode
    expected = each("sum(expected_failures)", "forecast")
    assert expected["seal"] == pytest.approx(by_mode["seal"] / 2, rel=0.1)


def test_a_unit_that_joins_late_is_watched_from_its_first_since(workspace):
    months = pd.date_range("2015-01-01", periods=61, freq="MS")
    rows = [(unit, *months[i : i + 2], 2) for unit, first in (("A", 0), ("B", 48)) for i in range(first, 60)]
    workspace.ingest({"log.csv": pd.DataFrame(rows, columns=["unit", "since", "date", "count"])}, TOTALS)
    assert workspace.table("units")["exit"].tolist() == [1826, 365]


def test_population_adds_the_units_that_had_no_event(workspace):
    log = "unit,date,mode\nA,2021-01-01,seal\nB,2021-04-11,seal\n"
    workspace.ingest({"log.csv": log}, "population = 5\n" + SOURCE)
    assert workspace.table("units")["exit"].tolist() == [100] * 5
    assert not workspace.said("no asset register")
    with pytest.raises(DataError, match="population is 1, and the log names 2 units"):
        workspace.ingest(config="population = 1\n" + SOURCE)


def test_the_rest_of_a_population_reaches_the_median_age_of_those_that_end(workspace):
    log = "unit,age,action\nA,5,failure\nA,10,end\nB,20,end\nC,90,end\n"
    workspace.ingest({"log.csv": log}, "population = 4\n" + SOURCE)
    assert sorted(workspace.table("units")["exit"]) == [10, 20, 20, 90]


def test_a_population_that_the_register_contradicts_is_warned_of(workspace):
    workspace.ingest({"log.csv": "unit,age\nA,5\n", "assets.csv": REGISTER}, "population = 9\n" + SOURCE)
    assert workspace.said("population is 9") == ["warning"]
