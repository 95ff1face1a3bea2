"""For each sample, on its own evidence: the age at which to service its parts, and their risk by age."""

import math

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.onset import OnsetEstimates
from ...schemas.planning_settings import PlanningSettings
from ...schemas.policy import REPLACE, OwnCurves, OwnPolicies, OwnResources
from ..graph import analysis
from ..risk.age_terms import AgeTerm
from ..risk.typical import TypicalParts
from ..samples import Samples
from .age_replacement import percent_life
from .policy import REACH, costs_of
from .rises import rises

_PIECES = 128
_KNOTS = np.linspace(0, 1, _PIECES + 1) ** 2


@analysis(step="plan")
def find_resources(
    samples: Samples,
    config: Config,
    typical: TypicalParts,
    onsets: DataFrame[OnsetEstimates],
    policies: DataFrame[OwnPolicies],
) -> tuple[DataFrame[OwnResources], DataFrame[OwnCurves]]:
    """A resource is the optimal age or, for a part that wears and has no costs, one that most outlast."""
    planning, rising = config.planning, rises(onsets)
    paying = policies[policies["decision"] == REPLACE]
    optimal = dict(
        zip(zip(paying["segment"], paying["mode"], strict=True), paying["optimal_age"], strict=True)
    )
    failures, ends = samples.failures, _curve_ends(samples, planning)
    resources, curves = [], {}
    for i, (key, repairable) in enumerate(zip(samples.names(), samples.keys["repairable"], strict=True)):
        if repairable:
            continue
        part, resource, source = typical.by_sample.get(key), math.nan, None
        model = part.term if part else None
        if key in optimal:
            resource, source = optimal[key], "optimal age"
        elif model and key in rising and not costs_of(key[1], planning):
            resource, source = _wear_out_resource(model, rising[key], planning.gamma)
        if model and ends[i] > 0:
            with np.errstate(all="ignore"):
                curves[i] = np.fmin(model.cumulative_hazard(_KNOTS * ends[i]), 1e6)
        curve = (key[0], ends[i]) if i in curves else (None, math.nan)
        resources.append((*key, resource, source, key in rising, failures[i], *curve, 1.0))
    table = pd.DataFrame(resources, columns=OwnResources.own_columns())
    return table.astype({"source": "str", "model_segment": "str"}), _curve_rows(samples, curves, ends)


def _wear_out_resource(model: AgeTerm, onset: float, gamma: float) -> tuple[float, str | None]:
    """The gamma-percent life; but before the hazard rises, a new part is no safer than the old one."""
    life = percent_life(model, gamma)
    if not 0 < life <= REACH * model.oldest:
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
    if not curves:
        return OwnCurves.no_own_rows()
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
