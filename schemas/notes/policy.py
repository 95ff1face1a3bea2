"""What there is to say of replacement policies, beside their table."""

from dataclasses import dataclass

from ..policy import Ground
from . import Note


@dataclass(frozen=True)
class NoCosts(Note):
    """These modes have no costs, and so no decision. With `others_priced`, some other mode has costs."""

    modes: tuple[str, ...]
    others_priced: bool


@dataclass(frozen=True)
class NoReplacementAge(Note):
    """Why the whole fleet is given no age. With `few`, its failures could well have hidden a rise."""

    ground: Ground
    failures: float
    few: bool


@dataclass(frozen=True)
class BreakEven(Note):
    """It wears, and is given no age for want of costs, or because their ratio is below this one."""

    ratio: float


@dataclass(frozen=True)
class MostOutlastTheData(Note):
    """By the model, this share of parts lives beyond the oldest age seen."""

    share: float
    oldest: float


@dataclass(frozen=True)
class NotDiscounted(Note):
    """A discount rate is set, but nothing says how much age a unit gains in a year."""
