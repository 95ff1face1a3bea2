from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wearout.schemas.fits import Fits
from wearout.schemas.messages import Urgency
from wearout.schemas.notes import fits as notes

BEST = {"segment": "all", "mode": "all", "family": "inverse_weibull", "rank": 1, "suits": "ageing; rust"}
BEST |= {"b10": 50.0, "b10_lower": 40.0, "b10_upper": 60.0}
CHOSEN = notes.FamilyChosen(failures=30, youngest=0, oldest=100, b10_lower=40, b10_upper=60)
POOR = notes.PoorFit("weibull", 0.0001, start=2, end=4, observed=20, expected=30, another_passes=False)


@pytest.fixture
def finding(say):
    def finding(*said, **columns):
        rows = pd.DataFrame([BEST | columns, BEST | {"family": "gamma", "rank": 2}])
        [found] = say(*said, tables={Fits: rows}, time_unit="h")[0].itertuples()
        assert found.urgency == Urgency.KNOW
        return found.message

    return finding


def test_the_best_fit_gives_b10_and_the_range_over_its_rivals(finding):
    assert (
        finding(CHOSEN) == "the inverse Weibull fits the 30 failures best: 10% fail by 50 h (95%: 40 to 60)."
    )
    wider = replace(CHOSEN, b10_lower=30, b10_upper=np.nan)
    assert "(95%: 40 to 60; 30 or more over the families that fit as well)" in finding(wider)


@pytest.mark.parametrize(
    ("seen", "columns", "words"),
    [
        ({"youngest": 80}, {}, "No life was watched before 80 h, so B10 is unknown"),
        ({"oldest": 4}, {}, "Far fewer than 10% fail by 4 h"),
        ({}, {"b10": np.nan}, "no usable B10"),
        ({}, {"b10_lower": np.nan, "b10_upper": np.nan}, "does not pin B10 down"),
    ],
)
def test_a_b10_that_the_data_cannot_give_is_not_quoted(finding, seen, columns, words):
    text = finding(replace(CHOSEN, **seen), **columns)
    assert words in text and "50 h" not in text


@pytest.mark.parametrize(
    ("trend", "rises", "words", "overruled"),
    [
        ("rises", True, "Parts are wearing", "suggests wear, but the test for wear-out does not confirm it"),
        ("bathtub", True, "Early failures, then wear", "does not confirm the wear"),
        ("falls", False, "the rate falls with age", "the test for wear-out finds a rise"),
        ("steady", False, "Failures look random", "the test for wear-out finds a rise"),
        ("unknown", False, "does not show whether", "(95%: 40 to 60)."),
    ],
)
def test_the_trend_is_asserted_unless_the_test_for_wear_out_differs(finding, trend, rises, words, overruled):
    said = CHOSEN, notes.RateTrend(trend, 2.7, telling=True)
    assert words in finding(*said, notes.OnsetVerdict(rises))
    assert words in finding(*said, notes.OnsetVerdict(not rises, mode="seal"))
    text = finding(*said, notes.OnsetVerdict(not rises))
    assert overruled in text and words not in text and "typical of" not in text


@pytest.mark.parametrize("telling", [False, True])
def test_damage_is_named_only_by_a_telling_family(finding, telling):
    assert finding(CHOSEN, notes.RateTrend("rises", 2, telling)).endswith("typical of ageing.") == telling


def test_a_steep_shape_with_no_rise_in_the_test_is_not_called_wearing(workspace):
    # The same share fails in each month, and the Weibull is steep only because none fails before the first.
    lives = "time,status,count\n1,failed,10\n1,censored,200\n2,failed,6\n2,censored,150\n3,failed,3\n"
    workspace.write({"lives.csv": lives + "3,censored,130\n"}).run()
    assert (
        workspace.value("SELECT lower FROM fit_parameters WHERE family = 'weibull' AND parameter = 'shape'")
        > 1
    )
    assert not workspace.value("SELECT bool_or(detected) FROM onset")
    text = workspace.value("SELECT message FROM findings WHERE analysis = 'fits'")
    assert "does not confirm it" in text and "wearing" not in text


def test_a_poor_fit_is_a_warning_that_says_by_how_much(say, finding):
    assert finding(CHOSEN, POOR).startswith("even the best family")
    assert finding(CHOSEN, replace(POOR, another_passes=True)).startswith("the best-ranked family")
    [notice] = say(POOR)[1].itertuples()
    assert "from 2 to 4 it expects 30 failures where there were 20, so it is 50% too high" in notice.message
    assert notice.level == "warning"


def test_a_span_with_no_failures_has_no_error_in_percent(say):
    assert "where there were 0. Its" in say(replace(POOR, observed=0.0))[1].message[0]


@pytest.mark.parametrize(
    ("note", "words", "level"),
    [
        (notes.NoFamilyChosen(1, "one_failure"), "one failure", "warning"),
        (notes.NoFamilyChosen(3, "one_age"), "one age", "warning"),
        (notes.NoFamilyChosen(2, "no_exposure"), "no life was seen working", "warning"),
        (notes.NothingToFit(1000.1), "mean life is at least 1,000", "info"),
        (notes.NothingToFit(None), "No life of known age", "info"),
    ],
)
def test_too_little_data_is_no_news_and_has_a_reason(say, note, words, level):
    findings, notices = say(note)
    assert findings.urgency.tolist() == [Urgency.NOTHING]
    assert notices.level.tolist() == [level] and words in notices.message[0]


@pytest.mark.parametrize(
    ("note", "words", "level"),
    [
        (notes.FailedAtAgeZero(2), "2 failures at age 0", "warning"),
        (notes.NeverRun(1), "1 survivor of age 0", "info"),
        (notes.NormalRankedLast(0.3), "ranked last: 30%", "info"),
        (
            notes.FarOutsideData(("mean", "median"), 9),
            "mean and median life of the best fit lie far",
            "warning",
        ),
        (notes.FitGaps(failures_to_test=15), "fewer than 15 failures", "info"),
        (notes.FitGaps(untested=("rayleigh",)), "For the Rayleigh, failures lie at too few ages", "info"),
        (
            notes.FitGaps(missed=(notes.Missed("truncated_normal", "boundary"),)),
            "No truncated normal fit: the likelihood is highest at the very edge",
            "info",
        ),
    ],
)
def test_a_treatment_or_a_doubt_is_a_notice(say, note, words, level):
    [notice] = say(note)[1].itertuples()
    assert words in notice.message and notice.level == level
