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
from .measures import exact_importance

_LISTED_CUT_SETS = 1000


def describe_logic(
    system: System, diagram: Diagram, failed: Floats, working: Floats, times: Floats
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The cut sets at the last time, and importance at each. Fixed probabilities have the time NaN."""
    cut_sets = _cut_sets(diagram, failed[:, -1]).assign(time=times[-1])
    unions = diagram.cut_set_unions(failed, working)
    importance = exact_importance(diagram, failed, working, unions, times)
    notes = [
        *_remarks(system.name, diagram, unions),
        *_most_important(system, diagram, importance.iloc[len(times) - 1 :: len(times)], float(times[-1])),
    ]
    return cut_sets.assign(system=system.name), importance.assign(system=system.name), notes


def _cut_sets(diagram: Diagram, failed: Floats) -> pd.DataFrame:
    cuts = diagram.most_probable_cut_sets(failed, _LISTED_CUT_SETS)
    return pd.DataFrame(
        [(rank, "+".join(names), len(names), chance) for rank, (names, chance) in enumerate(cuts, 1)],
        columns=["rank", "cut_set", "size", "probability"],
    )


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


def _most_important(system: System, diagram: Diagram, rows: pd.DataFrame, time: float) -> Iterator[Note]:
    """The events whose removal would take away most of the risk, from their rows at this time."""
    if diagram.coherent and len(diagram.events) > 1 and (most := float(rows["criticality"].max())) > 0:
        level = sorted(rows["event"][rows["criticality"] >= most * (1 - 1e-9)])
        when, label = None if np.isnan(time) else time, system.labels.get(level[0])
        yield MostImportant(system.name, tuple(level), most, when, system.time_unit, label)
