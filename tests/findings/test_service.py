from dataclasses import replace

import pandas as pd
import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.notes import service as notes
from wearout.schemas.service import ServicePlan, StopIntervals

DUE = notes.PartsDue(now=2, overdue=1, later=3, horizon=2000, bases=("maker",), failures=0)
PRICED = {"stop_intervals": [600], "stop_cost": 100}


def intervals(**changes):
    columns = {"stop_interval": [200.0, 600.0], "planned": [True, False], "overhead": [710.0, 525.0]}
    jobs = {"jobs": 10, "unpriced_jobs": 0, "unused_resource": 1.0}
    return {StopIntervals: pd.DataFrame(columns | jobs | changes)}


def test_what_is_due_now_calls_for_action(say):
    [found] = say(DUE, time_unit="h")[0].itertuples()
    assert found.urgency == Urgency.ACT
    assert found.message == (
        "service 2 units now. Going by the maker's interval, they are due, and 1 is overdue. "
        "3 more will be due within 2,000 h."
    )


def test_what_is_due_only_later_is_for_planning(say):
    [found] = say(replace(DUE, now=0, overdue=0))[0].itertuples()
    assert found.urgency == Urgency.PLAN and "3 units will be due" in found.message


@pytest.mark.parametrize(("failures", "doubted"), [(9, True), (10, False)])
def test_a_resource_from_the_data_says_when_it_rests_on_few_failures(say, failures, doubted):
    findings, _ = say(replace(DUE, bases=("gamma-percent life",), failures=failures), planning={"gamma": 80})
    assert "age that 80% outlast" in findings["message"].item()
    assert ("rests on only" in findings["message"].item()) == doubted


def test_a_cheaper_interval_between_stops_is_named(say):
    [found] = say(tables=intervals(), time_unit="h", planning=PRICED)[0].itertuples()
    assert found.urgency == Urgency.KNOW
    assert found.message.startswith("a stop every 600 h would cost 525") and "against 710" in found.message


@pytest.mark.parametrize(
    ("changes", "planning"),
    [({"overhead": [500.0, 525.0]}, PRICED), ({"unpriced_jobs": 1}, PRICED), ({}, {"stop_intervals": [600]})],
)
def test_no_interval_is_named_unless_it_is_cheaper_with_everything_priced(say, changes, planning):
    assert say(tables=intervals(**changes), planning=planning)[0].empty


def test_a_plan_that_throws_much_resource_away_brings_a_warning(say):
    [notice] = say(tables=intervals(unused_resource=[4.0, 9.0]))[1].itertuples()
    assert notice.level == "warning" and "40% of its resource unused" in notice.message
    assert say(tables=intervals(unused_resource=[2.0, 9.0]))[1].empty


@pytest.mark.parametrize(
    ("note", "level", "words"),
    [
        (notes.WorkTooFrequent(("liner",), 1000), "warning", "leaves out liner"),
        (notes.UnitsWithoutAge(("C", "D")), "warning", "2 units with no age in time_unit (C and D)"),
        (notes.ResemblesLoggedPart("linner", "liner"), "warning", 'Did you mean "liner"?'),
        (notes.UnusedSetting("key", "unit", ("pmp",), ("pump",)), "warning", 'unit. Did you mean "pump"?'),
        (notes.StopsTooFrequent((1.0,), 1000), "warning", "intervals of 1 are not compared"),
        (notes.AsOldAsTheirUnits(("liner",)), "info", "No replacement of liner is on record"),
        (notes.LaterPeriodsSummed(300_000, 6), "info", "300,000 entries, so from period 6 on"),
        (notes.RepairsTakenAsOnTime(), "info", "carried out on time"),
    ],
)
def test_what_the_plan_leaves_out_is_a_warning_and_what_it_assumes_is_stated(say, note, level, words):
    [notice] = say(note)[1].itertuples()
    assert notice.level == level and words in notice.message


@pytest.mark.parametrize(
    ("jobs", "start", "urgency"),
    [
        (2, "service 2 units now. Going by", Urgency.ACT),
        (
            1,
            "service 1 unit now, as the plan has it. Going by the maker's interval, 2 units are",
            Urgency.ACT,
        ),
        (0, "going by the maker's interval, 2 units are due, and 1 is overdue; the plan", Urgency.PLAN),
    ],
)
def test_the_action_on_what_is_due_is_that_of_the_plan(say, jobs, start, urgency):
    plan = pd.DataFrame({"mode": ["all", "all", "fan"], "period": [1, 2, 1], "count": [jobs, 7, 9]})
    [found] = say(DUE, tables={ServicePlan: plan})[0].itertuples()
    assert found.message.startswith(start) and found.urgency == urgency
