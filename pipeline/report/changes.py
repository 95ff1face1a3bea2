"""What changed since the run before."""

from collections.abc import Iterator

import pandas as pd

from ..core.phrases import counted, listed, supported
from .section import Block, Context, Line, Sample, Table
from .tables import left_out

_TITLE = "What changed"
_MOST_ROWS = 8
_MEASURES = {
    "forecast": "Failures ahead",
    "units_due": "Units due, planned or not",
    "onset": "Wear-out begins at",
    "optimal_age": "Replace at",
    "rows_read": "Rows read",
    "rows_rejected": "Rows rejected",
}
_AGES = ("onset", "optimal_age")


def section(context: Context) -> Iterator[Block]:
    """The headline results that moved, and the units that became due."""
    before = context.rows(
        """
        SELECT h.run_id, finished_at, d.replay FROM datasets d
        LEFT JOIN history h ON h.dataset = d.dataset AND h.run_id < d.run_id AND NOT h.replay
        LEFT JOIN runs ON runs.run_id = h.run_id
        WHERE d.dataset = $dataset ORDER BY h.run_id DESC LIMIT 1
        """
    )
    if before.empty or before["replay"].iloc[0]:
        return
    run, finished = before["run_id"].iloc[0], before["finished_at"].iloc[0]
    if pd.isna(run):
        yield Line(_TITLE, "This is the first run, so there is nothing to compare it with.")
        return
    since, due, rows = f"since the run of {finished.date()}", _newly_due(context), _moved(context, int(run))
    if rows.empty:
        yield Line(_TITLE, due or f"No headline figure has moved {since}.")
        return
    caption = due + left_out(rows.assign(total=len(rows)).head(_MOST_ROWS), things="changes")
    yield Table(f"{_TITLE} {since}", caption, rows.head(_MOST_ROWS), wide=False, numbers=["Before", "Now"])


def _moved(context: Context, before: int) -> pd.DataFrame:
    """A figure has moved if it reads differently. An age must also have left its earlier interval."""
    rows = context.rows(
        """
        SELECT h.*, h.run_id = d.run_id AS now FROM history h JOIN datasets d USING (dataset)
        WHERE dataset = $dataset AND h.run_id IN ($before, d.run_id) AND segment = 'all'
            AND list_contains($measures, measure) AND (mode = 'all' OR measure <> 'forecast')
            AND value IS NOT NULL
        WINDOW pair AS (PARTITION BY measure, mode)
        QUALIFY NOT (list_contains($ages, measure) AND coalesce(
            max(value) FILTER (now) OVER pair
                BETWEEN max(lower) FILTER (NOT now) OVER pair AND max(upper) FILTER (NOT now) OVER pair,
            false
        ))
        ORDER BY list_position($measures, measure), mode
        """,
        before=before,
        ages=list(_AGES),
        measures=list(_MEASURES),
    )
    figures: dict[str, list[str]] = {}
    for row in rows.itertuples():
        name = ": ".join(filter(None, [Sample(mode=row.mode).name, _MEASURES[row.measure]]))
        text = f"{row.value:,.0f}"
        if not row.measure.startswith(("rows", "units")):
            text = supported(row.value, row.lower, row.upper)[0]
        if row.measure in _AGES and context.time_unit:
            text += f" {context.time_unit}"
        figures.setdefault(name, ["none found"] * 2)[int(row.now)] = text
    moved = [(name, old, new) for name, (old, new) in figures.items() if old != new]
    return pd.DataFrame(moved, columns=["Figure", "Before", "Now"])


def _newly_due(context: Context) -> str:
    units = context.rows(
        "SELECT DISTINCT unit FROM alert_history JOIN datasets USING (dataset, run_id) "
        "WHERE dataset = $dataset AND kind = 'due' AND unit IS NOT NULL ORDER BY unit"
    )["unit"].tolist()
    return f"{counted(len(units), 'unit is', 'units are')} newly due: {listed(units)}." if units else ""
