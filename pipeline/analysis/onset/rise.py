"""A test of 'the hazard never increases' against 'it rises and stays up'.

Measured in exposure rather than age, the failures of a constant hazard are uniform whatever the
censoring and entry. So the null distribution depends on the number of failures alone, and one
seeded simulation serves every sample of about that size. A falling hazard only lowers the scores.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..histories import Histories
from .history import History, Rows

_DRAWS = 3999
_SEED = 1983
_EARLY = 0.2
# Shares of all exposure. Finer at the end, where a few old units may hold all the evidence.
_CELLS = np.concatenate([[0, 0.01, 0.025], np.arange(1, 19) / 20, [0.925, 0.95, 0.965, 0.98, 0.99, 0.996, 1]])
# Where each window starts, and its weight. A late start leaves out early failures, which hide a rise.
_WINDOWS = {0: 0.03, 0.1: 0.1, 0.2: 0.5, 0.3: 1.0, 0.4: 1.0, 0.5: 0.3, 0.7: 0.02}
_KNEES = (0, 0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
# The weights of a step, a ramp and a parabola.
_POWERS = np.array([0.1, 1.0, 2.0])
_FROM_NEW = 0.08
# Each rise is sized to be found about this many standard errors out, were it small.
_STRENGTH = 6.0
_LADDER = 1.25
# Ages are coarse where one step holds this share of the exposure.
_COARSE = 0.1
# Outside these p-values a null of the sample's own steps changes no verdict, and is not worth its time.
_IN_DOUBT = (0.002, 0.4)
# The trend is sized, in standard errors, where a test at 5% has a power of 80%.
_TREND = 2.5


@dataclass(frozen=True)
class _Contrasts:
    """Rises on the cells, one column each, of variance 1 inside their window. `columns` has each window's."""

    window: Floats
    rise: Floats
    mean: Floats
    prior: Floats
    columns: list[slice]


@functools.cache
def _contrasts() -> _Contrasts:
    shapes = [
        (start, knee, power, weight * _POWERS[power])
        for start, weight in _WINDOWS.items()
        for knee in _KNEES
        for power in (0, 1, 2)
        if knee > start or (knee == start and power)
    ]
    starts, knees, powers, prior = np.array(shapes).T
    # Late rises are the hardest to find, so they get most weight. This moves power, not validity.
    prior = prior * (0.02 + knees**3) * np.where(knees > 0.9, 0.05, 1)
    prior = prior / prior.sum() + _FROM_NEW * (knees == 0)
    middle = (_CELLS[1:] + _CELLS[:-1])[:, None] / 2
    window = (middle > starts).astype(float)
    rise = np.where(middle > knees, np.abs(middle - knees) ** powers, 0.0)
    chance = window * np.diff(_CELLS)[:, None]
    chance /= chance.sum(axis=0)
    mean = (chance * rise).sum(axis=0)
    spread = np.sqrt((chance * (rise - mean) ** 2).sum(axis=0))
    ends = starts.searchsorted([*_WINDOWS, 1]).tolist()
    columns = list(map(slice, ends[:-1], ends[1:]))
    return _Contrasts(window, rise / spread, mean / spread, prior / prior.sum(), columns)


@functools.cache
def _evidence(rung: int) -> Floats:
    """What a failure in each cell adds to each log-likelihood ratio, with _LADDER**rung in the window."""
    contrasts, height = _contrasts(), _STRENGTH / _LADDER ** (rung / 2)
    return contrasts.window * (np.log1p(height * contrasts.rise) - np.log1p(height * contrasts.mean))


def _log_ratios(counts: Floats) -> Floats:
    """Each rise against a constant hazard, given the number of failures in its window."""
    contrasts = _contrasts()
    totals = counts @ contrasts.window[:, [own.start for own in contrasts.columns]]
    rungs = np.round(np.log(np.maximum(totals, 1.0)) / np.log(_LADDER)).astype(int)
    ratios = np.empty((*counts.shape[:-1], len(contrasts.prior)))
    for own, rung_of in zip(contrasts.columns, rungs.T, strict=True):
        for rung in set(rung_of.ravel().tolist()):
            rows = rung_of == rung
            ratios[rows, own] = counts[rows] @ _evidence(rung)[:, own]
    return ratios


def _statistic(counts: Floats) -> Floats:
    """The likelihood ratio averaged over the contrasts, which has more power than their maximum."""
    return np.exp(np.minimum(_log_ratios(counts), 200)) @ _contrasts().prior


@functools.cache
def _null(failures: int) -> Floats:
    counts = np.random.default_rng([_SEED, failures]).multinomial(failures, np.diff(_CELLS), _DRAWS)
    return np.sort(np.concatenate([_statistic(part) for part in np.array_split(counts.astype(float), 8)]))


def _size(failures: float) -> int:
    """The simulated size that stands for this one: the null changes ever more slowly."""
    if failures <= 12:
        return max(round(failures), 1)
    step = _LADDER if failures < 150 else _LADDER**3
    return round(step ** round(np.log(min(failures, 3000)) / np.log(step)))


def cell_counts(past: History) -> Floats:
    """Failures in fixed shares of the exposure."""
    ages = past.age_at(_CELLS)
    ages[0], ages[-1] = 0.0, 1.0
    counts = np.diff(past.failures_to(ages))
    # Where watching ends at a failure, that failure is last by construction and is no evidence.
    if len(past.points) and past.points[-1] == 1:
        counts[-1] -= 1
    return np.maximum(counts, 0)


def _on_steps(counts: Floats, past: History) -> float:
    """The p-value from draws on the sample's own steps of age, with a trend over them as one more rise."""
    shares = past.exposure / past.exposure[-1]
    watched = np.diff(shares) > 0
    chance, age = np.diff(shares)[watched], (past.ages[1:] + past.ages[:-1])[watched]
    in_cell = np.diff(np.clip((_CELLS - shares[:-1][watched, None]) / chance[:, None], 0, 1))
    failures = max(round(counts.sum()), 1)
    seen = np.diff(past.failures_to(past.ages))[watched]
    # As in `cell_counts`, a failure that ended the watch is no evidence.
    seen[-1] -= (past.points[-1:] == 1).sum()
    draws = np.random.default_rng(_SEED).multinomial(failures, chance, _DRAWS // 2)
    # Few steps give few distinct draws, and each is scored once.
    _, first, times = np.unique(draws @ np.sin(1 + np.arange(len(chance))), True, return_counts=True)
    samples = np.vstack([seen * failures / seen.sum(), draws[first]])
    age = age - chance @ age
    trend = samples @ age / np.sqrt(failures * (chance @ age**2))
    # The wider the steps, the less they can show of a late rise, and the more the trend is worth.
    scores = _statistic(samples @ in_cell) + chance.max() * np.exp(_TREND * (trend - _TREND / 2))
    return float(1 + times @ (scores[1:] >= scores[0] * (1 - 1e-9))) / (len(draws) + 1)


def p_value(counts: Floats, dispersion: float = 1.0, past: History | None = None) -> float:
    """How often a constant hazard looks this much like a rise.

    Counts spread from a few wide steps vary less than the shared null assumes, which makes it too
    cautious. Given the `past` that they came from, they are compared with draws on the same steps.
    """
    counts = counts / dispersion
    # Early failures swell the total but not the windows that count, and fewer failures need a higher bar.
    size = min(counts.sum(), counts[_CELLS[:-1] >= _EARLY].sum() / (1 - _EARLY))
    null, statistic = _null(_size(size)), _statistic(counts) * (1 - 1e-9)
    simulated = float(_DRAWS + 1 - np.searchsorted(null, statistic)) / (_DRAWS + 1)
    if past is not None and past.grouped and _IN_DOUBT[0] < simulated < _IN_DOUBT[1]:
        widest = np.diff(past.exposure).max() / past.exposure[-1]
        simulated = _on_steps(counts, past) if _COARSE < widest < 1 else simulated
    # A likelihood ratio has mean 1, so its reciprocal bounds p beyond the reach of the draws. A
    # floor there would bury one worn segment among a thousand sound ones.
    return simulated if statistic * simulated <= 1 else float(1 / statistic)


def dispersion(rows: Rows, units: Histories, oldest: float, past: History, counts: Floats) -> float:
    """How many times more a repairable sample's counts vary than Poisson counts; at least 1.

    Bursts show in the residuals of the spells between failures. Units that differ, and are watched over
    different ages, show in each unit's share of the strongest contrast. The larger of the two is taken.
    """
    ages = past.age_at(_CELLS)
    exposure = np.diff(_CELLS) * past.exposure[-1]
    # Few pieces: enough that a real trend is not taken for noise, too few to follow one burst.
    pieces = np.clip(counts.sum() // 20, 1, 4)
    piece = ((_CELLS[1:] + _CELLS[:-1]) / 2 * pieces).astype(int)
    rate = (np.bincount(piece, counts) / np.bincount(piece, exposure))[piece]
    entry, age, leaves = (np.round(each / oldest, 12) for each in (units.entry, units.age, units.exit))

    def due(weight: Floats, *moments: Floats) -> list[Floats]:
        expected = np.append(0.0, np.cumsum(weight * rate * np.diff(ages)))
        return [np.interp(each, ages, expected) for each in moments]

    opens, at, closes = due(np.ones(len(counts)), entry, age, leaves)
    # A unit's spells begin at its entry and at each failure. All but the last end in a failure.
    starts = np.insert(at, units.offsets[:-1], opens)
    last = units.offsets[1:] + np.arange(len(entry))
    squares = ((1 - at + np.delete(starts, last)) ** 2).sum() + ((closes - starts[last]) ** 2).sum()
    bursts = squares / max(len(age) - pieces, 1)

    contrasts, strongest = _contrasts(), _log_ratios(counts).argmax()
    weight = (contrasts.window * (contrasts.rise - contrasts.mean))[:, strongest]
    opens, closes = due(weight, entry, leaves)
    by_unit = np.bincount(units.unit, weight[ages[1:-1].searchsorted(age)], len(entry)) - (closes - opens)
    # The histories may be those of only some of the units.
    share = len(entry) / rows.count[~rows.failed].sum()
    poisson = max((weight**2 * rate * exposure).sum(), 1.0)
    return float(max(1.0, bursts, (by_unit**2).sum() / share / poisson))
