from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

from wearout.ingest.questions import Question
from wearout.ingest.sources.sheet import Sheet
from wearout.ingest.tables.clocks import holds_times_of_day
from wearout.ingest.tables.dates import looks_dated, parse_dates
from wearout.schemas.sources import Source


def column(cells):
    return pd.Series(cells, dtype="str", name="When")


def read(cells, ends=(), **settings):
    sheet = Sheet("a.csv", Source(path="a.csv", **settings))
    found = parse_dates({"When": column(cells)}, sheet, ends)["When"]
    return [None if pd.isna(moment) else moment.to_pydatetime() for moment in found]


def answers(cells):
    """What comes of following each answer to the question that these cells raise."""
    with pytest.raises(Question) as asked:
        read(cells)
    return [read(cells, **answer.source) for answer in asked.value.answers]


@pytest.mark.parametrize(
    "code",
    [
        "en",
        "de",
        "fr",
        "es",
        "pt",
        "it",
        "nl",
        "pl",
        "cs",
        "hr",
        "ru",
        "uk",
        "fi",
        "hu",
        "lt",
        "tr",
        "el",
        "sv",
        "da",
        "ro",
        "ca",
        "id",
        "hi",
        "ar",
        "he",
        "vi",
        "ja",
        "zh",
        "ko",
    ],
)
def test_days_written_out_in_a_language_are_read_back(code):
    days = [date(2019, 1, 1) + timedelta(int(n)) for n in np.random.default_rng(4).integers(0, 2000, 60)]
    for form in ("medium", "long", "full"):
        cells = [format_date(day, form, code) for day in days]
        assert [moment and moment.date() for moment in read(cells)] == days, cells
        assert looks_dated(column(cells)).all()


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-24 23:30 CET",
        "2021-03-25 00:30 CEST",
        "24.03.2021 23:30 MEZ",
        "2021-03-24 22:30:00+00",
        "2021-03-25 04:00 UTC+5:30",
        "2021-03-24 23:30 Europe/Warsaw",
        "3/24/2021 6:30 PM ET",
        "3/24/2021 5:30 p.m. Eastern Standard Time",
        "Wed Mar 24 18:30:00 EDT 2021",
        "Wed Mar 24 2021 23:30:00 GMT+0100 (Central European Standard Time)",
        "24MAR2021:22:30:00",
        "24-MAR-21 10.30.00.000000 PM",
        "2021-03-24-22.30.00",
        "22:30 24/03/2021",
        "Mi, 24. Mrz 2021 um 22:30 Uhr",
        "24 mars 2021 à 22h30",
        "2021年3月24日(水) 22時30分",
        "令和3年3月24日 22:30",
        "2021년 3월 24일 오후 10:30",
        "20210324T223000Z",
        "20210324223000",
        "202103242230",
        "1616625000",
        "1616625000000",
        "/Date(1616625000000)/",
        "2021-03-24 00:00:00 22:30:00",
        "2021-03-24 1899-12-31 22:30:00",
        "24.03.2021 223000",
    ],
)
def test_one_moment_in_any_spelling_is_the_same_in_utc(cell):
    assert read([cell, None]) == [datetime(2021, 3, 24, 22, 30), None]


@pytest.mark.parametrize(
    "cell",
    ["2021-03-24 22:30 XYZ", "2021-03-24 25:30", "30 Feb 2021", "2021-03-00", "2021-03", "2021", "400123456"],
)
def test_a_slip_among_whole_dates_is_not_read(cell):
    assert read(["24 Mar 2021", "25 Mar 2021", cell])[2] is None


def test_names_numbers_and_prose_do_not_look_like_dates():
    for cells in (["GEN-01", "GEN-02"], ["MAR-11", "MAR-12"], ["2021", "44259"], ["Pump 12 of 20", "1.2.3"]):
        assert not looks_dated(column(cells)).any()


@pytest.mark.parametrize(
    "cells",
    [["2023-01", "2023-10"], ["Jan-23", "Oct-23"], ["01/2023", "10/2023"], ["Jänner 2023", "Okt. 23"]],
)
def test_a_month_is_its_first_day(cells):
    assert read(cells) == [datetime(2023, 1, 1), datetime(2023, 10, 1)]


def test_bare_years_and_unix_times_before_1970_are_dates():
    assert read(["1958", "1975"]) == [datetime(1958, 1, 1), datetime(1975, 1, 1)]
    found = read(["-315619200000", "946684800000"], timezone="Asia/Tokyo")
    assert found == [datetime(1960, 1, 1), datetime(2000, 1, 1)]


def test_a_two_digit_year_far_ahead_is_of_the_last_century_unless_it_is_an_end():
    year = date.today().year + 20
    cells = [f"24/03/{year % 100}"]
    assert read(cells) == read(cells, date_format="%d/%m/%y") == [datetime(year - 100, 3, 24)]
    assert read(cells, ends=["When"]) == [datetime(year, 3, 24)]


def test_firsts_of_months_are_asked_about_and_offered_first():
    months = [datetime(2023, month, 1) for month in range(1, 13)]
    january = [datetime(2023, 1, day) for day in range(1, 13)]
    assert answers([f"{n}/1/23" for n in range(1, 13)]) == [months, january]
    assert answers([f"1/{n}/23" for n in range(1, 13)]) == [months, january]


def test_a_year_that_may_stand_first_is_asked_about_even_with_a_time():
    first, last = answers(["21/03/04 10:00", "21/11/23 10:00", "22/01/15 10:00"])
    assert (first[0], last[0]) == (datetime(2021, 3, 4, 10), datetime(2004, 3, 21, 10))


def test_a_zone_or_a_month_of_several_meanings_is_asked_about():
    assert [own[0].hour for own in answers(["2021-01-15 12:00 CST"])] == [18, 4, 17]
    assert [own[0].hour for own in answers(["2021-01-15 12:00 IST"])] == [6, 11, 10]
    assert {own[0].month for own in answers(["15 listopada 2021"])} == {10, 11}
    assert read(["2021-01-15 12:00 PST", "2021-07-15 12:00 PDT"])[0].hour == 20


def test_times_of_day_are_told_from_durations_dates_and_numbers():
    assert holds_times_of_day(column(["08:30", "4:15 PM", "23:59:59", ""]))
    for cells in (["08:30", "120:00"], ["2021-03-24 08:30"], ["830"], []):
        assert not holds_times_of_day(column(cells))


def test_a_day_and_its_time_may_stand_in_two_columns(workspace):
    config = '[[source]]\npath = "a.csv"\ncolumns = { date = ["Day", "Time"] }'
    workspace.ingest({"a.csv": "unit,Day,Time,mode\nA,24.03.2021,4:15 PM,x\nA,25.03.2021,,x\n"}, config)
    assert workspace.table("events")["date"].tolist() == [
        datetime(2021, 3, 24, 16, 15),
        datetime(2021, 3, 25),
    ]


def test_the_order_of_dates_comes_from_other_files_only_while_they_agree(workspace):
    log = "unit,date,mode\nA,{},seal\n".format
    workspace.ingest({"a.csv": log("03/02/2021"), "b.csv": log("01/22/2021")})
    assert workspace.table("events")["date"].max() == datetime(2021, 3, 2)
    assert workspace.said('month first, like "date" in b.csv') == ["info"]
    with pytest.raises(Question):
        workspace.ingest({"c.csv": log("23/01/2021")})


def test_the_order_of_dates_comes_from_a_column_that_is_not_used(workspace):
    workspace.ingest({"a.csv": "unit,date,mode,Printed\nA,03/02/2021,seal,25/06/2021\n"})
    assert workspace.table("events")["date"].tolist() == [datetime(2021, 2, 3)]


def test_a_zero_date_is_no_date(workspace):
    zeros = ["00.00.0000", "0000-00-00 00:00:00", "00000000", "0001-01-01", "1/0/1900", "0"]
    register = "unit,in_service,retired\n" + "".join(f"U{i},2019-01-15,{z}\n" for i, z in enumerate(zeros))
    workspace.ingest({"assets.csv": register, "log.csv": "unit,date,mode\nU1,2021-03-24,seal\n"})
    assert workspace.table("assets")["retired"].isna().tolist() == [True] * len(zeros)


def test_codes_are_told_from_dates_without_the_languages_and_months_still_are_dates(monkeypatch):
    for months in (["gen-21", "feb-21", "mag-21"], ["mag 2021"], ["3 mag 21"]):
        assert looks_dated(pd.Series(months, dtype="str")).all()
    monkeypatch.delattr("wearout.ingest.tables.days.fitting")
    for codes in (["part-03", "part-15"], ["GEN-01", "MAG-02"], ["A1", "B2", "C3"]):
        assert not looks_dated(pd.Series(codes, dtype="str")).any()
