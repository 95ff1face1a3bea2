"""The rows of `system_importance`: each measure where it is known, and its bounds always."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...schemas.system_logic import BOUNDLESS
from .bounded import BoundedDiagram
from .diagram import Diagram
from .nodes import CANCELLED, batches

_MEASURES = ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw")

# By measure, its lower and upper bounds, each (events, times).
_Bounds = dict[str, tuple[Floats, Floats]]


@np.errstate(all="ignore")
def exact_importance(
    diagram: Diagram, failed: Floats, working: Floats, unions: Floats, times: Floats
) -> pd.DataFrame:
    """`unions` is NaN for the events whose Fussell-Vesely importance can only be bounded."""
    top = _divisor(diagram.probability(failed, working)[0])
    birnbaum = diagram.birnbaum(failed, working)
    if_failed, if_working = top + working * birnbaum, top - failed * birnbaum
    for state, given in enumerate((if_working, if_failed)):
        lost = given < CANCELLED * top
        given[lost] = _given(lambda *chances: diagram.probability(*chances)[0], failed, working, lost, state)
    values = {
        "birnbaum": birnbaum,
        "criticality": np.minimum(birnbaum * failed / top, 1),
        "fussell_vesely": np.minimum(unions / top, 1 if diagram.coherent else np.inf),
        "raw": if_failed / top,
        "rrw": top / if_working,
    }
    bounds = {name: (value, value) for name, value in values.items()}
    if (missing := np.isnan(unions)).any():
        least, most = _union_bounds(diagram, failed, birnbaum, if_failed)
        known = values["fussell_vesely"]
        bounds["fussell_vesely"] = np.where(missing, least / top, known), np.where(missing, most / top, known)
    return _rows(diagram, failed, times, values, bounds)


@np.errstate(all="ignore")
def bounded_importance(
    diagram: BoundedDiagram, failed: Floats, working: Floats, times: Floats
) -> pd.DataFrame:
    """From bounds on F with each event failed and working. Each measure is monotone in those two."""
    every = np.ones(failed.shape, dtype=bool)
    if_working, if_failed = (
        _given(lambda *chances: diagram.bounds(*chances)[0], failed, working, every, state).reshape(
            2, *failed.shape
        )
        for state in (0, 1)
    )
    # The first of each pair is the corner at which the event matters least, and the second most.
    if_working = if_working[::-1]
    top = _divisor(failed * if_failed + working * if_working)
    birnbaum, raw = if_failed - if_working, if_failed / top
    criticality = birnbaum * failed / top
    if diagram.coherent:
        fussell_vesely = criticality[0], failed * raw[1]
    else:
        fussell_vesely = np.zeros_like(failed), failed / _divisor(diagram.bounds(failed, working)[0][0])
    pairs = birnbaum, criticality, np.array(fussell_vesely), raw, top / if_working
    bounds = {name: (pair[0], pair[1]) for name, pair in zip(_MEASURES, pairs, strict=True)}
    return _rows(diagram, failed, times, dict.fromkeys(_MEASURES, np.full(failed.shape, np.nan)), bounds)


def _divisor(chance: Floats) -> Floats:
    """A share of a probability that is 0, or has underflowed, has no value."""
    return np.where(chance < np.finfo(float).tiny, np.nan, chance)


def _given(
    top: Callable[[Floats, Floats], Floats], failed: Floats, working: Floats, wanted: Flags, state: int
) -> Floats:
    """The system's F for each wanted event and case, with that event failed (state 1) or working (0)."""
    events, cases = np.nonzero(wanted)
    found = []
    for part in batches(len(events), 4 * len(failed)):
        down, up = failed[:, cases[part]], working[:, cases[part]]
        own = events[part], np.arange(down.shape[1])
        down[own], up[own] = state, 1 - state
        found.append(top(down, up))
    return np.concatenate(found, axis=-1) if found else np.empty(0)


def _union_bounds(
    diagram: Diagram, failed: Floats, birnbaum: Floats, if_failed: Floats
) -> tuple[Floats, Floats]:
    """On the chance that a minimal cut set with the event is complete.

    Without negations, one is complete if the event is critical, and only if the system is down.
    """
    most = np.minimum(failed, diagram.cut_sets.sums_by_event(failed)) if diagram.cut_sets else failed
    if not diagram.coherent:
        return np.zeros_like(failed), most
    return failed * birnbaum, np.minimum(most, failed * if_failed)


def _rows(
    diagram: Diagram | BoundedDiagram,
    failed: Floats,
    times: Floats,
    values: Mapping[str, Floats],
    bounds: _Bounds,
) -> pd.DataFrame:
    """A bound that is NaN falls back on the measure's own range. Nothing infinite can be stored."""
    ranges: list[tuple[float, float]]
    if diagram.coherent:
        ranges = [(0, 1), (0, 1), (0, 1), (1, np.inf), (1, np.inf)]
    else:
        ranges = [(-1, 1), (-np.inf, 1), (0, np.inf), (0, np.inf), (0, np.inf)]
    columns = {"probability": failed, **values}
    for name, (least, most) in zip(_MEASURES, ranges, strict=True):
        known, (lower, upper) = np.isfinite(values[name]), bounds[name]
        lower = np.fmax(lower, least).clip(max=min(most, BOUNDLESS))
        columns[f"{name}_lower"] = np.where(known, values[name], lower)
        columns[f"{name}_upper"] = np.where(known, values[name], np.fmin(upper, most).clip(min=lower))
    rows = pd.DataFrame(
        {
            "time": np.tile(times, len(diagram.events)),
            "event": np.repeat(diagram.events, len(times)),
            **{name: np.where(np.isinf(cells), np.nan, cells).ravel() for name, cells in columns.items()},
        }
    )
    return rows[~rows.event.isin(diagram.house_events)]
