"""The terms that may join the model, each with the priors between which the data chooses.

A prior's cost is the log evidence that it must bring: about 2 lets a useless term in one time in thirty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ...core.arrays import Floats
from .age_terms import FLEXIBLE
from .design import Design, Factor
from .flexible import positions, wandering
from .grid import Grid

AGE, UNKNOWN, CALENDAR, WEIBULL = "age", "unknown age", "calendar", "weibull"
WALK, SWINGS = "walk", "swings"
# The horizon is cut into so many further steps of the calendar, which have no data.
STEPS_AHEAD = 6
LEVEL_VARIANCE = 100.0
# Of the slope of ln(hazard) against ln(age).
SLOPE_VARIANCE = 1.5**2
_COST = 2.0
# A trend is trusted to go on at this share of its past slope.
_DAMPING = 0.5


@dataclass(frozen=True)
class Prior:
    """A covariance of a term's coefficients. It has no name where the term has no place."""

    name: str
    covariance: Floats
    cost: float


@dataclass(frozen=True)
class Term:
    """`priors` takes the information and the score that are left to the term's coefficients, `own`."""

    name: str
    own: slice
    priors: Callable[[Floats, Floats], list[Prior]]
    loose: Prior

    @property
    def absent(self) -> Prior:
        """The prior of no effect."""
        return Prior("", np.zeros_like(self.loose.covariance), 0.0)


def terms_of(grid: Grid, design: Design, days_ahead: float) -> list[Term]:
    """Coefficients run over the cells of age, the calendar's steps and then the design's columns."""
    terms, start = [], grid.cells + grid.steps + STEPS_AHEAD
    if grid.known > 1:
        terms.append(_fixed(AGE, slice(0, grid.known), _of_age(grid.ages), -1))
    if grid.known and grid.cells > grid.known:
        terms.append(
            _fixed(UNKNOWN, slice(grid.known, grid.cells), _of_unknown_age(grid.cells - grid.known), 1)
        )
    if len(grid.days):
        terms.append(_calendar(slice(grid.cells, start), grid.days, days_ahead))
    for factor, own in zip(design.factors, design.slices, strict=True):
        priors = _of_factor(factor, _COST + np.log(len(design.factors)) / 2)
        terms.append(_fixed(factor.name, slice(start + own.start, start + own.stop), priors, 1))
    return terms


def _fixed(name: str, own: slice, priors: list[Prior], loose: int) -> Term:
    return Term(name, own, lambda *_: priors, priors[loose])


def log_ages(edges: Floats) -> Floats:
    """The mean of ln(age) over each cell."""
    return np.asarray(np.diff(special.xlogy(edges, edges)) / np.diff(edges) - 1)


def _of_age(edges: Floats) -> list[Prior]:
    middle = (len(edges) - 1) // 2
    line = log_ages(edges) - log_ages(edges)[middle]
    young = (np.log(edges[-1] / 4) - log_ages(edges)).clip(0)
    early = (np.outer(young, young) + np.minimum.outer(young, young)) / 4
    curves = wandering(positions(edges, edges[-1]), middle)[1:3, 1::2].reshape(-1, len(line), len(line))
    weibull = SLOPE_VARIANCE * np.outer(line, line)
    return [
        Prior(WEIBULL, weibull, _COST / 2),
        *(Prior(FLEXIBLE, curve, _COST) for curve in (early, *curves, *(curves + early))),
        Prior(FLEXIBLE, weibull + early + curves[4], _COST),
    ]


def _of_unknown_age(cells: int) -> list[Prior]:
    line = np.linspace(-0.5, 0.5, cells)
    level = np.ones((cells, cells))
    return [Prior("level", level, 0.0), Prior("slope", 4 * level + 2 * np.outer(line, line), 0.0)]


def _of_factor(factor: Factor, cost: float) -> list[Prior]:
    if not factor.numeric:
        return [
            Prior("levels", spread**2 * np.eye(factor.width), cost) for spread in (0.2, 0.5, 1.2, 0.08, 2.5)
        ]
    line = np.diag(np.arange(factor.width) == 0)
    return [
        *(Prior("line", spread**2 * line, cost) for spread in (0.2, 0.7)),
        *(
            Prior("curve", 0.7**2 * line + bend**2 * ~line * np.eye(factor.width), cost + 1)
            for bend in (0.3, 1)
        ),
    ]


def _calendar(own: slice, days: Floats, days_ahead: float) -> Term:
    """A random walk, swings that pass, a trend, and a change on one date; time runs from 0 to 1."""
    steps = len(days) - 1
    ahead = days_ahead / (days[-1] - days[0]) * (np.arange(STEPS_AHEAD) + 0.5) / STEPS_AHEAD
    time = np.append((np.arange(steps) + 0.5) / steps, 1 + ahead)
    gaps = np.abs(time[:, None] - time)
    walk = (np.abs(time - 0.5)[:, None] + np.abs(time - 0.5) - gaps) / 2
    swings = [spread**2 * np.exp(-gaps * steps / 0.7) for spread in (0.12, 0.25, 0.6)]
    line = np.minimum(time, 1 + _DAMPING * (time - 1)) - 0.5
    trend = np.outer(line, line)
    smooth = [
        *(Prior(WALK, spread**2 * walk, _COST) for spread in (0.25, 0.5, 1, 2, 4)),
        *(Prior(SWINGS, swing + spread**2 * walk, _COST) for swing in swings for spread in (0.1, 0.4, 1.2)),
        *(Prior("trend", spread**2 * trend + 0.1**2 * walk, _COST) for spread in (0.7, 2.5)),
    ]
    changes = (time * steps + 0.5 - np.arange(2, 2 * steps - 1)[:, None] / 2).clip(0, 1)
    changes[:, steps:] = 1
    return Term(
        CALENDAR, own, partial(_with_a_change, smooth, changes, [0 * walk, swings[0], walk / 16]), smooth[1]
    )


def _with_a_change(
    smooth: list[Prior], changes: Floats, beside: list[Floats], information: Floats, score: Floats
) -> list[Prior]:
    """The likeliest date is taken, and the search for it is paid for."""
    precision = ((changes @ information) * changes).sum(axis=1).clip(0)
    support = ((changes @ score) ** 2 / (1 + precision) - np.log1p(precision)) / 2
    change, searched = (
        changes[support.argmax()],
        support.max() - special.logsumexp(support) + np.log(len(support)),
    )
    priors = (np.outer(change, change) + rest for rest in beside)
    return [
        *smooth,
        *(Prior("change", prior, _COST / 2 + searched + (i > 0)) for i, prior in enumerate(priors)),
    ]
