"""A dataset as the analyses see it: validated, placed in segments, and with ages worked out.

A frame that the dataset lacks is empty, and may have no columns. Every `segment` is the row's own
group, or 'all' where nothing is grouped. Ages are in `config.time_unit`.

A log's events and lives may be larger than memory, and lie on disk. They are sorted by unit, and their text
is held as categoricals. `analysis.shares` and `core.pieces` take them a part at a time.
"""

import typing
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ..core.arrays import Floats
from .config import Config
from .inputs import Assets, Events, Meters
from .structure import System
from .table import Table, column, kind_of


class _Placed(Table):
    segment: str = column("The row's own group.")

    class Config:
        strict = False


class Life(_Placed):
    """One life, or `count` equal ones. A log's lives also have `born`: the unit's age at their time 0."""

    mode: str = column("The part, or what it failed of. In a life table a survivor's is 'all'.")
    unit: str = column("The unit.", null=True)
    entry: float = column("The age from which it was watched.")
    time_lower: float = column("A failure with one happened in (time_lower, time].", null=True)
    time: float = column("The age at its end.")
    failed: bool = column("Whether it ended in a failure.")
    in_service: bool = column("Whether it is still running.")
    count: int = column("How many lives the row stands for.")
    age_known: bool = column("False: it was there before the log, and `time` is only the time watched.")
    unwatched: float = column("The age that a running life has gained since `time`, with its cover ended.")


class Interval(_Placed):
    """An interval of a `counts` table."""

    start: float = column("The age at its start.")
    end: float = column("The age at its end.")


class Event(_Placed):
    """One event, inside its unit's window. Rows are sorted by unit and age."""

    unit: str = column("The unit.")
    date: pd.Timestamp = column("When it happened.", null=True)
    age: float = column("The unit's age.")
    mode: str = column("The part; NULL for the whole unit only.", null=True)
    action: str = column("'failure', 'preventive' or 'other'.")
    severity: str = column("As logged.", null=True)
    operating_mode: str = column("As logged.", null=True)
    mechanism: str = column("As logged.", null=True)
    cost: float = column("Of all its orders.", null=True)
    since_age: float = column("It happened after this age, where the log says so.", null=True)
    is_total: bool = column("It is one of those that a row's `count` stands for.")


class Window(_Placed):
    """The ages between which the log watched a unit."""

    unit: str = column("The unit.")
    entry: float = column("Its age at the start.")
    exit: float = column("Its age at the end.")
    in_service: bool = column("Whether it is still running.")
    usage: float = column("The age that it gains in a calendar day.", null=True)
    entry_date: pd.Timestamp = column("Its first date.", null=True)
    exit_date: pd.Timestamp = column("Its last date.", null=True)
    silent: bool = column("Whether it has had no event for suspiciously long.")
    unwatched: float = column("The age that it has gained since `exit`, which was the end of its cover.")
    dated: bool = column("Whether its ages count from new, and not from the log's start.")
    listed: bool = column("Whether it would be known of if it had had no event.")
    size: float = column("Its length, or its number of like parts.", null=True)


class Reading(_Placed):
    """One inspection."""

    unit: str = column("The unit.", null=True)
    cohort: str = column("Such as laboratory or field.", null=True)
    age: float = column("The unit's age.", null=True)
    date: pd.Timestamp = column("When it was made.", null=True)


@dataclass(frozen=True)
class Observation:
    """Which dataset was observed, and until when."""

    dataset: str
    as_of: datetime | None = None


@dataclass(frozen=True)
class Lifetimes:
    """The lives of units or of their parts.

    competing: true where they come from a life table, so that a failure from one mode censors the
        others; false where they come from a log, and each mode is a position with lives of its own.
    intervals: those of a `counts` table, whose rows are among the lives.
    """

    rows: DataFrame[Life] = field(default_factory=pd.DataFrame)
    competing: bool = True
    intervals: DataFrame[Interval] = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class EventLog:
    """What happened to repaired units, and how long each was watched.

    unread_ends: the `file` and `line` of the rows whose `restored` or `downtime` was rejected.
    """

    events: DataFrame[Event] = field(default_factory=pd.DataFrame)
    units: DataFrame[Window] = field(default_factory=pd.DataFrame)
    unread_ends: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class Attributes:
    """What else is known of the units: one column of text for each header, with NULL for a blank.

    The rows go with those of a life table's `Lifetimes.rows`, or else with `EventLog.units`. A column of
    numbers is written with a decimal point, in one unit and without it.

    dates: the headers of the columns that hold dates.
    """

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    dates: tuple[str, ...] = ()


@dataclass(frozen=True)
class Term:
    """One coefficient of a regression: a `column`, or one level of it, and its value in `use` or NaN."""

    name: str
    column: str
    relation: str
    use: float


@dataclass(frozen=True)
class Conditions:
    """What ln life is a straight line in: a row for each of `Lifetimes.rows`, with NaN for a blank."""

    terms: tuple[Term, ...] = ()
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True)
class Inspections:
    """Diagnostic readings.

    features: one float column a feature, under its own header, row for row with `readings`.
    age_header: the header that the readings' age came from.
    """

    readings: DataFrame[Reading] = field(default_factory=pd.DataFrame)
    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    age_header: str = "age"


@dataclass(frozen=True)
class Records:
    """All that analyses are given. Each asks for the parts that it needs, by their types.

    orders: the log's rows as they are stored, before they are merged into events.
    systems: the fault trees, whose `fitted` events have no life yet.
    """

    config: Config = field(default_factory=Config)
    observation: Observation = Observation("data")
    lives: Lifetimes = field(default_factory=Lifetimes)
    log: EventLog = field(default_factory=EventLog)
    inspections: Inspections = field(default_factory=Inspections)
    assets: DataFrame[Assets] = field(default_factory=Assets.no_own_rows)
    meters: DataFrame[Meters] = field(default_factory=Meters.no_own_rows)
    orders: DataFrame[Events] = field(default_factory=Events.no_own_rows)
    systems: tuple[System, ...] = ()
    attributes: Attributes = field(default_factory=Attributes)
    conditions: Conditions = field(default_factory=Conditions)

    @classmethod
    def kinds(cls) -> dict[type, str]:
        """The field that holds each kind. Systems wait for fits, and are given one at a time."""
        return {kind_of(hint): name for name, hint in typing.get_type_hints(cls).items() if name != "systems"}

    def by_kind(self) -> dict[type, Any]:
        """The parts, as the graph of analyses takes them."""
        return {kind: getattr(self, name) for kind, name in self.kinds().items()}

    @property
    def only_systems(self) -> bool:
        """Whether there are systems, and nothing else to analyse."""
        frames = (self.lives.rows, self.log.units, self.inspections.readings)
        return bool(self.systems) and all(rows.empty for rows in frames)
