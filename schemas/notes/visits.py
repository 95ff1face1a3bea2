"""What the search for visits has to say."""

from dataclasses import dataclass
from typing import Literal

from . import Note

Evidence = Literal["since", "inspections", "dates", "ages", "gaps", "rounding"]


@dataclass(frozen=True)
class FoundAtVisits(Note):
    """The failures of these `modes`, which may be `every` one, are timed only to about `spacing` of age."""

    modes: tuple[str, ...]
    every: bool
    evidence: Evidence
    spacing: float
