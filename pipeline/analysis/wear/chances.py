"""Each feature's chance of having reached its limit, at set times from each unit's present age."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Flags, Floats, Ints

# In horizons. The first stands for now; the plan values a job by what lies beyond the horizon too.
MARKS = np.r_[0.001, 0.01, 0.02, 0.04, np.arange(1, 13) / 12, 1.2, 1.5, 2, 3, 4, 6, 10, 16, 32, 64]
_SUREST = 1e-12
_COLUMNS = ["segment", "unit", "feature", "read_at", "renewed_by", "learnt", "lives", "trending"]


@dataclass(frozen=True)
class Chances:
    """A row for each row of `remaining_life`. `reached` is (rows, MARKS), and NaN where nothing is known.

    read_at: the unit's age at its latest reading. renewed_by: a tuple of the modes tied to the feature.
    learnt: it is a health index. lives: how many lives its model rests on.
    trending: the readings show where it is heading, or that it has arrived.
    """

    rows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COLUMNS))
    reached: Floats = field(default_factory=lambda: np.empty((0, len(MARKS))))

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(
        cls, remaining: pd.DataFrame, reached: Floats, trending: Flags, lives: int, *, learnt: bool = False
    ) -> Self:
        """For these rows of `remaining_life`. A limit that has been reached stays reached."""
        rows = remaining.assign(
            read_at=remaining["age"],
            renewed_by=[()] * len(remaining),
            learnt=learnt,
            lives=lives,
            trending=trending & ~np.isnan(reached[:, 0]),
        )
        return cls(rows[_COLUMNS].reset_index(drop=True), np.maximum.accumulate(reached.clip(0, 1), axis=1))

    @classmethod
    def stacked(cls, several: Iterable["Chances"]) -> Self:
        """As one."""
        if not (filled := [each for each in several if len(each)]):
            return cls()
        rows = pd.concat([each.rows for each in filled], ignore_index=True)
        return cls(rows, np.concatenate([each.reached for each in filled]))

    def take(self, rows: Ints | Flags) -> Self:
        """Only these."""
        return type(self)(self.rows.iloc[rows].reset_index(drop=True), self.reached[rows])

    def within(self, horizons: Floats) -> Floats:
        """Each row's chance within its own time."""
        cell, each = MARKS.searchsorted(horizons).clip(1, len(MARKS) - 1), np.arange(len(self))
        share = ((horizons - MARKS[cell - 1]) / np.diff(MARKS)[cell - 1]).clip(0, 1)
        before, after = deviates(self.reached[each, cell - 1]), deviates(self.reached[each, cell])
        return np.asarray(special.ndtr(before + share * (after - before)))


class LimitChances(Chances):
    """Of the features that have limits."""


class IndexChances(Chances):
    """Of the health index."""


def deviates(chances: Floats) -> Floats:
    """The normal deviates of chances, which are nearly straight in time from one mark to the next."""
    return np.asarray(special.ndtri(chances.clip(_SUREST, 1 - _SUREST)))
