"""Sentences on what to order, and when."""

import math
from datetime import datetime, timedelta

from pandera.typing import DataFrame

from ..core.phrases import counted, listed, percent
from ..schemas.config import Config
from ..schemas.forecast import Forecast
from ..schemas.messages import Urgency
from ..schemas.notes.forecast import ForecastTerms
from ..schemas.notes.purchases import LeadTimesUnused, NextOrder, NoStockAssumed, OrdersTakenAsStock, TooLate
from ..schemas.table import ALL
from .forecast import doubts, is_only_the_stock
from .sentences import Finding, Notice, sentence


def _day(today: datetime | None, days: float) -> str:
    if today and days < (datetime.max - today).days:
        return f"{today + timedelta(days=days):%Y-%m-%d}"
    return f"{counted(days, 'day')} from now"


@sentence("purchases")
def too_late(note: TooLate, config: Config) -> Finding:
    return Finding(
        f"It is already too late to order for period {note.period}. For a "
        f"{percent(config.planning.service_level)} chance of not running out, the stock is up to "
        f"{counted(note.short, 'spare')} short until {_day(note.today, note.days)}.",
        Urgency.ACT,
        "hasten a delivery, or put planned work off",
    )


@sentence("purchases")
def next_order(
    note: NextOrder, forecast: DataFrame[Forecast] | None, terms: ForecastTerms | None
) -> Finding | None:
    doubt = ""
    if forecast is not None and terms:
        own = forecast[(forecast["segment"] == note.segment) & (forecast["mode"] == note.mode)]
        for last in own.nlargest(1, "period").itertuples():
            if terms.takes_spares and is_only_the_stock(note, last.cumulative_spares):
                return None
            doubt = doubts(last, terms)
    if math.isnan(note.days):
        when = f"in time for period {note.period}"
    else:
        when = f"by {_day(note.today, note.days)}" if note.days else "now"
    later = f", and {note.total - note.quantity:,} more later in the plan" * (note.total > note.quantity)
    assumed = "" if note.stated else "This assumes no stock and no lead time."
    urgency = Urgency.KNOW if doubt else Urgency.PLAN
    return Finding(
        (assumed + doubt).strip(), urgency, f"order {counted(note.quantity, 'spare')} {when}{later}"
    )


@sentence("purchases")
def no_stock_assumed(note: NoStockAssumed) -> Notice:
    parts = listed(["whole units" if mode == ALL else mode for mode in note.modes])
    return Notice(
        f"No stock is stated for {parts}, so the purchases assume none. "
        "Give the spares on hand in planning.stock, and the days to delivery in planning.lead_time."
    )


@sentence("purchases")
def lead_times_unused(note: LeadTimesUnused, config: Config) -> Notice:
    return Notice(
        f"planning.lead_time is not used: nothing says how many {config.time_unit or 'units of age'} a unit "
        "runs in a day. The purchases give the period that needs the parts, so order that much earlier.",
        warning=True,
    )


@sentence("purchases")
def orders_taken_as_stock(note: OrdersTakenAsStock) -> Notice:
    why = (
        "was due before the end of the record. If it has come and is counted in planning.stock, remove it; "
        "if it has not, correct its date"
        if note.overdue
        else "cannot be placed in a period, since the plan has no dates. Check that it comes in time"
    )
    return Notice(
        f"What is on order for {listed(note.modes)} is taken to be in stock, as it {why}.", warning=True
    )
