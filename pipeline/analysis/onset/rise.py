"""A test of 'the hazard never increases' against 'it rises and stays up'.

Measured in exposure rather than age, the failures of a constant hazard are uniform whatever the
censoring and entry. So the null distribution depends on the number of failures alone, and one
seeded simulation serves every sample of about that size. A falling hazard only lowers the scores.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..samples import Floats, Ints
from .history import History, Rows

_DRAWS = 3999
_SEED = 1983
# Fewer draws than this beyond a statistic are too few to count on.
_TAIL = 20
# Shares of all exposure. Finer at the end, where a few old units may hold all the evidence.
_CELLS = np.concatenate([[0, 0.01, 0.025], np.arange(1, 19) / 20, [0.925, 0.95, 0.965, 0.98, 0.99, 0.996, 1]])
_STARTS = (0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85)
_KNEES = (0, 0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)


@dataclass(frozen=True)
class _Contrasts:
    """Rising weights on the cells, one column each, of mean 0 and variance 1 inside their window."""

    window: Floats
    weight: Floats
    skew: Floats
    prior: Floats


@functools.cache
def _contrasts() -> _Contrasts:
    middle = (_CELLS[1:] + _CELLS[:-1])[:, None] / 2
    # A window that starts late leaves out early failures, which would hide the rise.
    shapes = [
        (start, knee, power)
        for start in _STARTS
        for knee in _KNEES
        for power in (0, 1, 2)
        if knee > start or (knee == start and power)
    ]
    starts, knees, powers = np.array(shapes).T
    window = (middle > starts).astype(float)
    rise = np.where(middle > knees, np.abs(middle - knees) ** powers, 0.0)
    # Most weight on a gradual, late rise after some early failures. This moves power, not validity.
    prior = np.where((starts > 0.1) & (starts < 0.6), 1, 0.1) * np.where(powers > 0, 1, 0.3)
    prior *= (0.2 + knees) * np.where(knees > 0.9, 0.2, 1)
    chance = window * np.diff(_CELLS)[:, None]
    chance /= chance.sum(axis=0)
    weight = window * (rise - (chance * rise).sum(axis=0))
    weight /= np.sqrt((chance * weight**2).sum(axis=0))
    return _Contrasts(window, weight, (chance * weight**3).sum(axis=0), prior / prior.sum())


def _scores(counts: Floats) -> Floats:
    contrasts = _contrasts()
    root = np.sqrt(np.maximum(counts @ contrasts.window, 1.0))
    score = np.maximum(counts @ contrasts.weight / root, 0)
    # Wilson and Hilferty's cube root, or one failure in a thin cell would outweigh all the rest.
    skew = np.maximum(contrasts.skew, 1e-3) / root
    return 6 / skew * (np.cbrt(1 + skew * score / 2) - 1)


def _statistic(counts: Floats) -> Floats:
    """The likelihood ratio averaged over the contrasts, which has more power than their maximum."""
    return np.exp(np.minimum(_scores(counts) ** 2 / 2, 200)) @ _contrasts().prior


@functools.cache
def _null(failures: int) -> Floats:
    counts = np.random.default_rng([_SEED, failures]).multinomial(failures, np.diff(_CELLS), _DRAWS)
    return np.sort(np.concatenate([_statistic(part) for part in np.array_split(counts.astype(float), 32)]))


def _size(failures: float) -> int:
    """The simulated size that stands for this one: the null changes ever more slowly."""
    if failures <= 12:
        return max(round(failures), 1)
    return round(12 * 1.5 ** min(round(np.log(failures / 12) / np.log(1.5)), 13))


def cell_counts(past: History) -> Floats:
    """Failures in fixed shares of the exposure."""
    ages = past.age_at(_CELLS)
    ages[0], ages[-1] = 0.0, 1.0
    counts = np.diff(past.failures_to(ages))
    # Where watching ends at a failure, that failure is last by construction and is no evidence.
    if len(past.points) and past.points[-1] == 1:
        counts[-1] -= 1
    return np.maximum(counts, 0)


def p_value(counts: Floats, dispersion: float = 1.0) -> float:
    """How often a constant hazard looks this much like a rise."""
    counts = counts / dispersion
    null, statistic = _null(_size(counts.sum())), _statistic(counts) * (1 - 1e-9)
    if statistic > null[-_TAIL]:
        # A floor of one in all the draws would bury one worn segment among a thousand sound ones.
        # The tail of a likelihood ratio falls at least as fast as its reciprocal.
        return float(_TAIL / (_DRAWS + 1) * null[-_TAIL] / statistic)
    return float(_DRAWS + 1 - np.searchsorted(null, statistic)) / (_DRAWS + 1)


def dispersion(rows: Rows, unit: Ints, past: History, counts: Floats) -> float:
    """How many times more a repairable sample's counts vary than Poisson counts; at least 1.

    Bursts show in the residuals of the spells. Units that differ, and are watched over different
    ages, show in each unit's share of the strongest contrast. The larger of the two is taken.
    """
    ages = past.age_at(_CELLS)
    exposure = np.diff(_CELLS) * past.exposure[-1]
    # Few pieces: enough that a real trend is not taken for noise, too few to follow one burst.
    pieces = np.clip(counts.sum() // 20, 1, 4)
    piece = ((_CELLS[1:] + _CELLS[:-1]) / 2 * pieces).astype(int)
    rate = (np.bincount(piece, counts) / np.bincount(piece, exposure))[piece]
    cell = np.clip(np.searchsorted(ages, rows.time) - 1, 0, len(counts) - 1)

    def residuals(weight: Floats) -> Floats:
        expected = np.append(0.0, np.cumsum(weight * rate * np.diff(ages)))
        due = np.interp(rows.time, ages, expected) - np.interp(rows.entry, ages, expected)
        return np.asarray(rows.failed * weight[cell] - due)

    bursts = (residuals(np.ones(len(counts))) ** 2).sum() / max(rows.failed.sum() - pieces, 1)
    weight = _contrasts().weight[:, _scores(counts).argmax()]
    by_unit = np.bincount(unit, residuals(weight))
    poisson = max((weight**2 * rate * exposure).sum(), 1.0)
    return float(max(1.0, bursts, (by_unit**2).sum() / poisson))
