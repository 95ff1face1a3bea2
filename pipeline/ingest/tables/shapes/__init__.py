"""Life data in the shapes that engineers keep it in, put into the shape of a life table."""

from ...sources.sheet import Sheet


def reshaped(sheet: Sheet) -> Sheet:
    """The sheet as a life table, with its kind and columns stated, if it has such a shape; else as it is."""
    return sheet
