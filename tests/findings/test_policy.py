import numpy as np
import pandas as pd
import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.notes.policy import BreakEven, MostOutlastTheData, NoCosts, NoReplacementAge
from wearout.schemas.policy import ReplacementPolicy

PAYS = {
    "segment": "all",
    "mode": "seal",
    "decision": "replace",
    "optimal_age": 500.0,
    "optimal_age_lower": 400.0,
    "optimal_age_upper": 650.0,
    "saving": 0.3,
    "saving_lower": 0.2,
    "saving_upper": 0.4,
}


def policies(*changes):
    return {ReplacementPolicy: pd.DataFrame([PAYS | change for change in changes])}


@pytest.mark.parametrize(("upper", "span"), [(650.0, "400 to 650"), (np.nan, "400 or more")])
def test_an_age_that_pays_is_given_with_its_bounds_and_its_saving(say, upper, span):
    [found] = say(tables=policies({"optimal_age_upper": upper}), time_unit="h")[0].itertuples()
    assert found.urgency == Urgency.PLAN
    assert found.message == (
        f"replace at 500 h (95%: {span}). That costs 30% less than running to failure (20% to 40%)."
    )


def test_a_segments_age_is_told_only_where_the_fleet_has_none(say):
    rows = policies(
        {}, {"segment": "north"}, {"mode": "fan", "decision": "unknown"}, {"mode": "fan", "segment": "north"}
    )
    findings, _ = say(NoReplacementAge("unsure saving", 40, False, mode="fan"), tables=rows)
    told = findings[findings["urgency"] == Urgency.PLAN]
    assert told[["segment", "mode"]].to_numpy().tolist() == [["all", "seal"], ["north", "fan"]]


@pytest.mark.parametrize(
    ("note", "start", "end"),
    [
        (
            NoReplacementAge("no rise", 12, True),
            "run to failure",
            "only 12 failures, wear may have gone unseen.",
        ),
        (NoReplacementAge("no rise", 80, False), "run to failure", "than the old one."),
        (
            NoReplacementAge("cheap failure", 12, True),
            "run to failure: a failure costs no more",
            "planned replacement.",
        ),
        (NoReplacementAge("beyond the data", 80, False), "no replacement age", "the ages seen so far."),
    ],
)
def test_a_fleet_without_an_age_is_told_why(say, note, start, end):
    [found] = say(note)[0].itertuples()
    assert found.message.startswith(start) and found.message.endswith(end)
    assert found.urgency == Urgency.NOTHING


@pytest.mark.parametrize(
    ("segment", "decision", "levels"),
    [("north", "replace", ["warning"]), ("all", "run to failure", ["info"]), ("north", "run to failure", [])],
)
def test_ages_not_seen_are_a_warning_only_where_a_saving_rests_on_them(say, segment, decision, levels):
    note = MostOutlastTheData(0.7, 700, segment=segment, mode="seal")
    _, notices = say(note, tables=policies({"segment": segment, "decision": decision}))
    assert notices["level"].tolist() == levels
    assert all(text.startswith("70% of parts outlast the oldest age seen") for text in notices["message"])


@pytest.mark.parametrize(("others", "words"), [(True, "policy for fan, for"), (False, "policy, for")])
def test_modes_without_costs_are_named_only_where_others_have_some(say, others, words):
    assert f"{words} want of costs" in say(NoCosts(("fan",), others))[1]["message"].item()


def test_the_cost_at_which_replacing_would_pay_goes_with_the_decision(say):
    message = say(NoReplacementAge("small saving", 80, False), BreakEven(8.14))[0]["message"].item()
    assert message.startswith("run to failure") and "more than about 8.1 times" in message
