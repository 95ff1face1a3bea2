"""The tables of a system's cut sets and of its events' importance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.notes import Note
from ...schemas.notes.systems import (
    CutSetsLeftOut,
    CutSetsNotFound,
    DownWithNothingFailed,
    HouseEvents,
    MostImportant,
    NegatedLogic,
    NeverDown,
    NoFussellVesely,
)
from ...schemas.structure import System
from .diagram import Diagram

_LISTED_CUT_SETS = 1000


def describe_logic(
    system: System, diagram: Diagram, failed: Floats, working: Floats, times: Floats
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The cut sets at the last time, and importance at each. Fixed probabilities have the time NaN."""
    cut_sets = _cut_sets(diagram, failed[:, -1]).assign(time=times[-1])
    unions = diagram.cut_set_unions(failed, working)
    importance = _importance(diagram, failed, working, unions, times)
    notes = [
        *_remarks(system.name, diagram, unions),
        *_most_important(system, diagram, failed[:, -1:], working[:, -1:], float(times[-1])),
    ]
    return cut_sets.assign(system=system.name), importance.assign(system=system.name), notes


def _cut_sets(diagram: Diagram, failed: Floats) -> pd.DataFrame:
    cuts = diagram.most_probable_cut_sets(failed, _LISTED_CUT_SETS)
    return pd.DataFrame(
        [(rank, "+".join(names), len(names), chance) for rank, (names, chance) in enumerate(cuts, 1)],
        columns=["rank", "cut_set", "size", "probability"],
    )


def _importance(
    diagram: Diagram, failed: Floats, working: Floats, unions: Floats, times: Floats
) -> pd.DataFrame:
    top, _ = diagram.probability(failed, working)
    # A share of a probability that is 0, or has underflowed, has no value.
    top[top < np.finfo(float).tiny] = np.nan
    birnbaum = diagram.birnbaum(failed, working)
    ceiling = 1 if diagram.coherent else np.inf
    rows = pd.DataFrame(
        {
            "time": np.tile(times, len(diagram.events)),
            "event": np.repeat(diagram.events, len(times)),
            "probability": failed.ravel(),
            "birnbaum": birnbaum.ravel(),
            "criticality": np.minimum(birnbaum * failed / top, 1).ravel(),
            "fussell_vesely": np.minimum(unions / top, ceiling).ravel(),
        }
    )
    return rows[~rows.event.isin(diagram.house_events)]


def _remarks(system: str, diagram: Diagram, unions: Floats) -> Iterator[Note]:
    count = diagram.count_cut_sets()
    if count is None:
        yield CutSetsNotFound(system)
    elif missing := int(np.isnan(unions).any(axis=1).sum()):
        yield NoFussellVesely(system, missing)
    if count == 0:
        yield NeverDown(system)
    elif count and count > _LISTED_CUT_SETS:
        yield CutSetsLeftOut(system, _LISTED_CUT_SETS, count)
    if count == 1 and diagram.most_probable_cut_sets(np.ones(len(diagram.events)), 1)[0][0] == ():
        yield DownWithNothingFailed(system)
    if not diagram.coherent:
        yield NegatedLogic(system)
    if diagram.house_events:
        yield HouseEvents(system, tuple(sorted(diagram.house_events)))


def _most_important(
    system: System, diagram: Diagram, failed: Floats, working: Floats, time: float
) -> Iterator[Note]:
    """The events whose removal would take away most of the risk."""
    top = diagram.probability(failed, working)[0][0]
    if not (diagram.coherent and top > 0 and len(diagram.events) > 1):
        return
    criticality = (diagram.birnbaum(failed, working) * failed)[:, 0] / top
    if (most := float(criticality.max())) > 0:
        level = sorted(diagram.events[row] for row in np.flatnonzero(criticality >= most * (1 - 1e-9)))
        yield MostImportant(
            system.name, tuple(level), most, None if np.isnan(time) else time, system.time_unit
        )
