"""The failure histories of whole units, as arrays, for each segment and for the fleet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.records import EventLog
from ...schemas.table import ALL


@dataclass(frozen=True)
class Histories:
    """`entry` and `exit` have a value a unit; the others one a failure, sorted by unit and age."""

    entry: np.ndarray
    exit: np.ndarray
    unit: np.ndarray
    age: np.ndarray
    cost: np.ndarray


def histories(log: EventLog) -> Iterator[tuple[str, Histories]]:
    """The fleet's histories, then each segment's; nothing where the dataset has no log."""
    if log.units.empty or log.events.empty:
        return
    units = log.units.sort_values("segment", kind="stable")
    events = log.events
    failed = (events["action"] == "failure").to_numpy()
    codes, names = pd.factorize(events["unit"])
    unit = pd.Index(units["unit"]).get_indexer(names)[codes][failed]
    # Stable, so that each unit's failures stay in order of age.
    order = np.argsort(unit, kind="stable")
    unit = unit[order]
    age, cost = (events[name].to_numpy(float, na_value=np.nan)[failed][order] for name in ("age", "cost"))
    entry, exit_age = units["entry"].to_numpy(float), units["exit"].to_numpy(float)
    yield ALL, Histories(entry, exit_age, unit, age, cost)
    for segment, rows in units.groupby("segment").indices.items():
        if segment != ALL:
            own = slice(rows[0], rows[-1] + 1)
            its = slice(*np.searchsorted(unit, [own.start, own.stop]))
            yield (
                str(segment),
                Histories(entry[own], exit_age[own], unit[its] - own.start, age[its], cost[its]),
            )
