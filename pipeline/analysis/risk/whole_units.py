"""The forecast of a log's whole units: the sum of their modes, and of their other failures as repairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.notes import Note, Place
from ...schemas.notes.forecast import Lack, NoForecast
from ...schemas.planning_settings import PlanningSettings
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..samples import batches
from .in_service import fleets, past_data
from .model import FLEXIBLE, PlanningModel, flexible_models
from .outlook import Label, Outlook, forecast_rows
from .renewal import Parts, count_repairs

_SUM = "sum of modes"
_EXPECTED, _SD = ["expected_failures", "cumulative_expected"], ["sd", "cumulative_sd"]


def whole_unit_rows(
    table: pd.DataFrame, log: EventLog, planning: PlanningSettings
) -> tuple[pd.DataFrame, list[Note]]:
    """Each segment's rows of `forecast` for the mode 'all', given the `table` of its modes."""
    events, units, horizon = log.events, log.units, planning.horizon or 0
    failures = events.loc[events["action"] == "failure", ["segment", "unit", "age", "mode", "action"]]
    bursts = _bursts(failures)
    running = units[units["in_service"]]
    in_service = running["segment"].value_counts().to_dict() | {ALL: len(running)}

    totals: dict[str, tuple[Floats, Floats, float, str]] = {}
    shape = (-1, planning.periods, 2)
    expected, sd = (table[columns].to_numpy(dtype=float).reshape(shape) for columns in (_EXPECTED, _SD))
    heads = table.iloc[:: planning.periods]
    seen = heads["failures_seen"].to_numpy()
    for segment, own in heads.groupby("segment").indices.items():
        mean, variance = expected[own].sum(axis=0).T, (sd[own] ** 2).sum(axis=0).T
        totals[str(segment)] = (mean, variance * bursts[str(segment)], seen[own].sum(), _SUM)

    notes: list[Note] = []
    for segment, count, model, parts in _repairs(units, failures, heads, bursts):
        own = count_repairs(model, parts, horizon, planning.periods, bursts[segment]).outlook()
        mean, variance, before, kind = totals.get(segment, (np.zeros(1), np.zeros(1), 0.0, FLEXIBLE))
        totals[segment] = (mean + own.expected, variance + own.squared_error, before + count, kind)
        if kind == FLEXIBLE:
            notes.extend(past_data(model, parts, horizon, Place(segment=segment, mode=ALL)))

    for segment in sorted({ALL, *units["segment"].unique()} - set(totals)):
        why: Lack = "few_failures" if in_service.get(segment) else "none_in_service"
        notes.append(NoForecast(why, segment=segment))
    labels = [
        Label(segment, ALL, in_service[segment], count, kind) for segment, (*_, count, kind) in totals.items()
    ]
    outlooks = [Outlook.of(mean, variance) for mean, variance, *_ in totals.values()]
    rows = forecast_rows(labels, outlooks, planning)
    if len(rows) and len(table):
        # One mode in great doubt has a longer tail than the sum's two moments show.
        tails = ["upper", "spares", "cumulative_upper", "cumulative_spares"]
        largest = table.groupby(["segment", "period"])[tails].max()
        rows[tails] = np.fmax(
            rows[tails], largest.reindex(pd.MultiIndex.from_frame(rows[["segment", "period"]])).to_numpy()
        )
    return rows, notes


def _repairs(
    units: pd.DataFrame, failures: pd.DataFrame, forecast: pd.DataFrame, bursts: dict[str, float]
) -> Iterator[tuple[str, float, PlanningModel, Parts]]:
    """By segment, the failures that no mode's forecast covers: their number, rate by age, and the units."""
    covered = set(zip(forecast["segment"], forecast["mode"], strict=True))
    segment_code, own_segments = pd.factorize(failures["segment"])
    mode_code, modes = pd.factorize(failures["mode"], use_na_sentinel=False)
    # A mode may have a forecast for the whole fleet and none for a small segment.
    for whole in (False, True):
        left_out = [[(ALL if whole else own, mode) not in covered for mode in modes] for own in own_segments]
        rest = failures[np.array(left_out, dtype=bool, ndmin=2)[segment_code, mode_code]]
        if rest.empty:
            continue
        for batch in batches(Lifetimes(), EventLog(rest, units)):
            wanted = ((batch.keys["segment"] == ALL).to_numpy() == whole) & (batch.failures > 0)
            if not wanted.any():
                continue
            samples = batch.select(wanted)
            segments = samples.keys["segment"].tolist()
            models = flexible_models(samples, np.array([bursts[segment] for segment in segments]))
            for segment, count, model, (parts, _) in zip(
                segments, samples.failures, models, fleets(samples), strict=True
            ):
                if model and len(parts.ages):
                    yield segment, count, model, parts


def _bursts(failures: pd.DataFrame) -> dict[str, float]:
    """By segment, how much failures that come together on one unit multiply a count's variance."""
    moments = failures[["unit", "age"]]
    burst = (moments != moments.shift()).any(axis=1).cumsum().to_numpy()
    together = pd.Series(np.bincount(burst)[burst], index=failures.index)
    return {str(segment): size for segment, size in together.groupby(failures["segment"]).mean().items()} | {
        ALL: float(together.mean())
    }
