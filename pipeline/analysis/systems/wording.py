"""What is said about a system."""

import math
from collections.abc import Mapping

from ...core.arrays import Floats
from ...core.phrases import age, counted, listed, number
from ...schemas.results import Results, Urgency
from ...schemas.structure import System
from .causes import AT_START, OTHERS, Causes

_WORTH_NAMING = 0.001


def _chance(probability: float) -> str:
    """2.41%, or 3.2e-07; never rounded up to a certainty."""
    if 0.9995 <= probability < 1:
        return "over 99.9%"
    return f"{number(100 * probability)}%" if probability >= 1e-4 or probability == 0 else number(probability)


def say(system: System, message: str, results: Results, *, warning: bool = False) -> None:
    """A notice that reads on after the system's name."""
    results.notice(f"System {system.name} {message}", warning=warning)


def explain_start(
    system: System, failed: Mapping[str, float], unreliability: float, results: Results
) -> None:
    """State what counts as failed at time 0."""
    normal = {name: p for name, p in failed.items() if system.events[name].family == "normal" and p > 0}
    if normal:
        worst = max(normal, key=normal.__getitem__)
        say(
            system,
            f"has normal lives that reach below time 0 (most of all {worst}: {_chance(normal[worst])} of "
            "it). That part counts as failed from the start; truncated_normal has no such part.",
            results,
            warning=normal[worst] > 0.01,
        )
    fixed = [name for name in failed if system.events[name].family is None and 0 < failed[name] < 1]
    if fixed:
        down = f" The chance that the system is down from the start is {_chance(unreliability)}."
        say(
            system,
            f"mixes lives with fixed probabilities ({listed(sorted(fixed))}). Each of those has either "
            f"failed at time 0 or never fails.{down if unreliability else ''}",
            results,
        )


def explain_mean_life(system: System, mttf: float, may_last: bool, results: Results) -> None:
    """Say why there is no MTTF."""
    if math.isnan(mttf):
        reason = "its lives are so extreme, or so heavy in the tail, that the mean cannot be calculated"
    elif may_last:
        reason = "it may never fail, so the mean is infinite"
    else:
        reason = "its lives have so heavy a tail that the mean is infinite"
    say(system, f"has no MTTF: {reason}. Read its reliability over time instead.", results)


def explain_gaps(system: System, no_density: Floats, no_hazard: Floats, results: Results) -> None:
    """Say why the curves are NULL at these times."""
    if len(no_density):
        when = _time(no_density[0], None)
        say(system, f"has no density or hazard at {when}, where a part's own density is infinite.", results)
    if len(no_hazard):
        when = _time(no_hazard[0], None)
        say(system, f"has no hazard from {when}, by when it is as good as certain to have failed.", results)


def explain_causes(system: System, causes: Causes, results: Results) -> None:
    """Say what the rows that are no cut set hold."""
    if OTHERS in causes.probability:
        shown = counted(len(causes.probability.keys() - {OTHERS, AT_START}), "cause")
        why = "as many as the work limit allows" if causes.cut_short else "the most that are listed"
        say(
            system,
            f"has shares for {shown}, {why}, chosen by their probability. The row {OTHERS} holds all the "
            "rest.",
            results,
        )
    if AT_START in causes.probability:
        say(
            system,
            "can be down at time 0 in too many ways to share that among its causes; it is the row "
            f"{AT_START}.",
            results,
        )


def find_risk(
    system: System, unreliability: float, time: float, mttf: float, unit: str | None, results: Results
) -> None:
    """The headline. `time` is NaN for a tree of fixed probabilities."""
    if math.isnan(time):
        message = f"fails with a probability of {_chance(unreliability)}"
    else:
        message = f"has a chance of {_chance(unreliability)} of failing by {_time(time, unit)}"
    if math.isfinite(mttf):
        message += f"; its mean time to failure is {age(mttf, unit)}"
    results.finding(f"system {system.name} {message}.", Urgency.KNOW)


def find_state(system: System, unreliability: float, time: float, unit: str | None, results: Results) -> None:
    """The headline for a tree with not or xor gates, which can come back up."""
    message = f"has a chance of {_chance(unreliability)} of being down at {_time(time, unit)}"
    results.finding(f"system {system.name} {message}; it may also have been down before.", Urgency.KNOW)


def find_causes(
    system: System, shares: Mapping[str, float], time: float, unit: str | None, results: Results
) -> None:
    """The leading causes, from their shares of the failures by `time`."""
    ranked = sorted(
        (name for name in shares if shares[name] > 0 and name not in (OTHERS, AT_START)),
        key=lambda name: -round(shares[name], 9),
    )
    if not ranked:
        return
    level = [name for name in ranked if math.isclose(shares[name], shares[ranked[0]], rel_tol=1e-6)]
    if len(level) > 3:
        causes = f"{listed(level, 3)}, with {_chance(shares[level[0]])} of its failures each"
    else:
        first, others = ranked[0], [name for name in ranked[1:3] if shares[name] >= _WORTH_NAMING]
        causes = f"{first} ({_chance(round(shares[first], 9))} of its failures)"
        if others:
            causes += ", then " + listed([f"{name} ({_chance(shares[name])})" for name in others])
    message = f"by {_time(time, unit)}, system {system.name} is brought down most often by {causes}."
    if len(shares) == 1:
        message = f"system {system.name} can be brought down only by {ranked[0]}."
    if (rest := shares.get(OTHERS, 0)) > shares[ranked[0]]:
        message = (
            message.removesuffix(".")
            + f". That is among the causes listed; the others make up {_chance(rest)}."
        )
    if (start := shares.get(AT_START, 0)) >= _WORTH_NAMING:
        message += f" In {_chance(start)} of its failures it is down from the start."
    results.finding(message, Urgency.PLAN)


def find_important(
    system: System, events: list[str], criticality: Floats, time: float, unit: str | None, results: Results
) -> None:
    """The event whose removal would take away most of the risk."""
    most = float(criticality.max())
    if not most >= _WORTH_NAMING or len(events) == 1:
        return
    level = sorted(
        name for name, value in zip(events, criticality, strict=True) if value >= most * (1 - 1e-9)
    )
    when = "" if math.isnan(time) else f" by {_time(time, unit)}"
    subject = (
        f"event is {level[0]}: without it"
        if len(level) == 1
        else f"events are {listed(level, 3)}: without any one of them"
    )
    results.finding(
        f"in system {system.name} the most important {subject}, the chance of failure{when} would fall by "
        f"{_chance(min(round(most, 9), 1))}.",
        Urgency.PLAN,
    )


def _time(time: float, unit: str | None) -> str:
    # A time that the user asked for keeps its digits.
    text = number(time, 6)
    return age(time, unit).replace(number(time), text, 1) if unit else f"time {text}"
