"""What drives failures: age, attributes, the calendar and the season."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.phrases import FEW_FAILURES, listed, number, supported
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure, Line

_MOST_CURVES = 4
_MOST_FACTORS, _MOST_LEVELS = 5, 4
# Few enough spans of age for chance not to hide the trend.
_MOST_SPANS = 8
_HEIGHT = 290
_TIMES = "Times the usual rate"
_UNKNOWN_AGES = "it does not say when units were new or parts were renewed"
_RATIOS = (0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 4, 10, 30, 100, 1000)


def section(context: Context) -> Iterator[Block]:
    """A chart of each driver that was found, and a line on each that was not."""
    models = context.rows(
        """
        SELECT m.*, onset, o.lower, o.upper, q_value IS NOT NULL AS tested FROM risk_models m
        LEFT JOIN (FROM onset WHERE method = 'likelihood') o USING (dataset, segment, mode)
        WHERE dataset = $dataset AND segment = 'all' AND failures > 0 ORDER BY failures DESC, mode
        """
    )
    if len(models):
        yield _age(context, models)
        yield _attributes(context)
        yield from _dates(context)


def _name(mode: str) -> str:
    return "All failures" if mode == ALL else mode


def _age(context: Context, models: pd.DataFrame) -> Block:
    """The parts' own curves where there are any, since a whole unit's mixes parts of all ages."""
    tested = models[models["tested"]]
    parts = tested[tested["mode"] != ALL]
    parts = parts if len(parts) else tested
    if parts.empty:
        why = "its failures are too few" if models["failures"].max() < FEW_FAILURES else _UNKNOWN_AGES
        return Line("Age", f"The record cannot tell, since {why}.")
    wears = parts["wears"].astype("boolean")
    shown = parts.loc[wears.fillna(False).sort_values(ascending=False, kind="stable").index[:_MOST_CURVES]]
    rates = context.rows(
        "FROM intensity WHERE dataset = $dataset AND segment = 'all' AND list_contains($modes, mode) "
        "AND exposure > 0 ORDER BY t_start",
        modes=shown["mode"].tolist(),
    )
    traces = []
    for mode, colour, dash in zip(shown["mode"], charts.PALETTE, charts.DASHES, strict=False):
        ages, ratios = _by_age(rates[rates["mode"] == mode])
        if len(ages) > 1:
            traces.append(
                charts.line(ages, ratios, _name(mode), colour, dash=dash) | {"mode": "lines+markers"}
            )
    verdicts = _verdicts(context, parts, wears)
    if not traces:
        return Line("Age", verdicts)
    caption = f"{verdicts} The chart is the rate as observed, with nothing else held still."
    across = charts.axis("Age", context.time_unit, rangemode="tozero")
    layout = _ratio_layout(across, named=shown["mode"].tolist() != [ALL])
    return Figure("Age", caption + _showing(len(traces), len(parts)), traces, layout, height=_HEIGHT)


def _by_age(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Failures over exposure against their overall rate, with neighbouring intervals joined until sure."""
    total = rows["failures"].sum()
    enough, spans, held = max(FEW_FAILURES, total / (2 * _MOST_SPANS)), [], 0.0
    span, left = 0, total
    for failures in rows["failures"]:
        spans.append(span)
        held, left = held + failures, left - failures
        if min(held, left) >= enough:
            span, held = span + 1, 0
    lived = rows["exposure"] * (rows["t_start"] + rows["t_end"]) / 2
    sums = rows[["failures", "exposure"]].assign(lived=lived).groupby(np.array(spans)).sum()
    return sums["lived"] / sums["exposure"], sums["failures"] / sums["exposure"] / total * rows[
        "exposure"
    ].sum()


def _verdicts(context: Context, parts: pd.DataFrame, wears: pd.Series) -> str:
    said = []
    for chosen, verdict in (
        (wears.fillna(False), "Failures come faster with age"),
        (~wears.fillna(True), "No rise with age was found"),
        (wears.isna(), "The record cannot tell whether age matters"),
    ):
        if modes := parts.loc[chosen.astype(bool), "mode"].tolist():
            said.append(verdict + ("." if modes == [ALL] else f" for {listed(modes, 4)}."))
    return " ".join(said)


def _attributes(context: Context) -> Block:
    rows = context.rows(
        """
        WITH levels AS (
            SELECT *, row_number() OVER (PARTITION BY mode, factor ORDER BY lower DESC, level) AS worse,
                row_number() OVER (PARTITION BY mode, factor ORDER BY upper, level) AS better,
                max(lower) OVER own / min(upper) OVER own AS strength,
                bool_and(try_cast(level AS DOUBLE) IS NOT NULL) OVER own AS numeric
            FROM risk_factors WHERE dataset = $dataset AND segment = 'all' AND factor <> 'month'
            WINDOW own AS (PARTITION BY mode, factor)
            QUALIFY max(ratio) OVER own > min(ratio) OVER own
        ), told AS (
            -- Each attribute once: for the whole unit if it matters there, or else where it matters most.
            SELECT factor, first(mode ORDER BY mode <> 'all', strength DESC, mode) AS mode
            FROM levels GROUP BY 1
        )
        SELECT *, dense_rank() OVER (ORDER BY strength DESC, factor) AS place,
            (SELECT count(*) FROM told) AS factors
        FROM levels JOIN told USING (factor, mode) WHERE least(worse, better) <= $each
        QUALIFY place <= $most
        ORDER BY place, if(numeric, try_cast(level AS DOUBLE), -ratio), level
        """,
        each=_MOST_LEVELS // 2,
        most=_MOST_FACTORS,
    )
    if rows.empty:
        known = len(context.rows("FROM asset_attributes WHERE dataset = $dataset LIMIT 1")) > 0
        why = "None was found to move the rate." if known else "None was found, and no register gives any."
        return Line("Attributes", why)
    names = [_level(row) for row in rows.itertuples()]
    ratio, lower, upper = rows["ratio"], rows["lower"], rows["upper"]
    dots = charts.marker(
        ratio,
        np.arange(len(rows)),
        _TIMES,
        size=9,
        error_x=charts.whiskers(ratio, lower, upper, charts.BLUE),
        hovertext=[
            charts.label("{}: {} ({} to {})".format(name, *supported(*bounds)))
            for name, *bounds in zip(names, ratio, lower, upper, strict=True)
        ],
        hoverinfo="text",
    )
    between = np.flatnonzero(np.diff(rows["place"])) + 0.5
    layout = {
        "xaxis": charts.axis(_TIMES, type="log", tickvals=_RATIOS, ticktext=[number(x) for x in _RATIOS]),
        "yaxis": charts.categories(names, 32, range=[len(rows) - 0.5, -0.5]),
        "shapes": [charts.rule(x=1), *(charts.rule(y=at, colour=charts.PALE) for at in between)],
        "margin": {"t": 8},
    }
    caption = (
        "The values that are most surely worse and better, other things being equal. An attribute may go "
        "with failures and not cause them."
    )
    caption += _showing(rows["place"].max(), rows["factors"].iloc[0], "attributes")
    return Figure("Attributes", caption, [dots], layout, height=max(200, 70 + 20 * len(rows)))


def _level(row: Any) -> str:
    """A size is a point on a curve, and its digits mean nothing."""
    level = number(float(row.level)) if row.numeric and "." in row.level else row.level
    return f"{row.factor} {level}" + ("" if row.mode == ALL else f" ({row.mode})")


def _dates(context: Context) -> Iterator[Block]:
    dates = context.rows(
        "SELECT date_diff('month', min(date), max(date)) AS months "
        "FROM calendar_rate WHERE dataset = $dataset"
    )["months"].iloc[0]
    if pd.isna(dates):
        yield Line(
            "The calendar and the season", "The record cannot tell, since it is no log of dated failures."
        )
        return
    yield _ratios(
        context,
        "SELECT *, epoch_ms(date) AS x FROM calendar_rate",
        "The calendar",
        "The rate through time, with age, the season and the mix of units held still. A sudden step may be a "
        "change in reporting.",
        {"type": "date"},
    ) or Line("The calendar", "No change in the rate through time was found.")
    yield _ratios(
        context,
        "SELECT *, try_cast(level AS INTEGER) - 1 AS x FROM risk_factors WHERE factor = 'month'",
        "The season",
        "The rate in each month, other things being equal.",
        charts.categories(list(calendar.month_abbr)[1:]),
    ) or Line(
        "The season",
        "None was found." if dates >= 22 else "The record cannot tell, since that takes about two years.",
    )


def _ratios(context: Context, source: str, title: str, caption: str, axis: charts.Spec) -> Figure | None:
    """The curves that are not flat, of the modes with the most failures. The first has its band."""
    rows = context.rows(
        f"""
        SELECT mode, x, ratio, lower, upper FROM ({source}) JOIN risk_models USING (dataset, segment, mode)
        WHERE dataset = $dataset AND segment = 'all'
        QUALIFY max(abs(ratio - 1)) OVER (PARTITION BY mode) > 1e-6
        ORDER BY mode <> 'all', failures DESC, mode, x
        """
    )
    curves = [(str(mode), own) for mode, own in rows.groupby("mode", sort=False)]
    if not curves:
        return None
    first = curves[0][1]
    traces = charts.band(first["x"], first["lower"], first["upper"], f"{context.confidence} interval")
    traces[-1]["showlegend"] = False
    for (mode, own), colour, dash in zip(curves[:_MOST_CURVES], charts.PALETTE, charts.DASHES, strict=False):
        traces.append(charts.line(own["x"], own["ratio"], _name(mode), colour, dash=dash))
    caption += _showing(_MOST_CURVES, len(curves))
    return Figure(
        title,
        caption,
        traces,
        _ratio_layout(axis, named=[mode for mode, _ in curves] != [ALL]),
        height=_HEIGHT,
    )


def _ratio_layout(across: charts.Spec, *, named: bool) -> charts.Spec:
    upward = charts.axis(_TIMES, rangemode="tozero", hoverformat=".2r")
    return {"xaxis": across, "yaxis": upward, "shapes": [charts.rule(y=1)], "showlegend": named}


def _showing(shown: int, total: int, things: str = "curves") -> str:
    return f" Showing {shown} of {total:,} {things}." if total > shown else ""
