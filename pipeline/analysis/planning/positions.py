"""What there is to service: the units, how fast each is used, and their parts with a resource."""

import difflib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.phrases import counted, listed
from ...core.time_units import DAY, units_a_day
from ...schemas.inputs import Assets, Meters
from ...schemas.policy import PartResources
from ...schemas.records import Records
from ...schemas.results import Results
from ...schemas.service import UnitUsage, UnloggedParts
from ...schemas.wear import RemainingLife
from ..samples import KEY
from .resources import segment_factors

_COLUMNS = [*KEY, "unit", "count", "left", "resource", "source"]


@dataclass(frozen=True)
class Positions:
    """units: segment, unit, age, count, pace: the resource that it uses in one unit of plan time.

    parts: segment, mode, unit, count, left, resource (infinite for a worn feature), source, pace.
    usage: a typical unit's age gained in a day; NaN without dates.
    """

    units: pd.DataFrame
    parts: pd.DataFrame
    usage: float


def gather_positions(records: Records, results: Results) -> Positions:
    """Collect the positions, and store `unit_usage` and `unlogged_parts` for due_list."""
    units, worn = _units(records, results), results[RemainingLife]
    read = _inspected_units(worn, records)
    daily = units["usage"] if units["usage"].notna().any() else read["usage"]
    daily = daily[daily > 0]
    usage = daily.median() if len(daily) else units_a_day(records.config.time_unit) or np.nan
    paces = _unit_usage(units, read, usage, records, results)
    pieces = [
        _logged_parts(records, results),
        _unlogged_parts(units, records, results),
        _worn_features(worn, paces),
    ]
    parts = pd.concat([piece[_COLUMNS] for piece in pieces if len(piece)] or [pieces[2][_COLUMNS]])
    return Positions(_paced(units, paces, records), _paced(parts, paces, records), float(usage))


def _units(records: Records, results: Results) -> pd.DataFrame:
    """The units in service, from the log, else the life table, else the register alone."""
    if len(records.units):
        units = records.units[records.units["in_service"]].rename(columns={"exit": "age"}).assign(count=1)
    elif len(records.lives):
        units = records.lives[records.lives["in_service"]].rename(columns={"time": "age"})
        units = units.assign(usage=np.nan)
    else:
        units = _registered_units(records, results)
    return units[["segment", "unit", "age", "count", "usage"]].dropna(subset="age").reset_index(drop=True)


def _registered_units(records: Records, results: Results) -> pd.DataFrame:
    units, planning = results[Assets].groupby("unit").last(), records.config.planning
    now = pd.Series(records.as_of, units.index, dtype="datetime64[us]")
    units = units[(units["retired"].isna() | (units["retired"] > now)) & ~(units["in_service"] > now)]
    days = (now[units.index] - units["in_service"]) / DAY
    # Readings with ages in an unnamed unit must not be set against ages in days.
    time_unit = records.config.time_unit or ("" if len(records.readings) else "days")
    age = units["age"].fillna(days * (units_a_day(time_unit) or np.nan))
    usage = age / days.where(days > 0)
    if len(meters := results[Meters]):
        readings = meters.sort_values("date", kind="stable").groupby("unit")[["date", "age"]]
        first, last = readings.first().reindex(units.index), readings.last().reindex(units.index)
        metered = (last["age"] - first["age"]) / ((last["date"] - first["date"]) / DAY)
        metered = metered.fillna(last["age"] / ((last["date"] - units["in_service"]) / DAY))
        metered = metered.where(np.isfinite(metered))
        since = (metered * ((now[units.index] - last["date"]) / DAY)).fillna(0)
        # A calendar age says nothing of a unit whose fleet is aged by its meters.
        age, usage = (last["age"] + since).fillna(units["age"]), metered
    if age.isna().any() and (planning.resources or planning.repairs):
        results.notice(
            f"The plan leaves out {counted(age.isna().sum(), 'unit')} with no age in time_unit "
            f"({listed(list(age.index[age.isna()]))}). Give an age in the register, or meter readings.",
            warning=True,
        )
    return units.assign(age=age, usage=usage, count=1).reset_index()


def _inspected_units(worn: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The units with a remaining life, with the usage and the present age that dated readings show."""
    units = worn[["segment", "unit"]].drop_duplicates("unit").assign(age=np.nan, usage=np.nan)
    if not len(units) or not records.as_of:
        return units
    dated = records.readings[["unit", "date", "age"]].dropna().sort_values("date", kind="stable")
    first, last = (
        ends.reindex(units["unit"]) for ends in (dated.groupby("unit").first(), dated.groupby("unit").last())
    )
    usage = (last["age"] - first["age"]) / ((last["date"] - first["date"]) / DAY)
    usage = usage.where(np.isfinite(usage) & (usage >= 0))
    age = last["age"] + usage.fillna(usage.median()) * ((records.as_of - last["date"]) / DAY)
    return units.assign(age=age.to_numpy(), usage=usage.to_numpy())


def _unit_usage(
    units: pd.DataFrame, read: pd.DataFrame, usage: float, records: Records, results: Results
) -> pd.DataFrame:
    factors = records.config.planning.usage_by_unit
    if not len(records.units) and len(records.lives):
        # A life table's units differ only by their factors, and its ages are not its readings' ages.
        units = units[units["unit"].isin(list(factors))].assign(age=np.nan)
    rows = pd.concat([units, read]).dropna(subset="unit")
    rows = rows.groupby("unit", as_index=False, sort=False).first()
    own = rows["unit"].map(factors).astype(float).fillna(1.0)
    rows = rows.assign(
        usage_factor=segment_factors(rows["segment"], records.config) * own,
        relative_usage=(rows["usage"] / usage).fillna(1.0),
    )
    results.add(UnitUsage, rows)
    return rows.set_index("unit")


def _paced(rows: pd.DataFrame, paces: pd.DataFrame, records: Records) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    unit, names = pd.factorize(rows["unit"])
    segment, segments = pd.factorize(rows["segment"])
    own = (paces["usage_factor"] * paces["relative_usage"]).reindex(names).to_numpy(dtype=float)
    own = np.append(own, np.nan)[unit]
    typical = segment_factors(pd.Series(segments), records.config).to_numpy()[segment]
    # An idle unit's resources never run out, unless they already have.
    return rows.assign(pace=np.maximum(np.where(np.isnan(own), typical, own), 1e-12))


def _logged_parts(records: Records, results: Results) -> pd.DataFrame:
    resources = results[PartResources].dropna(subset="resource")
    if not len(resources):
        return pd.DataFrame()
    lives = records.lives
    lives = lives.loc[lives["in_service"] & lives["mode"].isin(resources["mode"].unique())]
    parts = lives[[*KEY, "unit", "count", "time"]].merge(resources[[*KEY, "resource", "source"]], on=KEY)
    return parts.assign(left=parts["resource"] - parts["time"])


def _unlogged_parts(units: pd.DataFrame, records: Records, results: Results) -> pd.DataFrame:
    """Parts that the config gives a resource, and that have no lives of their own in service."""
    lives, known = records.lives, results[PartResources]
    logged = list(lives.loc[lives["in_service"], "mode"].unique()) if len(lives) else []
    makers = {mode: life for mode, life in records.config.planning.resources.items() if mode not in logged}
    if not makers or not len(units):
        return pd.DataFrame()
    kinds = pd.DataFrame({"mode": list(makers), "resource": list(makers.values())})
    kinds = units[["segment"]].drop_duplicates().merge(kinds, "cross")
    kinds = kinds.assign(source="maker", wears=False, failures=0.0, model_segment=None, curve_end=np.nan)
    kinds = kinds.assign(usage_factor=segment_factors(kinds["segment"], records.config))
    # A life table's mode may have a resource from the data already.
    kinds = pd.concat([known, kinds]).drop_duplicates(KEY) if len(known) else kinds
    results.replace(PartResources, kinds)
    parts = units.merge(
        kinds.loc[kinds["mode"].isin(list(makers)), [*KEY, "resource", "source"]], on="segment"
    )
    results.add(UnloggedParts, parts)
    for mode in makers:
        if close := difflib.get_close_matches(mode, logged, n=1, cutoff=0.75):
            results.notice(
                f'planning.resources: "{mode}" is planned as a part of its own. Did you mean "{close[0]}"?',
                warning=True,
            )
    results.notice(
        f"No replacement of {listed(list(makers))} is on record, so each is taken to be as old as its unit. "
        "If some were replaced, add those orders to the log."
    )
    return parts.assign(left=parts["resource"] - parts["age"])


def _worn_features(worn: pd.DataFrame, paces: pd.DataFrame) -> pd.DataFrame:
    """Time to the allowable value, or else to the limit, less the use since the reading."""
    since = np.fmax(paces["age"].reindex(worn["unit"]).to_numpy(dtype=float) - worn["age"].to_numpy(), 0)
    left = np.fmin(worn["service_in"], worn["remaining"]) - since
    return worn.assign(mode=worn["feature"], count=1, left=left, resource=np.inf, source="wear limit").dropna(
        subset="left"
    )
