from itertools import combinations

import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.notes import systems as notes


def causes(sole=False, others=0.0, at_start=0.0, **shares):
    ranked = tuple(notes.CauseShare(*each) for each in shares.items())
    return notes.LeadingCauses("plant", ranked, sole, others, at_start, 12345.0, "h")


@pytest.mark.parametrize(
    ("note", "words", "urgency"),
    [
        (notes.Risk("plant", 0.0240951, 40000, None, "h"), "2.4% of failing by 40,000 h.", Urgency.KNOW),
        (notes.Risk("plant", 0.9999, 5, 2, None), "over 99% of failing by time 5; its mean", Urgency.KNOW),
        (notes.Risk("plant", 3e-13, None, None, "h"), "with a probability of 3e-13.", Urgency.KNOW),
        (notes.ChanceOfBeingDown("plant", 0.2, 2, "h"), "being down at 2 h", Urgency.KNOW),
        (causes(a=0.358, b=0.2, c=1e-5), "by a (36% of its failures), then by b (20%).", Urgency.PLAN),
        (causes(a=0.25, b=0.25, c=0.25, d=0.25), "any one of a, b, c and d (100% of its", Urgency.PLAN),
        (causes(a=0.1, others=0.9), "the others make up 90%", Urgency.PLAN),
        (causes(a=0.9, at_start=0.1), "by 12,345 h", Urgency.PLAN),
        (causes(a=1, sole=True), "brought down only by a.", Urgency.PLAN),
        (notes.MostImportant("plant", ("4",), 0.3, 9, "h", "Fan"), "4 (Fan) matters most", Urgency.PLAN),
        (notes.MostImportant("plant", ("4", "5"), 0.3, 9, "h"), "any one of 4 and 5", Urgency.PLAN),
    ],
)
def test_a_finding_names_its_system_and_gives_its_figures(say, note, words, urgency):
    [finding] = say(note)[0].itertuples()
    assert "system plant" in finding.message and words in finding.message
    assert finding.urgency == urgency


def test_an_event_that_hardly_matters_is_not_named(say):
    assert say(notes.MostImportant("plant", ("a",), 1e-4, None, None))[0].empty


def test_the_long_run_is_in_the_systems_unit_and_not_the_datasets(say):
    findings, _ = say(notes.LongRunOutages("plant", 0.01, 1000, 10, "h"), time_unit="days")
    assert list(findings.message) == [
        "system plant is down 1% of the time in the long run: an outage every 1,000 h, lasting 10 h on "
        "average."
    ]


@pytest.mark.parametrize(
    ("note", "words", "warning"),
    [
        (notes.NoMttf("plant", "incalculable"), "cannot be calculated", False),
        (notes.NoMttf("plant", "heavy_tail"), "so heavy a tail that the mean is infinite.", False),
        (notes.NoMttf("plant", "may_last"), "may never fail", False),
        (notes.LivesBelowZero("plant", "a", 0.421), "(most of all a: 42% of it)", True),
        (notes.LivesBelowZero("plant", "a", 0.001), "reach below time 0", False),
        (notes.FixedAmongLives("plant", ("a",), 0.1), "down from the start is 10%", False),
        (notes.NoHazard("plant", 5000), "no hazard from time 5,000", False),
        (notes.NoCauses("plant", "never_down"), "no way to fail", False),
        (notes.CausesLumped("plant", 3, cut_short=True), "3 causes, as many as the work limit allows", False),
        (notes.CanComeBackUp("plant"), "bring it back up", True),
        (notes.NeedsChain("plant", solved=True), "come from its Markov chain", False),
        (notes.NeedsChain("plant", solved=False), "would ignore repair and standby", True),
        (notes.NoChain("plant", "not_exponential", False, ("b",)), "because b is not exponential", False),
        (notes.NoChain("plant", "up_states", True, limit=2048), "2,048 up states. Repair and standby", True),
        (notes.NoAvailability("plant", 2486, 2048), "because its chain has 2,486 states", True),
        (notes.NeverRepaired("plant", ("b",), True), "for b. Such a failure can leave it down", True),
        (notes.RepairAssumed("plant"), "its own crew", False),
        (notes.HouseEvents("plant", ("switch",)), "ranking: switch", False),
    ],
)
def test_a_notice_names_its_system_and_warns_only_of_doubt(say, note, words, warning):
    [notice] = say(note)[1].itertuples()
    assert notice.message.startswith("System plant") and words in notice.message
    assert (notice.level == "warning") == warning


def pairs(names, share):
    return {"+".join(pair): share for pair in combinations(names, 2)}


SEALS = [f"pump[{copy}].seal" for copy in (1, 2, 3)]
MIXED = {f"pump[{i}].fan+pump[{j}].seal": 0.05 for i in (1, 2, 3) for j in (1, 2, 3) if i != j}


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        (pairs(SEALS, 0.0535), "by any two of the three pump seals (16% of its failures)."),
        (pairs(SEALS, 0.1) | {"power": 0.2}, "seals (30% of its failures), then by power (20%)."),
        (pairs(SEALS, 0.06) | MIXED, "one pump fan and one pump seal together, in six combinations (30%"),
        (pairs(["box[1]", "box[2]", "box[3]"], 0.1), "any two of the three copies of box"),
        (pairs("abc", 0.1), "any two of a, b and c (30%"),
        ({"a+b": 0.2, "a+c": 0.2}, "a and b together (20% of its failures), then by a and c together"),
        ({"a+b": 0.3, "a+c": 0.2, "b+c": 0.1}, "by a and b together (30%"),
        ({"a+b": 0.1, "c+d": 0.1, "e+f": 0.1}, "a and b together, or two other combinations that are as"),
    ],
)
def test_cut_sets_are_one_cause_only_where_their_events_stand_in_for_each_other(say, shares, words):
    assert words in say(causes(**shares))[0]["message"].item()


@pytest.mark.parametrize(("events", "findings"), [(SEALS, 1), (["power"], 2)])
def test_the_events_of_the_leading_cause_are_not_named_again_as_important(say, events, findings):
    important = notes.MostImportant("plant", tuple(events), 0.2, 9, "h")
    assert len(say(causes(**pairs(SEALS, 0.2), power=0.3), important)[0]) == findings
