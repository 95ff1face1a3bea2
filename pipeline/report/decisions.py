"""What to do now: this period's jobs, the orders to place, and what the plan is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.phrases import counted, number
from ..schemas.plan import AS_BEFORE, PLAN, RUN_TO_FAILURE
from ..schemas.table import ALL
from .section import Block, Context, Line, Table
from .tables import chances, estimates, left_out, money, part_names, readable

_MOST_ROWS, _MOST_WATCHED = 8, 5


def section(context: Context) -> Iterator[Block]:
    """Small tables. The work list that follows them has each job."""
    for part in (_jobs, _watched, _orders, _worth):
        yield from part(context)


def first_period(context: Context) -> str:
    """How long the first period lasts: 'until 2026-01-30', or 'for the next 8,330 km'."""
    terms = context.rows(
        "SELECT stop_interval, try(as_of + to_seconds(86400 * stop_interval / usage)) AS stop "
        "FROM plan_terms JOIN datasets USING (dataset) WHERE dataset = $dataset"
    ).iloc[0]
    if pd.isna(terms.stop):
        return f"for the next {context.use(terms.stop_interval)}"
    return f"until {terms.stop.date()}"


def strategies(context: Context) -> pd.DataFrame:
    """The plan and its rivals by name, or none where it has no jobs and the log had none either."""
    rows = context.rows(
        "FROM plan_summary WHERE dataset = $dataset ORDER BY strategy <> $plan, strategy", plan=PLAN
    ).set_index("strategy")
    if not (rows["jobs"] > 0).any():
        return rows.iloc[:0]
    no_work_before = np.isclose(rows["jobs"][AS_BEFORE], rows["jobs"][RUN_TO_FAILURE])
    return rows.drop(AS_BEFORE) if no_work_before else rows


def orders(context: Context) -> pd.DataFrame:
    """For each part, how many to order this period and later, and the last day for its first order."""
    return context.rows(
        """
        SELECT mode, coalesce(sum(quantity) FILTER (pressing), 0) AS now,
            coalesce(sum(quantity) FILTER (late), 0) AS late,
            coalesce(sum(quantity) FILTER (NOT pressing), 0) AS later,
            min(order_date) AS first_date, count(*) OVER () AS total
        FROM (
            -- An order whose last day comes before the next stop cannot wait for the next plan.
            SELECT p.*, coalesce(late OR order_in * usage < stop_interval - usage, period = 1) AS pressing
            FROM purchases p JOIN plan_terms USING (dataset) WHERE dataset = $dataset
        )
        GROUP BY mode ORDER BY late DESC, now DESC, first_date, mode
        """
    )


def _jobs(context: Context) -> Iterator[Block]:
    rows = context.rows(
        """
        SELECT work, mode, sum(jobs) AS jobs, sum(cost) AS cost, count(*) > 1 AS mixed,
            first(reason ORDER BY jobs DESC, reason) AS why,
            count(*) OVER () AS total, sum(sum(cost)) OVER () AS whole_cost
        FROM (
            SELECT work, mode, reason, sum(count) AS jobs, sum(cost::DECIMAL(38, 6))::DOUBLE AS cost
            FROM service_plan WHERE dataset = $dataset AND period = 1 GROUP BY ALL
        )
        GROUP BY work, mode ORDER BY jobs DESC, mode, work LIMIT $most
        """,
        most=_MOST_ROWS,
    )
    if rows.empty:
        yield from _why_no_jobs(context)
        return
    columns = {
        "Job": [
            work[:1].upper() + work[1:] + ("" if mode == ALL else f" {mode}")
            for work, mode in zip(rows["work"], rows["mode"], strict=True)
        ],
        "How many": rows["jobs"],
        "Cost": money(rows["cost"]),
        "Why": rows["why"].mask(rows["mixed"], "Mostly: " + rows["why"]),
    }
    caption = ""
    if pd.notna(cost := rows["whole_cost"].iloc[0]) and len(rows) > 1:
        which = "Those with a price" if rows["cost"].isna().any() else "Together they"
        caption = f"{which} cost {number(cost)}."
    caption += left_out(rows, things="kinds of job")
    yield Table(f"Jobs {first_period(context)}", caption, readable(columns), wide=False)


def _why_no_jobs(context: Context) -> Iterator[Line]:
    known = context.rows(
        """
        SELECT (SELECT min(period) FROM service_plan WHERE dataset = $dataset) AS period,
            (SELECT min(date) FROM service_plan WHERE dataset = $dataset) AS date,
            (SELECT sum(count) FROM deferred_jobs WHERE dataset = $dataset) AS waiting,
            bool_or(cost IS NOT NULL) AS priced
        FROM plan_summary WHERE dataset = $dataset HAVING count(*) > 0
        """
    )
    for row in known.itertuples():
        if pd.notna(row.period):
            when = f"in period {row.period}" if pd.isna(row.date) else f"on {row.date.date()}"
            why = f"None is due this period. The first come {when}."
        elif pd.notna(row.waiting):
            why = (
                f"None fits the capacity or the budget, so {counted(row.waiting, 'job waits', 'jobs wait')}."
            )
        elif row.priced:
            why = "None is demanded, and none is known to pay at these costs."
        else:
            why = "None is due. To find work that pays, set the cost of a planned job and of a failure."
        yield Line("Jobs", why)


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
    if rows.empty:
        return
    # A unit that fails every month is sure to fail, and only the count tells it from the next.
    often = rows["expected_failures"].max() > 1
    title = "Failures ahead" if often else "Chance of failing"
    columns = {
        "Unit": rows["unit"],
        "Riskiest part": rows["mode"].mask(rows["mode"] == ALL),
        title: estimates(rows["expected_failures"]) if often else chances(rows["failure_probability"]),
        "Why": rows["reason"],
    }
    caption = f"The riskiest in the next {context.use(rows['horizon'].iloc[0])}."
    yield Table("Units to watch", caption, readable(columns), numbers=[title])


def _orders(context: Context) -> Iterator[Table]:
    rows = orders(context).head(_MOST_ROWS)
    if rows.empty:
        return
    columns = {
        "Part": part_names(rows["mode"]),
        "This period": rows["now"],
        "Will be late": rows["late"] if rows["late"].any() else None,
        "Later": rows["later"],
        "First order by": rows["first_date"],
    }
    unstocked = context.rows(
        "FROM notices WHERE dataset = $dataset AND analysis = 'purchases' AND level = 'info'"
    )
    caption = "They cover the planned jobs and the failures that remain."
    if len(unstocked):
        caption += " Where no stock or lead time is set, none is assumed."
    yield Table("Orders to place", caption + left_out(rows, things="parts"), readable(columns), wide=False)


def _worth(context: Context) -> Iterator[Block]:
    rows = strategies(context)
    if rows.empty:
        return
    demanded = rows["jobs"][RUN_TO_FAILURE] > 0
    names = {
        PLAN: "Follow the plan",
        AS_BEFORE: "Go on as before",
        RUN_TO_FAILURE: "Do only what is demanded" if demanded else "Run to failure",
    }
    columns = {
        "Course": rows.index.map(names),
        "Jobs": rows["jobs"].round(),
        "Failures": estimates(rows["expected_failures"]),
        "Hours down": estimates(rows["downtime"]),
        "Cost": estimates(rows["cost"], rows["cost_lower"], rows["cost_upper"], bounds=False),
        "Saved later": estimates(rows["value_beyond_horizon"]),
        "Saving": estimates(rows["saving"], rows["saving_lower"], rows["saving_upper"], bounds=False),
    }
    [horizon] = context.rows("SELECT horizon FROM plan_terms WHERE dataset = $dataset")["horizon"]
    caption = f"Over the next {context.use(horizon)}, each unit at its own rate of use, rounded. "
    if rows["cost"].isna().all():
        caption += "No costs are set, so the saving cannot be told."
    else:
        caption += "The saving counts what is saved later, by leaving a younger fleet."
    yield Table("What the plan is worth", caption, readable(columns), numbers=list(columns)[1:])
