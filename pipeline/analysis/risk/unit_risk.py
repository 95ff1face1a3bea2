"""Which units will fail: each one's expected failures, at its own rate of use."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats, Ints
from ...core.pieces import worked
from ...schemas.config import Config
from ...schemas.records import EventLog
from ...schemas.risk import LifeRisks, UnitRisk
from ...schemas.table import ALL
from ..graph import analysis
from .ahead import count_ahead
from .fleet_ahead import REST, Counts, FleetAhead, look_ahead
from .mode_model import ModeModel
from .model import FleetModel
from .read_rows import with_readings
from .readings import Refined
from .reasons import coded, reasons, reasons_of_wholes
from .units import Units


def severities(units: Units, config: Config) -> Floats:
    """By unit, the planned factors on its use."""
    planning = config.planning
    by_segment = np.array([planning.usage_by_segment.get(name, 1.0) for name in units.segments])
    own = units.names.map(planning.usage_by_unit).astype(float).fillna(1.0) if planning.usage_by_unit else 1.0
    return np.asarray(planning.usage_factor * by_segment[units.segment] * own)


def paces(fleet: FleetModel, log: EventLog, config: Config) -> Floats:
    """By unit, the age that it gains in one unit of plan time."""
    assert fleet.units is not None
    if fleet.competing:
        return severities(fleet.units, config)
    usage = log.units["usage"]
    typical = usage[log.units["in_service"] & (usage > 0)].median()
    return np.asarray(severities(fleet.units, config) * (usage / typical).fillna(1.0))


@dataclass(frozen=True)
class InPlanTime:
    """What lies ahead if nothing is done, with readings taken in and each unit at its own `pace`."""

    fleet: FleetModel
    ahead: FleetAhead
    pace: Floats


@analysis(step="forecast")
def in_plan_time(
    fleet: FleetModel, refined: Refined, ahead: FleetAhead, log: EventLog, config: Config
) -> InPlanTime:
    """It is the forecast itself where units are used alike and none has readings."""
    planning = config.planning
    if fleet.units is None or not ahead.by_mode or not planning.horizon:
        return InPlanTime(refined.fleet, FleetAhead({}), np.zeros(0))
    pace = paces(fleet, log, config)
    if len(refined.parts) or not np.allclose(pace, 1, rtol=1e-9):
        spans = planning.horizon * pace
        ahead = look_ahead(
            refined.fleet,
            lambda _, model: (model.parts, spans[model.parts.unit]),
            renewals=planning.renewals,
            periods=planning.periods,
        )
    return InPlanTime(refined.fleet, ahead, pace)


@analysis(step="forecast")
def unit_risk(future: InPlanTime, refined: Refined, log: EventLog, config: Config) -> DataFrame[UnitRisk]:
    """A row for each unit in service and each mode or feature of no part, and one for the whole unit."""
    risks = UnitRisk.no_own_rows()
    if future.fleet.units is not None and future.ahead.by_mode:
        risks = UnitRisk.stacked(_rows(future.ahead, future.fleet, future.fleet.units, future.pace))
    return with_readings(risks, refined, log, config)


def _rows(ahead: FleetAhead, fleet: FleetModel, units: Units, pace: Floats) -> Iterator[pd.DataFrame]:
    everyone, unnamed = np.arange(len(units)), units.unnamed()
    names, segments = coded(units.names, everyone), coded(units.segments, units.segment)

    def placed(mode: str, unit: Ints, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(segment=segments[unit], mode=coded([mode], 0 * unit), unit=names[unit])

    told = {
        mode: counts
        for mode, counts in ahead.by_mode.items()
        if len(counts.parts) and (mode is not REST or not fleet.has_modes)
    }
    pieces = (partial(_of_parts, counts, unnamed, pace, mode is REST) for mode, counts in told.items())
    for (mode, counts), rows in zip(told.items(), worked(pieces), strict=True):
        yield placed(mode or ALL, counts.parts.unit, rows)
    if fleet.has_modes and not fleet.competing and units.in_service.any():
        yield placed(ALL, np.flatnonzero(units.in_service), _of_wholes(ahead, units.in_service))


def _of_parts(counts: Counts, units: Units, pace: Floats, whole: bool) -> pd.DataFrame:
    own = counts.ahead
    return _ranked(counts.parts.count, own.expected, own.probability, reasons(counts, units, pace, whole))


def _of_wholes(ahead: FleetAhead, running: Flags) -> pd.DataFrame:
    total, lasting, most = np.zeros((3, len(running)))
    leading = np.zeros(len(running), int)
    for i, counts in enumerate(ahead.by_mode.values()):
        unit, expected = counts.parts.unit, counts.ahead.expected
        total[unit] += expected
        lasting[unit] += np.log(np.maximum(1 - counts.ahead.probability, 1e-300))
        leads = expected > most[unit]
        most[unit[leads]], leading[unit[leads]] = expected[leads], i
    why = reasons_of_wholes(
        list(ahead.by_mode), leading[running], (most / np.maximum(total, 1e-300))[running]
    )
    return _ranked(np.ones(running.sum()), total[running], -np.expm1(lasting[running]), why)


def _ranked(count: Floats, expected: Floats, chance: Floats, why: pd.Categorical) -> pd.DataFrame:
    mean = count @ expected / count.sum()
    _, tie, ties = np.unique(-np.round(expected / (mean or 1), 9), return_inverse=True, return_counts=True)
    columns = {
        "count": count.astype(int),
        "expected_failures": expected,
        "failure_probability": chance.clip(0, 1),
        "relative_risk": expected / mean if mean else np.nan,
        "rank": (ties.cumsum() - ties + 1)[tie],
        "reason": why,
    }
    return pd.DataFrame(columns, copy=False)


@analysis(step="forecast")
def life_risks(refined: Refined, ahead: FleetAhead, config: Config) -> DataFrame[LifeRisks]:
    """The chance that each running life ends within the horizon, with the planned factors on its use."""
    fleet = refined.fleet
    if fleet.units is None or not (horizon := config.planning.horizon):
        return LifeRisks.no_own_rows()
    units, spans = fleet.units, horizon * severities(fleet.units, config)

    def rows(mode: str, model: ModeModel) -> pd.DataFrame:
        parts, counts = model.parts, ahead.by_mode.get(mode)
        if counts is None or model.from_readings or (spans != horizon).any():
            counts = Counts(model, parts, count_ahead(model, units, parts, spans[parts.unit], renewals=False))
        columns = {"life": parts.life + 1, "age": parts.served + parts.unwatched}
        return pd.DataFrame(
            columns | {"failure_probability": counts.ahead.probability.clip(0, 1)}, copy=False
        )

    models = {ALL: fleet.whole} if fleet.competing and fleet.whole else fleet.renewed
    return LifeRisks.stacked(rows(mode, model) for mode, model in models.items())
