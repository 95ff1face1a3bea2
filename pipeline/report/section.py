"""What a section of the report is given, and what it gives back.

A section is a function from one dataset's `Context` to blocks, listed in `registry.py`.
It yields nothing where it does not apply. Titles, captions and cells are plain text, which the page escapes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from ..core.database import Connection, identifier
from ..core.phrases import age
from ..schemas.table import ALL
from ..store.overview import Overview, overview


class Sample(NamedTuple):
    """One segment and mode of a dataset."""

    segment: str = ALL
    mode: str = ALL

    @property
    def name(self) -> str:
        """Its name within the dataset; empty for the whole."""
        return " / ".join(part for part in self if part != ALL)


@dataclass(frozen=True)
class Figure:
    """A chart, as Plotly's traces and layout in plain dicts; see `charts.py`. Arrays may be NumPy or pandas.

    With a `sample` from `Context.samples` it stands under that sample's heading and findings;
    without one, under its section's heading. A `wide` one takes a row of its own.
    """

    title: str
    caption: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    sample: Sample | None = None
    wide: bool = False
    height: int = 340


@dataclass(frozen=True)
class Table:
    """A few rows under their column names. Numbers are rounded for reading, and NULL is a dash.

    A `folded` one opens on a click, and is printed only then. `numbers` names the columns of text that are
    aligned as numbers are.
    """

    title: str
    caption: str
    rows: pd.DataFrame
    sample: Sample | None = None
    wide: bool = True
    folded: bool = False
    numbers: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """One figure in large type, with a few words under it."""

    title: str
    figure: str
    note: str
    alarming: bool = False
    sample = None


@dataclass(frozen=True)
class Line:
    """One plain line, such as why the record cannot tell."""

    title: str
    text: str
    doubt: bool = False
    sample = None


Block = Figure | Table | Headline | Line


@dataclass(frozen=True)
class Context:
    """One dataset, and the few of its samples that get charts, those that matter most first."""

    connection: Connection
    dataset: str
    time_unit: str | None
    alpha: float
    samples: Sequence[Sample]

    @property
    def confidence(self) -> str:
        """The level of its intervals: 95%."""
        return f"{100 * (1 - self.alpha):g}%"

    @property
    def segments(self) -> list[str]:
        """The whole, and then the segments of the chosen samples."""
        return list(dict.fromkeys([ALL, *(sample.segment for sample in self.samples)]))

    def use(self, amount: float) -> str:
        """A stretch of use with its unit: 365 days."""
        if self.time_unit == "years" and amount <= 1:
            return age(round(365.25 * amount) or 365.25 * amount, "days")
        return age(round(amount) if amount >= 30 else amount, self.time_unit or "units of age")

    @cached_property
    def overview(self) -> Overview:
        """Its parts and systems, as a run prints them."""
        return overview(self.connection, self.dataset, 0)

    def rows(self, sql: str, **parameters: object) -> pd.DataFrame:
        """The result of a query, which must use `$dataset` and may use other named parameters.

        Order it fully: the same database must give the same report.
        """
        return self.connection.execute(sql, {"dataset": self.dataset, **parameters}).df()

    def by_sample(self, table: str, order: str) -> dict[Sample, pd.DataFrame]:
        """A table's rows for each chosen sample that has any, in one query."""
        if not self.samples:
            return {}
        rows = self.rows(
            f"FROM {identifier(table)} WHERE dataset = $dataset AND list_contains($segments, segment) "
            f"AND list_contains($modes, mode) ORDER BY {order}",
            segments=[sample.segment for sample in self.samples],
            modes=[sample.mode for sample in self.samples],
        )
        groups = rows.groupby(["segment", "mode"]).indices
        return {sample: rows.iloc[groups[sample]] for sample in self.samples if sample in groups}


Section = Callable[[Context], Iterable[Block]]
