"""Adapters."""

from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.health import HealthFeatures, HealthIndex, HealthSummary
from ...schemas.inputs import Assets, Events
from ...schemas.notes import Note
from ...schemas.records import EventLog, Inspections, Lifetimes, Observation
from ...schemas.wear import RemainingLife, WearFits, WearLimits, WearRates, WearService
from ..graph import analysis
from ..wear.health import health_index
from ..wear.to_limits import wear_to_limits
from . import flat, said, seeded


@analysis(step="wear")
def old_wear(
    config: Config,
    lives: Lifetimes,
    log: EventLog,
    inspections: Inspections,
    observation: Observation,
    assets: DataFrame[Assets],
    orders: DataFrame[Events],
) -> tuple[
    DataFrame[RemainingLife],
    DataFrame[WearRates],
    DataFrame[WearFits],
    DataFrame[WearService],
    DataFrame[WearLimits],
    DataFrame[HealthIndex],
    DataFrame[HealthFeatures],
    DataFrame[HealthSummary],
    list[Note],
]:
    results = seeded("wear", {Assets: assets, Events: orders})
    wear_to_limits(flat(config, lives, log, inspections, observation), results)
    results.step = "health_index"
    health_index(flat(config, lives, log, inspections, observation), results)
    return (
        results[RemainingLife],
        results[WearRates],
        results[WearFits],
        results[WearService],
        results[WearLimits],
        results[HealthIndex],
        results[HealthFeatures],
        results[HealthSummary],
        said(results),
    )
