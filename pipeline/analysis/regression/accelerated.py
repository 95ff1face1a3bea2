"""Accelerated life: z = (b ln t − x·γ) exp(w·δ) has a standard distribution.

Without w the log-likelihood of lives watched from new is concave in (γ, b). With w, the shape varies.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.distributions.tails import GAUSSIAN, SMALLEST_EXTREME, Standard, log1mexp
from ...schemas.notes.regression import Model
from ..fitting.likelihood import Surface
from ..fitting.newton import Outcome, Peaks
from .design import Basis, Stack, Stacked, climb, crossed, diagonal, weighted

STANDARDS: dict[Model, Standard] = {"weibull": SMALLEST_EXTREME, "lognormal": GAUSSIAN}
_LEAST_SHAPE = 1e-3
# Beyond this exp(z)² overflows, and R is long since 0.
_GREATEST_Z = 300.0


@dataclass(frozen=True)
class LogLives(Stacked):
    """A stack's ages as ln t − centre, with NaN for an `entry` or an `after` that adds no term."""

    centre: Floats
    time: Floats
    after: Floats
    entry: Floats
    exact: Flags
    between: Flags
    weight: Floats
    x: Floats
    w: Floats
    idle: Flags

    @classmethod
    def of(cls, stack: Stack, basis: Basis) -> "LogLives":
        """With an intercept before the terms, and one shape."""
        centre = np.sum(stack.weight * stack.failed * np.log(stack.time), axis=1) / stack.failures
        time, after, entry = (
            np.where(ages > 0, np.log(ages) - centre[:, None], np.nan)
            for ages in (stack.time, stack.after * stack.between, stack.entry * (stack.weight > 0))
        )
        x = np.concatenate([np.ones((*time.shape, 1)), basis.x], axis=2)
        idle, exact = np.pad(basis.idle, ((0, 0), (1, 1))), stack.failed & ~stack.between
        time = np.where(stack.weight > 0, time, 0.0)
        return cls(centre, time, after, entry, exact, stack.between, stack.weight, x, x[..., :0], idle)


def _standardised(theta: Floats, lives: LogLives, y: Floats) -> tuple[Floats, Floats]:
    """z at these log ages, and its gradient."""
    p = lives.x.shape[2]
    slope = np.concatenate([-lives.x, y[..., None], lives.w], axis=2)
    z = (slope[..., : p + 1] @ theta[:, : p + 1, None])[..., 0]
    if lives.w.shape[2]:
        stretch = np.exp(lives.w @ theta[:, p + 1 :, None])
        slope[..., p + 1 :] *= z[..., None]
        slope *= stretch
        z = z * stretch[..., 0]
    return np.minimum(z, _GREATEST_Z), slope


def _surface(standard: Standard, theta: Floats, lives: LogLives) -> Surface:
    p, weight = lives.x.shape[2], lives.weight
    seen = weight * lives.exact
    value = seen.sum(axis=1) * np.log(theta[:, p]) + np.sum(
        weighted(seen, lives.w) * theta[:, p + 1 :], axis=1
    )
    value -= np.sum(seen * (lives.time + lives.centre[:, None]), axis=1)
    gradient, hessian = np.zeros(theta.shape), -diagonal(lives.idle)
    gradient[:, p], gradient[:, p + 1 :] = seen.sum(axis=1) / theta[:, p], weighted(seen, lives.w)
    hessian[:, p, p] -= gradient[:, p] / theta[:, p]

    def add(share: Floats, first: Floats, second: Floats | float, slope: Floats) -> None:
        gradient[:] += weighted(share * first, slope)
        hessian[:] += crossed(share * second, slope, slope)
        if lives.w.shape[2]:
            bend = crossed(share * first, slope, lives.w)
            hessian[:, :, p + 1 :] += bend
            hessian[:, p + 1 :, : p + 1] += bend[:, : p + 1].swapaxes(1, 2)

    z, slope = _standardised(theta, lives, lives.time)
    pairs = zip(standard.log_density(z), standard.log_survival(z), strict=True)
    level, first, second = (np.where(lives.exact, density, survival) for density, survival in pairs)
    share = weight
    if lives.between.any():
        # ln(R(after) − R(time)) = ln R(after) + ln(1 − exp(−rise)), which suits both tails.
        opened = ~np.isnan(lives.after)
        z, early = _standardised(theta, lives, np.nan_to_num(lives.after))
        before = [np.where(opened, part, 0.0) for part in standard.log_survival(z)]
        rise = np.where(lives.between, before[0] - level, np.inf)
        odds, climbing = 1 / np.expm1(rise), before[1][..., None] * early - first[..., None] * slope
        add(weight * (1 + odds), before[1], before[2], early)
        hessian -= crossed(weight * odds * (1 + odds), climbing, climbing)
        level = np.where(lives.between, before[0] + log1mexp(rise), level)
        share = weight * np.where(lives.between, -odds, 1.0)
    value += np.sum(weight * level, axis=1)
    add(share, first, second, slope)
    if (late := ~np.isnan(lives.entry)).any():
        z, slope = _standardised(theta, lives, np.nan_to_num(lives.entry))
        entered = standard.log_survival(z)
        value -= np.sum(weight * late * entered[0], axis=1)
        add(-weight * late, entered[1], entered[2], slope)
    return Surface(value, gradient, -hessian)


def fit(model: Model, lives: LogLives, start: Floats | None = None) -> Peaks:
    """The maximum, from `start` or else from one constant hazard for all."""
    p = lives.x.shape[2]
    if start is None:
        start = np.zeros(lives.idle.shape)
        failures = np.sum(lives.weight * (lives.exact | lives.between), axis=1)
        start[:, 0], start[:, p] = np.log(np.sum(lives.weight * np.exp(lives.time), axis=1) / failures), 1
        # The normal's tail is the thinner: the same share fails at a z nearer its middle.
        start[:, 0] /= 1 if model == "weibull" else 2
    floor = np.full(start.shape, -np.inf)
    floor[:, p] = _LEAST_SHAPE
    return climb(partial(_surface, STANDARDS[model]), lives, start, floor)


def location(peaks: Peaks, lives: LogLives, contrasts: Floats, z: Floats | None) -> tuple[Floats, Floats]:
    """With its standard error: ln life at these contrasts and z or, without z, the change in ln life."""
    rows = np.concatenate([np.full((*contrasts.shape[:2], 1), float(z is not None)), contrasts], axis=2)
    shape = peaks.theta[:, -1:]
    value = ((rows @ peaks.theta[:, :-1, None])[..., 0] + (0 if z is None else z)) / shape
    slope = np.concatenate([rows, -value[..., None]], axis=2) / shape[..., None]
    error = np.sqrt(np.sum(slope @ peaks.covariance * slope, axis=2))
    return value + (0 if z is None else lives.centre[:, None]), error


def varying_shape(model: Model, lives: LogLives, basis: Basis, peaks: Peaks) -> Floats:
    """Twice the gain in ln L from letting ln shape depend on the terms."""
    wider = replace(lives, w=basis.x, idle=np.concatenate([lives.idle, basis.idle], axis=1))
    return _gain(fit(model, wider, np.pad(peaks.theta, ((0, 0), (0, basis.x.shape[2])))), peaks)


def with_squares(stack: Stack, quantities: Flags) -> Basis:
    """The stack's terms, and the squares of those that are quantities."""
    basis = stack.basis
    squares = ((stack.terms - basis.mean[:, None]) / basis.scale[:, None])[..., quantities] ** 2
    # The square of a term with two equally common values is constant but for rounding.
    return Basis.of(np.concatenate([basis.x, 1 + squares], axis=2), stack.weight)


def curvature(model: Model, stack: Stack, curved: Basis, peaks: Peaks) -> Floats:
    """Twice the gain in ln L from adding the squares."""
    linear = (stack.basis.x @ peaks.theta[:, 1:-1, None])[..., 0]
    slopes = weighted(stack.weight * linear, curved.x) / stack.weight.sum(axis=1, keepdims=True)
    start = np.column_stack([peaks.theta[:, 0], slopes, peaks.theta[:, -1]])
    return _gain(fit(model, LogLives.of(stack, curved), start), peaks)


def _gain(wider: Peaks, peaks: Peaks) -> Floats:
    return np.where(wider.outcome == Outcome.FITTED, np.maximum(2 * (wider.value - peaks.value), 0), np.nan)
