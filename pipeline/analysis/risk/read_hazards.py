"""The hazard of a part whose wear has been read: its wear, and the failures that readings do not foresee."""

import heapq
from functools import partial

import numpy as np
from scipy import special

from ...core.arrays import Floats, Ints
from ..wear.chances import MARKS, deviates
from .age_terms import AgeTerm, Formula, normal_draws
from .flexible import StepHazard
from .mode_model import ModeModel, Parts
from .renewal import rises

READINGS = "readings"
# Wear is taken to cause no failure in this share of the characteristic life.
_YOUTH = 0.25
# Parts whose chances differ by less than this, on the scale of arcsin √p, need no hazards of their own.
_ALIKE = 0.002


@np.errstate(all="ignore")
def unforeseen(model: ModeModel, parts: Parts, horizon: float) -> Floats:
    """(parts, MARKS): the fleet model's cumulative hazard from now, without its rise with age."""
    times = horizon * np.append(0, MARKS)
    found, key = np.empty((len(parts), len(MARKS))), 2 * model.curve[parts.unit] + parts.known
    for each in np.unique(key):
        own, (curve, known) = key == each, divmod(int(each), 2)
        youth = _youth(model, curve)
        ages = (parts.age + parts.unwatched)[own, None] + times
        steps = rises(model.first_curve(curve, bool(known)).cumulative_hazard(ages))
        most = model.curves[curve].cumulative_hazard(np.array([youth])) / youth * np.diff(times)
        # Early failures are not wear, so a young part keeps all of its hazard.
        found[own] = np.where((ages[:, 1:] <= youth) & bool(known), steps, np.fmin(steps, most))
    return np.asarray(model.ahead[parts.unit, None] * found.cumsum(axis=1))


def _youth(model: ModeModel, curve: int) -> float:
    term = model.curves[curve]
    ages = term.oldest * np.geomspace(1e-4, 1, 200)
    rate = model.rate[model.curve == curve].mean()
    return _YOUTH * float(np.interp(1, np.fmin(rate * term.cumulative_hazard(ages), 1e300), ages))


@np.errstate(all="ignore")
def shared_terms(
    model: ModeModel, worn: Floats, other: Floats, horizon: float, lives: float, most: int
) -> tuple[tuple[AgeTerm, ...], Ints]:
    """At most so many hazards, and each part's place among them.

    worn: each part's chance of having worn out at the MARKS. other: its cumulative hazard of all else.
    lives: how many lives the readings' model rests on.
    """
    failed = 1 - (1 - worn) * np.exp(-other)
    groups = _alike(np.arcsin(np.sqrt(failed.clip(0, 1))) / np.maximum(MARKS, 1), most)
    curve = int(np.bincount(model.curve).argmax())
    term, youth = model.curves[curve], np.array([_youth(model, curve)])
    ratios = term.plausible_cumulative_hazards(youth)
    ratios = np.nan_to_num(ratios / ratios.mean(), nan=1.0)
    # The chances hold the doubt about the fleet's wear already. About one part in n of it is common to all.
    common = np.sqrt(1 / (lives + 1))
    times, place, terms = horizon * MARKS, np.empty(len(worn), np.intp), []
    for i, members in enumerate(groups):
        place[members] = i
        z = deviates(worn[members].mean(axis=0))
        steps = np.diff(other[members].mean(axis=0), prepend=0) / np.diff(times, prepend=0)
        hazard = partial(_cumulative, times, z, StepHazard(np.append(0, times[:-1]), steps))
        plausible = partial(hazard, common=common, ratios=ratios)
        terms.append(AgeTerm(READINGS, float(times[-1]), Formula(hazard), plausible))
    return tuple(terms), place


def _cumulative(
    times: Floats,
    z: Floats,
    other: StepHazard,
    ahead: Floats,
    common: float = 0.0,
    ratios: Floats | float = 1.0,
) -> Floats:
    """With a `common` share of doubt, the draws: their chances of wearing out average to the best one's."""
    deviate = np.interp(ahead, times, z)
    if common:
        deviate = (deviate + common * normal_draws()[:, :1]) / np.sqrt(1 - common**2)
    worn = -special.log_ndtr(-deviate) * np.clip(ahead / times[0], 0, 1)
    return np.asarray(worn + ratios * other.cumulative_hazard(ahead))


def _alike(points: Floats, most: int) -> list[Ints]:
    """Halve the widest group until there are enough, which keeps the worst error small."""

    def entry(members: Ints) -> tuple[float, int, int, float, Ints]:
        own = points[members]
        low, high = own.min(axis=0), own.max(axis=0)
        axis = int((high - low).argmax())
        return low[axis] - high[axis], members[0], axis, (low[axis] + high[axis]) / 2, members

    groups = [entry(np.arange(len(points)))]
    while len(groups) < most and -groups[0][0] > _ALIKE:
        *_, axis, middle, members = heapq.heappop(groups)
        below = points[members, axis] < middle
        for half in (members[below], members[~below]):
            heapq.heappush(groups, entry(half))
    return [members for *_, members in groups]
