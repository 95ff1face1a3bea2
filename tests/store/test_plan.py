"""The plan's workbook, read back by other libraries than the one that wrote it."""

import lzma
from datetime import datetime
from pathlib import Path

import duckdb
import openpyxl
import pytest

from wearout.store import spreadsheets

PLAN = """
    UPDATE datasets SET time_unit = 'h';
    INSERT INTO plan_terms (dataset, horizon, stop_interval) VALUES ('pumps', 8000, 4000);
    INSERT INTO service_plan
        (dataset, segment, mode, period, unit, work, count, time, date, cost, overdue, reason)
    VALUES ('pumps', 'all', 'seal', 2, '007', 'replace', 1, 4000, '2027-07-01', 80.5, false, 'Later.'),
        ('pumps', 'all', 'seal', 1, 'Łódź', 'replace', 1, 0, '2027-01-01', 100, false, 'Soon.'),
        ('pumps', 'all', 'all', 1, '=1+1', '@overhaul', 1, 0, '2027-01-01', 900, true, 'Late.'),
        ('fans', 'all', 'all', 1, NULL, 'replace', 15, 250, NULL, NULL, false, 'Worn.');
    INSERT INTO deferred_jobs
        (dataset, segment, mode, unit, work, count, overdue, cost, failure_probability, reason)
    VALUES ('pumps', 'all', 'motor', '007', 'replace', 1, false, 5000, 0.9, 'No room.'),
        ('pumps', 'all', 'motor', 'Łódź', 'replace', 1, true, 5000, 0.2, 'No room.');
    INSERT INTO purchases (dataset, mode, period, order_date, quantity, order_in, needed_by, late)
    VALUES ('pumps', 'seal', 2, '2027-05-02', 4, 121, '2027-07-01', false),
        ('pumps', 'seal', 1, '2027-01-01', 3, 0, '2027-01-01', true);
    INSERT INTO unit_risk
        (dataset, segment, mode, unit, count, expected_failures, failure_probability, rank, reason)
    VALUES ('pumps', 'all', 'all', 'Łódź', 1, 0.7, 0.5, 2, 'Second.'),
        ('pumps', 'all', 'seal', 'Łódź', 1, 0.5, 0.4, 1, 'Its age.'),
        ('pumps', 'all', 'motor', 'Łódź', 1, 0.2, 0.2, 1, 'Nothing.'),
        ('pumps', 'all', 'all', '=1+1', 1, 2.5, 0.9, 1, 'First.');
"""


@pytest.fixture(scope="module")
def database(tmp_path_factory, store):
    database = tmp_path_factory.mktemp("plan") / "processed" / "wearout.duckdb"
    store(database, pumps="a", fans="b", trees="c")
    with duckdb.connect(database) as connection:
        connection.execute(PLAN)
    return database


@pytest.fixture
def export(database, workspace, tmp_path):
    return lambda *options, out="": workspace.command(
        "export", "--plan", "--db", database, "--out", tmp_path / "out" / out, *options
    )


def columns(sheet):
    return {header: values for header, *values in zip(*sheet.values, strict=True)}


def test_the_workbook_has_the_jobs_orders_and_risks_in_order(export, tmp_path):
    assert export("--dataset", "pumps").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "out" / "plan.xlsx")
    assert book.sheetnames == ["Jobs", "Orders", "Risks"]
    jobs, orders, risks = map(columns, book)
    assert jobs["Unit"] == ["=1+1", "Łódź", "Łódź", "007", "007"]
    assert jobs["Status"] == ["Overdue", "Planned", "Put off, though required", "Planned", "Put off"]
    assert jobs["Date"] == [datetime(2027, 1, 1), datetime(2027, 1, 1), None, datetime(2027, 7, 1), None]
    assert jobs["Cost"] == [900, 100, None, 80.5, None]
    assert jobs["Chance of failing"] == [0.9, 0.4, 0.2, None, 0.9]
    assert (orders["Order by"], orders["Quantity"]) == ([datetime(2027, 1, 1), datetime(2027, 5, 2)], [3, 4])
    assert [bool(note) for note in orders["Note"]] == [True, False]
    assert (risks["Unit"], risks["Failures expected"]) == (["=1+1", "Łódź"], [2.5, 0.7])
    assert (risks["Riskiest part"], risks["Why that part"]) == ([None, "seal"], [None, "Its age."])
    assert (risks["Within"], risks["Time unit"]) == ([8000, 8000], ["h", "h"])
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert [(sheet.freeze_panes, sheet.auto_filter.ref) for sheet in book] == [
        ("A2", sheet.dimensions) for sheet in book
    ]


def test_without_dates_a_job_is_placed_by_use_and_the_empty_date_is_hidden(export, tmp_path):
    export("--dataset", "fans", "--format", "xlsx", out="fans.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out" / "fans.xlsx")["Jobs"]
    shown = {
        cells[0].value: cells[1].value
        for cells in sheet.columns
        if not any(
            own.hidden and own.min <= cells[0].column <= own.max for own in sheet.column_dimensions.values()
        )
    }
    assert list(shown.values()) == ["fans", 1, 250, "h", "whole unit", "replace", 15, "Planned", "Worn."]


def test_what_does_not_fit_a_sheet_and_what_has_no_plan_are_said(export, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_SHEET_ROWS", 5)
    said = " ".join(export().output.split())
    assert 'Jobs is in 2 sheets: "Jobs", "Jobs (2)"' in said
    assert "There is no plan for trees" in said
    book = openpyxl.load_workbook(tmp_path / "out" / "plan.xlsx")
    assert columns(book["Jobs (2)"])["Unit"] == ["007", "007"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--dataset", "trees"], "has no plan for trees"),
        (["--format", "parquet"], "no other --format"),
        (["findings"], "takes no table"),
    ],
)
def test_no_workbook_is_written_without_a_plan_or_with_other_wishes(export, tmp_path, options, words):
    result = export(*options)
    assert result.exit_code == 2
    assert words in " ".join(result.output.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("version", [1, 2])
def test_a_database_of_an_older_wearout_is_sent_to_a_run(workspace, version):
    stored = Path(__file__).with_name("stored") / f"format-{version}.duckdb.xz"
    workspace.database.write_bytes(lzma.decompress(stored.read_bytes()))
    assert "An older wearout" in workspace.command("export", "--plan", "--db", workspace.database).output
