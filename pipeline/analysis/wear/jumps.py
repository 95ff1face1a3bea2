"""Jumps in wear that noise does not explain: a wild reading comes back, an overhaul stays down.

Points are in order of unit and age, wear rises towards the limit, and `opens` marks each unit's first.
After a logged replacement, a unit counts as another.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Flags, Floats, Ints

# A jump counts only from these shares of the wear so far, and of the whole allowed change.
_OF_WEAR, _OF_ALLOWED = 0.25, 0.1
# How often noise may reach the size of jump that counts: seen in the readings on both sides, or in one.
_CHANCE_CONFIRMED, _CHANCE_ALONE = 1e-3, 3e-6
# A reading this many allowed changes outside the working range is off the scale, as 9999 would be.
_OFF_SCALE = 5


class _Steps(NamedTuple):
    """usual: the wear expected since the point before. The others are the smallest jumps that count."""

    usual: Floats
    confirmed: float
    alone: float


def _steps(unit: Ints, age: Floats, wear: Floats, opens: Flags, limit: float) -> _Steps:
    step, gap = (np.where(opens, np.nan, np.diff(values, prepend=0)) for values in (wear, age))
    rates = pd.Series(step / gap)
    own = rates.groupby(unit)
    rate = np.where(own.transform("count") >= 6, own.transform("median"), rates.median())
    moves = np.abs(step[~opens])
    noise = 1.4826 * np.nanmedian(np.abs(step - rate * gap))
    if np.median(moves) == 0 and moves.any():
        # A coarse gauge mostly repeats itself, and its flicker of one division is noise.
        noise = max(noise, moves[moves > 0].min() / 2)
    # Student's t allows for a noise level that rests on few steps.
    sizes = -special.stdtrit(max(len(moves) / 2, 8), [_CHANCE_CONFIRMED, _CHANCE_ALONE]) * noise
    confirmed, alone = np.maximum(sizes, _OF_ALLOWED * abs(limit - np.median(wear[opens])))
    return _Steps(np.maximum(rate, 0) * gap, confirmed, alone)


def wild_readings(unit: Ints, age: Floats, wear: Floats, opens: Flags, limit: float) -> Flags:
    """The points that are off the scale, or far from two neighbours that agree with each other."""
    low, middle, high = np.quantile(wear, [0.25, 0.5, 0.75], method="nearest")
    margin = _OFF_SCALE * max(limit - low, high - low, middle - limit)
    wild = (margin > 0) & ((wear < low - margin) | (wear > max(limit, high) + margin))
    if opens.all():
        return np.asarray(wild)
    steps = _steps(unit, age, wear, opens, limit)
    out = np.diff(wear, prepend=0) - steps.usual
    back = np.roll(out, -1)
    size = np.minimum(np.abs(out), np.abs(back))
    return np.asarray(wild | ((size > steps.confirmed) & (np.abs(out + back) < size / 2)))


def overhauls(unit: Ints, age: Floats, wear: Floats, opens: Flags, limit: float) -> Flags:
    """The points that come first after an overhaul."""
    if opens.all():
        return ~opens
    steps = _steps(unit, age, wear, opens, limit)
    # One odd reading must not pass for an overhaul, so the reading beyond each side has a say.
    previous = np.roll(wear, 1)
    earlier, later = np.roll(previous + steps.usual, 1), np.roll(wear - steps.usual, -1)
    before, after = np.fmin(previous, earlier), np.fmax(wear, later)
    worn = before - np.minimum(wear[opens][unit], np.median(wear[opens]))
    noise = np.where(np.isnan(earlier) | np.isnan(later), steps.alone, steps.confirmed)
    share = np.where(np.isnan(later), 2 * _OF_WEAR, _OF_WEAR)
    return np.asarray(~opens & (before - after > np.maximum(noise, share * worn)))
