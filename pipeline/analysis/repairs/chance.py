"""The room that chance has to bring two modes together. For modes found at visits, a slot is a visit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from .coincidence import SLOTS, Blocks, Timeline, blocks
from .schedules import Rounds, Schedule, slack
from .visits import Visits


@dataclass(frozen=True)
class Chance:
    """The `blocks` of each way of timing failures, finest first, and each mode's `timing` among them."""

    blocks: tuple[Blocks, ...]
    timing: Ints


def chance_of_coinciding(
    line: Timeline, starts: Flags, window: float, visits: Visits, modes: list[str]
) -> Chance | None:
    """None where no unit failed at two ages. `modes` are the names under which `visits` knows the line's."""
    plain = blocks(line, starts, window)
    if plain is None:
        return None
    groups: dict[int, tuple[Schedule, list[int]]] = {}
    for code, mode in enumerate(modes):
        each = visits.schedule(mode)
        # The log's own step already allows for the rounding that all modes share.
        if each and (each.evidence != "rounding" or each.spacing > 1.5 * plain.resolution):
            groups.setdefault(id(each), (each, []))[1].append(code)
    found, timing = [plain], np.zeros(len(modes), dtype=np.intp)
    for schedule, codes in sorted(groups.values(), key=lambda group: group[0].spacing):
        timing[codes] = len(found)
        found.append(_among_visits(line, starts, window, schedule, np.isin(line.mode, codes)))
    return Chance(tuple(found), timing)


def _among_visits(line: Timeline, starts: Flags, window: float, schedule: Schedule, own: Flags) -> Blocks:
    """Blocks of a unit's visits. `own` marks the failures that those visits find."""
    # A partner may lie up to a window before or after.
    merged = 1 + 2 * np.floor(window / schedule.spacing + 1e-6)
    opens, now, closes = (each / merged for each in _clock(line, schedule, own))
    crowding = _crowding(line.unit[own], opens[own], now[own], closes[own])
    if not isinstance(schedule, Rounds) and not np.isnan(line.day[own]).any():
        # Seasons and changes of reporting act on dates, and the clock counts from each unit's first visit.
        slot = _slot_in_days(line.unit[own], line.day[own], now[own])
        shift = line.day[own] / slot - now[own] if slot else 0
        crowding = max(
            crowding, _crowding(line.unit[own], *(each[own] + shift for each in (opens, now, closes)))
        )
    unit, number = line.unit[starts], np.floor(now[starts] / SLOTS)
    first = (np.diff(unit, prepend=-1) != 0) | (np.diff(number, prepend=-1) != 0)
    watched = np.minimum(closes[starts], SLOTS * (number + 1)) - np.maximum(opens[starts], SLOTS * number)
    return Blocks(np.cumsum(first) - 1, np.maximum(watched[first] / crowding, 1), schedule.spacing)


def _clock(line: Timeline, schedule: Schedule, own: Flags) -> tuple[Floats, Floats, Floats]:
    """In visits: when each failure's unit began to be watched, the failure, and when the watch ended."""
    unit = line.unit
    if isinstance(schedule, Rounds):
        opens, now, closes = (
            np.searchsorted(schedule.first, schedule.place(unit, age)[0] + nudge).astype(np.float64)
            for age, nudge in ((line.entry, -1e-6), (line.age, 1e-6), (line.exit, 1e-6))
        )
        return np.minimum(opens, now - 1.0), now - 0.5, np.maximum(closes, now)
    # A long wait gathers more failures of every mode, so a slot is the mean wait before a failure.
    earlier, later = schedule.around(unit, line.age - slack(line.age) - 1e-7 * schedule.spacing)
    wait = pd.Series(np.where(own, later - earlier, np.nan))
    slot = wait.groupby(unit).transform("mean").fillna(schedule.spacing).to_numpy()
    ages = pd.Series(line.age).groupby(unit)
    first = np.fmin(schedule.around(unit, line.entry + 1e-6 * slot)[1], ages.transform("min").to_numpy())
    last = np.fmax(schedule.around(unit, line.exit + 1e-6 * slot)[0], ages.transform("max").to_numpy())
    return np.zeros(len(unit)), (line.age - first) / slot + 0.5, (last - first) / slot + 1


def _slot_in_days(unit: Ints, day: Floats, now: Floats) -> float:
    again = (np.diff(unit) == 0) & (np.diff(now) > 0)
    return float(np.median(np.diff(day)[again] / np.diff(now)[again])) if again.any() else 0.0


def _crowding(unit: Ints, opens: Floats, now: Floats, closes: Floats) -> float:
    """How many times as often failures of different units share a slot as even rates in a block allow."""
    origin = SLOTS * np.floor(opens.min() / SLOTS)
    slot = np.floor(now - origin).astype(np.intp)
    edges = np.arange(SLOTS * (int(closes.max() - origin) // SLOTS + 1) + 1) + origin
    first = np.diff(unit, prepend=-1) != 0
    watched = np.diff(_time_since(opens[first], edges) - _time_since(closes[first], edges))
    by_block = watched.reshape(-1, SLOTS)
    units = np.maximum(by_block.max(axis=1), 2)
    together = _pairs(unit, slot, len(watched)) / np.maximum(watched - 1, 1)
    near = _pairs(unit, slot // SLOTS, len(units)) / np.maximum(by_block.sum(axis=1) * (1 - 1 / units), 1)
    return max(float(together.sum() / near.sum()), 1.0) if near.any() else 1.0


def _time_since(times: Floats, edges: Floats) -> Floats:
    """At each edge, the time that has passed since all of those before it, summed."""
    times = np.sort(times)
    passed = np.searchsorted(times, edges)
    return passed * edges - np.append(0, np.cumsum(times))[passed]


def _pairs(unit: Ints, cell: Ints, size: int) -> Floats:
    """The ordered pairs of different units' failures in each cell."""
    cell = np.clip(cell, 0, size - 1)
    run = np.flatnonzero((np.diff(unit, prepend=-1) != 0) | (np.diff(cell, prepend=-1) != 0))
    own = np.diff(run, append=len(cell)).astype(float)
    return np.bincount(cell, minlength=size) ** 2.0 - np.bincount(cell[run], own**2, size)
