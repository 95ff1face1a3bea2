"""Passes on the sentences of analyses that still write their own."""

from ..schemas.messages import Urgency
from ..schemas.notes.legacy import Said
from .sentences import Finding, Notice, sentence


@sentence("legacy")
def said(note: Said) -> Finding | Notice:
    return (
        Notice(note.text, note.warning)
        if note.urgency is None
        else Finding(note.text, Urgency(min(note.urgency, 3)))
    )
