"""The plan as a planner reads it: jobs, orders and risks, for the workbook and for the report's work list.

Each query takes `$datasets`, a list of names, and gives its rows with the most pressing of a dataset first.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

Kind = Literal["text", "date", "count", "amount", "estimate", "chance"]


class Column(NamedTuple):
    """A query's column, and what a reader calls it."""

    name: str
    header: str
    kind: Kind = "text"


class Listing(NamedTuple):
    """`rows` is a query with at least these columns, and `order` sorts it fully."""

    title: str
    columns: Sequence[Column]
    rows: str
    order: str

    @property
    def sql(self) -> str:
        """Just its columns, in order."""
        names = ", ".join(f'"{column.name}"' for column in self.columns)
        return f"SELECT {names} FROM ({self.rows}) ORDER BY {self.order}"


_CHOSEN = "dataset IN (SELECT unnest($datasets::VARCHAR[]))"
_DATASET, _UNIT = Column("dataset", "Dataset"), Column("unit", "Unit")
_SEGMENT, _PART = Column("segment", "Group"), Column("part", "Part")
_CHANCE, _WHY = Column("chance", "Chance of failing", "chance"), Column("reason", "Why")
_TIME_UNIT = Column("time_unit", "Time unit")

JOBS = Listing(
    "Jobs",
    [
        _DATASET,
        Column("period", "Period", "count"),
        Column("date", "Date", "date"),
        Column("time", "Use from now", "estimate"),
        _TIME_UNIT,
        _UNIT,
        _SEGMENT,
        _PART,
        Column("work", "Work"),
        Column("count", "How many", "count"),
        Column("cost", "Cost", "amount"),
        Column("status", "Status"),
        _CHANCE,
        _WHY,
    ],
    f"""
    WITH planned AS (
        FROM service_plan WHERE {_CHOSEN}
    ), chances AS (
        SELECT dataset, unit, mode, max(failure_probability) AS chance
        FROM unit_risk SEMI JOIN planned USING (dataset, unit, mode) GROUP BY ALL
    ), jobs AS (
        SELECT dataset, period, date, time, unit, segment, mode, work, count, cost, overdue, runs_out, chance,
            reason, if(overdue, 'Overdue', 'Planned') AS status
        FROM planned LEFT JOIN chances USING (dataset, unit, mode)
        UNION ALL BY NAME
        -- Without their cost, so that the column adds up to what is planned.
        SELECT dataset, unit, segment, mode, work, count, overdue, runs_out, failure_probability AS chance,
            reason, if(overdue, 'Put off, though required', 'Put off') AS status
        FROM deferred_jobs WHERE {_CHOSEN}
    )
    SELECT dataset, period, date::DATE AS date, if(date IS NULL, time, NULL) AS time,
        if(date IS NULL AND time IS NOT NULL, time_unit, NULL) AS time_unit, unit,
        nullif(segment, 'all') AS segment, if(mode = 'all', 'whole unit', mode) AS part, work, count, cost,
        status, chance, reason, coalesce(overdue, false) AS overdue, runs_out
    FROM jobs JOIN datasets USING (dataset)
    """,
    # Required work that found no place follows the first period, where a list that is cut short still has it.
    "dataset, coalesce(period, if(overdue, 1.5, NULL)), overdue DESC, date, time, chance DESC, runs_out, "
    "unit, segment, part, work, count, cost, reason",
)

ORDERS = Listing(
    "Orders",
    [
        _DATASET,
        Column("order_date", "Order by", "date"),
        Column("order_in", "Days left to order", "count"),
        _PART,
        Column("quantity", "Quantity", "count"),
        Column("period", "For period", "count"),
        Column("needed_by", "Needed by", "date"),
        Column("note", "Note"),
    ],
    f"""
    SELECT dataset, order_date::DATE AS order_date, if(order_date IS NULL, floor(order_in), NULL) AS order_in,
        if(mode = 'all', 'whole unit', mode) AS part, quantity, period, needed_by::DATE AS needed_by,
        if(late, 'It arrives late even if it is ordered now.', NULL) AS note
    FROM purchases WHERE {_CHOSEN}
    """,
    "dataset, order_date, order_in, period, part",
)

RISKS = Listing(
    "Risks",
    [
        _DATASET,
        Column("rank", "Rank", "count"),
        _UNIT,
        _SEGMENT,
        Column("count", "How many alike", "count"),
        Column("expected", "Failures expected", "estimate"),
        _CHANCE,
        Column("horizon", "Within", "amount"),
        _TIME_UNIT,
        Column("relative", "Times the fleet's mean", "estimate"),
        _WHY,
        Column("part", "Riskiest part"),
        Column("part_reason", "Why that part"),
    ],
    f"""
    WITH parts AS NOT MATERIALIZED (
        FROM unit_risk WHERE {_CHOSEN} AND mode <> 'all'
    ), greatest AS (
        SELECT dataset, unit, max(expected_failures) AS expected_failures FROM parts GROUP BY ALL
    ), riskiest AS (
        SELECT dataset, unit, min(mode) AS part, arg_min(reason, mode) AS part_reason
        FROM parts SEMI JOIN greatest USING (dataset, unit, expected_failures) GROUP BY ALL
    )
    SELECT dataset, rank, unit, nullif(segment, 'all') AS segment, count, expected_failures AS expected,
        failure_probability AS chance, horizon, time_unit, relative_risk AS relative, reason,
        part, part_reason
    FROM (FROM unit_risk WHERE {_CHOSEN} AND mode = 'all')
    LEFT JOIN riskiest USING (dataset, unit) LEFT JOIN plan_terms USING (dataset)
    JOIN datasets USING (dataset)
    """,
    "dataset, rank, unit, segment, count, reason",
)
