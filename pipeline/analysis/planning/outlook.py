"""From the moments of a count of failures to its prediction interval, spares and rows of `forecast`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...schemas.planning_settings import PlanningSettings
from ..samples import Floats

# Past this squared coefficient of variation, more doubt would lower a negative binomial's upper quantiles.
_MOST_DOUBT = 10.0
# Keeps counts inside a 64-bit integer when a curve runs away far past the data.
_MOST_FAILURES = 1e12


class Outlook(NamedTuple):
    """Counts of failures. For a fleet the arrays are (2, periods): in each period, and up to its end.

    expected: under the best model.
    mean, variance: over the plausible models and chance together.
    most: what the count cannot exceed.
    """

    expected: Floats
    mean: Floats
    variance: Floats
    most: Floats


class Moments(NamedTuple):
    """A count's mean and variance under the best model, and its mean under each plausible one."""

    expected: Floats
    chance: Floats
    plausible: Floats

    def outlook(self, most: float = np.inf) -> Outlook:
        """Chance and doubt together. The two highest draws are pulled in, or they alone would decide."""
        draws = np.sort(np.fmin(self.plausible, min(most, _MOST_FAILURES)), axis=0)
        draws[-2:] = draws[-3]
        expected, mean = np.fmin(self.expected, _MOST_FAILURES), draws.mean(axis=0)
        dispersion = np.divide(self.chance, expected, out=np.ones_like(mean), where=expected > 1e-9)
        return Outlook(expected, mean, dispersion * mean + draws.var(axis=0), np.full_like(mean, most))


@np.errstate(all="ignore")
def quantile(outlook: Outlook, fraction: float) -> Floats:
    """Of the negative binomial with these moments or, where they are tighter than Poisson's, the binomial."""
    mean = np.maximum(outlook.mean, 1e-12)
    excess = np.minimum((outlook.variance - mean) / mean**2, _MOST_DOUBT)
    result = np.ceil(mean + stats.norm.ppf(fraction) * np.sqrt(outlook.variance))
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
    keys: pd.DataFrame, outlooks: Sequence[Outlook], planning: PlanningSettings
) -> pd.DataFrame:
    """The periods of each row of `keys`: segment, mode, in_service, failures_seen, model."""
    stacked = Outlook(*(np.concatenate(values, axis=1) for values in zip(*outlooks, strict=True)))
    lower, upper = interval(stacked, planning.prediction_level)
    values = {
        "expected": stacked.expected,
        "lower": lower,
        "upper": upper,
        "spares": quantile(stacked, planning.service_level),
        "sd": np.sqrt(stacked.variance + (stacked.mean - stacked.expected) ** 2),
    }
    period = np.tile(np.arange(planning.periods), len(keys))
    ends = np.linspace(0, planning.horizon or 0, planning.periods + 1)
    return (
        keys.take(np.repeat(np.arange(len(keys)), planning.periods))
        .reset_index(drop=True)
        .assign(period=period + 1, t_start=ends[period], t_end=ends[period + 1])
        .assign(**{name: both[0] for name, both in values.items()})
        .assign(**{f"cumulative_{name}": both[1] for name, both in values.items()})
        .rename(columns={"expected": "expected_failures"})
    )
