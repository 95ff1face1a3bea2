"""Likelihood intervals: the extremes of a quantity over the region in which ln L is near its maximum."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from .evidence import Evidence
from .likelihood import Family, Surface
from .newton import invert, room_below, times, within_reach

# A number for each sample, from its coordinates and its reference age.
Quantity = Callable[[Floats, Floats], Floats]

_MOST_STEPS = 60
# Most quantities have straight level lines and settle within this many steps, without `_bent`.
_PLAIN_STEPS = 5
_ZOOMS = 6


def slope_of(quantity: Quantity, theta: Floats, reference: Floats, floor: Floats) -> Floats:
    """The gradient of a quantity in theta, by central differences."""
    width = 1e-5 * np.where(floor > 0, theta, 1 + np.abs(theta))
    shifts = np.eye(theta.shape[1])[:, None, :] * width
    above, below = quantity(theta + np.stack([shifts, -shifts]), reference)
    return (above - below).T / (2 * width)


def bounds(
    family: Family,
    evidence: Evidence,
    peak: Floats,
    top: Surface,
    floor: Floats,
    quantity: Quantity,
    drop: float,
    hurried: bool = False,
) -> tuple[Floats, Flags]:
    """The lower and upper bounds (2, samples) at which the profile of ln L has fallen by `drop`.

    `top` is the surface at the `peak`. Each step goes to the extreme of the quantity on the contour of a
    quadratic model of ln L, so the bound and the nuisance parameters are found together. A bound that was
    not found is NaN. The flags mark those that lie on the family's edge. A `hurried` search gives up sooner.
    """
    size = len(peak)
    here = Surface(*(np.concatenate([part, part]) for part in top))
    both = np.tile(np.arange(size), 2)
    evidence, theta, floor = evidence.take(both), peak[both], floor[both]
    side, goal = np.repeat([-1.0, 1.0], size), here.value - drop
    found, on_edge = np.full(2 * size, np.nan), np.zeros(2 * size, dtype=bool)
    active: Ints = np.arange(2 * size)
    length: Floats = np.ones(2 * size)
    last, taken = np.zeros_like(theta), length
    for steps in range(_MOST_STEPS // 3 if hurried else _MOST_STEPS):
        outward = side[:, None] * slope_of(quantity, theta, evidence.reference, floor)
        room = room_below(theta, floor)
        model = here
        if steps >= _PLAIN_STEPS:
            curvature = side[:, None, None] * _curvature_of(quantity, theta, evidence.reference, floor)
            model = _bent(here, outward, curvature)
        step = _to_contour(model, goal, outward, np.zeros_like(theta), None)
        if (held := step < room).any():
            step = np.maximum(_to_contour(model, goal, outward, np.where(held, room, 0.0), held), room)
        edge = np.asarray(held & (theta <= floor * (1 + 1e-9))).sum(axis=1) > 0
        pull = times(model.information, step)
        distance = np.abs((step * pull).sum(axis=1))
        # A step that undoes much of the last one is overshooting to and fro.
        back = -(last * pull).sum(axis=1)
        length = np.where((back > 0) & (distance > back / 4), np.minimum(length, 0.5 * taken), length)
        short = (np.abs(step) < 1e-2 * np.where(floor > 0, theta, 1 + np.abs(theta))).all(axis=1)
        # Where the edge cuts the region, the extreme may lie on it and short of the contour.
        reached = (np.abs(here.value - goal) < 1e-2) | (edge & (here.value > goal))
        done = short & (distance < 1e-5) & reached
        found[active[done]] = quantity((theta + step)[done], evidence.reference[done])
        on_edge[active[done]] = edge[done]
        going = np.flatnonzero(~done & np.isfinite(step).all(axis=1) & (length > 1e-4))
        if not len(going):
            break
        evidence, here = evidence.take(going), Surface(*(part[going] for part in here))
        active, theta, floor, step = active[going], theta[going], floor[going], step[going]
        side, goal, length = side[going], goal[going], length[going]
        trial = theta + length[:, None] * within_reach(step, theta)
        there = family.surface(trial, evidence)
        # Far outside the region the quadratic model is no guide back.
        near = there.value > np.minimum(goal - drop, here.value)
        for old, new in zip((theta, *here), (trial, *there), strict=True):
            old[near] = new[near]
        last, taken = step * near[:, None], length
        length = np.where(near, np.minimum(1, 2 * length), length / 3)
    return found.reshape(2, size), on_edge.reshape(2, size)


def bound_by_slices(
    family: Family,
    evidence: Evidence,
    peak: Floats,
    floor: Floats,
    quantity: Quantity,
    drop: float,
    side: Floats,
) -> Floats:
    """One bound (side −1 or 1) for each sample: slower than `bounds`, but safe in a thin, bent region.

    For two coordinates, where the quantity grows with the first and the floor is a life. The second
    is held at each point of a grid that closes in on the best slice.
    """
    size, offsets = len(peak), np.array([0.0, -3, -2, -1, 1, 2, 3])
    every = np.repeat(np.arange(size), len(offsets))
    goal = family.surface(peak, evidence).value - drop
    many, best, found = evidence.take(every), peak, np.full(size, np.nan)
    spacing = np.maximum(np.log(peak[:, 1] / floor[:, 1]) / 3, 1)
    for _ in range(_ZOOMS):
        theta = best[every]
        theta[:, 1] = np.maximum(theta[:, 1] * np.exp(np.outer(spacing, offsets).ravel()), floor[every, 1])
        theta[:, 0] = _slice_end(family, many, theta, goal[every], side[every])
        values = quantity(theta, many.reference)
        reach = np.where(np.isnan(values), -np.inf, side[every] * values).reshape(size, -1)
        chosen = np.arange(size) * len(offsets) + reach.argmax(axis=1)
        best, found, spacing = theta[chosen], values[chosen], spacing / 4
    return found


def _slice_end(family: Family, evidence: Evidence, theta: Floats, goal: Floats, side: Floats) -> Floats:
    """The first coordinate at which ln L has fallen to `goal` on this side; NaN where it is all below."""
    end, theta = np.full(len(theta), np.nan), theta.copy()
    active: Ints = np.arange(len(theta))
    for _ in range(_MOST_STEPS):
        here = family.surface(theta[active], evidence)
        slope, bend = here.gradient[:, 0], np.abs(here.information[:, 0, 0])
        spare = here.value + slope**2 / bend / 2 - goal[active]
        step = slope / bend + side[active] * np.sqrt(2 * np.maximum(spare, 0) / bend)
        limit = (1 + np.abs(theta[active, 0])) / 2
        theta[active, 0] += np.clip(step, -limit, limit)
        done = step**2 * bend < 1e-5
        end[active[done]] = np.where(spare > 0, theta[active, 0], np.nan)[done]
        if not len(going := np.flatnonzero(~done & np.isfinite(step))):
            break
        active, evidence = active[going], evidence.take(going)
    return end


def _curvature_of(quantity: Quantity, theta: Floats, reference: Floats, floor: Floats) -> Floats:
    """The Hessian of a quantity in theta, by central differences."""
    width = 2e-3 * np.where(floor > 0, theta, (1 + np.abs(theta)) / 10)
    shifts = np.eye(theta.shape[1])[:, None, :] * width
    same, opposed = shifts[:, None] + shifts, shifts[:, None] - shifts
    corners = quantity(theta + np.stack([same, -same, opposed, -opposed]), reference)
    difference = np.moveaxis(corners[0] + corners[1] - corners[2] - corners[3], -1, 0)
    return difference / (4 * width[:, :, None] * width[:, None, :])


def _bent(here: Surface, outward: Floats, curvature: Floats) -> Surface:
    """The surface as it curves along the quantity's level lines: the Hessian of the Lagrangian."""
    across = outward[:, :, None] * outward[:, None, :]
    path = _profile_path(here.information, outward, across)
    multiplier = np.maximum(-(here.gradient * path).sum(axis=1), 0)
    along = np.eye(outward.shape[1]) - outward[:, :, None] * path[:, None, :]
    bend = multiplier[:, None, None] * times(along[:, None], times(curvature[:, None], along))
    information = here.information - np.where(np.isfinite(bend), bend, 0)
    # A profile that flattens outward is modelled as nearly straight, so that the model has a contour.
    path = _profile_path(information, outward, across)
    flattening = np.maximum(-(path * times(information, path)).sum(axis=1), 0)
    information = information + 1.1 * flattening[:, None, None] * across
    return here._replace(information=np.where(np.isfinite(information), information, here.information))


def _profile_path(information: Floats, outward: Floats, across: Floats) -> Floats:
    """The move of theta for a unit of the quantity, with the other directions kept at their best."""
    stiffness = 1e4 / (outward**2 / np.abs(np.diagonal(information, axis1=1, axis2=2))).sum(axis=1)
    path = times(invert(np.nan_to_num(information + stiffness[:, None, None] * across))[0], outward)
    return path / (path * outward).sum(axis=1, keepdims=True)


def _to_contour(here: Surface, goal: Floats, outward: Floats, fixed: Floats, held: Flags | None) -> Floats:
    """The step to the contour, farthest along `outward`, with held coordinates moved by `fixed`."""
    covariance, _ = invert(here.information, held)
    gradient = here.gradient - times(here.information, fixed)
    climb, away = times(covariance, gradient), times(covariance, outward)
    top = here.value + ((here.gradient + gradient) * fixed + gradient * climb).sum(axis=1) / 2
    spread = (outward * away).sum(axis=1)
    reach = np.where(spread == 0, 0, np.sqrt(2 * np.maximum(top - goal, 0) / spread))
    return fixed + climb + reach[:, None] * away
