"""The plan: what it is worth, what to do and order first, and what has to wait."""

from collections.abc import Iterator

import pandas as pd

from ..core.phrases import counted, listed
from .section import Block, Context, Table
from .tables import headed, left_out, readable, risk, span

_MOST_ROWS, _MOST_JOBS, _MOST_WORKS = 12, 25, 4


def section(context: Context) -> Iterator[Block]:
    """The decisions first, and then each period."""
    for part in (_worth, _first_jobs, _watched, _orders, _deferred, _periods):
        yield from part(context)


def _first(
    context: Context, table: str, order: str, where: str = "true", most: int = _MOST_ROWS
) -> pd.DataFrame:
    return context.rows(
        f"SELECT *, count(*) OVER () AS total FROM {table} WHERE dataset = $dataset AND {where} "
        f"ORDER BY {order} LIMIT $most",
        most=most,
    )


def _which(rows: pd.DataFrame) -> dict[str, pd.Series | None]:
    return {
        "Unit": rows["unit"],
        "Part": rows["mode"].where(rows["mode"] != "all"),
        "How many": rows["count"] if (rows["count"] > 1).any() else None,
    }


def _money(amounts: pd.Series) -> pd.Series:
    return amounts.where(amounts.abs() < 100, amounts.round())


def _worth(context: Context) -> Iterator[Table]:
    rows = _first(context, "plan_summary", "strategy <> 'plan', strategy")
    if not (rows["jobs"] > 0).any():
        return
    columns = {
        "Strategy": rows["strategy"].str.capitalize(),
        "Jobs": rows["jobs"].round(),
        "Failures": rows["expected_failures"],
        "Cost": rows["cost"],
        "Downtime (h)": rows["downtime"],
        "Saving": rows["saving"],
        "Its interval": span(
            *(rows[end].where(rows["saving"] != 0) for end in ("saving_lower", "saving_upper"))
        ),
    }
    yield Table(
        "What the plan is worth",
        "Over the horizon. A saving is against running to failure, and counts the younger fleet that "
        "is left. "
        '"As before" carries on the preventive work that the log shows.',
        readable(columns),
    )


def _first_jobs(context: Context) -> Iterator[Table]:
    order = "overdue DESC NULLS LAST, runs_out, unit, segment, mode, work, time, count"
    rows = _first(context, "service_plan", order, "period = 1", _MOST_JOBS)
    if rows.empty:
        return
    overdue = rows["overdue"].fillna(False).astype(bool)
    columns = {
        "Work": rows["work"],
        "Cost": _money(rows["cost"]),
        "Overdue": overdue if overdue.any() else None,
    }
    yield Table(
        "Jobs of the first period",
        "The most pressing first." + left_out(rows, "service_plan"),
        readable(_which(rows) | columns | {"Why": rows["reason"]}),
    )


def _watched(context: Context) -> Iterator[Table]:
    rows = _first(context, "watch_list", "rank", most=_MOST_JOBS)
    if rows["unit"].isna().all():
        return
    columns = {"Failures to expect": rows["expected_failures"], "Why": rows["reason"]}
    yield Table(
        "Watch list",
        "No costs are set, so these are simply the riskiest units." + left_out(rows, "watch_list"),
        readable(_which(rows) | columns),
    )


def _orders(context: Context) -> Iterator[Table]:
    rows = _first(context, "purchases", "order_in, period, mode")
    if rows.empty:
        return
    columns = {
        "Part": rows["mode"].replace("all", "whole unit"),
        "How many": rows["quantity"],
        "Order by": rows["order_date"],
        "For period": rows["period"],
        "Already too late": rows["late"] if rows["late"].any() else None,
    }
    yield Table(
        "Orders to place",
        "They cover the jobs and the failures that remain, at the service level."
        + left_out(rows, "purchases"),
        readable(columns),
    )


def _deferred(context: Context) -> Iterator[Table]:
    order = "overdue DESC, failure_probability DESC NULLS LAST, runs_out, unit, segment, mode, work, count"
    rows = _first(context, "deferred_jobs", order)
    if rows.empty:
        return
    columns = {
        "Work": rows["work"],
        "Risk": risk(rows["failure_probability"]),
        "Overdue": rows["overdue"] if rows["overdue"].any() else None,
        "Why it waits": rows["reason"],
    }
    yield Table(
        "Put off",
        "The risk is of failing within the horizon." + left_out(rows, "deferred_jobs"),
        readable(_which(rows) | columns),
    )


def _periods(context: Context) -> Iterator[Table]:
    rows = context.rows(
        """
        WITH works AS (
            SELECT period, concat_ws(' ', work, nullif(mode, 'all')) AS job, sum(count) AS jobs,
                min(time) AS time, min(date) AS date, sum(cost) AS cost,
                sum(count * (cost IS NULL)::INTEGER) AS unpriced
            FROM service_plan WHERE dataset = $dataset GROUP BY ALL
        )
        SELECT period, min(time) AS time, min(date) AS date, sum(jobs) AS jobs, sum(cost) AS cost,
            (
                SELECT expected_failures FROM plan_outlook o
                WHERE dataset = $dataset AND segment = 'all' AND mode = 'all' AND o.period = works.period
            ) AS failures,
            list(format('{} ({:,})', job, jobs::BIGINT) ORDER BY works.jobs DESC, job) AS work,
            count(*) OVER () AS total, sum(sum(jobs)) OVER () AS all_jobs,
            sum(sum(unpriced)) OVER () AS unpriced
        FROM works GROUP BY period ORDER BY period LIMIT $most
        """,
        most=_MOST_ROWS,
    )
    if rows.empty:
        return
    first = rows.iloc[0]
    columns = {
        "Period": rows["period"],
        headed("From now", context.time_unit): rows["time"],
        "Date": rows["date"],
        "Jobs": rows["jobs"],
        "Cost": _money(rows["cost"]),
        "Failures to expect": rows["failures"],
        "Work": [listed(list(work), _MOST_WORKS) for work in rows["work"]],
    }
    caption = f"{counted(first.all_jobs, 'planned job')}; repairs after failure are not in the cost."
    if 0 < first.unpriced < first.all_jobs:
        caption += f" The costs leave out {counted(first.unpriced, 'job')} with no price."
    yield Table(
        "Service plan", caption + left_out(rows, "service_plan", "periods with work"), readable(columns)
    )
