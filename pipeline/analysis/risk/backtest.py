"""Hides the end of the record, forecasts it, and sets the error beside a constant rate's."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.phrases import age, counted, number
from ...schemas.backtest import Backtest
from ...schemas.records import EventLog, Lifetimes, Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..fitting import fit_samples, goodness_of_fit
from ..samples import batches
from .backtest_cut import Split, split
from .forecast import predict_failures
from .model import life_models


def backtest(records: Records, results: Results) -> None:
    """Write `backtest`, where the config asks for one."""
    settings = records.config.backtest
    if settings is None:
        return
    horizon = settings.horizon or records.config.planning.horizon
    rows: list[dict[str, object]] = []
    if len(records.lives) and horizon:
        cuts: list[float | date | None] = [*settings.cuts] or [None]
        for cut in cuts:
            if parts := split(records, cut, horizon):
                rows.extend(_scores(records, parts))
            elif cut:
                results.notice(f"The cut at {cut} leaves no lives on one side of it.", warning=True)
    if not rows:
        why = "too few failures lie before the cut" if len(records.lives) else "it has no lives of parts"
        results.finding(f"there is no backtest, because {why}.", Urgency.NOTHING)
        return
    table = pd.DataFrame(rows).astype({"cut_date": "datetime64[ns]", "cut_age": float, "hidden": float})
    table["covered"] = table["actual"].between(table["lower"], table["upper"])
    table["error"] = table["expected_failures"] - table["actual"]
    table["constant_rate_error"] = table["constant_rate_failures"] - table["actual"]
    results.add(Backtest, table)
    for (segment, mode), own in table.groupby(["segment", "mode"]):
        _describe(segment, mode, own, records.config.time_unit, results)


def _scores(records: Records, parts: Split) -> Iterator[dict[str, object]]:
    # In a life table nothing says what replaced a failed unit, so only first failures count.
    renewals = not records.competing
    by = ["segment"] if records.competing else ["segment", "mode"]
    followed = parts.followed.reset_index(drop=True)
    pooled = pd.concat([followed[followed["segment"] != ALL], followed.assign(segment=ALL)])
    groups = dict(list(pooled.groupby(by)))
    for samples in batches(Lifetimes(parts.known, records.competing, records.counts), EventLog()):
        fits = fit_samples(samples)
        models = life_models(samples, fits, goodness_of_fit(fits, records.config.alpha))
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
            level, rate = records.config.planning.prediction_level, failures / watched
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


def _describe(segment: str, mode: str, rows: pd.DataFrame, unit: str | None, results: Results) -> None:
    if len(rows) > 1:
        message = (
            f"over {len(rows)} cuts the forecast was off by {number(rows['error'].abs().mean())} failures on "
            f"average, and a constant rate by {number(rows['constant_rate_error'].abs().mean())}; "
            f"{rows['covered'].sum()} of its intervals held."
        )
    else:
        row = rows.iloc[0]
        message = (
            f"for the hidden {age(row['horizon'], unit)} the forecast was {number(row['expected_failures'])} "
            f"({row['lower']:,.0f} to {row['upper']:,.0f}) and a constant rate's "
            f"{number(row['constant_rate_failures'])}, against {counted(row['actual'], 'failure')} seen."
        )
    held = rows["covered"].all()
    doubt = "" if held else " Allow for more error than the forecast's interval shows."
    results.finding(f"backtest: {message}{doubt}", Urgency.KNOW if held else Urgency.PLAN, segment, mode)
