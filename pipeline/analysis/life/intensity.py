"""The empirical failure intensity λ_N and the exposure-based hazard, by interval of age."""

import math
from collections.abc import Iterator

import numpy as np
from pandera.typing import DataFrame
from scipy.special import gammainccinv, gammaincinv

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.intensity import Intensity
from ...schemas.notes import Note
from ...schemas.notes.life import (
    EmptyIntervals,
    FailuresSpread,
    NoAges,
    WidthTooNarrow,
    WidthTooWide,
    WidthUnused,
)
from ..graph import analysis
from ..samples import Samples
from .exposure import Tally, tally

_FEWEST_BINS, _MOST_DEFAULT_BINS, _MOST_BINS = 5, 30, 1000


@analysis(step="intensity")
def empirical_intensity(samples: Samples, config: Config) -> tuple[DataFrame[Intensity], list[Note]]:
    """λ_N = failures / (units at risk at the start × width), and hazard = failures / exposure."""
    edges, notes = _edges(samples, config.intensity.width)
    bins = tally(samples, edges)
    lower, upper = _poisson_bounds(bins.failures, config.alpha)
    rows = samples.label(
        bins.sample,
        t_start=bins.start,
        t_end=bins.end,
        at_risk=bins.at_risk,
        failures=bins.failures,
        withdrawn=bins.withdrawn,
        exposure=bins.exposure,
        lambda_n=_ratio(bins.failures, bins.at_risk * (bins.end - bins.start)),
        hazard=_ratio(bins.failures, bins.exposure),
        hazard_lower=_ratio(lower, bins.exposure),
        hazard_upper=_ratio(upper, bins.exposure),
    )
    return rows, [*notes, *_gaps(samples, bins)]


def _poisson_bounds(count: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Garwood's exact two-sided bounds on the mean of a Poisson count."""
    distinct, index = np.unique(count, return_inverse=True)
    lower = np.where(distinct > 1e-9, gammaincinv(np.maximum(distinct, 1e-9), alpha / 2), 0.0)
    return lower[index], gammainccinv(distinct + 1, alpha / 2)[index]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)


def _round_up(value: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is not below the value."""
    power = math.floor(math.log10(value))
    return next(step for digit in (1, 2, 5, 10, 20) if (step := float(f"{digit}e{power}")) >= value)


def _multiples(width: float, oldest: float) -> Floats:
    """0, width, 2 × width and so on, to the first that is not below the oldest age."""
    steps = np.arange(math.ceil(oldest / width) + 2.0)
    # 3 × 0.3 is just below 0.9, and would put an age of 0.9 in the fourth interval. 3 × 3 / 10 is not.
    digits, _, power = np.format_float_scientific(width).partition("e")
    whole, _, decimals = digits.partition(".")
    shift = len(decimals) - int(power)
    edges = steps * int(whole + decimals) / 10.0**shift if 0 < shift <= 22 else steps * width
    return edges[: max(int(edges.searchsorted(oldest)), 1) + 1]


def _edges(samples: Samples, asked: float | None) -> tuple[list[Floats], list[Note]]:
    # Rice's rule for a histogram, on the failures: survivors add little to what a bin can show.
    wanted = np.clip(np.ceil(2 * np.cbrt(samples.failures)) * 1.5, _FEWEST_BINS, _MOST_DEFAULT_BINS)
    # Bins finer than the inspections would show only how their failures were shared out.
    blur = _ratio(
        samples.total(samples.count * samples.failed * (samples.time - samples.lower)), samples.failures
    )
    edges = []
    notes: list[Note] = []
    for i, (place, oldest) in enumerate(zip(samples.places, samples.oldest.tolist(), strict=True)):
        if i in samples.edges:
            edges.append(samples.edges[i])
            if asked and not np.allclose(np.diff(samples.edges[i]), asked, atol=0):
                notes.append(WidthUnused(**place))
        elif oldest == 0:
            edges.append(np.zeros(1))
            notes.append(NoAges(**place))
        else:
            width = asked or _round_up(np.fmax(oldest / wanted[i], min(blur[i], oldest / _FEWEST_BINS)))
            if asked and asked < oldest / _MOST_BINS:
                width = _round_up(oldest / _MOST_BINS)
                notes.append(WidthTooNarrow(asked, width, _MOST_BINS, **place))
            elif asked and asked >= oldest * _MOST_BINS:
                width = _round_up(oldest)
                notes.append(WidthTooWide(asked, width, **place))
            edges.append(_multiples(width, oldest))
    return edges, notes


def _gaps(samples: Samples, bins: Tally) -> Iterator[Note]:
    """Where the failures' ages are vaguer than the bins, or a bin had nobody in it."""
    shared = np.bincount(bins.sample, bins.shared, len(samples))
    for i in np.flatnonzero(shared):
        yield FailuresSpread(float(shared[i]), float(samples.failures[i]), **samples.places[i])
    empty = np.bincount(bins.sample, (bins.at_risk == 0) | (bins.exposure == 0), len(samples))
    for i in np.flatnonzero(empty):
        yield EmptyIntervals(int(empty[i]), **samples.places[i])
