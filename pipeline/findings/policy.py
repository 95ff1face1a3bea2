"""Sentences on whether replacing early pays."""

import math

from ..core.phrases import age, counted, listed, number, percent, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.policy import BreakEven, MostOutlastTheData, NoCosts, NoReplacementAge, NotDiscounted
from ..schemas.policy import REPLACE, UNKNOWN, VERDICTS, ReplacementPolicy
from ..schemas.table import ALL
from .sentences import Finding, Notice, sentence


@sentence("policy")
def replacing_pays(row: ReplacementPolicy, config: Config, without: list[NoReplacementAge]) -> Finding | None:
    if row.decision != REPLACE:
        return None
    # A segment is worth a sentence only where the fleet's own does not already recommend an age.
    if row.segment != ALL and all(note.mode != row.mode for note in without):
        return None
    lower, upper = number(row.optimal_age_lower), row.optimal_age_upper
    span = f"{lower} to {number(upper)}" if math.isfinite(upper) else f"{lower} or later"
    return Finding(
        f"replacing at {age(row.optimal_age, config.time_unit)} ({percent(1 - config.alpha)}: {span}) "
        f"costs {rough_percent(row.saving)} less than running to failure "
        f"({rough_percent(row.saving_lower)} to {rough_percent(row.saving_upper)}).",
        Urgency.PLAN,
    )


@sentence("policy")
def no_replacement_age(note: NoReplacementAge) -> Finding:
    decision, reason = VERDICTS[note.ground]
    if decision == UNKNOWN:
        return Finding(f"no replacement age can be given: {reason}.", Urgency.NOTHING)
    few = ", too few to rule it out" if note.ground == "no rise" and note.few else ""
    return Finding(f"run to failure: {reason} ({counted(note.failures, 'failure')}{few}).", Urgency.NOTHING)


@sentence("policy")
def replacing_would_pay(note: BreakEven) -> Finding:
    return Finding(
        f"replacing early would begin to pay if a failure cost more than about {number(note.ratio, 2)} "
        "times as much as a planned replacement.",
        Urgency.KNOW,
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
