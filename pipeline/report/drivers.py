"""What drives failures: age, attributes, the calendar and the season."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.phrases import FEW_FAILURES, estimate, listed, number
from ..schemas.onset import FAILURES_TO_SHOW_WEAR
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
_CALENDAR = "SELECT *, epoch_ms(date) AS x FROM calendar_rate"
_SEASON = "SELECT *, try_cast(level AS INTEGER) - 1 AS x FROM risk_factors WHERE factor = 'month'"
# The fleet model looks for a season only in a record of about two years.
_MONTHS_FOR_A_SEASON = 22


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
    verdicts = _verdicts(parts, wears)
    if not traces:
        return Line("Age", verdicts)
    caption = f"{verdicts} The chart is the rate as observed, with nothing else held still."
    doubts = context.rows(
        "FROM notices WHERE dataset = $dataset AND segment = 'all' AND analysis = 'onset' "
        "AND level = 'warning' AND list_contains($modes::VARCHAR[], mode)",
        modes=parts.loc[wears.fillna(False), "mode"].tolist(),
    )
    if len(doubts):
        caption += " The rise comes with a warning, which stands beside its charts below."
    whole = shown["mode"].tolist() == [ALL]
    across = charts.axis("Age" if whole else "Age of the part", context.time_unit, rangemode="tozero")
    layout = _ratio_layout(across, named=not whole)
    return Figure("Age", caption + _showing(len(traces), len(parts)), traces, layout, height=_HEIGHT)


def _by_age(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Failures over exposure against their overall rate, with neighbouring intervals joined until sure."""
    total = rows["failures"].sum()
    enough, spans, held = max(FEW_FAILURES, total / (2 * _MOST_SPANS)), [], 0.0
    # A long stretch without failures tells as much as the failures that the usual rate would have brought.
    weights = np.maximum(rows["failures"], total * rows["exposure"] / rows["exposure"].sum())
    span, left = 0, weights.sum()
    for weight in weights:
        spans.append(span)
        held, left = held + weight, left - weight
        if min(held, left) >= enough:
            span, held = span + 1, 0
    lived = rows["exposure"] * (rows["t_start"] + rows["t_end"]) / 2
    sums = rows[["failures", "exposure"]].assign(lived=lived).groupby(np.array(spans)).sum()
    return sums["lived"] / sums["exposure"], sums["failures"] / sums["exposure"] / total * rows[
        "exposure"
    ].sum()


def _verdicts(parts: pd.DataFrame, wears: pd.Series) -> str:
    said, few = [], parts["failures"] < FAILURES_TO_SHOW_WEAR
    for chosen, verdict in (
        (wears.fillna(False) & ~few, "Failures come faster with age"),
        (wears.fillna(False) & few, "Going by few failures, they seem to come faster with age"),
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
            FROM risk_factors JOIN risk_models USING (dataset, segment, mode)
            WHERE dataset = $dataset AND segment = 'all' AND factor <> 'month'
            WINDOW own AS (PARTITION BY mode, factor)
            QUALIFY max(ratio) OVER own > min(ratio) OVER own
        ), told AS (
            -- Each attribute once: for its part if it has only one, or else for whatever fails most.
            SELECT factor, if(
                count(DISTINCT nullif(mode, 'all')) = 1, max(nullif(mode, 'all')),
                first(mode ORDER BY failures DESC, mode)
            ) AS mode
            FROM levels GROUP BY factor
        )
        SELECT *, dense_rank() OVER (ORDER BY failures DESC, strength DESC, factor) AS place,
            (SELECT count(*) FROM told) AS factors
        FROM levels JOIN told USING (factor, mode) WHERE least(worse, better) <= $each
        QUALIFY place <= $most
        ORDER BY place, if(numeric, try_cast(level AS DOUBLE), -ratio), level
        """,
        each=_MOST_LEVELS // 2,
        most=_MOST_FACTORS,
    )
    if rows.empty:
        return Line("Attributes", "No attribute in the record was found to move the rate.")
    # Each attribute's name takes a row of its own, above its values.
    at = np.arange(len(rows)) + rows["place"].to_numpy()
    heads = rows.assign(at=at - 1).drop_duplicates("place")
    levels = [_level(row) for row in rows.itertuples()]
    titles = [row.factor + ("" if row.mode == ALL else f" ({row.mode})") for row in heads.itertuples()]
    ratio, lower, upper = rows["ratio"], rows["lower"], rows["upper"]
    dots = charts.marker(
        ratio,
        at,
        _TIMES,
        size=9,
        error_x=charts.whiskers(ratio, lower, upper, charts.BLUE),
        hovertext=[estimate(*bounds) for bounds in zip(ratio, lower, upper, strict=True)],
        hoverinfo="text",
    )
    names = [
        *(f"<b>{charts.label(title, 24)}</b>" for title in titles),
        *(charts.label(x, 24) for x in levels),
    ]
    ticks = _ratio_ticks(min(lower.min(), 1), max(upper.max(), 1))
    layout = {
        "xaxis": charts.axis(_TIMES, type="log", tickvals=ticks, ticktext=[number(x) for x in ticks]),
        "yaxis": {
            "tickvals": [*heads["at"], *at],
            "ticktext": names,
            "showgrid": False,
            "range": [at[-1] + 0.7, -0.5],
        },
        "shapes": [charts.rule(x=1), *(charts.rule(y=y - 0.5, colour=charts.PALE) for y in heads["at"][1:])],
        "margin": {"t": 8},
    }
    caption = (
        "The values that are most surely worse and better, other things being equal. An attribute may go "
        "with failures and not cause them."
    )
    caption += _showing(len(heads), rows["factors"].iloc[0], "attributes")
    return Figure("Attributes", caption, [dots], layout, height=max(200, 70 + 18 * len(names)))


def _level(row: Any) -> str:
    """A size is a point on a curve, and its digits mean nothing."""
    return number(float(row.level)) if row.numeric and "." in row.level else row.level


def _ratio_ticks(least: float, most: float) -> list[float]:
    """Round ratios, with as many between them as the span leaves room for."""
    if most / least < 4:
        return [0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3]
    steps = (1, 2, 5) if most / least < 50 else (1, 3) if most / least < 1000 else (1,)
    return [step * 10.0**power for power in range(-6, 7) for step in steps]


def _dates(context: Context) -> Iterator[Block]:
    months = context.rows(
        "SELECT date_diff('month', min(date), max(date)) AS months "
        "FROM calendar_rate WHERE dataset = $dataset"
    )["months"].iloc[0]
    if pd.isna(months):
        yield Line("The calendar and the season", "The record cannot tell, since that takes a dated log.")
        return
    by_date, by_month = _curves(context, _CALENDAR), _curves(context, _SEASON)
    if by_date:
        yield _calendar(context, {ALL: by_date[ALL]} if ALL in by_date else by_date)
    else:
        yield Line("The calendar", "No change in the rate through time was found.")
    if by_month:
        yield _season(context, {ALL: by_month[ALL]} if ALL in by_month else by_month)
    elif months < _MONTHS_FOR_A_SEASON:
        yield Line("The season", "The record cannot tell, since that takes about two years.")
    else:
        yield Line("The season", "No month was found to differ from the others.")


def by_part(context: Context) -> Iterator[Block]:
    """The parts' own calendars and seasons, where the opening has only the whole unit's."""
    for source, draw in ((_CALENDAR, _calendar), (_SEASON, _season)):
        curves = _curves(context, source)
        if curves.pop(ALL, None) is not None and curves:
            yield draw(context, curves)


def _curves(context: Context, source: str) -> dict[str, pd.DataFrame]:
    """The curves that are not flat, by mode, those with the most failures first."""
    rows = context.rows(
        f"""
        SELECT mode, x, ratio, lower, upper FROM ({source}) JOIN risk_models USING (dataset, segment, mode)
        WHERE dataset = $dataset AND segment = 'all'
        QUALIFY max(abs(ratio - 1)) OVER (PARTITION BY mode) > 1e-6
        ORDER BY failures DESC, mode, x
        """
    )
    return {str(mode): own for mode, own in rows.groupby("mode", sort=False)}


def _calendar(context: Context, curves: dict[str, pd.DataFrame]) -> Figure:
    caption = (
        "The rate through time, with age, the season and the mix of units held still. A sudden step may be a "
        "change in reporting."
    )
    return _ratios(context, curves, "The calendar", caption, {"type": "date"})


def _season(context: Context, curves: dict[str, pd.DataFrame]) -> Figure:
    months = charts.categories(list(calendar.month_abbr)[1:])
    return _ratios(context, curves, "The season", "The rate in each month, other things being equal.", months)


def _ratios(
    context: Context, curves: dict[str, pd.DataFrame], title: str, caption: str, across: charts.Spec
) -> Figure:
    """The first curve has its band."""
    first = next(iter(curves.values()))
    traces = charts.band(first["x"], first["lower"], first["upper"], f"{context.confidence} interval")
    traces[-1]["showlegend"] = False
    for mode, colour, dash in zip(list(curves)[:_MOST_CURVES], charts.PALETTE, charts.DASHES, strict=False):
        traces.append(charts.line(curves[mode]["x"], curves[mode]["ratio"], _name(mode), colour, dash=dash))
    layout = _ratio_layout(across, named=ALL not in curves)
    return Figure(title, caption + _showing(_MOST_CURVES, len(curves)), traces, layout, height=_HEIGHT)


def _ratio_layout(across: charts.Spec, *, named: bool) -> charts.Spec:
    upward = charts.axis(_TIMES, rangemode="tozero", hoverformat=".2r")
    margin = {"l": 52, "t": 36 if named else 8}
    return {
        "xaxis": across,
        "yaxis": upward,
        "shapes": [charts.rule(y=1)],
        "showlegend": named,
        "margin": margin,
    }


def _showing(shown: int, total: int, things: str = "parts") -> str:
    return f" Showing {shown} of {total:,} {things}." if total > shown else ""
