"""What a step hands on: rows for the stored tables, with its notices and findings."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from .messages import Findings, Notices, Urgency
from .table import ALL, Table, stored_tables


@dataclass
class Results:
    """Rows by table name, without their `dataset` column, which is added as they are checked.

    `step` names the analysis now running, for its notices and findings. `working` holds what
    one analysis leaves for a later one in the same batch; it is never stored.
    """

    step: str = "ingest"
    working: dict[str, Any] = field(default_factory=dict)
    _frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    _notices: list[tuple[str, str, str, str, str]] = field(default_factory=list)
    _findings: list[tuple[str, str, str, int, str]] = field(default_factory=list)

    def add(self, model: type[Table], rows: pd.DataFrame) -> None:
        """Append rows to a table. Columns that the model lacks are left out."""
        if len(rows):
            self._frames[model.table_name()].append(rows[_own_columns(model)])

    def replace(self, model: type[Table], rows: pd.DataFrame) -> None:
        """Put these rows in place of all that a table holds so far."""
        if model is Notices:
            self._notices = list(rows[_own_columns(model)].itertuples(index=False, name=None))
        elif model is Findings:
            self._findings = list(rows[_own_columns(model)].itertuples(index=False, name=None))
        else:
            self._frames.pop(model.table_name(), None)
            self.add(model, rows)

    def notice(self, message: str, segment: str = ALL, mode: str = ALL, *, warning: bool = False) -> None:
        """State a treatment or a gap or, with `warning`, a reason to doubt a result."""
        self._notices.append((segment, mode, self.step, "warning" if warning else "info", message))

    def finding(self, message: str, urgency: Urgency, segment: str = ALL, mode: str = ALL) -> None:
        """Add a sentence that reads on after 'pumps / seal: '."""
        self._findings.append((segment, mode, self.step, int(urgency), message))

    def extend(self, other: "Results") -> None:
        """Take over the rows of another step or batch."""
        for name, frames in other._frames.items():
            self._frames[name].extend(frames)
        self._notices.extend(other._notices)
        self._findings.extend(other._findings)

    def tables(self) -> dict[type[Table], pd.DataFrame]:
        """Each table that has rows."""
        return {model: self[model] for model in stored_tables().values() if model in self}

    def __contains__(self, model: type[Table]) -> bool:
        """Whether a table has any rows."""
        messages = {Notices.table_name(): self._notices, Findings.table_name(): self._findings}
        return bool((messages | self._frames).get(model.table_name()))

    def __getitem__(self, model: type[Table]) -> pd.DataFrame:
        """The rows of a table so far; an empty frame with its columns where there are none."""
        if model is Notices and self._notices:
            return pd.DataFrame(self._notices, columns=_own_columns(model))
        if model is Findings and self._findings:
            return pd.DataFrame(self._findings, columns=_own_columns(model))
        frames = self._frames.get(model.table_name())
        return pd.concat(frames, ignore_index=True) if frames else _no_rows(model).copy(deep=False)


@cache
def _no_rows(model: type[Table]) -> pd.DataFrame:
    return model.no_rows()[_own_columns(model)]


def _own_columns(model: type[Table]) -> list[str]:
    return [name for name in model.column_names() if name != "dataset"]
