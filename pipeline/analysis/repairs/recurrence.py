"""Nelson's mean cumulative function of failures and of cost, with Lawless and Nadeau's variance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.recurrence import AgesWatched, NoScatter, UnpricedFailures
from ...schemas.records import EventLog
from ...schemas.recurrence import Recurrence
from ...schemas.table import ALL
from ..graph import analysis
from .histories import Histories, histories

_MOST_POINTS = 2000


@analysis(step="recurrence")
def mean_cumulative(config: Config, log: EventLog) -> tuple[DataFrame[Recurrence], list[Note]]:
    """A unit's mean failures and cost by each age, in every segment that has a failure."""
    curves, segments = [], []
    notes: list[Note] = []
    for segment, history in histories(log):
        if len(history.age):
            curves.append(_curve(history, config.alpha))
            segments.append(segment)
            notes += _caveats(segment, history, curves[-1])
    if not curves:
        return Recurrence.no_own_rows(), notes
    rows = pd.DataFrame({name: np.concatenate([curve[name] for curve in curves]) for name in curves[0]})
    sizes = [len(curve["age"]) for curve in curves]
    return rows.assign(segment=pd.Index(segments).repeat(sizes), mode=ALL), notes


class _RiskSets:
    """Who is watched at each failure age. A cell is one unit's failures at one age."""

    def __init__(self, history: Histories) -> None:
        self.cells = np.flatnonzero(np.r_[True, (np.diff(history.unit) != 0) | (np.diff(history.age) != 0)])
        self.unit = history.unit[self.cells]
        self.ages, self.step = np.unique(history.age[self.cells], return_inverse=True)
        self.start = np.where(history.entry > 0, np.searchsorted(self.ages, history.entry, "right"), 0)
        # A unit that fails at the moment it enters was evidently being watched.
        np.minimum.at(self.start, self.unit, self.step)
        self.stop = np.searchsorted(self.ages, history.exit, "right")
        self.entered = self._running(self.start)
        self.at_risk = self.entered - self._running(self.stop)

    def _running(self, steps: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(steps, weights, len(self.ages) + 1).cumsum()[:-1]

    def accumulate(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean cumulative amount, and its variance Σ S_i², S_i being unit i's summed residual.

        The S_i sum to zero, so those of the units at risk sum to minus those of the units gone.
        That gives each step of the variance without a units-by-ages array.
        """
        jump = np.add.reduceat(amounts, self.cells) / self.at_risk[self.step]
        rise = np.bincount(self.step, jump)
        expected = rise / self.at_risk
        drift = np.r_[0, expected.cumsum()]
        own = np.bincount(self.unit, jump, len(self.start))
        earlier = jump.cumsum() - jump - (own.cumsum() - own)[self.unit]
        before = earlier - (drift[self.step] - drift[self.start][self.unit])
        gone = self._running(self.stop, own - (drift[self.stop] - drift[self.start]))
        change = np.bincount(self.step, jump * (2 * before + jump)) + expected * (2 * gone - rise)
        return rise.cumsum(), change.cumsum()


def _curve(history: Histories, alpha: float) -> dict[str, np.ndarray]:
    sets = _RiskSets(history)
    size = len(sets.ages)
    kept = np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int)
    # The variance is one between units, so a few units must widen the bounds as in a t interval.
    sizes, which = np.unique(sets.entered[kept], return_inverse=True)
    freedom = np.where(sizes > 1, sizes - 1, np.nan)
    reach = (special.stdtrit(freedom, 1 - alpha / 2) * np.sqrt(sizes / freedom))[which]
    curve = {"age": sets.ages[kept], "at_risk": sets.at_risk[kept]}
    for name, prefix, amounts in (("mcf", "", np.ones(len(history.age))), ("cost", "cost_", history.cost)):
        mean = variance = np.full(len(kept), np.nan)
        if not np.isnan(amounts).all():
            mean, variance = (values[kept] for values in sets.accumulate(np.nan_to_num(amounts)))
        se = np.sqrt(np.where(variance > 1e-12 * mean**2, variance, np.nan))
        with np.errstate(over="ignore"):
            factor = np.exp(reach * se / np.where(mean > 0, mean, np.nan))
        factor[factor > 1e100] = np.nan
        curve |= {name: mean, f"{prefix}se": se}
        curve |= {f"{prefix}lower": mean / factor, f"{prefix}upper": mean * factor}
    return curve


def _caveats(segment: str, history: Histories, curve: dict[str, np.ndarray]) -> Iterator[Note]:
    if np.isnan(curve["se"]).any():
        yield NoScatter(segment=segment)
    unpriced = int(np.isnan(history.cost).sum())
    if 0 < unpriced < len(history.cost):
        yield UnpricedFailures(unpriced, len(history.cost), segment=segment)
    reached = np.maximum.accumulate(history.exit[np.argsort(history.entry)])
    has_gap = bool((np.sort(history.entry)[1:] > reached[:-1]).any())
    yield AgesWatched(float(history.entry.min()), has_gap, segment=segment)
