"""Failures that were not seen as they happened, but found at the next visit."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.categoricals import positions
from ...core.pieces import distinct, slices
from ...core.spill import kept, stacked
from ...core.time_units import DAY
from ...schemas.notes import Note
from ...schemas.notes.visits import FoundAtVisits
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..graph import analysis
from ..shares import Share, drawn, shares
from . import visit_signs as signs
from .schedules import Moments, OwnVisits, Rounds, Schedule, in_order, joined, slack

# In a log of more events, a sign is first looked for in a draw of units with about this many.
_MOST_EVENTS = 1_000_000
# It is looked for in the whole log too if it shows there, or if the draw has fewer failures than this.
_ENOUGH = 10_000


@dataclass(frozen=True)
class _Found:
    """A mode's failures, the age after which each happened, and the schedule that found most of them."""

    failures: Moments
    since: Floats
    schedule: Schedule | None


@dataclass(frozen=True)
class Visits:
    """When each unit was looked at. Units are positions in `EventLog.units`. Mode 'all' is any failure."""

    modes: dict[str, _Found] = field(default_factory=dict)
    entry: Floats = field(default_factory=lambda: np.zeros(0))

    def schedule(self, mode: str) -> Schedule | None:
        """The visits that find this mode. Modes that are found together have the same object."""
        return self.modes[mode].schedule if mode in self.modes else None

    def spacing(self, mode: str) -> float:
        """The usual age between visits; 0 where this mode's failures are logged as they happen."""
        schedule = self.schedule(mode)
        return schedule.spacing if schedule else 0.0

    def before(self, mode: str, unit: Ints, age: Floats) -> Floats:
        """The age at the last visit before each age; that age itself where a failure then is exact."""
        unit, age = np.asarray(unit), np.asarray(age, dtype=float)
        if mode not in self.modes:
            return age
        found = self.modes[mode]
        row = found.failures.around(unit, age - slack(age))[1]
        logged = (row >= 0) & (found.failures.age[row] <= age + slack(age))
        since = np.where(logged, found.since[row], age)
        if found.schedule:
            since[~logged] = _visit(found.schedule, self.entry, unit[~logged], age[~logged], -1)
        return np.minimum(since, age)

    def last(self, mode: str, unit: Ints, age: Floats) -> Floats:
        """The age at the last visit up to and including each age. Later failures are not yet known."""
        unit, age = np.asarray(unit), np.asarray(age, dtype=float)
        schedule = self.schedule(mode)
        if schedule is None or schedule.evidence == "rounding":
            return age
        failed = self.modes[mode].failures.ages_around(unit, age + slack(age))[0]
        return np.minimum(np.fmax(_visit(schedule, self.entry, unit, age, 1), failed), age)


def _visit(schedule: Schedule, entry: Floats, unit: Ints, age: Floats, side: int) -> Floats:
    """The last visit before an age that is nudged to one side, or else the unit's entry."""
    visit = schedule.around(unit, age + side * (slack(age) + 1e-7 * schedule.spacing))[0]
    return np.minimum(np.fmax(visit, entry[unit]), age)


@analysis(step="samples")
def find_visits(log: EventLog) -> tuple[Visits, list[Note]]:
    """From `since`, other events on the failures' days, shared dates, gaps at multiples, or rounding."""
    if not len(log.events) or not (log.events["action"] == "failure").any():
        return Visits(), []
    rows = _Rows.of(log)
    groups = list(_schedules(rows))
    schedules = {mode: schedule for schedule, modes in groups for mode in modes}
    if not schedules and np.isnan(rows.since).all():
        return Visits(), []
    entry, since = rows.fleet.entry.age, rows.events.age.copy()
    found = {}
    for mode, own in rows.failures.items():
        for part in slices(len(own)):
            since[own[part]] = _since(rows, own[part], schedules.get(mode))
        found[mode] = _merged(rows.events[own], since[own], schedules.get(mode))
    every = rows.failed.sum()
    commonest = [each for each, modes in groups if 2 * sum(len(rows.failures[m]) for m in modes) > every]
    found[ALL] = _merged(rows.events[rows.failed], since[rows.failed], next(iter(commonest), None))
    notes: list[Note] = [
        FoundAtVisits(tuple(sorted(modes)), len(modes) == len(rows.failures), each.evidence, each.spacing)
        for each, modes in groups
    ]
    return Visits(found, entry), notes


@dataclass(frozen=True)
class _Rows:
    """The log as arrays. `failures` and `renewals` give each mode's rows; 'all' has those with no mode."""

    log: EventLog
    events: Moments
    fleet: signs.Fleet
    failed: Flags
    total: Flags
    since: Floats
    failures: dict[str, Ints]
    renewals: dict[str, Ints]
    _found: dict[tuple[str, ...], Moments] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, log: EventLog, chosen: Flags | None = None) -> "_Rows":
        """With the events of every unit, or of the chosen ones."""
        units, modes = log.units, pd.Index(sorted({ALL, *distinct(log.events["mode"])}))
        parts = (_arrays(share, modes, chosen) for share in shares(log))
        events, failed, renewed, total, since, mode = stacked(parts)
        each, usage = np.arange(len(units)), _numbers(units, "usage")
        fleet = signs.Fleet(
            Moments(each, _numbers(units, "entry"), np.full(len(units), np.nan)),
            Moments(each, _numbers(units, "exit"), _days(units, "exit_date")),
            np.where(usage > 0, usage, np.nan),
            events[failed & ~total],
            events[~failed].distinct(),
        )
        return cls(
            log, events, fleet, failed, total, since, *(_by_mode(mode, modes, f) for f in (failed, renewed))
        )

    @cached_property
    def draw(self) -> "_Rows | None":
        """Those of some units, where the log is very long."""
        size = len(self.log.events)
        chosen = drawn(len(self.log.units), _MOST_EVENTS / size)
        return _Rows.of(self.log, chosen) if size > _MOST_EVENTS else None

    def timed(self, modes: list[str]) -> Ints:
        """The rows of these modes' failures, but for totals."""
        rows = _rows_of(self.failures, modes)
        return kept(rows[~self.total[rows]])

    def found(self, modes: list[str]) -> Moments:
        """The moments at which these modes were logged."""
        if (key := tuple(modes)) not in self._found:
            self._found[key] = self.events[self.timed(modes)].distinct()
        return self._found[key]

    def renewed(self, modes: list[str]) -> Moments:
        """The preventive replacements of these modes or of whole units."""
        return self.events[_rows_of(self.renewals, [*{*modes, ALL}])]


def _rows_of(by_mode: dict[str, Ints], modes: list[str]) -> Ints:
    rows = np.concatenate([by_mode.get(mode, np.zeros(0, np.intp)) for mode in modes])
    rows.sort()
    return rows


def _arrays(
    share: Share, modes: pd.Index, chosen: Flags | None
) -> tuple[Moments, Flags, Flags, Flags, Floats, Ints]:
    table = share.log.events
    unit = positions(table["unit"], share.log.units["unit"]) + share.units.start
    if chosen is not None:
        table, unit = table[chosen[unit]], unit[chosen[unit]]
    age = _numbers(table, "age")
    order = in_order(unit, age)
    failed, renewed = ((table["action"] == each).to_numpy(bool)[order] for each in ("failure", "preventive"))
    total = _numbers(table, "is_total")[order] > 0
    since = np.where(failed & ~total, _numbers(table, "since_age")[order], np.nan)
    mode = positions(table["mode"], modes)
    mode = np.where(mode < 0, modes.get_loc(ALL), mode).astype(np.min_scalar_type(len(modes)))[order]
    return Moments(unit, age, _days(table, "date"))[order], failed, renewed, total, since, mode


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    return (
        table[name].to_numpy(dtype=float, na_value=np.nan) if name in table else np.full(len(table), np.nan)
    )


def _days(table: pd.DataFrame, name: str) -> Floats:
    if name not in table or table[name].isna().all():
        return np.full(len(table), np.nan)
    return ((pd.to_datetime(table[name], cache=False) - pd.Timestamp(0)) / DAY).to_numpy(
        dtype=float, na_value=np.nan
    )


def _by_mode(code: Ints, modes: pd.Index, wanted: Flags) -> dict[str, Ints]:
    rows = np.flatnonzero(wanted)
    code = code[rows]
    # NumPy has a radix sort for integers of up to 16 bits.
    ends = np.bincount(code).cumsum()
    parts = np.split(kept(rows[np.argsort(code, kind="stable")]), ends)
    return {mode: own for mode, own in zip(modes, parts, strict=False) if len(own)}


def _schedules(rows: _Rows) -> Iterator[tuple[Schedule, list[str]]]:
    """Each schedule with its modes. A mode too rare to show visits may keep to a commoner one's."""
    groups: list[tuple[Schedule, list[str]]] = []
    left = []
    for mode in sorted(rows.failures, key=lambda mode: (-len(rows.failures[mode]), mode)):
        own, found = _shown(rows, [mode]), rows.found([mode])
        shared = next((modes for each, modes in groups if _belongs(found, own, each)), None)
        if shared:
            shared.append(mode)
        elif own:
            groups.append((own, [mode]))
        else:
            left.append(mode)
    if len(left) > 1 and (pooled := _shown(rows, left)):
        groups.append((pooled, left))
        left = []
    for schedule, modes in groups:
        yield (_widened(schedule, rows, modes) if len(modes) > 1 else schedule), modes
    rounded: dict[str, list[tuple[Schedule, str]]] = {}
    for mode in left:
        if step := signs.rounding(rows.fleet, rows.found([mode])):
            rounded.setdefault(f"{step.spacing:.1g}", []).append((step, mode))
    for alike in rounded.values():
        yield alike[0][0], [mode for _, mode in alike]


def _shown(rows: _Rows, modes: list[str]) -> Schedule | None:
    """The schedule that these modes show by themselves, from the plainest sign that there is."""
    if (draw := rows.draw) and len(draw.found(modes)) >= _ENOUGH and not _sign(draw, modes):
        return None
    return _sign(rows, modes)


def _sign(rows: _Rows, modes: list[str]) -> Schedule | None:
    fleet, found = rows.fleet, rows.found(modes)
    if not len(found):
        return None
    shown = _stated(rows, modes) or signs.inspections(fleet, found) or signs.rounds(fleet, found)
    return shown or signs.multiples(fleet, found, rows.renewed(modes))


def _stated(rows: _Rows, modes: list[str]) -> Schedule | None:
    timed = rows.timed(modes)
    own = kept(timed[rows.since[timed] < rows.events.age[timed]])
    if 2 * len(own) <= len(timed):
        return None
    found, since = rows.events[own], kept(rows.since[own])
    spacing, step = rows.fleet.steps(float(np.median(found.age - since)), False, found)
    for part in found.runs():
        usual = pd.Series(found.age[part] - since[part]).groupby(found.unit[part]).median()
        step[usual.index] = usual
    return OwnVisits("since", spacing, joined(found, replace(found, age=since)), step)


def _belongs(found: Moments, own: Schedule | None, other: Schedule) -> bool:
    if own and own.evidence == other.evidence == "inspections":
        return True
    # A mode may be looked for at only some of the visits.
    if own and not isinstance(own, Rounds) and not 2 / 3 < own.spacing / other.spacing < 1.5:
        return False
    if own and own.evidence == other.evidence == "since":
        return True
    return signs.keeps_to(other, found) and not (own and own.spacing > 2.5 * other.spacing)


def _widened(schedule: Schedule, rows: _Rows, modes: list[str]) -> Schedule:
    """The schedule with the visits that its other modes show."""
    if isinstance(schedule, Rounds):
        return signs.rounds(rows.fleet, rows.found(modes)) or schedule
    if isinstance(schedule, OwnVisits) and schedule.evidence == "gaps":
        return replace(schedule, known=joined(schedule.known, rows.found(modes)))
    return (_stated(rows, modes) or schedule) if schedule.evidence == "since" else schedule


def _since(rows: _Rows, own: Ints, schedule: Schedule | None) -> Floats:
    """The age after which each of these failures happened."""
    found, entry, stated = rows.events[own], rows.fleet.entry.age, rows.since[own]
    since = found.age
    if schedule and schedule.evidence != "since":
        since = _visit(schedule, entry, found.unit, found.age, -1)
        if schedule.evidence in ("inspections", "dates", "ages"):
            # A failure that was reported between known visits has its own time.
            near = 0.1 * schedule.spacing
            earlier = schedule.around(found.unit, found.age + near)[0]
            at_visit = found.age - earlier <= near
            since = np.where(
                at_visit, _visit(schedule, entry, found.unit, np.fmin(earlier, found.age), -1), found.age
            )
    since = np.where(np.isnan(stated), since, np.maximum(stated, entry[found.unit]))
    return np.where(rows.total[own], found.age, since)


def _merged(failures: Moments, since: Floats, schedule: Schedule | None) -> _Found:
    """One row a moment, reaching back no further than the moment before."""
    return _Found(*stacked(_by_moment(failures[own], since[own]) for own in failures.runs()), schedule)


def _by_moment(failures: Moments, since: Floats) -> tuple[Moments, Floats]:
    moments = failures.distinct()
    row = moments.around(failures.unit, failures.age + slack(failures.age))[0]
    earliest = moments.age.copy()
    np.minimum.at(earliest, row, since)
    return moments, np.maximum(earliest, np.where(moments.again, np.roll(moments.age, 1), -np.inf))
