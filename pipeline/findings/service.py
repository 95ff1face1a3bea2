"""Sentences on what is due, and on the service plan and its stops."""

from pandera.typing import DataFrame

from ..core.phrases import age, counted, listed, nearest, number, rests_on_few, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.onset import Rise
from ..schemas.notes.service import (
    AsOldAsTheirUnits,
    LaterPeriodsSummed,
    PartsDue,
    RepairsTakenAsOnTime,
    ResemblesLoggedPart,
    StopsTooFrequent,
    UnitsWithoutAge,
    UnusedSetting,
    WorkTooFrequent,
)
from ..schemas.service import ServicePlan, StopIntervals
from .sentences import Claim, Finding, Notice, sentence

_BASES = {"maker": "maker's interval", "optimal age": "cheapest replacement age", "wear limit": "readings"}
# The share of its resource that the average job may give up without a warning.
_WASTEFUL = 0.25


@sentence("service")
def parts_due(
    note: PartsDue, rise: Rise | None, plan: DataFrame[ServicePlan] | None, config: Config
) -> Finding | None:
    # The plan's own finding tells of renewals.
    if not (note.now or note.later) or note.bases == ("renewal",):
        return None
    names = _BASES | {"gamma-percent life": f"age that {config.planning.gamma:g}% outlast"}
    basis = "the " + " or the ".join(sorted(names.get(basis, basis) for basis in note.bases))
    doubt = rests_on_few(note.failures) if set(note.bases) - {"maker", "wear limit"} else ""
    if rise and rise.vague and "onset of wear-out" in note.bases:
        doubt += " The age of that onset is far from sure."
    within = f"within {age(note.horizon, config.time_unit)}"
    if not note.now:
        text = f"going by {basis}, {counted(note.later, 'unit')} will be due for service {within}.{doubt}"
        return Finding(text, Urgency.PLAN, claim=Claim(("soon due", note.mode), note.later, told_by="unit"))
    planned = note.now
    if plan is not None and len(plan):
        planned = int(plan.loc[(plan["period"] == 1) & (plan["mode"] == note.mode), "count"].sum())
    they = counted(note.now, "unit is", "units are")
    if planned == note.now:
        they = "it is" if note.now == 1 else "they are"
    text = f"{basis}, {they} {'overdue' if note.overdue == note.now else 'due'}"
    if 0 < note.overdue < note.now:
        text += f", and {counted(note.overdue, 'is', 'are')} overdue"
    later = f" {note.later:,} more will be due {within}." if note.later else ""
    # The action is the plan's, which has weighed each job against its worth and the limits.
    if not planned:
        return Finding(f"going by {text}; the plan has none in its first period.{later}{doubt}", Urgency.PLAN)
    rest = "; the plan leaves the rest for now" * (planned < note.now)
    action = f"service {counted(planned, 'unit')} now" + ", as the plan has it" * (planned != note.now)
    return Finding(f"Going by {text}{rest}.{later}{doubt}", Urgency.ACT, action)


@sentence("service")
def units_without_age(note: UnitsWithoutAge) -> Notice:
    return Notice(
        f"The plan leaves out {counted(len(note.units), 'unit')} with no age in time_unit "
        f"({listed(note.units)}). Give an age in the register, or meter readings.",
        warning=True,
    )


@sentence("service")
def resembles_logged_part(note: ResemblesLoggedPart) -> Notice:
    return Notice(
        f'planning.resources: "{note.name}" is planned as a part of its own. Did you mean "{note.logged}"?',
        warning=True,
    )


@sentence("service")
def as_old_as_their_units(note: AsOldAsTheirUnits) -> Notice:
    return Notice(
        f"No replacement of {listed(note.modes)} is on record, so each is taken to be as old as its unit. "
        "If some were replaced, add those orders to the log."
    )


@sentence("service")
def unused_setting(note: UnusedSetting) -> Notice:
    return Notice(
        f"{note.key} has no effect for {listed(note.names)}: the plan has no such {note.column}. "
        + (nearest(note.names[0], note.known) if note.known else ""),
        warning=True,
    )


@sentence("service")
def work_too_frequent(note: WorkTooFrequent) -> Notice:
    return Notice(
        f"The service plan leaves out {listed(note.names)} where the work would come up over "
        f"{note.most:,} times in the horizon. Check the resource's unit, or shorten the horizon.",
        warning=True,
    )


@sentence("service")
def repairs_taken_as_on_time(note: RepairsTakenAsOnTime) -> Notice:
    return Notice("Repair levels are taken to have been carried out on time since each unit was new.")


@sentence("service")
def later_periods_summed(note: LaterPeriodsSummed) -> Notice:
    return Notice(
        f"The service plan has {note.entries:,} entries, so from period {note.first_period} on they are "
        "summed by segment and mode. due_list has each unit's next one."
    )


@sentence("service")
def stops_too_frequent(note: StopsTooFrequent) -> Notice:
    return Notice(
        f"Stop intervals of {listed([number(interval) for interval in note.intervals])} are not compared: "
        f"each would make over {note.most:,} stops in the horizon.",
        warning=True,
    )


@sentence("service")
def resource_thrown_away(row: StopIntervals, config: Config) -> Notice | None:
    if not (row.planned and row.jobs and row.unused_resource > _WASTEFUL * row.jobs):
        return None
    return Notice(
        f"With a stop every {age(row.stop_interval, config.time_unit)}, a job is done with "
        f"{rough_percent(row.unused_resource / row.jobs)} of its resource unused, on average, which "
        "can undo the saving of replacing early. Raise planning.periods if you can stop more often.",
        warning=True,
    )


@sentence("service")
def cheaper_interval(row: StopIntervals, config: Config, table: DataFrame[StopIntervals]) -> Finding | None:
    planning, unit = config.planning, config.time_unit
    # Work without a price would be wasted for nothing, and so favour the longest interval.
    if not (row.planned and planning.stop_intervals and planning.stop_cost) or table["unpriced_jobs"].any():
        return None
    cheaper = table[table["overhead"] < row.overhead]
    if cheaper.empty:
        return None
    best = cheaper.iloc[int(cheaper["overhead"].argmin())]
    return Finding(
        f"a stop every {age(best['stop_interval'], unit)} would cost {number(best['overhead'])} in stops "
        f"and unused life, against {number(row.overhead)} for the plan's "
        f"{age(row.stop_interval, unit)}.",
        Urgency.KNOW,
    )
