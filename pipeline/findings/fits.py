"""Sentences on the life distributions. Each sample that was fitted, or could not be, gets one finding."""

import math
from collections.abc import Iterable

from ..core.phrases import FEW_FAILURES, age, counted, listed, number, p_value, percent, rough_percent, whole
from ..schemas.config import Config
from ..schemas.fits import Fits
from ..schemas.messages import Urgency
from ..schemas.notes import fits as notes
from .sentences import Finding, Notice, sentence

# A B10 this many times the oldest age is stored, but not quoted as if it were known.
_BEYOND_TELLING = 10.0

_TRENDS = {
    "falls": "Early failures: the rate falls with age",
    "steady": "Failures look random: the rate hardly changes with age",
    "rises": "Parts are wearing: on the whole the rate rises with age",
}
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
    "no_exposure": "but no life seen working, so no life distribution",
    "one_failure": "too few to choose a life distribution",
    "one_age": "perhaps all at one age, so no life distribution can be chosen",
    "no_maximum": "but no family's likelihood has a maximum",
}
_LIMITS = {
    "no_exposure": "No distribution is fitted: no life was seen working for any length of time, so "
    "nothing limits the failure rate. Add the survivors, or the age at which each part last worked.",
    "one_failure": "Only a constant failure rate (the exponential) is fitted: one failure cannot show "
    "how the rate changes with age.",
    "one_age": "Only a constant failure rate (the exponential) is fitted: every failure may have "
    "come at one age, with no survivor older, so the likelihood of a family with a free spread has no "
    "single maximum. The data does not show that the rate is constant; do not plan on it.",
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
    text = _fits_badly(best, chosen, poor, config) if poor else _fits_best(best, chosen, config)
    if structure and not poor:
        text += _structure(structure, chosen, config)
        if structure.family == "delayed_wear" and verdict and not verdict.rises:
            text += " The test for wear-out does not confirm the wear."
    if trend:
        text += _against_the_test(trend) if _disagree(trend, verdict) else _meaning(best, trend)
    if dead:
        text += f" This leaves out {counted(dead.failures, 'failure')} at age 0."
    return Finding(text, Urgency.KNOW)


def _fits_best(best: Fits, chosen: notes.FamilyChosen, config: Config) -> str:
    unit, youngest, oldest = config.time_unit, chosen.youngest, chosen.oldest
    text = f"the {_label(best.family)} fits the {counted(chosen.failures, 'failure')} best"
    if math.isnan(best.b10) and best.family == "weibull_limited":
        return f"{text}."
    if math.isnan(best.b10):
        return f"{text}, but gives no usable B10."
    if best.b10 < youngest:
        return f"{text}. No life was watched before {age(youngest, unit)}, so B10 is unknown."
    if math.isnan(best.b10_lower) and math.isnan(best.b10_upper):
        return f"{text}, but the data does not pin B10 down."
    if best.b10 > _BEYOND_TELLING * oldest:
        return f"{text}. Far fewer than 10% fail by {age(oldest, unit)}, the oldest age seen: B10 is unknown."
    span, wider = _span(best.b10_lower, best.b10_upper), _span(chosen.b10_lower, chosen.b10_upper)
    text += f": 10% fail by {age(best.b10, unit)} ({percent(1 - config.alpha)}: {span}"
    text += ")" if wider == span else f"; {wider} over the families that fit as well)"
    text += ", beyond the oldest age seen." if best.b10 > oldest else "."
    if chosen.failures < FEW_FAILURES:
        text += " With so few failures this is only a rough guide."
    return text


def _structure(note: notes.Structure, chosen: notes.FamilyChosen, config: Config) -> str:
    unit, level = config.time_unit, percent(1 - config.alpha)
    if note.family in ("weibull_3p", "delayed_wear"):
        when = age(note.value, unit)
        if not (math.isnan(note.lower) or math.isnan(note.upper)):
            when += f" ({level}: {_span(note.lower, note.upper)})"
        if note.family == "delayed_wear":
            return (
                f" Failures come at a steady rate until about {when}, when wear adds to them. Replacing a "
                "younger part gains nothing."
            )
        if note.value < chosen.youngest:
            return f" It has no failures before about {when}, but no life was watched so young."
        return f" No failures are expected before about {when}; one that comes sooner suggests a new cause."
    lower, upper = (
        (0 if math.isnan(note.lower) else note.lower),
        (1 if math.isnan(note.upper) else note.upper),
    )
    share = f"{_share(note.value)} of parts ({level}: {_share(lower)} to {_share(upper)})"
    first = age(note.medians[0], unit)
    if note.family == "weibull_limited":
        return (
            f" About {share} will ever fail this way, half of them by {first}. The rest show no sign of "
            f"failing by {age(chosen.oldest, unit)}, the oldest age seen; they may still wear out later."
        )
    return (
        f" There seem to be two kinds of part: about {share} typically last {first}, and the rest "
        f"{age(note.medians[1], unit)}. Look for a batch, supplier or cause that sets them apart."
    )


def _share(fraction: float) -> str:
    return f"{number(100 * fraction, 2)}%"


@sentence("fits")
def stated_shape(best: Fits, note: notes.ShapeStated | None, config: Config) -> Finding | None:
    if note is None:
        return None
    unit, level = config.time_unit, percent(1 - config.alpha)
    text = f"with the stated Weibull shape of {number(note.shape)} and "
    if not note.failures:
        text += f"no failures, 90% of parts last at least {age(best.b10_lower, unit)} ({level}, one-sided)."
    else:
        text += (
            f"{counted(note.failures, 'failure')}, 10% fail by {age(best.b10, unit)} "
            f"({level}: {_span(best.b10_lower, best.b10_upper)})."
        )
    if note.contradicted:
        text += f" The failures contradict that shape ({p_value(best.gof_p)}): remove it from [fits] shape."
    elif (best.b10 if note.failures else best.b10_lower) > note.oldest:
        text += " That is beyond the oldest age seen, and rests on the shape."
    return Finding(text, Urgency.KNOW)


@sentence("fits")
def shape_taken_as_known(note: notes.ShapeStated) -> Notice:
    text = (
        f"Only a Weibull of the stated shape, {number(note.shape)}, is fitted; its intervals take that as "
        "exact."
    )
    if not note.failures:
        text += (
            " With no failures, the estimate supposes that one is about to come, and so errs on the "
            "short side."
        )
    return Notice(text, warning=note.contradicted or not note.failures)


def _span(lower: float, upper: float) -> str:
    start = number(0 if math.isnan(lower) else lower)
    return f"{start} or more" if math.isnan(upper) else f"{start} to {number(upper)}"


def _fits_badly(best: Fits, chosen: notes.FamilyChosen, poor: notes.PoorFit, config: Config) -> str:
    advice = "B10 is unknown" if best.b10 > chosen.oldest else "Trust the survival curve over the fit"
    who = "the best-ranked family" if poor.another_passes else "even the best family"
    return (
        f"{who}, the {_label(best.family)}, fits the {counted(chosen.failures, 'failure')} badly: "
        f"{_gap(poor, config.time_unit)}. {advice}."
    )


def _gap(poor: notes.PoorFit, unit: str | None) -> str:
    start = f"from {number(poor.start)}" if poor.start else "up"
    return (
        f"{start} to {age(poor.end, unit)} it expects {counted(poor.expected, 'failure')} "
        f"where there were {whole(poor.observed)}"
    )


def _shape(trend: notes.RateTrend) -> str:
    return number(trend.shape, 3 if abs(trend.shape - 1) < 0.1 else 2)


def _meaning(best: Fits, trend: notes.RateTrend) -> str:
    if trend.trend == "bathtub":
        return " Early failures, then wear: the rate falls and then rises."
    if trend.trend == "unknown":
        return " The data does not show whether the rate changes with age."
    damage = f" This family is typical of {best.suits.split(';')[0]}." if trend.telling else ""
    return f" {_TRENDS[trend.trend]} (Weibull shape {_shape(trend)}).{damage}"


def _disagree(trend: notes.RateTrend, verdict: notes.OnsetVerdict | None) -> bool:
    return verdict is not None and verdict.rises != (trend.trend in ("rises", "bathtub"))


def _against_the_test(trend: notes.RateTrend) -> str:
    """What the fit suggests, where the test for wear-out has found otherwise."""
    if trend.trend == "unknown":
        return ""
    if trend.trend == "bathtub":
        return (
            " It suggests early failures and then wear, but the test for wear-out does not confirm the wear."
        )
    shape = f" The Weibull shape, {_shape(trend)}, suggests"
    if trend.trend == "rises":
        return f"{shape} wear, but the test for wear-out does not confirm it."
    overall = "early failures" if trend.trend == "falls" else "little change in the rate overall"
    return f"{shape} {overall}, but the test for wear-out finds a rise at some ages."


@sentence("fits")
def nothing_to_fit(note: notes.NothingToFit, dead: notes.FailedAtAgeZero | None, config: Config) -> Finding:
    if note.least_mean is None:
        text = "no life of known age was watched beyond age 0, so no life distribution is fitted."
    else:
        text = (
            f"no failures{' after age 0' if dead else ''}, so no life distribution is fitted. At a constant "
            f"failure rate, the mean life is at least {age(note.least_mean, config.time_unit)} "
            f"({percent(1 - config.alpha)} confidence, one-sided)."
        )
    return Finding(text, Urgency.NOTHING)


@sentence("fits")
def why_no_rows(note: notes.NothingToFit, dead: notes.FailedAtAgeZero | None, config: Config) -> Notice:
    text = nothing_to_fit(note, dead, config).text
    return Notice(text[0].upper() + text[1:])


@sentence("fits")
def no_family_chosen(note: notes.NoFamilyChosen) -> Finding:
    return Finding(f"{counted(note.failures, 'failure')}, {_OBSTACLES[note.why]}.", Urgency.NOTHING)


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
        f"Only {counted(note.failures, 'failure')}: too few to choose between the families, and the "
        "intervals are approximate.",
        warning=True,
    )


@sentence("fits")
def b10_not_watched(note: notes.B10NotWatched, config: Config) -> Notice:
    return Notice(
        f"No life was watched before {age(note.youngest, config.time_unit)}, and the best fit has over 10% "
        "failing by then. Its B10, median and mean are guesses; the hazard beyond that age is not affected.",
        warning=True,
    )


@sentence("fits")
def normal_ranked_last(note: notes.NormalRankedLast) -> Notice:
    share = rough_percent(note.below_zero)
    return Notice(f"The normal has the lowest AICc but is ranked last: {share} of it is below 0.")


@sentence("fits")
def normal_reaches_below_zero(note: notes.NormalReachesBelowZero) -> Notice:
    share = rough_percent(note.below_zero)
    return Notice(f"The best fit, the normal, puts {share} of lives below age 0, where none can be.", True)


@sentence("fits")
def far_outside_data(note: notes.FarOutsideData, config: Config) -> Notice:
    return Notice(
        f"The {listed(note.figures)} life of the best fit {'lies' if len(note.figures) == 1 else 'lie'} far "
        f"outside the data, which ends at {age(note.oldest, config.time_unit)}. So far out, a figure "
        "reflects the family more than the fleet.",
        warning=True,
    )


@sentence("fits")
def poor_fit(note: notes.PoorFit, config: Config) -> Notice:
    gap = _gap(note, config.time_unit)
    # An error has no size as a share of no failures.
    if note.observed >= 0.5:
        off = note.expected / note.observed - 1
        gap += f", so it is {whole(100 * abs(off))}% too {'high' if off > 0 else 'low'} there"
    return Notice(
        f"The best fit, the {_label(note.family)}, fails the test of fit ({p_value(note.p)}): {gap}. Its "
        "intervals do not allow for that, and figures drawn from it may be as far out. Check whether modes "
        "or batches are mixed.",
        warning=True,
    )
