"""Excel and OpenDocument workbooks."""

import io
import zipfile
from datetime import date, datetime, timedelta

import numpy as np

from ...core.errors import DataError
from ...schemas.sources import Source
from . import limits
from .sheet import HEADER_SEARCH, Sheet, assemble, columns_of, find_header


def workbook_rows(data: bytes, file: str) -> dict[str, list[list[str]]]:
    """The cells of each sheet as text, by the sheet's name."""
    from python_calamine import CalamineWorkbook

    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            _refuse_huge(zipfile.ZipFile(io.BytesIO(data)), file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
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
    return {name: [[cell_text(cell) for cell in row] for row in rows] for name, rows in sheets.items()}


def read_grid(rows: list[list[str]], file: str, source: Source, tab: str | None = None) -> Sheet:
    """The table in one sheet."""
    position = find_header(rows[:HEADER_SEARCH], file, source)
    header, body = rows[position], rows[position + 1 :]
    lines = np.arange(len(body)) + position + 2
    return assemble(
        Sheet(file, source, tab=tab), rows[:position], header, columns_of(body, len(header)), lines
    )


def cell_text(cell: object) -> str:
    """A typed value as a clean CSV file would have it: the unit 7 is '7', not '7.0'."""
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(hours=1):.15g} h"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | datetime) else str(cell)


def _refuse_huge(archive: zipfile.ZipFile, file: str) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise DataError(
            f"{file}: unpacks to {size:,} bytes, and the limit is {limits.UNPACKED_BYTES:,}. Split it."
        )
