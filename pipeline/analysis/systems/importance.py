"""The tables of a system's cut sets and of its events' importance."""

import numpy as np
import pandas as pd

from ...schemas.results import Results
from ...schemas.system_logic import SystemCutSets, SystemImportance
from ..samples import Floats
from .diagram import Diagram

LISTED_CUT_SETS = 1000


def describe_logic(
    diagram: Diagram,
    failed: Floats,
    working: Floats,
    times: Floats | None,
    results: Results,
    system_name: str,
) -> None:
    """Write importance at each time, and the cut sets at the last. Without `times` there is one case."""
    at = np.full(1, np.nan) if times is None else np.asarray(times, dtype=float)
    cuts = diagram.most_probable_cut_sets(failed[:, -1], LISTED_CUT_SETS)
    rows = pd.DataFrame(
        [(rank, "+".join(names), len(names), chance) for rank, (names, chance) in enumerate(cuts, 1)],
        columns=["rank", "cut_set", "size", "probability"],
    )
    results.add(SystemCutSets, rows.assign(system=system_name, time=at[-1]))
    top, _ = diagram.probability(failed, working)
    top[top == 0] = np.nan
    birnbaum = diagram.birnbaum(failed, working)
    rows = pd.DataFrame(
        {
            "system": system_name,
            "time": np.tile(at, len(diagram.events)),
            "event": np.repeat(diagram.events, len(at)),
            "probability": failed.ravel(),
            "birnbaum": birnbaum.ravel(),
            "criticality": (birnbaum * failed / top).ravel(),
            "fussell_vesely": np.nan,
        }
    )
    results.add(SystemImportance, rows[~rows.event.isin(diagram.house_events)])
