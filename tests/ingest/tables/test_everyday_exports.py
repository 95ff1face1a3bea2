"""Exports as people keep them, read with no config or from a hint. Every input here is synthetic."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from wearout.core.errors import ConfigError, DataError
from wearout.ingest.questions import Question
from wearout.ingest.toml_text import toml_keys

ROWS = 48
DAYS = pd.Series(pd.date_range("2020-01-13", periods=ROWS, freq="17D"))
UNITS = [f"K{i % 7 + 11}" for i in range(ROWS)]
SERIALS = [f"Z{i:03}" for i in range(ROWS)]


def table(**columns):
    return pd.DataFrame({header: np.resize(values, ROWS) for header, values in columns.items()})


def with_likeliest_answer(workspace, files):
    with pytest.raises(Question) as asked:
        workspace.ingest(files)
    keys = toml_keys({"path": asked.value.file, **asked.value.answers[0].source}, "\n")
    return workspace.ingest(config=f"[[source]]\n{keys}\n")


def said(workspace):
    return "\n".join(workspace.table("notices")["message"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "numbers"),
    [
        ("ts", (DAYS - pd.Timestamp(0)).dt.days * 86_400),
        ("t", (DAYS - pd.Timestamp(0)).dt.days * 86_400_000),
        ("GSTRP", DAYS.dt.strftime("%Y%m%d")),
        ("Ausfalldatum", (DAYS - pd.Timestamp("1899-12-30")).dt.days),
    ],
)
def test_dates_written_as_numbers_are_found_under_unknown_headers(workspace, header, numbers):
    workspace.ingest({"a.csv": table(host=UNITS, **{header: numbers})})
    assert sorted(workspace.table("events")["date"]) == list(DAYS)


@pytest.mark.parametrize(
    ("header", "codes"),
    [
        ("Ausfall", ["X", "", ""]),
        ("Soort", ["Storing", "Onderhoud", "Onderhoud"]),
        ("Class", ["Non-Scheduled", "Scheduled", "Scheduled"]),
    ],
)
def test_a_column_that_marks_the_failures_is_asked_about(workspace, header, codes):
    with_likeliest_answer(workspace, {"a.csv": table(Anlage=UNITS, Datum=DAYS, **{header: codes})})
    assert workspace.table("events")["action"].value_counts().to_dict() == {"other": 32, "failure": 16}


@pytest.mark.parametrize(
    "more",
    [
        {"air_gap": [1.1, 1.3, 1.25]},
        {"particle_count": [900, 1300, 250]},
        {"Point": ["DE", "NDE"], "peak": [1.1, 2.3, 0.4], "crest": [3.5, 3.1, 4.2]},
    ],
)
def test_features_whose_names_recall_a_log_stay_features(workspace, more):
    workspace.ingest({"a.csv": table(unit=UNITS, date=DAYS, **more)})
    assert list(workspace.table("sources")["kind"]) == ["diagnostics"]


def test_hours_that_only_rise_are_a_meter(workspace):
    workspace.ingest({"a.csv": table(Asset=UNITS, Taken=DAYS, RunHrs=np.arange(ROWS) ** 2 + 50)})
    assert list(workspace.table("sources")["kind"]) == ["meters"]


def test_repairs_with_an_odometer_are_not_taken_for_meter_readings(workspace):
    log = table(unit=UNITS, date=DAYS, odometer=np.arange(ROWS) * 90 + 5, job=["Brake repair", "Door repair"])
    assert len(with_likeliest_answer(workspace, {"a.csv": log}).table("events")) == ROWS


def test_planned_removals_are_not_taken_for_failures(workspace):
    lives = table(serial=SERIALS, life=np.arange(ROWS) * 7 + 9, why=["Failure", "Scheduled", "Upgrade"])
    with pytest.raises(DataError, match='values of "why"'):
        workspace.ingest({"a.csv": lives})


def test_first_and_last_sight_with_a_flag_are_lives(workspace):
    seen = table(serial=SERIALS, first_seen=DAYS, last_seen=DAYS + pd.Timedelta(days=40), failed=[1, 0, 0])
    lives = workspace.ingest({"a.csv": seen}).table("lives")
    assert (set(lives["time"]), lives["failed"].sum()) == ({40}, 16)


def test_a_register_may_have_a_key_of_two_columns(workspace):
    register = table(site=np.repeat(list("ABCD"), 12), unit=np.arange(12) + 1, installed=DAYS)
    assert with_likeliest_answer(workspace, {"a.csv": register}).table("assets")["unit"].nunique() == ROWS


def test_a_log_that_mostly_misses_the_register_is_not_told_to_raise_the_limit(workspace):
    files = {"log.csv": table(unit=UNITS, date=DAYS), "assets.csv": "unit,installed\nK11,2019-01-01\n"}
    with pytest.raises(DataError, match="spell their units alike") as error:
        workspace.ingest(files)
    assert "set max_rejected" not in str(error.value)


def test_a_source_may_name_a_member_of_an_archive(workspace):
    with zipfile.ZipFile(workspace.data / "a.zip", "w") as archive:
        archive.writestr("log.csv", table(unit=UNITS, date=DAYS).to_csv(index=False))
    workspace.ingest(config='[[source]]\npath = "log.csv"\nkind = "events"\n')
    assert "names no file" not in said(workspace)


def test_modes_that_differ_by_a_stray_mark_are_named(workspace):
    workspace.ingest({"a.csv": table(unit=UNITS, date=DAYS, mode=["seal", "Seal.", "1.1", "11"])})
    assert 'kept apart: "Seal." / "seal". If' in said(workspace)


def test_a_key_that_stands_twice_is_explained(workspace):
    config = '[[source]]\npath = "a.csv"\nwhere = "true"\nwhere = "true"\n'
    with pytest.raises(ConfigError, match="Make one line of the two"):
        workspace.ingest({"a.csv": table(unit=UNITS, date=DAYS)}, config=config)


def test_a_long_padded_number_is_the_unit_and_the_order_type_is_not(workspace):
    padded = [unit[1:].zfill(18) for unit in UNITS]
    with pytest.raises(DataError, match='values of "AUART"'):
        workspace.ingest({"a.csv": table(AUART=["ZM01", "ZM02"], EQUNR=padded, GSTRP=DAYS)})
    workspace.ingest(config='[[source]]\npath = "a.csv"\nvalues.action = { failure = ["*"] }\n')
    assert set(workspace.table("events")["unit"]) == set(padded)
