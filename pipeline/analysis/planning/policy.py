"""For each sample, on its own evidence: whether replacing early pays, and at what age."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.policy import MostOutlastTheData
from ...schemas.onset import OnsetEstimates
from ...schemas.planning_settings import Costs, PlanningSettings
from ...schemas.policy import (
    LEAST_SAVING,
    REPLACE,
    RUN_TO_FAILURE,
    VERDICTS,
    Ground,
    OwnPolicies,
    ReplacementCosts,
)
from ...schemas.table import ALL
from ..graph import analysis
from ..life.exposure import tally
from ..risk.age_terms import FLEXIBLE, AgeTerm, flexible_models
from ..risk.curves import curve_of
from ..risk.typical import Typical, TypicalParts
from ..risk.wear_test import Counted
from ..samples import Samples
from . import periodic_replacement as periodic
from .age_replacement import (
    break_even,
    cost_curve,
    most_saving,
    optimum,
    run_to_failure_cost_rate,
    tails,
    uncertainty,
)
from .discounting import Discount
from .rises import rises
from .units import segment_factors

# No age is recommended beyond this multiple of the oldest age seen.
REACH = 1.2
# Failures are counted in cells with these edges, as shares of the oldest age.
_CELLS = 128
_EDGES = np.linspace(0, 1, _CELLS + 1) ** 2
_NUMBERS = [
    name for name in OwnPolicies.own_columns() if name.startswith(("opt", "cost", "run", "sav", "break"))
]


def costs_of(mode: str, planning: PlanningSettings) -> Costs | None:
    """A mode's own costs, or those for any mode."""
    return planning.costs.get(mode) or planning.costs.get(ALL)


@analysis(step="plan")
def decide_policies(
    samples: Samples,
    config: Config,
    typical: TypicalParts,
    onsets: DataFrame[OnsetEstimates],
    discount: Discount,
) -> tuple[DataFrame[OwnPolicies], DataFrame[ReplacementCosts], list[Note]]:
    """The policy of each sample that is not priced by size, and the cost curve of each that has costs."""
    planning, rising = config.planning, rises(onsets)
    parts = [typical.by_sample.get(key) for key in samples.names()]
    wears = [key in rising for key in samples.names()]
    priced = [(costs := costs_of(mode, planning)) and costs.preventive for _, mode in samples.names()]
    pooled = [
        bool(w and p and part and not part.counted) for w, p, part in zip(wears, priced, parts, strict=True)
    ]
    rivals, counted = _rivals(samples, parts, pooled), _counted(samples, pooled)
    # A part that is used harder gains more age in the same time.
    rates = (discount.rate / segment_factors(samples.keys["segment"], config)).tolist()
    policies, cost_curves = [], {}
    notes: list[Note] = []
    for i, (place, repairable) in enumerate(zip(samples.places, samples.keys["repairable"], strict=True)):
        part, costs, rate = parts[i], costs_of(place["mode"], planning), rates[i]
        if repairable or (costs and not priced[i]):
            continue
        ratio = _break_even(part, rate) if part and wears[i] else math.nan
        if not (part and costs):
            decided = _no_age("no model" if costs else "no costs", math.nan)
        elif part.repair_effect:
            ground = _no_ground(part, wears[i], costs)
            decided, cost_curves[i] = _decide_periodic(part, ground, costs, config.alpha, rate)
        else:
            model, ground = part.term, _no_ground(part, wears[i], costs)
            if part.counted and not ground:
                counted[i] = part.counted
                rivals[i] = curve_of(FLEXIBLE, *part.counted) if model.name != FLEXIBLE else None
            decided = (
                _no_age(ground, run_to_failure_cost_rate(model, costs, rate))
                if ground
                else _decide(model, rivals.get(i), counted[i], costs, config.alpha, rate)
            )
            cost_curves[i] = _cost_curve(model, costs, decided.get("optimal_age"), rate)
        policies.append({**place, **decided, "break_even_ratio": ratio})
        told = decided["decision"] == REPLACE or (place["segment"] == ALL and (costs or ratio > 0))
        if part and told and not part.repair_effect:
            outlast = math.exp(-part.term.cumulative_hazard(np.array([part.term.oldest]))[0])
            if outlast > 0.5:
                notes.append(MostOutlastTheData(outlast, part.term.oldest, **place))
    table = pd.DataFrame(policies, columns=OwnPolicies.own_columns())
    table = table.astype(dict.fromkeys(_NUMBERS, float) | {"ground": "str"})
    return table, _cost_rows(samples, cost_curves), notes


def _break_even(part: Typical, rate: float) -> float:
    if not part.repair_effect:
        return break_even(part.term, REACH * part.term.oldest, rate)
    ends, virtual = periodic.ages_for(part.longest_served, part.repair_effect, REACH)
    failures = periodic.failures_by(part.term.cumulative_hazard(virtual))
    return periodic.break_even(ends, failures, part.longest_served, rate)


def _rivals(samples: Samples, parts: list[Typical | None], wanted: list[bool]) -> dict[int, AgeTerm | None]:
    """A flexible hazard beside each wanted family: one can pass the test of fit and yet misplace the rise."""
    keep = np.array([part is not None and part.term.name != FLEXIBLE for part in parts]) & wanted
    if not keep.any():
        return {}
    return dict(zip(np.flatnonzero(keep).tolist(), flexible_models(samples.select(keep)), strict=True))


def _counted(samples: Samples, wanted: list[bool]) -> dict[int, Counted]:
    """The failures and exposure of each wanted sample, with no model fitted to them."""
    if not any(wanted):
        return {}
    own = samples.select(np.array(wanted))
    edges = own.oldest[:, None] * _EDGES
    cells = tally(own, list(edges))
    each = map(Counted, edges, cells.failures.reshape(-1, _CELLS), cells.exposure.reshape(-1, _CELLS))
    return dict(zip(np.flatnonzero(wanted).tolist(), each, strict=True))


def _cost_curve(model: AgeTerm, costs: Costs, best: float | None, rate: float) -> Floats:
    """Ages and their cost rates: evenly over the ages within reach, and closely around the best."""
    reach = REACH * model.oldest
    ages = np.linspace(0, reach, 41)[1:]
    if best:
        ages = np.union1d(ages, best * 1.07 ** np.arange(-10, 11))
        ages = ages[ages <= reach]
    return np.array([ages, cost_curve(model, costs, ages, rate)])


def _cost_rows(samples: Samples, curves: dict[int, Floats]) -> pd.DataFrame:
    if not curves:
        return ReplacementCosts.no_own_rows()
    own = np.repeat(list(curves), [curve.shape[1] for curve in curves.values()])
    ages, rates = np.hstack(list(curves.values()))
    return samples.label(own, age=ages, cost_rate=rates)[np.isfinite(rates)]


def _no_age(ground: Ground, rate: float) -> dict[str, Any]:
    decision = VERDICTS[ground].decision
    paid = {"cost_rate": rate, "saving": 0.0} if decision == RUN_TO_FAILURE else {}
    return {"decision": decision, "ground": ground, "run_to_failure_cost_rate": rate, **paid}


def _no_ground(part: Typical, rises: bool, costs: Costs) -> Ground | None:
    """Why no age need be looked for."""
    if costs.failure <= costs.planned() and not part.repair_effect:
        return "cheap failure"
    return None if rises else "age or date" if part.tangled else "no rise"


def _decide_periodic(
    part: Typical, ground: Ground | None, costs: Costs, alpha: float, rate: float
) -> tuple[dict[str, Any], Floats]:
    """The decision and the cost curve where repairs do not renew. The age counts from the last renewal."""
    term = part.term
    oldest = part.longest_served
    ends, virtual = periodic.ages_for(oldest, part.repair_effect, REACH)
    rates, unrenewed = periodic.cost_rates(
        ends, periodic.failures_by(term.cumulative_hazard(virtual)), costs, oldest, rate
    )
    best, curve = int(rates.argmin()), np.array([ends[1:], rates])
    saving = 1 - rates[best] / unrenewed
    ground = ground or (
        "beyond the data"
        if ends[best + 1] > oldest
        else "small saving"
        if not saving >= LEAST_SAVING
        else None
    )
    if ground:
        return _no_age(ground, float(unrenewed)), curve
    drawn, others = periodic.cost_rates(
        ends, periodic.failures_by(term.plausible_cumulative_hazards(virtual)), costs, oldest, rate
    )
    low, high = tails(np.array([ends[1 + drawn.argmin(axis=1)], 1 - drawn[:, best] / others]), alpha / 2)
    if not low[1] > 0:
        return _no_age("unsure saving", float(unrenewed)), curve
    return {
        "decision": REPLACE,
        "optimal_age": ends[best + 1],
        "optimal_age_lower": min(low[0], ends[best + 1]) - ends[1] / 2,
        "optimal_age_upper": max(high[0], ends[best + 1]) + ends[1] / 2 if high[0] < ends[-1] else math.nan,
        "cost_rate": rates[best],
        "run_to_failure_cost_rate": float(unrenewed),
        "saving": saving,
        "saving_lower": min(low[1], saving),
        "saving_upper": max(high[1], saving),
    }, curve


def _decide(
    model: AgeTerm, rival: AgeTerm | None, counted: Counted, costs: Costs, alpha: float, rate: float
) -> dict[str, Any]:
    best, reach = optimum(model, costs, rate), REACH * model.oldest
    unreplaced = best.run_to_failure_cost_rate
    if best.saving < LEAST_SAVING:
        return _no_age("small saving", unreplaced)
    if best.age > reach:
        return _no_age("beyond the data", unreplaced)
    ages, savings = uncertainty(model, rival, costs, best.age, alpha, rate)
    if not savings[0] > 0:
        return _no_age("unsure saving", unreplaced)
    return {
        "decision": REPLACE,
        "optimal_age": best.age,
        "optimal_age_lower": ages[0],
        "optimal_age_upper": ages[1] if ages[1] <= reach else math.nan,
        "cost_rate": best.cost_rate,
        "run_to_failure_cost_rate": unreplaced,
        "saving": best.saving,
        "saving_lower": min(savings[0], best.saving),
        "saving_upper": max(
            savings[1], best.saving, most_saving(model, counted, costs, best.age, alpha, rate)
        ),
    }
