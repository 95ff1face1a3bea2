"""Adapters."""

from pandera.typing import DataFrame

from ...schemas.cofailures import Cofailures, FailureCounts, FailureSets
from ...schemas.config import Config
from ...schemas.correlations import CohortDifferences, Correlations, FeatureRanking
from ...schemas.notes import Note
from ...schemas.records import EventLog, Inspections, Lifetimes
from ...schemas.recurrence import Pareto, Recurrence, Trends
from ..diagnostics.correlations import correlations
from ..graph import analysis
from ..repairs.cofailures import cofailures
from ..repairs.failure_counts import failure_counts
from ..repairs.pareto import rank_modes
from ..repairs.recurrence import mean_cumulative
from ..repairs.trends import failure_trends
from . import flat, said, seeded


@analysis(step="recurrence")
def old_recurrence(config: Config, log: EventLog) -> tuple[DataFrame[Recurrence], list[Note]]:
    results = seeded("recurrence")
    mean_cumulative(flat(config, log=log), results)
    return results[Recurrence], said(results)


@analysis(step="recurrence")
def old_trends(config: Config, log: EventLog) -> tuple[DataFrame[Trends], list[Note]]:
    results = seeded("trends")
    failure_trends(flat(config, log=log), results)
    return results[Trends], said(results)


@analysis(step="recurrence")
def old_pareto(config: Config, log: EventLog, lives: Lifetimes) -> tuple[DataFrame[Pareto], list[Note]]:
    results = seeded("pareto")
    rank_modes(flat(config, lives, log), results)
    return results[Pareto], said(results)


@analysis(step="co-failures")
def old_cofailures(
    config: Config, log: EventLog
) -> tuple[DataFrame[Cofailures], DataFrame[FailureSets], list[Note]]:
    results = seeded("cofailures")
    cofailures(flat(config, log=log), results)
    return results[Cofailures], results[FailureSets], said(results)


@analysis(step="co-failures")
def old_failure_counts(config: Config, log: EventLog) -> tuple[DataFrame[FailureCounts], list[Note]]:
    results = seeded("failure_counts")
    failure_counts(flat(config, log=log), results)
    return results[FailureCounts], said(results)


@analysis(step="correlations")
def old_correlations(
    config: Config, inspections: Inspections
) -> tuple[DataFrame[Correlations], DataFrame[FeatureRanking], DataFrame[CohortDifferences], list[Note]]:
    results = seeded("correlations")
    correlations(flat(config, inspections=inspections), results)
    return results[Correlations], results[FeatureRanking], results[CohortDifferences], said(results)
