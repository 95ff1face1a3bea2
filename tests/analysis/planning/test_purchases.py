from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from wearout.analysis.planning.purchases import plan_purchases, purchases
from wearout.analysis.planning.units import UnitsInService
from wearout.schemas.config import Config
from wearout.schemas.notes.purchases import LeadTimesUnused, NoStockAssumed, OrdersTakenAsStock, TooLate
from wearout.schemas.planning_settings import PlanningSettings
from wearout.schemas.purchases import Purchases
from wearout.schemas.records import Lifetimes, Observation

TODAY = datetime(2027, 1, 1)


def bought(needs, days=30, as_of=TODAY, **keys):
    rows = pd.DataFrame({"period": np.arange(len(needs)) + 1, "cumulative_parts": needs})
    places = [("all", "seal"), ("north", "seal"), ("all", "all")]
    outlook = pd.concat(rows.assign(segment=segment, mode=mode) for segment, mode in places)
    table, notes = purchases(outlook, {"seal"}, PlanningSettings(**keys), days, as_of)
    return Purchases.checked(table.assign(dataset="fleet")[Purchases.column_names()]), notes


def delivery(quantity, day):
    return {"mode": "seal", "quantity": quantity, "due": date(2027, 1, 1) + timedelta(days=int(day))}


def test_an_order_whose_day_has_passed_is_placed_now_and_the_shortage_is_told(say):
    table, notes = bought([4, 7, 10], stock={"seal": 5}, lead_time={"all": 45})
    assert table[["period", "quantity", "late"]].to_numpy().tolist() == [[2, 2, True], [3, 3, False]]
    assert table["order_date"].tolist() == [TODAY, datetime(2027, 1, 16)]
    late, order = say(*notes)[0].itertuples()
    assert late.urgency == 3 and "up to 2 spares short until 2027-02-15" in late.message
    assert order.message == "order 2 spares now, and 3 more later in the plan."


def test_a_delivery_that_comes_before_a_new_order_could_is_not_bought_again():
    table, notes = bought([4, 7], stock={"seal": 0}, lead_time={"seal": 60}, on_order=[delivery(9, 20)])
    assert table.empty and notes == [TooLate(4, 1, 20, TODAY, mode="seal")]


@pytest.mark.parametrize("seed", range(30))
def test_the_orders_cover_every_period_that_they_can_with_no_part_to_spare(seed):
    random = np.random.default_rng(seed)
    needs, (stock, lead) = random.poisson(3, 8).cumsum(), random.integers(0, [10, 120]).tolist()
    coming = random.integers([1, 0], [8, 240], (2, 2)).tolist()
    keys = {"stock": {"seal": stock}, "lead_time": {"seal": lead}, "on_order": [delivery(*c) for c in coming]}
    table, _ = bought(needs, **keys)
    coming += zip(table["quantity"], table["order_in"] + lead, strict=True)
    days = np.maximum(30 * np.arange(8), lead)
    spare = np.array([stock + sum(n for n, due in coming if due <= day) for day in days]) - needs
    assert (spare >= 0).all()
    for day in table["order_in"] + lead:
        assert spare[days == day].min() == 0


def test_without_dates_a_lead_time_is_used_where_ages_are_in_days():
    table, notes = bought([0, 0, 3], as_of=None, lead_time={"seal": 45})
    assert table["order_in"].tolist() == [15] and table["order_date"].isna().all()
    assert NoStockAssumed(("seal",)) in notes and LeadTimesUnused() not in notes


def test_where_ages_cannot_be_put_in_days_the_orders_have_only_periods():
    table, notes = bought([2, 5], np.nan, lead_time={"seal": 45}, on_order=[delivery(3, 500)])
    assert table[["period", "quantity", "late"]].to_numpy().tolist() == [[2, 2, False]]
    assert table[["order_date", "order_in", "needed_by"]].isna().all(axis=None)
    assert {LeadTimesUnused(), OrdersTakenAsStock(("seal",), overdue=False)} <= set(notes)


def test_a_period_of_use_becomes_days_at_a_typical_units_usage():
    outlook = pd.DataFrame({"segment": "all", "mode": "all", "period": [1, 2], "cumulative_parts": [0, 2]})
    table, _ = plan_purchases(
        Config(planning={"lead_time": {"all": 10}}),
        Observation("fleet", TODAY),
        Lifetimes(pd.DataFrame({"mode": ["all"]})),
        UnitsInService(pd.DataFrame(), usage=8),
        pd.DataFrame({"stop_interval": [240.0]}),
        outlook,
    )
    assert table["order_date"].tolist() == [datetime(2027, 1, 21)]


def test_an_overdue_delivery_counts_as_stock_with_a_warning():
    table, notes = bought([3], stock={"seal": 0}, on_order=[delivery(3, -1)])
    assert table.empty and notes == [OrdersTakenAsStock(("seal",), overdue=True)]


@pytest.mark.parametrize(
    ("modes", "competing", "parts"),
    [(["seal", "all"], False, {"seal"}), (["all"], False, set()), (["seal", "all"], True, {"all"})],
)
def test_only_parts_are_bought(modes, competing, parts):
    planning = PlanningSettings(resources={"belt": 9})
    assert planning.stocked_parts(modes, replaced_whole=competing) == parts | {"belt"}
