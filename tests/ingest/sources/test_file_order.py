"""The later export comes later, however its name gives the date."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from babel.dates import format_date

from wearout.ingest.sources.file_order import in_order


def ordered(names):
    return [path.stem for path in in_order([Path(f"{name}.csv") for name in reversed(names)])]


@pytest.mark.parametrize(
    "names",
    [
        "o_9 o_10",
        "o_1_2 o_2_1",
        "o_100112 o_110111",
        "a o_Mar o_Apr o_register",
        "o_Nov o_Dec o_Jan",
        "oMaerz oMai oOktober",
        "o_Dec23 o_Jan24",
        "o_Mar31 o_Apr30",
        "Q4_2023 Q1_2024",
        "failures machines maint",
    ],
)
def test_names_sort_oldest_first(names):
    assert ordered(names.split()) == names.split()


@pytest.mark.parametrize("language", ["en", "de", "fr", "pl", "ru"])
@pytest.mark.parametrize(
    "form", ["MMMM y", "d MMM yy", "y-LLLL", "dd.MM.y", "MM-dd-y", "ddMMy", "yMMdd", "M_y"]
)
def test_dated_names_sort_by_their_dates(language, form):
    steps = np.random.default_rng(len(form)).integers(31, 60, 14).cumsum()
    names = [f"orders {format_date(date(2022, 9, 1) + timedelta(int(n)), form, language)}" for n in steps]
    assert ordered(names) == names
