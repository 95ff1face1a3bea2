"""Sentences on the failures to come, and the spares that cover them."""

from ..core.phrases import age, counted, estimate, percent, rests_on_few
from ..schemas.config import Config
from ..schemas.forecast import Forecast
from ..schemas.messages import Urgency
from ..schemas.notes.forecast import (
    AgesSpread,
    FlexibleHazardUsed,
    ForecastPastData,
    ForecastTerms,
    HorizonTooLong,
    Lack,
    NoForecast,
)
from ..schemas.notes.purchases import NextOrder
from ..schemas.table import ALL
from .sentences import Claim, Finding, Notice, sentence

_LACKS: dict[Lack, str] = {
    "none_in_service": "no unit is still in service",
    "no_known_age": "no failure of known age was seen",
    "no_model": "the failures seen allow no life model",
    "few_failures": "too few failures were seen",
}
# A few silent units among many change little, and have their own warning.
_SILENT_SHARE = 0.1


@sentence("forecast")
def no_forecast(note: NoForecast) -> Notice:
    return Notice(f"There is no forecast, because {_LACKS[note.why]}.")


@sentence("forecast")
def horizon_too_long(note: HorizonTooLong, config: Config) -> Notice:
    return Notice(
        f"There is no forecast, because the horizon of {age(note.horizon, config.time_unit)} "
        f"is over {note.most_lives} lives of this part. Check that planning.horizon is in time_unit.",
        warning=True,
    )


@sentence("forecast")
def flexible_hazard_used(note: FlexibleHazardUsed) -> Notice:
    return Notice("No family describes how the rate goes with age, so plans rest on a flexible hazard.")


@sentence("forecast")
def ages_spread(note: AgesSpread) -> Notice:
    return Notice(
        f"The age of {counted(note.parts, 'part')} in service is unknown. The "
        "forecast takes them to fail as such parts do that have lasted as long."
    )


@sentence("forecast")
def forecast_past_data(note: ForecastPastData, config: Config) -> Notice:
    unit = config.time_unit
    return Notice(
        f"The forecast runs to age {age(note.reach, unit)}, but nothing older than "
        f"{age(note.oldest, unit)} has been seen, so its later periods rest on the model's shape alone. "
        "Trust the early periods, or shorten planning.horizon.",
        warning=True,
    )


@sentence("forecast")
def what_to_expect(
    row: Forecast, terms: ForecastTerms | None, order: NextOrder | None, config: Config
) -> Finding | None:
    if row.period < config.planning.periods or terms is None:
        return None
    text = _expectation(row, config) + (", if no part is replaced early." if terms.preventive else ".")
    if row.cumulative_upper > row.in_service:
        text += " A unit can fail more than once."
    spares = row.cumulative_spares
    # An order that allows for stock or for planned work is the figure to go by.
    if terms.takes_spares and (order is None or is_only_the_stock(order, spares)):
        chance = f"a {percent(row.service_level)} chance"
        text += (
            f" Stock {counted(spares, 'spare')} for {chance} of not running out."
            if spares
            else f" There is at least {chance} that no spare is needed."
        )
    doubt = doubts(row, terms)
    firm = row.segment == ALL and spares and not doubt
    return Finding(text + doubt, Urgency.PLAN if firm else Urgency.KNOW, claim=Claim("failures ahead"))


def is_only_the_stock(order: NextOrder, spares: int) -> bool:
    """Whether the orders come to no more than the forecast's advice to stock so many spares."""
    return not order.stated and order.total == spares


def doubts(row: Forecast, terms: ForecastTerms) -> str:
    """Sentences to append to whatever rests on this row, or nothing."""
    text = rests_on_few(row.failures_seen)
    if terms.silent_units >= _SILENT_SHARE * row.in_service:
        text += (
            f" Do not plan on this yet: {counted(terms.silent_units, 'unit has', 'units have')} "
            "fallen silent, and may no longer be in service."
        )
    return text


def _expectation(row: Forecast, config: Config) -> str:
    span = age(row.t_end, config.time_unit)
    span = span.removeprefix("1 ") if config.time_unit else f"{span} of use"
    expected, lower, upper = row.cumulative_expected, row.cumulative_lower, row.cumulative_upper
    about = expected if not expected < 1 else float(f"{max(expected, 0.01):.1g}")
    failures = estimate(about, lower, upper, "failures", row.prediction_level)
    under = "under " if expected < 0.01 else ""
    return f"expect {under}{failures} among {counted(row.in_service, 'unit')} in the next {span}"
