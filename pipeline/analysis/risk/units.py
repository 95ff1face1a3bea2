"""The units as the model sees them: a log's, or the rows of a life table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.ordering import stable_order
from ...core.time_units import DAY
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from .design import Design, design_of
from .factors import Factors

EPOCH = pd.Timestamp("2000-01-01")


@dataclass(frozen=True)
class Units:
    """Arrays run over the units.

    segment: a position in `segments`. size: 1 on average.
    first_day, days: the date at age 0, counted from EPOCH, and the days in one unit of age. Both are
        None without dates.
    """

    names: pd.Series
    segment: Ints
    segments: list[str]
    size: Floats
    in_service: Flags
    factors: pd.DataFrame
    first_day: Floats | None = None
    days: Floats | None = None
    typical_size: float = np.nan

    def __len__(self) -> int:
        return len(self.segment)

    @classmethod
    def of(cls, lives: Lifetimes, log: EventLog, factors: Factors) -> "Units":
        """A life table is the record of lives, even beside a log."""
        rows = lives.rows if is_life_table(lives) else log.units
        segment, segments = pd.factorize(rows["segment"], sort=True)
        given = rows["size"] if "size" in rows else pd.Series(np.nan, rows.index)
        size = given.fillna(given.median()).fillna(1.0).to_numpy(float)
        first_day = days = None
        if "exit_date" in rows and (dated := rows["exit_date"].notna() & (rows["usage"] > 0)).mean() > 0.9:
            days = 1 / rows["usage"].where(dated, rows.loc[dated, "usage"].median()).to_numpy(float)
            last = (rows["exit_date"].fillna(rows["exit_date"].max()) - EPOCH) / DAY
            first_day = last.to_numpy(float) - rows["exit"].to_numpy(float) * days
        own = factors.rows.reset_index(drop=True) if len(factors.rows) else pd.DataFrame()
        running = rows["in_service"].to_numpy(bool)
        typical = float(size.mean()) if given.notna().any() else np.nan
        names = rows["unit"].reset_index(drop=True)
        return cls(
            names, segment, segments.tolist(), size / size.mean(), running, own, first_day, days, typical
        )

    @property
    def grouped(self) -> bool:
        """Whether there is any segment but the whole."""
        return self.segments != [ALL]

    @cached_property
    def design(self) -> Design:
        """The attributes, the segment and the size as numbers."""
        return design_of(self.factors, self.segment, self.segments, self.size, self.typical_size)

    def members(self, segments: slice) -> Ints:
        """The units of these neighbouring segments."""
        order, ends = self._by_segment
        first, last, _ = segments.indices(len(self.segments))
        return order[ends[first] : ends[last]]

    @cached_property
    def _by_segment(self) -> tuple[Ints, Ints]:
        order = stable_order(self.segment)
        return order, np.searchsorted(self.segment[order], np.arange(len(self.segments) + 1))

    def day(self, unit: Ints, age: Floats) -> Floats:
        """The date on which each unit was that old, at its mean rate of use."""
        assert self.first_day is not None and self.days is not None
        return np.asarray(self.first_day[unit] + age * self.days[unit])

    def unnamed(self, size: Floats | None = None) -> "Units":
        """All that a piece of work needs of them, at another `size` if one is given."""
        size = self.size if size is None else size
        units = replace(self, names=pd.Series(), factors=pd.DataFrame(), size=size)
        vars(units)["design"] = self.design
        return units

    def for_counting(self) -> "Units":
        """Only their segments, which is all that a piece of work needs to count failures by."""
        return Units(pd.Series(), self.segment, self.segments, np.empty(0), np.empty(0, bool), pd.DataFrame())


def is_life_table(lives: Lifetimes) -> bool:
    """Whether the lives are a life table's, and not a log's."""
    return lives.competing and len(lives.rows) > 0
