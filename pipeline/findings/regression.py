"""Sentences on how life depends on the conditions of service."""

import math

from ..core.phrases import (
    FEW_FAILURES,
    age,
    counted,
    estimate,
    listed,
    p_value,
    rests_on_few,
)
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes import regression as notes
from .sentences import Finding, Notice, sentence

_NAMES = {"weibull": "Weibull", "lognormal": "lognormal", "cox": "Cox"}
_MOST_EFFECTS = 5
_DOUBTS = {
    "one_shape": "the scatter of lives changes with the conditions, which may mean another way of failing",
    "straight_line": "life does not follow the stated relation over the whole range",
    "proportional_hazards": "the effects change with age",
}
_ASSUMED = {
    "one_shape": "one shape holds under all conditions",
    "straight_line": "life follows the relation",
    "proportional_hazards": "the hazards are proportional",
}


def _bounded(values: notes.Bounded, config: Config, unit: str | None = None) -> str:
    return estimate(*values, unit, 1 - config.alpha)


def _effect(name: str, relation: str, slope: notes.Bounded, config: Config) -> str:
    if slope[1] <= 0 <= slope[2]:
        return f"{name} has no clear effect on life"
    if relation == "arrhenius":
        way = "shortens" if slope[0] > 0 else "lengthens"
        return f"a higher {name} {way} life, with an activation energy of {_bounded(slope, config, 'eV')}"
    if relation == "power":
        return f"life goes as {name} to the power {_bounded(slope, config)}"
    if relation == "linear":
        way, sign = ("lengthens", 1) if slope[0] > 0 else ("shortens", -1)
        value, *ends = (sign * 100 * math.expm1(min(each, 700)) for each in slope)
        change = _bounded((value, min(ends), max(ends)), config, "percent")
        return f"each further unit of {name} {way} life by {change}"
    value, lower, upper = (math.exp(min(each, 700)) for each in slope)
    return f"{name} lasts {_bounded((value, lower, upper), config)} times as long as the base level"


def _wear(note: notes.Regressed) -> str:
    if note.model == "lognormal":
        return ""
    _, lower, upper = note.spread
    does = (
        "rises with age" if lower > 1 else "falls with age" if upper < 1 else "shows no clear trend with age"
    )
    return f" Under fixed conditions the failure rate {does}."


@sentence("regression")
def effects(note: notes.Regressed, config: Config) -> Finding:
    ranked = sorted(note.effects, key=lambda effect: effect[2][1] <= 0 <= effect[2][2])
    said = [_effect(*effect, config) for effect in ranked[:_MOST_EFFECTS]]
    if len(ranked) > _MOST_EFFECTS:
        said.append(f"{len(ranked) - _MOST_EFFECTS} more are not told here")
    text = f"{'; '.join(said) or 'the effects of the terms cannot be told apart'}.{_wear(note)}"
    clear = any(not lower <= 0 <= upper for _, _, (_, lower, upper) in ranked)
    if clear:
        text += " A single fit to all these lives mixes the conditions, and can hide wear-out."
    urgency = Urgency.PLAN if clear and note.failures >= FEW_FAILURES else Urgency.KNOW
    return Finding(text + rests_on_few(note.failures), urgency)


@sentence("regression")
def life_in_use(note: notes.Regressed, config: Config) -> Finding | Notice | None:
    if not config.regression.use:
        return Notice("For the life at the conditions of use, give each term's value in regression.use.")
    if not note.b10:
        return Notice("There is no life at the conditions of use: it rests on an effect that cannot be told.")
    use = listed(
        [f"{name} = {str(value).removesuffix('.0')}" for name, value in config.regression.use.items()]
    )
    text = f"at {use}, a tenth fail by {_bounded(note.b10, config, config.time_unit)}."
    if note.other_b10 < note.b10[1] or note.other_b10 > note.b10[2]:
        text += f" Another life model gives {age(note.other_b10, config.time_unit, 2)}."
    if note.beyond:
        text += (
            f" No life was seen at such a {listed(note.beyond)}, so this assumes that the relation holds "
            "there."
        )
    if note.doubts:
        text += f" Do not plan on it alone: {listed([_DOUBTS[name] for name in note.doubts])}."
    return Finding(text, Urgency.KNOW if note.doubts or note.failures < FEW_FAILURES else Urgency.PLAN)


@sentence("regression")
def assumptions_fail(note: notes.Regressed) -> Notice | None:
    if not note.doubts:
        return None
    return Notice(
        "The effects of the conditions are in doubt: "
        f"{listed([_DOUBTS[name] for name in note.doubts])}. "
        "Try it without the harshest conditions, or with each failure mode named.",
        warning=True,
    )


@sentence("regression")
def assumptions_unchecked(note: notes.Regressed) -> Notice | None:
    assumed = listed([_ASSUMED[name] for name in note.unchecked])
    return Notice(f"The failures are too few or too alike to check that {assumed}.") if assumed else None


@sentence("regression")
def hazards_not_proportional(note: notes.HazardsNotProportional) -> Notice:
    return Notice(
        f"The hazards are not proportional ({p_value(note.p_value)}): the terms' effects change with age, "
        "so Cox's coefficients are only averages over the ages seen."
    )


@sentence("regression")
def terms_untold(note: notes.TermsUntold) -> Notice:
    return Notice(
        f"These lives cannot tell the effect of {listed(note.terms)}. A term must vary, apart from the other "
        "terms, and a level and its base level must both have failures."
    )


@sentence("regression")
def not_regressed(note: notes.NotRegressed) -> Notice:
    why = {
        "few_failures": f"{counted(note.failures, 'failure')} cannot support these terms",
        "intervals": "failures are known only to intervals, so their order is not known",
        "no_peak": "the lives set no limit on some effect or on the shape, as when all the failures are at "
        "one extreme of a term. It needs failures under more conditions, or fewer terms",
    }[note.why]
    models = listed([_NAMES[model] for model in note.models]).replace(" and ", " or ")
    return Notice(f"There is no {models} regression: {why}.", warning=note.why == "no_peak")
