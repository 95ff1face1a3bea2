"""Sentences on what drives failures, besides age."""

from collections.abc import Hashable

from ..core.phrases import estimate, number, rough_percent
from ..schemas.messages import Urgency
from ..schemas.notes.risk import AttributeMatters, Borrows, RateMoves, RepairsLeaveAge, Seasonal, UnitsDiffer
from .sentences import Claim, Finding, Notice, sentence

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
# A smaller ratio may be real, but is no reason to do anything.
_WORTH_SAYING = 1.3


def _times(ratio: float) -> str:
    return f"{number(ratio, 2)} times"


def _claim(driver: str, verdict: Hashable, ratio: float) -> Claim:
    """What drives the whole unit is said of a part only where it differs by a ratio worth saying."""
    reach = _WORTH_SAYING**0.5
    return Claim(("driver", driver), verdict, (ratio / reach, ratio * reach), "unit")


@sentence("risk")
def attribute_matters(note: AttributeMatters) -> Finding | None:
    if not note.ratio >= _WORTH_SAYING or note.factor == "size":
        return None
    which, other = ("in segment", "in") if note.factor == "segment" else (f"whose {note.factor} is", "with")
    return Finding(
        f"units {which} {note.high} fail {estimate(note.ratio, note.least, note.most, 'times')} as often as "
        f"those {other} {note.low}, other things being equal.",
        Urgency.KNOW,
        claim=_claim(note.factor, (note.high, note.low), note.ratio),
    )


@sentence("risk")
def seasonal(note: Seasonal) -> Finding:
    high, low = (_MONTHS[(month - 1) % 12] for month in (note.high, note.low))
    return Finding(
        f"failures follow the season: {high} has {_times(note.ratio)} those of {low}.",
        Urgency.KNOW,
        claim=_claim("the season", high, note.ratio),
    )


@sentence("risk")
def rate_moves(note: RateMoves) -> Finding | None:
    plain = max(note.ratio, 1 / (note.ratio or 1)) >= _WORTH_SAYING
    change = f"{'rose' if note.ratio > 1 else 'fell'} to {_times(note.ratio)} what it was"
    if note.day and plain:
        text = (
            f"about {_MONTHS[note.day.month - 1]} {note.day.year} the rate {change}, for units of every "
            "age. Look for a change in reporting, use or upkeep then."
        )
    elif plain:
        text = f"over the record the rate {change}, for units of every age."
    elif note.spread >= _WORTH_SAYING:
        text = (
            f"the whole fleet has good and bad spells, the worst at {_times(note.spread)} the rate of the "
            "best. The forecast's interval allows for them."
        )
    else:
        return None
    when = note.day and (note.day.year, note.day.month)
    claim = _claim("the date", (plain, when), note.ratio if plain else note.spread)
    return Finding(text, Urgency.KNOW, claim=claim)


@sentence("risk")
def units_differ(note: UnitsDiffer) -> Finding | None:
    if not note.ratio >= _WORTH_SAYING:
        return None
    return Finding(
        f"some units keep coming back: the worst tenth fail {_times(note.ratio)} as often as others "
        "like them.",
        Urgency.KNOW,
        claim=_claim("the unit", None, note.ratio),
    )


@sentence("risk")
def repairs_leave_age(note: RepairsLeaveAge) -> Finding:
    left = (
        "leaves it as old as it was"
        if note.share == 1
        else f"leaves about {rough_percent(note.share)} of its age"
    )
    return Finding(f"a repair does not make the part new: it {left}.", Urgency.KNOW)


@sentence("risk")
def borrows(note: Borrows) -> Notice:
    return Notice(
        "This mode has few failures, so which units it strikes, and when, is judged from all failures."
    )
