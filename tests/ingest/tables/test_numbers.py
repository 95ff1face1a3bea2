import numpy as np
import pandas as pd
import pytest

from wearout.core.errors import DataError
from wearout.ingest.questions import Question
from wearout.ingest.sources.sheet import Sheet
from wearout.ingest.tables.numbers import looks_numeric, parse_numbers
from wearout.schemas.sources import Source

NO = np.nan


def read(cells, role=None, header="x", delimiter=",", **settings):
    sheet = Sheet("a.csv", Source(path="a.csv", **settings), delimiter=delimiter)
    columns = {header: pd.Series(cells, dtype="str", name=header)}
    return parse_numbers(columns, sheet, {header: role} if role else {})[header].tolist()


@pytest.mark.parametrize(
    ("cells", "role", "header", "expected"),
    [
        (["12.03 mm/s", "9mm/s", "1 in/s"], None, "x", [12.03, 9, 25.4]),
        (["1 234 km", "50 km", "100 mi"], "time", "x", [1234, 50, 160.9344]),
        (["1,234 h", "5.5 hrs", "2 days"], "time", "x", [1234, 5.5, 48]),
        (["1.234,5 Std.", "3 Stunden", "2 Tage"], "time", "x", [1234.5, 3, 48]),
        (["36 h", "2"], "time", "Age (days)", [1.5, 2]),
        (
            ["1200:00:00", "2d 4h", "1 day, 2:30:00", "PT1H30M", "0:45"],
            "time",
            "x",
            [1200, 52, 26.5, 1.5, 0.75],
        ),
        (["2y 6m", "3y", "6m"], "age", "x", [2.5, 3, 0.5]),
        (["90m", "2h 30m", "1 d"], "downtime", "x", [1.5, 2.5, 24]),
        (["2 h", "30", "1:30"], "downtime", "Downtime (min)", [120, 30, 1.5]),
        (["12 %", "7.5%", "0.12"], None, "x", [12, 7.5, NO]),
        (["70 °C", "71°C", "160 °F"], None, "x", [70, 71, NO]),
        (["5 h", "6 h", "700 km", "8"], "time", "x", [5, 6, NO, NO]),
        (["500", "600", "3 days"], "time", "x", [500, 600, NO]),
        (["500 h", "600 h", "7 k", "800+"], "time", "x", [500, 600, NO, NO]),
        (["3 pcs", "5%", "4"], "count", "x", [3, NO, 4]),
        (["$12", "13 USD", "14", "€15", "2 h"], "cost", "x", [12, 13, 14, NO, NO]),
        (["R$ 1.200,50", "12,-", "(3,00)"], "cost", "x", [1200.5, 12, -3]),
    ],
)
def test_a_column_is_read_in_one_unit_and_what_cannot_be_is_refused(cells, role, header, expected):
    assert read(cells, role, header) == pytest.approx(expected, nan_ok=True)


def test_durations_written_in_parts_add_up():
    spans = pd.to_timedelta(np.random.default_rng(2).integers(0, 10**7, 100), unit="s")
    hours = (spans.total_seconds() / 3600).tolist()
    for spell in (str, pd.Timedelta.isoformat, lambda span: str(span.to_pytimedelta())):
        assert read([spell(span) for span in spans], "time") == pytest.approx(hours)


def test_quantities_look_numeric_but_names_and_times_of_day_do_not():
    assert looks_numeric(pd.Series(["12.03 mm/s", "5%", "₹40", "1200:00:00", "2d 4h"], dtype="str")).all()
    assert not looks_numeric(
        pd.Series(["12A", "3 pumps", "08:30", "4 PM", "1st", "4 Mar 21"], dtype="str")
    ).any()


def test_a_closing_zero_beside_whole_numbers_shows_that_the_mark_parts_thousands():
    assert (
        read(["3,400 h", "1,234 h", "650 h"])
        == read(["3.400", "1.234", "650"], delimiter=";")
        == [3400, 1234, 650]
    )
    for cells in (["3,400", "1,234"], ["3,456", "650"], ["3,400", "2"]):
        with pytest.raises(Question):
            read(cells)


def test_each_answer_about_a_decimal_mark_gives_the_number_that_it_names():
    with pytest.raises(Question) as asked:
        read(["1,234 h"], delimiter=";")
    for answer, value in zip(asked.value.answers, [1.234, 1234], strict=True):
        assert read(["1,234 h"], delimiter=";", **answer.source) == [value]
        assert answer.words.endswith(str(value))


def test_a_unit_in_the_cells_is_the_datasets_and_other_files_are_converted_to_it(workspace):
    lives = "unit,age,status\n{}1,{},failed\n".format
    workspace.ingest({"a.csv": lives("A", "100 h"), "b.csv": lives("B", "2 days")})
    assert workspace.records.config.time_unit == "h"
    assert sorted(workspace.table("lives")["time"]) == [48, 100]
    with pytest.raises(DataError, match="different units"):
        workspace.ingest({"c.csv": lives("C", "900 km")})
