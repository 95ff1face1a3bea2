"""The whole unit's failures: which modes they come from, and how they add up with age."""

from collections.abc import Iterator

import numpy as np

from ..core.phrases import counted
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure, Table
from .tables import left_out, readable

_MOST_MODES = 12
_MOST_CURVES = 5


def section(context: Context) -> Iterator[Block]:
    """The Pareto of modes, the mean cumulative function and the downtime."""
    yield from _pareto(context)
    yield from _mean_cumulative(context)
    yield from _downtime(context)


def _downtime(context: Context) -> Iterator[Table]:
    rows = context.rows(
        "SELECT *, count(*) OVER () AS total FROM availability "
        "WHERE dataset = $dataset AND segment = 'all' AND unit IS NULL "
        "ORDER BY mode <> 'all', downtime DESC NULLS LAST, mode LIMIT $most",
        most=_MOST_MODES,
    )
    if rows.empty:
        return
    columns = {
        "Mode": rows["mode"],
        "Outages": rows["outages"],
        "Hours lost to failures": rows["downtime"],
        "Mean hours to restore": rows["mttr"],
        "Hours of planned work": rows["planned_downtime"],
        "Time lost (%)": 100 * (1 - rows["availability"]),
    }
    caption = "Outages of one unit that overlap count once." + left_out(rows, "availability")
    yield Table("Downtime", caption, readable(columns))


def _pareto(context: Context) -> Iterator[Figure]:
    rows = context.rows("FROM pareto WHERE dataset = $dataset AND segment = 'all' ORDER BY rank")
    if len(rows) < 2:
        return
    shown, rest = rows.iloc[:_MOST_MODES], rows.iloc[_MOST_MODES:]
    bar: charts.Spec = {"type": "bar", "orientation": "h", "y": np.arange(len(shown))}
    traces = [
        {
            **bar,
            "x": 100 * shown["share"],
            "name": "Failures",
            "marker": {"color": charts.BLUE},
            "hovertext": [charts.label(mode) for mode in shown["mode"]],
            "hoverinfo": "x+text",
        }
    ]
    if rows["cost_share"].notna().any():
        traces.append(
            {
                **bar,
                "x": 100 * shown["cost_share"],
                "name": "Cost",
                "marker": {"color": charts.ORANGE},
                "hoverinfo": "x+name",
            }
        )
    running = charts.line(
        100 * shown["cumulative_share"], bar["y"], "Failures, cumulative", charts.GREY, width=1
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
