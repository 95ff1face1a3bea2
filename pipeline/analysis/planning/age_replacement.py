"""The long-run cost of replacing a part at a set age or at failure, whichever comes first."""

from dataclasses import dataclass

import numpy as np

from ...schemas.planning_settings import Costs
from ..samples import Floats
from .model import FLEXIBLE, PlanningModel

# Ages as multiples of the oldest seen: steps of 4% inside the data, and a tail for the mean life.
_GRID = np.concatenate([[0], np.geomspace(1e-4, 2, 250), np.geomspace(2.2, 1e8, 120)])
_CERTAIN_FAILURE = 700.0
# Half the widest step of a flexible hazard, as a share of the oldest age.
_HALF_STEP = 1 / 32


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


def _cumulative(model: PlanningModel, ages: Floats, *, plausible: bool = False) -> Floats:
    curves = model.plausible_cumulative_hazards(ages) if plausible else model.cumulative_hazard(ages)
    return _without_recovery(ages, curves, model.oldest) if model.name == FLEXIBLE else curves


def _cost_rates(ages: Floats, cumulative: Floats, costs: Costs) -> Floats:
    """(c_p R + c_f F) / ∫R at ages[1:], with the hazard constant between ages. The last is run to failure."""
    cumulative = np.fmin(cumulative, _CERTAIN_FAILURE)
    # A normal puts some lives below age 0; parts that were fitted are not among them.
    cumulative = cumulative - cumulative[..., :1]
    reliability, rise = np.exp(-cumulative), np.maximum(np.diff(cumulative), 1e-300)
    served = np.cumsum(reliability[..., :-1] * np.diff(ages) * (-np.expm1(-rise) / rise), axis=-1)
    rates: Floats = (costs.failure - (costs.failure - costs.preventive) * reliability[..., 1:]) / served
    rates[..., -1] = costs.failure / served[..., -1]
    return rates


@np.errstate(all="ignore")
def run_to_failure_cost_rate(model: PlanningModel, costs: Costs) -> float:
    """The cost of a failure over the mean life."""
    ages = _GRID * model.oldest
    return float(_cost_rates(ages, _cumulative(model, ages), costs)[-1])


@np.errstate(all="ignore")
def cost_curve(model: PlanningModel, costs: Costs, ages: Floats) -> Floats:
    """The cost rate of replacing at each of some ages, none beyond twice the oldest seen."""
    grid = np.union1d(_GRID * model.oldest, ages)
    return _cost_rates(grid, _cumulative(model, grid), costs)[np.searchsorted(grid, ages) - 1]


@np.errstate(all="ignore")
def optimum(model: PlanningModel, costs: Costs) -> _Optimum:
    """The lowest cost rate over all ages: the curve can have several dips, so it is searched on a grid."""
    ages = _GRID * model.oldest
    best = 1 + int(_cost_rates(ages, _cumulative(model, ages), costs).argmin())
    ages = np.union1d(ages, np.linspace(ages[best - 1], ages[min(best + 1, len(ages) - 1)], 101))
    rates = _cost_rates(ages, _cumulative(model, ages), costs)
    return _Optimum(float(ages[1 + rates.argmin()]), float(rates.min()), float(rates[-1]))


@np.errstate(all="ignore")
def uncertainty(
    model: PlanningModel, rival: PlanningModel | None, costs: Costs, age: float, alpha: float
) -> tuple[Floats, Floats]:
    """Bounds of the optimal age, and of what replacing at `age` saves, over the plausible models.

    They take in those of `rival`, a flexible hazard, which stands in for the model within the ages seen.
    """
    ages = np.union1d(_GRID[::2] * model.oldest, age * 1.01 ** np.arange(-30, 31))
    candidates = [_cumulative(model, ages, plausible=True)]
    if rival:
        beyond = model.cumulative_hazard(np.maximum(ages, model.oldest))
        candidates.append(rival.plausible_cumulative_hazards(np.minimum(ages, model.oldest)) + beyond)
    rates = _cost_rates(ages, np.array(candidates), costs)
    savings = 1 - rates[..., np.searchsorted(ages, age) - 1] / rates[..., -1]
    low, high = np.quantile([ages[1 + rates.argmin(axis=-1)], savings], [alpha / 2, 1 - alpha / 2], axis=-1)
    # A hazard in steps has its optimum on a step's edge, and the true one is anywhere within half a step.
    blur = _HALF_STEP * model.oldest if model.name == FLEXIBLE else 0
    lower, upper = min(low[0].min(), age), max(high[0].max(), age)
    return np.array([max(lower - blur, lower / 2), upper + blur]), np.array([low[1].min(), high[1].max()])


@np.errstate(all="ignore")
def percent_life(model: PlanningModel, gamma: float) -> float:
    """The age that gamma percent of parts outlast."""
    ages = _GRID * model.oldest
    cumulative = np.fmin(model.cumulative_hazard(ages), _CERTAIN_FAILURE)
    return float(np.interp(-np.log(gamma / 100), cumulative - cumulative[0], ages))
