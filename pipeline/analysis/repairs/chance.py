"""The room that chance has to bring two modes together. For modes found at visits, a slot is a visit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.spill import kept, stacked
from ..shares import drawn
from .coincidence import SLOTS, Blocks, Timeline, blocks, grain_of
from .schedules import Rounds, Schedule, slack
from .visits import Visits

# Past so many failures, how finely they are timed and how they crowd is measured on a draw of units.
_MOST_FAILURES = 1_000_000
# The draw leaves a segment about so many failures and units at least.
_FEWEST_FAILURES, _FEWEST_UNITS = 2000, 20


@dataclass(frozen=True)
class Chance:
    """The ways of timing failures, finest first, and each mode's `timing` among them.

    Each way has its `resolution`, and its `blocks` for each part of the timeline.
    """

    resolution: Floats
    blocks: list[list[Blocks]]
    timing: Ints


def chance_of_coinciding(
    lines: list[Timeline],
    starts: list[Flags],
    window: float,
    tolerance: float,
    visits: Visits,
    modes: list[str],
) -> Chance | None:
    """None where no unit failed at two ages. `modes` are the names under which `visits` knows the lines'."""
    segments = max(int(line.segment.max()) for line in lines) + 1
    grain = grain_of(_drawn_line(lines, segments), segments, tolerance)
    if grain is None:
        return None
    groups: dict[int, tuple[Schedule, list[int]]] = {}
    for code, mode in enumerate(modes):
        each = visits.schedule(mode)
        # The log's own step already allows for the rounding that all modes share.
        if each and (each.evidence != "rounding" or each.spacing > 1.5 * grain.resolution):
            groups.setdefault(id(each), (each, []))[1].append(code)
    parts = list(zip(lines, starts, strict=True))
    found = [[kept(blocks(*part, window, grain)) for part in parts]]
    resolution, timing = [grain.resolution], np.zeros(len(modes), dtype=np.intp)
    for schedule, codes in sorted(groups.values(), key=lambda group: group[0].spacing):
        timing[codes] = len(found)
        resolution.append(schedule.spacing)
        found.append(_among_visits(parts, window, schedule, timing == len(found)))
    return Chance(np.array(resolution), found, timing)


def _drawn_line(lines: list[Timeline], segments: int) -> Timeline:
    failures, units = np.zeros((2, segments))
    for line in lines:
        failures += np.bincount(line.segment, minlength=segments)
        units += np.bincount(line.segment[np.diff(line.unit, prepend=-1) != 0], minlength=segments)
    share = np.maximum(
        _MOST_FAILURES / failures.sum(), np.maximum(_FEWEST_FAILURES / failures, _FEWEST_UNITS / units)
    )
    chance = np.zeros(_units(lines))
    for line in lines:
        chance[line.unit] = share[line.segment]
    chosen = drawn(len(chance), chance)
    return stacked(line.take(chosen[line.unit]) for line in lines)


def _units(lines: list[Timeline]) -> int:
    return max(int(line.unit.max()) for line in lines) + 1


def _among_visits(
    parts: list[tuple[Timeline, Flags]], window: float, schedule: Schedule, modes: Flags
) -> list[Blocks]:
    """Blocks of a unit's visits. `modes` marks those that the visits find."""
    # A partner may lie up to a window before or after.
    merged = 1 + 2 * np.floor(window / schedule.spacing + 1e-6)
    lines, uncrowded, found = [line for line, _ in parts], [], []
    failures = sum(int(modes[line.mode].sum()) for line in lines)
    size = _units(lines)
    chosen = drawn(size, max(_MOST_FAILURES / failures, _FEWEST_FAILURES / size))
    for line, starts in parts:
        own = modes[line.mode]
        opens, now, closes = (each / merged for each in _clock(line, schedule, own))
        own &= chosen[line.unit]
        found.append(kept((line.unit[own], line.day[own], opens[own], now[own], closes[own])))
        unit, number = line.unit[starts], np.floor(now[starts] / SLOTS)
        first = (np.diff(unit, prepend=-1) != 0) | (np.diff(number, prepend=-1) != 0)
        watched = np.minimum(closes[starts], SLOTS * (number + 1)) - np.maximum(opens[starts], SLOTS * number)
        uncrowded.append(kept(Blocks(np.cumsum(first) - 1, watched[first])))
    unit, day, opens, now, closes = stacked(found)
    crowding = _crowding(unit, opens, now, closes) if len(unit) else 1.0
    if (
        not isinstance(schedule, Rounds)
        and not np.isnan(day).any()
        and (slot := _slot_in_days(unit, day, now))
    ):
        # Seasons and changes of reporting act on dates, and the clock counts from each unit's first visit.
        shift = day / slot - now
        crowding = max(crowding, _crowding(unit, opens + shift, now + shift, closes + shift))
    return [kept(Blocks(own.block, np.maximum(own.slots / crowding, 1))) for own in uncrowded]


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
