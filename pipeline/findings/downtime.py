"""Sentences on the hours for which units were out of service."""

import math

import pandas as pd
from pandera.typing import DataFrame

from ..core.phrases import counted, listed, number, rough_percent, whole
from ..schemas.availability import Availability
from ..schemas.messages import Urgency
from ..schemas.notes.downtime import (
    DowntimeBeyondService,
    DowntimeMeasured,
    NoCalendar,
    OpenOutages,
    OtherDowntime,
    OutagesWithinADay,
    OverlapsCountedOnce,
    ServiceAssumed,
    UntimedEvents,
)
from ..schemas.recurrence import NO_MODE
from ..schemas.table import ALL
from .sentences import Finding, Notice, sentence


@sentence("availability")
def hours_lost(note: DowntimeMeasured, table: DataFrame[Availability]) -> Finding | None:
    totals = table[table["unit"].isna() & (table["segment"] == ALL)].set_index("mode")
    if ALL not in totals.index:
        return None
    fleet = totals.loc[[ALL]].iloc[0]
    losses = []
    if fleet["downtime"] > 0:
        mean = f", {number(fleet['mttr'])} h on average" if fleet["outages"] > 1 else ""
        outages = counted(fleet["outages"], "outage")
        losses.append(f"failures took {number(fleet['downtime'])} h in {outages}{mean}")
    if fleet["planned_downtime"] > 0:
        losses.append(f"planned work took {number(fleet['planned_downtime'])} h")
    if not losses:
        return None
    text = "; ".join(losses)
    if math.isfinite(fleet["availability"]):
        text = f"availability is {'at most ' if note.untimed else ''}{_nines(fleet['availability'])}: {text}"
    text += "." + _worst(totals.drop(ALL)["downtime"], "The mode", fleet["downtime"])
    units = table[table["unit"].notna() & (table["mode"] == ALL)].set_index("unit")
    text += _worst(units["downtime"], "The unit", fleet["downtime"])
    if note.untimed:
        text += f" No length is known for {whole(note.untimed)} of {counted(note.failures, 'failure')}."
    return Finding(text, Urgency.KNOW)


def _nines(share: float) -> str:
    """With two digits of the share that is lost, so that 99.996% is not 100%."""
    decimals = 1 - math.floor(math.log10(max(100 * (1 - share), 1e-6)))
    return f"{100 * share:.{max(decimals, 1)}f}%"


def _worst(hours: pd.Series, subject: str, total: float) -> str:
    named = hours.drop(NO_MODE, errors="ignore").dropna()
    if len(named) < 2 or not (named.max() > 0 and 0 < total < math.inf):
        return ""
    tied = " (a tie)" if (named == named.max()).sum() > 1 else ""
    share = rough_percent(named.max() / total)
    return f" {subject} with the most downtime from failures{tied} is {named.idxmax()}, with {share}."


@sentence("availability")
def untimed_events(note: UntimedEvents) -> Notice:
    events = counted(note.events, "failure" if note.action == "failure" else "preventive job")
    return Notice(
        f"No length of outage is known for {whole(note.untimed)} of {events} (the first is {note.file}, "
        f"line {note.line}), so downtime leaves that out and availability may be too high. Give restored "
        "or downtime; restored as an age needs a time_unit of time. For a unit that has long been down, "
        "give a restored date beyond the end of the record.",
        warning=note.action == "failure" or note.untimed < note.events,
    )


@sentence("availability")
def open_outages(note: OpenOutages) -> Notice:
    doubt = ", more than any that ended: if it is over, fill in restored" if note.unusual else ""
    return Notice(
        f"{counted(len(note.units), 'unit has', 'units have')} an outage with no end ({listed(note.units)}), "
        f"which counts up to the end of the unit's record. The longest ({note.file}, line {note.line}) has "
        f"taken {number(note.hours)} h{doubt}.",
        warning=note.unusual,
    )


@sentence("availability")
def overlaps(note: OverlapsCountedOnce) -> Notice:
    text = f"Overlapping outages of a unit count once, which takes {number(note.hours)} h off the rows' sum."
    if note.by_day:
        text += " The dates have no time of day, so outages of one day are taken to begin together."
    return Notice(text, warning=note.by_day)


@sentence("availability")
def within_a_day(note: OutagesWithinADay) -> Notice:
    return Notice(
        f"Downtime is 0 h for {counted(note.rows, 'row')} restored on the day of the event, because the "
        "dates have no time of day. Give the times, or the hours as downtime.",
        warning=True,
    )


@sentence("availability")
def other_downtime(note: OtherDowntime) -> Notice:
    return Notice(
        f"Availability leaves out the downtime of {counted(note.rows, 'row')} with the action other."
    )


@sentence("availability")
def no_calendar(note: NoCalendar) -> Notice:
    return Notice(
        "Availability needs dates, or ages in calendar time (a time_unit such as days). Without them, only "
        "outages at the same age are taken to overlap."
    )


@sentence("availability")
def beyond_service(note: DowntimeBeyondService) -> Notice:
    return Notice(
        f"Downtime adds up to more than the time in service for {listed(note.units)}, so no availability is "
        "given there. Check that downtime is in hours, or that its header names the unit.",
        warning=True,
    )


@sentence("availability")
def service_assumed(note: ServiceAssumed) -> Notice:
    return Notice(
        f"With no in_service date, {counted(note.units, 'unit is', 'units are')} taken to have served since "
        "the log began. If some came later or left earlier, availability is too high: give their dates in "
        "a register."
    )
