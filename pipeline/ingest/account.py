"""What reading a dataset has to show for itself: its inputs as they are stored, and its notices."""

from collections import defaultdict

import pandas as pd

from ..schemas.messages import Notices
from ..schemas.table import ALL, Table
from .sources.lines import STRIDE


class Account:
    """Rows by table, without their `dataset` column. `topic` is the `analysis` of its notices."""

    def __init__(self, topic: str = "ingest") -> None:
        self.topic = topic
        self._frames: dict[type[Table], list[pd.DataFrame]] = defaultdict(list)

    def add(self, model: type[Table], rows: pd.DataFrame) -> None:
        """Append rows to a table. Columns that the model lacks are left out."""
        if len(rows):
            if "line" in rows and (rows["line"] >= STRIDE).any():
                rows = rows.assign(line=rows["line"] % STRIDE)
            self._frames[model].append(model.own_part(rows))

    def notice(self, message: str, *, warning: bool = False, first: bool = False) -> None:
        """State a treatment or a gap or, with `warning`, a reason to doubt a result.

        A doubt about the time in service bends every figure, so it goes `first`, where a summary shows it.
        """
        row = (ALL, ALL, self.topic, "warning" if warning else "info", message)
        self.add(Notices, pd.DataFrame([row], columns=Notices.own_columns()))
        if first:
            self._frames[Notices].insert(0, self._frames[Notices].pop())

    def extend(self, other: "Account") -> None:
        """Take over the rows of another."""
        for model, frames in other._frames.items():
            self._frames[model].extend(frames)

    def tables(self) -> dict[type[Table], pd.DataFrame]:
        """Each table that has rows."""
        return {model: self[model] for model in self._frames}

    def __getitem__(self, model: type[Table]) -> pd.DataFrame:
        """The rows of a table so far; an empty frame with its columns where there are none."""
        frames = self._frames.get(model, [])
        if len(frames) > 1:
            frames[:] = [model.stacked(frames)]
        return frames[0].reset_index(drop=True) if frames else model.no_own_rows()
