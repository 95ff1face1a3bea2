"""Hides the end of the record, forecasts it, and sets the error beside a constant rate's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.backtest import Backtest
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from ...schemas.records import EventLog, Lifetimes, Observation
from ...schemas.table import ALL
from ..fitting import fit_samples, goodness_of_fit
from ..graph import analysis
from ..samples import batches
from .backtest_cut import Split, split
from .forecast import predict_failures
from .model import life_models


@analysis(step="backtest")
def backtest(
    config: Config, lives: Lifetimes, log: EventLog, observation: Observation
) -> tuple[DataFrame[Backtest], list[Note]]:
    """Each sample's forecast from each cut against what followed, where the config asks for it."""
    settings = config.backtest
    if settings is None:
        return Backtest.no_own_rows(), []
    if lives.rows.empty:
        return Backtest.no_own_rows(), [NoBacktest("no_lives")]
    horizon = settings.horizon or config.planning.horizon or 0
    cuts: list[float | date | None] = [*settings.cuts] or [None]
    rows: list[dict[str, object]] = []
    unusable = []
    for cut in cuts:
        parts = split(lives, log, observation, cut, horizon)
        if parts and (scores := list(_scores(lives, parts, config))):
            rows.extend(scores)
        else:
            moment = datetime.combine(cut, time.min) if isinstance(cut, date) else cut
            unusable.append(UnusableCut(moment, "few_failures" if parts else "one_sided"))
    if not rows:
        none_made = all(note.why == "one_sided" for note in unusable)
        return Backtest.no_own_rows(), [*unusable, NoBacktest("one_sided" if none_made else "few_failures")]
    table = pd.DataFrame(rows).astype({"cut_date": "datetime64[ns]", "cut_age": float, "hidden": float})
    table["covered"] = table["actual"].between(table["lower"], table["upper"])
    table["error"] = table["expected_failures"] - table["actual"]
    table["constant_rate_error"] = table["constant_rate_failures"] - table["actual"]
    return table, [*unusable, *_scores_over_cuts(table)]


def _scores(lives: Lifetimes, parts: Split, config: Config) -> Iterator[dict[str, object]]:
    # In a life table nothing says what replaced a failed unit, so only first failures count.
    renewals = not lives.competing
    by = ["segment"] if lives.competing else ["segment", "mode"]
    followed = parts.followed.reset_index(drop=True)
    pooled = pd.concat([followed[followed["segment"] != ALL], followed.assign(segment=ALL)])
    groups = dict(list(pooled.groupby(by)))
    for samples in batches(replace(lives, rows=parts.known), EventLog()):
        fits = fit_samples(samples)
        models = life_models(samples, fits, goodness_of_fit(fits, config.alpha))
        exposure = samples.total(samples.count * ((samples.lower + samples.time) / 2 - samples.entry))
        each = zip(samples.names(), models, samples.failures, exposure, strict=True)
        for (segment, mode), model, failures, watched in each:
            rows = groups.get((segment, mode)[: len(by)])
            if model is None or rows is None or watched <= 0:
                continue
            ages, counts, spans = (rows[name].to_numpy(float) for name in ("age", "count", "span"))
            own = (rows["mode"] == mode).to_numpy() | (mode == ALL)
            seen = rows["failures"].to_numpy(float) * own
            if not renewals:
                lost = rows["lost"].to_numpy() | ((rows["failures"] > 0).to_numpy() & ~own)
                spans = _potential_spans(spans, counts, lost, seen > 0, parts.horizon)
            level, rate = config.planning.prediction_level, failures / watched
            expected, lower, upper = predict_failures(model, ages, counts, spans, renewals, level)
            yield {
                "segment": segment,
                "mode": mode,
                "cut_age": parts.cut_age,
                "cut_date": parts.cut_date,
                "hidden": parts.hidden,
                "horizon": parts.horizon,
                "model": model.name,
                "actual": seen.sum(),
                "expected_failures": expected,
                "lower": lower,
                "upper": upper,
                "prediction_level": level,
                "constant_rate_failures": counts @ (rate * spans if renewals else -np.expm1(-rate * spans)),
            }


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
        errors = (float(own[name].abs().mean()) for name in ("error", "constant_rate_error"))
        yield ScoreOverCuts(len(own), int(own["covered"].sum()), *errors, segment=segment, mode=mode)
