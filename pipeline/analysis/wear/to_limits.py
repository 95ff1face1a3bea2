"""The analysis of every feature that has a limit."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.inputs import Assets, Events
from ...schemas.notes import Note
from ...schemas.notes.wear import LimitsJudged, ShortestResource, TiedByName, UnsteadyWear, UntiedFeature
from ...schemas.records import EventLog, Inspections, Lifetimes, Observation
from ...schemas.wear import RemainingToLimits, WearFits, WearLimits, WearRates, WearService
from ..graph import analysis
from .chances import Chances, LimitChances
from .limit_remaining import remaining_rows
from .paths import Paths, wear_paths
from .present import Present
from .rates import fit_wear, wear_rates
from .replacements import logged_replacements, replaced_since, tie
from .trend import fit_trends


@dataclass(frozen=True)
class _Rows:
    """One feature's share of each table."""

    limits: pd.DataFrame
    rates: pd.DataFrame
    fits: pd.DataFrame
    service: pd.DataFrame
    remaining: pd.DataFrame
    chances: Chances


@analysis(step="wear")
def wear_to_limits(
    config: Config,
    inspections: Inspections,
    lifetimes: Lifetimes,
    log: EventLog,
    observation: Observation,
    assets: DataFrame[Assets],
    orders: DataFrame[Events],
) -> tuple[
    DataFrame[WearLimits],
    DataFrame[WearRates],
    DataFrame[WearFits],
    DataFrame[WearService],
    LimitChances,
    DataFrame[RemainingToLimits],
    list[Note],
]:
    """The fleet's wear rates and the life that follows from them, and each unit's time to each limit."""
    present = Present(lifetimes, log, assets, inspections.readings, observation.as_of)
    features = [feature for feature in config.limits if feature in inspections.features]
    replacements = logged_replacements(orders, inspections.readings) if features else pd.DataFrame()
    found: dict[str, _Rows] = {}
    notes: list[Note] = []
    for feature in features:
        rows, own = _one_feature(feature, inspections, replacements, present, config)
        notes += own
        if rows:
            found[feature] = rows
    fits = WearFits.stacked(rows.fits for rows in found.values())
    if found:
        notes += [*_shortest_resources(fits), LimitsJudged(tuple(found))]
    return (
        WearLimits.stacked(rows.limits for rows in found.values()),
        WearRates.stacked(rows.rates for rows in found.values()),
        fits,
        WearService.stacked(rows.service for rows in found.values()),
        LimitChances.stacked(rows.chances for rows in found.values()),
        RemainingToLimits.stacked(rows.remaining for rows in found.values()),
        notes,
    )


def _one_feature(
    feature: str, inspections: Inspections, replacements: pd.DataFrame, present: Present, config: Config
) -> tuple[_Rows | None, list[Note]]:
    tied = tie(feature, config, replacements)
    renewals = replacements[replacements["mode"].isin(tied.modes if tied else [])]
    paths, notes = wear_paths(inspections, feature, config.limits[feature], renewals)
    if tied and tied.by_name:
        notes.insert(0, TiedByName(feature, tied.modes[0]))
    if paths is None:
        return None, notes
    limits = paths.sign * pd.DataFrame(
        {"limit_value": [paths.limit], "allowable": paths.allowable}, dtype=float
    )
    rates, trends = wear_rates(paths), fit_trends(paths)
    fits, service, on_fits = fit_wear(rates, paths, config)
    if len(fits) and trends is not None and trends.curved > 0.9:
        on_fits.append(UnsteadyWear(feature))
    remaining, chances, on_units = remaining_rows(paths, trends, present, config)
    chances.rows["renewed_by"] = pd.Series([tuple(tied.modes if tied else ())] * len(chances), dtype=object)
    if tied is None and len(replacements):
        on_units.append(_untied(paths, remaining, replacements, config))
    rows = _Rows(limits.assign(feature=feature), rates, fits, service, remaining, chances)
    return rows, notes + on_fits + on_units


def _untied(paths: Paths, remaining: pd.DataFrame, replacements: pd.DataFrame, config: Config) -> Note:
    soon = remaining[["remaining", "service_in"]].min(axis=1) <= (config.planning.horizon or 0)
    near = paths.latest.loc[remaining.loc[soon, "unit"]].reset_index()
    return UntiedFeature(paths.feature, replaced_since(near, replacements))


def _shortest_resources(fits: pd.DataFrame) -> Iterator[Note]:
    best = fits[fits["rank"] == 1].dropna(subset="resource")
    shortest = best.sort_values("resource", kind="stable").drop_duplicates("segment")
    for segment, feature in zip(shortest["segment"], shortest["feature"], strict=True):
        yield ShortestResource(feature, segment=segment)
