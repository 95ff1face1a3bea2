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


def test_b10_has_the_range_over_all_the_families_that_fit_as_well(finding):
    assert finding(CHOSEN) == "10% fail by 50 h (95%: 40 to 60)."
    assert finding(replace(CHOSEN, b10_lower=30, b10_upper=np.nan)) == "10% fail by 50 h (95%: 30 or more)."
    assert finding(replace(CHOSEN, failures=4)).endswith("This rests on only 4 failures.")


@pytest.mark.parametrize(
    ("seen", "columns", "words"),
    [
        ({"youngest": 80}, {}, "no life was watched before 80 h"),
        ({"oldest": 4}, {}, "far fewer fail by 4 h"),
        ({}, {"b10": np.nan}, "cannot tell by what age"),
        ({}, {"b10_lower": np.nan, "b10_upper": np.nan}, "do not pin it down"),
    ],
)
def test_a_b10_that_the_data_cannot_give_is_not_quoted(finding, seen, columns, words):
    text = finding(replace(CHOSEN, **seen), **columns)
    assert words in text and "50 h" not in text


EARLY, DAMAGE = " There are early failures: the rate falls at first.", " The pattern is typical of ageing."
HINT = " The lives hint at wear, but a closer look does not confirm it."


@pytest.mark.parametrize(
    ("trend", "alone", "with_a_rise", "without"),
    [
        ("rises", "Parts are wearing", DAMAGE, HINT),
        ("bathtub", "Early failures, then wear", EARLY + DAMAGE, EARLY + HINT),
        ("falls", "the rate falls with age", EARLY, " Early failures: the rate falls with age." + DAMAGE),
        ("steady", "Failures look random", "", DAMAGE),
        ("unknown", "does not show whether", "", DAMAGE),
    ],
)
def test_a_fit_neither_repeats_nor_overrules_the_verdict_on_wear(finding, trend, alone, with_a_rise, without):
    said = CHOSEN, notes.RateTrend(trend, 2.7, telling=True)
    assert alone in finding(*said, notes.OnsetVerdict(True, mode="seal"))
    assert finding(*said, notes.OnsetVerdict(True)) == finding(CHOSEN) + with_a_rise
    assert finding(*said, notes.OnsetVerdict(False)) == finding(CHOSEN) + without


def test_a_fit_gives_no_second_age_for_the_start_of_wear(finding):
    said = CHOSEN, notes.Structure("delayed_wear", 690, 586, 704, ())
    assert "until about 690 h (95%: 590 to 700)" in finding(*said)
    assert finding(*said, notes.OnsetVerdict(True)) == finding(CHOSEN)
    assert finding(*said, notes.OnsetVerdict(False)) == finding(CHOSEN) + HINT


@pytest.mark.parametrize("telling", [False, True])
def test_damage_is_named_only_by_a_telling_family(finding, telling):
    assert finding(CHOSEN, notes.RateTrend("rises", 2, telling)).endswith("typical of ageing.") == telling


@pytest.mark.slow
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
    assert "fits the 30 failures badly" in finding(CHOSEN, POOR) and "50 h" not in finding(CHOSEN, POOR)
    assert "Another model passes" in say(replace(POOR, another_passes=True))[1]["message"].item()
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
        (notes.NothingToFit(None), "no life of known age", "info"),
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
