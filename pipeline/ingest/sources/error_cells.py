"""The error cells of a workbook, which calamine gives as empty."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

# A plain #N/A is one of the spellings of 'no value'.
NOT_AVAILABLE = "#N/A (error)"
_NOT_CALCULATED = "#FORMULA (never calculated)"
_OTHERS = "NULL! DIV/0! VALUE! REF! NAME? NUM! SPILL! CALC! FIELD! BLOCKED! CONNECT! BUSY! UNKNOWN! ERROR!"
ERRORS = (NOT_AVAILABLE, _NOT_CALCULATED, *(f"#{name}" for name in _OTHERS.split()))
_SUSPECT = re.compile(rb"""t=["']e["']|</(\w+:)?f>\s*(<(\w+:)?v\s*/>|<(\w+:)?v></|</)""")

Found = Iterator[tuple[str, int, int, str]]


def error_text(shown: str) -> str:
    """The text that stands for an error, whatever the language of the program that showed it."""
    return NOT_AVAILABLE if shown == "#N/A" else shown if shown in ERRORS else "#ERROR!"


def xlsx_errors(archive: zipfile.ZipFile) -> Found:
    """(sheet, row, column, text) for each error, and each formula that was saved without its result."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    names = {name.casefold(): name for name in archive.namelist()}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = names.get(posixpath.normpath(paths.get(link, "")).lstrip("/").casefold())
        if path and _SUSPECT.search(xml := archive.read(path)):
            yield from _sheet_errors(xml, sheet.get("name", ""))


def _sheet_errors(xml: bytes, name: str) -> Found:
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column = _column(cell.get("r", "")) or column + 1
            if cell.get("t") == "e":
                yield name, row - 1, column - 1, error_text(cell.findtext("{*}v", ""))
            elif cell.get("t", "n") == "n" and cell.find("{*}f") is not None and not cell.findtext("{*}v"):
                yield name, row - 1, column - 1, _NOT_CALCULATED
        element.clear()


def _column(reference: str) -> int:
    letters = reference.rstrip("0123456789").upper()
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def xls_errors(data: bytes) -> Found:
    """The same for the older format."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    shown = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "")
                    yield sheet.name, row, column, error_text(shown)
