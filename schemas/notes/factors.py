"""Which attributes the fleet model may not use, or uses with a doubt."""

from dataclasses import dataclass
from typing import Literal

from . import Note

Unfit = Literal["constant", "date", "names", "duplicate", "age", "surplus"]
Trace = Literal["failed", "left", "count", "last failure", "life"]


@dataclass(frozen=True)
class AttributesLeftOut(Note):
    """Columns that cannot serve as factors, for one reason."""

    names: tuple[str, ...]
    reason: Unfit


@dataclass(frozen=True)
class SetByOutcome(Note):
    """A column whose values follow from what happened to the unit. It is `used` only if the config asks."""

    name: str
    trace: Trace
    used: bool


@dataclass(frozen=True)
class MayFollowFailures(Note):
    """Factors that are used, though they may have been changed because of failures."""

    names: tuple[str, ...]
