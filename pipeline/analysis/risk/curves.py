"""An age term from failures and exposure by cell of age, and which groups need one of their own."""

from functools import partial

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats
from .age_terms import FLEXIBLE, AgeTerm, Formula, normal_draws
from .flexible import StepHazard, flexible_curves
from .priors import WEIBULL, log_ages

EXPONENTIAL = "exponential"
_SHAPES = np.geomspace(0.08, 40, 240)
# Of ln(shape), before the data.
_SHAPE_SPREAD = 1.0
_FEWEST_FOR_A_SHAPE = 10
_MISFIT = 0.02


def curve_of(name: str, edges: Floats, failures: Floats, exposure: Floats) -> AgeTerm:
    """Of the named form. The exposure is in units of age, already weighted by every other term."""
    edges, failures, exposure = _watched(edges, failures, exposure)
    count, oldest, deviates = max(failures.sum(), 0.5), float(edges[-1]), normal_draws()
    if name == FLEXIBLE and failures.any():
        knots, best, drawn = flexible_curves(edges, failures, exposure, deviates)
        plausible = StepHazard(knots[:-1], np.exp(drawn))
        return AgeTerm(FLEXIBLE, oldest, StepHazard(knots[:-1], np.exp(best)), plausible.cumulative_hazard)
    shapes = np.ones(1 + len(deviates))
    if name == WEIBULL and failures.any():
        shapes = _plausible_shapes(edges, failures, exposure, np.append(0, deviates[:, 1]))
    levels = count / (_steps(shapes, edges) @ exposure)
    levels[1:] *= special.gammaincinv(count, special.ndtr(deviates[:, 0])) / count
    best_curve = Formula(partial(_weibull, levels[0], shapes[0], oldest))
    plausible_curves = partial(_weibull, levels[1:, None], shapes[1:, None], oldest)
    return AgeTerm(WEIBULL if shapes[0] != 1 else EXPONENTIAL, oldest, best_curve, plausible_curves)


def _watched(edges: Floats, failures: Floats, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    last = int(np.flatnonzero(exposure > 0).max(initial=0)) + 1
    return edges[: last + 1], failures[:last], np.maximum(exposure[:last], 1e-300)


@np.errstate(all="ignore")
def _weibull(level: Floats, shape: Floats, oldest: float, ages: Floats) -> Floats:
    return np.asarray(level * (ages / oldest) ** shape)


def _steps(shapes: Floats, edges: Floats) -> Floats:
    """(shapes, cells): the mean hazard in each cell of a Weibull whose H is 1 at the last edge."""
    return np.asarray(np.maximum(np.diff((edges / edges[-1]) ** shapes[:, None]) / np.diff(edges), 1e-300))


def _profile(shapes: Floats, edges: Floats, failures: Floats, exposure: Floats) -> Floats:
    steps = _steps(shapes, edges)
    return np.asarray(
        np.log(steps) @ failures - failures.sum() * np.log(np.maximum(steps @ exposure, 1e-300))
    )


def _plausible_shapes(edges: Floats, failures: Floats, exposure: Floats, deviates: Floats) -> Floats:
    """The posterior's quantiles at these normal deviates."""
    shapes = _SHAPES
    for _ in range(2):
        support = _profile(shapes, edges, failures, exposure) - (np.log(shapes) / _SHAPE_SPREAD) ** 2 / 2
        likely = np.flatnonzero(support > support.max() - 10)
        searched, ends = shapes, (max(likely[0] - 1, 0), min(likely[-1] + 1, len(shapes) - 1))
        shapes = np.geomspace(shapes[ends[0]], shapes[ends[1]], 64)
    weights = np.exp(support - support.max())
    return np.asarray(
        np.interp(special.ndtr(deviates), (weights.cumsum() - weights / 2) / weights.sum(), searched)
    )


def form_for(edges: Floats, failures: Floats, exposure: Floats) -> str:
    """A Weibull, unless the counts belie it."""
    edges, failures, exposure = _watched(edges, failures, exposure)
    due = _steps(_plausible_shapes(edges, failures, exposure, np.zeros(1)), edges)[0] * exposure
    return FLEXIBLE if _misfit(failures, due * failures.sum() / due.sum(), 2) < _MISFIT else WEIBULL


def _misfit(failures: Floats, due: Floats, fitted: int) -> float:
    """The p-value of Pearson's test, on cells merged until each is due five failures or more."""
    merged = (np.cumsum(due) - due / 2) // max(5, due.sum() / 12)
    seen, expected = (np.bincount(merged.astype(int), values) for values in (failures, due))
    seen, expected = seen[expected > 1], expected[expected > 1]
    if len(seen) <= fitted:
        return 1.0
    return float(special.chdtrc(len(seen) - fitted, ((seen - expected) ** 2 / expected).sum()))


def departures(edges: Floats, failures: Floats, exposure: Floats, by_age: Floats) -> Floats:
    """For each group, the p-value of its going with age as the others do. Arrays are (groups, cells)."""
    line, p_values = log_ages(edges), np.ones(len(failures))
    due = exposure * by_age
    due *= (failures.sum(axis=1) / np.maximum(due.sum(axis=1), 1e-300))[:, None]
    centred = line - (due @ line / np.maximum(due.sum(axis=1), 1e-300))[:, None]
    information = (due * centred**2).sum(axis=1)
    for i in np.flatnonzero((failures.sum(axis=1) >= _FEWEST_FOR_A_SHAPE) & (information > 0)):
        # The fleet's curve was fitted to this group too.
        rest = max(1 - information[i] / information.sum(), 0.02)
        slope = special.chdtrc(1, (failures[i] @ centred[i]) ** 2 / (information[i] * rest))
        p_values[i] = min(2 * min(slope, _misfit(failures[i], due[i], 1)), 1)
    return p_values


def apart(p_values: Floats, tests: int) -> Flags:
    """The groups that get a curve of their own. Once some plainly differ, the others need less."""
    plainly = p_values < 0.01 / tests
    return p_values < (0.05 if plainly.any() else 0)
