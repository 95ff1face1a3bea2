"""Lives laid out as flat arrays with a sample index, so that every segment and mode is worked at once."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.arrays import Flags, Floats, Ints
from ..core.ordering import equal_runs
from ..core.pieces import slices
from ..core.spill import kept
from ..schemas.notes import Place
from ..schemas.records import EventLog, Lifetimes
from ..schemas.table import ALL
from .graph import analysis
from .histories import Histories, histories
from .pools import Pool, Pools, count_lives

# The columns that name a sample.
KEY = ["segment", "mode"]

# Batches depend on the data alone, so results do not change with the number of workers.
# Each has a fixed cost in its searches' steps; the rows bound its memory, and the samples its time.
_BATCH_ROWS = 800_000
_BATCH_SAMPLES = 512
# A repairable sample with more failures than this keeps their ages to six digits of the oldest age,
# and the histories of only some units, though no fewer than these.
_MOST_FAILURES, _DIGITS, _FEWEST_UNITS = 1_000_000, 6, 1000


def positive_or_nan(values: Floats) -> Floats:
    """NaN for all that is not a finite number above 0."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


@dataclass(frozen=True)
class Samples:
    """A batch of samples, one for each (segment, mode). Rows are sorted by sample, then by time.

    keys: one row a sample, indexed from 0: segment, mode, repairable. A repairable sample is the
        whole unit of a log: its rows are each unit's window of age, and a row of no length for
        each failure. They are right for an intensity, but are not lives to fit.
    sample: each row's index into `keys`. A sample may have no rows.
    entry, lower, time: a row was watched from `entry`. A failed row failed in (lower, time], or
        exactly at `time` where the two are equal. Any other row was last seen working at `time`.
    count: how many identical lives the row stands for. Ages in whole days tie often, and are merged.
    edges: the interval ends of the samples that came from a `counts` table, by sample.
    fleet: the parts now in service: sample, age, count, age_known (false: at least that old).
    histories: those of each repairable sample's units, or of a seeded draw from very many.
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
    histories: dict[int, Histories] = field(default_factory=dict)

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
            {int(number[i]): own for i, own in self.histories.items() if keep[i]},
        )


@dataclass(frozen=True)
class _Member:
    """One sample before it is laid out: which rows of a pool it takes, in order of time."""

    segment: str
    mode: str
    pool: Pool
    rows: Ints | slice = field(default_factory=lambda: slice(None))
    # In a life table only this mode's failures count; -1 lets every failure count.
    cause: int = -1
    histories: Histories | None = None

    @property
    def size(self) -> int:
        """The rows that it adds to a batch. A failure in a history costs less than half of one."""
        rows = len(self.pool.time if isinstance(self.rows, slice) else self.rows)
        return rows + (len(self.histories.age) // 2 if self.histories else 0)


def batches(lives: Lifetimes, log: EventLog) -> Iterator[Samples]:
    """As `batch_samples`, for lives that have not been counted."""
    return batch_samples(count_lives(lives), log)


@analysis(step="samples")
def batch_samples(pools: Pools, log: EventLog) -> Iterator[Samples]:
    """Every (segment, mode) of a dataset, the totals included, in batches of bounded size."""
    yield from _batched(_of_lives(pools), pools.intervals)
    # Beside a life table, 'all' is that table's whole life.
    if not (pools.competing and pools.by_mode):
        members = (_of_units(segment, own, log.units) for segment, own in histories(log))
        yield from _batched(members, pools.intervals)


def _batched(members: Iterable[_Member], counts: pd.DataFrame) -> Iterator[Samples]:
    batch: list[_Member] = []
    size = 0
    for member in members:
        if batch and (size + member.size > _BATCH_ROWS or len(batch) == _BATCH_SAMPLES):
            yield _lay_out(batch, counts)
            batch, size = [], 0
        batch.append(member)
        size += member.size
    if batch:
        yield _lay_out(batch, counts)


def _of_lives(pools: Pools) -> Iterator[_Member]:
    """The whole fleet's samples, then each segment's."""
    causes = [(mode, i) for i, mode in enumerate(pools.modes) if mode != ALL]
    later: dict[str, list[_Member]] = {segment: [] for segment in pools.segments if segment != ALL}

    def members(segment: str, mode: str, pool: Pool, rows: Ints | slice) -> list[_Member]:
        return [_Member(segment, name, pool, rows, cause) for name, cause in [(mode, -1), *causes]]

    for mode, pool in pools.by_mode.items():
        yield from members(ALL, mode, pool, slice(None))
        if later:
            # NumPy has a radix sort for integers of up to 16 bits.
            order, sizes = kept(np.argsort(pool.segment, kind="stable")), np.bincount(pool.segment)
            for segment, rows in zip(pools.segments.tolist(), np.split(order, sizes.cumsum()), strict=False):
                if len(rows) and segment != ALL:
                    later[segment] += members(segment, mode, pool, rows)
    for own in later.values():
        yield from own


def _of_units(segment: str, own: Histories, units: pd.DataFrame) -> _Member:
    """A repairable sample."""
    ages, failures = _failure_ages(own)

    def both(of_failures: object, of_units: object) -> np.ndarray:
        sizes = (of_failures, len(ages)), (of_units, len(own.row))
        return np.concatenate([np.broadcast_to(np.asarray(values), size) for values, size in sizes])

    pool = Pool(
        time=both(ages, own.exit),
        survived=both(False, True),
        entry=both(ages, own.entry),
        time_lower=both(np.nan, np.nan),
        cause=both(0, 0),
        age_known=both(True, True),
        in_service=both(False, units["in_service"].to_numpy(bool)[own.row]),
        unwatched=both(0.0, units["unwatched"].to_numpy(float)[own.row] if "unwatched" in units else 0.0),
        segment=both(0, 0),
        lives=both(failures, 1.0),
    )
    drawn = max(len(own.row) * _MOST_FAILURES // max(len(own.age), 1), _FEWEST_UNITS)
    if drawn < len(own.row):
        own = own.take(np.sort(np.random.default_rng(0).choice(len(own.row), drawn, replace=False)))
    return _Member(segment, ALL, pool, equal_runs(*pool[:3])[0], histories=own)


def _failure_ages(own: Histories) -> tuple[Floats, Floats]:
    """The distinct ages of failure, and the failures at each."""
    oldest = own.exit.max()
    if len(own.age) <= _MOST_FAILURES or oldest <= 0:
        ages, failures = np.unique(own.age, return_counts=True)
        return ages, failures.astype(float)
    # Rounded up, to steps of which any round number is a multiple: no failure changes its interval.
    power = _DIGITS - 1 - math.floor(math.log10(oldest))
    steps = np.arange(10.0**_DIGITS + 1)
    grid = np.minimum(steps / 10.0**power if power > 0 else steps * 10.0**-power, oldest)
    grid[-1] = oldest
    total = np.zeros(len(grid))
    for rows in slices(len(own.age)):
        ages, failures = np.unique(own.age[rows], return_counts=True)
        np.add.at(total, grid[:-1].searchsorted(ages), failures.astype(float))
    return grid[total > 0], total[total > 0]


def _lay_out(members: list[_Member], counts: pd.DataFrame) -> Samples:
    pool = Pool(*map(np.concatenate, zip(*(each.pool.take(each.rows) for each in members), strict=True)))
    sample = np.repeat(np.arange(len(members)), [len(member.pool.segment[member.rows]) for member in members])
    parts = np.flatnonzero(pool.in_service)
    fleet = pd.DataFrame(
        {
            "sample": sample[parts],
            "age": pool.time[parts] + pool.unwatched[parts],
            "count": pool.lives[parts],
            "age_known": pool.age_known[parts],
        }
    )
    if not pool.age_known.all():
        pool, sample = pool.take(pool.age_known), sample[pool.age_known]

    entry, time, count, ended = pool.entry, pool.time, pool.lives, ~pool.survived
    failed, wanted = ended, np.array([member.cause for member in members])
    if (wanted >= 0).any():
        failed = ended & ((wanted[sample] < 0) | (pool.cause == wanted[sample]))
    lower = np.where(np.isnan(pool.time_lower), time, pool.time_lower)
    # Another mode's failure inside an interval: this mode is taken to have lasted to its middle.
    rival = ended & ~failed & (lower < time)
    if rival.any():
        time = np.where(rival, (lower + time) / 2, time)
        lower = np.where(rival, time, lower)
        order = np.lexsort((time, sample))
        entry, lower, time, count = (values[order] for values in (entry, lower, time, count))
        failed = failed[order]

    keys = pd.DataFrame(
        [(member.segment, member.mode, member.histories is not None) for member in members],
        columns=["segment", "mode", "repairable"],
    )
    units = {i: member.histories for i, member in enumerate(members) if member.histories}
    edges = _edges(members, counts)
    return _merged(Samples(keys, sample, entry, lower, time, failed, count, edges, fleet, units))


def _merged(samples: Samples) -> Samples:
    """With neighbouring rows that are equal as one."""
    columns = {name: getattr(samples, name) for name in ("sample", "entry", "lower", "time", "failed")}
    opens = np.ones(len(samples.time), dtype=bool)
    opens[1:] = np.any([values[1:] != values[:-1] for values in columns.values()], axis=0)
    if opens.all():
        return samples
    starts = np.flatnonzero(opens)
    firsts = {name: values[starts] for name, values in columns.items()}
    return replace(samples, count=np.add.reduceat(samples.count, starts), **firsts)


def _edges(members: list[_Member], counts: pd.DataFrame) -> dict[int, Floats]:
    if not len(counts):
        return {}
    own = {segment: np.union1d(rows["start"], rows["end"]) for segment, rows in counts.groupby("segment")}
    own[ALL] = np.union1d(counts["start"], counts["end"])
    return {i: own[member.segment] for i, member in enumerate(members) if member.segment in own}
