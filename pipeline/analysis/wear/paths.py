"""One feature's readings as wear paths: turned to rise towards the limit, and cut at overhauls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ...schemas.phrases import counted, listed, number
from ...schemas.planning_settings import Limit
from ...schemas.records import Records
from ...schemas.results import Results
from ..samples import Flags, Floats, Ints

# An overhaul undoes at least these shares of the wear so far, and of the whole allowed change.
_OF_WEAR, _OF_ALLOWED = 0.25, 0.1
# How often noise may reach the size of drop that counts: seen in the readings on both sides, or in one.
_CHANCE_CONFIRMED, _CHANCE_ALONE = 1e-3, 3e-6


@dataclass(frozen=True)
class Paths:
    """Readings in order of unit and age, those of one moment averaged.

    sign: 1 for a feature that rises to its limit, −1 for one that falls. `wear`, `limit` and
        `allowable` are multiplied by it.
    life, age, wear, count: one value a point; `count` is the number of readings in it.
    lives: one row a life: segment, unit, life (the unit's own count, from 1), start (the age at
        which it began), first and last (its points), current (no overhaul has ended it).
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


def wear_paths(records: Records, feature: str, results: Results) -> Paths | None:
    """None, with a notice, where no reading has a unit, an age and a value."""
    rows = records.readings[["segment", "unit", "age"]].assign(value=records.features[feature].to_numpy())
    rows = rows[rows["value"].notna()]
    placed = rows.dropna(subset=["unit", "age"])
    if placed.empty:
        message = (
            f"{feature} has a limit, but no reading with a unit and an age or date, so it gives no life."
        )
        results.notice(message, warning=True)
        return None
    if lost := len(rows) - len(placed):
        results.notice(f"{feature}: {counted(lost, 'reading')} without a unit or an age left out of wear.")
    codes, names = pd.factorize(placed["unit"], sort=True)
    points = (
        placed.assign(unit=codes, row=np.arange(len(placed)))
        .groupby(["unit", "age"], as_index=False)
        .agg(value=("value", "mean"), count=("value", "size"), row=("row", "last"))
    )
    unit, age, value = (points[name].to_numpy() for name in ("unit", "age", "value"))
    opens = np.diff(unit, prepend=-1) != 0
    sign, limit, allowable = _orientation(records.config.limits[feature], value, opens, feature, results)
    wear = sign * value
    renewed = _overhauls(unit, age, wear, opens, limit)
    first = np.flatnonzero(opens | renewed)
    last = np.append(first[1:], len(age)) - 1
    lives = pd.DataFrame(
        {
            "segment": placed["segment"].array.take(points["row"].to_numpy()[last]),
            "unit": names.take(unit[first]),
            "life": np.arange(len(first)) - np.searchsorted(unit[first], unit[first]) + 1,
            "start": np.where(renewed[first], (age[first - 1] + age[first]) / 2, 0.0),
            "first": first,
            "last": last,
            "current": np.append(opens[first[1:]], True),
        }
    )
    if renewed.any():
        results.notice(
            f"{feature} drops back {counted(renewed.sum(), 'time')} by more than noise explains (in "
            f"{listed(list(names.take(np.unique(unit[renewed]))))}). Each drop is taken as an overhaul, "
            "and starts a new life."
        )
    life, count = np.cumsum(opens | renewed) - 1, points["count"].to_numpy(dtype=float)
    return Paths(feature, sign, limit, allowable, life, age, wear, count, lives)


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


def _overhauls(unit: Ints, age: Floats, wear: Floats, opens: Flags, limit: float) -> Flags:
    """The points that come first after an overhaul."""
    step, gap = (np.where(opens, np.nan, np.diff(values, prepend=0)) for values in (wear, age))
    if opens.all():
        return ~opens
    rates = pd.Series(step / gap)
    own = rates.groupby(unit)
    rate = np.where(own.transform("count") >= 6, own.transform("median"), rates.median())
    usual = np.maximum(rate, 0) * gap
    moves = np.abs(step[~opens])
    noise = 1.4826 * np.nanmedian(np.abs(step - rate * gap))
    if np.median(moves) == 0 and moves.any():
        # A coarse gauge mostly repeats itself, and its flicker of one division is noise.
        noise = max(noise, moves[moves > 0].min() / 2)

    # One wild reading must not pass for an overhaul, so the reading beyond each side has a say.
    previous = np.roll(wear, 1)
    earlier, later = np.roll(previous + usual, 1), np.roll(wear - usual, -1)
    before, after = np.fmin(previous, earlier), np.fmax(wear, later)
    new = float(np.median(wear[opens]))
    worn = before - np.minimum(wear[opens][unit], new)
    confirmed = ~np.isnan(earlier) & ~np.isnan(later)
    # Student's t allows for a noise level that rests on few steps.
    freedom = max(len(moves) / 2, 8)
    chance = -special.stdtrit(freedom, [_CHANCE_ALONE, _CHANCE_CONFIRMED])[confirmed.astype(int)]
    share = np.where(np.isnan(later), 2 * _OF_WEAR, _OF_WEAR)
    least = np.maximum.reduce(
        [chance * noise, share * worn, np.full(len(age), _OF_ALLOWED * abs(limit - new))]
    )
    return np.asarray(~opens & (before - after > least))
