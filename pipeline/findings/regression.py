"""Sentences on how life depends on the conditions of service."""

import math

from ..core.phrases import FEW_FAILURES, age, counted, listed, number, p_value, percent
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
    value, lower, upper = values
    return f"{age(value, unit)} ({percent(1 - config.alpha)}: {number(lower)} to {number(upper)})"


def _effect(name: str, relation: str, slope: notes.Bounded, config: Config) -> str:
    if slope[1] <= 0 <= slope[2]:
        return f"{name} has no clear effect on life"
    if relation == "arrhenius":
        way = "shortens" if slope[0] > 0 else "lengthens"
        return f"a higher {name} {way} life, with an activation energy of {_bounded(slope, config, 'eV')}"
    if relation == "power":
        return f"life goes as {name} to the power {_bounded(slope, config)}"
    if relation == "linear":
        return f"ln life changes by {_bounded(slope, config)} for each unit of {name}"
    value, lower, upper = (math.exp(min(each, 700)) for each in slope)
    return f"{name} lasts {_bounded((value, lower, upper), config)} times as long as the base level"


def _wear(note: notes.Regressed, config: Config) -> str:
    spread = _bounded(note.spread, config)
    if note.model == "lognormal":
        return f"Under fixed conditions life is lognormal, with a sigma of {spread}."
    _, lower, upper = note.spread
    does = (
        "rises with age" if lower > 1 else "falls with age" if upper < 1 else "shows no clear trend with age"
    )
    return f"Under fixed conditions the hazard {does}: the Weibull shape is {spread}."


@sentence("regression")
def effects(note: notes.Regressed, config: Config) -> Finding:
    ranked = sorted(note.effects, key=lambda effect: effect[2][1] <= 0 <= effect[2][2])
    said = [_effect(*effect, config) for effect in ranked[:_MOST_EFFECTS]]
    if len(ranked) > _MOST_EFFECTS:
        said.append(f"the table regression has {len(ranked) - _MOST_EFFECTS} more")
    text = f"{'; '.join(said) or 'the effects of the terms cannot be told apart'}. {_wear(note, config)}"
    clear = any(not lower <= 0 <= upper for _, _, (_, lower, upper) in ranked)
    if clear:
        text += " A single fit to all these lives mixes the conditions, and can hide wear-out."
    if note.failures < FEW_FAILURES:
        text += f" This rests on only {counted(note.failures, 'failure')}."
    return Finding(text, Urgency.PLAN if clear and note.failures >= FEW_FAILURES else Urgency.KNOW)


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
        other = "lognormal" if note.model == "weibull" else "Weibull"
        text += (
            f" That is by the {_NAMES[note.model]}; the {other} gives "
            f"{age(note.other_b10, config.time_unit)}."
        )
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
        f"The {_NAMES[note.model]} regression is in doubt: "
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
