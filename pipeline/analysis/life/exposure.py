"""Failures and time at risk in bins of age, for every sample of a batch at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..samples import Samples


@dataclass(frozen=True)
class Tally:
    """One entry for each bin (start, end], sorted by sample and then by age.

    at_risk: units under observation and working at `start`.
    withdrawn: rows that end in the bin without a failure.
    shared: the part of `failures` that comes from intervals which reach beyond the bin.
    """

    sample: Ints
    start: Floats
    end: Floats
    at_risk: Floats
    failures: Floats
    withdrawn: Floats
    exposure: Floats
    shared: Floats


class _Grid:
    """A row of cells for each sample: one for the ages before its bins, its bins, and one for those after.

    Running sums go along a row, so no rounding passes from one sample to the next.
    """

    def __init__(self, edges: Sequence[Floats]) -> None:
        self.edges = edges
        self.shape = (len(edges), max((len(own) for own in edges), default=0) + 2)
        self.start, self.end = np.zeros(self.shape), np.zeros(self.shape)
        self.is_bin: Flags = np.zeros(self.shape, dtype=bool)
        for i, own in enumerate(edges):
            bins = slice(1, len(own))
            self.start[i, bins], self.end[i, bins], self.is_bin[i, bins] = own[:-1], own[1:], True
        self.width = self.end - self.start

    def cell(self, sample: Ints, age: Floats, side: Literal["left", "right"]) -> Ints:
        """The flat index of each age's cell. On an edge, 'left' takes the earlier bin; age 0 has none."""
        found = np.empty(len(age), dtype=np.intp)
        offsets = np.searchsorted(sample, np.arange(len(self.edges) + 1))
        for i in np.flatnonzero(np.diff(offsets)).tolist():
            rows, own = slice(offsets[i], offsets[i + 1]), self.edges[i]
            first = int(len(own) > 0 and own[0] == 0)
            found[rows] = own[first:].searchsorted(age[rows], side) + (first + i * self.shape[1])
        return found

    def total(self, cell: Ints, weight: Floats) -> Floats:
        """The sum of the weights in each cell."""
        return np.bincount(cell, weight, minlength=self.start.size).astype(float).reshape(self.shape)

    def elapsed(self, cell: Ints, weight: Floats, age: Floats) -> Floats:
        """The weighted sum, in each cell, of the time from its start to the given ages."""
        return self.total(cell, weight * (age - self.start.ravel()[cell]))


def tally(samples: Samples, edges: Sequence[Floats]) -> Tally:
    """Count each sample in the bins between its own increasing `edges`; ages outside them are left out.

    A failure known only to an interval is spread evenly over it. In a repairable sample a
    failure is a row of no length, and its unit stays at risk.
    """
    grid = _Grid(edges)
    sample, count, failed = samples.sample, samples.count, samples.failed
    came = grid.cell(sample, samples.entry, "right")
    left = grid.cell(sample, samples.time, "left")
    # A life of no length that lies on an edge comes in the bin in which it leaves.
    came = np.minimum(came, left)

    vague = np.flatnonzero(failed & (samples.lower < samples.time))
    first = grid.cell(sample[vague], samples.lower[vague], "right")
    wide = first < left[vague]
    rows, first = vague[wide], first[wide]
    shared, shared_time = _spread(
        grid, first, left[rows], samples.lower[rows], samples.time[rows], count[rows]
    )
    whole = count.copy()
    whole[rows] = 0
    age = np.where(failed, (samples.lower + samples.time) / 2, samples.time)

    failures = grid.total(left, whole * failed) + shared
    withdrawn = grid.total(left, whole * ~failed)
    change = grid.total(came, count) - failures - withdrawn
    at_end = _without_dust(np.cumsum(change, axis=1), samples.total(count))
    exposure = (
        at_end * grid.width
        + (grid.elapsed(left, whole, age) - grid.elapsed(came, count, samples.entry))
        + shared_time
    )
    # A repairable unit is counted by its window, not by its failures.
    repeated = samples.keys["repairable"].to_numpy()[sample] & failed & (samples.time == samples.entry)
    on_edge = (samples.entry == grid.start.ravel()[came]) & ~repeated
    at_risk = np.roll(at_end, 1, axis=1) + grid.total(came, count * on_edge)

    exposure = _without_dust(exposure, samples.total(count) * grid.width.max(axis=1) * 1e-3)
    columns = (grid.start, grid.end, at_risk, failures, withdrawn, exposure, shared)
    return Tally(np.nonzero(grid.is_bin)[0], *(values[grid.is_bin] for values in columns))


def _spread(
    grid: _Grid, first: Ints, last: Ints, lower: Floats, upper: Floats, count: Floats
) -> tuple[Floats, Floats]:
    """For intervals over several cells: the failures in each cell, and the time they lived in it."""
    density = count / (upper - lower)
    head_end, tail_start = grid.end.ravel()[first], grid.start.ravel()[last]
    # The cell before the first bin has no end of its own.
    head_end = np.where(grid.is_bin.ravel()[first], head_end, grid.start.ravel()[first + 1])
    head, tail = density * (head_end - lower), density * (upper - tail_start)

    def across(weight: Floats) -> Floats:
        return np.cumsum(grid.total(first + 1, weight) - grid.total(last, weight), axis=1)

    spans = last > first + 1
    middle = np.where(across(spans.astype(float)) > 0, across(density * spans), 0.0).clip(0) * grid.width
    failures = grid.total(first, head) + middle + grid.total(last, tail)
    lived = (
        grid.elapsed(first, head, (lower + head_end) / 2)
        + middle * grid.width / 2
        + grid.elapsed(last, tail, (tail_start + upper) / 2)
    )
    return failures, lived


def _without_dust(values: Floats, scale: Floats) -> Floats:
    """Zero where sums that should cancel have left only rounding, which would pass for a tiny risk set."""
    return np.where(values > 1e-12 * scale[:, None], values, 0.0)
