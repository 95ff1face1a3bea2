"""When units were looked at. Units are positions in `EventLog.units`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...schemas.notes.visits import Evidence


@dataclass(frozen=True)
class Moments:
    """Moments in units' lives, sorted by unit and age. `day` is the date as a number, or NaN."""

    unit: Ints
    age: Floats
    day: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def __getitem__(self, rows: Ints | Flags) -> "Moments":
        return Moments(self.unit[rows], self.age[rows], self.day[rows])

    @cached_property
    def _keys(self) -> np.ndarray:
        # NumPy orders complex numbers by their real part first, and no digit of an age is lost.
        return self.unit + 1j * self.age

    @cached_property
    def again(self) -> Flags:
        """Whether each follows another of its unit."""
        return np.diff(self.unit, prepend=-1) == 0

    def distinct(self) -> "Moments":
        """Each moment once."""
        return self[~self.again | (np.diff(self.age, prepend=0.0) > slack(self.age))]

    def around(self, unit: Ints, age: Floats) -> tuple[Ints, Ints]:
        """The rows of the unit's last moment before each age, and of its next; -1 where there is none."""
        row = np.searchsorted(self._keys, unit + 1j * age)
        owner = np.append(self.unit, -1)
        return np.where(owner[row - 1] == unit, row - 1, -1), np.where(owner[row] == unit, row, -1)

    def ages_around(self, unit: Ints, age: Floats) -> tuple[Floats, Floats]:
        """The ages of those rows, or NaN."""
        earlier, later = self.around(unit, age)
        ages = np.append(self.age, np.nan)
        return ages[earlier], ages[later]


def slack(age: Floats) -> Floats:
    """Ages closer than this differ only by floating-point error."""
    return 1e-10 * np.abs(age) + 1e-12


def joined(*parts: Moments) -> Moments:
    """The distinct moments of all."""
    both = Moments(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("unit", "age", "day")))
    return both[np.lexsort((both.age, both.unit))].distinct()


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
        ages, days = np.append(self.dated.age, np.nan), np.append(self.dated.day, np.nan)
        row = np.where((later < 0) | (age - ages[earlier] < ages[later] - age), earlier, later)
        return days[row] + (age - ages[row]) / self.usage[unit], self.usage[unit], days[row]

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
