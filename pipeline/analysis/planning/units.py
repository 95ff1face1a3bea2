"""The units in service: how old each is now, and how fast it is used."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.categoricals import plain
from ...core.pieces import slices
from ...core.time_units import DAY, units_a_day
from ...schemas.config import Config
from ...schemas.inputs import Assets, Meters
from ...schemas.notes import Note
from ...schemas.notes.service import UnitsWithoutAge
from ...schemas.records import EventLog, Inspections, Lifetimes, Observation
from ...schemas.service import UnitUsage
from ...schemas.wear import RemainingLife
from ..graph import analysis
from ..samples import KEY


@dataclass(frozen=True)
class UnitsInService:
    """rows: segment, unit, age, count, usage.

    usage: a typical unit's age gained in a day; NaN without dates.
    running: each segment and mode that has a life in service.
    """

    rows: pd.DataFrame
    usage: float
    running: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=KEY))


@analysis(step="plan")
def find_units(
    config: Config,
    observation: Observation,
    lives: Lifetimes,
    log: EventLog,
    inspections: Inspections,
    assets: DataFrame[Assets],
    meters: DataFrame[Meters],
    worn: DataFrame[RemainingLife],
) -> tuple[UnitsInService, DataFrame[UnitUsage], list[Note]]:
    """The units in service, from the log, else the life table, else the register alone."""
    planning, from_life_table = config.planning, not len(log.units) and len(lives.rows) > 0
    notes: list[Note] = []
    if len(log.units):
        units = log.units[log.units["in_service"]]
        units = units.assign(age=units["exit"] + units.get("unwatched", 0.0), count=1)
    elif from_life_table:
        units = lives.rows[["segment", "unit", "time", "count"]][lives.rows["in_service"]]
        units = units.rename(columns={"time": "age"}).assign(usage=np.nan)
    else:
        # Readings with ages in an unnamed unit must not be set against ages in days.
        time_unit = config.time_unit or ("" if len(inspections.readings) else "days")
        units = _registered_units(Assets.own_rows(assets), meters, observation.as_of, time_unit)
        ageless = tuple(units.loc[units["age"].isna(), "unit"])
        if ageless and (planning.resources or planning.repairs):
            notes.append(UnitsWithoutAge(ageless))
    units = units[["segment", "unit", "age", "count", "usage"]].dropna(subset="age").reset_index(drop=True)

    read = _inspected_units(worn, inspections.readings, observation.as_of)
    daily = units["usage"] if units["usage"].notna().any() else read["usage"]
    daily = daily[daily > 0]
    usage = float(daily.median() if len(daily) else units_a_day(config.time_unit) or np.nan)
    distinct = units
    if from_life_table:
        # A life table's units differ only by their factors, and its ages are not its readings' ages.
        distinct = units[units["unit"].isin(list(planning.usage_by_unit))].assign(age=np.nan)
    usages = _unit_usage(pd.concat([plain(distinct), plain(read)]), usage, config)
    return UnitsInService(units, usage, _running(lives.rows)), usages, notes


def _running(lives: pd.DataFrame) -> pd.DataFrame:
    if not len(lives):
        return pd.DataFrame(columns=KEY)
    keys, running = lives[KEY], lives["in_service"].to_numpy()
    found = [plain(keys.iloc[own][running[own]].drop_duplicates()) for own in slices(len(lives))]
    return pd.concat(found).drop_duplicates(ignore_index=True)


def segment_factors(segments: pd.Series, config: Config) -> pd.Series:
    """The overall usage factor times each segment's."""
    planning = config.planning
    return segments.map(planning.usage_by_segment).astype(float).fillna(1.0) * planning.usage_factor


def _registered_units(
    assets: pd.DataFrame, meters: pd.DataFrame, as_of: datetime | None, time_unit: str
) -> pd.DataFrame:
    units = assets.groupby("unit").last()
    now = pd.Series(as_of, units.index, dtype="datetime64[us]")
    units = units[(units["retired"].isna() | (units["retired"] > now)) & ~(units["in_service"] > now)]
    days = (now[units.index] - units["in_service"]) / DAY
    age = units["age"].fillna(days * (units_a_day(time_unit) or np.nan))
    usage = age / days.where(days > 0)
    if len(meters):
        readings = meters.sort_values("date", kind="stable").groupby("unit")[["date", "age"]]
        first, last = readings.first().reindex(units.index), readings.last().reindex(units.index)
        metered = (last["age"] - first["age"]) / ((last["date"] - first["date"]) / DAY)
        metered = metered.fillna(last["age"] / ((last["date"] - units["in_service"]) / DAY))
        metered = metered.where(np.isfinite(metered))
        since = (metered * ((now[units.index] - last["date"]) / DAY)).fillna(0)
        # A calendar age says nothing of a unit whose fleet is aged by its meters.
        age, usage = (last["age"] + since).fillna(units["age"]), metered
    return units.assign(age=age, usage=usage, count=1).reset_index()


def _inspected_units(worn: pd.DataFrame, readings: pd.DataFrame, as_of: datetime | None) -> pd.DataFrame:
    """The units with a remaining life, with the usage and the present age that dated readings show."""
    units = worn[["segment", "unit"]].drop_duplicates("unit").assign(age=np.nan, usage=np.nan)
    if not len(units) or not as_of:
        return units
    dated = readings[["unit", "date", "age"]].dropna().sort_values("date", kind="stable")
    first, last = (
        ends.reindex(units["unit"]) for ends in (dated.groupby("unit").first(), dated.groupby("unit").last())
    )
    usage = (last["age"] - first["age"]) / ((last["date"] - first["date"]) / DAY)
    usage = usage.where(np.isfinite(usage) & (usage >= 0))
    age = last["age"] + usage.fillna(usage.median()) * ((as_of - last["date"]) / DAY)
    return units.assign(age=age.to_numpy(), usage=usage.to_numpy())


def _unit_usage(rows: pd.DataFrame, usage: float, config: Config) -> pd.DataFrame:
    rows = rows.dropna(subset="unit").groupby("unit", as_index=False, sort=False).first()
    own = rows["unit"].map(config.planning.usage_by_unit).astype(float).fillna(1.0)
    return rows.assign(
        usage_factor=segment_factors(rows["segment"], config) * own,
        relative_usage=(rows["usage"] / usage).fillna(1.0),
    )
