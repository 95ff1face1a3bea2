import numpy as np
import pandas as pd
import pytest

from wearout.schemas.notes.recurrence import AgesWatched, ModesRanked, UnpricedFailures
from wearout.schemas.recurrence import NO_MODE, Pareto, Recurrence, Trends

CURVE = pd.DataFrame(
    {
        "segment": "all",
        "age": [10.0, 20, 30],
        "at_risk": [8, 4, 3],
        "mcf": [0.5, 1.5, 9],
        "cost": [5.0, 15, 90],
    }
)


def test_cumulative_failures_are_quoted_while_half_of_the_units_are_watched(say):
    notes = AgesWatched(5, False), AgesWatched(0, False, segment="north")
    findings, notices = say(*notes, tables={Recurrence: CURVE}, time_unit="h")
    assert (
        findings["message"].item() == "from an age of 5 h to 20 h a unit averages 1.5 failures, costing 15."
    )
    assert "count from age 5 h" in notices["message"].item()


def test_a_curve_with_a_gap_is_not_quoted_and_gaps_in_ages_or_costs_are_warnings(say):
    findings, notices = say(AgesWatched(0, True), UnpricedFailures(2, 3), tables={Recurrence: CURVE})
    assert findings.empty and notices["level"].tolist() == ["warning", "warning"]


def trends(**columns):
    row = {"segment": "all", "mode": "all", "units": 2, "failures": 9}
    row |= {"mtbf": 50.0, "mtbf_lower": 30.0, "mtbf_upper": 80.0}
    return {Trends: pd.DataFrame([row | columns]).reindex(columns=Trends.own_columns())}


@pytest.mark.parametrize(
    ("columns", "words", "urgency"),
    [
        ({}, "too little data to test", 0),
        ({"trend": "rising"}, "more often as it ages (9 failures of 2 units)", 1),
        ({"trend": "falling"}, "less often as it ages", 1),
        ({"trend": "none", "laplace": 2.6, "laplace_p": 0.01}, "lean late in life", 0),
        ({"trend": "none", "laplace": 0.7, "laplace_p": 0.5}, "no trend with age shows", 0),
    ],
)
def test_only_a_trend_that_is_shown_is_worth_knowing(say, columns, words, urgency):
    [finding] = say(tables=trends(**columns))[0].itertuples()
    assert finding.message.startswith("on average a unit fails every 50 (95%: 30 to 80)")
    assert words in finding.message and finding.urgency == urgency


def test_a_segment_without_failures_is_given_no_rate(say):
    assert say(tables=trends(failures=0, mtbf=np.nan))[0].empty


def test_the_commonest_mode_is_a_named_one_and_needs_another_to_lead(say):
    table = pd.DataFrame(
        {
            "segment": "all",
            "mode": [NO_MODE, "pump", "seal"],
            "failures": [6, 2, 2],
            "share": [0.6, 0.2, 0.2],
            "cost_rank": [1, 3, 2],
            "cost_share": [0.5, 0.1, 0.4],
        }
    )
    assert say(ModesRanked(), tables={Pareto: table})[0]["message"].item() == (
        "the commonest mode (a tie) is pump, with 20% of failures; the costliest is seal, with 40% of "
        "their cost. No mode is recorded for 60% of failures."
    )
    assert say(ModesRanked(), tables={Pareto: table.head(2)})[0].empty
