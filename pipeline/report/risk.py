"""Which units will fail, and what besides age moves the rate."""

import calendar
from collections.abc import Iterator

import pandas as pd

from ..core.phrases import age
from . import charts
from .encoding import cell
from .section import Block, Context, Figure, Table
from .tables import left_out, readable, risk

_MOST_ROWS = 12
_MOST_CURVES = 4


def section(context: Context) -> Iterator[Block]:
    """The riskiest units, and the attributes, season and calendar where the fleet model found any."""
    # A database that no run has upgraded yet has none of these tables.
    if context.connection.execute("FROM duckdb_tables() WHERE table_name = 'unit_risk'").fetchone():
        for part in (_units, _factors, _season, _calendar):
            yield from part(context)


def _units(context: Context) -> Iterator[Table]:
    rows = context.rows(
        """
        WITH top AS (
            SELECT *, count(*) OVER () AS total FROM unit_risk WHERE dataset = $dataset AND mode = 'all'
            ORDER BY rank, unit, segment, count, reason LIMIT $most
        ), summed AS (
            FROM forecast WHERE dataset = $dataset AND model = 'sum of modes'
        ), part AS (
            SELECT unit, mode AS part, reason AS why FROM unit_risk
            WHERE dataset = $dataset AND mode <> 'all' AND unit IN (SELECT unit FROM top)
                AND EXISTS (FROM summed)
            QUALIFY row_number() OVER (PARTITION BY unit ORDER BY expected_failures DESC, mode) = 1
        )
        SELECT *, (SELECT max(t_end) FROM forecast WHERE dataset = $dataset) AS horizon
        FROM top LEFT JOIN part USING (unit) ORDER BY rank, unit, segment, count, reason
        """,
        most=_MOST_ROWS,
    )
    # Where all are alike, any twelve would pass for the worst.
    if rows.empty or not rows["relative_risk"].max() > 1.01:
        return
    # Readings alone give no forecast, and the section on wear lists their units.
    if rows["horizon"].isna().all():
        return
    ahead = age(rows["horizon"].iloc[0], context.time_unit or "units of age")
    columns = {
        "Unit": rows["unit"],
        "Segment": rows["segment"].mask(rows["segment"] == "all"),
        "How many": rows["count"] if (rows["count"] > 1).any() else None,
        "Failures expected": rows["expected_failures"],
        "Chance of any": risk(rows["failure_probability"]),
        "Times the mean": rows["relative_risk"],
        "Riskiest part": rows["part"],
        "Why": rows["why"].where(rows["part"].notna(), rows["reason"]),
    }
    yield Table(
        "Riskiest units",
        f"For each unit, within {ahead} of a typical unit's use, if nothing is done."
        + left_out(rows, "unit_risk"),
        readable(columns),
    )


def _factors(context: Context) -> Iterator[Table]:
    rows = context.rows(
        """
        SELECT *, count(*) OVER () AS total FROM (
            SELECT mode, factor, first(f ORDER BY lower DESC, level) AS high,
                first(f ORDER BY upper, level) AS low
            FROM risk_factors f WHERE dataset = $dataset AND segment = 'all' AND factor <> 'month'
            GROUP BY mode, factor
        ) WHERE high.ratio > low.ratio
        ORDER BY mode <> 'all', high.ratio / low.ratio DESC, mode, factor LIMIT $most
        """,
        most=_MOST_ROWS,
    )
    if rows.empty:
        return
    columns = {"Part": rows["mode"].mask(rows["mode"] == "all"), "Attribute": rows["factor"]}
    for side, title in (("high", "Worse"), ("low", "Better")):
        columns[title] = rows[side].map(lambda level: level["level"])
        columns[f"{title}: times the usual rate"] = rows[side].map(
            lambda level: "{} ({} to {})".format(*(cell(level[key]) for key in ("ratio", "lower", "upper")))
        )
    yield Table(
        "What sets units apart",
        f"The values that are most surely worse and better, with {context.confidence} intervals and other "
        "things being equal. An attribute may go with failures and not cause them."
        + left_out(rows, "risk_factors", "attributes"),
        readable(columns),
    )


def _season(context: Context) -> Iterator[Figure]:
    source = "SELECT *, try_cast(level AS INTEGER) - 1 AS x FROM risk_factors WHERE factor = 'month'"
    months = charts.categories(list(calendar.month_abbr)[1:])
    yield from _ratios(context, source, "The season", "The rate in each month", months)


def _calendar(context: Context) -> Iterator[Figure]:
    source = "SELECT *, year(date) + (dayofyear(date) - 1) / 366 AS x FROM calendar_rate"
    subject = "The rate at each date, with age, the season and the mix of units held still,"
    years = charts.axis("Year", tickformat=".2~f")
    yield from _ratios(context, source, "The rate through time", subject, years)


def _ratios(context: Context, source: str, title: str, subject: str, axis: charts.Spec) -> Iterator[Figure]:
    """The curves that are not flat, of the modes with the most failures. The first has its band."""
    rows = context.rows(
        f"""
        SELECT mode, x, ratio, lower, upper FROM ({source}) JOIN risk_models USING (dataset, segment, mode)
        WHERE dataset = $dataset AND segment = 'all'
        QUALIFY max(abs(ratio - 1)) OVER (PARTITION BY mode) > 1e-6
        ORDER BY mode <> 'all', failures DESC, mode, x
        """
    )
    curves: list[tuple[object, pd.DataFrame]] = list(rows.groupby("mode", sort=False))
    if not curves:
        return
    first = curves[0][1]
    traces = charts.band(first["x"], first["lower"], first["upper"], f"{context.confidence} interval")
    for (mode, own), colour, dash in zip(curves[:_MOST_CURVES], charts.PALETTE, charts.DASHES, strict=False):
        name = "All failures" if mode == "all" else str(mode)
        traces.append(charts.line(own["x"], own["ratio"], name, colour, dash=dash))
    more = f" Showing {_MOST_CURVES} of {len(curves):,} curves." if len(curves) > _MOST_CURVES else ""
    layout = {"xaxis": axis, "yaxis": charts.axis("Times the usual rate", rangemode="tozero")}
    yield Figure(title, f"{subject} over the usual rate.{more}", traces, layout)
