"""Samples of like size stacked as rectangles, with their terms in well-conditioned coordinates."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...schemas.records import Conditions, Lifetimes, Term
from ...schemas.table import ALL
from ..fitting.likelihood import Surface
from ..fitting.newton import Peaks, maximise

_STACK_CELLS = 400_000
# A direction of the terms' correlation matrix with less variance than this is rounding.
_FLAT = 1e-10


@dataclass(frozen=True)
class Stacked:
    """Arrays whose first axis is the sample."""

    def take(self, samples: Ints) -> Self:
        """The given samples."""
        return replace(self, **{own.name: getattr(self, own.name)[samples] for own in fields(self)})


@dataclass(frozen=True)
class _Likelihood:
    function: Callable[[Floats, Any], Surface]

    def surface(self, theta: Floats, lives: Stacked) -> Surface:
        value, gradient, information = self.function(theta, lives)
        sound = np.isfinite(value + gradient.sum(axis=1) + information.sum(axis=(1, 2)))
        gradient[~sound], information[~sound] = 0, 0
        return Surface(np.where(sound, value, -np.inf), gradient, information)


def climb(surface: Callable[[Floats, Any], Surface], lives: Stacked, start: Floats, floor: Floats) -> Peaks:
    """The fits' own search, which asks a family only for its surface, and evidence only to be taken from."""
    return maximise(cast(Any, _Likelihood(surface)), cast(Any, lives), start, floor)


def weighted(weight: Floats, values: Floats) -> Floats:
    """Σ weight × values over each sample's rows: (m, n) and (m, n, k) give (m, k)."""
    return (weight[:, None, :] @ values)[:, 0]


def crossed(weight: Floats, left: Floats, right: Floats) -> Floats:
    """Σ weight × left × rightᵀ over each sample's rows."""
    return (left * weight[..., None]).swapaxes(1, 2) @ right


def diagonal(flags: Flags) -> Floats:
    """Each sample's flags as a diagonal matrix."""
    return flags[:, :, None] * np.eye(flags.shape[1])


@dataclass(frozen=True)
class Basis(Stacked):
    """Uncorrelated combinations `x` of the terms, of mean 0 and variance 1, or all 0 where `idle`.

    x = (terms − mean) @ rotation. `blind` holds the directions of terms / scale in which no life differs.
    """

    x: Floats
    idle: Flags
    mean: Floats
    scale: Floats
    rotation: Floats
    blind: Floats

    @classmethod
    def of(cls, terms: Floats, weight: Floats) -> "Basis":
        """For terms (m, n, p) and weights (m, n)."""
        share = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1)
        mean = weighted(share, terms)
        centred = (terms - mean[:, None]) * (weight > 0)[..., None]
        spread = np.sqrt(weighted(share, centred**2))
        varies = spread > 1e-12 * np.abs(mean)
        scale = np.where(varies, spread, np.where(mean == 0, 1.0, np.abs(mean)))
        centred *= (varies / scale)[:, None]
        variance, vectors = np.linalg.eigh(crossed(share, centred, centred))
        idle = variance < _FLAT
        turn = vectors * (~idle / np.sqrt(np.maximum(variance, _FLAT)))[:, None]
        return cls(centred @ turn, idle, mean, scale, turn / scale[..., None], vectors * idle[:, None])

    @property
    def rank(self) -> Ints:
        """How many effects each sample can tell apart."""
        return np.count_nonzero(~self.idle, axis=1)

    def contrasts(self, changes: Floats) -> Floats:
        """Changes (m, c, p) of the terms as changes of x; NaN where the lives say nothing of one."""
        unseen = np.abs((changes / self.scale[:, None]) @ self.blind).max(axis=2, keepdims=True) > 1e-6
        return np.where(unseen, np.nan, changes @ self.rotation)

    @property
    def slopes(self) -> Floats:
        """The contrast of a unit step in each term."""
        return self.contrasts(self.scale[..., None] * np.eye(self.scale.shape[1])) / self.scale[..., None]


@dataclass(frozen=True)
class Stack(Stacked):
    """m samples of n rows, filled out with rows of weight 0.

    A failure happened in (after, time], or at `time` where the two are equal.
    """

    keys: np.ndarray
    entry: Floats
    after: Floats
    time: Floats
    failed: Flags
    weight: Floats
    terms: Floats

    @cached_property
    def failures(self) -> Floats:
        """The number in each sample."""
        return np.sum(self.weight * self.failed, axis=1)

    @cached_property
    def between(self) -> Flags:
        """The failures that are known only to an interval."""
        return self.failed & (self.after < self.time)

    @cached_property
    def basis(self) -> Basis:
        """The terms' coordinates."""
        return Basis.of(self.terms, self.weight)


def padded(rows: Sequence[np.ndarray]) -> tuple[np.ndarray, Flags]:
    """The arrays as the rows of one, filled out with 0, and which cells are their own."""
    sizes = np.array([len(own) for own in rows])
    real = np.arange(max(sizes.max(), 1)) < sizes[:, None]
    cells = np.zeros(real.shape, rows[0].dtype)
    cells[real] = np.concatenate(rows)
    return cells, real


def stacks(lives: Lifetimes, conditions: Conditions) -> Iterator[Stack]:
    """Every segment and mode, the totals included. Sizes within a stack differ by less than half."""
    rows = lives.rows
    entry, lower, time, count = (rows[c].to_numpy(float) for c in ("entry", "time_lower", "time", "count"))
    ended, (cause, modes) = rows["failed"].to_numpy(bool), pd.factorize(rows["mode"], sort=True)
    after = np.maximum(np.where(np.isnan(lower), time, lower), entry)
    usable = rows["age_known"].to_numpy(bool) & (time > 0) & ~np.isnan(conditions.values).any(axis=1)
    alike = defaultdict(list)
    for member in _members(lives, np.flatnonzero(usable), cause, modes.tolist()):
        alike[len(member[1]).bit_length()].append(member)
    for bits, members in sorted(alike.items()):
        most = max(_STACK_CELLS // (2**bits * (len(conditions.terms) + 2)), 1)
        for first in range(0, len(members), most):
            keys, own, wanted = zip(*members[first : first + most], strict=True)
            at, real = padded(own)
            mode = np.array(wanted)[:, None]
            failed = real & ended[at] & ((mode < 0) | (cause[at] == mode))
            # Another mode's failure inside an interval: this mode is taken to have lasted to its middle.
            end = np.where(real, np.where(ended[at] & ~failed, (after[at] + time[at]) / 2, time[at]), 1.0)
            terms = np.where(real[..., None], conditions.values[at], 0.0)
            weight = count[at] * (real & (failed | (end > entry[at])))
            weight *= _in_failing_levels(conditions.terms, terms, failed)
            start = np.where(failed, after[at], end)
            yield Stack(np.array(keys, dtype=object), entry[at] * real, start, end, failed, weight, terms)


def _members(
    lives: Lifetimes, rows: Ints, cause: Ints, modes: list[str]
) -> Iterator[tuple[tuple[str, str], Ints, int]]:
    """Each sample's key, its rows, and the cause whose failures count, or −1 for any."""
    groups = pd.Series(rows).groupby(lives.rows["segment"].to_numpy()[rows]).indices
    segments = {**{str(name): rows[own] for name, own in groups.items()}, ALL: rows}
    for segment, own in segments.items():
        if lives.competing:
            yield (segment, ALL), own, -1
        for i, mode in enumerate(modes):
            if not lives.competing and len(part := own[cause[own] == i]):
                yield (segment, mode), part, -1
            elif lives.competing and mode != ALL:
                yield (segment, mode), own, i


def _in_failing_levels(terms: Sequence[Term], values: Floats, failed: Flags) -> Flags:
    """A level with no failure has an endless life at the maximum, where its rows add nothing to ln L."""
    kept = np.ones(failed.shape, dtype=bool)
    for name in {term.column for term in terms if term.relation == "category"}:
        own = values[..., [term.column == name for term in terms]]
        levels = np.concatenate([own, 1 - own.sum(axis=2, keepdims=True)], axis=2)
        kept &= (levels * weighted(failed.astype(float), levels)[:, None]).any(axis=2)
    return kept
