"""Each thing is said once, in a planner's words, and what calls for action says which."""

import math

import pytest

from wearout.findings.repeats import Placed, said_once
from wearout.findings.sentences import Claim, Finding
from wearout.schemas.messages import Urgency


def test_a_finding_to_act_on_cannot_be_made_without_its_action():
    with pytest.raises(ValueError, match="needs its action"):
        Finding("218 of 218 units in service are past it.", Urgency.ACT)
    assert Finding("It leaks.", Urgency.ACT, "replace it").message == "replace it. It leaks."


@pytest.mark.parametrize(
    ("message", "urgency"),
    [
        ("218 of 218 units in service are past it.", Urgency.ACT),
        ("expect 17.8 failures (90%: 3 to 19) among 15 units.", Urgency.PLAN),
        ("p_value and q_value overstate the evidence.", Urgency.KNOW),
        ("most often by pump[1].seal+pump[2].seal.", Urgency.PLAN),
        ("a hint of wear-out (p = 0.08).", Urgency.NOTHING),
        ("the Weibull fits best.", Urgency.KNOW),
        ("some units keep coming back (see unit_risk).", Urgency.KNOW),
    ],
)
def test_the_rules_refuse_what_a_planner_cannot_use(for_a_planner, message, urgency):
    with pytest.raises(AssertionError):
        for_a_planner.finding(message, urgency)


def found(segment, mode, *claim, urgency=Urgency.KNOW, text=None, **more):
    finding = Finding(text or f"{segment} {mode}", urgency, claim=Claim(*claim, **more) if claim else None)
    return Placed(segment, mode, "onset", finding)


FLEET = found("all", "seal", "wear", "rises", (400, 600), "part")


@pytest.mark.parametrize(
    ("other", "is_news"),
    [
        (found("north", "seal", "wear", "rises", (550, 900)), False),
        (found("north", "seal", "wear", "rises", (550, math.nan)), False),
        (found("north", "seal", "wear"), False),
        (found("all", "all", "wear", "rises", told_by="part"), False),
        (found("north", "all", "wear", "rises", told_by="part"), False),
        (found("north", "seal", text="all seal"), False),
        (found("all", "all", text="all seal"), False),
        (found("north", "seal", "wear", "rises", (650, 900)), True),
        (found("north", "seal", "wear", "none"), True),
        (found("north", "seal", "wear", "rises", (400, 600), urgency=Urgency.PLAN), True),
        (found("north", "seal", "life"), True),
        (found("north", "fan", "wear", "rises", (400, 600), "part"), True),
        (found("all", "fan", text="all seal"), True),
        (found("all", "all", "wear"), True),
    ],
)
def test_a_segment_or_a_whole_unit_is_told_of_only_where_it_differs(other, is_news):
    assert said_once([other, FLEET]) == [*[other] * is_news, FLEET]


def test_a_segments_figure_is_told_where_the_fleet_has_none():
    findings = [found("all", "seal", "life"), found("north", "seal", "life", None, (1, 2))]
    assert said_once(findings) == findings


def test_one_segment_does_not_speak_for_another():
    findings = [found(segment, "seal", "wear", "rises", text="same") for segment in ("north", "south")]
    assert said_once(findings) == findings


def test_what_holds_of_the_whole_unit_is_not_said_of_each_part():
    seal, whole = (found("all", mode, "season", "May", told_by="unit") for mode in ("seal", "all"))
    assert said_once([seal, whole]) == [whole]


def test_the_examples_findings_and_warnings_are_fit_for_a_planner(examples, for_a_planner):
    findings = examples.rows("SELECT message, urgency FROM findings")
    assert {urgency for _, urgency in findings} == set(Urgency)
    for message, urgency in findings:
        for_a_planner.finding(message, urgency)
    for message in examples.column("SELECT message FROM notices WHERE level = 'warning'"):
        for_a_planner.warning(message)


@pytest.mark.parametrize(
    "words",
    [
        "wear-out begins|rises with age|wear adds|are wearing|then wear|more often as it ages",
        "no sign of wear-out|look random|no trend with age",
        "run to failure",
        "[Ss]tock [0-9]|order [0-9]",
    ],
)
def test_the_examples_have_no_two_analyses_say_one_thing_of_a_part(examples, words):
    counts = examples.column(
        f"SELECT count(*) FROM findings WHERE regexp_matches(message, '{words}') "
        "GROUP BY dataset, segment, mode"
    )
    assert set(counts) == {1}, counts


def test_the_examples_segments_do_not_repeat_their_fleet(examples):
    assert examples.value("SELECT count(*) FROM forecast WHERE segment <> 'all'")
    assert not examples.rows("FROM findings WHERE segment <> 'all' AND analysis = 'forecast'")
    assert not examples.rows(
        "FROM findings own JOIN findings fleet USING (dataset, mode, analysis) "
        "JOIN onset a ON (a.dataset, a.segment, a.mode) = (own.dataset, own.segment, own.mode) "
        "JOIN onset b ON (b.dataset, b.segment, b.mode) = (own.dataset, 'all', own.mode) "
        "WHERE own.segment <> 'all' AND fleet.segment = 'all' AND a.lower <= b.upper AND b.lower <= a.upper "
        "AND own.message LIKE 'wear-out begins%' AND fleet.message LIKE 'wear-out begins%'"
    )
