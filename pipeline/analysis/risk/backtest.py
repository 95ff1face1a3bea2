"""Hides the end of the record, forecasts it, and sets that beside what simple rules would have said."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, sums
from ...core.pieces import groups, worked
from ...schemas.backtest import Backtest, BacktestSettings
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from ...schemas.records import Attributes, EventLog, Lifetimes, Observation
from ...schemas.table import ALL
from ..fitting import choose_fits
from ..graph import analysis
from ..repairs.visits import Visits, find_visits
from ..samples import Samples, batches
from .age_terms import FamilyTerms, family_terms
from .ahead import count_ahead
from .backtest_cut import Split, split
from .backtest_rules import Outcome, Score
from .factors import Factors, usable_factors
from .fleet_ahead import REST, Counts, FleetAhead, look_ahead
from .forecast import whole_moments
from .mode_model import ModeModel, Parts
from .model import FleetModel, fit_fleet
from .outlook import Outlook, interval
from .units import Units, is_life_table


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
    fitted = worked(partial(_families, samples, config) for samples in batches(parts.lives, EventLog()))
    families = {name: term for batch in fitted for name, term in batch.by_sample.items()}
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


def _families(samples: Samples, config: Config) -> FamilyTerms:
    return family_terms(samples, choose_fits(samples, config.fits), config)


def _scores(parts: Split, attributes: Attributes, visits: bool, config: Config) -> pd.DataFrame:
    fleet = model_at(parts, attributes, visits, config)
    if fleet.units is None:
        return pd.DataFrame()
    units, competing = fleet.units.unnamed(), fleet.competing
    after, before = _by_mode(parts.after), _by_mode(parts.before)
    ahead = (
        _of_life_table(fleet, parts, units)
        if competing
        else look_ahead(fleet, partial(_followed, parts, after), renewals=True, periods=1)
    )

    def outcome(mode: str | None, counts: Counts) -> Outcome:
        spans = sums(counts.parts.unit, counts.spans, len(units)) if counts.spans is not None else None
        return Outcome.of(
            after[mode],
            before[mode],
            parts.lives.rows if competing else parts.log.units,
            parts.stop - parts.start if spans is None else spans,
            competing,
        )

    ranked = worked(
        partial(_ranked, own.model.for_counting(own.model.parts), units, parts.horizon, outcome(mode, own))
        for mode, own in ahead.by_mode.items()
    )
    scored, total = {}, np.zeros(len(units))
    for (mode, counts), (risk, scores) in zip(ahead.by_mode.items(), ranked, strict=True):
        total += risk
        if mode is not REST:
            scored[mode] = counts.ahead.moments, scores, [counts]
    if not competing and ahead.by_mode and not ahead.too_long:
        scores = list(outcome(ALL, ahead.summed[0]).scores(units, total))
        scored[ALL] = whole_moments(ahead, fleet.bursts), scores, ahead.summed

    rows: list[dict[str, Any]] = []
    outlooks: list[Outlook] = []
    unheard = _counted(parts.unheard_of)
    for mode, (moments, scores, sources) in scored.items():
        assert moments is not None
        name = sources[0].model.curves[0].name if len(sources) == 1 else "sum of modes"
        for row, segments, most in scores:
            later = unheard.get((row["segment"], mode), 0)
            rows.append(row | {"mode": mode, "model": name, "actual": row["actual"] + later})
            outlooks.append(moments.of(segments).outlook(most))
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


def _by_mode(work: pd.DataFrame) -> Mapping[str | None, pd.DataFrame]:
    """With all the rows under 'all', and none under a mode that has none."""
    found: dict[str | None, pd.DataFrame] = defaultdict(lambda: work[:0])
    found |= {mode: rows.reset_index(drop=True) for mode, rows in groups(work, "mode")}
    found[ALL] = work
    return found


def _followed(
    parts: Split, after: Mapping[str | None, pd.DataFrame], mode: str | None, model: ModeModel
) -> tuple[Parts, Floats]:
    """The replacements and retirements that were made are given, as the forecast has no say in them."""
    fitted, running = after[mode][~after[mode]["failed"]], model.parts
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


def _ranked(model: ModeModel, units: Units, horizon: float, outcome: Outcome) -> tuple[Floats, list[Score]]:
    """Each unit's expected failures as they would have been ranked then, knowing nothing of what came."""
    own = model.parts
    pace = 1.0 if units.days is None else (np.median(units.days) / units.days)[own.unit]
    expected = count_ahead(model, units, own, horizon * pace, renewals=not outcome.competing).expected
    risk = sums(own.unit, expected, len(units))
    return risk, list(outcome.scores(units, risk))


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
