"""The tables of a system's cut sets and of its events' importance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.phrases import counted, listed
from ...schemas.results import Results
from ...schemas.system_logic import SystemCutSets, SystemImportance
from .diagram import Diagram

_LISTED_CUT_SETS = 1000


def describe_logic(
    diagram: Diagram,
    failed: Floats,
    working: Floats,
    times: Floats,
    results: Results,
    system_name: str,
) -> None:
    """Write importance at each time, and the cut sets at the last. Fixed probabilities have the time NaN."""
    cut_sets = _cut_sets(diagram, failed[:, -1]).assign(time=times[-1])
    unions = diagram.cut_set_unions(failed, working)
    importance = _importance(diagram, failed, working, unions, times)
    results.add(SystemCutSets, cut_sets.assign(system=system_name))
    results.add(SystemImportance, importance.assign(system=system_name))
    for remark in _remarks(diagram, unions):
        results.notice(f"System {system_name}: {remark}")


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


def _remarks(diagram: Diagram, unions: Floats) -> Iterator[str]:
    count = diagram.count_cut_sets()
    missing = np.isnan(unions).any(axis=1).sum()
    if count is None:
        yield (
            "finding its minimal cut sets passes the work limit, so they and Fussell-Vesely importance are "
            "left out. Its probability, and Birnbaum and criticality importance, are exact."
        )
    elif missing:
        yield (
            "exact Fussell-Vesely importance passes the work limit, and is NULL for "
            f"{counted(missing, 'event')}. Rank by criticality, which is exact for every event."
        )
    if count == 0:
        yield "no set of failures brings it down. Check its gates and house events."
    elif count and count > _LISTED_CUT_SETS:
        yield f"the {_LISTED_CUT_SETS:,} most probable of its {count:,} minimal cut sets are listed."
    if count == 1 and diagram.most_probable_cut_sets(np.ones(len(diagram.events)), 1)[0][0] == ():
        yield "it is down with no event failed, so its one minimal cut set is empty."
    if not diagram.coherent:
        yield (
            "it has not or xor gates. A cut set brings it down when those events have failed and all others "
            "work; a further failure may restore it. So Birnbaum and criticality importance can be "
            "negative, and Fussell-Vesely above 1."
        )
    if diagram.house_events:
        yield (
            "events of probability 0 or 1 are taken as switches, and are in no cut set or ranking: "
            f"{listed(sorted(diagram.house_events))}."
        )
