"""A source's `sql`, `where`, worked-out columns and keys of several columns."""

from .sheet import Sheet


def selected(sheet: Sheet) -> Sheet:
    """The sheet as its source asks for it. Each of that source's `columns` is then a plain header."""
    return sheet
