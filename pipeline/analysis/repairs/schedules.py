"""When units were looked at. Units are positions in `EventLog.units`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import pieces
from ...core.arrays import Flags, Floats, Ints
from ...core.spill import stacked
from ...schemas.notes.visits import Evidence


@dataclass(frozen=True)
class Moments:
    """Moments in units' lives, sorted by unit and age. `day` is the date as a number, or NaN.

    They may be as many as a log's events, so they are worked on a piece at a time.
    """

    unit: Ints
    age: Floats
    day: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Moments":
        if isinstance(rows, slice):
            return self._taken(rows)
        parts = pieces.slices(len(rows))
        return stacked((self[own] if rows.dtype == bool else self)._taken(rows[own]) for own in parts)

    def _taken(self, rows: Ints | Flags | slice) -> "Moments":
        return Moments(self.unit[rows], self.age[rows], self.day[rows])

    @cached_property
    def _keys(self) -> np.ndarray:
        # NumPy orders complex numbers by their real part first, and no digit of an age is lost.
        return stacked(self.unit[own] + 1j * self.age[own] for own in pieces.slices(len(self)))

    @property
    def again(self) -> Flags:
        """Whether each follows another of its unit."""
        again = np.zeros(len(self), bool)
        np.equal(self.unit[1:], self.unit[:-1], out=again[1:])
        return again

    def runs(self, firsts: Ints | None = None) -> list[slice]:
        """Slices of whole units, at least one: about a piece each, or from each of the `firsts` on."""
        firsts = np.unique(self.unit[:: pieces.PIECE_ROWS]) if firsts is None else firsts
        edges = self.unit.searchsorted(firsts[1:]).tolist()
        return list(map(slice, [0, *edges], [*edges, len(self)]))

    def distinct(self) -> "Moments":
        """Each moment once."""
        return stacked(self[own]._distinct() for own in self.runs())

    def _distinct(self) -> "Moments":
        new = ~self.again | (np.diff(self.age, prepend=0.0) > slack(self.age))
        return self if new.all() else self._taken(new)

    def around(self, unit: Ints, age: Floats) -> tuple[Ints, Ints]:
        """The rows of the unit's last moment before each age, and of its next; -1 where there is none."""
        if not len(self):
            return np.full(len(unit), -1), np.full(len(unit), -1)
        row = np.searchsorted(self._keys, unit + 1j * age)
        has_later = (row < len(self)) & (self.unit.take(row, mode="clip") == unit)
        return np.where(self.unit[row - 1] == unit, row - 1, -1), np.where(has_later, row, -1)

    def ages_around(self, unit: Ints, age: Floats) -> tuple[Floats, Floats]:
        """The ages of those rows, or NaN."""
        earlier, later = self.around(unit, age)
        return picked(self.age, earlier), picked(self.age, later)


def picked(values: Floats, rows: Ints) -> Floats:
    """The values at those rows, with NaN for -1."""
    return np.where(rows < 0, np.nan, values[rows]) if len(values) else np.full(len(rows), np.nan)


def slack(age: Floats) -> Floats:
    """Ages closer than this differ only by floating-point error."""
    return 1e-10 * np.abs(age) + 1e-12


def joined(*parts: Moments) -> Moments:
    """The distinct moments of all."""
    firsts = np.unique(np.concatenate([part.unit[:: pieces.PIECE_ROWS] for part in parts]))
    runs = ([part[own] for own in part.runs(firsts)] for part in parts)
    return stacked(_joined(own) for own in zip(*runs, strict=True))


def _joined(parts: tuple[Moments, ...]) -> Moments:
    both = Moments(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("unit", "age", "day")))
    return both._taken(in_order(both.unit, both.age))._distinct()


def in_order(unit: Ints, age: Floats) -> Ints | slice:
    """The rows, by unit and then by age."""
    step = np.diff(unit)
    if ((step > 0) | ((step == 0) & (age[1:] >= age[:-1]))).all():
        return slice(None)
    # Unlike `lexsort`, this is quick for long runs that are in order.
    return np.argsort(unit + 1j * age, kind="stable")


@dataclass(frozen=True)
class Schedule:
    """Visits, about `spacing` apart in age."""

    evidence: Evidence
    spacing: float

    def around(self, unit: Ints, age: Floats) -> tuple[Floats, Floats]:
        """The ages at the last visit before each age and at the next; NaN where there is none."""
        raise NotImplementedError


@dataclass(frozen=True)
class OwnVisits(Schedule):
    """Each unit's `known` visits. With a `step` for each unit, unseen ones lie evenly between and beyond."""

    known: Moments
    step: Floats | None = None

    def around(self, unit: Ints, age: Floats) -> tuple[Floats, Floats]:
        """A unit that was never seen has an unknown phase, so its visits are put half a step away."""
        earlier, later = self.known.ages_around(unit, age)
        if self.step is None:
            return earlier, later
        step, gap = self.step[unit], later - earlier
        step = np.where(np.isnan(gap), step, gap / np.maximum(np.round(gap / step), 1))
        origin = np.where(np.isnan(earlier), np.where(np.isnan(later), age - step / 2, later), earlier)
        visit = origin + step * (np.ceil((age - origin) / step) - 1)
        return visit, visit + step


@dataclass(frozen=True)
class Rounds(Schedule):
    """Rounds of the whole fleet, each from one of the `first` days to one of the `last`.

    dated: moments that tie each unit's ages to days, at its `usage`; None where rounds are at ages.
    """

    first: Floats
    last: Floats
    dated: Moments | None
    usage: Floats

    def place(self, unit: Ints, age: Floats) -> tuple[Floats, Floats, Floats]:
        """Each age as the rounds' own time, the age gained in a unit of that, and the nearest known time."""
        if self.dated is None:
            return age, np.ones(len(age)), np.round(age)
        earlier, later = self.dated.around(unit, age)
        ages = self.dated.age
        nearer = age - picked(ages, earlier) < picked(ages, later) - age
        row = np.where((later < 0) | nearer, earlier, later)
        day = picked(self.dated.day, row)
        return day + (age - picked(ages, row)) / self.usage[unit], self.usage[unit], day

    def around(self, unit: Ints, age: Floats) -> tuple[Floats, Floats]:
        """A unit is taken to be seen in the middle of a round, unless it is known to have been seen in it."""
        time, usage, seen = self.place(unit, age)
        within = np.minimum(np.searchsorted(self.last, seen - 1e-6), len(self.last) - 1)
        own = (self.first[within] - 1e-6 <= seen) & (seen <= self.last[within] + 1e-6)
        middle = np.append((self.first + self.last) / 2, np.nan)
        following = np.searchsorted(middle[:-1], time)
        following = np.where(own & (np.abs(time - seen) < 0.5), within + (time > seen), following)
        earlier_time, later_time = (
            np.where(own & (at == within), seen, middle[at]) for at in (following - 1, following)
        )
        return age + (earlier_time - time) * usage, age + (later_time - time) * usage
