"""Which attributes the fleet model may not use, or uses with a doubt."""

from collections.abc import Iterable

from ..core.phrases import listed
from ..schemas.notes.factors import AttributesLeftOut, MayFollowFailures, SetByOutcome
from .sentences import Notice, sentence

_REASONS = {
    "constant": "the same for every unit",
    "date": "dates",
    "names": "identifiers or free text",
    "duplicate": "repeating another column or the segment",
    "age": "restating the unit's age, which the model already has",
    "surplus": "the least related to failures, of more than the model takes",
}
_TRACES = {
    "failed": "has a value that only units with a failure have",
    "left": "tells which units have left service",
    "count": "follows the unit's number of failures",
    "last failure": "follows the time of the unit's last failure",
    "life": "grows with the life itself",
}


def _quoted(names: Iterable[str]) -> str:
    return listed([f'"{name}"' for name in names], 10)


@sentence("risk")
def attributes_left_out(note: AttributesLeftOut) -> Notice:
    return Notice(f"Not used to rank units, as {_REASONS[note.reason]}: {_quoted(note.names)}.")


@sentence("risk")
def set_by_outcome(note: SetByOutcome) -> Notice:
    fact = f'"{note.name}" {_TRACES[note.trace]}, so it seems to record what happened'
    if note.used:
        return Notice(
            f"{fact}. It is used because [risk] factors names it. Unless it was known beforehand, take it "
            "out: the ranking and the backtest will look better than they are.",
            warning=True,
        )
    return Notice(
        f"{fact}, and is not used to rank units. If it was known beforehand, name it in [risk] factors."
    )


@sentence("risk")
def may_follow_failures(note: MayFollowFailures) -> Notice:
    return Notice(
        f"{_quoted(note.names)} may have been set because of failures, since an export tells of today. If "
        "so, the effect is no cause, and the backtest is flattered. To leave a column out, list it in its "
        "source's ignore."
    )
