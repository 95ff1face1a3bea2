"""The table `forecast`, in which segments and modes add up to their totals."""

from collections import Counter
from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import sums
from ...core.ordering import stable_order
from ...core.pieces import distinct, worked
from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.notes import Note, Place
from ...schemas.notes.forecast import (
    AgesSpread,
    FlexibleHazardUsed,
    ForecastTerms,
    HorizonTooLong,
    Lack,
    NoForecast,
)
from ...schemas.planning_settings import PlanningSettings
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from .age_terms import FLEXIBLE
from .course import MOST_LIVES
from .fleet_ahead import REST, Counts, FleetAhead
from .groups import Groups
from .in_service import past_data
from .model import FleetModel, segments_of
from .outlook import Label, Moments, Outlook, forecast_rows
from .units import Units

_SUM = "sum of modes"
_Usual = tuple[str, slice, float, int]


@analysis(step="forecast")
def forecast(
    fleet: FleetModel, ahead: FleetAhead, config: Config, lives: Lifetimes, log: EventLog
) -> tuple[DataFrame[Forecast], list[Note]]:
    """Each mode's failures by segment and period, and the whole unit's."""
    planning, units = config.planning, fleet.units
    if not planning.horizon or units is None:
        return Forecast.no_own_rows(), []
    notes: list[Note] = [HorizonTooLong(planning.horizon, MOST_LIVES, mode=mode) for mode in ahead.too_long]
    rows: list[tuple[Label, Outlook]] = []
    pieces = (
        partial(_told, mode, counts.for_telling(), units.for_counting(), planning, fleet.competing)
        for mode, counts in ahead.by_mode.items()
        if mode is not REST or not fleet.has_modes
    )
    for own_rows, own_notes in worked(pieces):
        rows += own_rows
        notes += own_notes
    if not fleet.competing and ahead.by_mode:
        rows += _of_whole_units(ahead, fleet, units)
    table = forecast_rows([label for label, _ in rows], [outlook for _, outlook in rows], planning)
    notes += _lacks(table, fleet, ahead, lives, units)
    return _with_the_longest_tail(table), [*notes, *_terms(table, log, fleet.competing)]


def _told(
    mode: str | None, counts: Counts, units: Units, planning: PlanningSettings, competing: bool
) -> tuple[list[tuple[Label, Outlook]], list[Note]]:
    """One mode's rows and notes."""
    usual = list(_usual_curves(counts, units))
    rows = [] if mode is REST else list(_of_mode(mode, counts, usual, planning.renewals))
    if competing and mode != ALL:
        return rows, []
    return rows, list(_doubts(mode or ALL, counts, units, usual, planning.horizon or 0, mode is REST))


def _usual_curves(counts: Counts, units: Units) -> Iterator[_Usual]:
    """Each segment that has parts in service: their number, and the curve that most of them are on."""
    parts, curves = counts.parts, len(counts.model.curves)
    which, pairs = pd.factorize(
        units.segment[parts.unit] * curves + counts.model.curve[parts.unit], sort=True
    )
    count = sums(which, parts.count)
    segment, curve = np.divmod(pairs[np.argsort(count, kind="stable")], curves)
    usual = np.zeros(len(units.segments), int)
    usual[segment] = curve
    running = sums(pairs // curves, count, len(units.segments))
    for name, own in segments_of(units):
        if running[own].sum():
            yield name, own, running[own].sum(), 0 if name == ALL and units.grouped else usual[own][0]


def _of_mode(
    mode: str, counts: Counts, usual: list[_Usual], renewals: bool
) -> Iterator[tuple[Label, Outlook]]:
    assert counts.ahead.moments is not None
    for segment, own, running, curve in usual:
        label = Label(
            segment, mode, round(running), counts.model.failures[own].sum(), counts.model.curves[curve].name
        )
        yield label, counts.ahead.moments.of(own).outlook(np.inf if renewals else round(running))


def whole_moments(ahead: FleetAhead, bursts: float) -> Moments:
    """By segment, the sum over a log's modes, whose failures may come together."""
    parts = [counts.ahead.moments for counts in ahead.summed if counts.ahead.moments]
    total = reduce(Moments.plus, parts)
    # Each mode's own spread already has what one mode's clustering adds.
    return total._replace(chance=total.chance + (bursts - 1) * total.expected * (len(parts) > 1))


def _of_whole_units(ahead: FleetAhead, fleet: FleetModel, units: Units) -> Iterator[tuple[Label, Outlook]]:
    moments = whole_moments(ahead, fleet.bursts)
    seen = np.sum([counts.model.failures for counts in ahead.summed], axis=0)
    running = np.bincount(units.segment, units.in_service, len(units.segments))
    form = _SUM if fleet.has_modes else ahead.summed[0].model.curves[0].name
    for segment, own in segments_of(units):
        if running[own].sum():
            label = Label(segment, ALL, round(running[own].sum()), np.sum(seen[own]), form)
            yield label, moments.of(own).outlook()


def _with_the_longest_tail(table: pd.DataFrame) -> pd.DataFrame:
    """One mode in great doubt has a longer tail than the sum's moments show."""
    tails, summed = ["upper", "spares", "cumulative_upper", "cumulative_spares"], table["model"] == _SUM
    if summed.any():
        table.loc[summed, tails] = table.groupby(["segment", "period"])[tails].transform("max")[summed]
    return table


def _doubts(
    mode: str, counts: Counts, units: Units, usual: list[_Usual], horizon: float, whole: bool
) -> Iterator[Note]:
    model, parts = counts.model, counts.parts
    order = stable_order(units.segment[parts.unit])
    ends = np.searchsorted(units.segment[parts.unit][order], np.arange(len(units.segments) + 1))
    for segment, own, _, curve in usual:
        first, last, _ = own.indices(len(units.segments))
        members, place = parts.take(order[ends[first] : ends[last]]), Place(segment=segment, mode=mode)
        if model.curves[curve].name == FLEXIBLE:
            yield FlexibleHazardUsed(**place)
        if whole and not model.repair_effect:
            continue
        if not members.known.all() and model.unknown is not model.curves[0]:
            yield AgesSpread(round(members.count[~members.known].sum()), **place)
        members = members.take(members.known)
        if len(members) and (members.age.max() + horizon > model.curves[curve].oldest):
            yield from past_data(
                model.curves[curve], Groups.of(model, members, np.full(len(members), horizon)), place
            )


def _lacks(
    table: pd.DataFrame, fleet: FleetModel, ahead: FleetAhead, lives: Lifetimes, units: Units
) -> Iterator[Note]:
    given = set(zip(table["segment"], table["mode"], strict=True))
    running = np.bincount(units.segment, units.in_service, len(units.segments))
    named, failed = set[str](), set[str]()
    if len(rows := lives.rows):
        named = set(distinct(rows["mode"]))
        failed = set(distinct(pd.Series(rows["mode"].array[rows["failed"].to_numpy(bool)], copy=False)))
    modes = sorted({ALL, *named} - set(ahead.too_long))
    for segment, own in segments_of(units) if ALL not in ahead.too_long else ():
        for mode in (mode for mode in modes if (segment, mode) not in given):
            why: Lack = "no_model" if mode in failed or (mode == ALL and failed) else "no_known_age"
            why = "few_failures" if mode == ALL and not fleet.competing else why
            yield NoForecast(why if running[own].sum() else "none_in_service", segment=segment, mode=mode)


def _terms(table: pd.DataFrame, log: EventLog, life_table: bool) -> Iterator[ForecastTerms]:
    events, units = log.events, log.units
    preventive = bool(len(events) and (events["action"] == "preventive").any())
    silent = Counter(units.loc[units["silent"] & units["in_service"], "segment"] if len(units) else ())
    silent[ALL] = silent.total()
    for segment, mode in table.loc[table["period"] == 1, ["segment", "mode"]].itertuples(index=False):
        yield ForecastTerms(
            life_table or mode != ALL, preventive, silent[segment], segment=segment, mode=mode
        )
