"""Which readings a health index is learnt from, and which of their values can be believed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...schemas.health import FEWEST_READINGS, FEWEST_UNITS
from ...schemas.notes import Note
from ...schemas.notes.health import FailuresSampled, FeaturesLeftOut, NoIndex, UnmatchedReadings
from ...schemas.records import Inspections
from .health_features import Histories

# More than this adds time and no accuracy: a handful of parameters is being learnt.
_MOST_UNITS = 300
_MOST_READINGS = 500


class NoIndexError(Exception):
    """No index can be trusted, for the reason in `note`."""

    def __init__(self, note: NoIndex) -> None:
        super().__init__(note)
        self.note = note


class Matched(NamedTuple):
    """Readings sorted by unit and age: the row in the features, the row in the lives, and the age."""

    row: Ints
    life: Ints
    age: Floats


def matched_readings(inspections: Inspections, lives: pd.DataFrame) -> tuple[Matched, list[Note]]:
    """The readings that have an age, and lie in the one life that their unit has."""
    if inspections.readings["age"].isna().all():
        raise NoIndexError(NoIndex("no_ages"))
    single = lives["unit"].notna() & ~lives["unit"].duplicated(keep=False) & (lives["count"] == 1)
    life = inspections.readings["unit"].map(pd.Series(lives.index[single], index=lives["unit"][single]))
    age = inspections.readings["age"].to_numpy(dtype=float)
    end = life.map(lives["time"].where(lives["failed"], np.inf)).to_numpy(dtype=float)
    row = np.flatnonzero((age >= 0) & (age <= end))
    notes: list[Note] = [UnmatchedReadings(len(age) - len(row))] if len(row) < len(age) else []
    place = life.to_numpy(dtype=float)[row].astype(np.intp)
    order = np.lexsort((age[row], place))
    return Matched(row[order], place[order], age[row][order]), notes


def failed_histories(
    features: pd.DataFrame, lives: pd.DataFrame, readings: Matched
) -> tuple[Histories, Ints, list[Note]]:
    """What the index is learnt from, and which columns of the features that holds."""
    count = np.bincount(readings.life, minlength=len(lives))
    exact = lives["failed"] & lives["time_lower"].isna() & (lives["time"] > 0)
    units = np.flatnonzero(exact & (count >= FEWEST_READINGS))
    if len(units) < FEWEST_UNITS:
        raise NoIndexError(NoIndex("few_failures", len(units)))
    notes: list[Note] = []
    if len(units) > _MOST_UNITS:
        notes.append(FailuresSampled(_MOST_UNITS, len(units)))
        by_life = units[np.argsort(lives["time"].to_numpy()[units], kind="stable")]
        units = np.sort(by_life[np.linspace(0, len(units) - 1, _MOST_UNITS).astype(np.intp)])
    from_last = np.cumsum(count)[readings.life] - 1 - np.arange(len(readings.life))
    stride = -(-count[readings.life] // _MOST_READINGS)
    kept = np.isin(readings.life, units) & (from_last % stride == 0)

    serving = readings.row[lives["in_service"].to_numpy()[readings.life]]
    values = np.empty((kept.sum(), features.shape[1]), order="F")
    columns: list[int] = []
    unmeasured, hindsight = [], []
    left = lives["time"].to_numpy(dtype=float)[readings.life[kept]] - readings.age[kept]
    for place, (name, feature) in enumerate(features.items()):
        everywhere = feature.to_numpy(dtype=float)
        taught = everywhere[readings.row[kept]]
        # Trials with a feature that the units in service lack would promise what cannot be had.
        if len(serving) and np.isfinite(everywhere[serving]).mean() < np.isfinite(taught).mean() / 4:
            unmeasured.append(str(name))
        elif np.mean(np.isclose(taught, left)) > 0.25:
            hindsight.append(str(name))
        elif np.isfinite(taught).any():
            values[:, len(columns)] = np.where(wild_values(taught, taught), np.nan, taught)
            columns.append(place)
    if not columns:
        raise NoIndexError(NoIndex("no_shared_feature", len(units)))
    if unmeasured:
        notes.append(FeaturesLeftOut(tuple(unmeasured), "seldom_read"))
    if hindsight:
        notes.append(FeaturesLeftOut(tuple(hindsight), "hindsight"))
    unit, life = np.searchsorted(units, readings.life[kept]), lives["time"].to_numpy(dtype=float)[units]
    return Histories(unit, readings.age[kept], values[:, : len(columns)], life), np.array(columns), notes


def wild_values(values: Floats, taught: Floats) -> Flags:
    """Values such as 9999 for a dead sensor, one of which would outweigh all the others."""
    low, high = pd.DataFrame(taught).quantile([0.02, 0.98]).to_numpy().reshape(2, *taught.shape[1:])
    return np.asarray((high > low) & (np.abs(values - (low + high) / 2) > 4 * (high - low)))
