"""Counts the failures ahead of parts, by solving the renewal equation on steps of time.

Each cumulative hazard has the steps' ends on its last axis: `present` for the parts now in service, and
`following` for whatever a repair leaves. Any axes before that broadcast.
"""

import numpy as np
from scipy import fft

from ...core.arrays import Floats

_CERTAIN = 1e6
# Up to this many steps, a matrix product convolves faster than a transform.
_FEW_STEPS = 64


def rises(cumulative: Floats) -> Floats:
    """The hazard run up in each step. Where H has overflowed, failure is certain."""
    return np.asarray(np.maximum(np.fmin(np.diff(cumulative), _CERTAIN), 1e-300))


def _lasting(cumulative: Floats, share: Floats | float) -> tuple[Floats, Floats, Floats]:
    rise = rises(cumulative)
    falls, working = -np.expm1(-rise), np.ones_like(rise)
    np.cumprod(1 - falls[..., :-1], axis=-1, out=working[..., 1:])
    return rise, falls, working * share


def first_failures(present: Floats, share: Floats | float = 1.0) -> Floats:
    """By step, the chance that the present part fails in it; with `share`, from one competing mode."""
    _, falls, working = _lasting(present, share)
    return np.asarray(working * falls)


def next_failures(following: Floats, share: Floats | float = 1.0) -> Floats:
    """The chance that a replacement fails so many steps on.

    It is fitted at any moment of its step alike, which keeps the mean life whatever the step.
    """
    rise, falls, working = _lasting(following, share)
    within = working * (1 - falls / rise)
    chances = within.copy()
    chances[..., 1:] += (working * falls - within)[..., :-1]
    return np.asarray(chances)


def renewed(first: Floats, following: Floats) -> Floats:
    """f + f∗g + f∗g∗g + ...: the first failures, with those of every replacement after them."""
    steps = following.shape[-1]
    # The series never ends, so it is damped until what wraps round the transform is below rounding.
    damping, size = 1e-4 ** (np.arange(steps) / steps), fft.next_fast_len(3 * steps, real=True)
    each = fft.rfft(following * damping, size)
    spectrum = (each if first is following else fft.rfft(first * damping, size)) / (1 - each)
    return np.asarray(np.maximum(fft.irfft(spectrum, size)[..., :steps] / damping, 0))


def convolve(first: Floats, second: Floats) -> Floats:
    """Along the last axis, up to its end."""
    steps = first.shape[-1]
    if second.size == steps <= _FEW_STEPS:
        lag = np.arange(steps) - np.arange(steps)[:, None]
        return first @ np.where(lag >= 0, second.ravel()[lag], 0.0)
    size = fft.next_fast_len(2 * steps, real=True)
    return np.asarray(
        np.maximum(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :steps], 0)
    )


def by_period(failures: Floats, periods: int) -> Floats:
    """(..., 2, periods): in each period, and up to its end."""
    each = np.einsum("...i->...", failures.reshape(*failures.shape[:-1], periods, -1))
    return np.stack([each, each.cumsum(axis=-1)], axis=-2)


def counts(present: Floats, following: Floats | None, periods: int) -> tuple[Floats, Floats, Floats]:
    """The failures by step; and `by_period`, the mean of each count and of its square.

    Without `following`, a failed part is not replaced.
    """
    failures = first_failures(present)
    if following is None:
        mean = by_period(failures, periods)
        return failures, mean, mean
    chances = next_failures(following)
    later, each = renewed(chances, chances), failures.shape[-1] // periods
    failures = failures + convolve(failures, later)
    # E N(N − 1) / 2 counts each failure with those that follow it inside the same span.
    ahead = later.cumsum(axis=-1)
    within = (failures.reshape(*failures.shape[:-1], periods, each) * ahead[..., None, :each][..., ::-1]).sum(
        axis=-1
    )
    pairs = np.stack([within, convolve(failures, ahead)[..., each - 1 :: each]], axis=-2)
    mean = by_period(failures, periods)
    return failures, mean, mean + 2 * pairs


def counts_with_ageing(present: Floats, following: Floats, periods: int) -> tuple[Floats, Floats, Floats]:
    """As `counts`, where what a repair leaves depends on its step: the last axis but one of `following`."""
    first = first_failures(present)
    step = np.arange(first.shape[-1])
    lag, period = step - step[:, None], step // (len(step) // periods)
    chances = next_failures(following)[..., step[:, None], lag] * (lag >= 0)
    # Each failure's row holds itself, and those that follow it in each step.
    onward = np.linalg.inv(np.eye(len(step)) - chances)
    failures = np.maximum(first[..., None, :] @ onward, 0)[..., 0, :]
    pairs = failures[..., None] * (onward - np.eye(len(step)))
    within = by_period((pairs * (period[:, None] == period)).sum(axis=-2), periods)[..., 0, :]
    so_far = by_period(pairs.sum(axis=-2), periods)[..., 1, :]
    mean = by_period(failures, periods)
    return failures, mean, mean + 2 * np.stack([within, so_far], axis=-2)
