"""Signs in a file itself that it did not arrive whole."""

import zipfile
from contextlib import suppress
from pathlib import Path

from ..ingest.tables.reading import Input
from .outline import FEWEST_ROWS, FileOutline, last_cells


def broken_off(found: Input, before: FileOutline, now: FileOutline, *, rejected: bool) -> bool:
    """Whether a text file ends within a row. `rejected`: validation found a fault in its last line."""
    if now.ragged:
        # Some files always end in a footer.
        return not before.ragged and (now.ended is False or before.ended is not None)
    if now.ended is not False:
        return False
    if now.last_row == before.last_row and before.last_cell.startswith(now.last_cell):
        return now.last_cell != before.last_cell
    return before.ended is not False and ((rejected and bool(before.ended)) or _is_stub(found))


def _is_stub(found: Input) -> bool:
    """Whether the last cell is the beginning of one of its column's codes, or of a date."""
    cells = last_cells(found)
    if not cells:
        return False
    header, cell = list(cells.items())[-1]
    role = next((role for role, own in found.layout.columns.items() if own == header), None)
    above = found.sheet.sample[header].iloc[:-1]
    if len(above) < FEWEST_ROWS or (above == cell).any():
        return False
    if role in ("action", "status", "mode"):
        return bool(above.str.startswith(cell).any())
    lengths = above[above != ""].str.len()
    return role in ("date", "in_service", "end_date") and lengths.nunique() == 1 and len(cell) < lengths.max()


def parts_of(path: Path) -> set[str]:
    """The visible sheets of a workbook, or the members of an archive, whether or not they hold anything."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with suppress(CalamineError, OSError):
        sheets = CalamineWorkbook.from_path(path).sheets_metadata
        return {sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible}
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        return {name for member in archive.namelist() for name in (member, Path(member).name)}
    return set()
