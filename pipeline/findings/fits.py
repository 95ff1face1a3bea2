"""Sentences on the life distributions. A finding tells how long parts last, and names no family."""

import math
from collections.abc import Iterable

from ..core.phrases import (
    age,
    counted,
    estimate,
    listed,
    number,
    outward,
    percent,
    rests_on_few,
    rough_percent,
    whole,
)
from ..schemas.config import Config
from ..schemas.fits import Fits
from ..schemas.messages import Urgency
from ..schemas.notes import fits as notes
from .sentences import Claim, Finding, Notice, sentence

# A B10 this many times the oldest age is stored, but not quoted as if it were known.
_BEYOND_TELLING = 10.0
_LIFE = "length of life"

_TRENDS = {
    "falls": " Early failures: the rate falls with age.",
    "steady": " Failures look random: the rate hardly changes with age.",
    "rises": " Parts are wearing: on the whole the rate rises with age.",
    "bathtub": " Early failures, then wear: the rate falls and then rises.",
    "unknown": " The data does not show whether the rate changes with age.",
}
_EARLY = " There are early failures: the rate falls at first."
_UNCONFIRMED = " The lives hint at wear, but a closer look does not confirm it."
_MISSES = {
    "too_few": "it takes at least 20 failures, at five ages or more",
    "no_bathtub": "the data does not show a hazard that clearly falls and then rises",
    "boundary": "the likelihood is highest at the very edge of the parameters' range",
    "unsettled": "the search found no single maximum of the likelihood",
    "degenerate": "one of its parts would rest on a handful of failures, or on a single age",
}
_NAMES = {
    "loglogistic": "log-logistic",
    "gompertz": "Gompertz",
    "weibull_3p": "three-parameter Weibull",
    "weibull_limited": "limited-population Weibull",
    "weibull_mixture": "mixture of two Weibulls",
    "delayed_wear": "delayed-wear model",
}
_OBSTACLES = {
    "no_exposure": "but no life was seen working, so the record cannot tell",
    "one_failure": "too few to tell",
    "one_age": "perhaps all at one age, so the record cannot tell",
    "no_maximum": "but no life model suits them, so the record cannot tell",
}
_LIMITS = {
    "no_exposure": "No life model is fitted: no life was seen working for any length of time, so "
    "nothing limits the failure rate. Add the survivors, or the age at which each part last worked.",
    "one_failure": "Only a constant failure rate is fitted: one failure cannot show how the rate changes "
    "with age.",
    "one_age": "Only a constant failure rate is fitted: every failure may have come at one age, with no "
    "survivor older, so nothing shows how lives vary. The data does not show that the rate is constant; do "
    "not plan on it.",
}


def _label(family: str) -> str:
    words = (word.title() if word in ("weibull", "rayleigh") else word for word in family.split("_"))
    return _NAMES.get(family) or " ".join(words)


def _labels(families: Iterable[str]) -> str:
    return listed([_label(family) for family in families], most=15)


@sentence("fits")
def best_fit(
    best: Fits,
    chosen: notes.FamilyChosen | None,
    poor: notes.PoorFit | None,
    trend: notes.RateTrend | None,
    verdict: notes.OnsetVerdict | None,
    dead: notes.FailedAtAgeZero | None,
    config: Config,
    structure: notes.Structure | None,
) -> Finding | None:
    if best.rank != 1 or chosen is None:
        return None
    failures = counted(chosen.failures, "failure")
    span = told = None
    if poor:
        advice = "" if best.b10 > chosen.oldest else " Go by the observed survival curve."
        text = f"the life model fits the {failures} badly, so no age is given by which 10% fail.{advice}"
    elif unknown := _why_no_b10(best, chosen, config):
        text = f"the {failures} cannot tell by what age 10% fail{unknown}."
    else:
        # The bounds are those of all the families that fit as well, since one alone claims too much.
        span = chosen.b10_lower, chosen.b10_upper
        beyond = ", beyond the oldest age seen" if best.b10 > chosen.oldest else ""
        text = f"10% fail by {estimate(best.b10, *span, config.time_unit, 1 - config.alpha)}{beyond}."
        text += rests_on_few(chosen.failures)
    if structure and not poor:
        text += _structure(structure, chosen, verdict, config)
        told = None if structure.family == "delayed_wear" else structure.family
    if trend:
        text += _meaning(best, trend, verdict)
    if dead:
        text += f" This leaves out {counted(dead.failures, 'failure')} at age 0."
    return Finding(text, Urgency.KNOW, claim=Claim(_LIFE, told, span))


def _why_no_b10(best: Fits, chosen: notes.FamilyChosen, config: Config) -> str:
    unit = config.time_unit
    if math.isnan(best.b10) and best.family == "weibull_limited":
        return ": fewer than that may ever fail"
    if best.b10 < chosen.youngest:
        return f": no life was watched before {age(chosen.youngest, unit)}"
    if math.isnan(best.b10) or (math.isnan(best.b10_lower) and math.isnan(best.b10_upper)):
        return ": they do not pin it down"
    if best.b10 > _BEYOND_TELLING * chosen.oldest:
        return f": far fewer fail by {age(chosen.oldest, unit)}, the oldest age seen"
    return ""


def _structure(
    note: notes.Structure, chosen: notes.FamilyChosen, verdict: notes.OnsetVerdict | None, config: Config
) -> str:
    unit, level = config.time_unit, 1 - config.alpha
    if note.family in ("weibull_3p", "delayed_wear"):
        when = estimate(note.value, note.lower, note.upper, unit, level)
        if note.family == "delayed_wear" and verdict:
            return "" if verdict.rises else _UNCONFIRMED
        if note.family == "delayed_wear":
            return f" Failures come at a steady rate until about {when}, when wear adds to them."
        if note.value < chosen.youngest:
            return f" Failures seem to start at about {when}, but no life was watched so young."
        return f" No failures are expected before about {when}; one that comes sooner suggests a new cause."
    lower, upper = (
        (0 if math.isnan(note.lower) else note.lower),
        (1 if math.isnan(note.upper) else note.upper),
    )
    share = f"{_share(note.value)} of parts ({percent(level)}: {_share(lower)} to {_share(upper)})"
    first = age(note.medians[0], unit, 2)
    if note.family == "weibull_limited":
        return (
            f" About {share} will ever fail this way, half of them by {first}. The rest show no sign of "
            f"failing by {age(chosen.oldest, unit)}, the oldest age seen; they may still wear out later."
        )
    return (
        f" There seem to be two kinds of part: about {share} typically last {first}, and the rest "
        f"{age(note.medians[1], unit, 2)}. Look for a batch, supplier or cause that sets them apart."
    )


def _share(fraction: float) -> str:
    return f"{number(100 * fraction, 2)}%"


def _meaning(best: Fits, trend: notes.RateTrend, verdict: notes.OnsetVerdict | None) -> str:
    """What the fit adds to the finding on wear-out, which has the last word on a rise."""
    damage = f" The pattern is typical of {best.suits.split(';')[0]}." if trend.telling else ""
    if verdict is None:
        return _TRENDS[trend.trend] + damage
    early = _EARLY if trend.trend in ("falls", "bathtub") else ""
    if verdict.rises == (trend.trend in ("rises", "bathtub")):
        return (_TRENDS["falls"] if trend.trend == "falls" else early) + damage
    return early if verdict.rises else early + _UNCONFIRMED


@sentence("fits")
def stated_shape(best: Fits, note: notes.ShapeStated | None, config: Config) -> Finding | None:
    if note is None:
        return None
    unit, level, span = config.time_unit, 1 - config.alpha, (best.b10_lower, best.b10_upper)
    text = f"with the stated shape of {number(note.shape)} and "
    if not note.failures:
        least = age(outward(best.b10_lower, math.inf, 2)[0], unit)
        text += f"no failures, it is {percent(level)} sure that 90% of parts last at least {least}."
    else:
        text += f"{counted(note.failures, 'failure')}, 10% fail by {estimate(best.b10, *span, unit, level)}."
    if note.contradicted:
        text += " The failures contradict that shape: remove it from the settings."
    elif (best.b10 if note.failures else best.b10_lower) > note.oldest:
        text += " That is beyond the oldest age seen, and rests on the shape."
    return Finding(text, Urgency.KNOW, claim=Claim(_LIFE, note.contradicted or None, span))


@sentence("fits")
def shape_taken_as_known(note: notes.ShapeStated) -> Notice:
    text = f"Only the shape stated under [fits], {number(note.shape)}, is fitted, and taken as exact."
    if not note.failures:
        text += (
            " With no failures, the estimate supposes that one is about to come, and so errs on the "
            "short side."
        )
    return Notice(text, warning=note.contradicted or not note.failures)


@sentence("fits")
def nothing_to_fit(note: notes.NothingToFit, dead: notes.FailedAtAgeZero | None, config: Config) -> Finding:
    if note.least_mean is None:
        text = "no life of known age was watched beyond age 0, so nothing can be said of life or wear-out."
    else:
        least = age(outward(note.least_mean, math.inf, 2)[0], config.time_unit)
        text = (
            f"no failures{' after age 0' if dead else ''}, so nothing can be said of wear-out. At a constant "
            f"failure rate, it is {percent(1 - config.alpha)} sure that the mean life is at least {least}."
        )
    return Finding(text, Urgency.NOTHING, claim=Claim(_LIFE))


@sentence("fits")
def why_no_rows(note: notes.NothingToFit, dead: notes.FailedAtAgeZero | None, config: Config) -> Notice:
    text = nothing_to_fit(note, dead, config).text
    return Notice(f"No life model is fitted: {text}")


@sentence("fits")
def no_family_chosen(note: notes.NoFamilyChosen) -> Finding:
    return Finding(
        f"{counted(note.failures, 'failure')}, {_OBSTACLES[note.why]} how long parts last.",
        Urgency.NOTHING,
        claim=Claim(_LIFE),
    )


@sentence("fits")
def why_no_family(note: notes.NoFamilyChosen) -> Notice | None:
    return Notice(_LIMITS[note.why], warning=True) if note.why in _LIMITS else None


@sentence("fits")
def failed_at_age_zero(note: notes.FailedAtAgeZero) -> Notice:
    return Notice(
        f"The fits leave out {counted(note.failures, 'failure')} at age 0, and describe parts that worked at "
        "first. For a failure found at a first inspection, give that age and the status 'left'.",
        warning=True,
    )


@sentence("fits")
def never_run(note: notes.NeverRun) -> Notice:
    return Notice(f"The fits leave out {counted(note.survivors, 'survivor')} of age 0, with no running time.")


@sentence("fits")
def gaps(note: notes.FitGaps) -> Notice:
    reasons = []
    for why, reason in _MISSES.items():
        if missed := [each.family for each in note.missed if each.why == why]:
            reasons.append(f"No {_labels(missed)} fit: {reason}.")
    if note.no_aicc:
        reasons.append(f"For the {_labels(note.no_aicc)}, there are too few lives for an AICc.")
    if note.no_life:
        reasons.append(
            f"For the {_labels(note.no_life)}, the mean, B10 or median is infinite or below age 0, and is "
            "left empty."
        )
    if note.failures_to_test:
        reasons.append(f"No test of fit is made with fewer than {note.failures_to_test} failures.")
    if note.untested:
        reasons.append(f"For the {_labels(note.untested)}, failures lie at too few ages for a test of fit.")
    if note.unbounded:
        families = _labels(sorted(note.unbounded, key=_label))
        reasons.append(f"For the {families}, an interval's end was not found or is out of range.")
    return Notice(" ".join(reasons))


@sentence("fits")
def shapes_rest_on_survivors(note: notes.ShapesRestOnSurvivors) -> Notice:
    return Notice("Every failure came at one age, so the shapes rest on the survivors alone.", warning=True)


@sentence("fits")
def few_to_choose_by(note: notes.FewToChooseBy) -> Notice:
    return Notice(
        f"Only {counted(note.failures, 'failure')}: too few to choose a life model, and the "
        "intervals are approximate.",
        warning=True,
    )


@sentence("fits")
def b10_not_watched(note: notes.B10NotWatched, config: Config) -> Notice:
    return Notice(
        f"No life was watched before {age(note.youngest, config.time_unit)}, and the best fit has over 10% "
        "failing by then. Its lives are guesses; the failure rate beyond that age is not affected.",
        warning=True,
    )


@sentence("fits")
def normal_ranked_last(note: notes.NormalRankedLast) -> Notice:
    share = rough_percent(note.below_zero)
    return Notice(f"The normal has the lowest AICc but is ranked last: {share} of it is below 0.")


@sentence("fits")
def normal_reaches_below_zero(note: notes.NormalReachesBelowZero) -> Notice:
    share = rough_percent(note.below_zero)
    return Notice(f"The best life model puts {share} of lives below age 0, where none can be.", True)


@sentence("fits")
def far_outside_data(note: notes.FarOutsideData, config: Config) -> Notice:
    return Notice(
        f"The {listed(note.figures)} life of the best fit {'lies' if len(note.figures) == 1 else 'lie'} far "
        f"outside the data, which ends at {age(note.oldest, config.time_unit)}. So far out, a figure "
        "reflects the model more than the fleet.",
        warning=True,
    )


@sentence("fits")
def poor_fit(note: notes.PoorFit, config: Config) -> Notice:
    start = f"from {number(note.start)}" if note.start else "up"
    gap = (
        f"{start} to {age(note.end, config.time_unit)} it expects {counted(note.expected, 'failure')} "
        f"where there were {whole(note.observed)}"
    )
    # An error has no size as a share of no failures.
    if note.observed >= 0.5:
        off = note.expected / note.observed - 1
        gap += f", so it is {whole(100 * abs(off))}% too {'high' if off > 0 else 'low'} there"
    return Notice(
        f"The best-ranked life model fits badly: {gap}. Its intervals do not allow for that, and figures "
        "drawn from it may be as far out. "
        + ("Another model passes the test of fit. " if note.another_passes else "")
        + "Check whether modes or batches are mixed.",
        warning=True,
    )
