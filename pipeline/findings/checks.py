"""Sentences on the last check of the results."""

from ..core.phrases import counted
from ..schemas.notes.checks import Overflowed
from .sentences import Notice, sentence


@sentence("check")
def overflowed(note: Overflowed) -> Notice:
    return Notice(
        f"{note.table}.{note.column} is NULL in {counted(note.rows, 'row')}: "
        "the value is too large to compute."
    )
