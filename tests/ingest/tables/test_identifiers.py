import pytest


def log(*units):
    return "unit;date;mode\n" + "".join(f"{unit};2021-03-{13 + i};seal\n" for i, unit in enumerate(units))


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair", [("007", "7"), ("12", "12.0"), ("p-1", "P-1"), ("P 1", "P1"), ("2/07", "2/7")]
)
def test_identifiers_that_differ_only_in_spelling_are_named_and_kept_apart(workspace, pair):
    workspace.ingest({"a.csv": log(pair[0]), "b.csv": log("other", pair[1])})
    assert workspace.said(f'"{pair[0]}" (a.csv)') == workspace.said(f'"{pair[1]}" (b.csv)') == ["warning"]
    assert set(workspace.table("events")["unit"]) == {*pair, "other"}


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["1.23457E+11", "1,2E+15", "03-Mar", "Dec-12", "2021-03-01 00:00:00"])
def test_an_identifier_turned_into_a_number_or_a_date_is_named(workspace, unit):
    assert workspace.ingest({"a.csv": log("A", unit)}).said(f'identifiers "{unit}" look like') == ["warning"]


def test_sound_identifiers_raise_no_warning(workspace):
    units = ["007", "70", "700", "1.1", "1.10", "MAR-01", "12E3", "1-2-10", "P-10", "P-100"]
    assert workspace.ingest({"a.csv": log(*units)}).said("identifiers") == []
