"""Learning the index and its paths, and trying them on failed units that were kept out and cut short."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import log_softmax, logsumexp, ndtri, softmax

from ...core.arrays import Flags, Floats, Ints
from .health_features import Histories, Index, tracking, weigh
from .health_paths import (
    LOGNORMAL,
    WEIBULL,
    Family,
    Fleet,
    Outlook,
    Paths,
    binned,
    cell_lives,
    evidence,
    learn_fleet,
    life_prior,
    log_likelihood,
    misfit,
    remaining_grid,
)

_FOLDS = 5
_CUTS_A_LIFE = 8
_MOST_SURVIVORS = 2000
_PERSISTENCES = (1.0, 4.0, 32.0)
_DAMPINGS = (1.0, 2.0, 4.0, 16.0)
_POWERS = (1.0, 1.5, 2.25)
_FAMILIES = (LOGNORMAL, WEIBULL)


@dataclass(frozen=True)
class Model:
    """An index over some columns of the features, and the law of its paths."""

    columns: Ints
    index: Index
    fleet: Fleet
    units: int


def learn(histories: Histories, columns: Ints, persistences: tuple[float, ...]) -> list[Model]:
    """A model for each persistence, from histories that hold just these columns."""

    life = histories.life

    def read(curvature: Floats, power: float, persistence: float) -> tuple[Index, Paths]:
        index = weigh(histories, curvature, power, persistence)
        return index, binned(histories.unit, histories.age, *index.read(histories.values), len(life))

    # Weights need the paths' shapes and those need an index, so start from straight paths.
    _, rough = read(np.zeros(len(life)), 1.0, 1.0)
    first, curvature = max(
        (learn_fleet(rough, life, power) for power in _POWERS),
        key=lambda found: log_likelihood(found[0], rough, life),
    )
    return [
        Model(columns, index, learn_fleet(paths, life, first.power)[0], len(life))
        for index, paths in (read(curvature, first.power, persistence) for persistence in persistences)
    ]


class _Calibration(NamedTuple):
    """The spreads of held-out lives' normal scores, early and late; both are 1 for a model that is right."""

    early: float
    late: float
    units: int

    @classmethod
    def of(cls, levels: Floats, units: int) -> "_Calibration":
        """From the model's chance of a life shorter than each true one. It never narrows an interval."""
        scores = np.clip(ndtri(levels), -5, 5)
        early, late = (max(float(np.sqrt(2 * np.mean(np.maximum(x, 0) ** 2))), 1) for x in (-scores, scores))
        return cls(early, late, units)

    def level(self, chance: float) -> float:
        """The model's quantile that lives fall short of with this chance."""
        spread = self.early if chance < 0.5 else self.late
        return float(stats.norm.cdf(spread * stats.t.ppf(chance, self.units - 1)))

    def chance(self, level: Floats) -> Floats:
        """The inverse of `level`."""
        spread = np.where(level < 0.5, self.early, self.late)
        return np.asarray(stats.t.cdf(ndtri(level) / spread, self.units - 1))


@dataclass(frozen=True)
class Trial:
    """The settings that cross-validation chose, and a row for each cut that it predicted with them."""

    persistence: float
    damping: float
    calibration: _Calibration
    unit: Ints
    truth: Floats
    outlook: Outlook
    by_age: Floats
    misfit: Floats

    def errors(self) -> tuple[Floats, Floats]:
        """The absolute errors of the index, and of age alone."""
        return np.abs(self.outlook.quantile(0.5) - self.truth), np.abs(self.by_age - self.truth)

    def unlike(self, scores: Floats) -> Flags:
        """Which misfits are far beyond any held-out unit's."""
        return np.asarray(scores > max(self.misfit.max(), 2) + 2)

    def shifted(self, scores: Floats) -> bool:
        """Whether clearly over a third of these misfits are as bad as the worst held-out tenth."""
        worse = np.sum(scores > max(np.quantile(self.misfit, 0.9), ndtri(0.9)))
        return bool(stats.binom.sf(worse - 1, len(scores), 1 / 3) < 0.01)

    def beats_age(self, alpha: float) -> bool:
        """Whether the index errs less than age alone: by a twentieth, and by a paired test over units."""
        error, by_age = self.errors()
        gain = np.bincount(self.unit, by_age - error)[np.unique(self.unit)]
        needed = stats.t.isf(alpha, len(gain) - 1) * gain.std(ddof=1) / np.sqrt(len(gain))
        return bool(gain.mean() > needed and error.mean() < 0.95 * by_age.mean())


def _cuts(histories: Histories) -> tuple[Ints, Floats]:
    """Units and ages to predict from. The ages are evenly spaced: a share of life would give it away."""
    life = histories.life
    step = life.mean() / _CUTS_A_LIFE
    unit = np.repeat(np.arange(len(life)), np.ceil(life / step).astype(np.intp))
    stagger = (np.arange(1, len(life) + 1) * (np.sqrt(5) - 1) / 2) % 1
    age = (np.arange(len(unit)) - np.searchsorted(unit, unit) + stagger[unit]) * step
    kept = (age < life[unit]) & (age >= histories.age[np.searchsorted(histories.unit, unit)])
    return unit[kept], age[kept]


def _cut_paths(histories: Histories, model: Model, unit: Ints, age: Floats) -> Paths:
    first, last = np.searchsorted(histories.unit, unit), np.searchsorted(histories.unit, unit, "right")
    cut = np.repeat(np.arange(len(unit)), last - first)
    rows = first[cut] + np.arange(len(cut)) - np.searchsorted(cut, cut)
    known = histories.age[rows] <= age[cut]
    distinct, place = np.unique(rows[known], return_inverse=True)
    value, weight = model.index.read(histories.values[np.ix_(distinct, model.columns)])
    return binned(cut[known], histories.age[distinct][place], value[place], weight[place], len(unit))


def _lognormal(log_life: Floats) -> tuple[float, float]:
    # The floor keeps the prior wider than a cell of the grid.
    return float(log_life.mean()), max(float(log_life.std(ddof=1) * np.sqrt(1 + 1 / len(log_life))), 0.03)


def _misfit(model: Model, paths: Paths, lives: Floats, posterior: Floats) -> Floats:
    return misfit(model.fleet, paths, lives[np.arange(len(lives)), posterior.argmax(axis=1)])


def cross_validate(histories: Histories, trend: Floats, alpha: float) -> Trial | None:
    """Choose the settings, with features, weights and paths all learnt afresh in each fold.

    None where too few units were read before the ages at which they are cut.
    """
    unit, age = _cuts(histories)
    if (units := len(np.unique(unit))) < _FOLDS:
        return None
    log_life = np.log(histories.life)
    truth, edges = histories.life[unit] - age, remaining_grid(age, log_life)
    fold_of = np.argsort(np.argsort(log_life, kind="stable")) % _FOLDS
    prior = np.zeros((len(unit), edges.shape[1] - 1))
    loglik = np.zeros((len(_PERSISTENCES), len(_DAMPINGS), *prior.shape))
    misfits, lives = np.zeros((len(_PERSISTENCES), len(unit))), cell_lives(age, edges)
    for fold in range(_FOLDS):
        kept, held = fold_of != fold, fold_of[unit] == fold
        prior[held] = life_prior(age[held], edges[held], *_lognormal(log_life[kept]))
        columns = tracking(trend[kept], alpha)
        if len(columns) and held.any():
            for row, model in enumerate(learn(histories.take(kept, columns), columns, _PERSISTENCES)):
                paths = _cut_paths(histories, model, unit[held], age[held])
                loglik[row][:, held] = found = evidence(model.fleet, paths, lives[held], _DAMPINGS)
                misfits[row, held] = _misfit(model, paths, lives[held], found[0] + prior[held])
    posterior = loglik + prior
    cell = np.minimum(np.sum(edges[:, 1:] < truth[:, None], axis=1), prior.shape[1] - 1)
    score = posterior[:, :, np.arange(len(unit)), cell] - logsumexp(posterior, axis=-1)
    # The floor stops one freak unit from choosing for the fleet.
    best = np.unravel_index(np.argmax(np.maximum(score, -12).mean(axis=-1)), score.shape[:2])
    outlook = Outlook.of(edges, posterior[best])
    calibration = _Calibration.of(outlook.within(truth), units)
    by_age = Outlook.of(edges, prior).quantile(0.5)
    return Trial(
        _PERSISTENCES[best[0]],
        _DAMPINGS[best[1]],
        calibration,
        unit,
        truth,
        outlook,
        by_age,
        misfits[best[0]],
    )


class Lives(NamedTuple):
    """Lives watched from the age `entry` to the age `time`, each standing for some `units`."""

    entry: Floats
    time: Floats
    units: Floats


def thinned(counts: Floats) -> Floats:
    """Counts of the same total, of which few enough are above 0 to bound the cost of a fit."""
    if len(counts) <= _MOST_SURVIVORS:
        return counts
    total = np.cumsum(counts)
    step = total[-1] / _MOST_SURVIVORS
    drawn = np.searchsorted(total, (np.arange(_MOST_SURVIVORS) + 0.5) * step)
    return np.asarray(np.bincount(drawn, minlength=len(counts)) * step)


def predict(
    model: Model, trial: Trial, paths: Paths, survivors: Lives, failures: Lives
) -> tuple[Outlook, Floats]:
    """The remaining life of the survivors, whose readings are `paths`, and the misfit of each."""
    age, log_life = survivors.time, np.log(failures.time)
    edges = remaining_grid(age, log_life)
    lives = cell_lives(age, edges)
    undamped, loglik = evidence(model.fleet, paths, lives, (1.0, trial.damping))
    scores = _misfit(model, paths, lives, undamped + life_prior(age, edges, *_lognormal(log_life)))
    loglik[trial.unlike(scores)] = 0
    some = np.flatnonzero(survivors.units)
    counted = Lives(*(values[some] for values in survivors))
    chances, support = [], []
    for whole in (True, False):
        laws = [_life_law(failures, counted, edges[some], loglik[some], whole, one) for one in _FAMILIES]
        for law, family in zip(laws, _FAMILIES, strict=True):
            chances.append(Outlook.of(edges, loglik + life_prior(age, edges, *law[:2], family)).chance)
            # The two kinds of record give the lives different meanings, so only readings can compare them.
            support.append(law.of_all - logsumexp([other.of_lives for other in laws]))
    return Outlook(edges, np.tensordot(softmax(support), chances, 1)), scores


class _Law(NamedTuple):
    """A law of life, and the highest log likelihoods of the lives with the readings and without them."""

    centre: float
    spread: float
    of_all: float
    of_lives: float


def _life_law(
    failures: Lives, survivors: Lives, edges: Floats, loglik: Floats, whole: bool, family: Family
) -> _Law:
    """Fit a family to the lives and to the survivors' readings.

    In a `whole` record every failure among the survivors' fellows is there. The first to fail are then the
    short-lived, and that the others have lasted is evidence of longer lives. Otherwise the failed units are
    a sample of their own, and the survivors were picked for being alive: only their readings are evidence.
    """
    log_life = np.log(failures.time)
    centre, spread = _lognormal(log_life)

    def lasting(ages: Floats, units: Floats, at: float, width: float) -> float:
        return float(units[ages > 0] @ family.log_reliability((np.log(ages[ages > 0]) - at) / width))

    def of_lives(at: float, width: float) -> float:
        total = failures.units @ (family.log_density((log_life - at) / width) - np.log(width))
        total -= lasting(failures.entry, failures.units, at, width)
        if whole:
            total += lasting(survivors.time, survivors.units, at, width)
            total -= lasting(survivors.entry, survivors.units, at, width)
        return float(total)

    def of_all(at: float, width: float) -> float:
        prior = log_softmax(life_prior(survivors.time, edges, at, width, family), axis=1)
        return of_lives(at, width) + float(survivors.units @ logsumexp(loglik + prior, axis=1))

    def best(likelihood: Callable[[float, float], float]) -> tuple[float, float, float]:
        # A simplex: a gradient's first long step can land where a Weibull's likelihood is astronomically low.
        found = optimize.minimize(
            lambda point: -likelihood(centre + spread * point[0], spread * np.exp(point[1])),
            np.zeros(2),
            method="Nelder-Mead",
            bounds=[(-1 / spread, 3 / spread), (np.log(0.03 / spread), 2)],
            options={"initial_simplex": [[0, 0], [0.5, 0], [0, 0.3]], "xatol": 0.003, "fatol": 0.003},
        )
        return centre + spread * found.x[0], spread * np.exp(found.x[1]), -found.fun

    at, width, highest = best(of_all)
    return _Law(at, width * np.sqrt(1 + 2 / failures.units.sum()), highest, best(of_lives)[2])
