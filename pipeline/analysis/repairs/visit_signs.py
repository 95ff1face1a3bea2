"""The signs that failures were found at visits. Each function gives the schedule that one sign shows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.pieces import slices
from ...core.spill import kept, stacked
from .periods import FEWEST, NEGLIGIBLE, period, tick
from .schedules import Moments, OwnVisits, Rounds, Schedule, joined, picked, slack

_YEAR = 365.25
# A weekend with a holiday leaves four days between working days.
_BREAK = 4


@dataclass(frozen=True)
class Fleet:
    """Each unit's `entry`, `exit` and `usage`, and the log's `failures` and events of other kinds."""

    entry: Moments
    exit: Moments
    usage: Floats
    failures: Moments
    others: Moments

    @cached_property
    def dated(self) -> Moments:
        """The moments whose age and date are both known."""
        return joined(*(each[~np.isnan(each.day)] for each in (self.failures, self.exit)))

    @cached_property
    def fruitless(self) -> Flags:
        """Which of the other events came with no failure."""
        return ~_coincide(self.others, self.failures)

    @cached_property
    def waits(self) -> tuple[Floats, Floats]:
        """The wait before each other event, and the length of its unit's wait around a random moment."""
        return stacked(_waits(self.others[own], self.fruitless[own]) for own in self.others.runs())

    def is_dated(self, found: Moments) -> bool:
        """Whether all of these have a date that can be turned into an age."""
        return not np.isnan(found.day + self.usage[found.unit]).any()

    def steps(self, length: float, in_days: bool, found: Moments) -> tuple[float, Floats]:
        """The usual age that a length of days or of age stands for, and each unit's."""
        if not in_days:
            return length, np.full(len(self.usage), length)
        usual = float(np.median(self.usage[found.unit]))
        return length * usual, length * np.where(np.isnan(self.usage), usual, self.usage)


def _waits(others: Moments, fruitless: Flags) -> tuple[Floats, Floats]:
    again = others.again
    wait, unit = np.where(again, np.diff(others.age, prepend=0.0), 0), np.cumsum(~again) - 1
    total, squares = (np.bincount(unit, (wait * fruitless) ** power) for power in (1, 2))
    return wait, (squares / np.where(total > 0, total, np.nan))[unit]


def _matches(these: Moments, those: Moments) -> Ints:
    """The row of those on the same unit at the same age or on the same day as each of these, or -1."""
    match = np.full(len(these), -1)
    for row in those.around(these.unit, these.age)[::-1]:
        age, day = picked(those.age, row), np.floor(picked(those.day, row))
        same = (np.abs(age - these.age) <= slack(these.age)) | (day == np.floor(these.day))
        match = np.where(same, row, match)
    return match


def _coincide(these: Moments, those: Moments) -> Flags:
    return np.concatenate([_matches(these[own], those) >= 0 for own in slices(len(these))])


def inspections(fleet: Fleet, found: Moments) -> Schedule | None:
    """Most failures share a day with another event, and those events are routine."""
    if len(fleet.others) < FEWEST or len(found) < 5:
        return None
    # More than a fifth without a match settle it, and as a rule that is soon seen.
    matches, missed = [], 0
    for own in _quarter_first(len(found)):
        matches.append(kept(match := _matches(found[own], fleet.others)))
        missed += int((match < 0).sum())
        if (len(found) - missed) / len(found) < 0.8:
            return None
    if fleet.fruitless.mean() < 0.3:
        return None
    wait, usual = fleet.waits
    ratios = stacked(picked(wait, rows) / picked(usual, rows) for rows in matches)
    ratios = ratios[ratios > 0]
    # An event that a failure brings on cuts the wait to a half, on average.
    if len(ratios) < 3 or np.mean(np.minimum(ratios, 3, out=ratios)) < 0.8:
        return None
    seen = joined(fleet.others[fleet.fruitless], fleet.failures[_coincide(fleet.failures, fleet.others)])
    return OwnVisits("inspections", float(np.mean(wait[wait > 0])), seen)


def _quarter_first(rows: int) -> list[slice]:
    """The first quarter, then the rest, a piece at a time."""
    head = rows // 4
    return [*slices(head), *(slice(head + own.start, head + own.stop) for own in slices(rows - head))]


def rounds(fleet: Fleet, found: Moments) -> Schedule | None:
    """Failures of different units share dates or ages, and none come between."""
    if len(found) < FEWEST:
        return None
    if fleet.is_dated(found) and (days := _rounds(np.floor(found.day))):
        spacing = fleet.steps(float(np.mean(np.diff(days[0]))), True, found)[0]
        whole = _are_whole(found.day)
        return Rounds("dates", spacing, days[0], days[1] + (0 if whole else 1), fleet.dated, fleet.usage)
    step = tick(found.age)
    # Ages at every multiple of a step are told by `rounding`, which also knows the ages that none had.
    if step >= 1 and (ages := _rounds(found.age)) and np.median(np.diff(ages[0])) > 1.5 * step:
        return Rounds("ages", float(np.mean(np.diff(ages[0]))), *ages, None, fleet.usage)
    return None


def _are_whole(days: Floats) -> bool:
    return bool((days == np.floor(days)).all())


def _rounds(times: Floats) -> tuple[Floats, Floats] | None:
    """The first and last times of brief bursts that hold nearly everything."""
    time, count = np.unique(times, return_counts=True)
    # Beside busy rounds, the odd failure that was reported at once is no round.
    busy = count > 0.05 * (count @ count / len(times) - 1)
    time, count = time[busy], count[busy]
    opens = np.flatnonzero(np.diff(time, prepend=-np.inf) > _BREAK)
    if len(opens) < 4:
        return None
    first, last, size = time[opens], np.maximum.reduceat(time, opens), np.add.reduceat(count, opens)
    hole = first[1:] - last[:-1]
    room = np.maximum(np.append(hole, 0), np.append(0, hole))
    brief = (last - first < 14) & (room >= 4 * (last - first + 1))
    lone = np.sum(size == 1) / len(times)
    # Storms also fill single days, but leave more lone failures than rounds so busy would.
    allowed = min(0.1 + 1.5 * np.exp(1 - size @ size / size.sum()), 0.35)
    if size[brief].sum() < 0.9 * len(times) or lone > allowed:
        return None
    return _with_empty_rounds(first, last)


def _with_empty_rounds(first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """Where rounds are regular, add those that found nothing."""
    gaps = np.diff(first)
    multiples = gaps / np.quantile(gaps, 0.4, method="lower")
    whole = np.maximum(np.round(multiples), 1)
    if np.mean(np.abs(multiples - whole) < 0.15) < 0.9:
        return first, last
    number = np.append(0, np.cumsum(whole))
    every = np.arange(number[-1] + 1)
    return np.interp(every, number, first), np.interp(every, number, last)


def multiples(fleet: Fleet, found: Moments, renewals: Moments) -> Schedule | None:
    """A unit's failures are a whole number of visits apart, or that far from its entry."""
    whole, ages, days, drift = stacked(_gaps(fleet, found[own], renewals) for own in found.runs())
    scales = [(False, ages, tick(found.age))]
    if fleet.is_dated(found):
        metered = bool(drift.any() or np.ptp(fleet.usage[found.unit]) > 1e-9)
        scales = [(True, days, float(tick(found.day) >= 1)), *scales[:metered]]
    for in_days, gaps, grain in scales:
        for from_entry in (False, True):
            used = gaps[whole if from_entry else whole & found.again]
            comb = period(used, grain)
            if comb and not (in_days and _is_season(found.day, used, *comb)):
                known = joined(found, fleet.entry) if from_entry else found
                spacing, step = fleet.steps(comb[0], in_days, found)
                return OwnVisits("gaps", spacing, known, step)
    return None


def _gaps(fleet: Fleet, found: Moments, renewals: Moments) -> tuple[Flags, Floats, Floats, Flags]:
    """Whether the gap before each failure is a whole life; that gap in age and in days; whether they part."""
    again, usage = found.again, fleet.usage[found.unit]
    since = np.where(again, np.roll(found.age, 1), fleet.entry.age[found.unit])
    # Replacing at a set age puts that age into a gap any number of times.
    renewed = picked(renewals.age, renewals.around(found.unit, found.age - slack(found.age))[0])
    ages = found.age - since
    days = np.where(again, np.diff(found.day, prepend=0), ages / usage)
    return ~(renewed > since + slack(since)) & (ages > 0), ages, days, np.abs(days * usage - ages) > 1e-6


def _is_season(day: Floats, gaps: Floats, length: float, jitter: float) -> bool:
    """Whether the length is a year or a half, and the whole fleet keeps loosely to one time of it."""
    cycles = max(round(_YEAR / length), 1)
    if cycles > 2 or abs(cycles * length / _YEAR - 1) > 0.08 or jitter < 0.03:
        return False
    phases = sum(np.exp(2j * np.pi * cycles * day[own] / _YEAR).sum() for own in slices(len(day)))
    if abs(phases) < 0.4 * len(day):
        return False
    # Parts that often fail a year apart would, in a season, sometimes fail twice in one.
    within, next_time, later = np.bincount(np.minimum(np.round(gaps / length), 3).astype(int), minlength=4)[
        :3
    ]
    return bool(within > 0.02 * next_time or (cycles == 1 and next_time < max(0.8 * later, FEWEST)))


def rounding(fleet: Fleet, found: Moments) -> Schedule | None:
    """Ages or dates are multiples of a step that is not negligible beside the gaps between failures."""
    if len(found) < FEWEST:
        return None
    units = found.unit[~found.again]
    mean_gap = (fleet.exit.age - fleet.entry.age)[units].sum() / len(found)
    spacing, step = fleet.steps(tick(found.age), False, found)
    if fleet.is_dated(found) and _are_whole(found.day - found.day[0]):
        spacing, step = max((spacing, step), fleet.steps(1.0, True, found), key=lambda each: each[0])
    return OwnVisits("rounding", spacing, found, step) if spacing > NEGLIGIBLE * mean_gap else None


def keeps_to(schedule: Schedule, found: Moments) -> bool:
    """Whether these failures fall at another mode's visits, beyond chance."""
    drifts = isinstance(schedule, OwnVisits) and schedule.step is not None
    reach = 0.25 if drifts else 0.05
    off = stacked(_off(schedule, found[own]) for own in slices(len(found)))
    hits = np.sum(off < reach)
    if not hits:
        return False
    share, chance = hits / len(off), 2 * reach
    gain = hits * np.log(share / chance) + (len(off) - hits) * np.log(max(1 - share, 1e-9) / (1 - chance))
    return bool(share >= 0.7 and gain > 4)


def _off(schedule: Schedule, found: Moments) -> Floats:
    """How far each is from a visit, as a share of the spacing."""
    earlier, later = schedule.around(found.unit, found.age)
    off = np.fmin(found.age - earlier, later - found.age) / schedule.spacing
    if isinstance(schedule, OwnVisits) and schedule.step is not None:
        # Far from a known visit, the schedule may have drifted.
        earlier, later = schedule.known.ages_around(found.unit, found.age)
        return off[np.fmin(found.age - earlier, later - found.age) < 2.5 * schedule.spacing]
    return off
