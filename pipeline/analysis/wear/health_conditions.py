"""Operating conditions: columns that move the features but do not follow age, such as load or regime."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...core.arrays import Floats, Ints
from .health_features import Histories, follows_age, trends

_MOST_CONDITIONS = 3
_MOST_REGIMES = 12
_MOST_ROWS = 10_000
_SHORTLIST = 12
# A condition must explain this share of some feature's variance; less is left to the weights.
_WORTH_CORRECTING = 0.3


class _Condition(NamedTuple):
    """A column and the ranges it was seen in: one a regime, or just one if it varies smoothly."""

    column: int
    low: Floats
    high: Floats

    @property
    def blur(self) -> float:
        """The share of its span that the ranges fill: little for a setting, more for a sensor."""
        return float(np.sum(self.high - self.low) / (self.high[-1] - self.low[0]))

    def terms(self, value: Floats) -> Floats:
        """Its regressors: indicators of the regimes, or a parabola. NaN outside the ranges."""
        inside = (value[:, None] >= self.low) & (value[:, None] <= self.high)
        scaled = (2 * value - self.low[0] - self.high[0]) / (self.high[0] - self.low[0])
        terms = inside[:, 1:] if len(self.low) > 1 else np.column_stack([scaled, scaled**2])
        return np.where(inside.any(axis=1, keepdims=True), terms, np.nan)


def _condition(column: int, value: Floats, unit: Ints) -> _Condition:
    ordered = np.unique(value[np.isfinite(value)])
    span = ordered[-1] - ordered[0]
    gaps = np.flatnonzero(np.diff(ordered) > span / 50)
    low, high = ordered[np.r_[0, gaps + 1]], ordered[np.r_[gaps, -1]]
    if len(low) <= _MOST_REGIMES and np.sum(high - low) < span / 5:
        # A regime of only a few units would learn those units' own quirks.
        shared = [
            len(np.unique(unit[(value >= a) & (value <= b)])) >= 4 for a, b in zip(low, high, strict=True)
        ]
        if all(shared):
            return _Condition(column, low - span / 101, high + span / 101)
    return _Condition(column, ordered[:1] - span / 4, ordered[-1:] + span / 4)


@dataclass(frozen=True)
class Conditions:
    """The conditions found, the means of their terms, and each term's effect on each feature."""

    found: list[_Condition]
    usual: Floats
    effect: Floats

    @property
    def columns(self) -> list[int]:
        """Where the conditions stand among the features."""
        return [condition.column for condition in self.found]

    def shift(self, settings: Floats, columns: Ints) -> Floats:
        """What the conditions' `settings` add to some features; NaN under a condition never seen."""
        terms = [condition.terms(value) for condition, value in zip(self.found, settings.T, strict=True)]
        return (np.hstack([settings[:, :0], *terms]) - self.usual) @ self.effect[:, columns]

    def correct(self, values: Floats) -> Floats:
        """Every feature as it would read under average conditions; NaN for the conditions themselves."""
        return values - self.shift(values[:, self.columns], np.arange(values.shape[1]))


def _regress(design: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each column's coefficients and residuals, from the rows where it and the design are known."""
    seen = np.isfinite(values) & np.isfinite(design).all(axis=1, keepdims=True)
    x, width = np.nan_to_num(design), design.shape[1]
    gram = (seen.T.astype(float) @ (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)).reshape(
        -1, width, width
    )
    inverse = np.linalg.pinv(gram, rcond=1e-12, hermitian=True)
    coefficients = np.einsum("fpq,qf->pf", inverse, x.T @ np.where(seen, values, 0))
    return coefficients, np.where(seen, values - x @ coefficients, np.nan)


def _variance(residual: Floats, fitted: int) -> Floats:
    return np.asarray(
        np.nansum(residual**2, axis=0) / np.maximum(np.isfinite(residual).sum(axis=0) - fitted, 1e-9)
    )


def find_conditions(histories: Histories, alpha: float) -> Conditions:
    """Add conditions one at a time, while one explains much of what wear and the others leave."""
    count, width = histories.values.shape
    rows = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_ROWS])
    unit, values = histories.unit[rows], histories.values[rows]
    design = np.vander(histories.age[rows] / histories.life[unit], 4)
    centred = values - np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
    rounding = 1e-14 * _variance(centred, 0) + 1e-24 * _variance(values, 0)
    conditions = Conditions([], np.zeros(0), np.zeros((0, width)))
    residual = _regress(design, centred)[1]
    chance_r2 = 1 / np.maximum(np.bincount(histories.unit) - 1, 1)[:, None]
    while len(conditions.found) < _MOST_CONDITIONS:
        left = _variance(residual, design.shape[1])
        alive = left > rounding
        trend = trends(histories._replace(values=conditions.correct(histories.values)))
        strength, follows = follows_age(trend, alpha)
        # Wear that rises in some units and falls in others is no condition either.
        follows |= np.mean(np.nan_to_num(trend**2 - chance_r2), axis=0) > _WORTH_CORRECTING
        candidates = np.flatnonzero(alive & ~follows & (np.isfinite(values).mean(axis=0) >= 0.75))
        standard = np.nan_to_num(residual) / np.sqrt(np.where(alive, left, np.inf))
        linear = np.sum((standard[:, candidates].T @ standard) ** 2, axis=1)
        tried = []
        for column in candidates[np.argsort(-linear, kind="stable")[:_SHORTLIST]]:
            condition = _condition(int(column), values[:, column], unit)
            terms = condition.terms(values[:, column])
            fitted = design.shape[1] + terms.shape[1]
            after = _variance(_regress(np.hstack([design, terms]), centred)[1], fitted)
            explained = np.where(alive, 1 - after / np.where(alive, left, 1), 0)
            explained[column] = 0
            # A column that seldom changes, such as a unit's site, offers that few independent trials.
            known = values[np.isfinite(values[:, column]), column]
            trials = np.minimum(np.count_nonzero(np.diff(known)) + 1, np.isfinite(residual).sum(axis=0))
            by_chance = stats.beta.isf(
                alpha / width**2, terms.shape[1] / 2, np.maximum(trials - fitted, 1) / 2
            )
            if gain := explained[explained > np.maximum(by_chance, _WORTH_CORRECTING)].sum():
                tried.append((gain, condition))
        if not tried:
            break
        # A sensor swamped by load explains as much as the load does, but holds some wear too.
        best = max(gain for gain, _ in tried)
        near = [condition for gain, condition in tried if gain >= 0.9 * best]
        chosen = min(near, key=lambda condition: (condition.blur, strength[condition.column]))
        design = np.hstack([design, chosen.terms(values[:, chosen.column])])
        coefficients, residual = _regress(design, centred)
        found, effect = [*conditions.found, chosen], coefficients[4:]
        spent = _variance(residual, design.shape[1]) <= rounding
        spent[[condition.column for condition in found]] = True
        residual[:, spent] = effect[:, spent] = np.nan
        conditions = Conditions(found, np.nanmean(design[:, 4:], axis=0), effect)
    return conditions
