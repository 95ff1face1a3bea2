"""How a health index travels from new to failed, and the remaining life that part of a path implies.

A unit of life T reads start + (end − start)·g(age/T) plus noise, with g(x) = expm1(kx^p)/expm1(k).
The power p is the fleet's. Over the fleet (log T, k, start, end) is jointly normal. Given T and the
curvature k the path is linear in its two levels, so those are integrated exactly and only T and k need
a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from ...core.arrays import Floats, Ints

_BINS = 20
_CELLS = 80
_AT_ONCE = 8
_EM_ROUNDS = 15
# No path is known better than this share of its rise. Without a floor, readings free of noise
# would give a likelihood narrower than the grids.
_ROUGHNESS = 0.01
_CURVATURES = np.linspace(-6, 14, 61)
_NODES = np.linspace(-3, 3, 13)


class Paths(NamedTuple):
    """Readings of the index averaged in bins of age, a row a unit. An empty bin has no weight."""

    age: Floats
    value: Floats
    weight: Floats

    def take(self, rows: Ints | slice) -> "Paths":
        """Some of the units."""
        return Paths(self.age[rows], self.value[rows], self.weight[rows])


def binned(unit: Ints, age: Floats, value: Floats, weight: Floats, units: int) -> Paths:
    """Each unit's readings in a fixed number of bins, so that later work does not grow with them."""
    last = np.zeros(units)
    np.maximum.at(last, unit, age)
    place = np.minimum(age / np.where(last > 0, last, 1)[unit] * _BINS, _BINS - 1).astype(np.intp)
    total, ages, values = (
        np.bincount(unit * _BINS + place, weight * x, units * _BINS).reshape(units, _BINS).astype(float)
        for x in (1.0, age, np.nan_to_num(value))
    )
    divisor = np.where(total > 0, total, 1)
    return Paths(ages / divisor, values / divisor, total)


def shape(fraction: Floats, curvature: Floats) -> Floats:
    """The share of the rise done at a fraction of life; a curvature of 0 is a straight line."""
    curvature = np.where(np.abs(curvature) < 1e-6, 1e-6, curvature)
    return np.asarray(np.expm1(curvature * fraction) / np.expm1(curvature))


@dataclass(frozen=True)
class Fleet:
    """The normal law of (log life, curvature, start, end), the variance of one reading, and the power p."""

    mean: Floats
    covariance: Floats
    noise: float
    power: float = 1.0

    @property
    def limit(self) -> float:
        """The mean index at failure."""
        return float(self.mean[3])

    @property
    def limit_sd(self) -> float:
        """Its standard deviation between units."""
        return float(np.sqrt(self.covariance[3, 3]))

    def given(self, *known: Floats) -> tuple[Floats, Floats]:
        """The mean (on the last axis) and covariance of the other parameters, given the first ones."""
        n = len(known)
        slope = np.linalg.solve(self.covariance[:n, :n], self.covariance[:n, n:])
        offset = np.stack(np.broadcast_arrays(*known), axis=-1) - self.mean[:n]
        return self.mean[n:] + offset @ slope, self.covariance[n:, n:] - self.covariance[n:, :n] @ slope


class _Sums(NamedTuple):
    """For each unit, life and curvature: B'WB, B'Wr and r'Wr, where r is the miss of the expected path."""

    aa: Floats
    ab: Floats
    bb: Floats
    ar: Floats
    br: Floats
    rr: Floats


def _precision(paths: Paths, noise: float) -> Floats:
    return paths.weight / (noise + paths.weight * _ROUGHNESS**2)


def _products(paths: Paths, weight: Floats, g: Floats) -> list[Floats]:
    """The weighted sums of 1, y, y², g, gy and g², where g is by unit, life, curvature and bin."""
    plain = [np.sum(weight * paths.value**power, axis=1)[:, None, None] for power in range(3)]
    flat = g.reshape(len(g), -1, g.shape[-1])
    pairs = ((flat, weight), (flat, weight * paths.value), (flat * flat, weight))
    return plain + [(x @ w[:, :, None]).reshape(g.shape[:-1]) for x, w in pairs]


def _sums(products: list[Floats], levels: Floats) -> _Sums:
    w, wy, wyy, wg, wgy, wgg = products
    aa, ab, ay = w - 2 * wg + wgg, wg - wgg, wy - wgy
    start, end = levels[..., 0], levels[..., 1]
    ar, br = ay - aa * start - ab * end, wgy - ab * start - wgg * end
    return _Sums(aa, ab, wgg, ar, br, wyy - start * (ay + ar) - end * (wgy + br))


def _integrated(sums: _Sums, covariance: Floats, damping: float = 1.0) -> tuple[Floats, list[Floats]]:
    """The log likelihood with both levels integrated out; and their shifts, variances and covariance."""
    prior = np.linalg.inv(covariance)
    aa, ab, bb, ar, br, rr = (x / damping for x in sums)
    aa, ab, bb = aa + prior[0, 0], ab + prior[0, 1], bb + prior[1, 1]
    determinant = aa * bb - ab**2
    start, end = (bb * ar - ab * br) / determinant, (aa * br - ab * ar) / determinant
    loglik = -0.5 * (rr - start * ar - end * br + np.log(determinant))
    return loglik, [start, end, bb / determinant, aa / determinant, -ab / determinant]


def learn_fleet(paths: Paths, life: Floats, power: float = 1.0) -> tuple[Fleet, Floats]:
    """The fleet's law by EM from units that failed at `life`, and each one's likely curvature."""
    n, log_life = len(life), np.log(life)
    fleet = Fleet(
        np.array([log_life.mean(), 2, 0, 1]), np.diag([log_life.var() + 1e-4, 16, 0.1, 0.1]), noise=0.05
    )
    lives, curvatures = life[:, None, None], _CURVATURES[None, None, :]
    g = shape((paths.age[:, None, None, :] / lives[..., None]) ** power, _CURVATURES[:, None])
    counted = _products(paths, paths.weight, g)
    for _ in range(_EM_ROUNDS):
        levels, covariance = fleet.given(np.log(lives), curvatures)
        sums = _sums(_products(paths, _precision(paths, fleet.noise), g), levels)
        loglik, moments = _integrated(sums, covariance)
        centre, spread = fleet.given(log_life)
        chance = softmax(loglik[:, 0] - 0.5 * (_CURVATURES - centre[:, :1]) ** 2 / spread[0, 0], axis=1)
        start, end, var_start, var_end, both = (x[:, 0] for x in moments)
        start, end = start + levels[:, 0, :, 0], end + levels[:, 0, :, 1]
        draws = np.stack(np.broadcast_arrays(log_life[:, None], _CURVATURES, start, end), axis=-1)
        mean = np.einsum("uk,ukp->p", chance, draws) / n
        scatter = np.einsum("ukp,ukq->pq", chance[..., None] * (draws - mean), draws - mean)
        scatter[2:, 2:] += np.einsum("uk,pquk->pq", chance, np.array([[var_start, both], [both, var_end]]))
        # One more unit, of unrelated parameters, keeps a small fleet's correlations short of ±1.
        scatter += np.diag(np.diag(scatter)) / n + n * np.diag([1e-4, 0.01, 1e-5, 1e-5])
        miss = _sums(counted, draws[:, None, :, 2:])
        squares = (miss.rr + miss.aa * var_start[:, None] + miss.bb * var_end[:, None])[:, 0]
        noise = np.sum(chance * (squares + 2 * miss.ab[:, 0] * both)) / np.count_nonzero(paths.weight)
        fleet = Fleet(mean, scatter / n, max(float(noise), 1e-8), power)
    return fleet, chance @ _CURVATURES


def log_likelihood(fleet: Fleet, paths: Paths, life: Floats) -> float:
    """log p(readings | lives), up to a constant that is the same for every law of these paths."""
    sums, covariance = _candidates(fleet, paths, life[:, None])
    units = logsumexp(_integrated(sums, covariance)[0] - _NODES**2 / 2, axis=-1)
    precision = _precision(paths, fleet.noise)[paths.weight > 0]
    return float(units.sum() + (np.log(precision).sum() - len(life) * np.linalg.slogdet(covariance)[1]) / 2)


def remaining_grid(age: Floats, log_life: Floats) -> Floats:
    """For each unit, the edges of cells of remaining life: fine near failure, and reaching far."""
    centre, spread = log_life.mean(), log_life.std()
    near = 0.03 * np.exp(centre)
    far = np.maximum(np.exp(centre + max(4 * spread, 1.5)), 3 * age)
    return np.asarray(near * np.expm1(np.log1p(far / near)[:, None] * np.linspace(0, 1, _CELLS + 1)))


def cell_lives(age: Floats, edges: Floats) -> Floats:
    """The whole life at the middle of each cell."""
    return age[:, None] + (edges[:, 1:] + edges[:, :-1]) / 2


def _candidates(fleet: Fleet, paths: Paths, life: Floats) -> tuple[_Sums, Floats]:
    """The sums at each candidate life and node of curvature, and the levels' covariance given those."""
    # Far outside the lives seen, the other parameters' regression on life is not to be trusted.
    reach = 4 * np.sqrt(fleet.covariance[0, 0])
    log_life = np.clip(np.log(life), fleet.mean[0] - reach, fleet.mean[0] + reach)
    centre, spread = fleet.given(log_life)
    curvature = np.clip(centre[..., :1] + np.sqrt(spread[0, 0]) * _NODES, -30, 30)
    levels, covariance = fleet.given(log_life[..., None], curvature)
    g = shape((paths.age[:, None, None, :] / life[..., None, None]) ** fleet.power, curvature[..., None])
    return _sums(_products(paths, _precision(paths, fleet.noise), g), levels), covariance


def misfit(fleet: Fleet, paths: Paths, life: Floats) -> Floats:
    """How badly each path fits the fleet's law at one life: its χ² as a normal score (Wilson–Hilferty)."""
    sums, covariance = _candidates(fleet, paths, life[:, None])
    start, end = _integrated(sums, covariance)[1][:2]
    squares = np.min(sums.rr - start * sums.ar - end * sums.br + _NODES**2, axis=(1, 2))
    bins = np.maximum(np.count_nonzero(paths.weight, axis=1), 1)
    return np.asarray((np.cbrt(squares / bins) - 1 + 2 / (9 * bins)) / np.sqrt(2 / (9 * bins)))


def evidence(fleet: Fleet, paths: Paths, life: Floats, dampings: tuple[float, ...]) -> Floats:
    """log p(readings | life) up to a constant, by damping, unit and candidate life.

    A damping of 4 counts four readings as one, for noise that lingers or paths of another shape.
    """
    found = np.empty((len(dampings), *life.shape))
    for first in range(0, len(life), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        sums, covariance = _candidates(fleet, paths.take(rows), life[rows])
        for row, damping in enumerate(dampings):
            loglik = _integrated(sums, covariance, damping)[0] - _NODES**2 / 2
            # SciPy's logsumexp is several times slower, and this is the inner loop.
            top = loglik.max(axis=-1)
            found[row, rows] = top + np.log(np.exp(loglik - top[..., None]).sum(axis=-1))
    return found


class Family(NamedTuple):
    """The log density and log reliability of z = (log life − centre) / spread."""

    log_density: Callable[[Floats], Floats]
    log_reliability: Callable[[Floats], Floats]


LOGNORMAL = Family(lambda z: -(z**2 + np.log(2 * np.pi)) / 2, lambda z: log_ndtr(-z))
WEIBULL = Family(lambda z: z - np.exp(z), lambda z: -np.exp(z))


def life_prior(
    age: Floats, edges: Floats, centre: float, spread: float, family: Family = LOGNORMAL
) -> Floats:
    """The log of each cell's chance."""
    life = cell_lives(age, edges)
    return np.log(np.diff(edges) / life / spread) + family.log_density((np.log(life) - centre) / spread)


class Outlook(NamedTuple):
    """The distribution of each unit's remaining life, as its cumulative chance at the edges of cells."""

    edges: Floats
    chance: Floats

    @classmethod
    def of(cls, edges: Floats, log_chance: Floats) -> "Outlook":
        """From each cell's log chance, up to a constant."""
        return cls(edges, np.pad(np.cumsum(softmax(log_chance, axis=1), axis=1), ((0, 0), (1, 0))))

    def quantile(self, level: float) -> Floats:
        """The remaining life that each unit falls short of with this chance."""
        return _interpolated(
            np.full(len(self.edges), np.clip(level, 1e-12, 1 - 1e-12)), self.chance, self.edges
        )

    def within(self, time: Floats) -> Floats:
        """Each unit's chance of failing within its `time`."""
        return np.clip(_interpolated(time, self.edges, self.chance), 0, 1)


def _interpolated(at: Floats, x: Floats, y: Floats) -> Floats:
    rows, cell = np.arange(len(x)), np.clip(np.sum(x < at[:, None], axis=1), 1, x.shape[1] - 1)
    share = (at - x[rows, cell - 1]) / np.maximum(x[rows, cell] - x[rows, cell - 1], 1e-300)
    return np.asarray(y[rows, cell - 1] + np.clip(share, 0, 1) * (y[rows, cell] - y[rows, cell - 1]))
