"""The few figures that open a dataset's pages, and stand for it in the contents."""

import math
from collections.abc import Iterator

from ..core.phrases import counted, number, supported
from ..schemas.plan import AS_BEFORE, PLAN, RUN_TO_FAILURE
from ..schemas.table import ALL
from .decisions import by_age_alone, first_period, holds_none, orders, strategies
from .part_table import system_chance
from .section import Block, Context, Headline
from .tables import failures
from .trust import backtests

SAVING, JOBS, ORDERS = "The plan saves", "Jobs this period", "Parts to order"
FAILURES, BACKTEST = "Failures ahead", "Backtest"
IN_THE_CONTENTS = (SAVING, JOBS, ORDERS, FAILURES, BACKTEST)

_MOST_SYSTEMS = 3


def section(context: Context) -> Iterator[Block]:
    """Each figure that the record can give."""
    found = [each for part in (_saving, _jobs, _orders, _failures, _backtest) for each in part(context)]
    yield from found or _systems(context)


def _saving(context: Context) -> Iterator[Headline]:
    rows = strategies(context)
    if rows.empty or not abs(rows["saving"].fillna(0)[PLAN]) > 0:
        return
    plan = rows.loc[PLAN]
    sign = math.copysign(1, plan.saving)
    figure, low, high = supported(
        sign * plan.saving, *sorted((sign * plan.saving_lower, sign * plan.saving_upper))
    )
    rival = "only the demanded work" if rows["jobs"][RUN_TO_FAILURE] > 0 else "running to failure"
    note = f"against {rival}, likely {low} to {high}"
    if plan.value_beyond_horizon > plan.saving > 0:
        note += f"; it first costs {number(plan.value_beyond_horizon - plan.saving, 2)} more, and pays later"
    elif AS_BEFORE in rows.index:
        ahead = plan.saving - rows["saving"][AS_BEFORE]
        note += f"; {number(abs(ahead), 2)} {'better' if ahead >= 0 else 'worse'} than going on as before"
    yield Headline(SAVING if sign > 0 else "The plan costs", figure, note, alarming=sign < 0)


def _jobs(context: Context) -> Iterator[Headline]:
    jobs = context.rows(
        """
        SELECT coalesce(sum(count) FILTER (period = 1), 0) AS now, coalesce(sum(count), 0) AS planned,
            coalesce(sum(count) FILTER (overdue), 0) + (
                SELECT coalesce(sum(count), 0) FROM deferred_jobs WHERE dataset = $dataset AND overdue
            ) AS overdue,
            (SELECT coalesce(sum(count), 0) FROM deferred_jobs WHERE dataset = $dataset) AS waiting
        FROM service_plan WHERE dataset = $dataset
        """
    ).iloc[0]
    if jobs.planned or jobs.overdue:
        note = f"{first_period(context)}, of {jobs.planned:,.0f} in the plan"
        if jobs.overdue:
            note += f"; {counted(jobs.overdue, 'demanded job')} will be late, for want of capacity or budget"
        elif jobs.waiting:
            note += f"; {jobs.waiting:,.0f} more had to be put off"
        if doubtful := by_age_alone(context):
            note += "; with no costs set, parts are replaced by age, which may not pay"
        yield Headline(JOBS, f"{jobs.now:,.0f}", note, alarming=doubtful or jobs.overdue > 0)


def _orders(context: Context) -> Iterator[Headline]:
    rows = orders(context)
    if rows.empty:
        return
    now, late = rows["now"].sum(), rows["late"].sum()
    note = f"this period, and {rows['later'].sum():,.0f} later in the plan"
    if holds_none(context):
        note += ", if there are none in stock"
    if late:
        note += f"; {late:,.0f} will arrive late even if ordered now"
    yield Headline(ORDERS, f"{now:,.0f}", note, alarming=late > 0)


def _failures(context: Context) -> Iterator[Headline]:
    rows = context.rows(
        "FROM forecast WHERE dataset = $dataset AND segment = 'all' AND mode = 'all' "
        "ORDER BY period DESC LIMIT 1"
    )
    for row in rows.itertuples():
        bounded = row.cumulative_expected, row.cumulative_lower, row.cumulative_upper
        figure, (_, low, high) = failures(*bounded), supported(*bounded)
        note = f"in the next {context.use(row.t_end)} with no planned work, likely {low} to {high}"
        if row.cumulative_expected > row.in_service:
            note += "; a unit can fail more than once"
        yield Headline(FAILURES, figure, note)


def _backtest(context: Context) -> Iterator[Headline]:
    rows = backtests(context)
    rows = rows[(rows["segment"] == ALL) & (rows["mode"] == ALL)]
    held = rows["covered"].sum()
    if len(rows) > 1:
        note = "past forecasts held what then happened within their range"
        yield Headline(BACKTEST, f"{held} of {len(rows)}", note, alarming=2 * held <= len(rows))
    elif len(rows):
        row = rows.iloc[0]
        figure = failures(row.expected_failures, row.lower, row.upper)
        note = (
            f"it would have forecast {figure} in {context.use(row.horizon)}, and {row.actual:,.0f} happened, "
            f"{'within' if held else 'outside'} its range"
        )
        # One count is noisy, and either rule can win it by luck.
        luck = math.sqrt(max(row.actual, row.expected_failures))
        if abs(row.error) > abs(row.last_period_failures - row.actual) + luck:
            note += '; "the same again" came closer'
        yield Headline(BACKTEST, "Held" if held else "Missed", note, alarming=not held)


def _systems(context: Context) -> Iterator[Headline]:
    for risk in context.overview.systems[:_MOST_SYSTEMS]:
        event, chance = system_chance(risk, context.overview)
        yield Headline(f"System {risk.system}", chance, f"is the chance of {event}")
