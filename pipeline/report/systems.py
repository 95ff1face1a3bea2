"""Each system: how it is built, how likely it is to fail, and from what."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.phrases import age, listed, number, outward
from . import charts, diagrams
from .section import Block, Context, Figure, Table
from .tables import headed, left_out, percent, readable

_MOST_SYSTEMS, _MOST_ROWS, _MOST_CUT_SETS = 3, 12, 10
_CAUSE_COLOURS = charts.PALETTE[:6]
_CURVE_HEIGHT = 420
_OWN = "dataset = $dataset AND system = $system"


def section(context: Context) -> Iterator[Block]:
    """All the systems in a table, and those likeliest to fail in full."""
    systems = context.rows(
        """
        WITH risk AS (
            -- The time that the findings speak of, where there is one.
            SELECT r.* EXCLUDE (dataset) FROM system_reliability r
            LEFT JOIN (SELECT system, time FROM system_cut_sets WHERE dataset = $dataset AND rank = 1) c
                USING (system)
            WHERE dataset = $dataset
            QUALIFY row_number() OVER (
                PARTITION BY system ORDER BY r.time = c.time DESC NULLS LAST, requested DESC, r.time DESC
            ) = 1
        ), lasting AS (
            SELECT system, unavailability FROM system_availability WHERE dataset = $dataset AND time IS NULL
        )
        SELECT *, count(*) OVER () AS total FROM system_summary LEFT JOIN risk USING (system)
        LEFT JOIN lasting USING (system)
        WHERE dataset = $dataset ORDER BY unreliability DESC NULLS LAST, system LIMIT $most
        """,
        most=_MOST_ROWS,
    )
    if systems.empty:
        return
    drawn = systems.head(_MOST_SYSTEMS)
    small = [name for name in drawn["system"] if diagrams.has_room(context, name)]
    large = [name for name in drawn.dropna(subset="states")["system"] if name not in small]
    yield _summary(context, systems, large)
    for name in drawn["system"]:
        yield from diagrams.fault_tree(context, name)
        for part in (_unreliability, _causes, _importance, _importance_bounds, _cut_sets):
            yield from part(context, name)
        if name in small:
            yield diagrams.state_diagram(context, name)


def _inexact(rows: pd.DataFrame) -> pd.Series:
    """Rows stored before there were bounds have no `exact`, and are all exact."""
    return rows.reindex(columns=["exact"])["exact"].astype("boolean").eq(False).fillna(False).astype(bool)


def _between(lower: float, upper: float, scale: float = 100) -> str:
    least, most = outward(scale * lower, scale * upper)
    if pd.isna(most):
        return f"{number(least)} or more"
    return f"{number(most)} or less" if pd.isna(least) else f"{number(least)} to {number(most)}"


def _summary(context: Context, systems: pd.DataFrame, large: list[str]) -> Table:
    inexact = _inexact(systems)
    bounds = {at: _between(row["lower"], row["upper"]) for at, row in systems[inexact].iterrows()}
    columns = {
        "System": systems["system"],
        "Chance of failure (%)": percent(systems["unreliability"]).mask(inexact),
        "Bounds on the chance of failure (%)": pd.Series(bounds, index=systems.index, dtype=object),
        headed("By time", context.time_unit): systems["time"],
        headed("Mean time to failure", context.time_unit): systems["mttf"],
        "Time down in the long run (%)": percent(systems["unavailability"]),
        "Minimal cut sets": systems["cut_sets"],
        "States": systems["states"],
        "Working states": systems["up_states"],
    }
    caption = "A minimal cut set is a smallest set of failures that brings the system down."
    caption += left_out(systems, "system_summary", "systems")
    if len(systems) > _MOST_SYSTEMS:
        caption += f" Only the first {_MOST_SYSTEMS} are drawn."
    if bounds:
        caption += " A tree that is too large to solve exactly has bounds, which are sure to hold."
    if large:
        caption += f" The state diagram is too large to draw for {listed(large)}; see system_states."
    return Table("Systems at a glance", caption, readable(columns))


def _when(context: Context, time: float) -> str:
    return (
        "" if pd.isna(time) else f" by {'' if context.time_unit else 'time '}{age(time, context.time_unit)}"
    )


def _time_axis(context: Context, logarithmic: bool) -> charts.Spec:
    if logarithmic:
        return charts.axis("Time, log scale", context.time_unit, type="log", dtick=1, tickformat=",~r")
    return charts.axis("Time", context.time_unit, rangemode="tozero")


def _unreliability(context: Context, system: str) -> Iterator[Figure]:
    rows = context.rows(
        f"FROM system_reliability WHERE {_OWN} AND time IS NOT NULL ORDER BY time", system=system
    )
    if rows.empty:
        return
    asked = rows[rows["requested"]]
    asked = asked.iloc[charts.thin(len(asked), 30)]
    # Without a density, the tree has gates by which it can come back up.
    what = "having failed" if rows["density"].notna().any() else "being down"
    traces = [charts.line(rows["time"], 100 * rows["unreliability"], "Unreliability")]
    caption = f"The chance of the system {what}, with every part new at time 0."
    if _inexact(rows).any():
        traces = [
            charts.line(rows["time"], 100 * rows["upper"], "Upper bound"),
            charts.line(rows["time"], 100 * rows["lower"], "Lower bound", dash="dash"),
        ]
        caption += " The tree is too large to solve exactly; the chance lies between these bounds."
    elif len(asked):
        name, last = "Times in the system's file", asked.iloc[-1]
        traces.append(charts.marker(asked["time"], 100 * asked["unreliability"], name, charts.VERMILION))
        chance = number(percent(asked["unreliability"]).iloc[-1])
        caption += f" It is {chance}%{_when(context, last.time)}."
    # The times that were asked for would otherwise be lost in a corner.
    logarithmic = bool(0 < 10 * asked["unreliability"].max() < rows["unreliability"].max())
    scale = {"type": "log", "dtick": 1, "tickformat": ",~g"} if logarithmic else {"rangemode": "tozero"}
    yield Figure(
        f"{system}: unreliability",
        caption,
        traces,
        {
            "xaxis": _time_axis(context, logarithmic),
            "yaxis": charts.axis(f"Chance of {what}", "%", **scale),
        },
        height=_CURVE_HEIGHT,
    )


def _causes(context: Context, system: str) -> Iterator[Figure]:
    rows = context.rows(
        f"""
        WITH own AS (FROM system_causes WHERE {_OWN} AND share IS NOT NULL AND time > 0), main AS (
            SELECT cause, round(max(share), 9) AS peak FROM own GROUP BY cause
            ORDER BY peak DESC, cause LIMIT $most
        )
        FROM own JOIN main USING (cause) ORDER BY peak DESC, cause, time
        """,
        system=system,
        most=len(_CAUSE_COLOURS),
    )
    if rows["time"].nunique() < 2 or rows["cause"].nunique() < 2:
        return
    shares = 100 * rows.pivot(index="time", columns="cause", values="share").fillna(0)
    areas = [
        (name, shares[name], colour)
        for name, colour in zip(rows["cause"].unique(), _CAUSE_COLOURS, strict=False)
    ]
    caption = "Of the failures up to each time, the share in which that cut set was the first to complete."
    if (rest := 100 - shares.sum(axis="columns")).max() > 1e-3:
        areas.append(("All the rest", rest.clip(lower=0), charts.GREY))
        caption += " The rest are in system_causes."
    traces = [
        charts.line(shares.index, share, name, "#ffffff", width=0.7, stackgroup="causes", fillcolor=colour)
        | {"name": charts.label(name, 60)}
        for name, share, colour in areas
    ]
    yield Figure(
        f"{system}: causes over time",
        caption,
        traces,
        {
            "xaxis": _time_axis(context, shares.index[-1] > 100 * shares.index[0]),
            "yaxis": charts.axis("Share of failures", "%", range=[0, 100]),
            "showlegend": True,
        },
        height=_CURVE_HEIGHT,
    )


def _importance(context: Context, system: str) -> Iterator[Figure]:
    rows = context.rows(
        f"""
        SELECT *, count(*) OVER () AS total FROM (
            FROM system_importance WHERE {_OWN} QUALIFY time IS NOT DISTINCT FROM max(time) OVER ()
        ) WHERE criticality IS NOT NULL ORDER BY round(abs(criticality), 12) DESC, event LIMIT $most
        """,
        system=system,
        most=_MOST_ROWS,
    )
    if len(rows) < 2 or not rows["criticality"].any():
        return
    share = percent(rows["criticality"])
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": "Criticality",
        "x": share,
        "y": np.arange(len(rows)),
        "text": [number(value) for value in share],
        "hoverinfo": "skip",
        "marker": {"color": charts.BLUE},
    }
    yield Figure(
        f"{system}: which events matter most",
        f"The share of the chance of failure{_when(context, rows['time'].iloc[0])} that would go if the "
        "event "
        "never happened. Events that fail together share it, so the bars may add up to over 100%."
        + (" A bar below 0 is an event that helps to keep the system up." if (share < 0).any() else "")
        + left_out(rows, "system_importance", "events"),
        [bars],
        {
            "xaxis": charts.axis("Criticality", "%"),
            "yaxis": charts.categories(rows["event"].tolist(), autorange="reversed"),
        },
        height=90 + 21 * max(len(rows), 4),
    )


def _importance_bounds(context: Context, system: str) -> Iterator[Table]:
    rows = context.rows(
        f"""
        FROM system_importance WHERE {_OWN} AND birnbaum IS NULL
        QUALIFY time IS NOT DISTINCT FROM max(time) OVER ()
        """,
        system=system,
    )
    if rows.empty:
        return
    rows = rows.assign(total=len(rows)).sort_values(["criticality_lower", "event"], ascending=[False, True])
    rows = rows.head(_MOST_ROWS)
    columns = {"Event": rows["event"].tolist()}
    for title, name, scale in (("Criticality (%)", "criticality", 100), ("Risk achievement worth", "raw", 1)):
        ends = zip(rows[f"{name}_lower"], rows[f"{name}_upper"], strict=True)
        columns[title] = [_between(lower, upper, scale) for lower, upper in ends]
    caption = (
        f"Bounds on the share of the chance of failure{_when(context, rows['time'].iloc[0])} that "
        "would go if "
        "the event never happened, and on how many times greater that chance is once it has."
        + left_out(rows, "system_importance", "events")
    )
    yield Table(f"{system}: which events matter most", caption, readable(columns), wide=False)


def _cut_sets(context: Context, system: str) -> Iterator[Table]:
    rows = context.rows(
        f"""
        SELECT *, (SELECT cut_sets FROM system_summary WHERE {_OWN}) AS total FROM system_cut_sets
        WHERE {_OWN} AND size > 0 ORDER BY rank LIMIT $most
        """,
        system=system,
        most=_MOST_CUT_SETS,
    )
    if rows.empty:
        return
    caption = f"The chance that all of a set's events have happened{_when(context, rows['time'].iloc[0])}."
    if (total := rows["total"].iloc[0]) > len(rows):
        caption += f" Showing {len(rows)} of {total:,.0f}; more are in system_cut_sets."
    columns = {
        "Events": [listed(events.split("+"), 8) for events in rows["cut_set"]],
        "Chance (%)": percent(rows["probability"]),
    }
    yield Table(f"{system}: likeliest cut sets", caption, readable(columns), wide=False)
