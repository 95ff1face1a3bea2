"""What will fail, what to stock, and what to do first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.phrases import counted, estimate, number, supported
from ..schemas.policy import REPLACE, RUN_TO_FAILURE
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure, Sample, Table
from .tables import chances, estimates, headed, left_out, readable

_MOST_ROWS = 12


def section(context: Context) -> Iterator[Block]:
    """Forecasts and cost curves of the chosen samples, and what is due."""
    wholes = _wholes_are_replaced(context)
    for sample, rows in context.by_sample("forecast", "period").items():
        yield _forecast(context, sample, rows, stocked=wholes or sample.mode != ALL)
    curves = context.by_sample("replacement_costs", "age")
    for sample, rows in context.by_sample("replacement_policy", "decision").items():
        if sample in curves and rows["decision"].iloc[0] != RUN_TO_FAILURE:
            yield _costs(context, sample, rows.iloc[0], curves[sample])
    for part in (_spares, _policies, _due):
        yield from part(context)


def _wholes_are_replaced(context: Context) -> bool:
    """A life table's are. A log's whole unit is repaired, so it has no fits and no one spare to stock."""
    return not context.rows("SELECT 1 FROM fits WHERE dataset = $dataset AND mode = 'all' LIMIT 1").empty


def _names(rows: pd.DataFrame) -> list[str]:
    return [Sample(*key).name or "all" for key in zip(rows["segment"], rows["mode"], strict=True)]


def _forecast(context: Context, sample: Sample, rows: pd.DataFrame, *, stocked: bool) -> Figure:
    last = rows.iloc[-1]
    ahead, expected, lower, upper = (
        np.append(0, rows[name])
        for name in ("t_end", "cumulative_expected", "cumulative_lower", "cumulative_upper")
    )
    traces = [
        *charts.band(ahead, lower, upper, "Prediction interval"),
        charts.line(ahead, expected, "Expected"),
    ]
    if stocked:
        name, stock = f"Spares to stock: {last.cumulative_spares:,}", [last.cumulative_spares]
        traces.append(charts.marker([last.t_end], stock, name, charts.VERMILION, symbol="diamond", size=10))
    return Figure(
        "Failures to come",
        f"Among {last.in_service:,} in service, with no preventive replacement: "
        f"{estimate(last.cumulative_expected, last.cumulative_lower, last.cumulative_upper)} "
        f"within {context.use(last.t_end)}. "
        f"It rests on {counted(last.failures_seen, 'past failure')}.",
        traces,
        {
            "xaxis": charts.axis("Use from now", context.time_unit, range=[0, 1.03 * last.t_end]),
            "yaxis": charts.axis("Failures, cumulative", rangemode="tozero"),
        },
        sample,
    )


def _costs(context: Context, sample: Sample, policy: pd.Series, curve: pd.DataFrame) -> Figure:
    unit, baseline = context.time_unit, policy.run_to_failure_cost_rate
    ends = [0, curve["age"].max()]
    # The cost is unbounded near age 0, which would flatten the part that decides.
    top = 2 * np.fmax(baseline, curve["cost_rate"].min())
    traces = [charts.line(curve["age"], curve["cost_rate"], "Replace at this age")]
    if np.isfinite(baseline):
        traces.append(charts.line(ends, [baseline] * 2, "Run to failure", charts.INK, dash="dash", width=1.5))
    if policy.decision == REPLACE:
        bounds = [policy.optimal_age_lower, np.fmin(policy.optimal_age_upper, ends[1])]
        traces += charts.band(bounds, [0, 0], [top, top], f"{context.confidence} interval", charts.ORANGE)
        best = supported(policy.optimal_age, policy.optimal_age_lower, policy.optimal_age_upper)[0]
        best += f" {unit}" if unit else ""
        name = f"Optimum: {best}"
        traces.append(
            charts.marker(
                [policy.optimal_age], [policy.cost_rate], name, charts.VERMILION, symbol="diamond", size=11
            )
        )
        caption = (
            f"Replacing at {best} costs {number(100 * policy.saving, 2)}% less "
            "in the long run than waiting for failure."
        )
    else:
        caption = f"No age is recommended, whatever these uncertain curves suggest: {policy.reason}."
    return Figure(
        "Cost against replacement age",
        f"{caption} Costs are for one position, in the currency of the settings.",
        traces,
        {
            "xaxis": charts.axis("Age at replacement", unit, range=ends),
            "yaxis": charts.axis("Cost", charts.per(unit), range=[0, top]),
        },
        sample,
    )


def _spares(context: Context) -> Iterator[Table]:
    rows = context.rows(
        """
        SELECT *, count(*) OVER () AS total FROM (
            SELECT *, arg_min(spares, period) OVER sample AS first_spares
            FROM forecast WHERE dataset = $dataset AND (mode <> 'all' OR $wholes)
            WINDOW sample AS (PARTITION BY segment, mode)
            QUALIFY period = max(period) OVER sample
        ) ORDER BY segment <> 'all', cumulative_spares DESC, segment, mode LIMIT $most
        """,
        wholes=_wholes_are_replaced(context),
        most=_MOST_ROWS,
    )
    if rows.empty:
        return
    horizon = context.use(rows["t_end"].iloc[0])
    columns = {
        "Segment / part": _names(rows),
        "In service": rows["in_service"],
        f"Failures in {horizon}": estimates(
            rows["cumulative_expected"], rows["cumulative_lower"], rows["cumulative_upper"]
        ),
        "Spares for the first period": rows["first_spares"],
        f"Spares for {horizon}": rows["cumulative_spares"],
    }
    yield Table(
        "Spares to stock",
        "Stock that covers failures at the service level; planned replacements are not in it. Stocks "
        "do not add up over segments or periods: one shared stock is smaller." + left_out(rows, "forecast"),
        readable(columns),
    )


def _policies(context: Context) -> Iterator[Table]:
    rows = context.rows(
        """
        SELECT *, count(*) OVER () AS total FROM replacement_policy WHERE dataset = $dataset
        QUALIFY segment = 'all' OR decision = $replace
            OR NOT bool_or(segment = 'all') OVER (PARTITION BY mode, decision)
        ORDER BY decision <> $replace, segment <> 'all', saving DESC NULLS LAST, segment, mode LIMIT $most
        """,
        replace=REPLACE,
        most=_MOST_ROWS,
    )
    if rows.empty:
        return
    columns = {
        "Segment / part": _names(rows),
        "Decision": rows["decision"],
        headed("At age", context.time_unit): estimates(
            rows["optimal_age"], rows["optimal_age_lower"], rows["optimal_age_upper"]
        ),
        "Saving (%)": estimates(
            100 * rows["saving"].where(rows["decision"] == REPLACE),
            100 * rows["saving_lower"],
            100 * rows["saving_upper"],
        ),
        "Pays above a cost ratio of": estimates(rows["break_even_ratio"]),
        "Why": rows["reason"],
    }
    yield Table(
        "Replace early, or run to failure",
        "The saving is in long-run cost, against waiting for failure." + left_out(rows, "replacement_policy"),
        readable(columns),
    )


def _due(context: Context) -> Iterator[Table]:
    order = """
        ORDER BY due DESC, failure_probability DESC NULLS LAST, due_in NULLS LAST,
            segment, mode, unit, age, count
        LIMIT $most
        """
    # Reading all of due_list takes seconds for a million parts. What is due has a source, and is found fast.
    rows = context.rows(
        "SELECT *, sum(count) OVER () AS all_due FROM due_list "
        f"WHERE dataset = $dataset AND due AND source IS NOT NULL {order}",
        most=_MOST_ROWS,
    )
    due = rows["all_due"].iloc[0] if len(rows) else 0
    if len(rows) < _MOST_ROWS:
        rows = context.rows(
            "FROM due_list WHERE dataset = $dataset "
            f"AND (due_in IS NOT NULL OR failure_probability IS NOT NULL) {order}",
            most=_MOST_ROWS,
        )
    if rows.empty:
        return
    whole = context.rows(
        """
        SELECT count(*) AS total, sum(count) AS parts,
            (SELECT horizon FROM plan_terms WHERE dataset = $dataset) AS horizon
        FROM (
            SELECT dataset, count FROM lives WHERE in_service
            UNION ALL SELECT dataset, count FROM unlogged_parts
            UNION ALL SELECT dataset, 1 FROM remaining_life JOIN unit_usage USING (dataset, unit)
        ) WHERE dataset = $dataset
        """
    ).iloc[0]
    unit, names = context.time_unit, pd.Series(_names(rows))
    columns = {
        "Unit": rows["unit"],
        "Segment / part": names if (names != "all").any() else None,
        "How many": rows["count"] if (rows["count"] > 1).any() else None,
        headed("Age", unit): rows["age"],
        f"Risk in {context.use(whole.horizon)}": chances(rows["failure_probability"]),
        "Due": rows["due"] if due else None,
        "By": rows["due_date"],
        "Why": rows["reason"],
    }
    yield Table(
        "Due first" if due else "Likeliest to fail",
        f"Due before the next stop: {due:,.0f} of {whole.parts:,.0f} in service. "
        "The risk is of failing if nothing is done." + left_out(rows.assign(total=whole.total), "due_list"),
        readable(columns),
    )
