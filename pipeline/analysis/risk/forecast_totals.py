"""The parts of the forecast that need several samples: competing modes, the whole unit, and the findings."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...core.phrases import FEW_FAILURES, age, counted, number, percent
from ...schemas.forecast import Forecast
from ...schemas.records import EventLog, Lifetimes, Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..fitting import fit_samples, goodness_of_fit
from ..samples import batches
from .forecast import fleet_outlook, fleets, labelled_rows, warn_of_reach, with_likely_ages
from .model import DRAWS, FLEXIBLE, PlanningModel, flexible_models, life_models
from .outlook import Outlook
from .renewal import Parts, count_repairs, rises

_SUM = "sum of modes"
_EXPECTED, _SD = ["expected_failures", "cumulative_expected"], ["sd", "cumulative_sd"]


class _Sample(NamedTuple):
    segment: str
    mode: str
    failures: float
    model: PlanningModel
    parts: Parts
    known: Flags


_SILENT_SHARE = 0.1


def forecast_totals(records: Records, results: Results) -> None:
    """Make each segment's modes add up to its whole unit, and say what to stock."""
    if not records.config.planning.horizon:
        return
    if records.competing and len(records.lives):
        _share_among_modes(records, results)
    elif len(records.units) and len(records.events):
        _add_whole_units(records, results)
    _say_what_to_stock(records, results)


def _share_among_modes(records: Records, results: Results) -> None:
    """A unit lost to one mode cannot fail from another, so each mode takes a share of the whole."""
    table = results[Forecast]
    if (table["mode"] == ALL).all():
        return
    keys, outlooks = [], []
    wholes = table[table["mode"] == ALL]
    forecast = set(wholes["segment"])
    for segment, group in groupby(_modelled(records), lambda sample: sample.segment):
        whole, *modes = group
        if segment not in forecast:
            continue
        parts = with_likely_ages(whole.model, whole.parts, whole.known)
        named = sum(mode.failures for mode in modes) / whole.failures
        shares = partial(_shares, [mode.model for mode in modes], named, {})
        for i, mode in enumerate(modes):
            outlooks.append(fleet_outlook(whole.model, parts, records.config, partial(shares, i)))
            keys.append((segment, mode.mode, round(parts.counts.sum()), mode.failures, mode.model.name))
    results.replace(Forecast, wholes)
    results.add(Forecast, labelled_rows(keys, outlooks, records.config))


def _modelled(records: Records) -> Iterator[_Sample]:
    # A batch's models end with it, and a segment's modes may lie in several batches.
    for samples in batches(
        Lifetimes(records.lives, records.competing, records.counts), EventLog(records.events, records.units)
    ):
        fits = fit_samples(samples)
        models = life_models(samples, fits, goodness_of_fit(fits, records.config.alpha))
        for name, failures, model, (parts, known) in zip(
            samples.names(), samples.failures.tolist(), models, fleets(samples), strict=True
        ):
            if model and len(known):
                yield _Sample(*name, failures, model, parts, known)


def _shares(
    models: list[PlanningModel],
    named: float,
    worked: dict[tuple[bool, tuple[int, ...]], Floats],
    mode: int,
    ages: Floats,
    plausible: bool,
) -> Floats:
    key = (plausible, ages.shape)
    if key not in worked:
        # Each mode's draws are shuffled, or their errors would move together and cancel.
        hazards = rises(
            np.array(
                [
                    model.plausible_cumulative_hazards(ages)[np.random.default_rng(i).permutation(DRAWS)]
                    if plausible
                    else model.cumulative_hazard(ages)
                    for i, model in enumerate(models)
                ]
            )
        )
        worked[key] = named * hazards / hazards.sum(axis=0)
    return np.asarray(worked[key][mode])


def _add_whole_units(records: Records, results: Results) -> None:
    """The sum of a segment's modes, and of its other failures, which are taken as repairs of the unit."""
    config, events, units = records.config, records.events, records.units
    planning, table = config.planning, results[Forecast]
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

    for segment, count, model, parts in _repairs(records, failures, heads, bursts):
        own = count_repairs(model, parts, planning.horizon or 0, planning.periods, bursts[segment]).outlook()
        mean, variance, before, kind = totals.get(segment, (np.zeros(1), np.zeros(1), 0.0, FLEXIBLE))
        totals[segment] = (mean + own.expected, variance + own.squared_error, before + count, kind)
        if kind == FLEXIBLE:
            warn_of_reach(model, parts, config, results, (segment, ALL))

    for segment in sorted({ALL, *units["segment"].unique()} - set(totals)):
        why = "too few failures were seen" if in_service.get(segment) else "no unit is still in service"
        results.notice(f"There is no forecast, because {why}.", segment)
    keys = [(segment, ALL, in_service[segment], count, kind) for segment, (*_, count, kind) in totals.items()]
    outlooks = [Outlook.of(mean, variance) for mean, variance, *_ in totals.values()]
    rows = labelled_rows(keys, outlooks, config)
    if len(rows) and len(table):
        # One mode in great doubt has a longer tail than the sum's two moments show.
        tails = ["upper", "spares", "cumulative_upper", "cumulative_spares"]
        largest = table.groupby(["segment", "period"])[tails].max()
        rows[tails] = np.fmax(
            rows[tails], largest.reindex(pd.MultiIndex.from_frame(rows[["segment", "period"]])).to_numpy()
        )
    results.add(Forecast, rows)


def _repairs(
    records: Records, failures: pd.DataFrame, forecast: pd.DataFrame, bursts: dict[str, float]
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
        for batch in batches(Lifetimes(), EventLog(rest, records.units)):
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


def _say_what_to_stock(records: Records, results: Results) -> None:
    planning, table = records.config.planning, results[Forecast]
    last = table[table["period"] == planning.periods]
    span = age(planning.horizon or 0, records.config.time_unit)
    span = f"the next {span.removeprefix('1 ')}" if records.config.time_unit else f"the next {span} of use"
    preventive = len(records.events) and (records.events["action"] == "preventive").any()
    condition = ", if no part is replaced early" if preventive else ""
    units = records.units
    silent = units.loc[units["silent"] & units["in_service"], "segment"].tolist() if "silent" in units else []
    for row in last.to_dict("records"):
        expected, spares = row["cumulative_expected"], row["cumulative_spares"]
        about = number(expected, 3 if expected >= 10 else 2) if expected >= 0.01 else "under 0.01"
        message = (
            f"expect {about} {'failure' if about == '1' else 'failures'} "
            f"({percent(planning.prediction_level)}: {row['cumulative_lower']:,.0f} to "
            f"{row['cumulative_upper']:,.0f}) among {counted(row['in_service'], 'unit')} "
            f"in {span}{condition}."
        )
        if (records.competing and len(records.lives)) or row["mode"] != ALL:
            chance = f"a {percent(planning.service_level)} chance"
            message += (
                f" Stock {counted(spares, 'spare')} for {chance} of not running out."
                if spares
                else f" There is at least {chance} that no spare is needed."
            )
        if few := row["failures_seen"] < FEW_FAILURES:
            message += f" This rests on only {counted(row['failures_seen'], 'failure')}."
        quiet = len(silent) if row["segment"] == ALL else silent.count(row["segment"])
        # A few among many change little, and have their own warning.
        if quiet >= _SILENT_SHARE * row["in_service"]:
            message += (
                f" Do not plan on this yet: {counted(quiet, 'unit has', 'units have')} fallen silent, "
                "and may no longer be in service."
            )
        urgency = Urgency.PLAN if row["segment"] == ALL and spares and not few else Urgency.KNOW
        results.finding(message, urgency, row["segment"], row["mode"])
