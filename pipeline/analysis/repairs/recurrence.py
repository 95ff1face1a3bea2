"""Nelson's mean cumulative function of failures and of cost, with Lawless and Nadeau's variance."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...core.arrays import Floats, Ints
from ...core.pieces import is_large, slices, worked
from ...core.spill import stacked
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.recurrence import AgesWatched, NoScatter, UnpricedFailures
from ...schemas.records import EventLog
from ...schemas.recurrence import Recurrence
from ...schemas.table import ALL
from ..graph import analysis
from ..histories import Histories, histories

T = TypeVar("T")

_MOST_POINTS = 2000


@analysis(step="recurrence")
def mean_cumulative(config: Config, log: EventLog) -> tuple[DataFrame[Recurrence], list[Note]]:
    """A unit's mean failures and cost by each age, in every segment that has a failure."""
    curves, segments = [], []
    notes: list[Note] = []
    failed = ((segment, history) for segment, history in histories(log) if len(history.age))
    for large, group in itertools.groupby(failed, lambda each: is_large(len(each[1].age))):
        pieces = (partial(_of_segment, *each, config.alpha) for each in group)
        # A large segment stays here, and hands out pieces of its own.
        for segment, curve, caveats in (piece() for piece in pieces) if large else worked(pieces):
            segments.append(segment)
            curves.append(curve)
            notes += caveats
    if not curves:
        return Recurrence.no_own_rows(), notes
    rows = pd.DataFrame({name: np.concatenate([curve[name] for curve in curves]) for name in curves[0]})
    sizes = [len(curve["age"]) for curve in curves]
    return rows.assign(segment=pd.Index(segments).repeat(sizes), mode=ALL), notes


def _of_segment(segment: str, history: Histories, alpha: float) -> tuple[str, dict[str, Floats], list[Note]]:
    unpriced = sum(int(np.isnan(history.cost[rows]).sum()) for rows in slices(len(history.cost)))
    curve = _curve(history, unpriced < len(history.cost), alpha)
    return segment, curve, list(_caveats(segment, history, unpriced, curve))


@dataclass(frozen=True)
class _RiskSets:
    """Who is watched at each step. Unit i is, at the steps start[i] <= j < stop[i].

    A step takes the failures up to one of the `ages`. Steps end only at the ages to be shown and where the
    risk set changes. That loses nothing at their ends, and keeps them few however many the failures are.
    """

    ages: Floats
    start: Ints
    stop: Ints

    @classmethod
    def of(cls, history: Histories) -> tuple["_RiskSets", Ints]:
        """With the steps to be shown."""
        ages = np.unique(stacked(np.unique(history.age[rows]) for rows in slices(len(history.age))))
        start = np.where(history.entry > 0, ages.searchsorted(history.entry, "right"), 0)
        # A unit that fails at the moment it enters was evidently being watched.
        failed = history.failures > 0
        start[failed] = np.minimum(
            start[failed], ages.searchsorted(history.age[history.offsets[:-1][failed]])
        )
        stop = ages.searchsorted(history.exit, "right")
        shown = np.linspace(0, len(ages) - 1, min(len(ages), _MOST_POINTS)).round().astype(int)
        ends = np.zeros(len(ages), bool)
        ends[shown] = ends[start - 1] = ends[stop - 1] = True
        last = np.flatnonzero(ends)
        return cls(ages[last], last.searchsorted(start), last.searchsorted(stop)), last.searchsorted(shown)

    def running(self, steps: Ints, weights: Floats | None = None) -> Floats:
        return np.bincount(steps, weights, len(self.ages) + 1).cumsum()[:-1]

    def accumulate(self, history: Histories, at_risk: Floats) -> tuple[Floats, Floats]:
        """For failures and for cost: the mean cumulative amount, and its variance Σ S_i².

        S_i is unit i's summed residual. The S_i sum to zero, so those of the units at risk sum to minus
        those of the units gone. That gives each step of the variance without a units-by-ages array.
        """

        def spread(pieces: Iterator[partial[T]]) -> Iterator[T]:
            return worked(pieces) if is_large(len(history.age)) else (piece() for piece in pieces)

        totals = spread(partial(_totals, part, self.ages) for _, part in history.parts())
        rise = sum(totals) / at_risk
        expected = rise / at_risk
        drift = np.pad(expected.cumsum(axis=1), [(0, 0), (1, 0)])
        change, own = -expected * rise, []
        for squares, sums in spread(
            partial(_squares, part, self.ages, at_risk, drift, self.start[units])
            for units, part in history.parts()
        ):
            change += squares
            own.append(sums)
        residual = np.hstack(own) - (drift[:, self.stop] - drift[:, self.start])
        change += 2 * expected * np.array([self.running(self.stop, each) for each in residual])
        return rise.cumsum(axis=1), change.cumsum(axis=1)


def _steps(history: Histories, ages: Floats) -> Ints:
    # Ages tie often, and hashing is quicker than searching.
    codes, distinct = pd.factorize(history.age)
    return np.asarray(ages.searchsorted(distinct)[codes])


def _amounts(history: Histories) -> list[Floats]:
    return [np.ones(len(history.age)), np.where(np.isnan(history.cost), 0.0, history.cost)]


def _totals(history: Histories, ages: Floats) -> Floats:
    step = _steps(history, ages)
    return np.array([np.bincount(step, amounts, len(ages)) for amounts in _amounts(history)], float)


def _squares(
    history: Histories, ages: Floats, at_risk: Floats, drifts: Floats, start: Ints
) -> tuple[Floats, Floats]:
    """What these units' failures add to Σ S_i² at each step, and each unit's sum of jumps."""
    unit, step = history.unit, _steps(history, ages)
    squares, own = np.empty((2, len(ages))), np.empty((2, len(start)))
    for i, (amounts, drift) in enumerate(zip(_amounts(history), drifts, strict=True)):
        jump = amounts / at_risk[step]
        own[i] = np.bincount(unit, jump, len(start))
        before = jump.cumsum() - jump - (own[i].cumsum() - own[i] - drift[start])[unit] - drift[step]
        squares[i] = np.bincount(step, jump * (2 * before + jump), len(ages))
    return squares, own


def _curve(history: Histories, priced: bool, alpha: float) -> dict[str, Floats]:
    sets, kept = _RiskSets.of(history)
    entered = sets.running(sets.start)
    at_risk = entered - sets.running(sets.stop)
    means, variances = (values[:, kept] for values in sets.accumulate(history, at_risk))
    if not priced:
        means[1] = variances[1] = np.nan
    # The variance is one between units, so a few units must widen the bounds as in a t interval.
    sizes, which = np.unique(entered[kept], return_inverse=True)
    freedom = np.where(sizes > 1, sizes - 1, np.nan)
    reach = (special.stdtrit(freedom, 1 - alpha / 2) * np.sqrt(sizes / freedom))[which]
    curve = {"age": sets.ages[kept], "at_risk": at_risk[kept]}
    for name, prefix, mean, variance in zip(("mcf", "cost"), ("", "cost_"), means, variances, strict=True):
        se = np.sqrt(np.where(variance > 1e-12 * mean**2, variance, np.nan))
        with np.errstate(over="ignore"):
            factor = np.exp(reach * se / np.where(mean > 0, mean, np.nan))
        factor[factor > 1e100] = np.nan
        curve |= {name: mean, f"{prefix}se": se}
        curve |= {f"{prefix}lower": mean / factor, f"{prefix}upper": mean * factor}
    return curve


def _caveats(segment: str, history: Histories, unpriced: int, curve: dict[str, Floats]) -> Iterator[Note]:
    if np.isnan(curve["se"]).any():
        yield NoScatter(segment=segment)
    if 0 < unpriced < len(history.cost):
        yield UnpricedFailures(unpriced, len(history.cost), segment=segment)
    reached = np.maximum.accumulate(history.exit[np.argsort(history.entry)])
    has_gap = bool((np.sort(history.entry)[1:] > reached[:-1]).any())
    yield AgesWatched(float(history.entry.min()), has_gap, segment=segment)
