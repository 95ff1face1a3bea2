"""Dates, quotes, code pages, workbooks and limits, as real exports have them."""

import gzip
import io
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from wearout.core.errors import DataError
from wearout.ingest.sources import limits

DAYS = [datetime(2021, 3, 4), datetime(2021, 11, 23)]


def dates(workspace, cells, setting=""):
    log = "unit;date\n" + "".join(f"A;{cell}\n" for cell in cells)
    return (
        workspace.ingest({"a.csv": log}, f'[[source]]\npath = "a.csv"\n{setting}')
        .table("events")["date"]
        .tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "cells",
    [
        ["04/03/2021", "23/11/2021"],
        ["3/4/21", "11/23/21"],
        ["04.03.2021 00:00", "23.11.2021 00:00"],
        ["3/4/2021 12:00:00 AM", "11/23/2021 12:00:00 AM"],
        ["4-Mar-21", "23 November 2021"],
        ["March 4, 2021", "Tue, Nov 23rd, 2021"],
        ["2021/3/4", "20211123"],
        ["44259", "44523"],
        ["2021-03-04T01:00:00+01:00", "2021-11-22 19:00-0500"],
        ["2021-03-04T00:00:00Z", "2021-11-23 00:00:00 UTC"],
    ],
    ids=lambda cells: cells[1],
)
def test_dates_in_any_spelling_are_the_same_days(workspace, cells):
    assert dates(workspace, cells) == DAYS


@pytest.mark.slow
def test_dates_that_read_both_ways_stop_until_a_format_settles_them(workspace):
    with pytest.raises(DataError, match="date_format"):
        dates(workspace, ["03/04/2021", "05/06/2021"])
    assert dates(workspace, ["03/04/2021"], 'date_format = "%m/%d/%Y"') == DAYS[:1]
    assert dates(workspace, ["21/03/04"], 'date_format = "%y/%m/%d"') == DAYS[:1]


def test_two_digit_years_that_may_stand_first_are_not_guessed(workspace):
    with pytest.raises(DataError, match="%y"):
        dates(workspace, ["21/03/04", "21/11/23", "22/01/15"])


def test_local_times_follow_their_zone_across_summer_time(workspace):
    found = dates(workspace, ["2021-03-04 01:00", "2021-07-01 02:00"], 'timezone = "Europe/Warsaw"')
    assert found == [DAYS[0], datetime(2021, 7, 1)]


def test_numbers_that_read_both_ways_stop_until_a_mark_settles_them(workspace):
    files = {"a.csv": "time;status\n1,234;failed\n5,678;censored\n"}
    with pytest.raises(DataError, match="decimal = "):
        workspace.ingest(files)
    for mark, time in {",": 1.234, ".": 1234}.items():
        assert (
            workspace.ingest(config=f'[[source]]\npath = "*"\ndecimal = "{mark}"').records.lives.rows["time"][
                0
            ]
            == time
        )


@pytest.mark.parametrize(
    ("page", "mode"),
    [
        ("cp1252", "Ölpumpe défectueuse"),
        ("cp1251", "Износ подшипника насоса"),
        ("cp1250", "łożysko pompy, pęknięcie wału"),
    ],
)
def test_windows_code_pages_are_read_and_named(workspace, page, mode):
    workspace.ingest({"a.csv": f"time;status;mode\n5;failed;{mode}\n".encode(page)})
    assert workspace.records.lives.rows["mode"].tolist() == [mode]
    assert workspace.said(page)


def test_lines_are_counted_across_a_quoted_line_break(workspace):
    log = 'unit,date,text\nA,2021-01-01,"one, \ntwo"\n\nA,soon,"x\ny"\nB,2021-01-02,back\\\n'
    workspace.ingest({"a.csv": log}, "max_rejected = 0.5")
    assert workspace.table("events")[["line", "text"]].to_numpy().tolist() == [
        [2, "one, \ntwo"],
        [7, "back\\"],
    ]
    assert workspace.table("rejected_rows")[["line", "raw"]].to_numpy().tolist() == [[5, 'A,soon,"x\ny"']]


@pytest.mark.parametrize("broken", [[2], [4], [2, 4]])
def test_an_unclosed_quote_costs_only_its_own_line(workspace, broken):
    texts = ['"3 inch' if line in broken else "fine" for line in (2, 3, 4)]
    workspace.ingest(
        {"a.csv": "unit,date,text\n" + "".join(f"A,2021-01-01,{t}\n" for t in texts)}, "max_rejected = 1"
    )
    assert workspace.table("rejected_rows")["line"].tolist() == broken
    assert workspace.table("sources")["rows_read"].item() == 3


def test_a_unit_called_total_is_a_unit_where_its_row_is_whole(workspace):
    assert (
        len(workspace.ingest({"a.csv": "unit,date\nA,2021-01-01\nTotal,2021-01-02\n"}).table("events")) == 2
    )


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
def test_each_sheet_of_a_workbook_is_a_table_and_notes_are_skipped(workspace, ending):
    sheets = {
        "Notes": [["Exported for the planners"]],
        "Units": [["Asset", "In service"], [7, DAYS[0]], ["007", DAYS[0]]],
        "Orders": [["Work orders"], [], ["Asset", "Date", "Part", "Cost"], [7, DAYS[1], "seal", 1.234]],
    }
    saved = io.BytesIO()
    book = openpyxl.Workbook() if ending == "xlsx" else xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name) if ending == "xlsx" else book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if ending == "xlsx":
                    sheet.cell(r + 1, c + 1, cell)
                else:
                    sheet.write(
                        r, c, cell, xlwt.easyxf(num_format_str="D-MMM-YY" if cell in DAYS else "General")
                    )
    book.save(saved)
    workspace.ingest({f"book.{ending}": saved.getvalue(), f"~$book.{ending}": b"\0", "README.md": "hello"})
    assert workspace.table("events")[["file", "line", "cost"]].to_numpy().tolist() == [
        [f"book.{ending}[Orders]", 4, 1.234]
    ]
    assert workspace.records.lives.rows[["unit", "time"]].to_numpy().tolist() == [
        ["007", 264],
        ["7", 264],
        ["7", 0],
    ]
    assert workspace.said("[Notes]") and workspace.said("README.md and ~$book")


def test_a_later_export_wins_by_id(workspace):
    header = "id,unit,date,cost\n"
    workspace.ingest(
        {
            "m_10.csv": header + "1,A,2021-01-01,9\n",
            "m_9.csv": header + "1,A,2021-01-01,5\n2,A,2021-01-02,6\n",
        }
    )
    assert workspace.table("events")["cost"].tolist() == [9, 6]
    assert workspace.table("sources")["rows_duplicate"].tolist() == [1, 0]


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "MODES", "SEGMENTS", "POSITIONS"])
def test_input_past_a_limit_is_refused(workspace, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    log = gzip.compress(b"unit,date,mode,site\nA,2021-01-01,seal,x\nB,2021-01-02,motor,y\n")
    with pytest.raises(DataError, match="limit"):
        workspace.ingest({"a.csv.gz": log}, 'group_by = ["site"]')


def test_one_far_off_cell_in_a_workbook_is_refused_before_it_is_laid_out(workspace):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD200000"] = "time", 1
    book.save(saved)
    with pytest.raises(DataError, match="Clear the cells"):
        workspace.ingest({"a.xlsx": saved.getvalue()})


@pytest.mark.slow
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.text('ab0é,;"\\', min_size=1), st.integers(0, 10**8)),
        min_size=1,
        unique_by=lambda r: r[0],
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_survives_any_dialect(workspace, rows, marks, encoding):
    table = pd.DataFrame(
        [(unit, cents / 100, "failed") for unit, cents in rows], columns=["unit", "time", "status"]
    )
    text = table.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator="\r\n")
    lives = workspace.ingest({"a.csv": text.encode(encoding)}).records.lives.rows
    assert lives[["unit", "time"]].to_numpy().tolist() == table[["unit", "time"]].to_numpy().tolist()


def test_a_trailing_minus_and_wide_digits_are_numbers_and_a_code_fence_is_not_a_row(workspace):
    log = "```csv\nunit,date,cost\nA,2021-01-01,12.5-\nA,2021-01-02,１２\n```\n"
    assert workspace.ingest({"a.csv": log}).table("events")[["line", "cost"]].to_numpy().tolist() == [
        [3, -12.5],
        [4, 12],
    ]


def test_one_damaged_byte_does_not_turn_utf8_into_a_code_page(workspace):
    with pytest.raises(DataError, match="line 3: a damaged character"):
        workspace.ingest({"a.csv": "time,mode\n1,Ölpümpe défèct\n".encode() + b"2,x\xff\n"})


def test_ids_that_start_afresh_in_each_export_do_not_drop_events(workspace):
    files = {
        f"m_{year}.csv": "id,unit,date\n"
        + "".join(f"{i},{u},{year}-01-0{i}\n" for i, u in enumerate(units, 1))
        for year, units in ((2020, "ABC"), (2021, "CAB"))
    }
    with pytest.raises(DataError, match=r'same ids to different events.*ignore = \["id"\]'):
        workspace.ingest(files)
    workspace.ingest(config='source = [{ path = "m_*.csv", ignore = ["id"] }]')
    assert len(workspace.records.log.events) == 6


def test_ids_that_come_again_on_the_same_units_at_other_dates_are_doubted(workspace):
    rows = {year: "".join(f"{i},A,{year}-01-0{i}\n" for i in (1, 2, 3)) for year in (2020, 2021)}
    workspace.ingest({f"m_{year}.csv": "id,unit,date\n" + text for year, text in rows.items()})
    assert workspace.said("same ids to different events") == ["warning"]
