"""Lives laid out as flat arrays with a sample index, so that every segment and mode is worked at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats, Ints
from ..core.ordering import stable_order
from ..schemas.notes import Place
from ..schemas.records import EventLog, Lifetimes
from ..schemas.table import ALL
from .graph import analysis

# The columns that name a sample.
KEY = ["segment", "mode"]

# Batches depend on the data alone, so results do not change with the number of workers.
# Each has a fixed cost in its searches' steps; the rows bound its memory, and the samples its time.
_BATCH_ROWS = 800_000
_BATCH_SAMPLES = 512


def positive_or_nan(values: Floats) -> Floats:
    """NaN for all that is not a finite number above 0."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


@dataclass(frozen=True)
class Samples:
    """A batch of samples, one for each (segment, mode). Rows are sorted by sample, then by time.

    keys: one row a sample, indexed from 0: segment, mode, repairable. A repairable sample is the
        whole unit of a log: its rows are the spells between failures on the scale of unit age
        (`entry` is the age at the failure before), right for an intensity but not lives to fit.
    sample: each row's index into `keys`. A sample may have no rows.
    entry, lower, time: a row was watched from `entry`. A failed row failed in (lower, time], or
        exactly at `time` where the two are equal. Any other row was last seen working at `time`.
    count: how many identical lives the row stands for. Ages in whole days tie often, and are merged.
    edges: the interval ends of the samples that came from a `counts` table, by sample.
    fleet: the parts now in service: sample, age, count, age_known (false: at least that old).
    unit: in a batch of repairable samples, a number for each row's unit; otherwise None.
    """

    keys: pd.DataFrame
    sample: Ints
    entry: Floats
    lower: Floats
    time: Floats
    failed: Flags
    count: Floats
    edges: dict[int, Floats] = field(default_factory=dict)
    fleet: pd.DataFrame = field(default_factory=pd.DataFrame)
    unit: Ints | None = None

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def offsets(self) -> Ints:
        """Sample i holds the rows offsets[i]:offsets[i + 1]."""
        return np.searchsorted(self.sample, np.arange(len(self) + 1))

    @property
    def slices(self) -> list[slice]:
        """The rows of each sample."""
        offsets = self.offsets.tolist()
        return list(map(slice, offsets[:-1], offsets[1:]))

    @cached_property
    def failures(self) -> Floats:
        """The number of failures in each sample."""
        return self.total(self.count * self.failed)

    @property
    def oldest(self) -> Floats:
        """The greatest age seen in each sample; 0 where it has no rows."""
        offsets = self.offsets
        oldest, filled = np.zeros(len(self)), np.diff(offsets) > 0
        oldest[filled] = self.time[offsets[1:][filled] - 1]
        return oldest

    def total(self, values: Floats) -> Floats:
        """The sum of a row value over each sample."""
        totals, filled = np.zeros(len(self)), np.diff(self.offsets) > 0
        totals[filled] = np.add.reduceat(values, self.offsets[:-1][filled], dtype=float)
        return totals

    def label(self, sample: Ints, /, **columns: object) -> pd.DataFrame:
        """A result frame: the segment and mode of each given sample, beside the given columns."""
        keys = {name: self.keys[name].array.take(sample) for name in KEY}
        return pd.DataFrame({**keys, **columns}, pd.RangeIndex(len(sample)))

    def names(self) -> list[tuple[str, str]]:
        """(segment, mode) of each sample."""
        return list(zip(self.keys["segment"].tolist(), self.keys["mode"].tolist(), strict=True))

    @cached_property
    def places(self) -> list[Place]:
        """The keywords that tie a note to each sample: `TooFew(seen=3, **samples.places[i])`."""
        return [Place(segment=segment, mode=mode) for segment, mode in self.names()]

    def select(self, keep: Flags) -> "Samples":
        """The samples marked in `keep`, numbered afresh."""
        if keep.all():
            return self
        rows, number = keep[self.sample], np.cumsum(keep) - 1
        fleet = self.fleet
        if len(fleet):
            fleet = fleet[keep[fleet["sample"].to_numpy()]]
            fleet = fleet.assign(sample=number[fleet["sample"].to_numpy()]).reset_index(drop=True)
        return Samples(
            self.keys[keep].reset_index(drop=True),
            number[self.sample[rows]],
            self.entry[rows],
            self.lower[rows],
            self.time[rows],
            self.failed[rows],
            self.count[rows],
            {int(number[i]): edges for i, edges in self.edges.items() if keep[i]},
            fleet,
            None if self.unit is None else self.unit[rows],
        )


@dataclass(frozen=True)
class _Member:
    """One sample before it is laid out: which rows of the pool it takes, in order of time."""

    segment: str
    mode: str
    rows: Ints
    repairable: bool = False
    # In a life table only this mode's failures count; -1 lets every failure count.
    cause: int = -1


@analysis(step="samples")
def batches(lives: Lifetimes, log: EventLog) -> Iterator[Samples]:
    """Every (segment, mode) of a dataset, the totals included, in batches of bounded size."""
    for repairable in (False, True):
        pool = _spells(lives, log) if repairable else lives.rows
        if not len(pool):
            continue
        cause, modes = pd.factorize(pool["mode"], sort=True)
        batch: list[_Member] = []
        size = 0
        for member in _members(pool, cause, modes.tolist(), lives.competing and not repairable, repairable):
            if batch and (size + len(member.rows) > _BATCH_ROWS or len(batch) == _BATCH_SAMPLES):
                yield _lay_out(pool, cause, batch, lives.intervals)
                batch, size = [], 0
            batch.append(member)
            size += len(member.rows)
        yield _lay_out(pool, cause, batch, lives.intervals)


def _spells(lives: Lifetimes, log: EventLog) -> pd.DataFrame:
    """Each unit's window cut at its failures. A second failure at one moment is a spell of length 0."""
    units, events = log.units, log.events
    # Beside a life table, 'all' is that table's whole life.
    if not len(units) or not len(events) or (lives.competing and len(lives.rows)):
        return pd.DataFrame()
    stops = (events["action"] == "failure").to_numpy()
    codes, names = pd.factorize(events["unit"])
    position = np.concatenate(
        [pd.Index(units["unit"]).get_indexer(names)[codes[stops]], np.arange(len(units))]
    )
    time = np.concatenate([events["age"].to_numpy()[stops], units["exit"].to_numpy()])
    failed = np.arange(len(time)) < stops.sum()
    order = np.argsort(position, kind="stable")
    position, time, failed = position[order], time[order], failed[order]
    first = np.diff(position, prepend=-1) != 0
    return (
        units[["segment"]]
        .take(position)
        .assign(
            mode=ALL,
            unit_code=position,
            entry=np.where(first, units["entry"].to_numpy()[position], np.roll(time, 1)),
            time_lower=np.nan,
            time=time,
            failed=failed,
            in_service=~failed & units["in_service"].to_numpy()[position],
            unwatched=units["unwatched"].to_numpy()[position] if "unwatched" in units else 0.0,
            count=1,
            age_known=True,
        )
    )


def _split(rows: Ints, codes: Ints, size: int) -> list[Ints]:
    # NumPy has a radix sort for integers of up to 16 bits.
    order = np.argsort(codes.astype(np.min_scalar_type(size)), kind="stable")
    return np.split(rows[order], np.cumsum(np.bincount(codes, minlength=size))[:-1])


def _members(
    pool: pd.DataFrame, cause: Ints, modes: list[str], competing: bool, repairable: bool
) -> Iterator[_Member]:
    time, failed = pool["time"].to_numpy(), pool["failed"].to_numpy()

    def by_time(rows: Ints) -> Ints:
        # Spells keep their order. Among lives of one age the failures go first, so that equal rows meet.
        if not repairable:
            ended = failed[rows]
            rows = np.concatenate([rows[ended], rows[~ended]])
        return rows[stable_order(time[rows])]

    every = np.arange(len(pool))
    every = np.concatenate(
        [by_time(own) for own in ([every] if competing else _split(every, cause, len(modes)))]
    )
    for segment, rows in _segments(pool, every):
        if competing:
            yield _Member(segment, ALL, rows)
            yield from (_Member(segment, mode, rows, cause=i) for i, mode in enumerate(modes) if mode != ALL)
        else:
            ends = cause[rows].searchsorted(np.arange(1, len(modes)))
            for mode, own in zip(modes, np.split(rows, ends), strict=True):
                if len(own):
                    yield _Member(segment, mode, own, repairable)


def _segments(pool: pd.DataFrame, every: Ints) -> Iterator[tuple[str, Ints]]:
    """The rows of the whole, then those of each group in the same order."""
    yield ALL, every
    codes, segments = pd.factorize(pool["segment"], sort=True)
    groups = zip(segments, _split(every, codes[every], len(segments)), strict=True)
    del codes
    yield from ((segment, rows) for segment, rows in groups if segment != ALL)


def _lay_out(pool: pd.DataFrame, cause: Ints, members: list[_Member], counts: pd.DataFrame) -> Samples:
    rows = np.concatenate([member.rows for member in members])
    sample = np.repeat(np.arange(len(members)), [len(member.rows) for member in members])
    entry, lower, time, count = (
        pool[name].to_numpy()[rows].astype(float, copy=False)
        for name in ("entry", "time_lower", "time", "count")
    )
    ended, running, known = (pool[name].to_numpy()[rows] for name in ("failed", "in_service", "age_known"))
    parts = np.flatnonzero(running)
    ages = time[parts] + (pool["unwatched"].to_numpy()[rows[parts]] if "unwatched" in pool else 0.0)
    fleet = pd.DataFrame(
        {"sample": sample[parts], "age": ages, "count": count[parts], "age_known": known[parts]}
    )
    if not known.all():
        rows, sample, entry, lower, time, count, ended = (
            values[known] for values in (rows, sample, entry, lower, time, count, ended)
        )

    failed, wanted = ended, np.array([member.cause for member in members])
    if (wanted >= 0).any():
        failed = ended & ((wanted[sample] < 0) | (cause[rows] == wanted[sample]))
    lower = np.where(np.isnan(lower), time, lower)
    # Another mode's failure inside an interval: this mode is taken to have lasted to its middle.
    rival = ended & ~failed & (lower < time)
    if rival.any():
        time = np.where(rival, (lower + time) / 2, time)
        lower = np.where(rival, time, lower)
        order = np.lexsort((time, sample))
        entry, lower, time, failed, count = (values[order] for values in (entry, lower, time, failed, count))

    keys = pd.DataFrame(
        [(member.segment, member.mode, member.repairable) for member in members],
        columns=["segment", "mode", "repairable"],
    )
    samples = Samples(keys, sample, entry, lower, time, failed, count, _edges(members, counts), fleet)
    if members[0].repairable:
        # Spells end at exact ages, so their rows were not reordered above.
        return replace(samples, unit=pool["unit_code"].to_numpy()[rows])
    return _merged(samples)


def _merged(samples: Samples) -> Samples:
    """With neighbouring rows that are equal as one."""
    columns = {name: getattr(samples, name) for name in ("sample", "entry", "lower", "time", "failed")}
    opens = np.ones(len(samples.time), dtype=bool)
    opens[1:] = np.any([values[1:] != values[:-1] for values in columns.values()], axis=0)
    if opens.all():
        return samples
    starts = np.flatnonzero(opens)
    kept = {name: values[starts] for name, values in columns.items()}
    return replace(samples, count=np.add.reduceat(samples.count, starts), **kept)


def _edges(members: list[_Member], counts: pd.DataFrame) -> dict[int, Floats]:
    if not len(counts):
        return {}
    own = {segment: np.union1d(rows["start"], rows["end"]) for segment, rows in counts.groupby("segment")}
    own[ALL] = np.union1d(counts["start"], counts["end"])
    return {i: own[member.segment] for i, member in enumerate(members) if member.segment in own}
