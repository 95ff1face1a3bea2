"""What the last check of the results has to say."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class Overflowed(Note):
    """So many estimates were infinite, and are stored as NULL."""

    table: str
    column: str
    rows: int
