"""A unit's age on a date: by the calendar, or between the dates on which its age is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.time_units import DAY

_EPOCH = pd.Timestamp("2000-01-01")


@dataclass(frozen=True)
class CalendarClock:
    """Age is the time since each unit's `origin`. Units are positions in that series."""

    origin: pd.Series
    per_day: float

    @property
    def usage(self) -> NDArray[np.float64]:
        """The age that each unit gains in a day."""
        return np.full(len(self.origin), self.per_day)

    def age(self, unit: NDArray[np.intp], dates: pd.Series) -> NDArray[np.float64]:
        """0 before the origin, and NaN without a date."""
        elapsed = dates.to_numpy("datetime64[us]") - self.origin.to_numpy("datetime64[us]")[unit]
        return np.maximum(elapsed / np.timedelta64(1, "D") * self.per_day, 0)


class UsageClock:
    """Age is interpolated between known (unit, date, age) points, and carried on at the mean rate."""

    def __init__(self, points: pd.DataFrame, units: int) -> None:
        points = (
            points.dropna()
            .sort_values(["unit", "date", "age"])
            .drop_duplicates(["unit", "date"], keep="last")
        )
        self._unit = points["unit"].to_numpy(int)
        self._day = ((points["date"] - _EPOCH) / DAY).to_numpy(float)
        self._age = points.groupby("unit")["age"].cummax().to_numpy(float)
        bounds = np.searchsorted(self._unit, np.arange(units + 1))
        self._first, self._last = bounds[:-1], bounds[1:] - 1
        self.usage = np.full(units, np.nan)
        spanned = self._last > self._first
        first, last = self._first[spanned], self._last[spanned]
        self.usage[spanned] = (self._age[last] - self._age[first]) / (self._day[last] - self._day[first])

    def age(self, unit: NDArray[np.intp], dates: pd.Series) -> NDArray[np.float64]:
        """NaN without a date, or where the unit's points give no rate."""
        day = ((dates - _EPOCH) / DAY).to_numpy(float)
        ages = np.full(len(day), np.nan)
        known = (self._last >= self._first)[unit] & ~np.isnan(day)
        unit, day = unit[known], day[known]
        # Complex numbers sort by unit and then by day, with no loss of precision.
        found = np.searchsorted(self._unit + 1j * self._day, unit + 1j * day, side="right") - 1
        before = np.clip(found, self._first[unit], self._last[unit])
        inside = (found == before) & (before < self._last[unit])
        rate, left = self.usage[unit], before[inside]
        rate[inside] = (self._age[left + 1] - self._age[left]) / (self._day[left + 1] - self._day[left])
        elapsed = day - self._day[before]
        ages[known] = np.maximum(self._age[before] + np.where(elapsed == 0, 0, rate * elapsed), 0)
        return ages

    def days_beyond(self, unit: NDArray[np.intp], dates: pd.Series) -> NDArray[np.float64]:
        """How far each date lies outside its unit's points; NaN where it has none."""
        day, ends = ((dates - _EPOCH) / DAY).to_numpy(float), np.append(self._day, np.nan)
        first, last = (
            np.where(self._last >= self._first, end, -1)[unit] for end in (self._first, self._last)
        )
        return np.maximum(np.maximum(ends[first] - day, day - ends[last]), 0)


Clock = CalendarClock | UsageClock
