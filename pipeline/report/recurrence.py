"""The whole unit's failures: which modes they come from, and how they add up with age."""

from collections.abc import Iterator

import numpy as np

from ..core.phrases import counted
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure

_MOST_MODES = 12
_MOST_CURVES = 5


def section(context: Context) -> Iterator[Block]:
    """The Pareto of modes and the mean cumulative function."""
    yield from _pareto(context)
    yield from _mean_cumulative(context)


def _pareto(context: Context) -> Iterator[Figure]:
    rows = context.rows("FROM pareto WHERE dataset = $dataset AND segment = 'all' ORDER BY rank")
    if len(rows) < 2:
        return
    shown, rest = rows.iloc[:_MOST_MODES], rows.iloc[_MOST_MODES:]
    names = [charts.label(mode) for mode in shown["mode"]]
    traces = [charts.bars(100 * shown["share"], "Failures", charts.BLUE, hovertext=names, hoverinfo="x+text")]
    if rows["cost_share"].notna().any():
        traces.append(charts.bars(100 * shown["cost_share"], "Cost", charts.ORANGE))
    running = charts.line(
        100 * shown["cumulative_share"], np.arange(len(shown)), "Failures, cumulative", charts.GREY, width=1
    )
    traces.append(running | {"mode": "lines+markers", "hoverinfo": "x+name"})
    caption = f"The share of each mode in {counted(rows['failures'].sum(), 'failure')}, with its count."
    if len(rest):
        caption += f" Left out: {counted(len(rest), 'rarer mode')}, "
        caption += f"with {counted(rest['failures'].sum(), 'failure')}"
        caption += (
            f" and {rest['cost_share'].sum():.0%} of the cost." if rest["cost_share"].notna().any() else "."
        )
    names = [
        f"{charts.label(mode, 26)} ({count:,})" for mode, count in shown[["mode", "failures"]].to_numpy()
    ]
    layout = {
        "xaxis": charts.axis("Share", "%", range=[0, 103]),
        "yaxis": charts.categories(shown["mode"].tolist(), autorange="reversed", ticktext=names),
    }
    yield Figure("Pareto of modes", caption, traces, layout)


def _mean_cumulative(context: Context) -> Iterator[Figure]:
    known = context.rows("SELECT DISTINCT segment FROM recurrence WHERE dataset = $dataset ORDER BY 1")
    every = list(dict.fromkeys([*context.segments, *known["segment"]]))
    segments = every[:_MOST_CURVES]
    rows = context.rows(
        "FROM recurrence WHERE dataset = $dataset AND mode = 'all' AND list_contains($segments, segment) "
        "ORDER BY age",
        segments=segments,
    )
    whole = rows[rows["segment"] == ALL]
    if whole.empty:
        return
    traces = charts.band(
        whole["age"], whole["lower"], whole["upper"], f"{context.confidence} bounds", steps=True
    )
    for segment, colour, dash in zip(segments, charts.PALETTE, charts.DASHES, strict=False):
        if len(own := rows[rows["segment"] == segment]):
            name = "All units" if segment == ALL else segment
            trace = charts.line(own["age"], own["mcf"], name, colour, dash=dash, steps=True)
            traces.append(trace if len(own) > 1 else trace | {"mode": "markers"})
    caption = (
        "Failures so far of the average unit, over the ages that were watched. A curve that bends upward "
        "means that failures come faster with age. Its end rests on "
        f"{counted(whole['at_risk'].iloc[-1], 'unit')}."
    )
    if more := len(every) - len(segments):
        caption += f" Left out: {counted(more, 'segment')}."
    layout = {
        "xaxis": charts.axis("Age of the unit", context.time_unit, rangemode="tozero"),
        "yaxis": charts.axis("Failures per unit", rangemode="tozero"),
    }
    yield Figure("Mean cumulative function", caption, traces, layout)
