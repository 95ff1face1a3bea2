"""From the moments of a count of failures to its prediction interval, spares and rows of `forecast`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from ...core.arrays import Floats
from ...schemas.forecast import Forecast
from ...schemas.planning_settings import PlanningSettings
from .age_terms import DRAWS

# Past this squared coefficient of variation, more doubt would lower a negative binomial's upper quantiles.
_MOST_DOUBT = 10.0
# Keeps counts inside a 64-bit integer when a curve runs away far past the data.
_MOST_FAILURES = 1e12
# Wilson and Hilferty's approximation fails beyond this.
_MOST_SPREAD = 0.7
# Sorted draws are averaged around their 5%, 50% and 95% points, so that no wild one decides.
_RANKS = (np.arange(DRAWS) + 0.5) / DRAWS
_LANDMARKS = 1.0 * (np.abs(_RANKS - np.array([[0.05], [0.5], [0.95]])) < 0.03)
_LANDMARKS /= _LANDMARKS.sum(axis=1, keepdims=True)
_TAIL_DEVIATE = float(_LANDMARKS[2] @ special.ndtri(_RANKS))


class Label(NamedTuple):
    """The columns of `forecast` that all the periods of one sample share."""

    segment: str
    mode: str
    in_service: int
    failures_seen: float
    model: str


class Outlook(NamedTuple):
    """Counts of failures. For a fleet they are (2, periods): in each period, and up to its end.

    expected: under the best model.
    mean, variance: of chance and doubt together, along a first axis of two: as the distribution's
        lower half has them, then its upper half, for doubt is lopsided.
    most: what the count cannot exceed.
    """

    expected: Floats
    mean: Floats
    variance: Floats
    most: Floats

    @property
    def squared_error(self) -> Floats:
        """The mean squared difference between the count and `expected`."""
        return np.asarray((self.variance + (self.mean - self.expected) ** 2).mean(axis=0))


class Moments(NamedTuple):
    """A count's mean and variance under the best model, and its mean under each plausible one.

    They are (2, periods), and `plausible` is (draws, 2, periods). By segment, that axis comes first.
    """

    expected: Floats
    chance: Floats
    plausible: Floats

    def of(self, segments: slice) -> "Moments":
        """The sum over these segments."""
        return Moments(*(values[segments].sum(axis=0) for values in self))

    def plus(self, other: "Moments") -> "Moments":
        """Of the two counts together."""
        return Moments(*(own + more for own, more in zip(self, other, strict=True)))

    def outlook(self, most: float = np.inf) -> Outlook:
        """Each half of the plausible means is matched by a gamma distribution, and chance added to it."""
        # The cube root of a gamma variable is nearly normal (Wilson and Hilferty).
        roots = np.cbrt(np.sort(np.fmin(self.plausible, min(most, _MOST_FAILURES)), axis=0))
        low, middle, high = np.tensordot(_LANDMARKS, roots, 1)
        reach = np.abs([low - middle, high - middle]) / (_TAIL_DEVIATE * np.maximum(middle, 1e-6))
        spread = np.minimum(2 * reach / (1 + np.sqrt(1 + 4 * reach**2)), _MOST_SPREAD)
        mean = (
            np.maximum(
                middle / (1 - spread**2), [0 * high, high / (1 + _TAIL_DEVIATE * spread[1] - spread[1] ** 2)]
            )
            ** 3
        )
        expected = np.fmin(self.expected, _MOST_FAILURES)
        dispersion = np.divide(self.chance, expected, out=np.ones_like(expected), where=expected > 1e-9)
        variance = dispersion * mean + (3 * spread * mean) ** 2
        return Outlook(expected, mean, variance, np.full_like(expected, most))


@np.errstate(all="ignore")
def quantile(outlook: Outlook, fraction: float) -> Floats:
    """Of the negative binomial with these moments or, where they are tighter than Poisson's, the binomial."""
    half = int(fraction > 0.5)
    mean, variance = np.maximum(outlook.mean[half], 1e-12), outlook.variance[half]
    excess = np.minimum((variance - mean) / mean**2, _MOST_DOUBT)
    result = np.ceil(mean + special.ndtri(fraction) * np.sqrt(variance))
    countable = mean < 1e8
    wide, tight = countable & (excess >= 0), countable & (excess < 0)
    size = 1 / np.maximum(excess[wide], 1e-6 / mean[wide])
    result[wide] = stats.nbinom.ppf(fraction, size, size / (size + mean[wide]))
    trials = np.ceil(np.clip(-1 / excess[tight], mean[tight], 1e6 * mean[tight] + 1) - 1e-6).clip(1)
    result[tight] = stats.binom.ppf(fraction, trials, np.minimum(mean[tight] / trials, 1))
    return np.asarray(np.clip(result, 0, outlook.most))


def interval(outlook: Outlook, level: float) -> tuple[Floats, Floats]:
    """The prediction interval, widened where needed to hold the expected count."""
    expected = outlook.expected.round(6)
    return (
        np.minimum(quantile(outlook, (1 - level) / 2), np.floor(expected)),
        np.maximum(quantile(outlook, (1 + level) / 2), np.ceil(expected)),
    )


def forecast_rows(
    labels: Sequence[Label], outlooks: Sequence[Outlook], planning: PlanningSettings
) -> pd.DataFrame:
    """Rows of `forecast`: the periods of each label's outlook."""
    if not labels:
        return Forecast.no_own_rows()
    keys = pd.DataFrame(labels)
    stacked = Outlook(*(np.concatenate(values, axis=-1) for values in zip(*outlooks, strict=True)))
    lower, upper = interval(stacked, planning.prediction_level)
    values = {
        "expected": stacked.expected,
        "lower": lower,
        "upper": upper,
        "spares": quantile(stacked, planning.service_level),
        "sd": np.sqrt(stacked.squared_error),
    }
    period = np.tile(np.arange(planning.periods), len(keys))
    ends = np.linspace(0, planning.horizon or 0, planning.periods + 1)
    return (
        keys.take(np.repeat(np.arange(len(keys)), planning.periods))
        .reset_index(drop=True)
        .assign(period=period + 1, t_start=ends[period], t_end=ends[period + 1])
        .assign(**{name: both[0] for name, both in values.items()})
        .assign(**{f"cumulative_{name}": both[1] for name, both in values.items()})
        .assign(prediction_level=planning.prediction_level, service_level=planning.service_level)
        .rename(columns={"expected": "expected_failures"})
    )
