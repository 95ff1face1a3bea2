"""Adapters for the analyses that still fill a `Results`."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...schemas.messages import Findings, Notices
from ...schemas.notes import Note
from ...schemas.notes.legacy import Said
from ...schemas.records import EventLog, Inspections, Lifetimes, Observation
from ...schemas.results import Results

_LIVES, _LOG, _INSPECTIONS, _OBSERVATION = Lifetimes(), EventLog(), Inspections(), Observation("")


def flat(
    config: Any,
    lives: Any = _LIVES,
    log: Any = _LOG,
    inspections: Any = _INSPECTIONS,
    observation: Any = _OBSERVATION,
) -> Any:
    return SimpleNamespace(
        name=observation.dataset,
        config=config,
        as_of=observation.as_of,
        lives=lives.rows,
        competing=lives.competing,
        counts=lives.intervals,
        events=log.events,
        units=log.units,
        **vars(inspections),
    )


def seeded(step: str, tables: dict[Any, pd.DataFrame] | None = None, **working: Any) -> Results:
    results = Results(step, working)
    for model, rows in (tables or {}).items():
        results.add(model, rows)
    return results


def said(results: Results) -> list[Note]:
    return [
        *(
            Said(r.analysis, r.message, r.urgency, False, segment=r.segment, mode=r.mode)
            for r in results[Findings].itertuples()
        ),
        *(
            Said(r.analysis, r.message, None, r.level == "warning", segment=r.segment, mode=r.mode)
            for r in results[Notices].itertuples()
        ),
    ]


@dataclass(frozen=True)
class Carried:
    results: Results
