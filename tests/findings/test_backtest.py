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
    "constant_rate_failures": 310.0,
}


def test_one_cut_sets_both_forecasts_beside_what_followed(say):
    [said] = say(tables={Backtest: pd.DataFrame([ROW])}, time_unit="h")[0].itertuples()
    assert said.message == (
        "backtest: for the hidden 50 h the forecast was 1,190 (1,100 to 1,280) and a constant rate's 310, "
        "against 1,234 failures seen."
    )
    assert said.urgency == Urgency.KNOW


def test_an_interval_that_missed_is_a_thing_to_plan_for(say):
    [said] = say(tables={Backtest: pd.DataFrame([ROW | {"covered": False}])})[0].itertuples()
    assert "Allow for more error" in said.message
    assert said.urgency == Urgency.PLAN


@pytest.mark.parametrize(("held", "urgency"), [(2, Urgency.KNOW), (1, Urgency.PLAN)])
def test_several_cuts_make_one_finding(say, held, urgency):
    findings, _ = say(ScoreOverCuts(2, held, 4.5, 60), tables={Backtest: pd.DataFrame([ROW, ROW])})
    [said] = findings.itertuples()
    assert f"off by 4.5 failures on average, and a constant rate by 60; {held} of its" in said.message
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
    findings, notices = say(note, NoBacktest(note.why))
    [said] = notices.itertuples()
    assert words in said.message
    assert said.level == "warning"
    assert findings["urgency"].tolist() == [Urgency.NOTHING]
