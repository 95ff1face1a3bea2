from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.notes.onset import (
    NoFuzzyOnset,
    OnsetEvidence,
    OnsetsWeighed,
    OnsetUntested,
    Rise,
    UnitsPast,
)
from wearout.schemas.onset import Onset

FOUND = {"detected": True, "onset": 500.0, "lower": 400.0, "upper": 600.0, "p_value": 0.001, "q_value": 0.01}
NONE = {"detected": False, "onset": np.nan, "lower": np.nan, "upper": np.nan, "p_value": 0.5, "q_value": 0.9}
AMPLE = OnsetEvidence(failures=200, dispersion=1, oldest=1000)
FIRM = Rise(repairable=False, youngest=0, vague=False, misfit=False, units=UnitsPast(80, 12, 0))


@pytest.fixture
def told(say):
    """A sample's one finding, and its notices."""

    def told(row, *notes):
        rows = [
            {"segment": "all", "mode": "all", "method": method} | row for method in ("likelihood", "fuzzy")
        ]
        findings, notices = say(
            *notes, OnsetsWeighed(1200), tables={Onset: pd.DataFrame(rows)}, time_unit="h"
        )
        [finding] = findings.itertuples()
        return finding, notices

    return told


def test_a_firm_onset_that_units_have_passed_is_to_plan_with(told):
    finding, notices = told(FOUND, AMPLE, FIRM)
    assert finding.message == (
        "wear-out begins near 500 h (95%: 400 to 600). 12 of 80 units in service are past it."
    )
    assert finding.urgency == Urgency.PLAN and notices.empty


def test_a_rise_that_may_be_one_of_many_chances_is_not_to_be_planned_on(told):
    finding, _ = told(FOUND | {"q_value": 0.31}, AMPLE, FIRM)
    assert finding.message.startswith(
        "a rise with age that may be chance, as one of 1,200 looked for; do not plan on it alone. "
        "If it is real, wear-out begins near 500 h"
    )
    assert finding.urgency == Urgency.KNOW


@pytest.mark.parametrize(
    ("evidence", "rise", "urgency", "words"),
    [
        ({}, {}, Urgency.PLAN, "wear-out begins"),
        ({}, {"repairable": True}, Urgency.KNOW, "the whole unit's failure rate rises with age, from near"),
        ({}, {"units": UnitsPast(80, 1, 3)}, Urgency.PLAN, "is past it; 3 more, of unknown age, may be."),
        ({}, {"units": UnitsPast(80, 0, 0)}, Urgency.KNOW, "0 of 80 units"),
        ({}, {"misfit": True}, Urgency.PLAN, "wear-out begins"),
        ({"failures": 6}, {}, Urgency.KNOW, "This rests on only 6 failures."),
        ({"dispersion": 7}, {}, Urgency.KNOW, "wear-out begins"),
    ],
)
def test_urgency_follows_the_evidence_and_the_units_past_the_onset(told, evidence, rise, urgency, words):
    finding, _ = told(FOUND, replace(AMPLE, **evidence), replace(FIRM, **rise))
    assert finding.urgency == urgency and words in finding.message


@pytest.mark.parametrize(
    ("row", "rise", "words"),
    [
        ({"lower": 50.0}, {"vague": True}, "from 50 to 600 h (95%), which is most of the ages seen"),
        ({"lower": 0.0}, {"vague": True}, "cannot be placed: it may be from new"),
        ({"lower": 0.0, "onset": 0.0, "upper": 90.0}, {}, "probably from new (95%: the rise begins by 90 h)"),
        ({}, {"youngest": 450}, "it may be from before the youngest age watched"),
    ],
)
def test_an_onset_that_is_not_placed_gives_no_age_to_act_on(told, row, rise, words):
    finding, _ = told(FOUND | row, AMPLE, replace(FIRM, **rise))
    assert words in finding.message and "past it" not in finding.message
    assert finding.urgency == Urgency.PLAN


@pytest.mark.parametrize(
    ("p_value", "note", "words"),
    [
        (np.nan, OnsetUntested("few_failures", 0), "no failures"),
        (np.nan, OnsetUntested("few_failures", 2), "too few to test"),
        (np.nan, OnsetUntested("one_age", 9), "too little spread"),
        (0.08, AMPLE, "a hint of wear-out in 200 failures, too weak to plan on"),
        (0.5, replace(AMPLE, failures=6), "too few to rule it out"),
        (0.5, replace(AMPLE, dispersion=7), "too clustered to rule it out"),
        (0.5, AMPLE, "no sign of wear-out in 200 failures, at ages up to 1,000 h."),
    ],
)
def test_without_a_rise_the_finding_says_how_much_that_shows(told, p_value, note, words):
    finding, _ = told(NONE | {"p_value": p_value}, note)
    assert finding.urgency == Urgency.NOTHING and words in finding.message


@pytest.mark.parametrize("refusals", [[], [NoFuzzyOnset("never_rises")]])
def test_an_undetected_fuzzy_onset_is_flagged_where_there_is_one(told, refusals):
    messages = told(NONE, AMPLE, *refusals)[1]["message"]
    assert messages.str.contains("too weak").sum() == 1
    assert messages.str.contains("do not plan on it").any() == (not refusals)
    assert messages.str.contains("never rises").any() == bool(refusals)


@pytest.mark.parametrize(
    ("evidence", "rise", "level", "words"),
    [
        ({"dispersion": 2.54}, {}, "info", "counts every 2.5 of them as one"),
        ({}, {"misfit": True}, "warning", "does not follow a simple rise"),
        ({}, {"youngest": 450}, "warning", "No unit was watched before 450 h"),
    ],
)
def test_what_weakens_an_onset_is_told_once(told, evidence, rise, level, words):
    [notice] = told(FOUND, replace(AMPLE, **evidence), replace(FIRM, **rise))[1].itertuples()
    assert notice.level == level and words in notice.message


def test_repaired_units_are_not_counted_as_past_an_age(told):
    assert "past it" not in told(FOUND, AMPLE, replace(FIRM, repairable=True))[0].message
