from wearout.schemas.messages import Urgency
from wearout.schemas.notes.cofailures import (
    CoincidencesTested,
    CoincidencesUntested,
    CommonestMechanism,
    Link,
    LinkedModes,
    NoLinks,
    Tally,
)


def test_linked_modes_are_something_to_plan_with(say):
    [finding] = say(LinkedModes((Link("a", "b", 14, 2.04),), segment="north"))[0].itertuples()
    assert "a with b (14 times, where chance would give 2)" in finding.message
    assert (finding.segment, finding.urgency) == ("north", Urgency.PLAN)


def test_coincidences_that_chance_explains_are_nothing_found(say):
    [finding] = say(NoLinks(42), cofailure={"by": "mechanism"})[0].itertuples()
    assert finding.message.startswith("no two mechanisms") and finding.urgency == Urgency.NOTHING


def test_a_notice_says_whether_and_how_finely_coincidences_were_tested(say):
    assert "steps of 15 days" in say(CoincidencesTested(15), time_unit="days")[1]["message"].item()
    assert "not tested" in say(CoincidencesUntested())[1]["message"].item()


def test_a_mechanism_is_called_prevailing_only_without_a_rival(say):
    notes = (
        CommonestMechanism(Tally("rust", 12), None, 13),
        CommonestMechanism(Tally("a", 3), Tally("b", 2), 5),
    )
    clear, close = say(*notes)[0]["message"]
    assert clear.startswith("the prevailing wear mechanism is rust: 12 of 13")
    assert close.startswith("no wear mechanism clearly prevails") and "b is within chance" in close
