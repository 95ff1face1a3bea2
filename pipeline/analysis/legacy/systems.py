"""Adapters."""

from pandera.typing import DataFrame

from ...ingest.systems.tables import record_structure
from ...schemas.markov import SystemAvailability, SystemStates, SystemTransitions
from ...schemas.notes import Note
from ...schemas.structure import System
from ...schemas.system_inputs import SystemEvents, SystemGates
from ...schemas.system_logic import SystemCutSets, SystemImportance
from ...schemas.systems import SystemCauses, SystemReliability, SystemSummary
from ..graph import analysis
from ..systems.solve import analyse_system
from . import said, seeded


@analysis(step="systems")
def old_structure(system: System) -> tuple[DataFrame[SystemGates], DataFrame[SystemEvents], list[Note]]:
    results = seeded("systems")
    record_structure(system, results)
    return results[SystemGates], results[SystemEvents], said(results)


@analysis(step="systems")
def old_system(
    system: System,
) -> tuple[
    DataFrame[SystemSummary],
    DataFrame[SystemReliability],
    DataFrame[SystemCauses],
    DataFrame[SystemStates],
    DataFrame[SystemTransitions],
    DataFrame[SystemAvailability],
    DataFrame[SystemCutSets],
    DataFrame[SystemImportance],
    list[Note],
]:
    results = seeded("systems")
    analyse_system(system, results, system.time_unit)
    return (
        results[SystemSummary],
        results[SystemReliability],
        results[SystemCauses],
        results[SystemStates],
        results[SystemTransitions],
        results[SystemAvailability],
        results[SystemCutSets],
        results[SystemImportance],
        said(results),
    )
