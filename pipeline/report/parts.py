"""Where the failures will fall: on which parts and, where no job is planned, on which units."""

from collections.abc import Iterator

import pandas as pd

from ..schemas.table import ALL
from . import part_table
from .decisions import has_jobs
from .section import Block, Context, Table
from .tables import chances, failures, readable
from .trust import backtests, ranking_doubt

_MOST_ROWS, _MOST_WATCHED = 8, 5


def section(context: Context) -> Iterator[Block]:
    """A table of each."""
    yield from _parts(context)
    yield from _watched(context)


def _parts(context: Context) -> Iterator[Table]:
    """The table that a run prints, less its orders. The headlines say as much of a whole unit alone."""
    view = context.overview
    named = sum(part.mode != ALL for part in view.parts)
    if not named and (view.horizon or not view.parts):
        return
    heads, *cells = part_table.table(view, _MOST_ROWS)
    rows = pd.DataFrame(cells, columns=[head.capitalize() for head in heads]).replace("-", None)
    caption = (
        f"Failures are in the next {context.use(view.horizon.length)}, with no planned work."
        if view.horizon
        else ""
    )
    if named > _MOST_ROWS:
        caption += f" Showing {_MOST_ROWS} of {named:,} parts."
    yield Table("Part by part", caption, rows.drop(columns="To order", errors="ignore"))


def _watched(context: Context) -> Iterator[Table]:
    """Where all units are alike, any five would pass for the worst."""
    rows = context.rows(
        """
        SELECT w.*, relative_risk, horizon FROM watch_list w JOIN plan_terms USING (dataset)
        JOIN (
            SELECT unit, max(relative_risk) AS relative_risk FROM unit_risk
            WHERE dataset = $dataset AND mode = 'all' GROUP BY unit
        ) USING (unit)
        WHERE dataset = $dataset AND relative_risk > 1.1 ORDER BY rank, unit, segment LIMIT $most
        """,
        most=_MOST_WATCHED,
    )
    if rows.empty or has_jobs(context):
        return
    # A unit that fails every month is sure to fail, and only the count tells it from the next.
    often = rows["expected_failures"].max() >= 2
    title = "Failures ahead" if often else "Chance of failing"
    columns = {
        "Unit": rows["unit"],
        "Riskiest part": rows["mode"].mask(rows["mode"] == ALL),
        title: rows["expected_failures"].map(failures) if often else chances(rows["failure_probability"]),
        "Why": rows["reason"],
    }
    caption = f"The riskiest in the next {context.use(rows['horizon'].iloc[0])}."
    if doubt := ranking_doubt(backtests(context)):
        caption += f" {doubt}"
    yield Table("Units to watch", caption, readable(columns), numbers=[title])
