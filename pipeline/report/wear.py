"""Readings on their way to a limit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.phrases import age, counted, number
from ..schemas.health import HEALTH_INDEX
from . import charts
from .section import Block, Context, Figure, Table
from .tables import chances, estimates, headed, left_out, readable

_MOST_FEATURES = 4
_MOST_NAMED, _MOST_PATHS, _MOST_READINGS = 5, 45, 80
_MOST_ROWS = 10
# `remaining` counts from the latest reading, which may be long ago.
_NEAREST = """
    SELECT r.*, count(*) OVER () AS total FROM remaining_life r LEFT JOIN unit_usage u USING (dataset, unit)
    WHERE dataset = $dataset AND feature = coalesce($feature, feature)
    ORDER BY remaining = 0 DESC NULLS LAST, remaining - greatest(u.age - r.age, 0), feature,
        abs(value - limit_value) * if(remaining = 0, -1, 1), unit
    LIMIT $most
"""
# Vermilion is kept for the limit.
_COLOURS = (charts.BLUE, charts.GREEN, charts.ORANGE, charts.PURPLE, charts.SKY)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down")

_READINGS = """
    SELECT unit, false AS failed, age, avg(value) AS value FROM diagnostics
    WHERE dataset = $dataset AND feature = $feature AND unit IS NOT NULL AND age IS NOT NULL GROUP BY ALL
"""
_INDEX = f"""
    SELECT unit, failed, age, value FROM health_index
    WHERE dataset = $dataset AND $feature = '{HEALTH_INDEX}'
"""


def section(context: Context) -> Iterator[Block]:
    """The paths of each feature that has a limit, the health index, and the units nearest a limit."""
    health = context.rows("FROM health_summary WHERE dataset = $dataset")
    features = context.rows(
        """
        SELECT feature, l.limit_value, allowable, count(*) OVER () AS total
        FROM wear_limits l LEFT JOIN remaining_life USING (dataset, feature) WHERE dataset = $dataset
        GROUP BY feature, l.limit_value, allowable ORDER BY min(remaining) NULLS LAST, feature LIMIT $most
        """,
        most=_MOST_FEATURES,
    )
    for place, (_, row) in enumerate(features.iterrows(), 1):
        yield _feature(context, row, left_out(features, "wear_limits", "features") * (place == len(features)))
    if len(health):
        yield _health(context, health.iloc[0])
    yield from _nearest(context)


def _feature(context: Context, row: pd.Series, note: str) -> Figure:
    traces, ends, caption = _paths(context, _READINGS, row.feature)
    traces.append(_level(ends, row.limit_value, f"Limit: {row.limit_value:g}"))
    if pd.notna(row.allowable):
        name = f"Allowable: {row.allowable:g}"
        traces.append(charts.line(ends, [row.allowable] * 2, name, charts.INK, dash="dashdot", width=1.5))
    axes = _axes(context, row.feature, ends)
    return Figure(f"Wear of {row.feature}", caption + note, traces, axes, wide=True, height=400)


def _health(context: Context, summary: pd.Series) -> Figure:
    traces, ends, caption = _paths(context, _INDEX, HEALTH_INDEX)
    limit, spread, unit = summary.limit_value, summary.limit_sd, context.time_unit
    name = "± 1 standard deviation"
    traces.append(_level(ends, limit, f"Learnt limit: {number(limit)}"))
    traces += charts.band(ends, [limit - spread] * 2, [limit + spread] * 2, name, charts.VERMILION)
    return Figure(
        "Health index",
        f"Learnt from {counted(summary.units, 'failed unit')}. On units held out, remaining life was off by "
        f"{age(summary.error, unit)} on average, against {age(summary.age_only_error, unit)} from age alone. "
        f"{caption}",
        traces,
        _axes(context, "Health index (0 new, 1 failed)", ends),
        wide=True,
        height=400,
    )


def _axes(context: Context, title: str, ends: list[float]) -> charts.Spec:
    return {"xaxis": charts.axis("Age", context.time_unit, range=ends), "yaxis": charts.axis(title)}


def _level(ends: list[float], value: float, name: str) -> charts.Spec:
    return charts.line(ends, [value] * 2, name, charts.VERMILION, dash="dash")


def _paths(context: Context, readings: str, feature: str) -> tuple[list[charts.Spec], list[float], str]:
    """The traces of some units, the first and last age that they reach, and a caption."""
    named = context.rows(_NEAREST, feature=feature, most=_MOST_NAMED)
    points = context.rows(
        f"""
        WITH readings AS ({readings}), chosen AS (
            SELECT unit, failed, count(*) AS n, count(*) OVER () AS total FROM readings GROUP BY unit, failed
            ORDER BY list_contains($named::VARCHAR[], unit) DESC, md5(unit), failed LIMIT $paths
        )
        FROM readings JOIN chosen USING (unit, failed)
        QUALIFY (row_number() OVER (PARTITION BY unit, failed ORDER BY age DESC, value) - 1)
            % ceil(n / $most) = 0
        ORDER BY unit, failed, age, value
        """,
        feature=feature,
        named=named["unit"].tolist(),
        paths=_MOST_PATHS,
        most=_MOST_READINGS,
    )
    is_named = points["unit"].isin(named["unit"]) & ~points["failed"]
    traces = _background(points[~is_named])
    for (_, unit), colour, symbol in zip(named.iterrows(), _COLOURS, _SYMBOLS, strict=False):
        path = points[is_named & (points["unit"] == unit.unit)]
        group: charts.Spec = {"legendgroup": f"unit {symbol}"}
        dots: charts.Spec = {
            "mode": "lines+markers",
            "marker": {"symbol": symbol, "size": 6 if len(path) < 30 else 3},
        }
        traces.append(
            charts.line(path["age"], path["value"], f"Unit {unit.unit:.24}", colour, **group, **dots)
        )
        if unit.remaining > 0:
            ages, values = [unit.age, unit.age + unit.remaining], [unit.value, unit.limit_value]
            name = f"Unit {unit.unit:.24}, predicted"
            traces.append(charts.line(ages, values, name, colour, dash="dot", showlegend=False, **group))
    # One unit that has hardly worn must not squeeze every reading against the axis.
    reach = np.fmax(points["age"].max(), (named["age"] + named["remaining"]).max())
    ends = [0, 1.02 * min(reach, 2 * points["age"].max()) or 1]
    shown, total = len(points.drop_duplicates(["unit", "failed"])), points["total"].iloc[0]
    sentences = {
        "The units in service that are nearest the limit are in colour.": len(named),
        "A dotted line ends at the median age of reaching it.": (named["remaining"] > 0).any(),
        f"Showing {shown:,} of {total:,} units; the grey ones are an arbitrary sample.": total > shown,
        f"Long paths are thinned to {_MOST_READINGS} readings.": points["n"].max() > _MOST_READINGS,
    }
    return traces, ends, " ".join(sentence for sentence, applies in sentences.items() if applies)


def _background(points: pd.DataFrame) -> list[charts.Spec]:
    """All the grey paths as one trace with gaps, and where those that failed did so."""
    if points.empty:
        return []
    last = ~points.duplicated(["unit", "failed"], keep="last").to_numpy()
    ages, values = (
        np.insert(points[name].to_numpy(), np.flatnonzero(last) + 1, np.nan) for name in ("age", "value")
    )
    grey = charts.line([], [], "Other units", charts.translucent(charts.GREY, 0.4), width=1, hoverinfo="skip")
    traces = [grey | {"x": ages, "y": values}]
    if (single := points[points["n"] == 1]).size:
        traces.append(charts.marker(single["age"], single["value"], "Units read once", charts.GREY, size=4))
    if (failed := points[last & points["failed"]]).size:
        name = "Last reading before failure"
        traces.append(charts.marker(failed["age"], failed["value"], name, charts.GREY, symbol="x"))
    return traces


def _nearest(context: Context) -> Iterator[Table]:
    rows = context.rows(_NEAREST, feature=None, most=_MOST_ROWS)
    if rows.empty:
        return
    unit, ahead = context.time_unit, rows["remaining"] != 0
    several = rows["feature"].nunique() > 1
    columns = {
        "Unit": rows["unit"],
        "Feature": rows["feature"] if several else None,
        headed("Read at age", unit): rows["age"],
        "Reading / limit": [f"{row.value:.5g} / {row.limit_value:.5g}" for row in rows.itertuples()],
        headed("Life left", unit): estimates(
            rows["remaining"], rows["lower"].where(ahead), rows["upper"].where(ahead)
        ),
        headed("Service in", unit): rows["service_in"],
        headed("Inspect within", unit): rows["next_inspection"].where(ahead),
        "Risk": chances(rows["failure_probability"]),
        "Note": rows["reason"].where(ahead),
    }
    yield Table(
        "Units nearest a limit" if several else f"Units nearest the limit of {rows['feature'].iloc[0]}",
        "Life left is the median. It and the times to service and inspection count from the latest reading. "
        "The risk is of passing the limit within the planning horizon. It and the order of the rows "
        "count from now." + left_out(rows, "remaining_life"),
        readable(columns),
    )
