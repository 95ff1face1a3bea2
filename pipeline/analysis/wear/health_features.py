"""Which features track wear, and the weights that combine them into one index."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...core.arrays import Flags, Floats, Ints
from .health_paths import shape

_MOST_FEATURES = 40


class Histories(NamedTuple):
    """The readings of units that ran to failure, sorted by unit and age, and each unit's life."""

    unit: Ints
    age: Floats
    values: Floats
    life: Floats

    def take(self, kept: Flags, columns: Ints) -> "Histories":
        """Some of the units, numbered afresh, and some of the features."""
        rows = np.flatnonzero(kept[self.unit])
        unit = (np.cumsum(kept) - 1)[self.unit[rows]]
        return Histories(unit, self.age[rows], self.values[np.ix_(rows, columns)], self.life[kept])


def _unit_sums(unit: Ints, values: Floats) -> Floats:
    return np.add.reduceat(values, np.flatnonzero(np.diff(unit, prepend=-1)), axis=0)


def _centred(unit: Ints, values: Floats, seen: Flags) -> tuple[Floats, Floats]:
    """Values less their unit's mean (0 where missing), and those means."""
    count = _unit_sums(unit, seen.astype(float))
    means = _unit_sums(unit, np.where(seen, values, 0)) / np.maximum(count, 1)
    return np.where(seen, values - means[unit], 0), means


def trends(histories: Histories) -> Floats:
    """The correlation of each feature with age, by unit; NaN where a unit has under two readings of it."""
    unit, found = histories.unit, []
    for first in range(0, histories.values.shape[1], 16):
        values = histories.values[:, first : first + 16]
        seen = np.isfinite(values)
        x, _ = _centred(unit, (histories.age / histories.life[unit])[:, None], seen)
        y, means = _centred(unit, values, seen)
        xx, yy = _unit_sums(unit, x * x), _unit_sums(unit, y * y)
        # What centring leaves of a constant is rounding, which must not pass for a trend.
        moves = (xx > 1e-20) & (yy > (1e-10 * means) ** 2)
        r = _unit_sums(unit, x * y) / np.sqrt(np.where(moves, xx * yy, np.inf))
        found.append(np.where(xx > 1e-20, r, np.nan))
    return np.hstack(found)


def follows_age(trend: Floats, alpha: float) -> tuple[Floats, Flags]:
    """Each feature's |t| for moving the same way in unit after unit, and whether that is beyond chance.

    Units, not readings, are the independent trials of the t test, so drifting noise does not fool it.
    """
    seen = np.isfinite(trend)
    n = np.maximum(seen.sum(axis=0), 2)
    mean = np.nansum(trend, axis=0) / n
    t = np.abs(mean) / np.sqrt(np.nansum((trend - mean) ** 2, axis=0) / (n - 1) / n + 1e-12)
    passed = (2 * stats.t.sf(t, n - 1) < alpha / len(n)) & (seen.sum(axis=0) >= max(5, len(trend) / 4))
    return t, passed


def tracking(trend: Floats, alpha: float) -> Ints:
    """The features that follow age, strongest first."""
    t, passed = follows_age(trend, alpha)
    order = np.argsort(-t, kind="stable")
    return order[passed[order]][:_MOST_FEATURES]


@dataclass(frozen=True)
class Index:
    """Σ share·(feature − new)/(failed − new): 0 for a typical new unit, and 1 for one as it fails."""

    new: Floats
    failed: Floats
    share: Floats
    scatter: Floats

    def read(self, values: Floats) -> tuple[Floats, Floats]:
        """The index of each row from the features it has, and the row's weight (1 when it has all)."""
        worn = (values - self.new) / (self.failed - self.new)
        share = np.where(np.isfinite(worn), self.share, 0)
        total = share.sum(axis=1)
        variance = np.maximum(np.sum(share @ self.scatter * share, axis=1), 1e-300)
        weight = np.minimum(self.share @ self.scatter @ self.share * total**2 / variance, 1)
        usable = total > 1e-6
        index = np.sum(share * np.nan_to_num(worn), axis=1) / np.where(usable, total, np.nan)
        return index, np.where(usable, weight, 0)


def _covariance(centred: Floats, seen: Flags, trials: float) -> Floats:
    """From the pairs seen together, shrunk to its diagonal the more as there are fewer trials."""
    flags = seen.astype(float)
    roots, axes = np.linalg.eigh(centred.T @ centred / np.maximum(flags.T @ flags, 1))
    covariance = axes * np.maximum(roots, 0) @ axes.T
    shrink = len(roots) / (len(roots) + trials)
    return np.asarray((1 - shrink) * covariance + shrink * np.diag(np.diag(covariance) + 1e-9))


def weigh(histories: Histories, curvature: Floats, power: float, persistence: float) -> Index:
    """The least noisy combination (generalised least squares), given each unit's curvature.

    Scatter from reading to reading averages out; differences between units at failure do not.
    `persistence` is how much more the second counts.
    """
    unit, values, seen = histories.unit, histories.values, np.isfinite(histories.values)
    worn = shape((histories.age / histories.life[unit]) ** power, curvature[unit])
    x, x_mean = _centred(unit, worn[:, None], seen)
    y, y_mean = _centred(unit, values, seen)
    xx, xy, count = _unit_sums(unit, x * x), _unit_sums(unit, x * y), _unit_sums(unit, seen.astype(float))
    rise = xy.sum(axis=0) / np.maximum(xx.sum(axis=0), 1e-300)
    new = np.average(y_mean - rise * x_mean, axis=0, weights=count + 1e-300)
    rise = np.where(np.abs(rise) > 0, rise, 1e6 * (1 + np.abs(y).max(axis=0)))
    y, xy, y_mean = y / rise, xy / rise, (y_mean - new) / rise
    # A unit with few readings borrows the fleet's slope, which is now 1.
    slope = (xy + 0.1) / (xx + 0.1)
    scatter = _covariance(y - slope[unit] * x, seen, len(unit) - len(count))
    ends = _covariance(np.where(count > 0, y_mean + slope * (1 - x_mean) - 1, 0), count > 0, len(count))
    share = np.linalg.solve(scatter + persistence * ends, np.ones(len(rise)))
    return Index(new, new + rise, share / share.sum(), scatter + ends)
