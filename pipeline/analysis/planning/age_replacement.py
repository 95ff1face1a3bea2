"""The long-run cost of replacing a part at a set age or at failure, whichever comes first.

`rate` is the continuous discount rate per unit of age. With one, a cost rate is the level cost that has
the same present value, from a new part on.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ...schemas.planning_settings import Costs
from ...schemas.policy import LEAST_SAVING
from ..risk.age_terms import FLEXIBLE, AgeTerm
from ..risk.wear_test import Counted

# Ages as multiples of the oldest seen: steps of 4% inside the data, and a tail for the mean life.
_GRID = np.concatenate([[0], np.geomspace(1e-4, 2, 250), np.geomspace(2.2, 1e8, 120)])
_CERTAIN_FAILURE, _NONE_LEFT = 700.0, 40.0
# Half the widest step of a flexible hazard, as a share of the oldest age.
_HALF_STEP = 1 / 32
# A cost rate is linear in the costs, so its values at these two give it at any.
PROBES = Costs(preventive=1, failure=1), Costs(preventive=1, failure=2)


@dataclass(frozen=True)
class _Optimum:
    """The cheapest age under the point estimate, which may be far beyond the data, and its cost rate."""

    age: float
    cost_rate: float
    run_to_failure_cost_rate: float

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that is saved."""
        return 1 - self.cost_rate / self.run_to_failure_cost_rate


def _without_recovery(ages: Floats, cumulative: Floats, oldest: float) -> Floats:
    """Past the data, keep the hazard from falling: a curve free to do so lets a few parts live for ever."""
    hazard, last = np.diff(cumulative) / np.diff(ages), np.searchsorted(ages, oldest) - 2
    hazard[..., last:] = np.maximum(hazard[..., last:], hazard[..., last, None])
    return np.insert(np.cumsum(hazard * np.diff(ages), axis=-1), 0, 0, axis=-1)


def _cumulative(model: AgeTerm, ages: Floats, *, plausible: bool = False) -> Floats:
    curves = model.plausible_cumulative_hazards(ages) if plausible else model.cumulative_hazard(ages)
    # The hazards of these two never fall in the end, but half their draws have flexible tails.
    free = model.name == FLEXIBLE or (plausible and model.name in ("bathtub", "delayed_wear"))
    return _without_recovery(ages, curves, model.oldest) if free else curves


def _cost_rates(ages: Floats, cumulative: Floats, costs: Costs, rate: float) -> Floats:
    """(c_p R + c_f F) / ∫R at ages[1:], with the hazard constant between ages. The last is run to failure.

    Discounting acts as a further hazard, whose failures cost nothing.
    """
    cumulative = np.fmin(cumulative, _CERTAIN_FAILURE)
    # A normal puts some lives below age 0; parts that were fitted are not among them.
    cumulative = cumulative - cumulative[..., :1] + rate * ages
    reliability, rise = np.exp(-cumulative), np.maximum(np.diff(cumulative), 1e-300)
    served = np.cumsum(reliability[..., :-1] * np.diff(ages) * (-np.expm1(-rise) / rise), axis=-1)
    rates: Floats = (costs.failure - (costs.failure - costs.planned()) * reliability[..., 1:]) / served
    rates[..., -1] = costs.failure / served[..., -1]
    # Where failures lie too far off to be worth anything, the difference is only rounding.
    return np.maximum(rates - rate * costs.failure, 1e-12 * rate * costs.failure) if rate else rates


@np.errstate(all="ignore")
def run_to_failure_cost_rate(model: AgeTerm, costs: Costs, rate: float = 0) -> float:
    """The cost of a failure over the mean life."""
    ages = _GRID * model.oldest
    return float(_cost_rates(ages, _cumulative(model, ages), costs, rate)[-1])


@np.errstate(all="ignore")
def cost_curve(model: AgeTerm, costs: Costs, ages: Floats, rate: float = 0) -> Floats:
    """The cost rate of replacing at each of some ages, none beyond twice the oldest seen."""
    grid = np.union1d(_GRID * model.oldest, ages)
    return _cost_rates(grid, _cumulative(model, grid), costs, rate)[np.searchsorted(grid, ages) - 1]


@np.errstate(all="ignore")
def optimum(model: AgeTerm, costs: Costs, rate: float = 0) -> _Optimum:
    """The lowest cost rate over all ages: the curve can have several dips, so it is searched on a grid."""
    ages = _GRID * model.oldest
    best = 1 + int(_cost_rates(ages, _cumulative(model, ages), costs, rate).argmin())
    ages = np.union1d(ages, np.linspace(ages[best - 1], ages[min(best + 1, len(ages) - 1)], 101))
    rates = _cost_rates(ages, _cumulative(model, ages), costs, rate)
    return _Optimum(float(ages[1 + rates.argmin()]), float(rates.min()), float(rates[-1]))


@np.errstate(all="ignore")
def break_even(model: AgeTerm, reach: float, rate: float = 0) -> float:
    """The least c_f / c_p at which some age up to `reach` saves LEAST_SAVING; NaN where none can."""
    ages = np.union1d(_GRID * model.oldest, reach)
    cumulative, within = _cumulative(model, ages), ages[1:] <= reach
    even, double = (_cost_rates(ages, cumulative, costs, rate) for costs in PROBES)
    return least_ratio(even[within], double[within], even[-1])


def least_ratio(even: Floats, double: Floats, unreplaced: Floats) -> float:
    """The break-even ratio, from each age's cost rates at PROBES and that of not replacing at the first."""
    failing = double - even
    room = (1 - LEAST_SAVING) * unreplaced - failing
    ratios = (even - failing)[room > 0] / room[room > 0]
    return float(ratios.min()) if len(ratios) else np.nan


@np.errstate(all="ignore")
def uncertainty(
    model: AgeTerm, rival: AgeTerm | None, costs: Costs, age: float, alpha: float, rate: float = 0
) -> tuple[Floats, Floats]:
    """Bounds of the optimal age, and of what replacing at `age` saves, over the plausible models.

    They take in those of `rival`, a flexible hazard, which stands in for the model within the ages seen.
    """
    ages = np.union1d(_GRID[::2] * model.oldest, age * 1.01 ** np.arange(-30, 31))
    ages = ages[(ages == 0) | (ages > age / 50)]
    candidates = [_cumulative(model, ages, plausible=True)]
    if rival:
        beyond = model.cumulative_hazard(np.maximum(ages, model.oldest))
        candidates.append(rival.plausible_cumulative_hazards(np.minimum(ages, model.oldest)) + beyond)
    # Ages that no part reaches under any curve add only time. The last stands for running to failure.
    reached = np.any([(curves < _NONE_LEFT).any(axis=0) for curves in candidates], axis=0) | (ages <= age)
    kept = np.r_[True, reached[:-2], True]
    ages = ages[kept]
    rates = _cost_rates(ages, np.array([curves.compress(kept, axis=1) for curves in candidates]), costs, rate)
    savings = 1 - rates[..., np.searchsorted(ages, age) - 1] / rates[..., -1]
    low, high = tails(np.array([ages[1 + rates.argmin(axis=-1)], savings]), alpha / 2)
    # A hazard in steps has its optimum on a step's edge, and the true one is anywhere within half a step.
    blur = _HALF_STEP * model.oldest if model.name == FLEXIBLE else 0
    lower, upper = min(low[0].min(), age), max(high[0].max(), age)
    return np.array([max(lower - blur, lower / 2), upper + blur]), np.array([low[1].min(), high[1].max()])


def tails(draws: Floats, share: float) -> tuple[Floats, Floats]:
    """The quantiles at `share` from either end of the last axis. np.quantile takes ten times as long."""
    ordered = np.sort(draws)
    rank, part = divmod(share * (draws.shape[-1] - 1), 1)
    low, high = (
        (1 - part) * values[..., int(rank)] + part * values[..., int(rank) + 1]
        for values in (ordered, ordered[..., ::-1])
    )
    return low, high


@np.errstate(all="ignore")
def most_saving(
    model: AgeTerm, counted: Counted, costs: Costs, age: float, alpha: float, rate: float = 0
) -> float:
    """The upper bound of what replacing at `age` saves, from each cell's own failure rate.

    Any smooth hazard blunts a sharp rise, and so understates the saving. The model serves only where
    nothing was at risk. The error of ln(cost over that of running to failure) is by the delta method.
    """
    grid = _GRID[::2] * model.oldest
    ages = np.union1d(np.append(counted.edges, age), grid[grid > model.oldest])
    cell, width = counted.edges.searchsorted(ages[:-1], "right") - 1, np.diff(ages)
    failures, exposure = np.append(counted.failures, 0)[cell], np.append(counted.exposure, 0)[cell]
    modelled = np.diff(np.fmin(_cumulative(model, ages), _CERTAIN_FAILURE))
    rise = np.maximum(np.where(exposure > 0, failures * width / exposure, modelled) + rate * width, 1e-300)
    reliability = np.exp(rise - np.cumsum(rise))
    served, before = reliability * width * -np.expm1(-rise) / rise, ages[:-1] < age
    gain = (costs.failure - costs.planned()) * reliability[before.sum()]
    # The shares of a failure's cost that discounting takes from a cycle, with replacement and without.
    waived, all_waived = rate * served[before].sum(), rate * served.sum()
    paid = 1 - gain / costs.failure - waived
    ratio = paid / (1 - all_waived) * served.sum() / served[before].sum()

    def share_later(time: Floats) -> Floats:
        return np.asarray(1 - (np.cumsum(time) - time / 2) / time.sum())

    slope = before * (gain / costs.failure + (paid + waived) * share_later(served * before)) / paid
    slope -= share_later(served) / (1 - all_waived)
    per_failure = np.bincount(cell, np.where(exposure > 0, slope * width / exposure, 0))[:-1]
    error = np.sqrt(per_failure**2 @ counted.failures)
    least = ratio * np.exp(special.ndtri(alpha / 2) * error)
    return float(1 - max(least, costs.planned() / costs.failure))


@np.errstate(all="ignore")
def percent_life(model: AgeTerm, gamma: float) -> float:
    """The age that gamma percent of parts outlast."""
    ages = _GRID * model.oldest
    cumulative = np.fmin(model.cumulative_hazard(ages), _CERTAIN_FAILURE)
    return float(np.interp(-np.log(gamma / 100), cumulative - cumulative[0], ages))
