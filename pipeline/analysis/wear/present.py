"""What has become of each unit since its latest reading."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...schemas.records import EventLog, Lifetimes


@dataclass(frozen=True)
class Present:
    """The records that can tell. Each method takes the unit, age and date of units' `latest` readings."""

    lifetimes: Lifetimes
    log: EventLog
    assets: pd.DataFrame
    readings: pd.DataFrame
    as_of: datetime | None

    def in_service(self, latest: pd.DataFrame) -> Flags:
        """Whether no record says that the unit has failed for good, been removed or been retired."""
        gone = np.zeros(len(latest), dtype=bool)
        if len(self.log.units):
            gone |= latest["unit"].isin(self.log.units.loc[~self.log.units["in_service"], "unit"]).to_numpy()
        if self.lifetimes.competing and len(self.lifetimes.rows):
            known = self.lifetimes.rows.groupby("unit").agg(
                running=("in_service", "any"), time=("time", "max")
            )
            ended = known.loc[~known["running"], "time"].reindex(latest["unit"]).to_numpy()
            # A unit that is still being read after its failure was put back to work.
            gone |= latest["age"].to_numpy() <= ended
        assets = self.assets
        retired = assets["retired"].notna() if self.as_of is None else assets["retired"] <= self.as_of
        return np.asarray(~(gone | latest["unit"].isin(assets.loc[retired, "unit"]).to_numpy()))

    def use_until_now(self, latest: pd.DataFrame) -> Floats:
        """As `use_since_reading`, or more where a life table has the unit running at a greater age."""
        since, lives = self.use_since_reading(latest), self.lifetimes.rows
        if not self.lifetimes.competing or not len(lives):
            return since
        now = lives[lives["in_service"]].groupby("unit")["time"].max().reindex(latest["unit"])
        return np.asarray(np.fmax(since, now.to_numpy(dtype=float) - latest["age"].to_numpy()))

    def use_since_reading(self, latest: pd.DataFrame) -> Floats:
        """By the log's present age, else the register's, else the unit's daily use between its readings."""
        units = pd.Index(latest["unit"])
        now = self.assets.groupby("unit")["age"].max().reindex(units)
        if len(self.log.units):
            logged = self.log.units.set_index("unit")
            now = (logged["exit"] + logged.get("unwatched", 0.0)).reindex(units).fillna(now)
        since = now - latest["age"].to_numpy()
        if self.as_of is not None:
            seen = self.readings.dropna(subset=["age", "date"]).groupby("unit")[["age", "date"]]
            spans = (seen.max() - seen.min()).reindex(units)
            waited = (self.as_of - latest["date"].set_axis(units)) / spans["date"].where(spans["age"] > 0)
            since = since.fillna((waited * spans["age"]).replace(np.inf, np.nan))
        return np.asarray(np.fmax(since.to_numpy(dtype=float), 0))
