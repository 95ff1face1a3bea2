"""Sentences on a system's reliability and the causes of its failures."""

from ..core.phrases import age, counted, listed, number, outward
from ..schemas.messages import Urgency
from ..schemas.notes import systems as notes
from ..schemas.systems import AT_START, OTHERS
from .causes import causes_in_words, one_of
from .sentences import Finding, Notice, sentence

_WORTH_NAMING = 0.001

_NO_MTTF = {
    "incalculable": "its lives are so extreme, or so heavy in the tail, that the mean cannot be calculated",
    "may_last": "it may never fail, so the mean is infinite",
    "heavy_tail": "its lives have so heavy a tail that the mean is infinite",
}
_NO_CAUSES = {
    "cut_sets": "its cut sets are too many to find",
    "always_down": "its house events leave it down from the start",
    "never_down": "its house events leave it no way to fail",
    "shared_events": "its gates share too many events for the exact shares to be found within the work limit",
    "unsettled": "their integrals do not settle: a life is too narrow or too wide, or has a shape below 1 "
    "after a threshold",
    "mismatch": "their integrals do not add up to its unreliability: a life is too narrow or too wide",
}


def _chance(probability: float, digits: int = 2) -> str:
    """2.4%, or 3.2e-07; never rounded up to a certainty."""
    text = number(100 * probability, digits)
    if text == "100" and probability < 1:
        return f"over {100 - 10 ** (2 - digits):g}%"
    return f"{text}%" if probability >= 1e-4 or probability == 0 else number(probability, digits)


def _time(time: float, unit: str | None = None) -> str:
    # A time that the user asked for keeps its digits.
    text = number(time, 6)
    return age(time, unit).replace(number(time), text, 1) if unit else f"time {text}"


@sentence("systems")
def only_fixed_probabilities(note: notes.OnlyFixedProbabilities) -> Notice:
    return Notice(
        f"System {note.system} has only fixed probabilities, which have no order in time, so it has no MTTF "
        "and no shares of causes."
    )


@sentence("systems")
def can_come_back_up(note: notes.CanComeBackUp) -> Notice:
    return Notice(
        f"System {note.system} has not or xor gates, so a later failure can bring it back up. Its "
        "unreliability is the chance that it is down at that time, which may be less than the chance that "
        "it has failed by then. It has no density, hazard, MTTF or shares of causes.",
        warning=True,
    )


@sentence("systems")
def lives_below_zero(note: notes.LivesBelowZero) -> Notice:
    return Notice(
        f"System {note.system} has normal lives that reach below time 0 (most of all {note.event}: "
        f"{_chance(note.share)} of it). That part counts as failed from the start; truncated_normal has no "
        "such part.",
        warning=note.share > 0.01,
    )


@sentence("systems")
def fixed_among_lives(note: notes.FixedAmongLives) -> Notice:
    down = f" The chance that the system is down from the start is {_chance(note.down_at_start)}."
    return Notice(
        f"System {note.system} mixes lives with fixed probabilities ({listed(note.events)}). Each of those "
        f"has either failed at time 0 or never fails.{down if note.down_at_start else ''}"
    )


@sentence("systems")
def no_mttf(note: notes.NoMttf) -> Notice:
    return Notice(
        f"System {note.system} has no MTTF: {_NO_MTTF[note.why]}. Read its reliability over time instead."
    )


@sentence("systems")
def no_density(note: notes.NoDensity) -> Notice:
    return Notice(
        f"System {note.system} has no density or hazard at {_time(note.time)}, where a part's own density "
        "is infinite."
    )


@sentence("systems")
def no_hazard(note: notes.NoHazard) -> Notice:
    return Notice(
        f"System {note.system} has no hazard from {_time(note.time)}, by when it is as good as certain to "
        "have failed."
    )


@sentence("systems")
def risk(note: notes.Risk) -> Finding:
    if note.time is None:
        text = f"fails with a probability of {_chance(note.unreliability)}"
    else:
        text = f"has a chance of {_chance(note.unreliability)} of failing by {_time(note.time, note.unit)}"
    if note.mttf is not None:
        text += f"; its mean time to failure is {age(note.mttf, note.unit, 2)}"
    return Finding(f"system {note.system} {text}.", Urgency.KNOW)


@sentence("systems")
def chance_of_being_down(note: notes.ChanceOfBeingDown) -> Finding:
    return Finding(
        f"system {note.system} has a chance of {_chance(note.chance)} of being down at "
        f"{_time(note.time, note.unit)}; it may also have been down before.",
        Urgency.KNOW,
    )


@sentence("systems")
def no_causes(note: notes.NoCauses) -> Notice:
    return Notice(f"System {note.system} has no shares of causes, because {_NO_CAUSES[note.why]}.")


@sentence("systems")
def causes_lumped(note: notes.CausesLumped) -> Notice:
    why = "as many as the work limit allows" if note.cut_short else "the most that are listed"
    return Notice(
        f"System {note.system} has shares for {counted(note.shown, 'cause')}, {why}, chosen by their "
        f"probability. The row {OTHERS} holds all the rest."
    )


@sentence("systems")
def start_not_shared(note: notes.StartNotShared) -> Notice:
    return Notice(
        f"System {note.system} can be down at time 0 in too many ways to share that among its causes; it is "
        f"the row {AT_START}."
    )


@sentence("systems")
def leading_causes(note: notes.LeadingCauses) -> Finding:
    first, *rest = causes_in_words(note.ranked)
    if note.sole:
        text = f"system {note.system} can be brought down only by {first.words}."
    else:
        then = [f"{each.words} ({_chance(each.share)})" for each in rest[:2] if each.share >= _WORTH_NAMING]
        text = (
            f"by {_time(note.time, note.unit)}, system {note.system} is brought down most often by "
            f"{first.words} ({_chance(first.share)} of its failures)"
            f"{''.join(f', then by {each}' for each in then)}."
        )
    if note.others > first.share:
        text += f" That is among the causes listed; the others make up {_chance(note.others)}."
    if note.at_start >= _WORTH_NAMING:
        text += f" In {_chance(note.at_start)} of its failures it is down from the start."
    return Finding(text, Urgency.PLAN)


@sentence("systems")
def most_important(note: notes.MostImportant, causes: list[notes.LeadingCauses]) -> Finding | None:
    named = (causes_in_words(each.ranked)[0].events for each in causes if each.system == note.system)
    if not note.criticality >= _WORTH_NAMING or frozenset(note.events) in named:
        return None
    when = "" if note.time is None else f" by {_time(note.time, note.unit)}"
    label = f" ({note.label})" if note.label and len(note.events) == 1 else ""
    return Finding(
        f"in system {note.system}, {one_of(note.events)}{label} matters most: if it never failed, the chance "
        f"of failure{when} would fall by {_chance(min(round(note.criticality, 9), 1))}.",
        Urgency.PLAN,
    )


@sentence("systems")
def only_bounds(note: notes.OnlyBounds) -> Notice:
    return Notice(
        f"System {note.system} is too large to solve exactly, so its least probable cut sets were truncated. "
        "Its chance of failure and its events' importance are given as bounds that are sure to hold; its "
        "unreliability is the upper bound. It has no density, hazard, MTTF, list of cut sets or shares of "
        "causes.",
        warning=True,
    )


@sentence("systems")
def risk_between(note: notes.RiskBetween) -> Finding:
    lower, upper = outward(note.lower, note.upper)
    chance = f"between {_chance(lower, 3)} and {_chance(upper, 3)}"
    if note.time is None:
        text = f"fails with a probability {chance}"
    else:
        what = "failing by" if note.coherent else "being down at"
        text = f"has a chance {chance} of {what} {_time(note.time, note.unit)}"
    advice = " Solve its branches as separate systems to narrow them." if upper > 2 * lower else ""
    return Finding(
        f"system {note.system} {text}. These are bounds: the tree is too large for an exact answer.{advice}",
        Urgency.KNOW,
    )


@sentence("systems")
def most_important_at_least(note: notes.MostImportantAtLeast) -> Finding | None:
    if not note.criticality >= _WORTH_NAMING:
        return None
    when = "" if note.time is None else f" by {_time(note.time, note.unit)}"
    rank = (
        f"{counted(note.rivals, 'other event')} may matter as much"
        if note.rivals
        else "No event matters more"
    )
    return Finding(
        f"in system {note.system}, without {note.event} the chance of failure{when} would fall by at least "
        f"{_chance(outward(note.criticality, 1, 2)[0])}. {rank}.",
        Urgency.PLAN,
    )
