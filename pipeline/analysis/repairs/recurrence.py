"""Nelson's mean cumulative function of failures and of cost, with Lawless and Nadeau's variance."""

import numpy as np
import pandas as pd
from scipy import special

from ...core.phrases import age, counted, number
from ...schemas.records import Records
from ...schemas.recurrence import Recurrence
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from .histories import Histories, histories

_MOST_POINTS = 2000


def mean_cumulative(records: Records, results: Results) -> None:
    """The `recurrence` table."""
    curves, segments = [], []
    for segment, history in histories(records):
        if len(history.age):
            curves.append(_curve(history, records.config.alpha))
            segments.append(segment)
            _explain(segment, history, curves[-1], records.config.time_unit, results)
    if curves:
        rows = pd.DataFrame({name: np.concatenate([curve[name] for curve in curves]) for name in curves[0]})
        sizes = [len(curve["age"]) for curve in curves]
        results.add(Recurrence, rows.assign(segment=pd.Index(segments).repeat(sizes), mode=ALL))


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


def _explain(
    segment: str, history: Histories, curve: dict[str, np.ndarray], unit: str | None, results: Results
) -> None:
    if np.isnan(curve["se"]).any():
        results.notice(
            "Cumulative failures have no bounds at ages where one unit, or units with the same "
            "record, give no scatter to measure.",
            segment,
        )
    unpriced = int(np.isnan(history.cost).sum())
    if 0 < unpriced < len(history.cost):
        results.notice(
            f"No cost is recorded for {unpriced:,} of {counted(len(history.cost), 'failure')}, "
            "so the cumulative cost and the cost by mode are too low.",
            segment,
            warning=True,
        )
    first = history.entry.min()
    reached = np.maximum.accumulate(history.exit[np.argsort(history.entry)])
    has_gap = bool((np.sort(history.entry)[1:] > reached[:-1]).any())
    if has_gap:
        results.notice(
            "At some ages no unit was watched; cumulative failures leave those ages out.",
            segment,
            warning=True,
        )
    since = f"from {age(first, unit)} to" if first > 0 else "by"
    if first > 0:
        results.notice(
            f"Cumulative failures count from age {age(first, unit)}, the youngest watched.", segment
        )
    if segment == ALL and not has_gap:
        # The end of the curve rests on the few oldest units, so quote it where it is still well founded.
        at = np.flatnonzero(curve["at_risk"] >= curve["at_risk"].max() / 2)[-1]
        cost = f", costing {number(curve['cost'][at])}" if curve["cost"][at] > 0 else ""
        results.finding(
            f"{since} age {age(curve['age'][at], unit)} a unit averages "
            f"{number(curve['mcf'][at])} failures{cost}.",
            Urgency.NOTHING,
        )
