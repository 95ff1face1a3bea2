"""The plan: each period, and the soonest orders."""

from collections.abc import Iterator

from ..core.phrases import counted, listed
from .section import Block, Context, Table
from .tables import estimates, headed, left_out, money, part_names, readable

_MOST_ROWS, _MOST_WORKS = 12, 4


def section(context: Context) -> Iterator[Block]:
    """A table of each."""
    yield from _periods(context)
    yield from _orders(context)


def _orders(context: Context) -> Iterator[Table]:
    rows = context.rows(
        "SELECT *, count(*) OVER () AS total FROM purchases WHERE dataset = $dataset "
        "ORDER BY order_in, period, mode LIMIT $most",
        most=_MOST_ROWS,
    )
    if rows.empty:
        return
    columns = {
        "Part": part_names(rows["mode"]),
        "How many": rows["quantity"],
        "Order by": rows["order_date"],
        "For period": rows["period"],
        "Already too late": rows["late"] if rows["late"].any() else None,
    }
    yield Table(
        "Orders, the soonest first",
        "They cover the jobs and the failures that remain, at the service level."
        + left_out(rows, "purchases"),
        readable(columns),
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
        "Cost": money(rows["cost"]),
        "Failures to expect": estimates(rows["failures"]),
        "Work": [listed(list(work), _MOST_WORKS) for work in rows["work"]],
    }
    caption = f"{counted(first.all_jobs, 'planned job')}; repairs after failure are not in the cost."
    if 0 < first.unpriced < first.all_jobs:
        caption += f" The costs leave out {counted(first.unpriced, 'job')} with no price."
    caption += left_out(rows, "service_plan", "periods with work")
    yield Table("Service plan", caption, readable(columns), numbers=["Failures to expect"])
