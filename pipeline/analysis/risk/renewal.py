"""Counts the failures ahead of parts of known ages, by solving the renewal equation on steps of time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.arrays import Floats
from .model import PlanningModel
from .outlook import Moments

# The plausible models only scale the best one's answer, so they are worked on a coarser grid.
_AGES, _COARSE_AGES = 128, 6
_STEPS, _COARSE_STEPS = 36, 6
_STEPS_A_LIFE, _COARSE_STEPS_A_LIFE = 16, 2
# No horizon is resolved into more characteristic lives than this.
MOST_LIVES = 512
_CERTAIN = 1e6
# Up to this many steps, a matrix product convolves faster than a transform.
_FEW_STEPS = 64

# For ages (parts, times): one mode's share of the hazard in each step, under the best and plausible models.
Share = Callable[[Floats, bool], Floats]


class Parts(NamedTuple):
    """`counts[i]` parts are now aged `ages[i]`."""

    ages: Floats
    counts: Floats

    def grouped(self, most: int) -> "Parts":
        """At most this many groups, each at its mean age. Those of the young are narrower."""
        if len(self.ages) <= most:
            return self
        above = self.ages - self.ages.min()
        group = (np.sqrt(above / (above.max() or 1)) * (most - 1e-6)).astype(np.intp)
        counts, total = np.bincount(group, self.counts), np.bincount(group, self.counts * self.ages)
        return Parts(total[counts > 0] / counts[counts > 0], counts[counts > 0].astype(float))


@np.errstate(all="ignore")
def count_failures(
    model: PlanningModel,
    parts: Parts,
    horizon: float,
    periods: int,
    renewals: bool,
    share: Share | None = None,
) -> Moments:
    """Failures in each period and up to its end, (2, periods). With `share`, those of one competing mode."""
    parts = parts.grouped(_AGES)
    lives = min(lives_in(model, horizon), MOST_LIVES)
    each = -(-max(_STEPS, _STEPS_A_LIFE * lives) // periods) if renewals or share else 1
    ages = _lattice(parts, horizon, periods * each)
    first, following = _chances(model.cumulative_hazard(ages))
    later = _renewed(following, following) if renewals else np.zeros_like(following)
    failures = first + _convolve(first, later)
    by_part, fleet = _by_period(failures, periods), parts.counts @ failures
    expected = np.tensordot(parts.counts, by_part, 1)
    # E N(N − 1) / 2 counts each failure with those that follow it inside the same span.
    ahead = later.cumsum()
    pairs = [fleet.reshape(periods, each) @ ahead[:each][::-1], _convolve(fleet, ahead)[each - 1 :: each]]
    chance = np.maximum(expected + 2 * np.array(pairs) - np.tensordot(parts.counts, by_part**2, 1), 0)
    if share:
        own = _fleet_failures(model.cumulative_hazard(ages), parts, periods, renewals, share(ages, False))
        fraction = np.nan_to_num(own / expected).clip(0, 1)
        expected, chance = own, fraction**2 * chance + (1 - fraction) * own

    parts = parts.grouped(_COARSE_AGES)
    ages = _lattice(parts, horizon, periods * -(-max(_COARSE_STEPS, _COARSE_STEPS_A_LIFE * lives) // periods))
    curves = np.concatenate([model.cumulative_hazard(ages)[None], model.plausible_cumulative_hazards(ages)])
    shares = np.concatenate([share(ages, False)[None], share(ages, True)]) if share else None
    rough = _fleet_failures(curves, parts, periods, renewals, shares)
    # A ratio of two counts that are both next to nothing is only rounding.
    return Moments(expected, chance, rough[1:] * (expected + 1e-3) / (rough[0] + 1e-3))


def count_repairs(model: PlanningModel, units: Parts, horizon: float, periods: int, bursts: float) -> Moments:
    """The same for units that a repair leaves as old as they were: a Poisson process, perhaps of bursts."""
    units = units.grouped(_AGES)
    ages = _lattice(units, horizon, periods)[1:]
    expected, plausible = (
        _by_period(units.counts @ np.diff(curves), periods)
        for curves in (model.cumulative_hazard(ages), model.plausible_cumulative_hazards(ages))
    )
    return Moments(expected, expected * bursts, plausible)


def rises(cumulative: Floats) -> Floats:
    """The hazard run up in each step. Where H has overflowed, failure is certain."""
    return np.asarray(np.maximum(np.fmin(np.diff(cumulative), _CERTAIN), 1e-300))


def lives_in(model: PlanningModel, horizon: float) -> int:
    """How many characteristic lives (H = 1) fit in the horizon, up to a power of two; 0 for less than one."""
    lives = 2 ** np.arange(MOST_LIVES.bit_length())
    return int(2 * lives[~(model.cumulative_hazard(horizon / lives) < 1)].max(initial=0))


def _lattice(parts: Parts, horizon: float, steps: int) -> Floats:
    """(1 + parts, 1 + steps): the ages of a new part, then of each group, at the steps' ends."""
    return np.append(0.0, parts.ages)[:, None] + np.arange(steps + 1) * (horizon / steps)


def _chances(cumulative: Floats, share: Floats | None = None) -> tuple[Floats, Floats]:
    """By step: that each group's present part fails in it, and that a replacement fails so many steps on.

    A replacement is fitted at any moment of its step alike, which keeps the mean life whatever the step.
    """
    rise = rises(cumulative)
    falls = -np.expm1(-rise)
    working = np.ones_like(rise)
    np.cumprod(1 - falls[..., :-1], axis=-1, out=working[..., 1:])
    if share is not None:
        working *= share
    fails = working * falls
    within = working[..., 0, :] * (1 - falls[..., 0, :] / rise[..., 0, :])
    following = within.copy()
    following[..., 1:] += (fails[..., 0, :] - within)[..., :-1]
    return fails[..., 1:, :], following


def _fleet_failures(
    cumulative: Floats, parts: Parts, periods: int, renewals: bool, share: Floats | None
) -> Floats:
    first, following = _chances(cumulative)
    failures = parts.counts @ first
    if renewals:
        failures = _renewed(failures, following)
    if share is not None:
        first, following = _chances(cumulative, share)
        failures = parts.counts @ first + renewals * _convolve(failures, following)
    return _by_period(failures, periods)


def _renewed(first: Floats, following: Floats) -> Floats:
    """f + f∗g + f∗g∗g + ...: the first failures, with those of every replacement after them."""
    steps = following.shape[-1]
    # The series never ends, so it is damped until what wraps round the transform is below rounding.
    damping, size = 1e-4 ** (np.arange(steps) / steps), fft.next_fast_len(3 * steps, real=True)
    spectrum = fft.rfft(first * damping, size) / (1 - fft.rfft(following * damping, size))
    return np.asarray(np.maximum(fft.irfft(spectrum, size)[..., :steps] / damping, 0))


def _convolve(first: Floats, second: Floats) -> Floats:
    steps = first.shape[-1]
    if second.ndim == 1 and steps <= _FEW_STEPS:
        lag = np.arange(steps) - np.arange(steps)[:, None]
        return first @ np.where(lag >= 0, second[lag], 0.0)
    size = fft.next_fast_len(2 * steps, real=True)
    return np.asarray(
        np.maximum(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :steps], 0)
    )


def _by_period(failures: Floats, periods: int) -> Floats:
    each = np.einsum("...i->...", failures.reshape(*failures.shape[:-1], periods, -1))
    return np.stack([each, each.cumsum(axis=-1)], axis=-2)
