"""The built-in laws of Open-PSA: the chance that a part is down at a time. Bad arguments raise ValueError."""

import math

import numpy as np
from scipy.linalg import expm

from ...core.arrays import Floats

_UP, _FAILED, _IN_REPAIR = range(3)


def exponential(rate: float, time: float) -> float:
    """1 − exp(−λt)."""
    return -math.expm1(-rate * time)


def glm(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """A part that may fail at its start, and is repaired whenever it fails."""
    total = rate + repair_rate
    settled = exponential(total, time)
    return on_demand * (1 - settled) + (rate / total * settled if total else 0.0)


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    """1 − exp(−((t − t₀) / α)^β), from t₀ on."""
    if not (scale and shape):
        raise ValueError("its scale and shape must be above 0")
    try:
        return exponential(1.0, math.pow(max(time - shift, 0.0) / scale, shape))
    except OverflowError:
        return 1.0


def tested(rate: float, interval: float, first: float, time: float) -> float:
    """A part whose tests and repairs take no time. At the moment of a test it is not yet repaired."""
    _check_interval(interval, 0.0)
    return exponential(rate, time if time <= first else (time - first) % interval or interval)


def tested_and_repaired(rate: float, repair_rate: float, interval: float, first: float, time: float) -> float:
    """A part whose tests take no time and find every failure."""
    return tested_imperfectly(rate, 0.0, repair_rate, interval, first, 0.0, 0.0, 1.0, 1.0, 0.0, time)


def tested_imperfectly(
    rate: float,
    rate_in_test: float,
    repair_rate: float,
    interval: float,
    first: float,
    broken_by_test: float,
    duration: float,
    works_in_test: float,
    detection: float,
    bad_restart: float,
    time: float,
) -> float:
    """A Markov chain of three states, in which a test and a spell of work take turns."""
    _check_interval(interval, duration)
    if time <= first:
        return exponential(rate, time)
    restarts = [repair_rate * (1 - bad_restart), repair_rate * bad_restart, -repair_rate]
    rates = np.array([[-rate, rate, 0], [0, 0, 0], restarts])

    def work(span: float) -> Floats:
        return np.asarray(expm(rates * span))

    def test(span: float) -> Floats:
        broken = broken_by_test + (1 - broken_by_test) * exponential(rate_in_test, span)
        failed = np.array([0, 1 - detection, detection])
        return np.array([[1 - broken, *broken * failed[1:]], failed, work(span)[_IN_REPAIR]])

    rounds, since = divmod(time - first, interval)
    whole_round = test(duration) @ work(interval - duration)
    before = work(first)[_UP] @ np.linalg.matrix_power(whole_round, int(rounds))
    step = test(since) if since <= duration else test(duration) @ work(since - duration)
    down = (before @ step)[_FAILED:].sum()
    if since <= duration and not works_in_test:
        down += before[_UP] * step[_UP, _UP]
    return float(np.clip(down, 0, 1))


def _check_interval(interval: float, duration: float) -> None:
    if not interval or duration > interval:
        raise ValueError("the time between tests must be above 0, and no shorter than a test")
