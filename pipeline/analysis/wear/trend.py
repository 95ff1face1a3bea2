"""Each life's level and slope, by a Kalman filter whose settings are learnt from the fleet.

On a clock τ = (exp(c·tᵖ) − 1) / c, which is t itself for straight wear, a life starts at a level and
a slope drawn from the fleet's. Both then wander, which is what makes old readings count for less,
and each reading adds noise. The eight settings are drawn from their posterior, and the fleet's mean
level and slope are integrated out, so a small fleet gives wide intervals rather than wrong ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Floats, Ints
from .paths import Paths
from .sampler import posterior_draws

# The filter works through a life's points one at a time, so a long life is averaged down to this many.
_POINTS = 24
# The settings are learnt from about this many points, and evenly chosen lives.
_LEARNING_POINTS = 2000
_DRAWS, _DRAWS_IN_LARGE_FLEET, _LARGE_FLEET = 48, 8, 1000
# A segment with this many lives has a mean level and slope of its own.
_OWN_MEAN_FROM = 10
# The prior chance that a life changes pace as the rest of the fleet does not.
_ODD = 0.01
# Units do not all bend alike: the spread of a life's log pace ahead, per unit of the clock's bend. It is
# wider on the fast side, since runaway wear is easily taken for a mild power of age while it is young.
_SLOWER, _FASTER = 0.5, 1.5
# Normal priors, with ages scaled to the fleet's range and wear to its standard deviation: the logs of
# noise, level wander, slope wander, spread of levels and spread of slopes; then the unbounded forms of
# their correlation, p and c.
_PRIOR_MEAN = np.array([*np.log([0.1, 0.03, 0.1, 0.3, 1.0]), 0, 0, 0])
_PRIOR_SD = np.array([2.5, 2, 2, 2, 1.2, 0.8, 1, 1])


class _Settings(NamedTuple):
    """Each is a column with one row a draw. The first five are variances."""

    noise: Floats
    level_wander: Floats
    slope_wander: Floats
    level_spread: Floats
    slope_spread: Floats
    correlation: Floats
    power: Floats
    growth: Floats

    @classmethod
    def of(cls, draws: Floats) -> "_Settings":
        columns = draws.T[:, :, None]
        noise, level, slope, levels, slopes = np.exp(2 * np.clip(columns[:5], -9, 5))
        # The dead zones put about three quarters of the prior on exactly straight wear.
        power = np.exp(0.8 * (columns[6] - np.clip(columns[6], -1.4, 1.4)))
        growth = np.maximum(3 * (columns[7] - 1.2), 0)
        return cls(noise, level, slope, levels, slopes, np.tanh(columns[5]), power, growth)

    def clock(self, time: Floats) -> Floats:
        """τ, scaled to be 1 at time 1 so that a slope means the same whatever the curve."""
        growth = np.maximum(self.growth, 1e-9)
        return np.asarray(np.expm1(np.minimum(growth * time**self.power, 60)) / np.expm1(growth))


class _Filtered(NamedTuple):
    """Arrays end in (draws, lives). With m = (1, the fleet's mean level, its mean slope), a life's level
    is level·m, its slope is slope·m, and −2 ln L is log_variance + m·squares·m."""

    level: Floats
    slope: Floats
    covariance: tuple[Floats, Floats, Floats]
    squares: Floats
    log_variance: Floats


@dataclass(frozen=True)
class _Grid:
    """(points, lives), the longest life first; `count` is 0 beyond a life's last point."""

    time: Floats
    wear: Floats
    count: Floats

    def take(self, lives: Ints) -> "_Grid":
        return _Grid(self.time[:, lives], self.wear[:, lives], self.count[:, lives])


def _filter(grid: _Grid, settings: _Settings) -> _Filtered:
    shape = (len(settings.noise), grid.time.shape[1])
    level, slope, squares = np.zeros((3, *shape)), np.zeros((3, *shape)), np.zeros((3, 3, *shape))
    level[1], slope[2] = 1, 1
    shared = settings.correlation * np.sqrt(settings.level_spread * settings.slope_spread)
    ll, ls, ss = (np.zeros(shape) + v for v in (settings.level_spread, shared, settings.slope_spread))
    log_variance, then = np.zeros(shape), np.zeros(shape)
    for time, wear, count in zip(grid.time, grid.wear, grid.count, strict=True):
        n = np.count_nonzero(count)
        on = np.s_[..., :n]
        now = settings.clock(time[on])
        step, then[on] = now - then[on], now
        wander = settings.slope_wander * step
        cross = ls[on] + step * (ss[on] + wander / 2)
        spread = ll[on] + step * (ls[on] + cross + settings.level_wander - step * wander / 6)
        noise = settings.noise / count[on]
        total = spread + noise
        level[on] += step * slope[on]
        surprise = -level[on]
        surprise[0] += wear[on]
        weighted = surprise / total
        level[on] += spread * weighted
        slope[on] += cross * weighted
        squares[on] += surprise[:, None] * weighted
        log_variance[on] += np.log(total)
        ss[on] = np.maximum(ss[on] + wander - cross * cross / total, 0)
        kept = noise / total
        ll[on], ls[on] = spread * kept, cross * kept
    return _Filtered(level, slope, (ll, ls, ss), squares, log_variance)


def _fleet_mean(squares: Floats) -> tuple[Floats, Floats, Floats]:
    """From summed squares (3, 3, ...): m, its covariance, and their share of −2 ln L."""
    # The small ridge is a vague prior, which keeps the inverse finite.
    a, b, d = squares[1, 1] + 1e-6, squares[1, 2], squares[2, 2] + 1e-6
    determinant = a * d - b * b
    covariance = np.array([[d, -b], [-b, a]]) / determinant
    mean = -(covariance * squares[0, 1:]).sum(axis=1)
    deviance = squares[0, 0] + (mean * squares[0, 1:]).sum(axis=0) + np.log(determinant)
    return np.concatenate([np.ones_like(mean[:1]), mean]), covariance, deviance


@dataclass(frozen=True)
class Trends:
    """Every life at its latest reading: a mixture of normal states, in arrays of (components, lives).

    reach: the span of age that the fleet's readings cover. curved: the chance that wear is not straight.
    """

    settings: _Settings
    weight: Floats
    time: Floats
    level: Floats
    slope: Floats
    covariance: Floats
    centre: float
    scale: float
    reach: float
    curved: float

    def take(self, lives: Ints) -> "Trends":
        """These lives alone."""
        arrays = (v[..., lives] for v in (self.weight, self.time, self.level, self.slope, self.covariance))
        weight, time, level, slope, covariance = arrays
        return Trends(
            self.settings,
            weight,
            time,
            level,
            slope,
            covariance,
            self.centre,
            self.scale,
            self.reach,
            self.curved,
        )

    def rising(self) -> Floats:
        """The chance that each life is moving towards the limit."""
        z = self.slope / np.sqrt(self.covariance[2] + 1e-18)
        return np.asarray((self.weight * special.ndtr(z)).sum(axis=0))

    def beyond(self, wear: float, wait: Floats) -> Floats:
        """The chance that each life's true wear exceeds this value after its wait."""
        own, (ll, ls, ss) = self.settings, self.covariance
        step = self._advance(wait / self.reach)
        variance = ll + step * (2 * ls + own.level_wander + step * (ss + step * own.slope_wander / 3))
        excess = self.level + step * self.slope - (wear - self.centre) / self.scale
        z = excess / np.sqrt(np.maximum(variance, 1e-18))
        return np.asarray((self.weight * special.ndtr(z)).sum(axis=0))

    def _advance(self, wait: Floats) -> Floats:
        """How far the clock moves. The more it bends on the way, the less sure a life is to keep to it."""
        clock, draws = self.settings.clock, len(self.weight) // 2
        now = clock(self.time)
        if not self.curved:
            return np.asarray(clock(self.time + wait) - now)
        half, whole = (np.maximum(clock(self.time + share * wait) - now, 1e-300) for share in (0.5, 1))
        bend = np.minimum(np.abs(np.log(whole / (2 * half))), 1)
        z = np.tile(special.ndtri((np.arange(draws) + 0.5) / draws), 2)[:, None]
        pace = np.exp(np.where(z > 0, _FASTER, _SLOWER) * z * bend)
        return np.asarray(clock(self.time + wait * pace) - now)


def fit_trends(paths: Paths) -> Trends | None:
    """None where the whole fleet's readings are too few to tell a trend from noise."""
    time = paths.age - paths.lives["start"].to_numpy()[paths.life]
    if len(time) < 4 or np.ptp(time) == 0:
        return None
    if time.min() < 0 or time.min() > np.ptp(time):
        # Readings that begin late say nothing of the curve from age 0.
        time = time - time.min()
    reach, centre = float(time.max()), float(paths.wear.mean())
    scale = float(paths.wear.std()) if np.ptp(paths.wear) else 1e-3 * abs(paths.limit - centre) or 1.0
    grid, order = _lay_out(paths, time / reach, (paths.wear - centre) / scale)
    draws = _learn(grid)[: _DRAWS if len(order) <= _LARGE_FLEET else _DRAWS_IN_LARGE_FLEET]
    usual = _Settings.of(draws)
    grid_of_life = np.argsort(order)
    filtered = _filter(grid, usual)
    mean, unsure = _segment_means(filtered.squares, paths.lives["segment"].to_numpy()[order])

    pace = np.mean(mean[2] ** 2, axis=1, keepdims=True) + usual.slope_spread
    odd = usual._replace(slope_wander=usual.slope_wander + 4 * pace, slope_spread=usual.slope_spread + pace)
    states = [_state(filtered, mean, unsure), _state(_filter(grid, odd), mean, unsure)]
    chance = special.expit(special.logit(_ODD) + (states[0][-1] - states[1][-1]) / 2)
    state = np.concatenate(states, axis=1)[..., grid_of_life]
    return Trends(
        _Settings(*(np.concatenate(pair) for pair in zip(usual, odd, strict=True))),
        np.concatenate([1 - chance, chance])[:, grid_of_life] / len(draws),
        time[paths.lives["last"].to_numpy()] / reach,
        state[0],
        state[1],
        state[2:5],
        centre,
        scale,
        reach,
        float(np.mean(np.abs(usual.clock(np.array([0.5])) - 0.5) > 0.05)),
    )


def _lay_out(paths: Paths, time: Floats, wear: Floats) -> tuple[_Grid, Ints]:
    """The grid, and the life in each of its columns. Old points are averaged; the latest stand alone."""
    first, last = (paths.lives[name].to_numpy()[paths.life] for name in ("first", "last"))
    back = last - np.arange(len(time))
    block = np.minimum(back, np.ceil((_POINTS - 1) * np.sqrt(back / np.maximum(last - first, 1))))
    block = np.where(last - first < _POINTS, back, block)
    starts = np.flatnonzero((np.diff(block, prepend=-1) != 0) | (np.diff(paths.life, prepend=-1) != 0))
    life, count = paths.life[starts], np.add.reduceat(paths.count, starts)
    sizes = np.bincount(life)
    order = np.argsort(-sizes, kind="stable")
    cells = np.zeros((3, sizes.max(), len(sizes)))
    means = [np.add.reduceat(values * paths.count, starts) / count for values in (time, wear)]
    cells[:, np.arange(len(life)) - np.searchsorted(life, life), np.argsort(order)[life]] = [*means, count]
    return _Grid(*cells), order


def _learn(grid: _Grid) -> Floats:
    """Posterior draws of the settings, in their unbounded form."""
    sizes = np.count_nonzero(grid.count, axis=0)
    # Lone readings cannot tell noise from spread, so they must not crowd out the lives that can.
    pool = max(int(np.count_nonzero(sizes > 1)), min(len(sizes), 300))
    wanted = min(pool, round(_LEARNING_POINTS / float(sizes[:pool].mean())))
    few = grid.take(np.linspace(0, pool - 1, wanted).astype(np.intp))

    def log_likelihood(draws: Floats) -> Floats:
        filtered = _filter(few, _Settings.of(draws))
        return np.asarray(
            -(filtered.log_variance.sum(axis=-1) + _fleet_mean(filtered.squares.sum(axis=-1))[2]) / 2
        )

    return posterior_draws(log_likelihood, _PRIOR_MEAN, _PRIOR_SD, _DRAWS)


def _segment_means(squares: Floats, segment: np.ndarray) -> tuple[Floats, Floats]:
    """For each life, m and its covariance: its segment's where that is large enough, else the fleet's."""
    codes = pd.factorize(segment)[0]
    sizes = np.bincount(codes)
    sums = np.add.reduceat(squares[..., np.argsort(codes, kind="stable")], np.cumsum(sizes) - sizes, axis=-1)
    sums = np.where(sizes >= _OWN_MEAN_FROM, sums, sums.sum(axis=-1, keepdims=True))
    mean, covariance, _ = _fleet_mean(sums)
    return mean[..., codes], covariance[..., codes]


def _state(filtered: _Filtered, mean: Floats, unsure: Floats) -> Floats:
    """Level, slope, their three covariances with the doubt about m added, and −2 ln L."""
    level, slope = filtered.level, filtered.slope
    pairs = ((level, level), (level, slope), (slope, slope))
    covariance = [
        own + np.einsum("i...,ij...,j...->...", a[1:], unsure, b[1:])
        for own, (a, b) in zip(filtered.covariance, pairs, strict=True)
    ]
    deviance = filtered.log_variance + np.einsum("i...,ij...,j...->...", mean, filtered.squares, mean)
    return np.array([(level * mean).sum(axis=0), (slope * mean).sum(axis=0), *covariance, deviance])
