"""Whose each row of a log is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.categoricals import positions
from ...core.pieces import slices


@dataclass(frozen=True)
class Owners:
    """The position of each row's unit, or -1, without an array of them all."""

    codes: np.ndarray
    by_code: Ints

    @classmethod
    def of(cls, names: pd.Series, among: pd.Series) -> "Owners":
        """Of the rows that have these names."""
        coded = names.astype("category").array
        return cls(coded.codes, np.append(positions(pd.Series(coded.categories), among), -1))

    def beside(self, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Ints]]:
        """Those rows a piece at a time, with their units' positions."""
        for own in slices(len(rows)):
            yield rows.iloc[own], self.by_code[self.codes[own]]
