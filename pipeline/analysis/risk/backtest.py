"""Hides the end of the record, forecasts it, and sets that beside what simple rules would have said."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints, sums
from ...schemas.backtest import Backtest, BacktestSettings
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from ...schemas.records import Attributes, EventLog, Lifetimes, Observation
from ...schemas.table import ALL
from ..fitting import choose_fits
from ..graph import analysis
from ..repairs.visits import Visits, find_visits
from ..samples import batches
from .age_terms import AgeTerm, family_terms
from .ahead import count_ahead
from .backtest_cut import Split, split
from .factors import Factors, usable_factors
from .fleet_ahead import REST, Counts, FleetAhead, look_ahead
from .forecast import whole_moments
from .mode_model import ModeModel, Parts
from .model import FleetModel, fit_fleet, segments_of
from .outlook import Moments, Outlook, interval
from .units import Units, is_life_table

_TOP = 0.1


@analysis(step="backtest")
def backtest(
    config: Config,
    lives: Lifetimes,
    log: EventLog,
    attributes: Attributes,
    factors: Factors,
    visits: Visits,
    observation: Observation,
) -> tuple[DataFrame[Backtest], list[Note]]:
    """Every log is tried. A life table has no dates to cut at, so it is cut at an age if the config asks."""
    has_log = len(log.units) > 0 and not is_life_table(lives)
    settings = config.backtest or BacktestSettings(enabled=has_log)
    if not settings.enabled:
        return Backtest.no_own_rows(), []
    if lives.rows.empty and not has_log:
        return Backtest.no_own_rows(), [NoBacktest("no_lives")]
    horizon = settings.horizon or config.planning.horizon or 0
    cuts: list[float | date | None] = [*settings.cuts] or [None]
    frames, unusable = [], []
    # A column that the outcome sets may look harmless at the cut, and would bring the future with it.
    usable = replace(
        attributes, rows=attributes.rows[list(dict.fromkeys([*factors.rows, *attributes.dates]))]
    )
    for cut in cuts:
        parts = split(lives, log, observation, cut, horizon)
        if parts and len(scores := _scores(parts, usable, bool(visits.modes), config)):
            frames.append(scores)
        else:
            moment = datetime.combine(cut, time.min) if isinstance(cut, date) else cut
            unusable.append(UnusableCut(moment, "few_failures" if parts else "one_sided"))
    if not frames:
        none_made = all(note.why == "one_sided" for note in unusable)
        return Backtest.no_own_rows(), [*unusable, NoBacktest("one_sided" if none_made else "few_failures")]
    table = pd.concat(frames).astype({"cut_date": "datetime64[ns]", "cut_age": float, "hidden": float})
    table["covered"] = table["actual"].between(table["lower"], table["upper"])
    table["error"] = table["expected_failures"] - table["actual"]
    table["constant_rate_error"] = table["constant_rate_failures"] - table["actual"]
    return table, [*unusable, *_scores_over_cuts(table)]


def model_at(parts: Split, attributes: Attributes, visits: bool, config: Config) -> FleetModel:
    """The fleet model, fitted to what was known at the cut. `visits`: whether to look for any."""
    config = config.model_copy(
        update={"planning": config.planning.model_copy(update={"horizon": parts.horizon})}
    )
    families: dict[tuple[str, str], AgeTerm] = {}
    for samples in batches(parts.lives, EventLog()):
        families |= family_terms(samples, choose_fits(samples, config.fits), config).by_sample
    then = replace(attributes, rows=attributes.rows.iloc[parts.kept]) if len(attributes.rows) else attributes
    known, _ = usable_factors(then, parts.lives, parts.log, config)
    return fit_fleet(
        config,
        parts.lives,
        parts.log,
        known,
        find_visits(parts.log)[0] if visits else Visits(),
        families,
        only_ahead=True,
    )


def _scores(parts: Split, attributes: Attributes, visits: bool, config: Config) -> pd.DataFrame:
    fleet = model_at(parts, attributes, visits, config)
    if (units := fleet.units) is None:
        return pd.DataFrame()
    ahead = (
        _of_life_table(fleet, parts, units)
        if fleet.competing
        else look_ahead(fleet, partial(_followed, parts), renewals=True, periods=1)
    )
    rows: list[dict[str, Any]] = []
    outlooks: list[Outlook] = []
    risks = {mode: _risks(counts, parts, units, fleet.competing) for mode, counts in ahead.by_mode.items()}
    scored = {
        mode: (counts.ahead.moments, risks[mode], [counts])
        for mode, counts in ahead.by_mode.items()
        if mode is not REST
    }
    if not fleet.competing and ahead.by_mode and not ahead.too_long:
        scored[ALL] = (
            whole_moments(ahead, fleet.bursts),
            sum(risks.values(), np.zeros(len(units))),
            ahead.summed,
        )
    after, before = (
        dict(list(each.groupby("mode"))) | {ALL: each}
        for each in (parts.after[parts.after["failed"]], parts.before)
    )
    unheard = _counted(parts.unheard_of)
    for mode, (moments, risk, sources) in scored.items():
        assert moments is not None
        name = sources[0].model.curves[0].name if len(sources) == 1 else "sum of modes"
        for row, outlook in _by_segment(
            parts,
            units,
            moments,
            risk,
            after.get(mode, parts.after[:0]),
            before.get(mode, parts.before[:0]),
            sources[0],
        ):
            later = unheard.get((row["segment"], mode), 0)
            rows.append(row | {"mode": mode, "model": name, "actual": row["actual"] + later})
            outlooks.append(outlook)
    if not rows:
        return pd.DataFrame()
    stacked = Outlook(*(np.concatenate(values, axis=-1) for values in zip(*outlooks, strict=True)))
    level = config.planning.prediction_level
    lower, upper = interval(stacked, level)
    cut = {
        "cut_age": parts.cut_age,
        "cut_date": parts.cut_date,
        "hidden": parts.hidden,
        "horizon": parts.horizon,
    }
    return pd.DataFrame(rows).assign(
        **cut, expected_failures=stacked.expected[0], lower=lower[0], upper=upper[0], prediction_level=level
    )


def _counted(failures: pd.DataFrame | None) -> Counter[tuple[str, str]]:
    """By segment and mode, and for their totals."""
    pairs = () if failures is None else zip(failures["segment"], failures["mode"], strict=True)
    return Counter(key for segment, mode in pairs for key in set(product((segment, ALL), (mode, ALL))))


def _followed(parts: Split, mode: str | None, model: ModeModel) -> tuple[Parts, Floats]:
    """The replacements and retirements that were made are given, as the forecast has no say in them."""
    after, running = parts.after, model.parts
    fitted = after[~after["failed"] & (after["mode"] == mode)] if mode is not REST else after[:0]
    unit, age = fitted["position"].to_numpy(), fitted["age"].to_numpy()
    until = parts.stop.copy()
    np.minimum.at(until, unit, age)
    next_one = np.where(np.diff(unit, append=-1) == 0, np.roll(age, -1), parts.stop[unit])
    new = Parts.new(unit, np.ones(len(unit)))
    spans = np.append((until - parts.start)[running.unit], next_one - age)
    return running.joined(new).take(spans > 0), spans[spans > 0]


def _of_life_table(fleet: FleetModel, parts: Split, units: Units) -> FleetAhead:
    """Nothing says what replaced a failed unit, so only first failures count. Other causes withdraw it."""
    found: dict[str | None, Counts] = {}
    for mode, model in fleet.by_mode.items():
        assert parts.lost is not None
        failed, ended = np.zeros((2, len(units)), bool)
        ended[parts.after["position"]] = True
        failed[parts.after.loc[(parts.after["mode"] == mode) | (mode == ALL), "position"]] = True
        own = model.parts.take((parts.stop > parts.start)[model.parts.unit])
        lost = (parts.lost | (ended & ~failed))[own.unit]
        spans = _potential_spans(
            (parts.stop - parts.start)[own.unit], own.count, lost, failed[own.unit], parts.horizon
        )
        found[mode] = Counts(
            model, own, count_ahead(model, units, own, spans, renewals=False, periods=1), spans
        )
    return FleetAhead(found)


def _risks(counts: Counts, parts: Split, units: Units, competing: bool) -> Floats:
    """Each unit's expected failures as they would have been ranked then, knowing nothing of what came."""
    own = counts.model.parts
    pace = 1.0 if units.days is None else (np.median(units.days) / units.days)[own.unit]
    expected = count_ahead(counts.model, units, own, parts.horizon * pace, renewals=not competing).expected
    return sums(own.unit, expected, len(units))


def _by_segment(
    parts: Split,
    units: Units,
    moments: Moments,
    risk: Floats,
    after: pd.DataFrame,
    before: pd.DataFrame,
    counts: Counts,
) -> Iterator[tuple[dict[str, Any], Outlook]]:
    competing, size = parts.lost is not None, len(units)
    actual, past = (sums(rows["position"], rows["count"], size) for rows in (after, before))
    recent = np.bincount(before["position"], before["count"] * before["recent"], size)
    rows = parts.lives.rows if competing else parts.log.units
    count = rows["count"].to_numpy(float) if competing else np.ones(size)
    watched = count * (rows["time" if competing else "exit"] - rows["entry"]).to_numpy()
    spans = np.bincount(counts.parts.unit, counts.spans, size) if competing else parts.stop - parts.start
    order = np.argsort(units.segment, kind="stable")
    ends = np.searchsorted(units.segment[order], np.arange(len(units.segments) + 1))
    for segment, own in segments_of(units):
        first, last, _ = own.indices(len(units.segments))
        members = order[ends[first] : ends[last]]
        running = members[units.in_service[members]]
        if not spans[members].any() or not watched[members].sum() > 0:
            continue
        risked = past[members].sum() / watched[members].sum() * spans[members]
        row = {
            "segment": segment,
            "actual": actual[members].sum(),
            "constant_rate_failures": count[members] @ (-np.expm1(-risked) if competing else risked),
            "last_period_failures": recent[members].sum(),
            "top_share": _top_share(risk, actual, count, running),
            "past_failures_top_share": np.nan if competing else _top_share(past, actual, count, running),
        }
        yield row, moments.of(own).outlook(count[running].sum() if competing else np.inf)


def _top_share(score: Floats, actual: Floats, count: Floats, units: Ints) -> float:
    """The share of the failures in the tenth of units with the highest score. Ties share alike."""
    if count[units].sum() * _TOP < 1 or not actual[units].any():
        return np.nan
    _, tie = np.unique(-np.round(score[units] / (score[units].max() or 1), 9), return_inverse=True)
    taken, held = (np.append(0, np.bincount(tie, values[units]).cumsum()) for values in (count, actual))
    return float(np.interp(_TOP * taken[-1], taken, held) / held[-1])


def _potential_spans(
    spans: Floats, counts: Floats, lost: np.ndarray, failed: np.ndarray, horizon: float
) -> Floats:
    """How long each life would have been followed had it not failed.

    Following every failed life to the horizon would overstate the forecast wherever many are
    withdrawn, so each takes a span from the Kaplan-Meier curve of withdrawals beyond its own.
    """
    order = np.lexsort((lost, spans))
    at_risk = np.cumsum(counts[order][::-1])[::-1]
    staying = np.cumprod(1 - np.where(lost[order], counts[order] / at_risk, 0))
    positions = np.flatnonzero(failed[order])
    # Multiples of the golden ratio spread evenly over (0, 1), with no seed.
    evenly = ((np.arange(len(positions)) + 0.5) * (5**0.5 - 1) / 2) % 1
    leaves = np.searchsorted(-staying, -staying[positions] * evenly)
    potential = spans.copy()
    potential[order[positions]] = np.append(spans[order], horizon)[leaves]
    return potential


def _scores_over_cuts(table: pd.DataFrame) -> Iterator[ScoreOverCuts]:
    repeated = table[table.duplicated(["segment", "mode"], keep=False)]
    for (segment, mode), own in repeated.groupby(["segment", "mode"]):
        errors = (own["error"], own["last_period_failures"] - own["actual"])
        means = [
            float(each.abs().mean()) for each in (*errors, own["top_share"], own["past_failures_top_share"])
        ]
        yield ScoreOverCuts(len(own), int(own["covered"].sum()), *means, segment=segment, mode=mode)
