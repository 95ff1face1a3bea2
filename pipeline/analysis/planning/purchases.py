"""What to order and when, so that each period starts with the parts that it may need."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.purchases import LeadTimesUnused, NextOrder, NoStockAssumed, OrdersTakenAsStock, TooLate
from ...schemas.plan import PlanOutlook
from ...schemas.planning_settings import PlanningSettings
from ...schemas.purchases import Purchases
from ...schemas.records import Lifetimes, Observation
from ...schemas.service import PlanTerms
from ...schemas.table import ALL
from ..graph import analysis
from .dates import dates_after
from .units import UnitsInService


@dataclass(frozen=True)
class _Supply:
    """One part's stock, and its deliveries in order of their days."""

    stock: int
    days: Floats
    quantities: Ints

    @classmethod
    def of(cls, mode: str, planning: PlanningSettings, today: datetime | None) -> "_Supply":
        own = sorted((order for order in planning.on_order if order.mode == mode), key=lambda each: each.due)
        days = [(order.due - today.date()).days if today else 0 for order in own]
        quantities = [order.quantity for order in own]
        return cls(planning.stock.get(mode, 0), np.array(days, float), np.array(quantities, int))

    def by(self, days: Floats) -> Ints:
        """All that has come by each of these days."""
        return self.stock + np.append(0, self.quantities.cumsum())[self.days.searchsorted(days, "right")]


@analysis(step="plan")
def plan_purchases(
    config: Config,
    observation: Observation,
    lives: Lifetimes,
    units: UnitsInService,
    terms: DataFrame[PlanTerms],
    outlook: DataFrame[PlanOutlook],
) -> tuple[DataFrame[Purchases], list[Note]]:
    """The orders for the plan. Ages in a calendar unit can be put in days even where there are no dates."""
    if not len(terms) or not len(outlook):
        return Purchases.no_own_rows(), []
    planning, period_days = config.planning, terms["stop_interval"].item() / units.usage
    modes = lives.rows["mode"].unique() if len(lives.rows) else []
    parts = planning.stocked_parts(modes, replaced_whole=lives.competing and len(modes) > 0)
    return purchases(outlook, parts, planning, period_days, observation.as_of)


def purchases(
    outlook: pd.DataFrame,
    parts: Collection[str],
    planning: PlanningSettings,
    period_days: float,
    as_of: datetime | None,
) -> tuple[pd.DataFrame, list[Note]]:
    """The rows of `purchases` for these parts. `period_days` is NaN where ages cannot be put in days."""
    timed = math.isfinite(period_days)
    today = datetime(as_of.year, as_of.month, as_of.day) if as_of and timed else None
    fleet = outlook[(outlook["segment"] == ALL) & outlook["mode"].isin(list(parts))].sort_values("period")
    tables = []
    notes: list[Note] = []
    for name, rows in fleet.groupby("mode"):
        mode, periods = str(name), rows["period"].to_numpy(int)
        needs, supply = rows["cumulative_parts"].to_numpy(int), _Supply.of(mode, planning, today)
        starts = np.floor((periods - 1) * (period_days if timed else 0) + 1e-6)
        lead = planning.lead_time.get(mode, planning.lead_time.get(ALL))
        wait = float(np.ceil(lead or 0)) if timed else 0.0
        notes += _shortage(mode, periods, needs, starts, supply, wait, today)
        orders = pd.DataFrame(
            {
                "mode": mode,
                "period": periods,
                "quantity": _quantities(needs, supply.by(np.maximum(starts, wait))),
                "order_in": np.maximum(starts - wait, 0) if timed else np.nan,
                "start": starts,
                "late": starts < wait,
            }
        )
        if len(orders := orders[orders["quantity"] > 0]):
            stated = mode in planning.stock or lead is not None or len(supply.days) > 0
            notes.append(_next_order(mode, orders, today, stated))
            tables.append(orders)
    notes += _assumptions(fleet, planning, today, timed)
    if not tables:
        return Purchases.no_own_rows(), notes
    table = pd.concat(tables, ignore_index=True)
    table["order_date"] = dates_after(today, table["order_in"])
    table["needed_by"] = dates_after(today, table["start"])
    return Purchases.own_rows(table), notes


def _quantities(needs: Ints, supplied: Ints) -> Ints:
    """The least that each period must add, given all that is bought before it."""
    return np.diff(np.maximum.accumulate(np.maximum(needs - supplied, 0)), prepend=0)


def _shortage(
    mode: str,
    periods: Ints,
    needs: Ints,
    starts: Floats,
    supply: _Supply,
    wait: float,
    today: datetime | None,
) -> list[Note]:
    """What is lacking before an order placed now can come. A delivery on order may end it sooner."""
    short = np.where(starts < wait, needs - supply.by(starts), 0)
    if not len(lacking := np.flatnonzero(short > 0)):
        return []
    until = supply.days[supply.by(supply.days) >= needs[lacking].max()].min(initial=wait)
    return [TooLate(int(short.max()), int(periods[lacking[0]]), float(until), today, mode=mode)]


def _next_order(mode: str, orders: pd.DataFrame, today: datetime | None, stated: bool) -> Note:
    period, days = int(orders["period"].iloc[0]), float(orders["order_in"].iloc[0])
    first = orders.loc[(orders["period"] == period) | (orders["order_in"] == days), "quantity"]
    return NextOrder(int(first.sum()), int(orders["quantity"].sum()), period, days, today, stated, mode=mode)


def _assumptions(
    fleet: pd.DataFrame, planning: PlanningSettings, today: datetime | None, timed: bool
) -> Iterator[Note]:
    needed = set(fleet.loc[fleet["cumulative_parts"] > 0, "mode"])
    if unstated := needed - set(planning.stock):
        yield NoStockAssumed(tuple(sorted(unstated)))
    if needed and not timed and any(planning.lead_time.values()):
        yield LeadTimesUnused()
    if early := needed & {order.mode for order in planning.on_order if not today or order.due < today.date()}:
        yield OrdersTakenAsStock(tuple(sorted(early)), overdue=today is not None)
