"""The notices and findings of the fits."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...core.phrases import FEW_FAILURES, age, counted, listed, number, p_value, percent
from ...schemas.config import Config
from ...schemas.results import Results, Urgency
from ..samples import Samples
from .families import FAMILIES
from .fitted import BatchFits
from .goodness import FEWEST_FAILURES, Goodness, Misfit
from .newton import Outcome
from .support import Support, support_of

# Families this close in AICc are not told apart by the data.
_AS_GOOD = 2.0
# An age this many times the oldest seen is far outside the data.
_FAR = 2.0
# A B10 this many times the oldest age is stored, but not quoted as if it were known.
_BEYOND_TELLING = 10.0

# A Weibull shape known to lie within this factor of 1 is a failure rate that hardly changes.
_STEADY = 4 / 3

_EARLY = "Early failures: the rate falls with age"
_RANDOM = "Failures look random: the rate hardly changes with age"
_WEARING = "Parts are wearing: on the whole the rate rises with age"
_BATHTUB = "Early failures, then wear: the rate falls and then rises"

_LIMITS = {
    Support.NO_EXPOSURE: "No distribution is fitted: no life was seen working for any length of time, so "
    "nothing limits the failure rate. Add the survivors, or the age at which each part last worked.",
    Support.ONE_FAILURE: "Only a constant failure rate (the exponential) is fitted: one failure cannot show "
    "how the rate changes with age.",
    Support.ONE_AGE: "Only a constant failure rate (the exponential) is fitted: every failure may have "
    "come at one age, with no survivor older, so the likelihood of a family with a free spread has no "
    "single maximum. The data does not show that the rate is constant; do not plan on it.",
}
_MISSES = {
    Outcome.TOO_FEW: "it takes at least 20 failures, at five ages or more",
    Outcome.NO_BATHTUB: "the data does not show a hazard that clearly falls and then rises",
    Outcome.BOUNDARY: "the likelihood is highest at the very edge of the parameters' range",
    Outcome.UNSETTLED: "the search found no single maximum of the likelihood",
}


def describe(
    samples: Samples,
    fits: BatchFits,
    goodness: Goodness,
    rows: pd.DataFrame,
    parameters: pd.DataFrame,
    config: Config,
    results: Results,
) -> None:
    """Give each sample that is not repairable its notices and one finding."""
    evidence = fits.families["exponential"].evidence
    support = support_of(evidence)
    by_sample, unbounded = defaultdict(list), defaultdict(set)
    for row in rows.drop(columns=["segment", "mode", "suits"]).itertuples():
        by_sample[row.sample].append(row)
    weibull = parameters[(parameters["family"] == "weibull") & (parameters["parameter"] == "shape")]
    shapes = {row.sample: row for row in weibull.itertuples()}
    for table, ends in ((rows, ["b10_lower", "b10_upper"]), (parameters, ["lower", "upper"])):
        lacking = np.isnan(table[ends].to_numpy(dtype=float)).any(axis=1)
        for sample, family in zip(
            *(table[name][lacking].tolist() for name in ("sample", "family")), strict=True
        ):
            unbounded[sample].add(FAMILIES[family].label)
    at_zero = samples.count * (samples.time == 0)
    dead, unused = samples.total(at_zero * samples.failed), samples.total(at_zero * ~samples.failed)
    exposure, oldest = evidence.exposure() * evidence.reference, samples.oldest
    one_age = evidence.exact.sizes + evidence.by.sizes == 1
    below_zero = fits.families["normal"].model().unreliability(0)
    names = samples.names()

    for i in np.flatnonzero(~samples.keys["repairable"].to_numpy(dtype=bool)).tolist():
        own, failures, seen = by_sample[i], evidence.failures[i], (evidence.youngest[i], oldest[i])
        notes = [*_age_zero(dead[i], unused[i]), *_gaps(fits, i, own, sorted(unbounded[i]), failures)]
        if support[i] == Support.NO_FAILURES:
            finding = _no_failures(exposure[i], dead[i] > 0, config)
            notes.append((finding[0].upper() + finding[1:], False))
        elif support[i] != Support.FULL:
            notes.append((_LIMITS[Support(support[i])], True))
        elif one_age[i]:
            notes.append(("Every failure came at one age, so the shapes rest on the survivors alone.", True))
        elif failures < FEW_FAILURES:
            thin = "too few to choose between the families, and the intervals are approximate"
            notes.append((f"Only {counted(failures, 'failure')}: {thin}.", True))
        if own:
            notes.extend(_doubts(own, seen, below_zero[i], config.time_unit))
        if goodness.poor[i]:
            notes.append((_misfit(own[0], goodness.misfits[i], config.time_unit), True))
        if support[i] == Support.FULL and own:
            if goodness.poor[i]:
                finding = _poor_fit(own, goodness.misfits[i], failures, oldest[i], config)
            else:
                finding = _best_fit(own, failures, seen, config)
                finding += "" if one_age[i] else _meaning(own, shapes.get(i), failures)
            if dead[i]:
                finding += f" This leaves out {counted(dead[i], 'failure')} at age 0."
        elif support[i] != Support.NO_FAILURES:
            finding = f"{counted(failures, 'failure')}, {_why_not(Support(support[i]))}."
        for message, warning in notes:
            results.notice(message, *names[i], warning=warning)
        useful = support[i] == Support.FULL and own
        results.finding(finding, Urgency.KNOW if useful else Urgency.NOTHING, *names[i])


def _why_not(support: Support) -> str:
    return {
        Support.NO_EXPOSURE: "but no life seen working, so no life distribution",
        Support.ONE_FAILURE: "too few to choose a life distribution",
        Support.ONE_AGE: "perhaps all at one age, so no life distribution can be chosen",
        Support.FULL: "but no family's likelihood has a maximum",
    }[support]


def _no_failures(exposure: float, some_at_zero: bool, config: Config) -> str:
    if exposure <= 0:
        return "no life of known age was watched beyond age 0, so no life distribution is fitted."
    least = age(exposure / -math.log(config.alpha), config.time_unit)
    return (
        f"no failures{' after age 0' if some_at_zero else ''}, so no life distribution is fitted. "
        f"At a constant failure rate, the mean life is at least {least} "
        f"({percent(1 - config.alpha)} confidence, one-sided)."
    )


def _age_zero(dead: float, unused: float) -> Iterator[tuple[str, bool]]:
    if dead:
        yield (
            f"The fits leave out {counted(dead, 'failure')} at age 0, and describe parts that worked at "
            "first. For a failure found at a first inspection, give that age and the status 'left'.",
            True,
        )
    if unused:
        yield f"The fits leave out {counted(unused, 'survivor')} of age 0, with no running time.", False


def _gaps(
    fits: BatchFits, sample: int, own: list[Any], unbounded: list[str], failures: float
) -> Iterator[tuple[str, bool]]:
    """One notice with the reason for each missing row and NULL."""
    reasons = []
    outcomes = {fit.family.label: int(fit.outcome[sample]) for fit in fits.families.values()}
    for outcome, reason in _MISSES.items():
        if missed := [label for label, own_outcome in outcomes.items() if own_outcome == outcome]:
            reasons.append(f"No {listed(missed, most=9)} fit: {reason}.")
    for columns, reason in (
        (("aicc",), "there are too few lives for an AICc"),
        (("mean", "b10", "b50"), "the mean, B10 or median is infinite or below age 0, and is left empty"),
    ):
        if empty := [row for row in own if any(math.isnan(getattr(row, name)) for name in columns)]:
            reasons.append(f"For the {_labels(empty)}, {reason}.")
    if own and failures < FEWEST_FAILURES:
        reasons.append(f"No test of fit is made with fewer than {FEWEST_FAILURES} failures.")
    elif untested := [row for row in own if math.isnan(row.gof_p)]:
        reasons.append(f"For the {_labels(untested)}, failures lie at too few ages for a test of fit.")
    if unbounded:
        reasons.append(
            f"For the {listed(unbounded, most=9)}, an interval's end was not found or is out of range."
        )
    if reasons:
        yield " ".join(reasons), False


def _doubts(
    own: list[Any], seen: tuple[float, float], below_zero: float, unit: str | None
) -> Iterator[tuple[str, bool]]:
    best, (youngest, oldest) = own[0], seen
    if best.b10 < youngest:
        yield (
            f"No life was watched before {age(youngest, unit)}, and the best fit has over 10% failing by "
            "then. Its B10, median and mean are guesses; the hazard beyond that age is not affected.",
            True,
        )
    if own[-1].family == "normal" and own[-1].aicc < best.aicc:
        yield f"The normal has the lowest AICc but is ranked last: {below_zero:.0%} of it is below 0.", False
    ages = {
        "mean": math.inf if math.isnan(best.mean) and best.b50 > oldest else best.mean,
        "median": best.b50,
    }
    if far := [name for name, value in ages.items() if value > _FAR * oldest]:
        yield (
            f"The {listed(far)} life of the best fit {'lies' if len(far) == 1 else 'lie'} far outside the "
            f"data, which ends at {age(oldest, unit)}. So far out, a figure reflects the family more than "
            "the fleet.",
            True,
        )
    if best.family == "normal" and below_zero > 0.01:
        yield (
            f"The best fit, the normal, puts {below_zero:.0%} of lives below age 0, where none can be.",
            True,
        )


def _best_fit(own: list[Any], failures: float, seen: tuple[float, float], config: Config) -> str:
    best, unit, (youngest, oldest) = own[0], config.time_unit, seen
    text = f"the {_labels([best])} fits the {counted(failures, 'failure')} best"
    if math.isnan(best.b10):
        return f"{text}, but gives no usable B10."
    if best.b10 < youngest:
        return f"{text}. No life was watched before {age(youngest, unit)}, so B10 is unknown."
    if math.isnan(best.b10_lower) and math.isnan(best.b10_upper):
        return f"{text}, but the data does not pin B10 down."
    if best.b10 > _BEYOND_TELLING * oldest:
        return f"{text}. Far fewer than 10% fail by {age(oldest, unit)}, the oldest age seen: B10 is unknown."
    span, wider = _span([best]), _span([best, *_rivals(own)])
    text += f": 10% fail by {age(best.b10, unit)} ({percent(1 - config.alpha)}: {span}"
    text += ")" if wider == span else f"; {wider} over the families that fit as well)"
    text += ", beyond the oldest age seen." if best.b10 > oldest else "."
    if failures < FEW_FAILURES:
        text += " With so few failures this is only a rough guide."
    return text


def _rivals(own: list[Any]) -> list[Any]:
    return [row for row in own[1:] if not row.aicc > own[0].aicc + _AS_GOOD]


def _meaning(own: list[Any], shape: Any, failures: float) -> str:
    """How the failure rate moves with age and what damage that suggests, as far as the data shows."""
    best, clear = own[0], not _rivals(own)
    if failures < FEW_FAILURES:
        return ""
    if best.family == "bathtub":
        return f" {_BATHTUB}." if clear else ""
    if shape is None:
        return ""
    if shape.lower > 1:
        trend = _WEARING
    elif shape.upper < 1:
        trend = _EARLY
    elif shape.lower > 1 / _STEADY and shape.upper < _STEADY:
        # A rate that rises and falls again also has a Weibull shape near 1.
        constant = [row for row in (best, *_rivals(own)) if row.family == "exponential"]
        if not constant:
            return ""
        trend = _RANDOM
    else:
        return " The data does not show whether the rate changes with age."
    text = f" {trend} (Weibull shape {number(shape.value, 3 if abs(shape.value - 1) < 0.1 else 2)})."
    # Every family but the exponential stands for some kind of wear, and must stand out to name it.
    telling = trend == _RANDOM if best.family == "exponential" else trend == _WEARING and clear
    if telling and not math.isnan(best.gof_p):
        text += f" This family is typical of {FAMILIES[best.family].suits.split(';')[0]}."
    return text


def _poor_fit(own: list[Any], misfit: Misfit, failures: float, oldest: float, config: Config) -> str:
    passing = any(row.gof_p >= config.alpha for row in own)
    advice = "B10 is unknown" if own[0].b10 > oldest else "Trust the survival curve over the fit"
    who = "the best-ranked family" if passing else "even the best family"
    return (
        f"{who}, the {_labels(own[:1])}, fits the {counted(failures, 'failure')} badly: "
        f"{_gap(misfit, config.time_unit)}. {advice}."
    )


def _misfit(best: Any, misfit: Misfit, unit: str | None) -> str:
    p = p_value(best.gof_p)
    off = misfit.expected / misfit.observed - 1
    return (
        f"The best fit, the {_labels([best])}, fails the test of fit ({p}): {_gap(misfit, unit)}, so it is "
        f"{abs(off):.0%} too {'high' if off > 0 else 'low'} there. Its intervals do not allow for that, and "
        "figures drawn from it may be as far out. Check whether modes or batches are mixed."
    )


def _gap(misfit: Misfit, unit: str | None) -> str:
    start = f"from {number(misfit.start)}" if misfit.start else "up"
    return (
        f"{start} to {age(misfit.end, unit)} it expects {counted(misfit.expected, 'failure')} "
        f"where there were {misfit.observed:,.0f}"
    )


def _span(rows: list[Any]) -> str:
    """The range that covers these fits' intervals for B10."""
    lows, highs = [row.b10_lower for row in rows], [row.b10_upper for row in rows]
    low = 0.0 if any(map(math.isnan, lows)) else min(lows)
    return (
        f"{number(low)} or more" if any(map(math.isnan, highs)) else f"{number(low)} to {number(max(highs))}"
    )


def _labels(rows: list[Any]) -> str:
    return listed([FAMILIES[row.family].label for row in rows], most=9)
