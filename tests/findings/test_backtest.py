from datetime import datetime

import pandas as pd
import pytest

from wearout.schemas.backtest import Backtest
from wearout.schemas.messages import Urgency
from wearout.schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut

ROW = {
    "segment": "all",
    "mode": "all",
    "horizon": 50.0,
    "actual": 1234.0,
    "expected_failures": 1190.0,
    "lower": 1100.0,
    "upper": 1280.0,
    "covered": True,
    "error": -44.0,
    "last_period_failures": 310.0,
    "top_share": 0.4,
    "past_failures_top_share": 0.3,
}


def test_one_cut_sets_both_forecasts_beside_what_followed(say):
    [said] = say(tables={Backtest: pd.DataFrame([ROW])}, time_unit="h")[0].itertuples()
    assert said.message == (
        "tried on the past, the forecast held: for 50 h that it had not seen, it expected 1,190 failures "
        "(1,100 to 1,280), and 1,234 followed; the stretch before had 310. Its riskiest tenth of units had "
        "40% of them, and the tenth with the most past failures 30%."
    )
    assert said.urgency == Urgency.KNOW


@pytest.mark.parametrize(("mode", "urgency"), [("all", Urgency.ACT), ("seal", Urgency.PLAN)])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"covered": False}, "missed its range"),
        ({"last_period_failures": 1234.0}, 'worse than "the same again"'),
        ({"top_share": 0.2}, "ranked units worse"),
    ],
)
def test_a_missed_interval_or_a_loss_to_a_simple_rule_is_urgent(say, change, words, mode, urgency):
    [said] = say(tables={Backtest: pd.DataFrame([ROW | change | {"mode": mode}])})[0].itertuples()
    assert words in said.message
    assert said.urgency == urgency


@pytest.mark.parametrize(("held", "urgency"), [(2, Urgency.KNOW), (1, Urgency.ACT)])
def test_several_cuts_make_one_finding(say, held, urgency):
    findings, _ = say(ScoreOverCuts(2, held, 4.5, 60, 0.4, 0.3), tables={Backtest: pd.DataFrame([ROW, ROW])})
    [said] = findings.itertuples()
    assert (
        f'off by 4.5 failures on average, and "the same again" by 60; its range held in {held}'
        in said.message
    )
    assert said.urgency == urgency


@pytest.mark.parametrize(
    ("note", "words"),
    [
        (UnusableCut(None, "one_sided"), "The record is too short to backtest"),
        (UnusableCut(datetime(2024, 6, 30), "one_sided"), "The cut at 2024-06-30 leaves no lives"),
        (UnusableCut(3.25, "few_failures"), "The cut at 3.25 leaves too few failures"),
    ],
)
def test_a_cut_that_gives_nothing_is_a_warning(say, note, words):
    findings, notices = say(note, NoBacktest(note.why), backtest={})
    [said] = notices.itertuples()
    assert words in said.message
    assert said.level == "warning"
    assert findings["urgency"].tolist() == [Urgency.NOTHING]


@pytest.mark.parametrize(("actual", "span"), [(2110.0, "(1,173 to 2,126)"), (2090.0, "(1,200 to 2,100)")])
def test_rounding_carries_no_bound_across_what_followed(say, actual, span):
    row = ROW | {"lower": 1173.0, "upper": 2126.0, "actual": actual}
    assert span in say(tables={Backtest: pd.DataFrame([row])})[0]["message"].item()
