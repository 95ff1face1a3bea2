"""Sentences on the intensity, the reliability curve and the comparison of segments."""

from ..core.phrases import age, counted, number, whole
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes import life as notes
from .sentences import Claim, Finding, Notice, sentence

_CHECK_THE_UNIT = "Check that it is in the unit of age."


@sentence("intensity")
def width_unused(note: notes.WidthUnused) -> Notice:
    return Notice("intensity.width is not used: a counts table keeps its own intervals.")


@sentence("intensity")
def width_too_narrow(note: notes.WidthTooNarrow, config: Config) -> Notice:
    return Notice(
        f"intensity.width = {number(note.asked, 6)} would make more than {note.most:,} intervals, so "
        f"{age(note.used, config.time_unit)} is used. {_CHECK_THE_UNIT}",
        warning=True,
    )


@sentence("intensity")
def width_too_wide(note: notes.WidthTooWide, config: Config) -> Notice:
    return Notice(
        f"intensity.width = {number(note.asked, 6)} is far beyond the greatest age, so one interval of "
        f"{age(note.used, config.time_unit)} is used. {_CHECK_THE_UNIT}",
        warning=True,
    )


@sentence("intensity")
def no_ages(note: notes.NoAges) -> Notice:
    return Notice("There is no intensity by age: no life of known age is longer than 0.")


@sentence("intensity")
def failures_spread(note: notes.FailuresSpread) -> Notice:
    return Notice(
        f"The ages of {whole(note.shared)} of {counted(note.failures, 'failure')} are known only to a "
        "span of several intervals. Each is spread evenly over its span, which blurs the intensity "
        "and makes its bounds too narrow; the fits and the reliability curve do not do this.",
        warning=note.shared > note.failures / 5,
    )


@sentence("intensity")
def empty_intervals(note: notes.EmptyIntervals) -> Notice:
    return Notice(
        f"In {counted(note.intervals, 'interval')} of age no unit was under observation at the start "
        "(lambda_n is NULL) or for any length of time (the hazard is NULL)."
    )


@sentence("survival")
def failed_on_entry(note: notes.FailedOnEntry) -> Notice:
    return Notice(
        f"The reliability curve leaves out {counted(note.failures, 'failure')} at the very age "
        "at which observation began."
    )


@sentence("survival")
def turnbull_curve(note: notes.TurnbullCurve) -> Notice:
    if not note.converged:
        return Notice("There is no reliability curve: its estimate did not converge.", warning=True)
    return Notice(
        "Failures are known only to overlapping intervals, so the reliability curve is Turnbull's estimate. "
        "Its bounds are approximate, and it says nothing of where between two of its ages a drop happens."
    )


@sentence("survival")
def watched_late(note: notes.WatchedLate, config: Config) -> Notice:
    return Notice(
        f"No life was watched before {age(note.age, config.time_unit)}: the reliability curve is that "
        "of parts which had lasted so long."
    )


@sentence("survival")
def curve_broken(note: notes.CurveBroken, config: Config) -> Notice:
    return Notice(
        f"The reliability curve is left empty from {age(note.age, config.time_unit)}: every life then at "
        "risk failed before others came under observation, so it would fall to 0 although older "
        "parts are known to work. Use the failure rate by age, or a life model.",
        warning=True,
    )


@sentence("survival")
def unwatched_ages(note: notes.UnwatchedAges, config: Config) -> Notice:
    return Notice(
        f"No life was watched between {age(note.start, config.time_unit)} and "
        f"{age(note.end, config.time_unit)}. The reliability curve assumes that nothing fails "
        "at unwatched ages, so it may be too high after that.",
        warning=True,
    )


@sentence("log_rank")
def segments_not_compared(note: notes.SegmentsNotCompared) -> Notice:
    why = {
        "few_failures": f"only {counted(note.failures, 'failure')}",
        "overlapping": "the inspection intervals overlap, so the order of the failures is not known",
        "never_together": "no two were at risk at one age. Group more coarsely",
        "thin_segments": "most expect less than one failure. Group more coarsely",
    }[note.why]
    return Notice(f"The segments were not compared: {why}.")


@sentence("log_rank")
def segments_alike(note: notes.SegmentsAlike) -> Finding:
    return Finding(
        f"no clear difference between the {note.segments:,} segments.",
        Urgency.NOTHING,
        claim=Claim("segments alike", told_by="unit"),
    )


@sentence("log_rank")
def segments_differ(note: notes.SegmentsDiffer) -> Finding:
    return Finding(
        f"The segments differ, and {note.worst} stands out, with {counted(note.failures, 'failure')} where "
        f"the fleet's rate would give about {number(note.expected, 2)}.",
        Urgency.PLAN,
        "plan by segment",
        Claim("segments differ", note.worst, told_by="part"),
    )
