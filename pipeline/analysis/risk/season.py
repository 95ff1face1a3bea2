"""How the rate goes with the month of the year."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats
from ...core.time_units import DAYS_A_YEAR
from . import gaussian
from .spells import Spells
from .units import Units

_MONTH = DAYS_A_YEAR / 12
# With less than about two years, a season cannot be told from a change.
_FEWEST_MONTHS, _FEWEST_FAILURES = 22, 24
_TURNS = 2 * np.pi * (np.arange(12)[:, None] - np.arange(12)) / 12
# A wave, a narrower peak, or months that each go their own way; each at several strengths.
_SHAPES = [np.cos(_TURNS), np.exp(2 * np.cos(_TURNS) - 2), np.cos(_TURNS) / 2 + np.eye(12) / 2]
_PRIORS = np.array([spread**2 * shape for spread in (0.15, 0.4, 1.0) for shape in _SHAPES])
_COST = 2.5


@dataclass(frozen=True)
class Season:
    """The ratio in each month, January first, with a mean of 1; and the standard error of its logarithm."""

    ratios: Floats
    errors: Floats

    def mean(self, first: Floats, last: Floats) -> Floats:
        """The mean ratio between two days, counted from a New Year's Day."""
        last = np.maximum(last, first + 1e-3)
        return np.asarray((self._total(last) - self._total(first)) / (last - first))

    def _total(self, day: Floats) -> Floats:
        years, rest = np.divmod(day, DAYS_A_YEAR)
        months = np.interp(rest, np.arange(13) * _MONTH, np.append(0, self.ratios.cumsum()))
        return np.asarray(years * DAYS_A_YEAR + months * _MONTH)


def season_of(spells: Spells, units: Units) -> Season | None:
    """Each month against the year around it, so that neither ageing nor a slow change is taken for it."""
    if units.days is None or spells.failures < _FEWEST_FAILURES:
        return None

    def month_of(run: Spells, age: Floats) -> Floats:
        return units.day(run.unit, age) / _MONTH

    origin, end = np.inf, -np.inf
    for run in spells.runs():
        last = month_of(run, run.stop)
        origin, end = np.floor(last[run.failed].min(initial=origin)), last.max(initial=end)
    if (months := int(np.ceil(end - origin))) < _FEWEST_MONTHS:
        return None
    exposure, failures, by_unit = np.zeros(months), np.zeros(months), units.size / units.days
    for run in spells.runs():
        first, last = ((month_of(run, age) - origin).clip(0) for age in (run.start, run.stop))
        weight = run.count * by_unit[run.unit]
        exposure += _time_before(last, weight, months) - _time_before(first, weight, months)
        failures += np.bincount(last.astype(int).clip(0, months - 1), run.count * run.failed, months)
    exposure = exposure.clip(0)

    month, year = (np.arange(months) + int(origin)) % 12, np.r_[0.5, np.ones(11), 0.5]
    logs, around = np.zeros(12), ndimage.convolve1d(failures, year, mode="constant")
    for _ in range(3):
        usual = exposure * np.exp(logs[month])
        due = usual * around / np.maximum(ndimage.convolve1d(usual, year, mode="constant"), 1e-300)
        seen, expected = np.bincount(month, failures, 12), np.bincount(month, due, 12)
        # Months that swing together over the whole fleet carry less than their failures suggest.
        fitted = (due * (seen / np.maximum(expected, 1e-300))[month])[due > 0]
        swing = ((failures[due > 0] - fitted) ** 2 / np.maximum(fitted, 0.5)).sum()
        swing = max(swing / max(0.92 * len(fitted) - 12, 1), 1)
        information = (np.diag(expected) - np.outer(expected, expected) / expected.sum()) / swing
        score = (seen - expected * seen.sum() / expected.sum()) / swing + information @ logs
        support = gaussian.evidence(_PRIORS, information, score)
        if support.max() < _COST:
            return None
        doubt = gaussian.covariance(_PRIORS[support.argmax()], information)
        logs += (doubt @ score - logs).clip(-1, 1)
    centre = np.eye(12) - 1 / 12
    return Season(np.exp(logs) / np.exp(logs).mean(), np.sqrt((centre @ doubt @ centre).diagonal().clip(0)))


def _time_before(moment: Floats, weight: Floats, months: int) -> Floats:
    """By month, the weighted time in it that lies before the moments."""
    month = moment.astype(int)
    later = weight.sum() - np.bincount(month, weight, months + 1).cumsum()
    return np.asarray((later + np.bincount(month, weight * (moment - month), months + 1))[:months])
