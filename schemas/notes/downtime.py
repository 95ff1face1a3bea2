"""What the timing of outages has to say."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class DowntimeMeasured(Note):
    """The fleet has rows in `availability`. `untimed` of its `failures` are not in them."""

    untimed: int
    failures: int


@dataclass(frozen=True)
class UntimedEvents(Note):
    """Of `events` with this `action`, `untimed` have no length. The first is at `file` and `line`."""

    action: str
    untimed: int
    events: int
    file: str
    line: int


@dataclass(frozen=True)
class OpenOutages(Note):
    """These `units` are down at the end of their records. The longest such outage has lasted `hours`.

    unusual: no outage that ended was as long.
    """

    units: tuple[str, ...]
    hours: float
    unusual: bool
    file: str
    line: int


@dataclass(frozen=True)
class OverlapsCountedOnce(Note):
    """The rows add up to `hours` more than was lost. With `by_day`, their dates have no time of day."""

    hours: float
    by_day: bool


@dataclass(frozen=True)
class OutagesWithinADay(Note):
    """These `rows` begin and end on one date, with no time of day."""

    rows: int


@dataclass(frozen=True)
class OtherDowntime(Note):
    """These `rows` have a length, but are neither failures nor preventive work."""

    rows: int


@dataclass(frozen=True)
class NoCalendar(Note):
    """The log does not say how many calendar hours its units served."""


@dataclass(frozen=True)
class DowntimeBeyondService(Note):
    """The totals of these `units` are more than their hours in service."""

    units: tuple[str, ...]


@dataclass(frozen=True)
class ServiceAssumed(Note):
    """It is not known when these `units` entered service."""

    units: int
