"""Adapters."""

from dataclasses import dataclass

from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.inputs import Assets, Meters
from ...schemas.log_rank import SegmentFailures
from ...schemas.notes import Note
from ...schemas.onset import Onset, OnsetEstimates
from ...schemas.policy import HazardCurves, PartResources, ReplacementCosts, ReplacementPolicy
from ...schemas.records import EventLog, Inspections, Lifetimes, Observation
from ...schemas.service import PlanTerms, ServicePlan, StopIntervals, UnitUsage, UnloggedParts
from ...schemas.wear import RemainingLife
from ..graph import analysis
from ..planning.policy import replacement_policy
from ..planning.resources import settle_resources
from ..planning.service import plan_service
from ..risk.model import PlanningModels
from ..samples import Samples
from . import Carried, flat, said, seeded


@dataclass(frozen=True)
class OldPolicies(Carried):
    pass


@dataclass(frozen=True)
class OldResources(Carried):
    pass


@analysis(step="plan")
def old_policy(
    samples: Samples, config: Config, models: PlanningModels, onsets: DataFrame[OnsetEstimates]
) -> tuple[OldPolicies, DataFrame[ReplacementCosts]]:
    results = seeded("policy", {Onset: onsets.assign(q_value=float("nan"))}, models=models.by_sample)
    replacement_policy(samples, config, results)
    results.working.clear()
    return OldPolicies(results), results[ReplacementCosts]


@analysis(step="plan")
def old_resources(
    config: Config,
    lives: Lifetimes,
    parts: list[OldPolicies],
    onsets: DataFrame[Onset],
    segments: DataFrame[SegmentFailures],
) -> tuple[OldResources, DataFrame[ReplacementPolicy], DataFrame[HazardCurves], list[Note]]:
    results = seeded("policy", {Onset: onsets, SegmentFailures: segments})
    for part in parts:
        results.extend(part.results)
    settle_resources(flat(config, lives), results)
    return OldResources(results), results[ReplacementPolicy], results[HazardCurves], said(results)


@analysis(step="plan")
def old_service(
    config: Config,
    lives: Lifetimes,
    log: EventLog,
    inspections: Inspections,
    observation: Observation,
    assets: DataFrame[Assets],
    meters: DataFrame[Meters],
    worn: DataFrame[RemainingLife],
    resources: OldResources,
) -> tuple[
    DataFrame[PartResources],
    DataFrame[PlanTerms],
    DataFrame[ServicePlan],
    DataFrame[StopIntervals],
    DataFrame[UnitUsage],
    DataFrame[UnloggedParts],
    list[Note],
]:
    results = seeded(
        "service",
        {
            Assets: assets,
            Meters: meters,
            RemainingLife: worn,
            PartResources: resources.results[PartResources],
        },
    )
    plan_service(flat(config, lives, log, inspections, observation), results)
    return (
        results[PartResources],
        results[PlanTerms],
        results[ServicePlan],
        results[StopIntervals],
        results[UnitUsage],
        results[UnloggedParts],
        said(results),
    )
