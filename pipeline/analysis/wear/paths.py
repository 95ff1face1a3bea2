"""One feature's readings as wear paths: turned to rise towards the limit, and cut into lives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...schemas.notes import Note
from ...schemas.notes.wear import (
    AllowableBeyondLimit,
    MovesAwayFromLimit,
    NoPlacedReading,
    Overhauls,
    ReadAtReplacement,
    UnconfirmedOverhauls,
    UnplacedReadings,
    WildReading,
    WildReadings,
)
from ...schemas.planning_settings import Limit
from ...schemas.records import Inspections
from .jumps import overhauls, wild_readings
from .replacements import parts_read


@dataclass(frozen=True)
class Paths:
    """Readings in order of unit and age, those of one moment averaged.

    sign: 1 for a feature that rises to its limit, −1 for one that falls. `wear`, `limit` and
        `allowable` are multiplied by it.
    life, age, wear, count: one value a point; `count` is the number of readings in it.
    lives: one row a life: segment, unit, life (the unit's own count, from 1), start (the age at
        which it began), first and last (its points), current (it is the unit's last).
    latest: each unit's segment, age, date and wear at its latest reading, and whether the part has been
        `replaced` since, by unit. A wild reading past the limit is kept here, though not among the
        points, until a later one shows it to be wrong.
    """

    feature: str
    sign: float
    limit: float
    allowable: float | None
    life: Ints
    age: Floats
    wear: Floats
    count: Floats
    lives: pd.DataFrame
    latest: pd.DataFrame


def wear_paths(
    inspections: Inspections, feature: str, setting: float | Limit, replacements: pd.DataFrame
) -> tuple[Paths | None, list[Note]]:
    """Each of `replacements` starts a life. None where no reading can be placed in one."""
    placed, notes = _placed(inspections, feature, replacements)
    if placed.empty:
        return None, notes
    points = _points(placed)
    sign, limit, allowable, doubts = _orientation(
        setting, points["value"].to_numpy(), _opens(points), feature
    )
    notes += doubts
    points["wear"] = sign * points["value"]
    wild = wild_readings(*_arrays(points), limit)
    latest = points[~wild | (points["wear"] >= limit)].drop_duplicates("unit", keep="last").set_index("unit")
    if wild.any():
        entered = points.loc[wild, ["unit", "age", "value"]].itertuples(index=False)
        notes.append(WildReadings(feature, tuple(map(WildReading._make, entered))))
    points = points[~wild]
    part, age, wear, opens = _arrays(points)
    renewed = overhauls(part, age, wear, opens, limit)
    if renewed.any():
        notes.append(Overhauls(feature, int(renewed.sum()), tuple(points.loc[renewed, "unit"].unique())))
    if (lone := renewed & np.roll(opens, -1) & ~points["replaced"].to_numpy()).any():
        notes.append(UnconfirmedOverhauls(feature, tuple(points.loc[lone, "unit"])))
    life, count = np.cumsum(opens | renewed) - 1, points["count"].to_numpy(dtype=float)
    lives = _lives(points, opens, renewed)
    return Paths(feature, sign, limit, allowable, life, age, wear, count, lives, latest), notes


def _placed(
    inspections: Inspections, feature: str, replacements: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """The readings that are known to be of one part, with the columns of `parts_read`."""
    rows = inspections.readings[["segment", "unit", "age", "date"]].assign(
        value=inspections.features[feature].to_numpy()
    )
    rows = rows[rows["value"].notna()]
    placed = rows.dropna(subset=["unit", "age"])
    if placed.empty:
        return placed, [NoPlacedReading(feature)]
    notes: list[Note] = []
    if lost := len(rows) - len(placed):
        notes.append(UnplacedReadings(feature, lost))
    placed = placed.join(parts_read(placed, replacements))
    if (unsure := placed["unsure"]).any():
        units = tuple(placed.loc[unsure, "unit"].unique())
        notes.append(ReadAtReplacement(feature, int(unsure.sum()), units, none_left=bool(unsure.all())))
    return placed[~unsure], notes


def _lives(points: pd.DataFrame, opens: Flags, renewed: Flags) -> pd.DataFrame:
    age = points["age"].to_numpy()
    first = np.flatnonzero(opens | renewed)
    last = np.append(first[1:], len(age)) - 1
    unit, fitted = points["code"].to_numpy(), np.minimum(points["fitted"].to_numpy(), age)
    current = np.diff(unit[first], append=-1) != 0
    return pd.DataFrame(
        {
            "segment": points["segment"].array.take(last),
            "unit": points["unit"].array.take(first),
            "life": np.arange(len(first)) - np.searchsorted(unit[first], unit[first]) + 1,
            "start": np.where(
                renewed[first], (age[first - 1] + age[first]) / 2, np.nan_to_num(fitted[first])
            ),
            "first": first,
            "last": last,
            "current": current,
        }
    )


def _points(readings: pd.DataFrame) -> pd.DataFrame:
    codes = pd.factorize(readings["unit"], sort=True)[0]
    points = (
        readings.assign(code=codes, row=np.arange(len(readings)))
        .groupby(["code", "part", "age"], as_index=False)
        .agg(value=("value", "mean"), count=("value", "size"), row=("row", "last"))
    )
    rows = points.pop("row").to_numpy()
    kept = ("segment", "unit", "date", "fitted", "replaced")
    return points.assign(**{name: readings[name].array.take(rows) for name in kept})


def _opens(points: pd.DataFrame) -> Flags:
    return np.asarray((np.diff(points["code"], prepend=-1) != 0) | (np.diff(points["part"], prepend=-1) != 0))


def _arrays(points: pd.DataFrame) -> tuple[Ints, Floats, Floats, Flags]:
    """Each point's part as a number from 0, its age, its wear, and whether it is its part's first."""
    opens = _opens(points)
    return np.cumsum(opens) - 1, points["age"].to_numpy(), points["wear"].to_numpy(), opens


def _orientation(
    setting: float | Limit, value: Floats, opens: Flags, feature: str
) -> tuple[float, float, float | None, list[Note]]:
    """The sign that makes wear rise, with the limit and the allowable value under that sign."""
    limit, allowable = (setting.limit, setting.allowable) if isinstance(setting, Limit) else (setting, None)
    start, steps = float(np.median(value[opens])), np.diff(value)[~opens[1:]]
    drift = np.sign(np.sign(steps).sum())
    sign = float(np.sign(limit - start) or drift or 1)
    if allowable is not None and sign * (limit - allowable) < 0:
        if drift == -sign:
            # The two values and the readings agree: the units were past the limit when first read.
            return -sign, -sign * limit, -sign * allowable, []
        return sign, sign * limit, None, [AllowableBeyondLimit(feature, start, limit, allowable)]
    if allowable is not None:
        return sign, sign * limit, sign * allowable, []
    away = np.sign(steps).sum() * sign < -2 * np.sqrt(len(steps))
    return sign, sign * limit, None, [MovesAwayFromLimit(feature, start, limit)] if away else []
