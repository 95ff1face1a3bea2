"""One feature's readings as wear paths: turned to rise towards the limit, and cut into lives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.phrases import counted, listed, number
from ...schemas.planning_settings import Limit
from ...schemas.records import Records
from ...schemas.results import Results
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


def wear_paths(records: Records, feature: str, replacements: pd.DataFrame, results: Results) -> Paths | None:
    """Each of `replacements` starts a life. None, with a notice, where no reading can be placed in one."""
    rows = records.readings[["segment", "unit", "age", "date"]].assign(
        value=records.features[feature].to_numpy()
    )
    rows = rows[rows["value"].notna()]
    placed = rows.dropna(subset=["unit", "age"])
    if placed.empty:
        results.notice(
            f"{feature} has a limit, but no reading with a unit and an age or date, so it gives no life. "
            'If the readings are all of one machine, set constants = { unit = "its name" } for their source.',
            warning=True,
        )
        return None
    if lost := len(rows) - len(placed):
        results.notice(f"{feature}: {counted(lost, 'reading')} without a unit or an age left out of wear.")
    placed = placed.join(parts_read(placed, replacements))
    if (unsure := placed["unsure"]).any():
        results.notice(
            f"{feature}: {counted(unsure.sum(), 'reading')} left out, taken at the moment of a replacement "
            f"and so of either part (in {listed(list(placed.loc[unsure, 'unit'].unique()))}). Times of day "
            "in both the log and the readings would tell which.",
            warning=bool(unsure.all()),
        )
        if unsure.all():
            return None
    points = _points(placed[~unsure])
    opens = _opens(points)
    setting = records.config.limits[feature]
    sign, limit, allowable = _orientation(setting, points["value"].to_numpy(), opens, feature, results)
    points["wear"] = sign * points["value"]
    wild = wild_readings(*_arrays(points), limit)
    latest = points[~wild | (points["wear"] >= limit)].drop_duplicates("unit", keep="last").set_index("unit")
    if wild.any():
        where = [f"{p.value:g} in {p.unit} at age {p.age:g}" for p in points[wild].itertuples()]
        results.notice(
            f"{feature}: {counted(len(where), 'wild reading')} left out of the wear rates and trends "
            f"({listed(where)}). Check the gauge or the entry.",
            warning=True,
        )
    points = points[~wild]
    part, age, wear, opens = _arrays(points)
    renewed = overhauls(part, age, wear, opens, limit)
    first = np.flatnonzero(opens | renewed)
    last = np.append(first[1:], len(age)) - 1
    unit, fitted = points["code"].to_numpy(), np.minimum(points["fitted"].to_numpy(), age)
    current = np.diff(unit[first], append=-1) != 0
    lives = pd.DataFrame(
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
    if renewed.any():
        results.notice(
            f"{feature} drops back {counted(renewed.sum(), 'time')} by more than noise explains (in "
            f"{listed(list(points.loc[renewed, 'unit'].unique()))}). Each drop is taken as an overhaul, "
            "and starts a new life."
        )
    if (lone := renewed & np.roll(opens, -1) & ~points["replaced"].to_numpy()).any():
        results.notice(
            f"{feature}: only the latest reading shows the overhaul of "
            f"{listed(list(points.loc[lone, 'unit']))}. If there was none, that reading is wrong, and the "
            "remaining life too long.",
            warning=True,
        )
    life, count = np.cumsum(opens | renewed) - 1, points["count"].to_numpy(dtype=float)
    return Paths(feature, sign, limit, allowable, life, age, wear, count, lives, latest)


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
    setting: float | Limit, value: Floats, opens: Flags, feature: str, results: Results
) -> tuple[float, float, float | None]:
    """The sign that makes wear rise, with the limit and the allowable value under that sign."""
    limit, allowable = (setting.limit, setting.allowable) if isinstance(setting, Limit) else (setting, None)
    start, steps = float(np.median(value[opens])), np.diff(value)[~opens[1:]]
    drift = np.sign(np.sign(steps).sum())
    sign = float(np.sign(limit - start) or drift or 1)
    if allowable is not None and sign * (limit - allowable) < 0:
        if drift == -sign:
            # The two values and the readings agree: the units were past the limit when first read.
            return -sign, -sign * limit, -sign * allowable
        results.notice(
            f"{feature} starts near {number(start)}, so it would pass its limit, {limit:g}, before its "
            f"allowable value, {allowable:g}, which is ignored. Are the two swapped in [limits]?",
            warning=True,
        )
        allowable = None
    elif allowable is None and np.sign(steps).sum() * sign < -2 * np.sqrt(len(steps)):
        results.notice(
            f"{feature} starts near {number(start)} and moves away from its limit, {limit:g}. Check the "
            "limit. If the units were already past it, add an allowable value to show which side is safe.",
            warning=True,
        )
    return sign, sign * limit, None if allowable is None else sign * allowable
