"""Sentences on a whole unit's repeated failures: how many, with what trend, and of which modes."""

import pandas as pd
from pandera.typing import DataFrame

from ..core.phrases import age, counted, estimate, number, rough_percent, whole
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.fits import OnsetVerdict
from ..schemas.notes.onset import OnsetUntested
from ..schemas.notes.recurrence import (
    AgesWatched,
    ModesRanked,
    NoPowerLaw,
    NoScatter,
    PowerLawSkipsAgeZero,
    TooFewForTrend,
    UnpricedFailures,
)
from ..schemas.recurrence import NO_MODE, Pareto, Recurrence, Trends
from ..schemas.table import ALL
from .sentences import Claim, Finding, Notice, sentence


@sentence("recurrence")
def no_scatter(note: NoScatter) -> Notice:
    return Notice(
        "Cumulative failures have no bounds at ages where one unit, or units with the same "
        "record, give no scatter to measure."
    )


@sentence("recurrence")
def unpriced_failures(note: UnpricedFailures) -> Notice:
    return Notice(
        f"No cost is recorded for {whole(note.unpriced)} of {counted(note.failures, 'failure')}, "
        "so the cumulative cost and the cost by mode are too low.",
        warning=True,
    )


@sentence("recurrence")
def unwatched_ages(note: AgesWatched) -> Notice | None:
    if not note.has_gap:
        return None
    return Notice("At some ages no unit was watched; cumulative failures leave those ages out.", warning=True)


@sentence("recurrence")
def late_start(note: AgesWatched, config: Config) -> Notice | None:
    if not note.youngest > 0:
        return None
    youngest = age(note.youngest, config.time_unit)
    return Notice(f"Cumulative failures count from age {youngest}, the youngest watched.")


@sentence("recurrence")
def failures_per_unit(note: AgesWatched, curves: DataFrame[Recurrence], config: Config) -> Finding | None:
    if note.segment != ALL or note.has_gap or (curve := curves[curves["segment"] == ALL]).empty:
        return None
    # The end of the curve rests on the few oldest units, so quote it where it is still well founded.
    point = curve[curve["at_risk"] >= curve["at_risk"].max() / 2].iloc[-1]
    since = f"from an age of {age(note.youngest, config.time_unit)} to" if note.youngest > 0 else "by age"
    cost = f", costing {number(point['cost'], 2)}" if point["cost"] > 0 else ""
    return Finding(
        f"{since} {age(point['age'], config.time_unit)} a unit averages "
        f"{number(point['mcf'], 2)} failures{cost}.",
        Urgency.NOTHING,
    )


@sentence("trends")
def too_few_for_trend(note: TooFewForTrend) -> Notice:
    return Notice(
        f"A trend test needs {counted(note.needed, 'failure')}, besides any that end a unit's record."
    )


@sentence("trends")
def no_power_law(note: NoPowerLaw) -> Notice:
    return Notice("No Crow-AMSAA curve fits: failures crowd at one end of the watched ages.")


@sentence("trends")
def power_law_skips_age_zero(note: PowerLawSkipsAgeZero) -> Notice:
    return Notice("The Crow-AMSAA fit leaves out failures at age 0, which it cannot describe.")


@sentence("trends")
def rate_and_trend(
    row: Trends, verdict: OnsetVerdict | None, untested: OnsetUntested | None, config: Config
) -> Finding | None:
    if pd.isna(row.mtbf):
        return None
    span = row.mtbf_lower, row.mtbf_upper
    rate = f"on average a unit fails every {estimate(row.mtbf, *span, config.time_unit, 1 - config.alpha)}"
    failures, trend = counted(row.failures, "failure"), None
    # The trend test allows for nothing else, so the finding on wear-out has the last word on a rise.
    ageless = untested is not None and untested.why == "unknown_ages"
    if pd.isna(row.trend):
        text = f"{rate}; too little data to test for a trend in {failures}."
    elif ageless or (verdict and (verdict.rises or row.trend != "falling")):
        text = f"{rate}."
    elif row.trend != "none":
        trend, change = row.trend, "more" if row.trend == "rising" else "less"
        text = f"{rate}, and {change} often as it ages ({failures} of {counted(row.units, 'unit')})."
    elif row.laplace_p < config.alpha:
        lean = "late" if row.laplace > 0 else "early"
        text = (
            f"{rate}. Failures lean {lean} in life, but bursts, unlike units or idle spells could explain it."
        )
    else:
        text = f"{rate}; no trend with age shows in {failures}."
    return Finding(text, Urgency.KNOW if trend else Urgency.NOTHING, claim=Claim("rate", trend, span))


@sentence("pareto")
def commonest_mode(note: ModesRanked, table: DataFrame[Pareto]) -> Finding | None:
    fleet = table[table["segment"] == ALL]
    named = fleet[fleet["mode"] != NO_MODE]
    if len(named) < 2:
        return None
    top = named.iloc[0]
    tied = " (a tie)" if named["failures"].iloc[1] == top["failures"] else ""
    text = f"the commonest mode{tied} is {top['mode']}, with {rough_percent(top['share'])} of failures"
    if named["cost_share"].notna().any():
        dearest = named.sort_values("cost_rank").iloc[0]
        text += (
            f"; the costliest is {dearest['mode']}, with {rough_percent(dearest['cost_share'])} of their cost"
        )
    if len(named) < len(fleet):
        text += f". No mode is recorded for {rough_percent(1 - named['share'].sum())} of failures"
    return Finding(f"{text}.", Urgency.KNOW)
