"""For each sample: whether replacing early pays, the resource that follows, and the curve of its risk."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.phrases import age, rough_percent
from ...schemas.config import Config
from ...schemas.onset import Onset
from ...schemas.planning_settings import Costs, PlanningSettings
from ...schemas.policy import (
    REPLACE,
    RUN_TO_FAILURE,
    UNKNOWN,
    HazardCurves,
    PartResources,
    ReplacementCosts,
    ReplacementPolicy,
)
from ...schemas.results import Results
from ...schemas.table import ALL
from ..life.exposure import tally
from ..risk.model import FLEXIBLE, PlanningModel, flexible_models
from ..samples import Samples
from .age_replacement import (
    Counted,
    cost_curve,
    most_saving,
    optimum,
    percent_life,
    run_to_failure_cost_rate,
    uncertainty,
)

NO_RISE = "the data shows no rise in the hazard with age"
# due_list.sql finds an age's piece by the same rule.
_PIECES = 128
_KNOTS = np.linspace(0, 1, _PIECES + 1) ** 2
# No age is recommended beyond this multiple of the oldest age seen.
_REACH = 1.2
_LEAST_SAVING = 0.01
_NUMBERS = [
    name for name in ReplacementPolicy.column_names() if name.startswith(("opt", "cost", "run", "sav"))
]


def costs_of(mode: str, planning: PlanningSettings) -> Costs | None:
    """A mode's own costs, or those for any mode."""
    return planning.costs.get(mode) or planning.costs.get(ALL)


def replacement_policy(samples: Samples, config: Config, results: Results) -> None:
    """Write the policy, its cost curve, the resource and the hazard curve of each sample on its own evidence.

    `resources.settle_resources` revises them once every sample of the dataset is known.
    """
    planning, onsets = config.planning, results[Onset]
    onsets = onsets[(onsets["method"] == "likelihood") & onsets["detected"]]
    rises = dict(zip(zip(onsets["segment"], onsets["mode"], strict=True), onsets["onset"], strict=True))
    failures, ends = samples.failures, _curve_ends(samples, planning)
    models = results.working["models"]
    wanted = [key in rises and bool(costs_of(key[1], planning)) for key in samples.names()]
    rivals, counted = _rivals(samples, models, wanted), _counted(samples, wanted)
    policies, resources, curves, cost_curves = [], [], {}, {}
    for i, (key, repairable) in enumerate(zip(samples.names(), samples.keys["repairable"], strict=True)):
        if repairable:
            continue
        model, costs, decided = models[i], costs_of(key[1], planning), None
        if costs:
            decided = _decide(model, rivals.get(i), counted.get(i), costs, config.alpha)
            policies.append({"segment": key[0], "mode": key[1], **decided})
            if model:
                cost_curves[i] = _cost_curve(model, costs, decided.get("optimal_age"))
                if (pays := decided["decision"] == REPLACE) or key[0] == ALL:
                    _note_extrapolation(model, key, pays, config, results)
        resource, source = math.nan, None
        if decided and decided["decision"] == REPLACE:
            resource, source = decided["optimal_age"], "optimal age"
        elif model and key in rises and not costs:
            resource, source = _wear_out_resource(model, rises[key], planning.gamma)
        if model and ends[i] > 0:
            with np.errstate(all="ignore"):
                curves[i] = np.fmin(model.cumulative_hazard(_KNOTS * ends[i]), 1e6)
        curve = (key[0], ends[i]) if i in curves else (None, math.nan)
        resources.append((*key, resource, source, key in rises, failures[i], *curve, 1.0))

    table = pd.DataFrame(policies, columns=ReplacementPolicy.column_names()[1:])
    results.add(ReplacementPolicy, table.astype(dict.fromkeys(_NUMBERS, float) | {"reason": "str"}))
    table = pd.DataFrame(resources, columns=PartResources.column_names()[1:])
    results.add(PartResources, table.astype({"source": "str", "model_segment": "str"}))
    if curves:
        results.add(HazardCurves, _curve_rows(samples, curves, ends))
    if cost_curves:
        own = np.repeat(list(cost_curves), [curve.shape[1] for curve in cost_curves.values()])
        ages, rates = np.hstack(list(cost_curves.values()))
        results.add(ReplacementCosts, samples.label(own, age=ages, cost_rate=rates)[np.isfinite(rates)])


def _rivals(
    samples: Samples, models: list[PlanningModel | None], wanted: list[bool]
) -> dict[int, PlanningModel | None]:
    """A flexible hazard beside each wanted family: one can pass the test of fit and yet misplace the rise."""
    keep = np.array([model is not None and model.name != FLEXIBLE for model in models]) & wanted
    if not keep.any():
        return {}
    return dict(zip(np.flatnonzero(keep).tolist(), flexible_models(samples.select(keep)), strict=True))


def _counted(samples: Samples, wanted: list[bool]) -> dict[int, Counted]:
    """The failures and exposure of each wanted sample, with no model fitted to them."""
    if not any(wanted):
        return {}
    own = samples.select(np.array(wanted))
    edges = own.oldest[:, None] * _KNOTS
    cells = tally(own, list(edges))
    each = map(Counted, edges, cells.failures.reshape(-1, _PIECES), cells.exposure.reshape(-1, _PIECES))
    return dict(zip(np.flatnonzero(wanted).tolist(), each, strict=True))


def _cost_curve(model: PlanningModel, costs: Costs, best: float | None) -> Floats:
    """Ages and their cost rates: evenly over the ages within reach, and closely around the best."""
    reach = _REACH * model.oldest
    ages = np.linspace(0, reach, 41)[1:]
    if best:
        ages = np.union1d(ages, best * 1.07 ** np.arange(-10, 11))
        ages = ages[ages <= reach]
    return np.array([ages, cost_curve(model, costs, ages)])


def _note_extrapolation(
    model: PlanningModel, key: tuple[str, str], pays: bool, config: Config, results: Results
) -> None:
    if (outlast := math.exp(-model.cumulative_hazard(np.array([model.oldest]))[0])) > 0.5:
        results.notice(
            f"{rough_percent(outlast).capitalize()} of parts outlast the oldest age seen, "
            f"{age(model.oldest, config.time_unit)}. The cost of running to failure, and so any saving, "
            "rests on the model beyond that age.",
            *key,
            warning=pays,
        )


def _decide(
    model: PlanningModel | None,
    rival: PlanningModel | None,
    counted: Counted | None,
    costs: Costs,
    alpha: float,
) -> dict[str, Any]:
    """`counted` is None where the hazard shows no rise."""

    def unknown(rate: float, reason: str) -> dict[str, Any]:
        return {"decision": UNKNOWN, "run_to_failure_cost_rate": rate, "reason": reason}

    def run_to_failure(rate: float, reason: str) -> dict[str, Any]:
        rates = {"cost_rate": rate, "run_to_failure_cost_rate": rate}
        return {"decision": RUN_TO_FAILURE, **rates, "saving": 0.0, "reason": reason}

    if model is None:
        return unknown(math.nan, "there are too few failures for a life model")
    if costs.failure <= costs.preventive:
        reason = "a failure costs no more than a planned replacement"
        return run_to_failure(run_to_failure_cost_rate(model, costs), reason)
    if counted is None:
        return run_to_failure(run_to_failure_cost_rate(model, costs), NO_RISE)
    best, reach = optimum(model, costs), _REACH * model.oldest
    rate = best.run_to_failure_cost_rate
    if best.saving < _LEAST_SAVING:
        return run_to_failure(rate, f"it wears out, but no age would save {_LEAST_SAVING:.0%} at these costs")
    if best.age > reach:
        return unknown(rate, "it wears out, but the best age lies beyond the ages seen so far")
    ages, savings = uncertainty(model, rival, costs, best.age, alpha)
    if not savings[0] > 0:
        return unknown(rate, "it wears out, but the data cannot yet show that replacing early saves money")
    return {
        "decision": REPLACE,
        "optimal_age": best.age,
        "optimal_age_lower": ages[0],
        "optimal_age_upper": ages[1] if ages[1] <= reach else math.nan,
        "cost_rate": best.cost_rate,
        "run_to_failure_cost_rate": rate,
        "saving": best.saving,
        "saving_lower": min(savings[0], best.saving),
        "saving_upper": max(savings[1], best.saving, most_saving(model, counted, costs, best.age, alpha)),
    }


def _wear_out_resource(model: PlanningModel, onset: float, gamma: float) -> tuple[float, str | None]:
    """The gamma-percent life; but before the hazard rises, a new part is no safer than the old one."""
    life = percent_life(model, gamma)
    if not 0 < life <= _REACH * model.oldest:
        return math.nan, None
    return (onset, "onset of wear-out") if onset > life else (life, "gamma-percent life")


def _curve_ends(samples: Samples, planning: PlanningSettings) -> Floats:
    """The greatest age that a part in service can reach within the horizon; 0 with none in service."""
    if not len(samples.fleet) or not planning.horizon:
        return np.zeros(len(samples))
    hardest = planning.usage_factor * math.prod(
        max([1.0, *factors.values()]) for factors in (planning.usage_by_segment, planning.usage_by_unit)
    )
    oldest = np.full(len(samples), -np.inf)
    np.maximum.at(oldest, samples.fleet["sample"].to_numpy(), samples.fleet["age"].to_numpy(dtype=float))
    return np.maximum(oldest + planning.horizon * hardest, 0)


def _curve_rows(samples: Samples, curves: dict[int, Floats], ends: Floats) -> pd.DataFrame:
    own = np.array(list(curves))
    ages = ends[own, None] * _KNOTS
    cumulative = np.maximum.accumulate(np.maximum(list(curves.values()), 0), axis=1)
    return samples.label(
        np.repeat(own, _PIECES),
        piece=np.tile(np.arange(_PIECES), len(own)),
        age=ages[:, :-1].ravel(),
        cumulative_hazard=cumulative[:, :-1].ravel(),
        hazard=(np.diff(cumulative) / np.diff(ages)).ravel(),
    )
