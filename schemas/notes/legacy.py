"""A sentence from an analysis that still writes its own."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class Said(Note):
    topic: str
    text: str
    urgency: int | None
    warning: bool
