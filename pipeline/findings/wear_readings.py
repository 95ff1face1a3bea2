"""Sentences on how a feature's readings were cut into lives, and which were left out."""

import math

from ..core.phrases import counted, listed, number
from ..schemas.notes import wear as notes
from .sentences import Notice, sentence


def out_of_date(subject: str, units: tuple[str, ...]) -> str:
    """A sentence to append, or nothing where there are no such units."""
    if not units:
        return ""
    return (
        f" {counted(len(units), 'unit')} at or near the limit of {subject} ({listed(units)}) had a part "
        "replaced after the latest reading, which may be out of date."
    )


def log_unused(subject: str, outdated: tuple[str, ...], advice: str) -> Notice:
    """It is a warning where that may have left a reading out of date."""
    return Notice(
        f"Nothing ties {subject} to a part in the log, so no logged replacement starts a new life."
        f"{out_of_date(subject, outdated)} {advice}",
        warning=bool(outdated),
    )


def _as_entered(value: float) -> str:
    """Without marks for thousands, so that it can be searched for in the file."""
    return f"{value:g}" if math.isfinite(value) else number(value)


@sentence("wear")
def tied_by_name(note: notes.TiedByName) -> Notice:
    return Notice(
        f"By its name, {note.feature} is taken to measure the part {note.part}, so each logged "
        "replacement of it starts a new life. If that is wrong, set renewed_by under [limits]."
    )


@sentence("wear")
def untied_feature(note: notes.UntiedFeature) -> Notice:
    advice = "Under [limits], set its renewed_by to the modes whose replacement makes it new, or to []."
    return log_unused(note.feature, note.outdated, advice)


@sentence("wear")
def no_placed_reading(note: notes.NoPlacedReading) -> Notice:
    return Notice(
        f"{note.feature} has a limit, but no reading with a unit and an age or date, so it gives no life. "
        'If the readings are all of one machine, set constants = { unit = "its name" } for their source.',
        warning=True,
    )


@sentence("wear")
def unplaced_readings(note: notes.UnplacedReadings) -> Notice:
    lost = counted(note.readings, "reading")
    return Notice(f"{note.feature}: {lost} without a unit or an age left out of wear.")


@sentence("wear")
def read_at_replacement(note: notes.ReadAtReplacement) -> Notice:
    return Notice(
        f"{note.feature}: {counted(note.readings, 'reading')} left out, taken at the moment of a replacement "
        f"and so of either part (in {listed(note.units)}). Times of day in both the log and the readings "
        "would tell which.",
        warning=note.none_left,
    )


@sentence("wear")
def wild_readings(note: notes.WildReadings) -> Notice:
    where = [f"{_as_entered(one.value)} in {one.unit} at age {_as_entered(one.age)}" for one in note.readings]
    return Notice(
        f"{note.feature}: {counted(len(where), 'wild reading')} left out of the wear rates and trends "
        f"({listed(where)}). Check the gauge or the entry.",
        warning=True,
    )


@sentence("wear")
def overhauls(note: notes.Overhauls) -> Notice:
    return Notice(
        f"{note.feature} drops back {counted(note.drops, 'time')} by more than noise explains (in "
        f"{listed(note.units)}). Each drop is taken as an overhaul, and starts a new life."
    )


@sentence("wear")
def unconfirmed_overhauls(note: notes.UnconfirmedOverhauls) -> Notice:
    return Notice(
        f"{note.feature}: only the latest reading shows the overhaul of {listed(note.units)}. If there was "
        "none, that reading is wrong, and the remaining life too long.",
        warning=True,
    )


@sentence("wear")
def allowable_beyond_limit(note: notes.AllowableBeyondLimit) -> Notice:
    return Notice(
        f"{note.feature} starts near {number(note.start)}, so it would pass its limit, "
        f"{_as_entered(note.limit)}, before its allowable value, {_as_entered(note.allowable)}, which is "
        "ignored. Are the two swapped in [limits]?",
        warning=True,
    )


@sentence("wear")
def moves_away_from_limit(note: notes.MovesAwayFromLimit) -> Notice:
    return Notice(
        f"{note.feature} starts near {number(note.start)} and moves away from its limit, "
        f"{_as_entered(note.limit)}. Check the limit. If the units were already past it, add an allowable "
        "value to show which side is safe.",
        warning=True,
    )
