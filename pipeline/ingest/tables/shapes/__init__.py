"""Life data in the shapes that engineers keep it in, put into the shape of a life table."""

from ...sources.sheet import Sheet
from .spans import spans
from .states import numbers_in_state, survivors_among_modes
from .stays import stays
from .table import Shaped, Table
from .tallies import tallies
from .warranty import warranty

__all__ = ["Shaped", "is_stated", "reshaped"]

_STATED = {
    "grouped": tallies,
    "readouts": tallies,
    "current-status": tallies,
    "warranty": warranty,
    "cumulative-warranty": warranty,
    "start-stop": spans,
    "stays": stays,
}


def reshaped(sheet: Sheet) -> Sheet:
    """The sheet as a life table, with its kind and columns stated, if it has such a shape; else as it is."""
    source, table = sheet.source, Table(sheet)
    if source.shape:
        readers = [_STATED[source.shape]] if source.shape in _STATED else []
    elif source.kind is None and not source.columns and not source.values:
        readers = [warranty, numbers_in_state, spans, tallies, stays, survivors_among_modes]
    elif source.kind == "lives" or (source.kind is None and {"time", "time_lower"} & set(source.columns)):
        readers = [spans, survivors_among_modes]
    else:
        readers = []
    return next(filter(None, (read(table) for read in readers)), sheet)


def is_stated(sheet: Sheet) -> bool:
    """Whether the user said what the sheet holds."""
    source = (sheet.original or sheet if isinstance(sheet, Shaped) else sheet).source
    return bool(source.kind or source.shape)
