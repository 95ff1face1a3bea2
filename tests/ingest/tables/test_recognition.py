"""Tables are recognised by their values. Every input here is synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.core.errors import DataError
from wearout.ingest.questions import Question
from wearout.ingest.tables.words import hints
from wearout.ingest.toml_text import toml_keys

ROWS = 48


def a_log(unit="unit", date="date", **more):
    rng = np.random.default_rng(5)
    days = pd.Timestamp("2020-01-13") + pd.to_timedelta(np.sort(rng.choice(900, ROWS, replace=False)), "D")
    spare = {header: np.resize(values, ROWS) for header, values in more.items()}
    return pd.DataFrame({unit: [f"K{i % 7 + 11}" for i in range(ROWS)], date: days, **spare})


def kinds(workspace):
    return dict(workspace.table("sources")[["file", "kind"]].to_numpy())


def asked(workspace, files):
    with pytest.raises(Question) as question:
        workspace.ingest(files)
    return question.value


def answer(workspace, question, position=0):
    keys = toml_keys({"path": question.file, **question.answers[position].source}, "\n")
    return workspace.ingest(config=f"[[source]]\n{keys}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "date"),
    [("Fahrzeug", "Datum"), ("N° engin", "Jour"), ("Laite", "Päivä"), ("设备", "日期"), ("A", "B")],
)
def test_repeating_identifiers_beside_dates_are_a_log_in_any_language(workspace, unit, date):
    workspace.ingest({"a.csv": a_log(unit, date)})
    assert kinds(workspace) == {"a.csv": "events"}
    assert (len(events := workspace.table("events")), events["unit"].nunique()) == (ROWS, 7)


def test_a_log_with_numbers_in_it_is_not_a_table_of_features(workspace):
    log = a_log("Bus", "Reported on", **{"Minutes delay": [4, 31, 9, 12, 50], "Route": [7, 12, 40]})
    assert kinds(workspace.ingest({"a.csv": log})) == {"a.csv": "events"}


@pytest.mark.parametrize("headers", [["vibration"], ["Fe", "Cu", "Si"], ["x1"], ["Schwingung", "Temperatur"]])
def test_measurements_by_unit_and_date_are_still_features(workspace, headers):
    rng = np.random.default_rng(1)
    readings = a_log(
        **{header: rng.normal(9, 1, ROWS).round(2) for header in headers}, inspector=["Al", "Bo"]
    )
    assert kinds(workspace.ingest({"a.csv": readings})) == {"a.csv": "diagnostics"}


def test_a_table_that_is_not_understood_is_asked_about(workspace):
    table = a_log("Laite", "Päivä", Arvo=[1.5, 2.25, 7.5, 3.0, 9.1], Laji=["a", "b"])
    question = asked(workspace, {"a.csv": table})
    assert len(answer(workspace, question).table("events")) == ROWS
    assert len(answer(workspace, question, 1).table("diagnostics")) == ROWS


def test_a_column_that_joins_two_files_is_the_unit_and_row_numbers_are_not(workspace):
    rng = np.random.default_rng(2)
    pipes = 5000 + 13 * np.arange(60)
    register = pd.DataFrame(
        {"row": range(1, 61), "K1": pipes, "Street": 70 + pipes % 9, "Laid": "1990-05-17"}
    )
    log = a_log().assign(unit=rng.choice(pipes, ROWS), row=range(1, ROWS + 1))
    log = log.assign(Street=70 + log["unit"] % 9).rename(columns={"unit": "Ref B", "date": "When"})
    workspace.ingest({"one.csv": register, "two.csv": log})
    assert kinds(workspace) == {"one.csv": "assets", "two.csv": "events"}
    assert set(workspace.table("units")["unit"]) == set(map(str, pipes))
    assert sorted(workspace.table("events")["unit"]) == sorted(log["Ref B"].astype(str))
    assert workspace.table("assets")["in_service"].eq("1990-05-17").all()


def test_numbers_that_begin_again_at_each_site_are_not_taken_for_one_unit(workspace):
    log = a_log().drop(columns="unit").assign(Site=np.resize(list("NNS"), ROWS))
    question = asked(workspace, {"a.csv": log.assign(**{"Pump no": np.resize([1, 2, 3, 4], ROWS)})})
    assert answer(workspace, question).table("events")["unit"].nunique() == 8
    assert answer(workspace, question, 1).table("events")["unit"].nunique() == 4


@pytest.mark.parametrize("header", ["number", "Anzahl", "No. of units", "cantidad"])
def test_a_life_tables_count_is_used(workspace, header):
    workspace.ingest({"a.csv": f"days,{header},failed\n10,1,1\n25,2,1\n30,40,0\n"})
    assert workspace.table("lives")["count"].sum() == 43


def test_a_column_that_only_looks_like_a_count_is_asked_about(workspace):
    question = asked(workspace, {"a.csv": "days,k,failed\n10,1,1\n17,1,1\n25,2,1\n30,90,0\n"})
    assert answer(workspace, question).table("lives")["count"].sum() == 94
    assert answer(workspace, question, 1).table("lives")["count"].sum() == 4


def test_a_life_table_in_another_language_asks_what_its_flag_means(workspace):
    question = asked(workspace, {"a.csv": "Laufzeit;Ausfall\n100;1\n250;0\n300;0\n"})
    assert answer(workspace, question).table("lives")["failed"].tolist() == [True, False, False]


def test_only_a_plain_count_of_failures_weighs_a_log(workspace):
    workspace.ingest({"a.csv": a_log(mode=["seal"], Breakdowns=[0, 1, 3])})
    assert workspace.table("events")["count"].sum() == ROWS // 3 * 4
    workspace.ingest({"a.csv": a_log(mode=["seal"], quantity=[1, 1, 8])})
    assert workspace.table("events")["count"].fillna(1).sum() == ROWS
    assert workspace.said('"quantity" was not used') == ["warning"]


def test_monthly_totals_cover_their_months(workspace):
    months = pd.date_range("2021-01-01", periods=6, freq="MS").repeat(2)
    totals = pd.DataFrame({"Lift": ["L1", "L2"] * 6, "Month": months, "Faults": [0, 2, 1] * 4})
    events = workspace.ingest({"a.csv": totals}).table("events").sort_values("line")
    assert events["since"].tolist() == list(months)
    assert (events["date"].dt.is_month_end & (events["date"].dt.month == months.month)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "values"),
    [("STATUS", ["CLOSE", "COMP", "CAN"]), ("Statut", ["clos", "clos", "annulé"]), ("Cancelled", [0, 0, 1])],
)
def test_a_cancelled_order_is_left_out_with_a_notice(workspace, header, values):
    workspace.ingest({"a.csv": a_log(action=["CM"], **{header: values})})
    assert (len(workspace.table("events")), workspace.said("left out as cancelled")) == (32, ["info"])
    workspace.ingest(config=f'[[source]]\npath = "a.csv"\nignore = ["{header}"]')
    assert len(workspace.table("events")) == ROWS


def test_a_cause_of_other_does_not_unmake_a_failure(workspace):
    workspace.ingest({"a.csv": a_log(Diagnosis=["Other", "Other", "Frost"])})
    assert (workspace.table("events")["action"] == "failure").all()


@pytest.mark.parametrize(
    "spare", [{"Planned": ["N", "N", "Y"]}, {"Job kind": ["Leak", "Leak", "Routine inspection"]}]
)
def test_rows_that_may_not_be_failures_are_asked_about(workspace, spare):
    question = asked(workspace, {"a.csv": a_log("Pumpe", "Tag des Auftrags", **spare)})
    assert (answer(workspace, question).table("events")["action"] == "failure").sum() == 32


def test_a_registers_end_date_and_status_are_not_dropped_in_silence(workspace):
    register = "unit,installed,gone,state\n" + "".join(
        f"K{i},2019-01-13,{'2023-05-17,Sold' if i > 17 else ',Active'}\n" for i in range(11, 21)
    )
    workspace.ingest({"a.csv": a_log(), "b.csv": register})
    assert workspace.said('"gone" was not used') == workspace.said('"state" was not used') == ["warning"]


@pytest.mark.slow
def test_a_downtime_in_minutes_is_not_taken_for_hours(workspace):
    log = a_log(Downtime=[90])
    workspace.ingest({"a.csv": log.assign(Fixed=log["date"] + pd.Timedelta(minutes=90))})
    events = workspace.table("events")
    assert events["downtime"].isna().all()
    assert (events["restored"] - events["date"] == pd.Timedelta(minutes=90)).all()


def test_a_time_of_day_beside_the_date_is_part_of_it(workspace):
    workspace.ingest({"a.csv": a_log("Bus", "Datum", Uhrzeit=["06:40", "17:05"])})
    assert set(workspace.table("events")["date"].dt.hour) == {6, 17}


def test_a_missing_unit_is_named(workspace):
    with pytest.raises(DataError, match="has no unit column"):
        workspace.ingest({"a.csv": a_log(mode=["seal", "motor"]).drop(columns="unit")})


@given(st.text())
def test_unscheduled_work_is_never_taken_for_planned(text):
    assert "planned" not in hints(f"Unscheduled {text}")
