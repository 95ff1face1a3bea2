import csv
import io
import logging
import re
import tracemalloc
from datetime import date, datetime

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from wearout.cli.row_formats import print_csv
from wearout.core.errors import ConfigError, WearoutError
from wearout.store import spreadsheets
from wearout.store.export import export

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "'=1", "＝1"]
PLAIN = ["007", "1e5", "-5", "{=1}", 'a,"b\nλ', "it's", "<r>a & b</r>", "_x0041_", "mailto:a"]
NUMBERS = [-1.5, 0.1 + 0.2, -1e-300]
LONG_NAME = "../a table's name: longer than a sheet's"


@pytest.fixture(scope="module")
def database(tmp_path_factory, store):
    database = tmp_path_factory.mktemp("export") / "processed" / "wearout.duckdb"
    store(database, pumps="=1+1", fans="b")
    with duckdb.connect(database) as connection:
        connection.register("given", pa.table({"=text": FORMULAS + PLAIN, "number": NUMBERS * 6}))
        connection.execute(
            f"""
            CREATE TABLE texts AS FROM given;
            CREATE TABLE kinds AS SELECT 9007199254740993::HUGEINT big, -3 small, 'inf'::DOUBLE endless,
                true flag, NULL::DOUBLE missing, DATE '2026-01-02' on_day, DATE '1850-01-02' early,
                TIMESTAMP '2026-01-02 03:04:05' moment, repeat('x', 40000) long;
            CREATE VIEW "{LONG_NAME} 1" AS FROM range(10);
            CREATE VIEW "{LONG_NAME} 2" AS FROM range(8);
            CREATE VIEW many AS SELECT range::VARCHAR || repeat('x', 2000) FROM range(5000);
            CREATE VIEW broken AS SELECT message::INT FROM findings;
            """
        )
    return database


@pytest.fixture(autouse=True)
def _log_reaches_caplog(monkeypatch):
    monkeypatch.setattr(logging.getLogger("wearout"), "propagate", True)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_by_default_every_table_of_ours_that_has_rows_is_written(database, tmp_path, rows):
    files = export(database, tmp_path / "it's new", "parquet", [], [])
    assert sorted(files) == sorted((tmp_path / "it's new").iterdir())
    names = {file.stem for file in files}
    assert {"findings", "runs", "datasets"} <= names
    assert not names & {"texts", "fits", "due_list"}
    for file in files:
        found = [tuple(row.values()) for row in pq.read_table(file).to_pylist()]
        assert found == rows(database, f"FROM {file.stem}")


def test_a_dataset_is_chosen_and_a_named_table_is_written_even_if_empty(database, tmp_path):
    findings, due, runs = export(database, tmp_path, "csv", ["Findings", "due_list", "runs"], ["fans"])
    assert [row[0] for row in read_csv(findings)] == ["dataset", "fans"]
    assert [row[0] for row in read_csv(due)] == ["dataset"]
    assert len(read_csv(runs)) == 2


@pytest.mark.parametrize(
    ("form", "tables", "datasets", "meant"),
    [("csv", ["finding"], [], "findings"), ("csv", [], ["pump"], "pumps"), ("xls", [], [], "xlsx")],
)
def test_an_unknown_name_gets_a_suggestion(database, tmp_path, form, tables, datasets, meant):
    with pytest.raises(ConfigError, match=f'Did you mean "{meant}"'):
        export(database, tmp_path / "out", form, tables, datasets)
    assert not (tmp_path / "out").exists()


def test_a_failed_export_leaves_the_earlier_files(database, tmp_path):
    (tmp_path / "runs.csv").write_text("earlier")
    with pytest.raises(WearoutError, match="cannot be read"):
        export(database, tmp_path, "csv", ["runs", "broken"], [])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_parquet_is_exact(database, tmp_path):
    texts, kinds = map(pq.read_table, export(database, tmp_path, "parquet", ["texts", "kinds"], []))
    assert texts.to_pydict() == {"=text": FORMULAS + PLAIN, "number": NUMBERS * 6}
    assert kinds["big"].to_pylist() == [2**53 + 1]


def test_csv_marks_formulas_and_leaves_numbers_exact(database, tmp_path, caplog):
    [file] = export(database, tmp_path, "csv", ["texts"], [])
    header, *lines = read_csv(file)
    assert header == ["'=text", "number"]
    assert [text for text, _ in lines] == [f"'{text}" for text in FORMULAS] + PLAIN
    assert [float(number) for _, number in lines] == NUMBERS * 6
    assert "10 values" in caplog.text


def test_a_query_prints_the_same_csv(capsys):
    print_csv(["a", "b"], iter([("=1+1", -2.5)]))
    assert capsys.readouterr().out == "a,b\n'=1+1,-2.5\n"


@given(st.lists(st.text("'=+-@ \t\r\n1a,\""), min_size=2))
def test_the_documented_rule_gives_the_text_back_from_csv(texts):
    file = io.StringIO(newline="")
    spreadsheets.write_csv(file, ["a"] * len(texts), [tuple(texts)])
    file.seek(0)
    _, fields = csv.reader(file)
    assert not any(field.lstrip().startswith(("=", "+", "@")) for field in fields)
    assert [re.sub(r"^'(?='*([\t\r]|\s*[-=+@＝＋－＠]))", "", field) for field in fields] == texts


@pytest.fixture
def region(monkeypatch):
    def region(name, separator, decimal):
        monkeypatch.setenv("LC_NUMERIC", f"{name}.UTF-8")
        settings = {0x5C: name.replace("_", "-"), 0x0C: separator, 0x0E: decimal}
        monkeypatch.setattr(spreadsheets, "_windows_setting", settings.get, raising=False)

    return region


@pytest.mark.parametrize(
    ("settings", "line"),
    [(("en_GB", ",", "."), 'Łódź; é,"a,b",-1.5,TRUE,'), (("pl_PL", ";", ","), '"Łódź; é";a,b;-1,5;TRUE;')],
)
def test_excel_csv_has_the_mark_of_utf_8_and_the_regions_signs(database, workspace, region, settings, line):
    region(*settings)
    sql = "SELECT 'Łódź; é' a, 'a,b' b, -1.5 c, true d, NULL e"
    printed = workspace.command("query", sql, "--format", "excel-csv", "--db", database).stdout_bytes
    assert printed == b"\xef\xbb\xbf" + f"{settings[1].join('abcde')}\r\n{line}\r\n".encode()


def test_excel_csv_keeps_text_from_becoming_a_number_a_date_or_a_formula(database, tmp_path, region):
    region("en_US", ",", ".")
    files = export(database, tmp_path, "excel-csv", ["texts", "kinds"], [])
    assert [file.name for file in files] == ["texts.csv", "kinds.csv"]
    texts, kinds = map(read_csv, files)
    expected = ["\ufeff'=text", *(f"'{text}" for text in FORMULAS), '="007"', '="1e5"', '="-5"', *PLAIN[3:]]
    assert [row[0] for row in texts] == expected
    assert [float(row[1]) for row in texts[1:]] == NUMBERS * 6
    assert kinds[1][:-1] == [
        *('="9007199254740993"', "-3", "inf", "TRUE", ""),
        *("2026-01-02", '="1850-01-02"', "2026-01-02 03:04:05"),
    ]


def test_excel_csv_wraps_only_the_text_that_excel_would_change(region):
    region("de_DE", ";", ",")
    changed = ["1-2", "3/4", "MAR1", "12 Okt", "1:30 PM", "5%", "True", " 7", "12E3"]
    file = io.StringIO()
    spreadsheets.write_excel_csv(file, ["a"], [(text,) for text in [*changed, "P-7", "May", "2 seals", '1"']])
    found = [text for [text] in csv.reader(file.getvalue().splitlines()[1:])]
    assert found == [*(f'="{text}"' for text in changed), "P-7", "May", "2 seals", '1"']


def test_in_excel_text_is_text_and_numbers_are_numbers(database, tmp_path):
    [file] = export(database, tmp_path, "xlsx", ["texts"], [])
    sheet = openpyxl.load_workbook(file)["texts"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"][1:]] == pytest.approx(NUMBERS * 6, rel=1e-15, abs=0)
    lines = CalamineWorkbook.from_path(file).get_sheet_by_name("texts").to_python()
    assert [text for text, _ in lines] == ["=text", *FORMULAS, *PLAIN]


def test_what_excel_cannot_hold_becomes_text_or_is_reported(database, tmp_path, caplog):
    [file] = export(database, tmp_path, "xlsx", ["kinds"], [])
    _, (*values, long) = openpyxl.load_workbook(file)["kinds"].values
    moments = [datetime(2026, 1, 2), str(date(1850, 1, 2)), datetime(2026, 1, 2, 3, 4, 5)]
    assert values == [str(2**53 + 1), -3, "inf", True, None, *moments]
    assert (len(long), long[-7:]) == (32_767, "x [cut]")
    assert "kinds: cut 1 cell short" in caplog.text


def test_long_tables_go_on_in_further_sheets_with_lawful_names(database, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_SHEET_ROWS", 5)
    [file] = export(database, tmp_path, "xlsx", [f"{LONG_NAME} 1", f"{LONG_NAME} 2"], [])
    book = openpyxl.load_workbook(file)
    assert [sheet.max_row for sheet in book] == [5, 5, 3, 5, 5]
    assert [cell.value for sheet in book for cell in sheet["A"][1:]] == [*range(10), *range(8)]
    assert all(len(title) <= 31 and f'"{title}"' in caplog.text for title in book.sheetnames)


def test_a_tables_name_cannot_lead_out_of_the_folder(database, tmp_path):
    [file] = export(database, tmp_path / "out", "csv", [f"{LONG_NAME} 1"], [])
    assert list(tmp_path.rglob("*.csv")) == [tmp_path / "out" / file.name]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_table_is_never_held_in_memory_whole(database, tmp_path, form, monkeypatch):
    monkeypatch.setattr("wearout.store.query._FETCH_ROWS", 100)
    export(database, tmp_path, form, ["runs"], [])
    tracemalloc.start()
    try:
        export(database, tmp_path, form, ["many"], [])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # The table holds 10 MB of text.
    assert peak < 3e6
