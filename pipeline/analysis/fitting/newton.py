"""Newton's method for every sample at once. A sample leaves the arrays as soon as it has settled."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from .evidence import Evidence
from .likelihood import Family, Surface

_MOST_STEPS = 120
# The squared length of the last step in standard errors. That step is still taken, which squares it again.
_SETTLED = 1e-9
# The least eigenvalue of the information, scaled to a unit diagonal, that still marks a peak.
_RIDGE = 1e-11
# A standard error this many times the coordinates marks a plateau, on which rounding can mimic a peak.
_PLATEAU = 1e3
# A search that ends unsettled within this many times a floor, or this far from its start on level
# ground, was on its way to the family's edge.
_NEAR_FLOOR, _FAR = 30.0, 20.0


class Outcome(IntEnum):
    """How a family fared on a sample."""

    FITTED = 0
    NOT_TRIED = 1
    BOUNDARY = 2
    UNSETTLED = 3
    TOO_FEW = 4
    NO_BATHTUB = 5
    DEGENERATE = 6


class Peaks(NamedTuple):
    """For each sample the `Outcome`, and the coordinates, ln L and covariance where the search ended."""

    outcome: Ints
    theta: Floats
    value: Floats
    covariance: Floats


def times(matrix: Floats, vector: Floats) -> Floats:
    """Each sample's matrix times its vector."""
    # NumPy sums slowly along so short an axis.
    total = matrix[..., 0] * vector[..., None, 0]
    for i in range(1, matrix.shape[-1]):
        total += matrix[..., i] * vector[..., None, i]
    return total


def invert(information: Floats, held: Flags | None = None) -> tuple[Floats, Flags]:
    """The inverse over the coordinates not held, and whether the matrix is positive definite there.

    Where it is not, its eigenvalues are made positive, so that a step always leads uphill.
    """
    k = information.shape[-1]
    if k == 2:
        return _invert_two(information, held)
    free = np.ones(information.shape, dtype=bool) if held is None else ~(held[:, :, None] | held[:, None, :])
    information = np.where(free, information, np.eye(k))
    unit = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-150))
    units = unit[:, :, None] * unit[:, None, :]
    values, vectors = np.linalg.eigh(np.clip(information * units, -1e100, 1e100))
    scaled = vectors / np.maximum(np.abs(values), _RIDGE)[:, None, :]
    return times(vectors[:, None], scaled) * units * free, values[:, 0] > _RIDGE


def _invert_two(information: Floats, held: Flags | None) -> tuple[Floats, Flags]:
    """`invert` for two coordinates, whose eigenvectors are a rotation: many times faster than LAPACK."""
    free = np.ones((2, 1), dtype=bool) if held is None else ~held.T
    diagonal = np.where(free, [information[:, 0, 0], information[:, 1, 1]], 1.0)
    unit = free / np.sqrt(np.maximum(np.abs(diagonal), 1e-150))
    first, second = np.where(free, diagonal * unit * unit, 1.0)
    across = np.clip(information[:, 1, 0] * (unit[0] * unit[1]), -1e100, 1e100)
    middle, half = (first + second) / 2, (first - second) / 2
    radius = np.hypot(half, across)
    low, high = 1 / np.maximum(np.abs([middle - radius, middle + radius]), _RIDGE)
    mean, slope = (high + low) / 2, (high - low) / np.maximum(2 * radius, 1e-300)
    inverse = np.empty(information.shape)
    inverse[:, 0, 0] = (mean + slope * half) * unit[0] ** 2
    inverse[:, 1, 1] = (mean - slope * half) * unit[1] ** 2
    inverse[:, 0, 1] = inverse[:, 1, 0] = slope * across * (unit[0] * unit[1])
    return inverse, middle - radius > _RIDGE


def room_below(theta: Floats, floor: Floats) -> Floats:
    """The most negative step allowed: a positive coordinate may fall to a tenth, or to its floor."""
    return np.where(floor > 0, np.maximum(floor, theta / 10) - theta, -np.inf)


def within_reach(step: Floats, theta: Floats) -> Floats:
    """The step, shortened where a nearly flat surface would send it far beyond what is known."""
    return step / (np.abs(step) / (4 + 4 * np.abs(theta))).max(axis=1, keepdims=True, initial=1)


def maximise(
    family: Family, evidence: Evidence, start: Floats, floor: Floats, most_steps: int = _MOST_STEPS
) -> Peaks:
    """Climb from `start`, cutting any step that does not gain."""
    size, k = start.shape
    peaks = Peaks(
        np.full(size, Outcome.UNSETTLED), start.copy(), np.full(size, np.nan), np.full((size, k, k), np.nan)
    )
    active: Ints = np.arange(size)
    length: Floats = np.ones(size)
    theta = np.maximum(start, floor)
    here = family.surface(theta, evidence)
    for _ in range(most_steps):
        step, covariance, peaked, held = _newton_step(here, room_below(theta, floor))
        gain = (step * here.gradient).sum(axis=1)
        # On a slope that levels off for ever the gain vanishes but the step does not.
        short = (np.abs(step) < 1e-4 * np.where(floor > 0, theta, 1 + np.abs(theta))).all(axis=1)
        still = short & (np.abs(gain) < _SETTLED) & np.isfinite(here.value)
        edge = (held & (theta <= floor * (1 + 1e-9))).any(axis=1) & (np.abs(gain) < 1e-4)
        error = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).max(axis=1))
        found = still & peaked & ~held.any(axis=1) & (error < _PLATEAU * (1 + np.abs(theta).max(axis=1)))
        # Late entry bends the way to the edge into a long crawl, which the search may not finish.
        sinking = ((theta < _NEAR_FLOOR * floor) & (floor > 0) & (step < 0)).any(axis=1)
        adrift = (np.abs(theta - start[active]).max(axis=1) > _FAR) & (np.abs(gain) < 1e-3)
        peaks.outcome[active] = np.where(edge | sinking | adrift, Outcome.BOUNDARY, Outcome.UNSETTLED)
        peaks.outcome[active[found]] = Outcome.FITTED
        peaks.theta[active] = theta + step * found[:, None]
        peaks.value[active] = here.value + gain / 2
        peaks.covariance[active] = covariance
        going = np.flatnonzero(~(still | edge) & np.isfinite(here.value) & (length > 1e-10))
        if not len(going):
            break
        evidence, here = evidence.take(going), Surface(*(part[going] for part in here))
        active, theta, floor = active[going], theta[going], floor[going]
        step, length = step[going], length[going]
        trial = theta + length[:, None] * within_reach(step, theta)
        there = family.surface(trial, evidence)
        # So close to the top the gain is lost in the rounding of ln L, and the gradient is the better guide.
        slack = np.where(peaked[going] & (gain[going] < 1e-4), 1e-6 + 1e-13 * np.abs(here.value), 0)
        better = there.value >= here.value - slack
        for old, new in zip((theta, *here), (trial, *there), strict=True):
            old[better] = new[better]
        length = np.where(better, np.minimum(1, 4 * length), length / 4)
    return peaks


def _newton_step(here: Surface, room: Floats) -> tuple[Floats, Floats, Flags, Flags]:
    """The step, the covariance, whether the surface curves down, and the coordinates held at their limit."""
    covariance, peaked = invert(here.information)
    step = times(covariance, here.gradient)
    held = step < room
    if held.any():
        fixed = np.where(held, room, 0.0)
        rest = times(invert(here.information, held)[0], here.gradient - times(here.information, fixed))
        # Off a concave surface that step can lead downhill; the gradient, scaled by the curvature, cannot.
        uphill = ((fixed + rest) * here.gradient).sum(axis=1, keepdims=True) >= 0
        plain = here.gradient / np.abs(np.diagonal(here.information, axis1=1, axis2=2))
        moved = np.maximum(np.where(uphill, fixed + rest, plain), room)
        step = np.where(held.any(axis=1, keepdims=True), moved, step)
    return step, covariance, peaked, held
