"""Tables in web pages and in Excel 2003 XML, which many systems export under the ending .xls."""

import email
import re
from dataclasses import dataclass, field
from datetime import datetime
from html.parser import HTMLParser
from xml.etree import ElementTree

from ...core.errors import DataError
from . import limits
from .error_cells import error_text
from .file_names import SPREADSHEET_XML
from .grids import Grid, Merge
from .sheet import refuse_large
from .workbooks import cell_text

LOOKS_LIKE_MARKUP = re.compile(
    rb"\s*<(!doctype|!--|\?xml|(html|head|body|meta|style|table|div|title|h\d|p|workbook)[\s>])",
    re.IGNORECASE,
)
_SS = f"{{{SPREADSHEET_XML}}}"
# Excel counts a duration from this day, and holds that 1900 had a 29 February.
_DAY_ZERO, _AFTER_LEAP = datetime(1899, 12, 31), datetime(1900, 3, 1)


def page_in(data: bytes) -> tuple[bytes, str | None]:
    """The page inside a web archive (MHTML), or else the data itself; and the encoding that a page states."""
    encoding = None
    if data[:13].lower() == b"mime-version:":
        parts = email.message_from_bytes(data).walk()
        pages = [part for part in parts if part.get_content_type() == "text/html"]
        contents = [page for part in pages if isinstance(page := part.get_payload(decode=True), bytes)]
        data = b"".join(contents) or data
    stated = re.search(rb"""(?:charset|encoding)=["']?([\w-]+)""", data[:2000])
    # A stated UTF-8 or UTF-16 is often untrue, and the bytes tell those two anyway.
    if stated and LOOKS_LIKE_MARKUP.match(data) and not stated[1].lower().startswith(b"utf"):
        try:
            data.decode()
        except UnicodeDecodeError:
            encoding = _codec(stated[1].decode())
    return data, encoding


def _codec(name: str) -> str | None:
    try:
        "a".encode(name)
    except LookupError:
        return None
    return "cp1252" if name.lower() == "iso-8859-1" else name


def markup_grids(text: str, file: str) -> dict[str, Grid]:
    """Each table by its name, which in a web page is `table 1`, `table 2` and so on."""
    if re.search(r"<(\w+:)?Workbook[\s>]", text[:2000]) and SPREADSHEET_XML in text[:4000]:
        return _spreadsheet(text, file)
    page = _Page(file)
    page.feed(text)
    page.close()
    for table in page.open:
        table.end_cell()
        table.grid.unfinished = not table.page_ended
    grids = [grid for grid in page.grids if any(map(any, grid.rows))]
    return {f"table {number}": grid for number, grid in enumerate(grids, 1)}


@dataclass
class _Table:
    """A table being read. HTML lets a cell or a row end where the next begins."""

    grid: Grid
    row: int = -1
    column: int = 0
    cell: tuple[int, list[str]] | None = None
    taken_until: dict[int, int] = field(default_factory=dict)
    page_ended: bool = False

    def start_row(self) -> None:
        self.end_cell()
        self.row, self.column = self.row + 1, 0

    def start_cell(self, down: int, along: int) -> None:
        self.end_cell()
        self.row = max(self.row, 0)
        while self.taken_until.get(self.column, 0) > self.row:
            self.column += 1
        columns = range(self.column, self.column + along)
        if down * along > 1:
            self.grid.merges.append(Merge(range(self.row, self.row + down), columns))
            self.taken_until |= dict.fromkeys(columns, self.row + down)
        self.cell, self.column = (self.column, []), columns.stop

    def end_cell(self) -> None:
        if self.cell:
            self.grid.put(self.row, self.cell[0], " ".join("".join(self.cell[1]).split()))
        self.cell = None


class _Page(HTMLParser):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.grids: list[Grid] = []
        self.open: list[_Table] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.grids.append(Grid(typed=False))
            self.open.append(_Table(self.grids[-1]))
        elif tag == "tr" and self.open:
            self.open[-1].start_row()
        elif tag in ("td", "th") and self.open:
            table, given = self.open[-1], dict(attrs)
            table.start_cell(_span(given.get("rowspan")), min(_span(given.get("colspan")), limits.COLUMNS))
            refuse_large(self.file, table.row, table.column)
        elif tag in ("br", "p", "div", "li"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table") and self.open:
            (self.open.pop() if tag == "table" else self.open[-1]).end_cell()
        elif tag in ("body", "html"):
            for table in self.open:
                table.page_ended = True

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].cell and not self.cdata_elem:
            self.open[-1].cell[1].append(data)


def _span(given: str | None) -> int:
    digits = re.match(r"\s*([0-9]{1,7})", given or "")
    return max(int(digits[1]), 1) if digits else 1


def _spreadsheet(text: str, file: str) -> dict[str, Grid]:
    try:
        book = ElementTree.fromstring(text.lstrip())
        durations = {
            style.get(f"{_SS}ID")
            for style in book.iter(f"{_SS}Style")
            if any(re.search(r"\[[hms]+\]", part.get(f"{_SS}Format", "")) for part in style)
        }
        sheets = book.iter(f"{_SS}Worksheet")
        return {sheet.get(f"{_SS}Name", ""): _worksheet(sheet, durations, file) for sheet in sheets}
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise DataError(f"{file}: is a damaged or unfinished workbook ({error}). Export it again.") from None


def _worksheet(sheet: ElementTree.Element, durations: set[str | None], file: str) -> Grid:
    grid, row = Grid(hidden="Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", "")), 0
    for cells in sheet.iter(f"{_SS}Row"):
        row, column = int(cells.get(f"{_SS}Index", row + 1)), 0
        for cell in cells.iterfind(f"{_SS}Cell"):
            column = int(cell.get(f"{_SS}Index", column + 1))
            refuse_large(file, row, column)
            down, along = int(cell.get(f"{_SS}MergeDown", 0)), int(cell.get(f"{_SS}MergeAcross", 0))
            if (data := cell.find(f"{_SS}Data")) is not None:
                grid.put(row - 1, column - 1, _data_text(data, cell.get(f"{_SS}StyleID") in durations))
            if down or along:
                grid.merges.append(Merge(range(row - 1, row + down), range(column - 1, column + along)))
            column += along
        row += int(cells.get(f"{_SS}Span", 0))
    return grid


def _data_text(data: ElementTree.Element, is_duration: bool) -> str:
    text, kind = "".join(data.itertext()), data.get(f"{_SS}Type")
    if kind == "Error":
        return error_text(text)
    if kind == "Boolean":
        return str(text == "1")
    if kind == "DateTime" and is_duration:
        moment = datetime.fromisoformat(text)
        return f"{(moment - _DAY_ZERO).total_seconds() / 3600 + 24 * (moment >= _AFTER_LEAP):.15g} h"
    if kind == "DateTime":
        return text.removesuffix(".000").removesuffix("T00:00:00")
    if kind == "Number" and re.fullmatch(r"-?\d+\.\d+" if not is_duration else r"[\d.]+", text):
        return f"{float(text) * 24:.15g} h" if is_duration else cell_text(float(text))
    return text
