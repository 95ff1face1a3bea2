"""A dataset as the analyses see it: validated, placed in segments, and with ages worked out."""

from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd

from .config import Config
from .structure import System


@dataclass(frozen=True)
class Records:
    """The frames of one dataset. One that the dataset lacks is empty, and may have no columns.

    Every `segment` is the row's own group, or 'all' where nothing is grouped. Ages are in
    `config.time_unit`.

    lives: segment, mode, unit (or NULL), entry, time_lower, time, failed, in_service, count,
        age_known. A failure with a `time_lower` happened in (time_lower, time]; without, at
        `time`. Where `age_known` is false the part was there before the log began, and `time`
        is only the time it was watched for. A log's lives also have `born`: the unit's age at time 0.
    competing: true where the lives come from a life table, so that a failure from one mode
        censors the others (a survivor's mode is 'all'); false where they come from a log, and
        each mode is a position with lives of its own.
    counts: segment, mode, start, end: the intervals of a `counts` table, whose rows are in `lives`.
    events: segment, unit, date, age, mode (NULL: the whole unit only), action ('failure',
        'preventive' or 'other'), severity, operating_mode, mechanism, cost. One row an event,
        sorted by unit and age, each inside its unit's window.
    units: segment, unit, entry, exit, in_service, usage, exit_date, silent: the ages between which the log
        watched each unit, the age it gains in a calendar day and its last date (NULL without dates).
    readings: segment, unit, cohort, age, date (all but `segment` may be NULL): one row an inspection.
    features: one float column a diagnostic feature, under its own header, row for row with `readings`.
    age_header: the header that `readings.age` came from.
    systems: the fault trees, whose `fitted` events have no life yet.
    """

    name: str
    config: Config
    as_of: datetime | None = None
    lives: pd.DataFrame = field(default_factory=pd.DataFrame)
    competing: bool = True
    counts: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: pd.DataFrame = field(default_factory=pd.DataFrame)
    readings: pd.DataFrame = field(default_factory=pd.DataFrame)
    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    age_header: str = "age"
    systems: tuple[System, ...] = ()

    @property
    def only_systems(self) -> bool:
        """Whether there are systems, and nothing else to analyse."""
        return bool(self.systems) and all(rows.empty for rows in (self.lives, self.units, self.readings))
