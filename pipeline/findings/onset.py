"""Sentences on when wear-out begins. Each sample has one finding, from its likelihood row or its lack."""

from ..core.phrases import age, counted, listed, number, percent, whole
from ..schemas.config import Config
from ..schemas.messages import Urgency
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
from .sentences import Finding, Notice, sentence

_DISPERSION_TO_TELL = 1.5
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
    if rise.units.in_service and _is_placed(row, rise):
        text += _who_is_past(rise.units)
    if evidence.failures < FAILURES_TO_SHOW_WEAR:
        text += f" This rests on only {counted(evidence.failures, 'failure')}."
    if row.q_value > config.alpha:
        return Finding(
            f"a rise with age that may be chance, as one of {sum(each.tests for each in weighed):,} tested "
            f"(q = {number(row.q_value, 2)}); do not plan on it alone. If it is real, {text}",
            Urgency.KNOW,
        )
    return Finding(text, _urgency(row, evidence, rise))


def _is_placed(row: Onset, rise: Rise) -> bool:
    """Whether the data show a stretch without wear-out, and about where it ends."""
    return row.lower > rise.youngest and not rise.vague


def _is_thin(evidence: OnsetEvidence) -> bool:
    return evidence.failures < FAILURES_TO_SHOW_WEAR * evidence.dispersion


def _start(row: Onset, rise: Rise, config: Config) -> str:
    level, unit = percent(1 - config.alpha), config.time_unit
    # A repaired unit has no one life to wear out.
    rises = "the whole unit's failure rate rises with age" if rise.repairable else "the hazard rises with age"
    latest = age(row.upper, unit)
    if _is_placed(row, rise):
        begins = f"{rises}, from" if rise.repairable else "wear-out begins"
        return f"{begins} near {age(row.onset, unit)} ({level}: {number(row.lower)} to {number(row.upper)})."
    if row.lower > rise.youngest:
        return (
            f"{rises}, but its start cannot be placed: anywhere from {number(row.lower)} to "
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


def _urgency(row: Onset, evidence: OnsetEvidence, rise: Rise) -> Urgency:
    """Act only on a well-placed onset that some unit has passed wherever in its interval it lies."""
    # A whole unit's rise gives no job to do: its parts' own do.
    if not rise.units.past or _is_thin(evidence) or rise.repairable:
        return Urgency.KNOW
    firm = _is_placed(row, rise) and not rise.misfit
    return Urgency.ACT if firm and rise.units.surely_past else Urgency.PLAN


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
        )
    if other:
        return Finding(
            f"no sign of wear-out in {failures}. What looks like it comes from {_causes(other)}.",
            Urgency.KNOW,
        )
    if row.p_value <= 2 * config.alpha:
        text = f"a hint of wear-out in {failures} (p = {number(row.p_value, 2)}), too weak to plan on."
    elif _is_thin(evidence):
        why = "too few" if evidence.failures < FAILURES_TO_SHOW_WEAR else "too clustered"
        text = f"no sign of wear-out in {failures}; {why} to rule it out."
    else:
        text = f"no sign of wear-out in {failures}, at ages up to {age(evidence.oldest, config.time_unit)}."
    return Finding(text, Urgency.NOTHING)


def _causes(note: OtherTerms) -> str:
    causes = (_CAUSES.get(term, f"differences in {term}") for term in note.terms)
    return listed(list(dict.fromkeys(causes)), 4) or "differences between units"


@sentence("onset")
def pooled_record_misleads(note: OtherTerms) -> Notice:
    shows = "hide wear-out" if note.hid_wear else "show a rise with age that may not be wear-out"
    return Notice(
        f"The pooled intensity, fits and fuzzy onset {shows}, because of {_causes(note)}. The verdict on "
        "wear, the forecast and the plan allow for that.",
        warning=True,
    )


@sentence("onset")
def nothing_to_test(note: OnsetUntested) -> Finding:
    if note.why == "unknown_ages":
        whose = "a unit's own age" if note.mode == ALL else "this part's age"
        return Finding(
            f"the record cannot tell whether {whose} matters, because it is not known.", Urgency.NOTHING
        )
    if not note.failures:
        return Finding("no failures, so nothing can be said of wear-out.", Urgency.NOTHING)
    why = "too few" if note.why == "few_failures" else "too little spread in age"
    return Finding(f"{counted(note.failures, 'failure')}; {why} to test for wear-out.", Urgency.NOTHING)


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
        f"No likelihood onset is given: the evidence of a rise is too weak (p = {number(row.p_value, 2)})."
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
        "has been widened. Look at the hazard by age before planning on it.",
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
