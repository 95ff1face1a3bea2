"""Sentences on the health index."""

from pandera.typing import DataFrame

from ..core.phrases import age, counted, estimate, listed, named_units
from ..schemas.config import Config
from ..schemas.health import FEWEST_READINGS, FEWEST_UNITS, HEALTH_INDEX, HealthFeatures, HealthSummary
from ..schemas.messages import Urgency
from ..schemas.notes import health as notes
from ..schemas.wear import RemainingLife
from .sentences import Claim, Finding, Notice, sentence
from .wear_readings import log_unused, out_of_date

# Where more than this share of the predictions is beyond the trial, the stated error needs a caveat.
_MANY_UNTESTED = 0.1


def _because(note: notes.NoIndex, config: Config) -> str:
    failed = counted(note.units, "failed unit")
    error, by_age = age(note.error, config.time_unit, 2), age(note.age_only_error, config.time_unit, 2)
    reasons: dict[notes.Obstacle, str] = {
        "name_taken": "a feature with a limit has the index's own name; rename that column",
        "no_ages": "the readings have no ages; give their ages, in the life table's unit",
        "few_failures": f"it takes {FEWEST_UNITS} units that failed at a known age after {FEWEST_READINGS} "
        f"readings or more, and the data has {note.units}",
        "no_shared_feature": "no feature is measured both in the failed units and in those in service",
        "no_trend": f"no feature moves the same way with age across the {failed}",
        "read_late": "the failed units were read too near their failures to test a prediction on",
        "no_gain": f"it predicted the {failed} no better than age alone, beyond chance "
        f"(a mean error of {error} against {by_age})",
    }
    return reasons[note.obstacle]


@sentence("health_index")
def no_lives_of_units_read(note: notes.NoLivesOfUnitsRead) -> Notice:
    return Notice("No health index was learnt: it needs a life table that names the units read.")


@sentence("health_index")
def no_index(note: notes.NoIndex, config: Config) -> Notice:
    return Notice(f"No health index was learnt, because {_because(note, config)}.")


@sentence("health_index")
def no_life_from_index(note: notes.NoIndex, config: Config) -> Finding | None:
    # With limits of their own, users have their remaining lives and miss nothing.
    if config.limits:
        return None
    return Finding(
        f"no remaining life from a health index, because {_because(note, config)}.", Urgency.NOTHING
    )


@sentence("health_index")
def unmatched_readings(note: notes.UnmatchedReadings) -> Notice:
    return Notice(
        f"The health index leaves out {counted(note.readings, 'reading')} with no age, from after the unit "
        "failed, or of a unit that is not in the life table exactly once."
    )


@sentence("health_index")
def failures_sampled(note: notes.FailuresSampled) -> Notice:
    return Notice(
        f"The health index is learnt from {note.used:,} of the {note.failed:,} failed units, spread evenly "
        "from the shortest life to the longest."
    )


@sentence("health_index")
def features_left_out(note: notes.FeaturesLeftOut) -> Notice:
    why = {"seldom_read": "seldom read in service", "hindsight": "the remaining life itself"}[note.why]
    return Notice(f"The health index leaves out {listed(note.features)}: {why}.")


@sentence("health_index")
def conditions_corrected(note: notes.ConditionsCorrected) -> Notice:
    lost = f" It leaves out {counted(note.unknown, 'reading')} under unknown conditions."
    return Notice(
        f"The health index corrects its features for {listed(note.conditions)}, taken for operating "
        f"conditions: they move the readings but do not follow age.{lost if note.unknown else ''}"
    )


@sentence("health_index")
def wild_values(note: notes.WildValues) -> Notice:
    return Notice(
        f"The health index leaves out {counted(note.values, 'value')} of {listed(note.features)} far outside "
        f"the range of the failed units. Check the readings of {listed(note.units)}.",
        warning=True,
    )


@sentence("health_index")
def replaced_since_read(note: notes.ReplacedSinceRead) -> Notice:
    return Notice(
        f"The health index gives no remaining life for {listed(note.units)}: it measures "
        f"{listed(note.parts)}, replaced after the latest reading."
    )


def _untied_part(note: notes.UntiedIndex) -> str:
    return "the rest of the health index" if note.partly else "the health index"


@sentence("health_index")
def untied_index(note: notes.UntiedIndex) -> Notice:
    advice = "A feature is tied to the part that its header names, as seal_leak is to seal."
    return log_unused(_untied_part(note), note.outdated, advice)


@sentence("health_index")
def units_unread(note: notes.UnitsUnread) -> Notice:
    return Notice(
        f"No health index for {counted(note.units, 'unit')} in service with no reading of its features that "
        "can be used."
    )


@sentence("health_index")
def beyond_tested(note: notes.BeyondTested) -> Notice:
    return Notice(
        f"For {listed(note.units)}, the health index predicts a longer life, or further ahead, than any it "
        "was tested on. Its measured error and coverage do not vouch for these.",
        warning=True,
    )


@sentence("health_index")
def unlike_failed_units(note: notes.UnlikeFailedUnits) -> Finding:
    return Finding(
        f"There is no remaining life for {counted(len(note.units), 'unit')} with readings unlike the failed "
        "units'. The cause may be a bad sensor, a new duty or a new fault.",
        Urgency.ACT,
        f"check {named_units(note.units)}",
    )


@sentence("health_index")
def index_predictions(
    summary: HealthSummary,
    features: DataFrame[HealthFeatures],
    remaining: DataFrame[RemainingLife],
    untested: notes.BeyondTested | None,
    untied: notes.UntiedIndex | None,
    config: Config,
) -> Finding:
    """How well the index predicts, and which units it puts nearest to failure."""
    unit = config.time_unit
    skill = (
        f"readings of {counted(len(features), 'feature')} tell the remaining life to within "
        f"{age(summary.error, unit, 2)} on average (age alone: {age(summary.age_only_error, unit, 2)}), "
        f"going by {counted(summary.units, 'failed unit')}."
    )
    rows = remaining[(remaining["feature"] == HEALTH_INDEX) & remaining["reason"].isna()]
    if rows.empty:
        return Finding(f"the {skill}", Urgency.KNOW)
    rows = rows.sort_values("remaining", kind="stable")
    first = rows.iloc[0]
    left = estimate(
        first["remaining"], first["lower"], first["upper"], unit, config.planning.prediction_level
    )
    text = f"{first['unit']} is nearest failure, with a remaining life of {left}. The {skill}"
    if untested and len(untested.units) / len(rows) > _MANY_UNTESTED:
        text += f" Expect larger errors for {counted(len(untested.units), 'unit')} beyond the lives tested."
    if untied:
        text += out_of_date(_untied_part(untied), untied.outdated)
    likely = list(rows.loc[rows["failure_probability"] >= 0.5, "unit"])
    horizon = config.planning.horizon
    within = "within the horizon" if horizon is None else f"within {age(horizon, unit)}"
    if not likely:
        none = "" if horizon is None else f" None of {counted(len(rows), 'unit')} is likely to fail {within}."
        return Finding(f"unit {text}{none}", Urgency.PLAN)
    verb = "is" if len(likely) == 1 else "are"
    return Finding(
        f"{len(likely):,} of {counted(len(rows), 'unit')} {verb} likely to fail {within}. Unit {text}",
        Urgency.ACT,
        f"inspect or service {named_units(likely)}",
        Claim(("soon due", HEALTH_INDEX), len(likely), told_by="unit"),
    )
