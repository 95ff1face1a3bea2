"""What can be said of a fault tree that is too large to solve exactly."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.notes import Note
from ...schemas.notes.systems import HouseEvents, MostImportantAtLeast, OnlyBounds, RiskBetween
from ...schemas.structure import System
from .bounded import BoundedDiagram
from .curves import Curves, EventLives, TreeChances, headline
from .measures import bounded_importance
from .tables import curve_rows


def bounded_tree(system: System) -> TreeChances[BoundedDiagram]:
    """Truncated at the file's last time, or else at about the time when one failure is expected."""
    lives = EventLives(system, list(system.events))
    times = np.array(system.times[-1:]) if any(system.times) else np.append(lives.landmarks(), np.inf)
    failed, working = lives.chances(times)
    expected = failed[lives.has_life].sum(axis=0)
    at = int(np.argmax(expected >= min(1, expected[-1] / 2)))
    return TreeChances(system, BoundedDiagram(system, failed[:, at], working[:, at]))


def solve_bounds(
    system: System, tree: TreeChances[BoundedDiagram]
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The rows of `system_reliability` and `system_importance`, and the notes on them."""
    diagram, timed = tree.diagram, bool(tree.lives.has_life.any())
    times = np.union1d(system.times, tree.chart_times()) if timed else np.array([np.nan])
    (lower, upper), (reliability, _) = diagram.bounds(*tree.lives.chances(times))
    at = headline(system, times, upper) if timed else 0
    curves, _ = curve_rows(system, times, Curves(reliability, upper, np.full(len(times), np.nan)))
    logic_times = np.union1d(system.times, times[at]) if timed else times
    importance = bounded_importance(diagram, *tree.lives.chances(logic_times), logic_times)
    time = float(times[at]) if timed else None
    notes = [
        OnlyBounds(system.name),
        RiskBetween(
            system.name, float(lower[at]), float(upper[at]), diagram.coherent, time, system.time_unit
        ),
        *_remarks(system, diagram, importance, logic_times),
    ]
    return curves.assign(exact=False, lower=lower), importance.assign(system=system.name), notes


def _remarks(system: System, diagram: BoundedDiagram, rows: pd.DataFrame, times: Floats) -> Iterator[Note]:
    if diagram.house_events:
        yield HouseEvents(system.name, tuple(sorted(diagram.house_events)))
    last = rows.iloc[len(times) - 1 :: len(times)]
    if diagram.coherent and len(last) > 1:
        best = last.iloc[int(last["criticality_lower"].argmax())]
        rivals = int((last["criticality_upper"] >= best["criticality_lower"]).sum()) - 1
        time = None if np.isnan(times[-1]) else float(times[-1])
        yield MostImportantAtLeast(
            system.name, best["event"], float(best["criticality_lower"]), rivals, time, system.time_unit
        )
