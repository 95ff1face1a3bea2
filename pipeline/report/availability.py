"""The share of the time that units were up, and where the rest went."""

from collections.abc import Iterator

import pandas as pd

from ..core.phrases import counted, number
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure, Headline, Line

_MOST_BARS = 8


def section(context: Context) -> Iterator[Block]:
    """The fleet's figures, and the hours lost by part and by unit."""
    rows = context.rows(
        "FROM availability WHERE dataset = $dataset AND segment = 'all' AND unit IS NULL "
        "ORDER BY coalesce(downtime, 0) + coalesce(planned_downtime, 0) DESC, mode"
    )
    if rows.empty:
        if len(context.rows("FROM events WHERE dataset = $dataset LIMIT 1")):
            yield Line("", "The record cannot tell, since it does not say how long each outage lasted.")
        return
    for whole in rows[rows["mode"] == ALL].itertuples():
        if pd.notna(whole.availability):
            # The digits that matter are those of the time lost.
            up = 100 - float(f"{100 * (1 - whole.availability):.2g}")
            yield Headline("Available", f"{up:.10g}%", "of the calendar hours in service")
        if pd.notna(whole.mttr):
            note = f"on average, over {counted(whole.outages, 'outage')}"
            yield Headline("Time to restore", f"{number(whole.mttr, 2)} h", note)
    parts = rows[rows["mode"] != ALL]
    units = context.rows(
        "SELECT *, count(*) OVER () AS total FROM availability "
        "WHERE dataset = $dataset AND mode = 'all' AND unit IS NOT NULL "
        "ORDER BY coalesce(downtime, 0) + coalesce(planned_downtime, 0) DESC, unit, segment LIMIT $most",
        most=_MOST_BARS,
    )
    yield from _hours(parts.assign(total=len(parts)).head(_MOST_BARS), "mode", "part")
    yield from _hours(units, "unit", "unit")


def _hours(rows: pd.DataFrame, key: str, noun: str) -> Iterator[Figure]:
    if len(rows) < 2:
        return
    traces = [
        charts.bars(rows[column].round(1), name, colour)
        for column, name, colour in (
            ("downtime", "Failures", charts.BLUE),
            ("planned_downtime", "Planned work", charts.PALE),
        )
        if (rows[column] > 0).any()
    ]
    layout = {
        "xaxis": charts.axis("Hours lost"),
        "yaxis": charts.categories(rows[key].tolist(), autorange="reversed"),
        "barmode": "stack",
    }
    caption = "Over the whole record. Outages of one unit that overlap count once."
    if (total := rows["total"].iloc[0]) > len(rows):
        caption += f" Showing the worst {len(rows)} of {total:,}."
    yield Figure(f"Hours lost, by {noun}", caption, traces, layout, height=100 + 24 * len(rows))
