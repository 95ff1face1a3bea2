"""Lives sorted into the terms of a likelihood, with ties collapsed and the time unit divided out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..samples import Samples

# Fewer distinct ages than this gain nothing from being condensed.
_CONDENSE_FROM, _CONDENSE_FINELY_FROM = 48, 300


def two_points(
    weight: Floats, mean: Floats, variance: Floats, third: Floats, split: Flags
) -> tuple[Floats, Floats]:
    """Gauss's quadrature: the two points and weights, on a last axis, that have these central moments.

    Where `split` is false, the first point is the mean and has all the weight.
    """
    skew = np.where(split, third / variance / 2, 0)
    half = np.where(split, np.sqrt(skew**2 + variance), 0)
    share = np.where(split, (half + skew) / (2 * half), 1)
    points = np.stack([mean + skew - half, mean + skew + half], axis=-1)
    return points, np.stack([weight * share, weight * (1 - share)], axis=-1)


@dataclass(frozen=True)
class Ages:
    """Weighted ages, sorted by sample; `sizes` is the number of rows in each sample.

    `ratio` is the age over the sample's reference age, and `log` its logarithm.
    """

    sizes: Ints
    ratio: Floats
    log: Floats
    weight: Floats

    def each(self, values: Floats) -> Floats:
        """A value for each sample, repeated for each of its rows."""
        return values.repeat(self.sizes, axis=-1)

    @cached_property
    def _starts(self) -> Ints:
        """The first row of each sample that has any."""
        return (self.sizes.cumsum() - self.sizes)[self.sizes > 0]

    def reduce(self, how: np.ufunc, values: Floats, empty: float = 0.0) -> Floats:
        """Combine each sample's rows along the last axis."""
        combined: Floats = how.reduceat(values, self._starts, axis=-1)
        if len(self._starts) == len(self.sizes):
            return combined
        result = np.full((*values.shape[:-1], len(self.sizes)), empty)
        result[..., self.sizes > 0] = combined
        return result

    def total(self, values: Floats) -> Floats:
        """The weighted sum over each sample."""
        return self.reduce(np.add, values * self.weight)

    def moments(self, values: Floats | float, x: Floats, count: int) -> list[Floats]:
        """The totals of values, of values × x, of values × x² and so on."""
        term = values * self.weight
        totals = [self.reduce(np.add, term)]
        for _ in range(1, count):
            term *= x
            totals.append(self.reduce(np.add, term))
        return totals

    @cached_property
    def count(self) -> Floats:
        """The number of lives in each sample."""
        return self.reduce(np.add, self.weight)

    @cached_property
    def total_log(self) -> Floats:
        """The total of `log`."""
        return self.total(self.log)

    def take(self, samples: Ints) -> "Ages":
        """The given samples, in that order; one may be taken more than once."""
        sizes = self.sizes[samples]
        if not len(self.log):
            return replace(self, sizes=sizes)
        shift = np.cumsum(self.sizes)[samples] - np.cumsum(sizes)
        rows = np.arange(sizes.sum()) + np.repeat(shift, sizes)
        return Ages(sizes, self.ratio[rows], self.log[rows], self.weight[rows])

    def condensed(self, finely: bool = False) -> "Ages":
        """Far fewer rows with nearly the same sum of any smooth function. The ages must be in order.

        Each run of neighbouring ages becomes the two points that share its first four moments in
        log age, which is Gauss's quadrature. Runs are short in rank, in age and in log age.
        `finely` suits a function with a corner: runs are shorter, and the first few ages stay as they are.
        """
        least = _CONDENSE_FINELY_FROM if finely else _CONDENSE_FROM
        if not (self.sizes >= least).any():
            return self
        first = np.cumsum(self.sizes) - self.sizes
        rank = np.arange(len(self.log)) - np.repeat(first, self.sizes)
        cuts = self.sizes**0.5 if finely else 2.0 * self.sizes**0.25
        opens = (rank == 0) | np.repeat(self.sizes < least, self.sizes)
        for axis in (rank.astype(float), self.log, self.ratio, *([np.log1p(rank)] if finely else [])):
            low, high = self.reduce(np.minimum, axis), self.reduce(np.maximum, axis)
            # The irrational offset keeps evenly spaced ages off the cuts, where rounding would decide.
            cell = ((axis - self.each(low)) * self.each(cuts / (high - low)) + 0.5**0.5).astype(np.int32)
            opens[1:] |= cell[1:] != cell[:-1]
        starts = np.flatnonzero(opens)
        runs = replace(self, sizes=np.diff(starts, append=len(opens)))
        weight = runs.count
        # A run of one stays bit for bit, as it would in a batch with nothing to condense.
        mean = self.log[starts] + runs.total(self.log - runs.each(self.log[starts])) / weight
        gap = self.log - runs.each(mean)
        variance, third = np.divide(runs.moments(gap * gap, gap, 2), weight)
        split = (runs.sizes > 1) & (variance > 0)
        logs, weights = two_points(weight, mean, variance, third, split)
        keep = np.column_stack([np.ones_like(split), split])
        log, weights = logs[keep], weights[keep]
        owner = np.searchsorted(first + self.sizes, starts, side="right")
        sizes = np.bincount(np.repeat(owner, 1 + split), minlength=len(self.sizes))
        ratio = np.where(np.repeat(split, 1 + split), np.exp(log), np.repeat(self.ratio[starts], 1 + split))
        return Ages(sizes, ratio, log, weights)


@dataclass(frozen=True)
class Evidence:
    """ln L = Σ exact ln f + Σ survived ln R − Σ entered ln R + Σ ln(R(after) − R(by)).

    reference: each sample's geometric mean age at failure, by which its ages are divided.
    after, by: the two ends of the failures known only to an interval, row for row.
    """

    reference: Floats
    exact: Ages
    survived: Ages
    entered: Ages
    after: Ages
    by: Ages

    def __len__(self) -> int:
        return len(self.reference)

    @cached_property
    def failures(self) -> Floats:
        """The number of failures in each sample."""
        return self.exact.count + self.by.count

    @cached_property
    def lives(self) -> Floats:
        """The number of lives in each sample."""
        return self.failures + self.survived.count

    @cached_property
    def youngest(self) -> Floats:
        """The least age from which any life was watched, in the data's time unit."""
        late = self.entered.reduce(np.minimum, self.entered.ratio) * self.reference
        return np.where(self.entered.count < self.lives, 0.0, late)

    @property
    def middles(self) -> Ages:
        """The failures known only to an interval, each put at its middle."""
        middle = (self.after.ratio + self.by.ratio) / 2
        return replace(self.by, ratio=middle, log=np.log(middle))

    @property
    def watched(self) -> list[tuple[int, Ages]]:
        """The ages at which lives leave observation (+1) and enter it (−1)."""
        return [(1, self.exact), (1, self.survived), (1, self.middles), (-1, self.entered)]

    def exposure(self, power: float = 1.0) -> Floats:
        """Σ (age^power − entry^power), with a failure in an interval put at its middle."""
        seen = self.exact.total(self.exact.ratio**power) + self.survived.total(self.survived.ratio**power)
        between = self.by.total(((self.after.ratio + self.by.ratio) / 2) ** power)
        return seen + between - self.entered.total(self.entered.ratio**power)

    def take(self, samples: Ints) -> "Evidence":
        """The given samples, in that order; one may be taken more than once."""
        if np.array_equal(samples, np.arange(len(self))):
            return self
        blocks = (self.exact, self.survived, self.entered, self.after, self.by)
        return Evidence(self.reference[samples], *(block.take(samples) for block in blocks))

    @cached_property
    def condensed(self) -> "Evidence":
        """A small stand-in whose likelihood is nearly the same, for searching."""
        return self._condensed(finely=False)

    @cached_property
    def finely_condensed(self) -> "Evidence":
        """The same for a likelihood with a corner at some age."""
        return self._condensed(finely=True)

    @np.errstate(all="ignore")
    def _condensed(self, finely: bool) -> "Evidence":
        exact, survived, entered = (
            ages.condensed(finely) for ages in (self.exact, self.survived, self.entered)
        )
        return replace(self, exact=exact, survived=survived, entered=entered)


@np.errstate(divide="ignore")
def gather(samples: Samples) -> Evidence:
    """The evidence in a batch. Lives that end at age 0, survivors never watched and spells carry none."""
    offsets, time, count = samples.offsets, samples.time, samples.count
    lives = (count > 0) & ~samples.keys["repairable"].to_numpy(dtype=bool).repeat(np.diff(offsets))
    failed, survived = lives & samples.failed & (time > 0), lives & ~samples.failed & (time > samples.entry)
    after = np.maximum(samples.lower, samples.entry)
    between = failed & (after < time)
    rows = np.flatnonzero(failed)
    ended = Ages(np.diff(rows.searchsorted(offsets)), ages := time[rows], np.log(ages), count[rows])
    reference = np.exp(ended.total_log / np.where(ended.count > 0, ended.count, 1))

    def collapse(chosen: Flags, *columns: Floats, in_order: bool = False) -> list[Ages]:
        rows = np.flatnonzero(chosen)
        firsts = rows.searchsorted(offsets)
        if not in_order:
            rows = rows[np.lexsort([*(column[rows] for column in columns), samples.sample[rows]])]
        ages, weight = [column[rows] for column in columns], count[rows]
        opens = np.zeros(len(rows), dtype=bool)
        opens[firsts[firsts < len(rows)]] = True
        for own in ages:
            opens[1:] |= own[1:] != own[:-1]
        if not opens.all():
            starts = np.flatnonzero(opens)
            ages, weight = [own[starts] for own in ages], np.add.reduceat(weight, starts)
            firsts = starts.searchsorted(firsts)
        sizes = np.diff(firsts)
        ratios = (own / np.repeat(reference, sizes) for own in ages)
        return [Ages(sizes, ratio, np.log(ratio), weight) for ratio in ratios]

    return Evidence(
        reference,
        *collapse(failed & ~between, time, in_order=True),
        *collapse(survived, time, in_order=True),
        *collapse((failed | survived) & (samples.entry > 0), samples.entry),
        *collapse(between, after, time),
    )
