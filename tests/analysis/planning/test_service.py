from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.analysis.planning import service, stops
from wearout.core.errors import ConfigError
from wearout.ingest.fleet.horizon import with_horizon
from wearout.schemas.config import Config
from wearout.schemas.notes.service import (
    AsOldAsTheirUnits,
    LaterPeriodsSummed,
    PartsDue,
    ResemblesLoggedPart,
    StopsTooFrequent,
    UnitsWithoutAge,
    WorkTooFrequent,
)
from wearout.schemas.records import Records
from wearout.schemas.service import ServicePlan, StopIntervals

SHIPS = {"assets.csv": "unit,age,route\nA,850,arctic\nB,250,coast\n"}
PLAN = """
time_unit = "h"
group_by = ["route"]
source = [{ path = "assets.csv", kind = "assets" }]
[planning]
horizon = 2000
periods = 10
"""
LINER = PLAN + "resources = { liner = 1000 }\ncosts.liner = { preventive = 10, failure = 50 }\n"


def times(workspace, unit):
    return workspace.column(f"SELECT time FROM service_plan WHERE unit = '{unit}' ORDER BY time")


@pytest.mark.slow
def test_the_makers_resource_runs_down_from_each_units_age(workspace):
    workspace.write(SHIPS, LINER).run()
    assert workspace.rows(
        "SELECT unit, period, time, runs_out, work, cost, date FROM service_plan ORDER BY time"
    ) == [
        ("A", 1, 0, 150, "replace", 10, None),
        ("B", 4, 600, 750, "replace", 10, None),
        ("A", 6, 1000, 1000, "replace", 10, None),
        ("B", 9, 1600, 1600, "replace", 10, None),
    ]
    assert workspace.rows("SELECT unit, due, due_in FROM due_list") == [("A", True, 150), ("B", False, 750)]


def test_parts_are_counted_as_overdue_due_at_the_first_stop_or_due_later(analysed, noted):
    products = analysed({"assets.csv": SHIPS["assets.csv"] + "C,1100,coast\n"}, LINER)
    assert noted(products, PartsDue) == [
        PartsDue(now=2, overdue=1, later=1, horizon=2000, bases=("maker",), failures=0, mode="liner")
    ]
    assert noted(products, AsOldAsTheirUnits) == [AsOldAsTheirUnits(("liner",))]


def test_a_unit_without_an_age_is_left_out_and_named(analysed, noted):
    products = analysed({"assets.csv": SHIPS["assets.csv"] + "C,,coast\n"}, LINER)
    assert noted(products, UnitsWithoutAge) == [UnitsWithoutAge(("C",))]
    assert set(products[ServicePlan]["unit"]) == {"A", "B"}


@pytest.mark.slow
def test_a_resource_for_nearly_the_name_of_a_logged_part_is_noted(analysed, noted):
    log = "unit,age,mode\nA,100,liner\nA,300,liner\nB,200,liner\n"
    products = analysed({"events.csv": log}, "[planning]\nresources = { linner = 1000 }")
    assert noted(products, ResemblesLoggedPart) == [ResemblesLoggedPart("linner", "liner")]


def test_an_interval_that_makes_thousands_of_stops_is_not_compared(analysed, noted):
    products = analysed(SHIPS, LINER + "stop_intervals = [1, 600]")
    assert products[StopIntervals]["stop_interval"].tolist() == [200, 600]
    assert noted(products, StopsTooFrequent) == [StopsTooFrequent((1,), 1000)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "a"),
    [
        ("usage_factor = 2", [0, 400, 800, 1200, 1600]),
        ("usage_by_segment = { coast = 2 }", [0, 1000]),
        ("usage_by_unit = { B = 2 }", [0, 1000]),
    ],
)
def test_a_usage_factor_moves_the_plan_of_the_units_it_names(workspace, factor, a):
    workspace.write(SHIPS, LINER + factor).run()
    assert (times(workspace, "A"), times(workspace, "B")) == (a, [200, 600, 1000, 1400, 1800])
    assert workspace.value("SELECT due_in FROM due_list WHERE unit = 'B'") == 375


@pytest.mark.slow
def test_an_overhaul_restores_less_each_time(workspace):
    workspace.write(SHIPS, LINER + "restoration = { liner = 0.8 }\nmin_restoration = 0.6").run()
    plan = workspace.rows("SELECT work, time, runs_out FROM service_plan WHERE unit = 'A' ORDER BY time")
    assert plan == [("overhaul", 0, 150), ("overhaul", 800, 800), ("replace", 1400, approx(1440))]


@pytest.mark.slow
def test_repairs_nest_from_where_each_unit_stands_in_its_cycle(workspace):
    levels = {"preventive": 200, "routine": 600, "major": 1800}
    repairs = "".join(
        f'[[planning.repairs]]\nname = "{name}"\nevery = {every}\n' for name, every in levels.items()
    )
    workspace.write({"assets.csv": "unit,age,route\nA,1000,arctic\n"}, PLAN + repairs).run()
    ages = range(1000, 3000, 200)
    expected = ["major" if age % 1800 == 0 else "routine" if age % 600 == 0 else "preventive" for age in ages]
    assert workspace.column("SELECT work FROM service_plan ORDER BY period") == expected


@pytest.mark.slow
def test_stop_intervals_are_compared_by_their_work_and_cost(workspace, monkeypatch):
    # One unit a block, as in a fleet too large for one.
    monkeypatch.setattr(stops, "_BLOCK", 3)
    config = (
        LINER.replace("liner = 1000", "liner = 1000, ring = 900")
        + "costs.ring = { preventive = 9, failure = 20 }\n"
    )
    workspace.write(SHIPS, config + "stop_intervals = [600]\nstop_cost = 100").run()
    # Each 200: A at 0 (both), 800, 1000 and 1600; B at 600 (both), 1400 and 1600.
    # Each 600: A at 0 (both), 600 (both), 1200 (both); B at 600 (both), 1200 (both).
    rows = workspace.rows(
        "SELECT stop_interval, planned, jobs, stops, work_cost, cost FROM stop_intervals ORDER BY 1"
    )
    assert rows == [(200, True, 9, 7, 85, 785), (600, False, 10, 5, 95, 595)]
    wasted = (150 + 400 + 400 + 150 + 400) / 100 + (50 + 300 + 300 + 50 + 300) / 100
    assert workspace.value("SELECT overhead FROM stop_intervals WHERE NOT planned") == approx(500 + wasted)


@pytest.mark.slow
def test_dates_follow_each_units_own_rate_of_use(workspace):
    meters = "unit,date,reading\n" + "".join(
        f"{unit},2024-01-01,0\n{unit},2024-01-11,{10 * daily}\n"
        for unit, daily in zip("ABCD", (20, 10, 5, 0), strict=True)
    )
    assets = "unit,in_service,route\n" + "".join(f"{unit},2024-01-01,coast\n" for unit in "ABCD")
    workspace.write({"assets.csv": assets, "meters.csv": meters}, LINER).run()
    # 800 h at 20 a day, 900 at 10, 950 at 5; a stop every 20 days.
    due = dict(workspace.rows("SELECT unit, due_date FROM due_list"))
    assert due == {"A": date(2024, 2, 20), "B": date(2024, 4, 10), "C": date(2024, 7, 19), "D": None}
    planned = dict(workspace.rows("SELECT unit, min(date) FROM service_plan GROUP BY unit"))
    assert planned == {"A": datetime(2024, 2, 20), "B": datetime(2024, 3, 31), "C": datetime(2024, 7, 9)}


@pytest.mark.slow
def test_dated_readings_alone_give_a_date_that_counts_the_use_since_the_last_one(workspace):
    days = np.tile(np.arange(0, 101, 10), 2)
    readings = pd.DataFrame(
        {
            "unit": np.repeat(["A", "B"], 11),
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"),
            "age": 10 * days,
            "gap": days / 20 + np.random.default_rng(0).normal(0, 0.005, 22),
        }
    )
    config = 'time_unit = "h"\nas_of = 2024-05-30\n[limits]\ngap = 10\n[planning]\nhorizon = 1000'
    workspace.write({"readings.csv": readings}, config).run()
    for due in workspace.column("SELECT due_date FROM due_list"):
        assert (due - date(2024, 1, 1)).days == approx(200, abs=4)
    assert workspace.rows("SELECT mode, work FROM service_plan") == [("gap", "service")] * 2


def test_a_long_plan_sums_its_later_periods_and_loses_no_job(analysed, noted, monkeypatch):
    monkeypatch.setattr(service, "_MOST_ROWS", 2)
    products = analysed(SHIPS, LINER)
    plan = products[ServicePlan].sort_values("time")
    assert plan["unit"].fillna("").tolist() == ["A", "B", "", ""]
    assert (plan["count"].sum(), plan["cost"].sum()) == (4, 40)
    assert noted(products, LaterPeriodsSummed) == [LaterPeriodsSummed(entries=4, first_period=6)]


def test_a_resource_in_the_wrong_unit_is_left_out_and_noted(analysed, noted):
    products = analysed(SHIPS, PLAN + "resources = { liner = 0.5 }")
    assert products[ServicePlan].empty
    assert noted(products, WorkTooFrequent) == [WorkTooFrequent(("liner",), 1000)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("costs.all = { preventive = -1, failure = 5 }", "planning.costs.all.preventive"),
        ("stop_cost = -1", "planning.stop_cost"),
        ("usage_factor = 0", "planning.usage_factor"),
        ("restoration = { liner = 1.2 }", "planning.restoration.liner"),
        ('repairs = [{ name = "a", every = 9 }, { name = "b", every = 3 }]', "lightest level first"),
        ("costs.lner = { preventive = 1, failure = 5 }", 'Did you mean "liner"?'),
    ],
)
def test_a_bad_setting_stops_the_run_before_any_analysis(workspace, setting, words):
    output = workspace.write(SHIPS, LINER + setting).run(exit_code=2).result.output
    assert words in output and "analysing" not in output


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("usage_by_unit = { C = 2 }", 'usage_by_unit: the data has no unit "C". Choose from A and B'),
        ("usage_by_segment = { artic = 2 }", 'no segment "artic". Did you mean "arctic"'),
        ("restoration = { liner = 0.9, lner = 0.9 }", 'no mode "lner". Did you mean "liner"'),
    ],
)
def test_a_factor_for_an_unknown_name_is_an_error(workspace, setting, words):
    with pytest.raises(ConfigError, match=words):
        workspace.ingest(SHIPS, LINER + setting)


def test_stops_far_apart_throw_much_resource_away(analysed):
    table = analysed(SHIPS, LINER.replace("horizon = 2000", "horizon = 6000"))[StopIntervals]
    [row] = table[table["planned"]].itertuples()
    # A stop every 600: A is at each of the ten, B at all but the first. A later job gives up 400 of 1000.
    assert (row.jobs, row.unused_resource) == (19, approx(2 * 0.15 + 17 * 0.4))


@pytest.mark.parametrize(("unit", "year"), [("d", 365.25), ("Days", 365.25), ("month", 12), ("yr", 1)])
def test_any_spelling_of_a_calendar_unit_is_planned_a_year_ahead(unit, year):
    assert with_horizon(Records(Config(time_unit=unit))).config.planning.horizon == year
