"""A verdict, the failures ahead, an action and an order for each part, as a run and the report word them."""

from collections.abc import Iterator

from ..core.phrases import age, counted, estimate, number, percent, whole
from ..schemas.onset import FAILURES_TO_SHOW_WEAR
from ..schemas.policy import REPLACE, RUN_TO_FAILURE, VERDICTS
from ..schemas.table import ALL
from ..store.overview import Overview, Part, SystemRisk


def table(view: Overview, most: int | None, *, short: bool = False) -> list[list[str]]:
    """The header, the first parts and the whole unit. A column with nothing to say is left out.

    short: without the later jobs of a part that has some now.
    """
    named = [part for part in view.parts if part.mode != ALL]
    shown = named[:most] + [part for part in view.parts if part.mode == ALL]
    columns = {
        "part": ["whole unit" if part.mode == ALL else part.mode for part in shown],
        "verdict": [_verdict(part, view) for part in shown],
        "failures ahead": [_ahead(part) for part in shown],
        "10% fail by": ["" if view.horizon else _life(part, view) for part in shown],
        "action": [_action(part, view, short) if view.period else "" for part in shown],
        "to order": [_order(part) for part in shown],
    }
    kept = ([head, *(cell or "-" for cell in cells)] for head, cells in columns.items() if any(cells))
    return [list(row) for row in zip(*kept, strict=True)]


def legend(view: Overview, most: int | None) -> Iterator[str]:
    """The sentences without which the table would be misread."""
    if most and (rest := [part for part in view.parts if part.mode != ALL][most:]):
        work = {
            "wearing": sum(bool(part.wears or part.wears_in) for part in rest),
            "with jobs now": sum(part.jobs_now > 0 for part in rest),
            "to order": sum(part.order_quantity > 0 for part in rest),
        }
        among = ", ".join(f"{count:,} {what}" for what, count in work.items() if count)
        yield f"Not shown: {counted(len(rest), 'more part')}{f' ({among})' if among else ''}."
    if view.horizon:
        yield (
            f"Failures are for {counted(view.horizon.units, 'unit')} in the next "
            f"{_span(view.horizon.length, view)} with no planned work ({percent(view.horizon.level)} range)."
        )
        if not view.repaired and any(
            part.ahead and part.ahead[2] > view.horizon.units for part in view.parts
        ):
            yield "Replacements can fail too."
    else:
        if any(_life(part, view) for part in view.parts):
            yield f"Ranges are at {percent(1 - view.alpha)}."
        if view.no_forecast:
            yield view.no_forecast
    if view.period and any(part.jobs_now or part.jobs_later for part in view.parts):
        yield f'Jobs "now" are in the first {_span(view.period, view, 2) if view.time_unit else "period"}.'
    if any(
        (part.jobs_now or part.jobs_later) and _unpriced(part) and not part.by_maker for part in view.parts
    ):
        yield "Where no costs are set, jobs go by age and may not pay."
    if view.stock_unknown and any(part.order_quantity for part in view.parts):
        yield "Unstated stock counts as none."


def system_line(risk: SystemRisk, view: Overview) -> str:
    """System module: a 2.4% chance of failing by 40,000 h; mean time to failure 350,000 h."""
    event, chance = system_chance(risk, view)
    mean = "" if risk.mttf is None else f"; mean time to failure {age(risk.mttf, view.time_unit, 2)}"
    return f"System {risk.system}: the chance of {event} is {chance}{mean}."


def system_chance(risk: SystemRisk, view: Overview) -> tuple[str, str]:
    """What may happen, and its chance: 'failing by 40,000 h', '2.4%'."""
    if risk.exact and 0.995 <= risk.chance < 1:
        chance = "over 99%"
    else:
        chance = f"{number(100 * risk.chance, 2)}%" if risk.chance >= 1e-4 else number(risk.chance, 2)
    if not risk.exact:
        chance = f"at most about {chance}"
    if risk.time is None:
        event = "failing"
    else:
        when = age(risk.time, view.time_unit, 6) if view.time_unit else f"time {number(risk.time, 6)}"
        event = f"failing by {when}" if risk.stays_down else f"being down at {when}"
    return event, chance


def _span(length: float, view: Overview, digits: int = 3) -> str:
    if view.time_unit == "years" and length < 1:
        return age(length * 365.25, "days", 2).removeprefix("1 ")
    text = age(length, view.time_unit, digits)
    return text.removeprefix("1 ") if view.time_unit else f"{text} of use"


def _verdict(part: Part, view: Overview) -> str:
    if part.past_limit:
        return f"{part.past_limit:,} of {part.units_read:,} at the limit"
    if part.units_read and part.failures is None:
        return "drifts towards its limit" if part.nearing_limit else "cannot tell"
    few = part.failures is not None and part.failures < FAILURES_TO_SHOW_WEAR
    seen = counted(part.failures or 0, "failure")
    if part.wears:
        if few:
            return f"seems to wear: {seen}"
        if part.mode == ALL and view.repaired:
            # A repaired unit has no one life to wear out.
            return "fails more with age"
        return f"wears from ~{age(part.onset, view.time_unit, 2)}" if part.onset else "wears out"
    if part.wears_in:
        where = part.wears_in[0] if len(part.wears_in) == 1 else counted(len(part.wears_in), "segment")
        return f"wears in {where}"
    if part.by_maker:
        return f"{'no wear found; ' if part.wears is False else ''}maker's life"
    if part.wears is False:
        return "no wear found"
    return f"cannot tell: {seen}" if few else "cannot tell"


def _ahead(part: Part) -> str:
    if not part.ahead:
        return ""
    expected, lower, upper = part.ahead
    if upper >= 100:
        return estimate(expected, lower, upper)
    return f"{whole(expected) if expected >= 1 else 'under 1'} ({whole(lower)} to {whole(upper)})"


def _life(part: Part, view: Overview) -> str:
    if not part.b10 or (part.mode == ALL and view.repaired):
        return ""
    life, lower, upper = part.b10
    return estimate(life, lower, upper, view.time_unit)


def _action(part: Part, view: Overview, short: bool) -> str:
    later = 0 if short and part.jobs_now else part.jobs_later
    counts = {"now": part.jobs_now, "later": later, "left out": part.left_out}
    if jobs := [(count, when) for when, count in counts.items() if count]:
        (count, when), *rest = jobs
        first = f"{part.work} {count:,}" if part.work else counted(count, "job")
        return ", ".join([f"{first} {when}", *(f"{count:,} {when}" for count, when in rest)])
    if part.mode == ALL and any(each.jobs_now or each.jobs_later for each in view.parts):
        return ""
    if part.decision == REPLACE or part.by_maker is not None or part.nearing_limit:
        return "none due"
    if part.decision == RUN_TO_FAILURE:
        return "run to failure (no saving)" if part.wears else "run to failure"
    if part.wears and part.decision:
        return "cannot tell without costs" if _unpriced(part) else "cannot tell if it pays"
    return "" if part.mode == ALL and not part.decision else "none planned"


def _unpriced(part: Part) -> bool:
    return part.reason == VERDICTS["no costs"].reason


def _order(part: Part) -> str:
    if not part.order_quantity:
        return ""
    if part.order_in == 0 or (part.order_in is None and part.order_period == 1):
        when = "now"
    elif part.order_date:
        when = f"by {part.order_date}"
    else:
        when = f"in {counted(part.order_in, 'day')}" if part.order_in else f"for period {part.order_period}"
    return f"{part.order_quantity:,} {when}"
