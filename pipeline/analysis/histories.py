"""The failure histories of whole units, as arrays, for each segment and for the fleet."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core import pieces
from ..core.arrays import Floats, Ints
from ..core.categoricals import positions
from ..core.ordering import stable_order
from ..core.spill import stacked
from ..schemas.records import EventLog
from ..schemas.table import ALL
from .shares import shares


@dataclass(frozen=True)
class Histories:
    """`age` and `cost` have a value a failure, sorted by unit and age, and may lie on disk.

    The others have a value a unit. `row` is its position in `EventLog.units`.
    """

    row: Ints
    entry: Floats
    exit: Floats
    failures: Ints
    age: Floats
    cost: Floats

    @classmethod
    def of(cls, log: EventLog) -> "Histories":
        """Those of all the units of a log that has any."""
        return stacked(_of_share(share.log, share.units.start) for share in shares(log))

    @property
    def unit(self) -> Ints:
        """Each failure's unit, counted from 0."""
        return np.repeat(np.arange(len(self.row)), self.failures)

    @cached_property
    def offsets(self) -> Ints:
        """Unit i has the failures offsets[i]:offsets[i + 1]."""
        return np.append(0, np.cumsum(self.failures))

    def parts(self) -> Iterator[tuple[slice, "Histories"]]:
        """Runs of whole units that make about a piece each, with their own histories."""
        for own in pieces.runs(self.failures):
            its = slice(self.offsets[own.start], self.offsets[own.stop])
            units = self.row[own], self.entry[own], self.exit[own], self.failures[own]
            yield own, Histories(*units, self.age[its], self.cost[its])

    def take(self, units: Ints) -> "Histories":
        """Those of these units."""
        return stacked(self._taken(units[own]) for own in pieces.runs(self.failures[units]))

    def _taken(self, units: Ints) -> "Histories":
        failures = self.failures[units]
        its = np.arange(failures.sum()) + np.repeat(self.offsets[units + 1] - np.cumsum(failures), failures)
        return Histories(
            self.row[units], self.entry[units], self.exit[units], failures, self.age[its], self.cost[its]
        )


def segments(log: EventLog) -> Iterator[tuple[str, Ints]]:
    """Each segment but 'all', with the positions of its units."""
    groups = log.units.groupby("segment", observed=True).indices
    return ((str(segment), groups[segment]) for segment in sorted(groups) if segment != ALL)


def histories(log: EventLog) -> Iterator[tuple[str, Histories]]:
    """The fleet's histories, then each segment's; nothing where the dataset has no log."""
    if len(log.units) and len(log.events):
        yield ALL, (fleet := Histories.of(log))
        yield from ((segment, fleet.take(units)) for segment, units in segments(log))


def _of_share(log: EventLog, first: int) -> Histories:
    events, units = log.events, log.units
    rows = np.flatnonzero(events["action"] == "failure")
    unit = positions(events["unit"], units["unit"])[rows]
    if (unit[1:] < unit[:-1]).any():
        rows = rows[stable_order(unit)]
    cost = events.get("cost", pd.Series(np.nan, events.index))
    return Histories(
        first + np.arange(len(units)),
        units["entry"].to_numpy(float),
        units["exit"].to_numpy(float),
        np.bincount(unit, minlength=len(units)),
        events["age"].to_numpy(float)[rows],
        cost.to_numpy(float, na_value=np.nan)[rows],
    )
