"""From a log to lives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.core.errors import DataError
from wearout.schemas.fits import FitParameters

START = pd.Timestamp("2020-01-01")
REGISTER = "unit,in_service,retired\nA,2020-01-01,\nB,2020-01-01,\n"
AS_OF = "as_of = 2020-04-10\n"  # day 100


def day(n):
    return (START + pd.Timedelta(days=n)).isoformat()


def log(*rows):
    return "unit,date,mode,action\n" + "".join(f"{u},{day(d)},{m},{a}\n" for u, d, m, a in rows)


def lives(workspace, unit="A", mode="seal", columns=("time", "failed", "in_service")):
    found = workspace.records.lives.rows
    return [
        tuple(row)
        for row in found.loc[(found["unit"] == unit) & (found["mode"] == mode), list(columns)].values
    ]


def test_a_preventive_replacement_censors_the_life_and_a_quiet_unit_survives_every_mode(workspace):
    events = log(
        ("A", 10, "seal", "failure"),
        ("A", 20, "seal", "other"),
        ("A", 40, "seal", "preventive"),
        ("A", 70, "motor", "failure"),
        ("A", 80, "", "failure"),
    )
    workspace.ingest({"assets.csv": REGISTER, "log.csv": events}, AS_OF)
    assert lives(workspace) == [(10, True, False), (30, False, False), (60, False, True)]
    assert lives(workspace, mode="motor") == [(70, True, False), (30, False, True)]
    assert lives(workspace, "B") == lives(workspace, "B", "motor") == [(100, False, True)]


def test_retirement_censors_a_life_that_is_no_longer_in_service(workspace):
    register = (
        f"unit,in_service,retired\nA,2020-01-01,{day(50)}\nB,2020-01-01,9999-12-31\nC,2020-01-01,2035-01-01\n"
    )
    workspace.ingest(
        {"assets.csv": register, "log.csv": log(("A", 10, "seal", "failure"), ("B", 90, "seal", "other"))}
    )
    assert lives(workspace) == [(10, True, False), (40, False, False)]
    assert lives(workspace, "B") == lives(workspace, "C") == [(90, False, True)]


@pytest.mark.parametrize(("unit", "age"), [("h", 240), ("weeks", 10 / 7), ("years", 10 / 365.25), ("km", 10)])
def test_ages_from_dates_follow_the_time_unit(workspace, unit, age):
    workspace.ingest(
        {"assets.csv": REGISTER, "log.csv": log(("A", 10, "seal", "failure"))}, f'time_unit = "{unit}"'
    )
    assert lives(workspace)[0][0] == approx(age)
    assert workspace.records.config.time_unit == unit.replace("km", "days")


@pytest.mark.slow
def test_a_failure_and_its_replacement_in_two_files_are_one_event_traced_to_both(workspace):
    files = {
        "assets.csv": REGISTER,
        "done.csv": f"unit,date,part,cost\nA,{day(10)},seal,5\n",
        "faults.csv": f"unit,date,mode,cost\nB,{day(5)},seal,1\nA,{day(10)},seal,2\n",
    }
    workspace.ingest(files, AS_OF + '[[source]]\npath = "done.csv"\nconstants = { action = "preventive" }')
    assert lives(workspace) == [(10, True, False), (90, False, True)]
    assert workspace.records.log.events["cost"].tolist() == [7, 1]
    traced = workspace.run().rows(
        "SELECT role, s.file, s.line FROM life_sources s JOIN lives l USING (dataset, life) "
        "WHERE l.unit = 'A' AND failed ORDER BY ALL"
    )
    assert traced == [("end", "done.csv", 2), ("end", "faults.csv", 3), ("register", "assets.csv", 2)]


@pytest.mark.slow
def test_every_life_of_a_log_without_a_register_is_traced(workspace, without_analyses):
    workspace.write({"log.csv": log(("A", 0, "seal", "failure"), ("B", 9, "motor", "failure"))}).run()
    assert (
        workspace.value("SELECT count(DISTINCT life) FROM life_sources")
        == workspace.value("SELECT count(*) FROM lives")
        > 3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "times"),
    [("", [10, 2, 88]), ("merge_window = 2", [10, 90]), ('merge_window = "off"', [10, 0, 2, 88])],
)
def test_orders_close_in_time_are_one_event(workspace, setting, times):
    events = log(("A", 10, "seal", "failure"), ("A", 10, "seal", "failure"), ("A", 12, "seal", "failure"))
    workspace.ingest({"assets.csv": REGISTER, "log.csv": events}, AS_OF + setting)
    assert [life[0] for life in lives(workspace)] == times
    assert len(workspace.table("events")) == 3
    assert bool(workspace.said("merged")) == ("off" not in setting)


def test_events_that_the_register_contradicts_are_reported(workspace):
    register = f"unit,in_service,retired\nA,{day(5)},{day(50)[:10]}\n"
    events = log(
        ("A", 1, "seal", "failure"),
        ("A", 50.5, "seal", "failure"),
        ("A", 51, "seal", "failure"),
        ("Z", 9, "seal", "failure"),
    )
    workspace.ingest({"assets.csv": register, "log.csv": events}, "max_rejected = 1")
    rejected = workspace.table("rejected_rows")
    assert rejected["line"].tolist() == [2, 4, 5]
    for reason, words in zip(
        rejected["reason"], ["before the unit", "retired", "not in the asset register"], strict=True
    ):
        assert words in reason
    assert lives(workspace) == [(45.5, True, False)]


def test_as_of_hides_later_events_and_retirements(workspace):
    register = f"unit,in_service,retired\nA,{day(0)},{day(150)}\nB,{day(120)},\n"
    events = log(("A", 10, "seal", "failure"), ("A", 130, "seal", "failure"), ("B", 140, "seal", "failure"))
    workspace.ingest({"assets.csv": register, "log.csv": events}, AS_OF)
    assert lives(workspace) == [(10, True, False), (90, False, True)]
    assert lives(workspace, "B") == []


def test_parts_older_than_the_log_are_not_called_new(workspace):
    register = f"unit,in_service\nA,2010-01-01\nB,{day(20)}\n"
    files = {
        "assets.csv": register,
        "log.csv": log(("A", 10, "seal", "failure"), ("B", 50, "seal", "failure")),
    }
    assert workspace.ingest(files, AS_OF).said("set observed_from") == ["warning"]
    workspace.ingest(config=AS_OF + '[[source]]\npath = "log.csv"\nobserved_from = 2020-01-01')
    assert lives(workspace, columns=["time", "age_known"]) == [(10, False), (90, True)]
    assert lives(workspace, "B", columns=["time", "age_known"]) == [(30, True), (50, True)]
    assert workspace.records.log.units["entry"].tolist() == [3652, 0]
    assert workspace.said("unknown age") and not workspace.said("set observed_from")


def test_an_earlier_replacement_log_dates_the_parts_and_gives_late_entry(workspace):
    files = {
        "assets.csv": "unit,in_service\nA,2010-01-01\n",
        "done.csv": log(("A", -90, "seal", "preventive"), ("A", -30, "seal", "preventive")),
        "faults.csv": log(("A", 10, "seal", "failure")),
    }
    workspace.ingest(files, AS_OF + '[[source]]\npath = "faults.csv"\nobserved_from = 2020-01-01')
    assert lives(workspace, columns=["entry", "time", "failed", "age_known"]) == [
        (30, 40, True, True),
        (0, 90, False, True),
    ]


def test_a_silent_unit_is_warned_of_and_can_be_ended(workspace):
    events = log(
        *[("A", d, "seal", "failure") for d in range(1, 21)],
        *[("B", d, "seal", "failure") for d in range(5, 100, 5)],
    )
    workspace.ingest({"assets.csv": REGISTER, "log.csv": events}, AS_OF)
    assert workspace.said("1 unit falls silent: A after 2020-01-21") == ["warning"]
    assert lives(workspace)[-1] == (80, False, True)
    workspace.ingest(config=AS_OF + "end_silent_units = true")
    assert lives(workspace) == [(1, True, False)] * 20


def test_silence_is_the_first_warning_since_it_bends_every_figure(workspace):
    events = log(
        *[("A", d, "seal", "failure") for d in range(1, 21)],
        *[("B", d, "seal", "failure") for d in range(5, 100, 5)],
    )
    notices = workspace.ingest({"log.csv": events}, AS_OF).table("notices")
    first, *others = notices.loc[notices["level"] == "warning", "message"]
    assert first.startswith("1 unit falls silent") and any("start of the log" in each for each in others)


def test_a_log_of_ages_takes_its_ends_from_end_rows_or_the_register(workspace):
    files = {
        "log.csv": "unit,age,mode,action\nA,10,seal,failure\nA,25,,end\nB,5,seal,failure\n",
        "units.csv": "unit,age\nA,\nB,40\nC,7\n",
    }
    workspace.ingest(files, '[[source]]\npath = "units.csv"\nkind = "assets"')
    assert [[life[0] for life in lives(workspace, unit)] for unit in "ABC"] == [[10, 15], [5, 35], [7]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "readings",
    [
        [(0, 0), (40, 400), (100, 1000)],
        [(20, 200), (60, 600)],
        [(0, 0), (20, 200), (40, 400), (60, 150), (80, 350), (100, 550)],
        [(0, 0), (40, 400), (40, 0), (100, 600)],
        [(0, 0), (20, 200), (40, 400), (60, 7000), (80, 7200), (100, 7400)],
        [(0, 0), (20, 200), (30, 300), (40, 4000), (60, 600), (80, 800), (100, 1000)],
        [(0, 0), (30, 300), (40, 400), (45, 45), (50, 500), (100, 1000)],
    ],
    ids=["between", "beyond", "reset", "swapped on the day", "swapped for a used one", "spike", "dip"],
)
def test_meters_give_ages_across_resets_and_slips(workspace, readings):
    meters = "unit,date,reading\n" + "".join(f"A,{day(d)},{r}\n" for d, r in readings)
    events = log(("A", 10, "seal", "failure"), ("A", 70, "seal", "failure"))
    workspace.ingest({"meters.csv": meters, "log.csv": events}, AS_OF + 'time_unit = "h"')
    assert [life[0] for life in lives(workspace)] == approx([100, 600, 300])


def test_a_unit_without_readings_is_not_given_calendar_ages(workspace):
    files = {
        "assets.csv": REGISTER,
        "meters.csv": f"unit,date,reading\nA,{day(100)},500\n",
        "log.csv": log(("A", 10, "seal", "failure"), ("B", 20, "seal", "failure")),
    }
    workspace.ingest(files, "max_rejected = 0.5")
    assert [life[0] for life in lives(workspace)] == [50, 450]
    assert lives(workspace, "B") == []
    assert workspace.table("rejected_rows")["line"].tolist() == [3]
    assert workspace.said("left out for want of an age (B)") == ["warning"]


def test_a_registers_age_in_another_unit_is_caught(workspace):
    files = {
        "units.csv": "unit,age\nA,3\n",
        "log.csv": log(*[("A", d, "seal", "failure") for d in (1, 40, 80)]),
    }
    with pytest.raises(DataError, match="another unit of time"):
        workspace.ingest(files, '[[source]]\npath = "units.csv"\nkind = "assets"')


def test_a_life_table_of_dates_is_cut_at_as_of_and_entered_at_observed_from(workspace):
    table = f"unit,start_date,end_date\nA,{day(0)},{day(30)}\nB,{day(40)},\nC,{day(50)},{day(150)}\n"
    workspace.ingest({"a.csv": table}, AS_OF + f'[[source]]\npath = "a.csv"\nobserved_from = {day(10)}')
    found = workspace.records.lives.rows
    assert found[["entry", "time"]].to_numpy() == approx(np.array([[10, 30], [0, 60], [0, 50]]))
    assert found["failed"].tolist() == [True, False, False]


def test_a_life_table_without_survivors_gets_a_warning(workspace):
    assert workspace.ingest({"a.csv": "time\n1\n2\n"}).said("look short") == ["warning"]


@pytest.mark.slow
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.sampled_from("AB"),
            st.integers(1, 100),
            st.sampled_from(["seal", "motor"]),
            st.sampled_from(["failure", "preventive", "other"]),
        ),
        min_size=1,
    )
)
def test_each_positions_lives_fill_its_window_and_keep_every_failure(workspace, rows):
    found = workspace.ingest({"assets.csv": REGISTER, "log.csv": log(*rows)}, AS_OF).records.lives.rows
    modes = {row[2] for row in rows if row[3] != "other"}
    positions = (
        found.groupby(["unit", "mode"])[["time", "in_service"]].sum().to_numpy().tolist() if modes else []
    )
    assert positions == [[100, 1]] * 2 * len(modes)
    assert sum(found.get("failed", [])) == len({row for row in rows if row[3] == "failure"})


@pytest.mark.slow
def test_azures_three_files_give_761_failures_with_suspensions(workspace, public_data):
    config = """
    [[source]]
    path = "PdM_machines.csv"
    kind = "assets"
    ignore = ["age"]
    [[source]]
    path = "PdM_maint.csv"
    constants = { action = "preventive" }
    [[source]]
    path = "PdM_failures.csv"
    observed_from = 2020-01-01"""
    workspace.run(public_data / "azure-pdm", config=config)
    maintenance = pd.read_csv(public_data / "azure-pdm" / "PdM_maint.csv")
    planned = (maintenance["datetime"] >= "2020").sum() - 743
    assert workspace.rows(
        "SELECT failed, in_service, count(*) FROM lives WHERE age_known GROUP BY ALL ORDER BY ALL"
    ) == [
        (False, False, planned),
        (False, True, 400),
        (True, False, 761),
    ]


@pytest.mark.slow
def test_fits_from_a_log_that_starts_late_recover_the_truth(workspace):
    shape, scale, fleets, size, begins, ends = 2.5, 300.0, 500, 25, 600, 1500
    rng = np.random.default_rng(7)
    born = rng.uniform(0, 1000, fleets * size).round()
    life = scale * rng.weibull(shape, (len(born), 30))
    planned = rng.uniform(200, 500, life.shape)
    moment = born[:, None] + np.minimum(life, planned).cumsum(axis=1)
    unit, k = np.nonzero((moment > begins) & (moment < ends))
    files = {
        "assets.csv": pd.DataFrame(
            {
                "unit": range(len(born)),
                "in_service": START + pd.to_timedelta(born, "D"),
                "fleet": np.arange(len(born)) // size,
            }
        ),
        "log.csv": pd.DataFrame(
            {
                "unit": unit,
                "date": START + pd.to_timedelta(moment[unit, k], "D").round("s"),
                "mode": "seal",
                "action": np.where(life < planned, "failure", "preventive")[unit, k],
            }
        ),
    }
    config = f'as_of = {day(ends)}\ngroup_by = ["fleet"]\n'
    config += f'[[source]]\npath = "log.csv"\nobserved_from = {day(begins)}'
    found = evaluate(GRAPH, workspace.ingest(files, config).records.by_kind(), [FitParameters])
    fits = found[FitParameters].query("family == 'weibull'")
    for name, truth in {"shape": shape, "scale": scale}.items():
        rows = fits[fits["parameter"] == name].set_index("segment")
        assert rows.loc["all", "value"] == approx(truth, rel=0.015)
        assert len(rows) == fleets + 1
        assert 0.92 <= ((rows["lower"] < truth) & (truth < rows["upper"])).mean() <= 0.98
