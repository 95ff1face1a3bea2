"""Sentences on whether replacing early pays."""

from ..core.phrases import age, counted, estimate, listed, number, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.policy import BreakEven, MostOutlastTheData, NoCosts, NoReplacementAge, NotDiscounted
from ..schemas.policy import (
    LEAST_SAVING,
    REPLACE,
    RUN_TO_FAILURE,
    UNKNOWN,
    VERDICTS,
    Ground,
    ReplacementPolicy,
)
from ..schemas.table import ALL
from .sentences import Claim, Finding, Notice, sentence

# The stored reasons stand alone. These leave to the finding on wear-out what it has said.
_REASONS: dict[Ground, str] = {
    "no rise": "nothing shows that a new part would fail less often than the old one",
    "small saving": f"at these costs, no age of replacement would save {LEAST_SAVING:.0%}",
    "beyond the data": "the best one lies beyond the ages seen so far",
    "unsure saving": "the data cannot yet show that replacing early saves money",
}


@sentence("policy")
def replacing_pays(row: ReplacementPolicy, config: Config, without: list[NoReplacementAge]) -> Finding | None:
    if row.decision != REPLACE:
        return None
    # A segment is worth a sentence only where the fleet's own does not already recommend an age.
    if row.segment != ALL and all(note.mode != row.mode for note in without):
        return None
    ages = row.optimal_age, row.optimal_age_lower, row.optimal_age_upper
    return Finding(
        f"That costs {rough_percent(row.saving)} less than running to failure "
        f"({rough_percent(row.saving_lower)} to {rough_percent(row.saving_upper)}).",
        Urgency.PLAN,
        f"replace at {estimate(*ages, config.time_unit, 1 - config.alpha)}",
    )


@sentence("policy")
def no_replacement_age(note: NoReplacementAge, even: BreakEven | None) -> Finding:
    decision, reason = VERDICTS[note.ground]
    reason = _REASONS.get(note.ground, reason)
    text = (
        f"no replacement age can be given: {reason}." if decision == UNKNOWN else f"run to failure: {reason}."
    )
    if even:
        return Finding(f"{text} Replacing {_break_even(even)}", Urgency.KNOW)
    return Finding(text + unseen_wear(note), Urgency.NOTHING, claim=Claim(RUN_TO_FAILURE))


def unseen_wear(note: NoReplacementAge) -> str:
    """A sentence to append to advice that takes the part not to wear, or nothing."""
    if not (note.ground == "no rise" and note.few):
        return ""
    return f" With only {counted(note.failures, 'failure')}, wear may have gone unseen."


@sentence("policy")
def replacing_would_pay(note: BreakEven, decided: NoReplacementAge | None) -> Finding | None:
    if decided:
        return None
    return Finding(f"replacing {_break_even(note)}", Urgency.KNOW, claim=Claim("break-even"))


def _break_even(note: BreakEven) -> str:
    return (
        f"early would begin to pay if a failure cost more than about {number(note.ratio, 2)} times as much "
        "as a planned replacement."
    )


@sentence("policy")
def rests_on_ages_not_seen(
    row: ReplacementPolicy, config: Config, note: MostOutlastTheData | None
) -> Notice | None:
    pays = row.decision == REPLACE
    if not note or not (pays or row.segment == ALL):
        return None
    return Notice(
        f"{rough_percent(note.share).capitalize()} of parts outlast the oldest age seen, "
        f"{age(note.oldest, config.time_unit)}. The cost of running to failure, and so any saving, "
        "rests on the model beyond that age.",
        warning=pays,
    )


@sentence("policy")
def no_costs(note: NoCosts) -> Notice:
    which = f" for {listed(note.modes)}" if note.others_priced else ""
    return Notice(
        f"There is no replacement policy{which}, for want of costs. Under [planning], give the cost of a "
        "planned replacement and of a failure: costs.all = { preventive = 1, failure = 5 }."
    )


@sentence("policy")
def not_discounted(note: NotDiscounted, config: Config) -> Notice:
    return Notice(
        f"planning.discount_rate is not used: nothing says how many {config.time_unit or 'units of age'} "
        "a unit runs in a year. Give the ages in days, weeks, months or years and set time_unit to that, "
        "or give a log with dates and meter readings.",
        warning=True,
    )
