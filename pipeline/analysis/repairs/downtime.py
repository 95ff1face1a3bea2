"""Outages, the hours that they take, and availability."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.pieces import worked
from ...schemas.availability import Availability
from ...schemas.config import Config
from ...schemas.inputs import Events
from ...schemas.notes import Note
from ...schemas.notes.downtime import DowntimeBeyondService, DowntimeMeasured, OverlapsCountedOnce
from ...schemas.records import EventLog
from ...schemas.recurrence import NO_MODE
from ...schemas.table import ALL
from ..graph import analysis
from .outages import HOUR, Outages, find_outages, records_downtime
from .schedules import in_order

_SUMS = ["outages", "downtime", "planned_downtime", "failures", "timed_failures", "jobs", "timed_jobs"]


@dataclass(frozen=True)
class OutageHours:
    """By mode, the mean hours lost to one failure and to one planned job. 'all' is any mode's."""

    failure: dict[str, float] = field(default_factory=dict)
    planned: dict[str, float] = field(default_factory=dict)


@analysis(step="recurrence")
def measure_downtime(
    orders: DataFrame[Events], log: EventLog, config: Config
) -> tuple[DataFrame[Availability], OutageHours, list[Note]]:
    """All are empty where the log records no downtime."""
    if log.units.empty or not records_downtime(orders):
        return Availability.no_own_rows(), OutageHours(), []
    parts, by_day, notes = find_outages(orders, log, config.time_unit)
    if all(part.rows["end"].isna().all() for part in parts):
        return Availability.no_own_rows(), OutageHours(), notes
    named = any((part.rows["mode"] != NO_MODE).any() for part in parts)
    tables, sums, wholes = zip(*worked(partial(_measured, part, named) for part in parts), strict=True)
    segments = _by_segment(pd.concat(sums, ignore_index=True))
    fleet = segments[segments["segment"] == ALL].set_index("mode")
    hours = OutageHours(
        (fleet["downtime"] / fleet["timed_failures"])[fleet["timed_failures"] > 0].to_dict(),
        (fleet["planned_downtime"] / fleet["timed_jobs"])[fleet["timed_jobs"] > 0].to_dict(),
    )
    logged = sum((part.rows["end"] - part.rows["start"]).sum() for part in parts) / HOUR
    notes += _notes(pd.concat(wholes, ignore_index=True), logged, by_day)
    return Availability.stacked([_rates(segments.assign(unit=pd.Series(dtype="str"))), *tables]), hours, notes


def _measured(outages: Outages, by_mode: bool) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """These units' rows of the table; their sums by segment and mode; and the sums of each whole unit."""
    units = _by_unit(outages, by_mode)
    sums = units.groupby(["segment", "mode"], observed=True)[[*_SUMS, "service_hours"]].sum(min_count=1)
    return Availability.own_part(_rates(units)), sums.reset_index(), units[units["mode"] == ALL]


def _by_unit(outages: Outages, by_mode: bool) -> pd.DataFrame:
    """Every unit as a whole, and each mode that it has had."""
    rows, units = outages.rows, outages.units
    rows = rows.iloc[in_order(rows["unit"].to_numpy(), rows["start"].to_numpy())].reset_index(drop=True)
    parts = [_sums(rows, rows["unit"].to_numpy()).reindex(range(len(units)), fill_value=0).assign(mode=ALL)]
    if by_mode and len(rows):
        codes, modes = rows["mode"].array.codes, rows["mode"].array.categories
        sums = _sums(rows, rows["unit"].to_numpy() * len(modes) + codes)
        unit, mode = np.divmod(sums.index.to_numpy(), len(modes))
        parts.append(sums.assign(mode=modes[mode]).set_axis(unit))
    found = pd.concat(parts)
    at = found.index.to_numpy()
    return found.assign(**{name: units[name].array.take(at) for name in units}).reset_index(drop=True)


def _sums(rows: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """`_SUMS` for each group. Hours in which a failure and planned work overlap are the failure's."""
    failure, total, timed = rows["failure"], rows["total"], rows["end"].notna()
    placed, events = timed & ~total, rows["count"].where(~rows["event"].duplicated(), 0)
    failed, leads = _fresh(rows, group, placed & failure)
    either, _ = _fresh(rows, group, placed)
    stated = (rows["end"] - rows["start"]).where(total, 0)
    each = {
        "outages": events.where(total & failure, 0) + (leads & (events > 0)),
        "downtime": failed + stated * failure,
        "planned_downtime": either - failed + stated * ~failure,
        "failures": events * failure,
        "timed_failures": events * (failure & timed),
        "jobs": events * ~failure,
        "timed_jobs": events * (~failure & timed),
    }
    sums = pd.DataFrame(each).groupby(group).sum()
    return sums.assign(downtime=sums["downtime"] / HOUR, planned_downtime=sums["planned_downtime"] / HOUR)


def _fresh(rows: pd.DataFrame, group: np.ndarray, chosen: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The time that each chosen row adds to those before it in its group, and whether it begins an outage."""
    own, key = rows.loc[chosen, ["start", "end"]], group[chosen]
    before = own.groupby(key).cummax().groupby(key).shift(fill_value=-np.inf)
    added = (own["end"] - np.maximum(own["start"], before["end"])).clip(lower=0)
    leads = (own["start"] >= before["end"]) & (own["start"] > before["start"])
    return added.reindex(rows.index, fill_value=0.0), leads.reindex(rows.index, fill_value=False)


def _by_segment(sums: pd.DataFrame) -> pd.DataFrame:
    """A mode's hours are set against those of every unit, whether or not it has had that mode."""
    both = pd.concat([sums.assign(segment=ALL), sums[sums["segment"] != ALL]], ignore_index=True)
    service = both[both["mode"] == ALL].groupby("segment")["service_hours"].sum(min_count=1)
    sums = both.groupby(["segment", "mode"])[_SUMS].sum().reset_index()
    return sums.assign(service_hours=sums["segment"].map(service))


def _rates(sums: pd.DataFrame) -> pd.DataFrame:
    """Work of which none is timed took an unknown time, not none."""
    downtime, planned = (
        sums[hours].where((sums[f"timed_{events}"] > 0) | (sums[events] == 0) | (sums[hours] > 0))
        for hours, events in (("downtime", "failures"), ("planned_downtime", "jobs"))
    )
    service = sums["service_hours"]
    lost = (downtime + planned.fillna(0)) / service.where(service > 0)
    return sums.assign(
        outages=sums["outages"].astype(int),
        downtime=downtime,
        planned_downtime=planned,
        mttr=downtime / sums["outages"].where(sums["outages"] > 0),
        availability=(1 - lost).clip(lower=0).where(lost <= 1 + 1e-9),
    )


def _notes(units: pd.DataFrame, logged: float, by_day: bool) -> list[Note]:
    failures = int(units["failures"].sum())
    notes: list[Note] = [DowntimeMeasured(failures - int(units["timed_failures"].sum()), failures)]
    lost = units["downtime"] + units["planned_downtime"]
    if logged > lost.sum() * (1 + 1e-9):
        notes.append(OverlapsCountedOnce(float(logged - lost.sum()), by_day))
    if (beyond := lost > units["service_hours"] * (1 + 1e-9)).any():
        notes.append(DowntimeBeyondService(tuple(units.loc[beyond, "unit"])))
    return notes
