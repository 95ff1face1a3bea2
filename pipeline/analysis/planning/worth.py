"""What a part's age costs in the long run, at its own unit's rate, if it is always replaced when best.

g is the least long-run cost rate. A part of age a is V(a) = c_p + min over T of ∫ₐᵀ (risk − g) dearer than a
new one, so V runs from 0 to the price of a replacement.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.ordering import stable_order
from ...schemas.planning_settings import Costs
from ..risk.age_terms import AgeTerm
from ..risk.mode_model import ModeModel
from ..risk.renewal import rises
from . import periodic_replacement as periodic
from .policy import REACH

_AGES = np.linspace(0, 1, 257) ** 2
_RATES = 12


@dataclass(frozen=True)
class _Table:
    """For one age term, by ln(rate) and then by age. `lasting`: the chance of reaching each age."""

    logs: Floats
    ages: Floats
    values: Floats
    lasting: Floats
    best_ages: Floats
    savings: Floats


@dataclass(frozen=True, eq=False)
class Worth:
    """Ages count from the last renewal. Units are the model's."""

    _model: ModeModel
    _costs: Costs
    _discount: float

    @cached_property
    def _tables(self) -> dict[int, _Table]:
        return {}

    @cached_property
    def _longest_served(self) -> float:
        return float(self._model.parts.served.max(initial=0)) if self._model.repair_effect > 0 else 0.0

    def _rates(self, unit: Ints | Flags) -> Floats:
        return np.asarray((self._model.rate[unit] * self._model.future.mean_ratio).clip(1e-300))

    def _table(self, curve: int) -> _Table:
        if curve not in self._tables:
            model = self._model
            rates = self._rates(model.curve == curve)
            low, high = np.log(max(rates.min(), rates.mean() / 100)), np.log(rates.max())
            logs = np.linspace(low, high, _RATES if high - low > 1e-6 else 1)
            oldest = max(model.curves[curve].oldest, self._longest_served)
            self._tables[curve] = _tabulated(
                model.curves[curve], model.repair_effect, logs, oldest, self._costs, self._discount
            )
        return self._tables[curve]

    def on(self, model: ModeModel) -> "Worth":
        """The same values, for a model that has only some of the units."""
        own = Worth(model, self._costs, self._discount)
        own._tables.update({curve: self._table(curve) for curve in pd.unique(model.curve).tolist()})
        return own

    def _by_curve(self, unit: Ints) -> Iterator[tuple[Ints, _Table]]:
        order = stable_order(curves := self._model.curve[unit])
        for own in np.split(order, np.flatnonzero(np.diff(curves[order])) + 1) if len(unit) else ():
            yield own, self._table(int(curves[own[0]]))

    def best(self, unit: Ints) -> tuple[Floats, Floats]:
        """Each unit's optimal age, infinite where none is within reach, and the share of cost it saves."""
        ages, savings = np.empty((2, len(unit)))
        for own, table in self._by_curve(unit):
            logs = np.log(self._rates(unit[own]))
            found = np.exp(np.interp(logs, table.logs, np.log(table.best_ages)))
            ages[own] = np.where(found < table.ages[-2], found, np.inf)
            savings[own] = np.interp(logs, table.logs, table.savings)
        return ages, savings

    def at(self, unit: Ints, ages: Floats) -> tuple[Floats, Floats]:
        """V, and a new part's chance of lasting so long, for (units, any) ages."""
        values, lasting = np.empty((2, *ages.shape))
        for own, table in self._by_curve(unit):
            logs = np.log(self._rates(unit[own]))
            rate = np.round(np.interp(logs, table.logs, np.arange(len(table.logs)))).astype(int)[:, None]
            place = np.sqrt(ages[own] / table.ages[-1]).clip(0, 1 - 1e-12) * (len(_AGES) - 1)
            cell = place.astype(int)
            part, cell = place - cell, cell + rate * len(_AGES)
            for found, known in ((values, table.values), (lasting, table.lasting)):
                found[own] = known.take(cell) * (1 - part) + known.take(cell + 1) * part
        return values, lasting


def _least_sums(steps: Floats, going_on: Floats) -> Floats:
    """G[k] = min(0, steps[k] + going_on[k] × G[k + 1]), with 0 after the last step.

    Any run of steps acts as min(least, total + factor × G), so runs are joined in pairs until each is whole.
    """
    least, total, factor = np.zeros_like(steps), steps.copy(), going_on.copy()
    for run in 2 ** np.arange((steps.shape[1] - 1).bit_length()):
        early, late = np.s_[:, :-run], np.s_[:, run:]
        least[early] = np.minimum(least[early], total[early] + factor[early] * least[late])
        total[early] += factor[early] * total[late]
        factor[early] *= factor[late]
    return np.append(np.minimum(least, total), np.zeros((len(steps), 1)), axis=1)


@np.errstate(all="ignore")
def _tabulated(
    term: AgeTerm, repair_effect: float, logs: Floats, oldest: float, costs: Costs, discount: float
) -> _Table:
    ages, rates, price = _AGES * REACH * oldest, np.exp(logs)[:, None], costs.preventive or 0.0
    if repair_effect:
        ends, virtual = periodic.ages_for(oldest, repair_effect, REACH)
        totals = periodic.failures_by(rates[..., None] * term.cumulative_hazard(virtual))
        failures = np.diff([np.interp(ages, ends, np.append(0, each)) for each in totals])
        ending, spare = 0 * failures, costs.failure
    else:
        # A failure renews the part too, so it costs only what it costs over a planned replacement.
        failures = ending = np.minimum(rises(rates * term.cumulative_hazard(ages)), 50)
        spare = costs.failure - price
    fading = ending + discount * np.diff(ages)
    within = np.where(fading > 1e-12, -np.expm1(-fading) / fading, 1)
    time, risk = within * np.diff(ages), within * (spare * failures - discount * price * np.diff(ages))
    reached = np.exp(fading - fading.cumsum(axis=1))
    cost_rates = (price + (reached * risk).cumsum(axis=1)) / (reached * time).cumsum(axis=1)
    least = cost_rates.min(axis=1)
    gains = _least_sums(risk - least[:, None] * time, np.exp(-fading))
    unrenewed = spare * failures[:, -1] / np.diff(ages)[-1] if repair_effect else cost_rates[:, -1]
    lasting = np.exp(-np.c_[np.zeros(len(logs)), ending.cumsum(axis=1)])
    best = ages[1 + cost_rates.argmin(axis=1)]
    return _Table(logs, ages, (price + gains).clip(0), lasting, best, np.nan_to_num(1 - least / unrenewed))
