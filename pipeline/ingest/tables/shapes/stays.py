"""Tables with a row for each time that a unit was put in and taken out."""

from typing import Any

from ...questions import Answer, Question
from ..codes import meanings
from .states import status_column
from .table import Shaped, Table, found

REMOVAL = r"\b(remov(e|ed|al)|uninstall(ed)?|dismounted|pulled|taken out|date (out|off)|(out|off) date)\b"
_FITTING = r"\b(install(ed|ation)?|insert(ed|ion)?|fitted|mounted|date (in|on)|(in|on) date)\b"
_MOST_MODES = 12


def stays(table: Table) -> Shaped | None:
    """Stays are read as such only where stated, since the rows of one name may be a position's parts."""
    start, end = table.worded("start_date", _FITTING), table.worded("end_date", REMOVAL)
    unit = table.unit()
    if table.source.shape:
        start, end = start or table.known("start_date"), end or table.known("end_date")
        for name, header in {"unit": unit, "start_date": start, "end_date": end}.items():
            if not header:
                raise table.lacks(name)
        columns = found(unit=unit, start_date=start, end_date=end)
        # A stay's length is not the unit's age.
        lengths: list[str] = []
        while "time" not in table.stated and (length := table.known("time", [*lengths, *columns.values()])):
            lengths.append(length)
        note = (
            "read as stays: a unit ages only while it is fitted, and keeps its age from one stay to the next."
        )
        return table.shaped(note, columns, used=lengths, settings={"shape": "stays", "columns": columns})
    if not (unit and start and end and table.is_dated(start) and table.is_dated(end)):
        return None
    if table.known("date", [start, end]) or not table.texts(unit).dropna().duplicated().any():
        return None
    keys = _status_keys(table, found(unit=unit, start_date=start, end_date=end))
    length = table.known("time", [start, end])
    raise Question(
        table.sheet.file,
        f'Is a "{unit}" that stands in several rows the same item each time?',
        [
            Answer("The same item, moved or refitted, which keeps its age", {"shape": "stays", **keys}),
            Answer(
                "A new or overhauled item each time",
                {"kind": "lives", **keys, **({"ignore": [*table.source.ignore, length]} if length else {})},
            ),
        ],
    )


def _status_keys(table: Table, columns: dict[str, str]) -> dict[str, Any]:
    """A status that is blank but for a few codes of its own names the failures, and their modes."""
    status = status_column(table, list(columns.values()))
    if not status:
        return {"columns": columns}
    columns, counts = columns | {"status": status}, table.sheet.counts(status)
    codes = counts.drop("", errors="ignore")
    unnamed = not any(meanings("status", status, codes, table.sheet).values())
    if not (unnamed and 0 < len(codes) < len(counts) <= _MOST_MODES):
        return {"columns": columns}
    values = {"status": {"failed": list(codes.index), "censored": [""]}}
    return {"columns": columns | {"mode": table.known("mode") or status}, "values": values}
