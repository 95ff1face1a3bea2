"""Sentences on when wear-out begins. What to do about it is for the policy and the plan to say."""

from ..core.phrases import (
    age,
    counted,
    estimate,
    listed,
    number,
    outward,
    p_value,
    percent,
    rests_on_few,
    whole,
)
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.fits import NothingToFit
from ..schemas.notes.onset import (
    NoFuzzyOnset,
    OnsetEvidence,
    OnsetsWeighed,
    OnsetUntested,
    OtherTerms,
    Rise,
    UnitsPast,
)
from ..schemas.onset import FAILURES_TO_SHOW_WEAR, Onset
from ..schemas.table import ALL
from .sentences import Claim, Finding, Notice, sentence

_DISPERSION_TO_TELL = 1.5
_WEAR = "wear-out"
_CAUSES = {
    "calendar": "a change with the date",
    "season": "the season",
    "visits": "failures being found only at intervals",
    "repair": "repairs that do not make the part new",
    "own record": "differences between units",
    "segment": "differences between the segments",
}


@sentence("onset")
def rise_found(
    row: Onset,
    evidence: OnsetEvidence | None,
    rise: Rise | None,
    weighed: list[OnsetsWeighed],
    config: Config,
) -> Finding | None:
    if row.method != "likelihood" or not evidence or not rise:
        return None
    text = _start(row, rise, config)
    # A repaired unit is past the age for good, so a count of such units gives nobody a job.
    if rise.units.in_service and _is_placed(row, rise) and not rise.repairable:
        text += _who_is_past(rise.units)
    text += rests_on_few(evidence.failures, FAILURES_TO_SHOW_WEAR)
    if row.q_value > config.alpha:
        return Finding(
            f"a rise with age that may be chance, as one of {sum(each.tests for each in weighed):,} looked "
            f"for; do not plan on it alone. If it is real, {text}",
            Urgency.KNOW,
            claim=Claim(_WEAR, told_by="part"),
        )
    span = None if rise.vague or rise.repairable else (row.lower, row.upper)
    to_plan = rise.units.past and not (_is_thin(evidence) or rise.repairable)
    return Finding(text, Urgency.PLAN if to_plan else Urgency.KNOW, claim=Claim(_WEAR, "rises", span, "part"))


def _is_placed(row: Onset, rise: Rise) -> bool:
    """Whether the data show a stretch without wear-out, and about where it ends."""
    return row.lower > rise.youngest and not rise.vague


def _is_thin(evidence: OnsetEvidence) -> bool:
    return evidence.failures < FAILURES_TO_SHOW_WEAR * evidence.dispersion


def _start(row: Onset, rise: Rise, config: Config) -> str:
    level, unit = percent(1 - config.alpha), config.time_unit
    # A repaired unit has no one life to wear out.
    whose = "the whole unit's" if rise.repairable else "the"
    rises = f"{whose} failure rate rises with age"
    earliest, last = outward(row.lower, row.upper, 2)
    latest = age(last, unit)
    if _is_placed(row, rise):
        begins = f"{rises}, from" if rise.repairable else "wear-out begins"
        return f"{begins} near {estimate(row.onset, row.lower, row.upper, unit, 1 - config.alpha)}."
    if row.lower > rise.youngest:
        return (
            f"{rises}, but its start cannot be placed: anywhere from {number(earliest)} to "
            f"{latest} ({level}), which is most of the ages seen."
        )
    since = "before the youngest age watched" if rise.youngest else "new"
    if row.onset == 0 and not rise.vague:
        return f"{rises}, probably from {since} ({level}: the rise begins by {latest})."
    return (
        f"{rises}, but its start cannot be placed: it may be from {since}, or as late as {latest} ({level})."
    )


def _who_is_past(units: UnitsPast) -> str:
    verb = "is" if units.past == 1 else "are"
    more = f"; {whole(units.unsure)} more, of unknown age, may be" if units.unsure else ""
    return f" {whole(units.past)} of {counted(units.in_service, 'unit')} in service {verb} past it{more}."


@sentence("onset")
def no_rise_found(
    row: Onset, evidence: OnsetEvidence | None, other: OtherTerms | None, config: Config
) -> Finding | None:
    if row.method != "likelihood" or row.detected or not evidence:
        return None
    failures = counted(evidence.failures, "failure")
    if other and other.tangled:
        return Finding(
            "the rate has risen, but the record cannot tell whether with age or with the date, because the "
            "units grew old together. Units of other ages, or more renewals, would settle it.",
            Urgency.KNOW,
            claim=Claim(_WEAR, "age or date", told_by="part"),
        )
    if other:
        return Finding(
            f"no sign of wear-out in {failures}. What looks like it comes from {_causes(other)}.",
            Urgency.KNOW,
            claim=Claim(_WEAR, "none", told_by="part"),
        )
    claim = Claim(_WEAR)
    if row.p_value <= 2 * config.alpha:
        text = f"a hint of wear-out in {failures}, too weak to plan on."
    elif _is_thin(evidence):
        why = "too few" if evidence.failures < FAILURES_TO_SHOW_WEAR else "too clustered"
        text = f"no sign of wear-out in {failures}; {why} to rule it out."
    else:
        text = f"no sign of wear-out in {failures}, at ages up to {age(evidence.oldest, config.time_unit)}."
        claim = Claim(_WEAR, "none", told_by="part")
    return Finding(text, Urgency.NOTHING, claim=claim)


def _causes(note: OtherTerms) -> str:
    causes = (_CAUSES.get(term, f"differences in {term}") for term in note.terms)
    return listed(list(dict.fromkeys(causes)), 4) or "differences between units"


@sentence("onset")
def pooled_record_misleads(note: OtherTerms) -> Notice:
    shows = "hide wear-out" if note.hid_wear else "show a rise with age that may not be wear-out"
    return Notice(
        f"The curves and life models that go by age alone {shows}, because of {_causes(note)}. The verdict "
        "on wear, the forecast and the plan allow for that.",
        warning=True,
    )


@sentence("onset")
def nothing_to_test(note: OnsetUntested, unfitted: NothingToFit | None) -> Finding | None:
    if unfitted:
        return None
    if note.why == "unknown_ages":
        whose = "a unit's own age" if note.mode == ALL else "this part's age"
        text = f"the record cannot tell whether {whose} matters, because it is not known."
    elif not note.failures:
        text = "no failures, so nothing can be said of wear-out."
    else:
        why = "too few" if note.why == "few_failures" else "too little spread in age"
        text = f"{counted(note.failures, 'failure')}; {why} to test for wear-out."
    return Finding(text, Urgency.NOTHING, claim=Claim(_WEAR))


@sentence("onset")
def no_fuzzy_onset(note: NoFuzzyOnset) -> Notice:
    why = {
        "no_intensity": "there is no failure intensity to work from",
        "never_rises": "the failure intensity never rises",
        "few_intervals": "fewer than four intervals remain from the first rise in the failure intensity",
        "no_rule": "none of the rules applies",
    }[note.why]
    return Notice(f"The fuzzy method gives no onset: {why}.")


@sentence("onset")
def what_a_test_takes(note: OnsetUntested) -> Notice:
    if note.why == "unknown_ages":
        return Notice(
            "Wear-out was not tested: that takes a register with in_service dates, or the parts' renewals."
        )
    return Notice("Wear-out was not tested: that takes three failures, and more than one age.")


@sentence("onset")
def weak_evidence(row: Onset, evidence: OnsetEvidence | None, no_fuzzy: NoFuzzyOnset | None) -> Notice | None:
    if row.method != "likelihood" or row.detected or not evidence:
        return None
    return Notice(
        f"No likelihood onset is given: the evidence of a rise is too weak ({p_value(row.p_value)})."
        + ("" if no_fuzzy else " The fuzzy onset may be chance; do not plan on it.")
    )


@sentence("onset")
def bursts(evidence: OnsetEvidence) -> Notice | None:
    if evidence.dispersion < _DISPERSION_TO_TELL:
        return None
    return Notice(
        "Failures come in bursts, or go with other things than age, so the test for wear-out counts every "
        f"{number(evidence.dispersion, 2)} of them as one."
    )


@sentence("onset")
def no_simple_rise(rise: Rise) -> Notice | None:
    if not rise.misfit:
        return None
    return Notice(
        "The failure rate does not follow a simple rise, so the onset is approximate and its interval "
        "has been widened. Look at the rate by age before planning on it.",
        warning=True,
    )


@sentence("onset")
def start_unwatched(row: Onset, rise: Rise | None, config: Config) -> Notice | None:
    if row.method != "likelihood" or not rise or not rise.youngest > row.lower:
        return None
    return Notice(
        f"No unit was watched before {age(rise.youngest, config.time_unit)}, so the data "
        "cannot show when before that age a rise began.",
        warning=True,
    )
