"""The sentences on wear to limits and on the health index, which share the table of remaining lives."""

import numpy as np
import pandas as pd
import pytest

from wearout.schemas.health import HEALTH_INDEX, HealthFeatures, HealthSummary
from wearout.schemas.messages import Urgency
from wearout.schemas.notes import health, wear
from wearout.schemas.wear import REASONS, RemainingLife, WearFits

JUDGED = wear.LimitsJudged(("gap",))


def table(model, **columns):
    return {model: pd.DataFrame(columns).reindex(columns=model.own_columns())}


def remaining(left, feature="gap", **columns):
    left = np.array(left, dtype=float)
    units = [f"U{i}" for i in range(len(left))]
    columns = {"unit": units, "remaining": left, "lower": left / 2, "upper": left * 2, **columns}
    return table(RemainingLife, segment="all", feature=feature, **columns)


def fits(**columns):
    usual = {"segment": "all", "rank": 1, "lives": 12, "w": 900, "resource": 600}
    return table(WearFits, **usual | columns)


def index(left, **columns):
    summary = table(HealthSummary, units=[20], error=30.0, age_only_error=90.0)
    return summary | table(HealthFeatures, feature=["a", "b"]) | remaining(left, HEALTH_INDEX, **columns)


@pytest.mark.parametrize(
    ("left", "chance", "urgency", "words"),
    [
        ([0, 40, 80], 0, Urgency.ACT, "replace unit U0. 1 of 3 units is already at or past the limit of gap"),
        ([80, 40], 0.5, Urgency.PLAN, "the first to reach a limit is unit U1 (gap), about 40 h ("),
        ([40], 0, Urgency.KNOW, "(90%: 20 to 80) after its latest reading."),
        ([None], 0.5, Urgency.PLAN, "1 unit with no estimate (U0) may still pass a limit"),
    ],
)
def test_the_nearer_a_unit_is_to_its_limit_the_more_urgent_it_is(say, left, chance, urgency, words):
    findings, _ = say(JUDGED, tables=remaining(left, failure_probability=chance), time_unit="h")
    assert findings["urgency"].item() == urgency
    assert words in findings["message"].item()


def test_an_interval_with_no_upper_end_is_left_open(say):
    findings, _ = say(JUDGED, tables=remaining([40], upper=np.nan))
    assert "(90%: 20 or more)" in findings["message"].item()


@pytest.mark.parametrize("tables", [remaining([None]), remaining([0], HEALTH_INDEX)])
def test_nothing_is_found_of_limits_from_rows_without_an_estimate_or_from_the_index(say, tables):
    assert say(JUDGED, tables=tables)[0].empty


@pytest.mark.parametrize("outdated", [(), ("U0",)])
@pytest.mark.parametrize("of_index", [False, True])
def test_an_unused_log_is_a_warning_and_a_doubt_only_where_a_reading_may_be_outdated(say, of_index, outdated):
    if of_index:
        findings, notices = say(health.UntiedIndex(False, outdated), tables=index([5]))
    else:
        findings, notices = say(JUDGED, wear.UntiedFeature("gap", outdated), tables=remaining([0]))
    assert notices["level"].item() == ("warning" if outdated else "info")
    for said in (findings, notices):
        assert ("(U0) had a part replaced" in said["message"].item()) == bool(outdated)


@pytest.mark.parametrize(("unsteady", "rough"), [("gap", False), ("play", True)])
def test_only_the_shortest_resource_is_stated_and_it_is_rough_where_wear_is_curved(say, unsteady, rough):
    tables = fits(feature=["gap", "play", "play"], rank=[1, 1, 2], resource_lower=500, resource_upper=700)
    findings, _ = say(wear.ShortestResource("play"), wear.UnsteadyWear(unsteady), tables=tables)
    message = findings["message"].item()
    assert "play reaches its limit in 900; 90% of units last 600 (95%: 500 to 700), going by 12" in message
    assert ("figures are rough" in message) == rough


def test_only_a_poor_best_fit_is_a_warning(say):
    _, notices = say(tables=fits(feature=["gap", "gap", "play"], rank=[1, 2, 1], gof_p=[0.5, 0.001, 0.001]))
    assert notices["level"].item() == "warning"
    assert "wear rates of play poorly" in notices["message"].item()


@pytest.mark.parametrize(
    ("note", "level", "words"),
    [
        (wear.AllowableBeyondLimit("gap", 0, 10, 12), "warning", "Are the two swapped"),
        (wear.UnconfirmedOverhauls("gap", ("A",)), "warning", "latest reading shows the overhaul of A"),
        (wear.WildReadings("gap", (wear.WildReading("A", 0, 9999),)), "warning", "(9999 in A at age 0)"),
        (wear.UnsteadyWear("gap"), "warning", "does not wear at a steady rate"),
        (wear.BorrowedTrends("gap", ("A",)), "info", "1 unit (A) rests on how the rest of the fleet wears"),
        (wear.NoRemainingLife("gap", "too_slow", ("A",)), "info", f"1 unit (A). {REASONS['too_slow']}"),
        (wear.InspectionOverdue("gap", ("A",)), "warning", "overdue for A."),
        (wear.NoPlacedReading("gap"), "warning", "constants = { unit"),
        (wear.ReadAtReplacement("gap", 1, ("A",), none_left=False), "info", "gap: 1 reading left out"),
        (wear.ReadAtReplacement("gap", 2, ("A",), none_left=True), "warning", "gap: 2 readings left out"),
        (health.NoLivesOfUnitsRead(), "info", "needs a life table"),
        (health.NoIndex("few_failures", 7), "info", "it takes 8 units"),
        (health.NoIndex("name_taken"), "info", "rename that column"),
        (health.NoIndex("no_gain", 20, 88, 90), "info", "(a mean error of 88 against 90)"),
        (health.FeaturesLeftOut(("rul",), "hindsight"), "info", "rul: the remaining life itself"),
        (health.FeaturesLeftOut(("bore",), "seldom_read"), "info", "bore: seldom read in service"),
        (health.ConditionsCorrected(("load",), 2), "info", "2 readings under unknown conditions"),
    ],
)
def test_a_treatment_is_stated_and_a_doubt_is_a_warning(say, note, level, words):
    _, notices = say(note)
    assert notices["level"].item() == level
    assert words in notices["message"].item()


def test_the_lack_of_an_index_is_a_finding_only_for_those_without_limits(say):
    note = health.NoIndex("no_trend", 20)
    assert say(note)[0]["urgency"].item() == Urgency.NOTHING
    assert say(note, limits={"gap": 10})[0].empty


@pytest.mark.parametrize(
    ("tables", "urgency", "words"),
    [
        (index([]), Urgency.KNOW, "to within 30 on average (age alone: 90), going by 20 failed units."),
        (index([None], reason=REASONS["wild"]), Urgency.KNOW, "the readings of 2 features tell"),
        (
            index([80, 60], failure_probability=0.2),
            Urgency.PLAN,
            "None of 2 units is likely to fail within 50.",
        ),
        (
            index([80, 40], failure_probability=[0.1, 0.6]),
            Urgency.ACT,
            "inspect or service unit U1. 1 of 2 units is likely to fail within 50. Unit U1 is nearest "
            "failure, with a remaining life of 40 (90%: 20 to 80).",
        ),
    ],
)
def test_the_index_is_urgent_where_a_unit_is_likely_to_fail_in_the_horizon(say, tables, urgency, words):
    findings, _ = say(tables=tables, planning={"horizon": 50})
    assert findings["urgency"].item() == urgency
    assert words in findings["message"].item()


@pytest.mark.parametrize(("units", "many"), [(9, True), (10, False)])
def test_larger_errors_are_expected_where_over_a_tenth_of_the_predictions_are_untested(say, units, many):
    findings, notices = say(health.BeyondTested(("U0",)), tables=index([40] * units))
    assert ("Expect larger errors for 1 unit" in findings["message"].item()) == many
    assert notices["level"].item() == "warning"


def test_units_that_read_unlike_the_failed_ones_are_to_be_checked(say):
    findings, _ = say(health.UnlikeFailedUnits(("A", "B")))
    assert findings["urgency"].item() == Urgency.ACT
    assert "no remaining life for 2 units" in findings["message"].item()
