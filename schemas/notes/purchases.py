"""What there is to say of purchases, beside their table. Days count from the end of the record, `today`."""

from dataclasses import dataclass
from datetime import datetime

from . import Note


@dataclass(frozen=True)
class NextOrder(Note):
    """A part's first order, of `total` in all. Without `stated`, the config says nothing of its supply."""

    quantity: int
    total: int
    period: int
    days: float
    today: datetime | None
    stated: bool


@dataclass(frozen=True)
class TooLate(Note):
    """From `period`, up to `short` parts are lacking that no order can bring in time, until day `days`."""

    short: int
    period: int
    days: float
    today: datetime | None


@dataclass(frozen=True)
class NoStockAssumed(Note):
    """These parts are needed, and have no stock stated."""

    modes: tuple[str, ...]


@dataclass(frozen=True)
class LeadTimesUnused(Note):
    """Ages cannot be put in days."""


@dataclass(frozen=True)
class OrdersTakenAsStock(Note):
    """Deliveries of these parts count from the start: they are `overdue`, or else periods have no dates."""

    modes: tuple[str, ...]
    overdue: bool
