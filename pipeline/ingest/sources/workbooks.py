"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from datetime import date, datetime, timedelta
from xml.etree import ElementTree

from ...core.errors import DataError
from .archives import ZIP_MAGIC, refuse_huge
from .error_cells import error_text, xls_errors, xlsx_errors
from .grids import Grid, Merge

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ISO_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def workbook_grids(data: bytes, file: str) -> dict[str, Grid]:
    """The cells of each sheet as text, by the sheet's name."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP_MAGIC) else None
        if archive:
            refuse_huge(sum(member.file_size for member in archive.infolist()), file)
        grids = _grids(data)
        if archive and "content.xml" in archive.namelist():
            _complete_ods(archive.read("content.xml"), grids)
        elif not archive or "xl/workbook.xml" in archive.namelist():
            for name, row, column, text in xlsx_errors(archive) if archive else xls_errors(data):
                grids[name].put(row, column, text)
    except (DataError, KeyboardInterrupt):
        raise
    # A panic in the reader is not an Exception.
    except BaseException as error:
        if "Cell limit" in str(error):
            raise DataError(
                f"{file}: a sheet is too large ({error}). Clear the cells outside the table, or export it as "
                "CSV."
            ) from None
        raise DataError(
            f"{file}: cannot be opened as a workbook ({error}). It is damaged, protected by a password or "
            "not a workbook: save it again from Excel, or export it as CSV."
        ) from None
    return grids


def _grids(data: bytes) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.ChartSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        grids[about.name] = Grid(
            [[cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)],
            [Merge(range(a[0], b[0] + 1), range(a[1], b[1] + 1)) for a, b in sheet.merged_cell_ranges or ()],
            hidden=about.visible != SheetVisibleEnum.Visible,
        )
    return grids


def _complete_ods(xml: bytes, grids: dict[str, Grid]) -> None:
    """Adds what calamine leaves out of an OpenDocument file: merges, errors and long durations."""
    if not re.search(rb'-spanned=|value-type="error"|time-value=', xml):
        return
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        grid, row = grids[table.get(f"{_TABLE}name", "")], 0
        for cells in table.iter(f"{_TABLE}table-row"):
            rows, column = range(row, row + _number(cells, "rows-repeated")), 0
            for cell in cells:
                columns = range(column, column + _number(cell, "columns-repeated"))
                down, along = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
                if down * along > 1:
                    grid.merges.append(Merge(range(row, row + down), range(column, column + along)))
                if text := _ods_text(cell):
                    for place in ((r, c) for r in rows for c in columns):
                        grid.put(*place, text)
                column = columns.stop
            row = rows.stop


def _number(element: ElementTree.Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}", 1))


def _ods_text(cell: ElementTree.Element) -> str | None:
    if cell.get(_CALC_TYPE) == "error":
        return error_text("".join(cell.itertext()).strip())
    stored = next((value for key, value in cell.items() if key.endswith("}time-value")), "")
    if (parts := _ISO_DURATION.fullmatch(stored)) and int(parts[1]) >= 24:
        return cell_text(timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3])))
    return None


def cell_text(cell: object) -> str:
    """A typed value as a clean CSV file would have it: the unit 7 is '7', not '7.0'."""
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(hours=1):.15g} h"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | datetime) else str(cell)
