"""Sentences on how well the forecast would have done."""

import math
from datetime import datetime

from ..core.phrases import age, counted, estimate, listed, number, rough_percent, supported, whole
from ..schemas.backtest import Backtest
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from ..schemas.table import ALL
from .sentences import Claim, Finding, Notice, sentence

_REASONS = {
    "no_lives": "the record has no lives of parts",
    "one_sided": "no lives lie on one side of the point from which it was to be tried",
    "few_failures": "too few failures lie before the point from which it was to be tried",
}


@sentence("backtest")
def unusable_cut(note: UnusableCut, config: Config) -> Notice:
    gap = "no lives on one side of it" if note.why == "one_sided" else "too few failures before it"
    if note.cut is None:
        return Notice(
            f"The record is too short to backtest: a cut near its end leaves {gap}.",
            config.backtest is not None,
        )
    cut = note.cut.date().isoformat() if isinstance(note.cut, datetime) else number(note.cut, 6)
    return Notice(f"The cut at {cut} leaves {gap}.", warning=True)


@sentence("backtest")
def no_backtest(note: NoBacktest) -> Finding:
    return Finding(
        f"the forecast could not be tried on the past, because {_REASONS[note.why]}.", Urgency.NOTHING
    )


@sentence("backtest")
def score_of_one_cut(row: Backtest, several: ScoreOverCuts | None, config: Config) -> Finding | None:
    if several or row.segment != ALL:
        return None
    error, rival = abs(row.error), abs(row.last_period_failures - row.actual)
    # One period's count is noisy, and either rule can win it by luck.
    chance = math.sqrt(max(row.actual, 1))
    return _verdict(
        row.mode,
        f"for {age(row.horizon, config.time_unit)} that it had not seen, it expected {_forecast(row)}, and "
        f"{whole(row.actual)} followed; the stretch before had {whole(row.last_period_failures)}."
        + _ranking(row.top_share, row.past_failures_top_share),
        missed=not row.covered,
        outdone=error > rival + chance,
        outranked=row.top_share < row.past_failures_top_share - math.sqrt(0.25 / max(row.actual, 1)),
    )


def _forecast(row: Backtest) -> str:
    figures = row.expected_failures, row.lower, row.upper
    expected, *ends = supported(*figures)
    # Rounding must not carry a bound across what followed.
    if math.isfinite(row.lower + row.upper):
        lower, upper = (float(end.replace(",", "")) for end in ends)
        if (lower <= row.actual <= upper) != (row.lower <= row.actual <= row.upper):
            return f"{expected} failures ({whole(row.lower)} to {whole(row.upper)})"
    return estimate(*figures, "failures")


@sentence("backtest")
def score_over_cuts(note: ScoreOverCuts) -> Finding | None:
    if note.segment != ALL:
        return None
    return _verdict(
        note.mode,
        f"in {counted(note.cuts, 'trial')} it was off by {number(note.error, 2)} failures on average, and "
        f'"the same again" by {number(note.last_period_error, 2)}; its range held in {note.held}.'
        + _ranking(note.top_share, note.past_failures_top_share),
        missed=note.held < note.cuts,
        outdone=note.error > note.last_period_error,
        outranked=note.top_share < note.past_failures_top_share,
    )


def _ranking(share: float, by_past_failures: float) -> str:
    if not math.isfinite(share + by_past_failures):
        return ""
    return (
        f" Its riskiest tenth of units had {rough_percent(share)} of them, and the tenth with the most past "
        f"failures {rough_percent(by_past_failures)}."
    )


def _verdict(mode: str, score: str, *, missed: bool, outdone: bool, outranked: bool) -> Finding:
    faults = [
        *["missed its range"] * missed,
        *['did worse than "the same again"'] * outdone,
        *["ranked units worse than their past failures do"] * outranked,
    ]
    if not faults:
        return Finding(
            f"tried on the past, the forecast held: {score}",
            Urgency.KNOW if mode == ALL else Urgency.NOTHING,
            claim=Claim("forecast held", told_by="unit"),
        )
    return Finding(
        f"Tried on the past, the forecast {listed(faults)}: {score}",
        Urgency.ACT if mode == ALL else Urgency.PLAN,
        "allow for more error than the forecast shows"
        if missed or outdone
        else "weigh each unit's own record beside its rank",
    )
