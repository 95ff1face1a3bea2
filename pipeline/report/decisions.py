"""What to do now: this period's jobs, the orders to place, and what the plan is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.phrases import counted, estimate, number, supported
from ..schemas.plan import AS_BEFORE, PLAN, RUN_TO_FAILURE, WHY_PLANNED
from ..schemas.table import ALL
from .section import Block, Context, Line, Table
from .tables import estimates, failures, left_out, money, part_names, readable

_MOST_ROWS = 8


def section(context: Context) -> Iterator[Block]:
    """Small tables. The work list that follows them has each job."""
    for part in (_jobs, _orders, _worth):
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
    """The plan and its rivals by name, or none where there is neither a job nor a saving to compare."""
    rows = context.rows(
        "FROM plan_summary WHERE dataset = $dataset ORDER BY strategy <> $plan, strategy", plan=PLAN
    ).set_index("strategy")
    if rows.empty or not (rows["jobs"][PLAN] > 0 or (rows["saving"].abs() > 0).any()):
        return rows.iloc[:0]
    no_work_before = np.isclose(rows["jobs"][AS_BEFORE], rows["jobs"][RUN_TO_FAILURE])
    return rows.drop(AS_BEFORE) if no_work_before else rows


def orders(context: Context) -> pd.DataFrame:
    """For each part, how many to order this period and later, and the last day for its first order.

    With neither a job nor a stock, a mode may be no part at all: nobody orders "human error".
    """
    rows = context.rows(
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
    return rows.iloc[:0] if holds_none(context) and not has_jobs(context) else rows


def holds_none(context: Context) -> bool:
    """Whether the orders are for every part that the plan uses, for want of any stated stock."""
    stocked = context.rows(
        """
        SELECT mode FROM plan_outlook
        LEFT JOIN (SELECT mode, sum(quantity) AS ordered FROM purchases WHERE dataset = $dataset GROUP BY 1)
            USING (mode)
        WHERE dataset = $dataset AND segment = 'all' AND (mode <> 'all' OR ordered IS NOT NULL)
        GROUP BY mode HAVING coalesce(max(ordered), 0) < max(cumulative_parts)
            AND (max(ordered) > 0 OR max(expected_failures) > 0)
        """
    )
    return context.overview.stock_unknown and stocked.empty


def by_age_alone(context: Context) -> bool:
    """Whether the plan replaces parts at an age that neither a cost nor a maker gave."""
    reasons = [WHY_PLANNED["gamma-percent life"], WHY_PLANNED["onset of wear-out"]]
    jobs = "FROM service_plan WHERE dataset = $dataset AND cost IS NULL AND list_contains($reasons, reason)"
    return not context.rows(f"{jobs} LIMIT 1", reasons=reasons).empty


def has_jobs(context: Context) -> bool:
    """Whether the plan has any."""
    return any(part.jobs_now or part.jobs_later for part in context.overview.parts)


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
        which = "jobs with a price" if rows["cost"].isna().any() else "jobs"
        caption = f"In all, this period's {which} cost {number(cost)}."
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
    caption = "They cover the planned jobs and the failures that remain."
    if context.overview.stock_unknown:
        caption += " Where no stock or lead time is set, none is assumed."
    yield Table("Orders to place", caption + left_out(rows, things="parts"), readable(columns), wide=False)


def _worth(context: Context) -> Iterator[Block]:
    """Costs are given as differences: the totals are too unsure to be rounded and still subtract."""
    rows = strategies(context)
    if rows.empty:
        return
    plan, baseline = rows.loc[PLAN], rows.loc[RUN_TO_FAILURE]
    names = {
        PLAN: "Follow the plan",
        AS_BEFORE: "Go on as before",
        RUN_TO_FAILURE: "Do only the demanded work" if baseline.jobs else "Run to failure",
    }
    [horizon] = context.rows("SELECT horizon FROM plan_terms WHERE dataset = $dataset")["horizon"]
    # The plan's own saving reads as its headline does.
    savings = estimates(rows["saving"])
    if pd.notna(plan.saving):
        savings[0] = supported(plan.saving, plan.saving_lower, plan.saving_upper)[0]
    columns = {
        "Course": rows.index.map(names),
        "Jobs": rows["jobs"].round(),
        "Failures": rows["expected_failures"].map(failures, na_action="ignore"),
        "Hours down": estimates(rows["downtime"]),
        f"Saved in {context.use(horizon)}": estimates(baseline.cost - rows["cost"]),
        "Saved later": estimates(rows["value_beyond_horizon"]),
        "Saved in all": savings,
    }
    caption = f"Over the next {context.use(horizon)}, each unit at its own rate of use. "
    avoided = baseline.expected_failures - plan.expected_failures
    if pd.notna(baseline.cost):
        cost = estimate(baseline.cost, baseline.cost_lower, baseline.cost_upper)
        caption += f"Savings are against the last course, which costs about {cost}. "
        caption += "What is saved later comes from leaving a younger fleet."
    else:
        caption += "No costs are set, so the saving cannot be told."
        if avoided > 0 and plan.jobs > baseline.jobs:
            jobs = number((plan.jobs - baseline.jobs) / avoided, 2)
            caption += f" The plan takes about {jobs} jobs for each failure that it avoids in that time."
    yield Table("What the plan is worth", caption, readable(columns), numbers=list(columns)[1:])
