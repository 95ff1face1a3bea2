"""Frames, rules and totals are layout, and records are never taken for them."""

import numpy as np
import pytest

from wearout.ingest.sources.delimited import read_delimited
from wearout.ingest.sources.text import Text
from wearout.schemas.sources import Source


def read(text):
    return read_delimited(Text.of(text.encode()), "a.txt", Source(path="a.txt"))


FRAMED = {
    "sap": "1.2.2024  List  1\n------------\n|unit|hours|\n|----------|\n|A   |  10 |\n------------\n"
    "1.2.2024  List  2\n------------\n|unit|hours|\n|----------|\n|B   |  20 |\n|*   |  30 |\n------------\n",
    "markdown": "# Lives\n\n| unit | hours |\n|:--|--:|\n| A | 10 |\n| B | 20 |\n\nSee above.",
    "psql": " unit | hours\n------+------\n A    |    10\n B    |    20\n(2 rows)\n",
    "mysql": "+------+-------+\n| unit | hours |\n+------+-------+\n| A | 10 |\n| B | 20 |\n+---+---+\n",
    "box": "┌──────┬───────┐\n│ unit │ hours │\n├──────┼───────┤\n│ A │ 10 │\n│ B │ 20 │\n└──────┴───────┘\n",
    "sqlplus": "unit  hours\n----- -----\nA        10\nB        20\n\n2 rows selected.\n",
    "sqlcmd": "unit,hours\n----,-----\nA,10\nB,20\n\n(2 rows affected)",
}


@pytest.mark.parametrize("style", FRAMED)
def test_a_framed_list_gives_its_records_and_no_more(style):
    sheet = read(FRAMED[style])
    assert sheet.sample.to_dict("list") == {"unit": ["A", "B"], "hours": ["10", "20"]}
    assert not sheet.broken


def test_bars_and_quotes_in_a_framed_cell_are_text():
    sheet = read('|unit|text |\n|----------|\n|A   |a|b  |\n|B   |"6 in|\n')
    assert sheet.sample["text"].tolist() == ["a|b", '"6 in']


LABELS = [
    "{} Total",
    "Total {}",
    "Subtotal",
    "Summe {}",
    "{} Ergebnis",
    "Sous-total",
    "Razem",
    "Итого",
    "小计",
]


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("gap", [True, False])
def test_subtotals_anywhere_are_skipped_and_every_record_is_kept(label, gap):
    random, lines, records = np.random.default_rng(len(label)), ["unit;hours" + ";mode" * gap], []
    for mode in ("seal", "Total loss", "motor"):
        hours = random.integers(1, 9999, random.integers(2, 6)) / 4
        records += list(hours)
        lines += [f"P{n};{h}".replace(".", ",") + f";{mode}" * gap for n, h in enumerate(hours)]
        lines.append(f"{label.format(mode)};{hours.sum()}".replace(".", ",") + ";" * gap)
    sheet = read("\n".join([*lines, f"Total;{int(sum(records))}" + ";" * gap, ""]))
    if label.format("") != label and not gap:
        sheet = read("\n".join([*lines, ""]).replace("Total loss", "fan"))
    assert sheet.sample["hours"].str.replace(",", ".").astype(float).tolist() == records
    assert "totals rows" in sheet.notes[0]


RECORDS = [
    "unit,hours,mode\nA,100,seal\nB,200,seal\nTotal Station,300,lens\n",
    "unit,hours,damage,note\n1,100,Partial,x\n2,200,Total,\n3,300,Total loss,\n",
    "damage,hours,failed\nPartial,100,1\nTotal,250,1\nPartial,70,1\nTotal,90,1\n",
    "unit,date,cost\nA,2021-01-01,5\nTotal,2021-01-02,5\nB,2021-01-03,1\n",
    "unit,hours,end\nA,100,1\nSUM-1,100,\nMean Well 2,70,\n",
]


@pytest.mark.parametrize("text", RECORDS)
def test_a_record_that_says_total_is_kept(text):
    assert read(text).size == text.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "broken"),
    [
        ("unit,date,mode\nA,2021-01-01,seal\nB,2021-0", [3]),
        ("|unit|hours|\n|---|---|\n|A|10|\n|B|2", [4]),
        ("unit,date,mode\nA,2021-01-01,seal\nB,2021-01-02\n", []),
        ("unit,date,mode\nA,2021-01-01\nB,2021-01-02", []),
        ("unit,hours,mode\nA,10,seal\nTotal,10", []),
    ],
)
def test_only_a_last_line_that_was_cut_is_broken(text, broken):
    assert list(read(text).broken) == broken


def test_a_row_of_units_joins_the_header():
    sheet = read("unit,age,load\n-,days,[kN]\nA,10,3\n")
    assert sheet.sample.to_dict("list") == {"unit": ["A"], "age (days)": ["10"], "load (kN)": ["3"]}
    assert read("unit,age\nh,\nA,10\n").size == 2
    assert read("unit,age\n-,-\nA,10\n").size == 1


def test_a_name_is_one_however_its_accent_is_stored():
    assert read("unit,mode\nA,us\u00e9\nB,use\u0301\n").counts("mode").to_dict() == {"us\u00e9": 2}
