"""Cox's proportional hazards, with Efron's treatment of ties, late entry and counts."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..fitting.likelihood import Surface
from ..fitting.newton import Peaks, invert, times
from .design import Stack, Stacked, climb, crossed, diagonal, padded, weighted

# Efron's sum has a term for each failure. Beyond so many in a sample, neighbours in a tie share one.
_MOST_TERMS = 200_000


@dataclass(frozen=True)
class RiskSets(Stacked):
    """Rows in order of time. Those tied with a row are first:last, and `gone` of their failures precede it.

    by_entry: the rows in order of entry, of which those from `waiting` on have not entered at a row's time.
    missed: how many rows ended before a row entered.
    """

    x: Floats
    weight: Floats
    failures: Floats
    gone: Floats
    first: Ints
    last: Ints
    by_entry: Ints
    waiting: Ints
    missed: Ints
    idle: Flags

    @classmethod
    def of(cls, stack: Stack) -> "RiskSets":
        """A failure at the very age of entry was never at risk, and is left out."""
        counts = stack.weight * (stack.time > stack.entry)
        parts = zip(*map(_ordered, stack.time, stack.entry, stack.failed, counts), strict=True)
        rows, weight, first, last, by_entry, waiting, missed = (padded(own)[0] for own in parts)
        failures = weight * _at(stack.failed, rows)
        before = _running(failures)
        tied = _at(before, last) - _at(before, first)
        gone = (before[:, :-1] - _at(before, first) + (failures - 1) / 2) / np.maximum(tied, 1)
        # The cells that fill out a sample stand for themselves, and have no weight.
        by_entry = np.where(weight > 0, by_entry, np.arange(weight.shape[1]))
        x, gone = _at(stack.basis.x, rows), gone * (failures > 0)
        return cls(x, weight, failures, gone, first, last, by_entry, waiting, missed, stack.basis.idle)


def _ordered(time: Floats, entry: Floats, failed: Flags, count: Floats) -> tuple[np.ndarray, ...]:
    rows = np.flatnonzero(count)
    rows = rows[time[rows].argsort(kind="stable")]
    pieces = np.where(failed, np.minimum(count, max(_MOST_TERMS // max(failed.sum(), 1), 1)), 1).astype(int)
    rows = rows.repeat(pieces[rows])
    time, entry = time[rows], entry[rows]
    by_entry = entry.argsort(kind="stable")
    ties = time.searchsorted(time), time.searchsorted(time, "right")
    late = entry[by_entry].searchsorted(time), time.searchsorted(entry, "right")
    return rows, count[rows] / pieces[rows], *ties, by_entry, *late


def _at(values: np.ndarray, rows: Ints) -> np.ndarray:
    m, n = values.shape[:2]
    return values.reshape(m * n, *values.shape[2:]).take(rows + n * np.arange(m)[:, None], axis=0)


def _running(values: Floats) -> Floats:
    """The sum before each row, and then the whole."""
    sums = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def _remaining(values: Floats) -> Floats:
    """The sum from each row on, and then 0."""
    return np.ascontiguousarray(_running(values[:, ::-1])[:, ::-1])


def _surface(beta: Floats, sets: RiskSets, emphasis: Floats | float = 1.0) -> Surface:
    """The partial ln L, with each failure's term multiplied by `emphasis`, which is equal within a tie."""
    score, failed = (sets.x @ beta[..., None])[..., 0], sets.failures > 0
    score -= score.max(axis=1, keepdims=True)
    risk = sets.weight * np.exp(score)
    moments = np.concatenate([risk[..., None], risk[..., None] * sets.x], axis=2)
    exposed, has_ties = _at(_remaining(moments), sets.first), sets.gone.any()
    if sets.missed.any():
        exposed -= _at(_remaining(_at(moments, sets.by_entry)), sets.waiting)
    if has_ties:
        dying = _remaining(moments * failed[..., None])
        exposed -= sets.gone[..., None] * (_at(dying, sets.first) - _at(dying, sets.last))
    total, counted = np.where(failed, exposed[..., 0], 1.0), sets.failures * emphasis
    mean, hazard = exposed[..., 1:] / total[..., None], _running(counted / total)
    borne = _at(hazard, sets.last) - _at(hazard, sets.missed)
    if has_ties:
        spared = _running(counted * sets.gone / total)
        borne -= failed * (_at(spared, sets.last) - _at(spared, sets.first))
    information = crossed(risk * borne, sets.x, sets.x) - crossed(counted, mean, mean)
    value = np.sum(counted * (score - np.log(total)), axis=1)
    return Surface(value, weighted(counted, sets.x - mean), information + diagonal(sets.idle))


def fit(sets: RiskSets) -> Peaks:
    """The maximum of the partial likelihood."""
    return climb(_surface, sets, np.zeros(sets.idle.shape), np.full(sets.idle.shape, -np.inf))


def drift(sets: RiskSets, peaks: Peaks) -> Floats:
    """The score statistic for effects that change with the failures' rank in time; NaN where none can."""
    before = _running(sets.failures)
    rank = (_at(before, sets.first) + _at(before, sets.last)) / (2 * before[:, -1:]) - 0.5
    once, twice = (_surface(peaks.theta, sets, rank**power) for power in (1, 2))
    across = once.information - diagonal(sets.idle)
    left = np.nan_to_num(twice.information - across @ peaks.covariance @ across)
    inverse, definite = invert(left)
    told = definite & (np.diagonal(left, axis1=1, axis2=2).min(axis=1) > 1e-9)
    return np.where(told, np.sum(once.gradient * times(inverse, once.gradient), axis=1), np.nan)
