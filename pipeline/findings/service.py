"""Sentences on what is due, and on the service plan and its stops."""

from pandera.typing import DataFrame

from ..core.phrases import FEW_FAILURES, age, counted, listed, nearest, number, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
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
from ..schemas.service import StopIntervals
from .sentences import Finding, Notice, sentence

_BASES = {"maker": "maker's resource", "optimal age": "cost-optimal age", "wear limit": "readings"}
# The share of its resource that the average job may give up without a warning.
_WASTEFUL = 0.25


@sentence("service")
def parts_due(note: PartsDue, config: Config) -> Finding | None:
    clauses = []
    if note.now:
        past = f", {note.overdue:,} of them overdue" if note.overdue else ""
        clauses.append(f"{counted(note.now, 'unit is', 'units are')} due for service now{past}")
    if note.later:
        more = f"{note.later:,} more" if note.now else counted(note.later, "unit")
        clauses.append(f"{more} will be due within {age(note.horizon, config.time_unit)}")
    # The plan's own finding tells of renewals.
    if not clauses or note.bases == ("renewal",):
        return None
    names = _BASES | {"gamma-percent life": f"age that {config.planning.gamma:g}% outlast"}
    bases = sorted(names.get(basis, basis) for basis in note.bases)
    few = set(note.bases) - {"maker", "wear limit"} and note.failures < FEW_FAILURES
    doubt = f" This rests on only {counted(note.failures, 'failure')}." if few else ""
    return Finding(
        f"by the {' or the '.join(bases)}, {'; '.join(clauses)} (see due_list).{doubt}",
        Urgency.ACT if note.now else Urgency.PLAN,
    )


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
        f"and unused resource, against {number(row.overhead)} for the plan's "
        f"{age(row.stop_interval, unit)} (see stop_intervals).",
        Urgency.KNOW,
    )
