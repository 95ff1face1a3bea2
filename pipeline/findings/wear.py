"""Sentences on wear rates, their fits, and the time left to each limit."""

import pandas as pd
from pandera.typing import DataFrame

from ..core.phrases import age, counted, estimate, listed, named_units, number
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes import wear as notes
from ..schemas.wear import FEWEST_RATES, REASONS, RemainingLife, WearFits
from .sentences import Claim, Finding, Notice, sentence
from .wear_readings import out_of_date

_OBSTACLES: dict[notes.Obstacle, str] = {
    "few_rates": f"it takes {FEWEST_RATES} lives with two readings or more",
    "starts_past_limit": "the mean first reading is already at or past the limit",
    "no_clear_wear": "the readings show no clear wear towards the limit",
    "equal_rates": "every unit wears at the same rate",
}


@sentence("wear")
def no_wear_fit(note: notes.NoWearFit) -> Notice:
    return Notice(f"{note.feature} gives no life distribution: {_OBSTACLES[note.obstacle]}.")


@sentence("wear")
def unworn_lives(note: notes.UnwornLives) -> Notice:
    return Notice(
        f"{note.feature} did not move towards its limit in {counted(note.lives, 'life', 'lives')}. The fits "
        "count these as slower than the slowest wear seen."
    )


@sentence("wear")
def first_read_late(note: notes.FirstReadLate, config: Config) -> Notice:
    return Notice(
        f"{note.feature} is typically first read at an age of {age(note.age, config.time_unit)}. Its time "
        "to the limit counts from that first reading, and so understates the life from new.",
        warning=True,
    )


@sentence("wear")
def unsteady_wear(note: notes.UnsteadyWear) -> Notice:
    return Notice(
        f"{note.feature} does not wear at a steady rate, as the fleet's time to the limit assumes. Each "
        "unit's remaining life follows the curve: trust that more.",
        warning=True,
    )


@sentence("wear")
def poor_wear_fit(fit: WearFits, config: Config) -> Notice | None:
    if fit.rank != 1 or not fit.gof_p < config.alpha:
        return None
    return Notice(
        f"Even the best model fits the wear rates of {fit.feature} poorly. Trust each unit's "
        "remaining life more.",
        warning=True,
    )


@sentence("wear")
def wear_resource(
    fit: WearFits, shortest: notes.ShortestResource | None, unsteady: list[notes.UnsteadyWear], config: Config
) -> Finding | None:
    """One finding a segment, on the feature with the shortest resource."""
    if fit.rank != 1 or shortest is None or shortest.feature != fit.feature:
        return None
    unit, span = config.time_unit, (fit.resource_lower, fit.resource_upper)
    steady = all(note.feature != fit.feature for note in unsteady)
    return Finding(
        f"at the mean wear rate, {fit.feature} reaches its limit in {age(fit.w, unit, 2)}; "
        f"{number(config.planning.gamma, 6)}% of units last "
        f"{estimate(fit.resource, *span, unit, 1 - config.alpha)}, "
        f"going by {counted(fit.lives, 'wear rate')}."
        + ("" if steady else " Wear is not steady, so these figures are rough."),
        Urgency.KNOW,
        claim=Claim("time to the limit", fit.feature, span),
    )


@sentence("wear")
def inspection_overdue(note: notes.InspectionOverdue) -> Notice:
    return Notice(
        f"{note.feature}: the next inspection is overdue for {listed(note.units)}. Remaining lives "
        "are counted from the latest reading, not from today.",
        warning=True,
    )


@sentence("wear")
def borrowed_trends(note: notes.BorrowedTrends) -> Notice:
    return Notice(
        f"{note.feature}: with only one or two readings, the remaining life of "
        f"{counted(len(note.units), 'unit')} ({listed(note.units)}) rests on how the rest of the fleet wears."
    )


@sentence("wear")
def no_remaining_life(note: notes.NoRemainingLife) -> Notice:
    return Notice(
        f"{note.feature} gives no remaining life for {counted(len(note.units), 'unit')} "
        f"({listed(note.units)}). {REASONS[note.reason]}"
    )


@sentence("wear")
def nearest_to_limits(
    note: notes.LimitsJudged,
    remaining: DataFrame[RemainingLife],
    untied: list[notes.UntiedFeature],
    config: Config,
) -> Finding | None:
    """One finding over all the features with limits."""
    rows = remaining[remaining["feature"].isin(note.features)]
    known = rows.dropna(subset="remaining").sort_values("remaining", kind="stable").drop_duplicates("unit")
    past, rest = known[known["remaining"] == 0], known[known["remaining"] > 0]
    risk, said = config.planning.risk, []
    if len(past):
        said.append(
            f"{len(past):,} of {counted(rows['unit'].nunique(), 'unit')} "
            f"{'is' if len(past) == 1 else 'are'} already at or past the "
            f"limit of {listed(list(past['feature'].unique()))}."
        )
    if len(rest):
        said.append(
            f"{'The next' if said else 'the first'} to reach a limit is {_unit(rest.iloc[0], config)}."
        )
    near = rows[rows["remaining"].isna() & (rows["failure_probability"] > risk)]
    if units_near := list(near.sort_values("next_inspection", kind="stable")["unit"].unique()):
        said.append(
            f"{counted(len(units_near), 'unit')} with no estimate ({listed(units_near)}) may still pass a "
            "limit within the horizon, so inspect early."
        )
    if not said:
        return None
    doubts = "".join(out_of_date(each.feature, each.outdated) for each in untied)
    soon = len(near) or (rest["failure_probability"] > risk).any()
    urgency = Urgency.ACT if len(past) else Urgency.PLAN if soon else Urgency.KNOW
    action = f"repair or replace {named_units(list(past['unit']))}" if len(past) else ""
    return Finding(" ".join(said) + doubts, urgency, action)


def _unit(row: pd.Series, config: Config) -> str:
    figures = row["remaining"], row["lower"], row["upper"]
    left = estimate(*figures, config.time_unit, config.planning.prediction_level)
    return f"unit {row['unit']} ({row['feature']}), about {left} after its latest reading"
