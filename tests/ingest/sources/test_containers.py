"""Archives, JSON, web pages and workbooks give the cells that a person sees in them."""

import bz2
import io
import json
import lzma
import zipfile
from datetime import timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt

from wearout.core.errors import DataError
from wearout.ingest.sources import limits
from wearout.ingest.sources.datasets import Dataset
from wearout.ingest.sources.formats import open_bytes
from wearout.schemas.config import Config

HEAD, ROWS = ["unit", "hours", "status"], [["007", "1200.50", "failed"], ["B", "30", "running"]]
CSV = "".join(",".join(row) + "\n" for row in [HEAD, *ROWS])
RECORDS = [dict(zip(HEAD, row, strict=True)) for row in ROWS]
FRAME = pd.DataFrame(RECORDS)


def sheet_of(name, data):
    data = data.encode() if isinstance(data, str) else data
    return open_bytes(data, Path(name), Dataset("fleet", Path(), (), Config())).readers[0]()


def cells(name, data):
    sheet = sheet_of(name, data)
    return [sheet.headers, *sheet.sample.to_numpy().tolist()]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def xlsx(rows, merges=(), **others):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for sheet, content in [(book.active, rows), *((book.create_sheet(n), c) for n, c in others.items())]:
        for row in content:
            sheet.append(row)
        sheet.sheet_state = "hidden" if sheet.title == "old" else "visible"
    for merge in merges:
        book.active.merge_cells(merge)
    book.save(buffer)
    return buffer.getvalue()


def spreadsheet_xml(rows):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f"<Row>{row}</Row>" for row in rows)
    return (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}">'
        f'<Worksheet ss:Name="a"><Table>{body}</Table></Worksheet></Workbook>'
    )


def xml_cell(text, kind="String", more=""):
    return f'<Cell {more}><Data ss:Type="{kind}">{text}</Data></Cell>'


XML = spreadsheet_xml("".join(map(xml_cell, row)) for row in [HEAD, *ROWS])
FORMS = {
    "xz.csv": lzma.compress(CSV.encode()),
    "a.csv.bz2": bz2.compress(CSV.encode()),
    "zip.csv": zipped({"in/a.csv": CSV, "__MACOSX/in/._a.csv": b"\0"}),
    "book.zip": zipped({"a.xlsx": xlsx([HEAD, *ROWS])}),
    "array.json": json.dumps(RECORDS, indent=1).replace('"1200.50"', "1200.50"),
    "json.txt": json.dumps({"d": {"results": RECORDS}}),
    "lines.json": FRAME.to_json(orient="records", lines=True),
    "array.jsonl": json.dumps(RECORDS),
    "split.json": FRAME.to_json(orient="split"),
    "columns.json": FRAME.to_json(),
    "rows.json": json.dumps([HEAD, *ROWS]),
    "a.geojson": json.dumps({"features": [{"type": "Feature", "properties": r} for r in RECORDS]}),
    "arcgis.json": json.dumps({"features": [{"attributes": r} for r in RECORDS], "fields": [{"name": "a"}]}),
    "page.xls": FRAME.to_html(index=False),
    "wide.xls": FRAME.to_html(index=False).encode("utf-16"),
    "loose.xls": "<table>"
    + "".join("<tr><td>" + "&nbsp;<td>".join(row) for row in [HEAD, *ROWS])
    + "</table>",
    "mail.xls": "MIME-Version: 1.0\nContent-Type: text/html\n\n" + FRAME.to_html(index=False),
    "2003.xls": XML,
}


@pytest.mark.parametrize("name", FORMS)
def test_every_container_gives_the_same_cells(name):
    assert cells(name, FORMS[name]) == [HEAD, *ROWS]


@pytest.mark.parametrize("name", ["a.json", "a.parquet"])
def test_objects_flatten_and_lists_stay_json(name):
    records = [{"unit": "A", "fault": {"part": {"name": "fan"}}, "at": [1, 2]}, {"unit": "B", "fault": None}]
    data = json.dumps(records) if name == "a.json" else pd.DataFrame(records).to_parquet()
    assert cells(name, data) == [["unit", "fault.part.name", "at"], ["A", "fan", "[1, 2]"], ["B", "", ""]]


def test_one_page_of_a_longer_answer_is_reported():
    [note] = sheet_of("a.json", json.dumps({"value": RECORDS, "@odata.nextLink": "page2"})).notes
    assert "one page" in note


def encrypted():
    data = bytearray(zipped({"a.csv": CSV}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


REFUSED = {
    "cut.json": (json.dumps(RECORDS)[:-9], "unfinished JSON"),
    "deep.json": ("[" * 200_000, "too deeply"),
    "cut.zip": (zipped({"a.csv": CSV})[:-30], "unfinished zip"),
    "cut.csv.xz": (lzma.compress(CSV.encode())[:-9], "unfinished xz"),
    "secret.zip": (encrypted(), "password"),
    "nested.zip": (zipped({"in.zip": zipped({"a.csv": CSV})}), "another archive"),
    "bomb.zip": (zipped({f"{n}.csv.xz": lzma.compress(b"0" * 6_000) for n in "ab"}), "unpacks to over"),
    "cut.xls": (XML[:-30], "unfinished workbook"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_damaged_or_unsafe_container_is_refused_by_name(name, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    with pytest.raises(DataError, match=f"{name}.*{REFUSED[name][1]}"):
        sheet_of(name, REFUSED[name][0])


def test_a_source_addresses_a_member_of_an_archive(workspace):
    archive = zipped(
        {"a.csv": "x,hours,status\nC,5,failed\n", "b.csv": CSV, "in.zip": zipped({}), "photo.png": b"\0"}
    )
    config = (
        '[[source]]\npath = "all.zip"\nsheet = "in.zip"\nskip = true\n'
        '[[source]]\npath = "all.zip"\nsheet = "a.csv"\nkind = "lives"\n'
        'columns = { unit = "x" }\n[[source]]\npath = "all.zip"\nkind = "lives"\n'
    )
    lives = workspace.ingest({"all.zip": archive}, config).records.lives.rows
    assert dict(zip(lives["unit"], lives["time"], strict=True)) == {"C": 5, "B": 30, "007": 1200.5}
    assert workspace.said("all.zip[photo.png]: is not data")


def test_json_and_archives_without_records_do_not_stop_the_files_beside_them(workspace):
    files = {"a.xml": XML, "about.json": '{"exported": "today"}', "photos.zip": zipped({"a.png": b"\0"})}
    assert len(workspace.ingest(files).records.lives.rows) == 2
    assert workspace.said("Skipped about.json")


def test_hidden_empty_and_bare_sheets_are_reported_and_a_named_one_is_read(workspace):
    book = xlsx([HEAD, *ROWS], old=[HEAD, ["C", 9, "failed"]], blank=[], bare=[HEAD])
    assert len(workspace.ingest({"a.xlsx": book}).records.lives.rows) == 2
    for words in ("[old]: is hidden", "[blank]: is empty", "[bare]: has a header but no rows"):
        assert workspace.said(words)
    for sheet in ("old", "*"):
        config = f'[[source]]\npath = "a.xlsx"\nsheet = "{sheet}"\n'
        assert len(workspace.ingest(config=config).records.lives.rows) == 3


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "=1+1"])
@pytest.mark.parametrize("column", [0, 2])
def test_an_error_cell_costs_its_row(workspace, error, column):
    rows = [[f"U{n}", "2020-01-01", f"2021-01-{n + 10}"] for n in range(10)]
    rows[3][column] = error
    workspace.ingest({"a.xlsx": xlsx([["unit", "start_date", "end_date"], *rows])})
    assert workspace.table("sources")["rows_rejected"].tolist() == [1]


def test_missing_values_can_make_an_error_cell_a_blank(workspace):
    rows = [
        ["unit", "start_date", "end_date"],
        ["A", "2020-01-01", "2021-01-01"],
        ["B", "2020-01-01", "#N/A"],
    ]
    workspace.ingest({"a.xlsx": xlsx(rows)}, '[[source]]\npath = "a.xlsx"\nmissing_values = ["#N/A"]\n')
    assert workspace.records.lives.rows["failed"].sum() == 1
    assert workspace.table("sources")["rows_rejected"].tolist() == [0]


def merged_forms():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    for *place, text in [(0, 1, 0, 0, "unit"), (0, 0, 1, 2, "life"), (2, 3, 0, 0, "A")]:
        sheet.write_merge(*place, text)
    for *place, text in [(1, 1, "hours"), (1, 2, "status"), (2, 1, 5), (2, 2, "failed"), (3, 1, 6)]:
        sheet.write(*place, text)
    sheet.row(3).set_cell_error(2, "#REF!")
    book.save(buffer)
    rows = [["unit", "life"], [None, "hours", "status"], ["A", 5, "failed"], [None, 6, "#REF!"]]
    down, second = 'ss:MergeDown="1"', 'ss:Index="2"'
    yield buffer.getvalue()
    yield xlsx(rows, ["A1:A2", "B1:C1", "A3:A4"])
    yield xlsx(rows, ["B1:C1", "A3:A4"])
    yield (
        "<table><tr><th colspan=3>Pumps<tr><th rowspan=2>unit<th colspan=2>life<tr><th>hours<th>status"
        "<tr><td rowspan=2>A<td>5<td>failed<tr><td>6<td>#REF!</table>"
    )
    yield spreadsheet_xml(
        [
            xml_cell("unit", more=down) + xml_cell("life", more='ss:MergeAcross="1"'),
            xml_cell("hours", more=second) + xml_cell("status"),
            xml_cell("A", more=down) + xml_cell(5, "Number") + xml_cell("failed"),
            xml_cell(6, "Number", second) + xml_cell("#REF!", "Error"),
        ]
    )


@pytest.mark.parametrize("data", list(merged_forms()), ids=["xls", "xlsx", "across only", "html", "xml"])
def test_merged_cells_read_as_the_sheet_shows_them(data):
    assert cells("a.xls", data) == [HEAD, ["A", "5", "failed"], ["A", "6", "#REF!"]]


def test_names_that_repeat_under_merged_headers_take_their_groups():
    rows = [[None, "Start", None, "End"], ["unit", "date", "by", "date", "by"], ["A", 1, "x", 2, "y"]]
    headers = sheet_of("a.xlsx", xlsx(rows, ["B1:C1", "D1:E1"])).headers
    assert headers == ["unit", "Start date", "Start by", "End date", "End by"]


def test_merging_repeats_neither_a_cost_nor_a_tall_record():
    rows = [
        ["unit", "mode", "cost"],
        ["A", "seal", 90],
        [None, "motor"],
        ["B", "seal", 5],
        [],
        ["C", "fan", 1],
    ]
    found = cells("a.xlsx", xlsx(rows, ["A2:A3", "C2:C3", "A4:A5", "B4:B5", "C4:C5"]))
    assert found[1:] == [["A", "seal", "90"], ["A", "motor", ""], ["B", "seal", "5"], ["C", "fan", "1"]]


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
def test_a_duration_is_read_in_hours(name):
    rows = [["A", timedelta(hours=1200), "failed"], ["B", timedelta(minutes=90), "failed"]]
    data = xlsx([HEAD, *rows]) if name == "a.xlsx" else pd.DataFrame(rows, columns=HEAD).to_parquet()
    assert sheet_of(name, data).sample["hours"].tolist() == ["1200 h", "1.5 h"]


def test_a_page_that_ends_within_its_table_has_a_broken_last_row():
    page = FRAME.to_html(index=False)
    sheet = sheet_of("a.xls", page[: page.index("running") + 3])
    assert (sheet.size, list(sheet.broken)) == (1, [3])
