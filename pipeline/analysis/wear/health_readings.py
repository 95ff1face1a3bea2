"""Which readings a health index is learnt from, and which of their values can be believed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core import phrases
from ...core.arrays import Flags, Floats, Ints
from ...schemas.records import Records
from ...schemas.results import Results
from .health_features import Histories

_FEWEST_UNITS = 8
_FEWEST_READINGS = 3
# More than this adds time and no accuracy: a handful of parameters is being learnt.
_MOST_UNITS = 300
_MOST_READINGS = 500


class NoIndexError(Exception):
    """Why no index can be trusted, in words that follow 'because'."""


class _Readings(NamedTuple):
    """Readings sorted by unit and age: the row in the features, the row in the lives, and the age."""

    row: Ints
    life: Ints
    age: Floats


def matched_readings(records: Records, lives: pd.DataFrame, results: Results) -> _Readings:
    """The readings that have an age, and lie in the one life that their unit has."""
    if records.readings["age"].isna().all():
        raise NoIndexError("the readings have no ages; give them an `age` column in the life table's unit")
    single = lives["unit"].notna() & ~lives["unit"].duplicated(keep=False) & (lives["count"] == 1)
    life = records.readings["unit"].map(pd.Series(lives.index[single], index=lives["unit"][single]))
    age = records.readings["age"].to_numpy(dtype=float)
    end = life.map(lives["time"].where(lives["failed"], np.inf)).to_numpy(dtype=float)
    row = np.flatnonzero((age >= 0) & (age <= end))
    if len(row) < len(age):
        results.notice(
            f"The health index leaves out {phrases.counted(len(age) - len(row), 'reading')} with no age, "
            "from after the unit failed, or of a unit that is not in the life table exactly once."
        )
    place = life.to_numpy(dtype=float)[row].astype(np.intp)
    order = np.lexsort((age[row], place))
    return _Readings(row[order], place[order], age[row][order])


def failed_histories(
    records: Records, lives: pd.DataFrame, readings: _Readings, results: Results
) -> tuple[Histories, Ints]:
    """What the index is learnt from, and which columns of the features that holds."""
    count = np.bincount(readings.life, minlength=len(lives))
    exact = lives["failed"] & lives["time_lower"].isna() & (lives["time"] > 0)
    units = np.flatnonzero(exact & (count >= _FEWEST_READINGS))
    if len(units) < _FEWEST_UNITS:
        raise NoIndexError(
            f"it takes {_FEWEST_UNITS} units that failed at a known age after {_FEWEST_READINGS} readings "
            f"or more, and the data has {len(units)}"
        )
    if len(units) > _MOST_UNITS:
        results.notice(
            f"The health index is learnt from {_MOST_UNITS} of the {len(units):,} failed units, "
            "spread evenly from the shortest life to the longest."
        )
        by_life = units[np.argsort(lives["time"].to_numpy()[units], kind="stable")]
        units = np.sort(by_life[np.linspace(0, len(units) - 1, _MOST_UNITS).astype(np.intp)])
    from_last = np.cumsum(count)[readings.life] - 1 - np.arange(len(readings.life))
    stride = -(-count[readings.life] // _MOST_READINGS)
    kept = np.isin(readings.life, units) & (from_last % stride == 0)

    serving = readings.row[lives["in_service"].to_numpy()[readings.life]]
    values = np.empty((kept.sum(), records.features.shape[1]), order="F")
    columns: list[int] = []
    unmeasured, hindsight = [], []
    left = lives["time"].to_numpy(dtype=float)[readings.life[kept]] - readings.age[kept]
    for place, (name, feature) in enumerate(records.features.items()):
        everywhere = feature.to_numpy(dtype=float)
        taught = everywhere[readings.row[kept]]
        # Trials with a feature that the units in service lack would promise what cannot be had.
        if len(serving) and np.isfinite(everywhere[serving]).mean() < np.isfinite(taught).mean() / 4:
            unmeasured.append(name)
        elif np.mean(np.isclose(taught, left)) > 0.25:
            hindsight.append(name)
        elif np.isfinite(taught).any():
            values[:, len(columns)] = np.where(wild_values(taught, taught), np.nan, taught)
            columns.append(place)
    if not columns:
        raise NoIndexError("no feature is measured both in the failed units and in those in service")
    if unmeasured:
        results.notice(f"The health index leaves out {phrases.listed(unmeasured)}: seldom read in service.")
    if hindsight:
        results.notice(f"The health index leaves out {phrases.listed(hindsight)}: the remaining life itself.")
    unit, life = np.searchsorted(units, readings.life[kept]), lives["time"].to_numpy(dtype=float)[units]
    return Histories(unit, readings.age[kept], values[:, : len(columns)], life), np.array(columns)


def wild_values(values: Floats, taught: Floats) -> Flags:
    """Values such as 9999 for a dead sensor, one of which would outweigh all the others."""
    low, high = pd.DataFrame(taught).quantile([0.02, 0.98]).to_numpy().reshape(2, *taught.shape[1:])
    return np.asarray((high > low) & (np.abs(values - (low + high) / 2) > 4 * (high - low)))
