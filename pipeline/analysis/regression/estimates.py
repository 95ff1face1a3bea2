"""Each model's coefficients, lives and checks for the samples of a stack, with their bounds."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ...core.arrays import Floats, Ints
from ...schemas.notes.regression import Assumption, Model
from ...schemas.records import Conditions
from ..fitting.newton import Outcome, Peaks
from . import accelerated, cox
from .design import Stack

# For each sample the statistic, the degrees of freedom and the p-value.
Check = tuple[Floats, Ints, Floats]


@dataclass(frozen=True)
class Estimates:
    """One model, for the `samples` of a stack on which it has a maximum.

    coefficients: (samples, names, 5): value, se, lower, upper and p-value.
    lives: (samples, percents, 3): the life in use, and its bounds.
    """

    model: Model
    samples: Ints
    log_likelihood: Floats
    names: list[str]
    coefficients: Floats
    checks: dict[Assumption, Check]
    lives: Floats = field(default_factory=lambda: np.empty((0, 0, 3)))


def _taken(peaks: Peaks, samples: Ints) -> Peaks:
    return Peaks(
        peaks.outcome[samples], peaks.theta[samples], peaks.value[samples], peaks.covariance[samples]
    )


def _wald(value: Floats, error: Floats, df: Floats | None, alpha: float) -> Floats:
    """By Student's t on `df`, or without it by the normal distribution."""
    away = -np.abs(value / error)
    reach = -(special.ndtri(alpha / 2) if df is None else special.stdtrit(df[:, None], alpha / 2)) * error
    p_value = 2 * (special.ndtr(away) if df is None else special.stdtr(df[:, None], away))
    return np.stack([value, error, value - reach, value + reach, p_value], axis=2)


def _ratio_test(statistic: Floats, df: Ints, stack: Stack) -> Check:
    """Few failures inflate a likelihood ratio, so it is scaled by the share of them left over the effects."""
    left = np.maximum(1 - (stack.basis.rank + 2 + df / 2) / stack.failures, 0)
    return statistic, df, special.chdtrc(df, statistic * left)


def accelerated_life(
    model: Model, stack: Stack, conditions: Conditions, percents: Floats, alpha: float
) -> Estimates | None:
    """The Weibull or the lognormal regression."""
    lives = accelerated.LogLives.of(stack, stack.basis)
    peaks = accelerated.fit(model, lives)
    if not len(samples := np.flatnonzero(peaks.outcome == Outcome.FITTED)):
        return None
    if len(samples) < len(peaks.outcome):
        stack, lives = stack.take(samples), lives.take(samples)
        peaks = _taken(peaks, samples)
    basis, terms = stack.basis, conditions.terms
    df = stack.failures - basis.rank - 1

    def located(contrasts: Floats, z: Floats | None) -> Floats:
        return _wald(*accelerated.location(peaks, lives, contrasts, z), df, alpha)

    shape = peaks.theta[:, -1:]
    sign = 1 if model == "weibull" else -1
    spread = _wald(sign * np.log(shape), np.sqrt(peaks.covariance[:, -1:, -1]) / shape, df, alpha)
    spread[..., [0, 2, 3]] = np.exp(spread[..., [0, 2, 3]])
    spread[..., 1] *= spread[..., 0]
    spread[..., 4] *= 1 if model == "weibull" else np.nan
    intercept = located(basis.contrasts(-basis.mean[:, None]), np.zeros(1))
    in_use = basis.contrasts((np.array([term.use for term in terms]) - basis.mean)[:, None])
    z = accelerated.STANDARDS[model].at(-np.log1p(-percents / 100))
    ages = np.exp(located(in_use.repeat(len(z), axis=1), z)[..., [0, 2, 3]])

    checks: dict[Assumption, Check] = {
        "one_shape": _ratio_test(accelerated.varying_shape(model, lives, basis, peaks), basis.rank, stack)
    }
    curved = accelerated.with_squares(stack, np.array([term.relation != "category" for term in terms]))
    if (added := curved.rank - basis.rank).any():
        checks["straight_line"] = _ratio_test(
            accelerated.curvature(model, stack, curved, peaks), added, stack
        )
    names = ["intercept", *(term.name for term in terms), "shape" if model == "weibull" else "sigma"]
    coefficients = np.concatenate([intercept, located(basis.slopes, None), spread], axis=1)
    return Estimates(model, samples, peaks.value, names, coefficients, checks, ages)


def proportional_hazards(stack: Stack, tried: Ints, conditions: Conditions, alpha: float) -> Estimates | None:
    """Cox's regression, for the samples `tried`."""
    if not len(tried):
        return None
    stack = stack if len(tried) == len(stack.keys) else stack.take(tried)
    sets = cox.RiskSets.of(stack)
    peaks = cox.fit(sets)
    if not len(found := np.flatnonzero(peaks.outcome == Outcome.FITTED)):
        return None
    peaks, basis = _taken(peaks, found), stack.basis.take(found)
    slopes, statistic = basis.slopes, cox.drift(sets.take(found), peaks)
    error = np.sqrt(np.sum(slopes @ peaks.covariance * slopes, axis=2))
    coefficients = _wald((slopes @ peaks.theta[..., None])[..., 0], error, None, alpha)
    checks: dict[Assumption, Check] = {
        "proportional_hazards": (statistic, basis.rank, special.chdtrc(basis.rank, statistic))
    }
    return Estimates(
        "cox", tried[found], peaks.value, [t.name for t in conditions.terms], coefficients, checks
    )
