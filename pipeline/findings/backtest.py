"""Sentences on how well the forecast would have done."""

import math
from datetime import datetime

from ..core.phrases import age, listed, number, rough_percent, whole
from ..schemas.backtest import Backtest
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from ..schemas.table import ALL
from .sentences import Finding, Notice, sentence

_REASONS = {
    "no_lives": "it has no lives of parts",
    "one_sided": "no lives lie on one side of the cut",
    "few_failures": "too few failures lie before the cut",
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
    return Finding(f"there is no backtest, because {_REASONS[note.why]}.", Urgency.NOTHING)


@sentence("backtest")
def score_of_one_cut(row: Backtest, several: ScoreOverCuts | None, config: Config) -> Finding | None:
    if several or row.segment != ALL:
        return None
    error, rival = abs(row.error), abs(row.last_period_failures - row.actual)
    # One period's count is noisy, and either rule can win it by luck.
    chance = math.sqrt(max(row.actual, 1))
    return _verdict(
        row.mode,
        f"for the hidden {age(row.horizon, config.time_unit)} it would have forecast "
        f"{number(row.expected_failures)} failures ({whole(row.lower)} to {whole(row.upper)}), and "
        f"{whole(row.actual)} followed; the stretch before had {whole(row.last_period_failures)}."
        + _ranking(row.top_share, row.past_failures_top_share),
        missed=not row.covered,
        outdone=error > rival + chance,
        outranked=row.top_share < row.past_failures_top_share - math.sqrt(0.25 / max(row.actual, 1)),
    )


@sentence("backtest")
def score_over_cuts(note: ScoreOverCuts) -> Finding | None:
    if note.segment != ALL:
        return None
    return _verdict(
        note.mode,
        f"over {note.cuts} cuts the forecast was off by {number(note.error)} failures on average, and "
        f'"the same again" by {number(note.last_period_error)}; {note.held} of its intervals held.'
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
        *["missed its interval"] * missed,
        *['did worse than "the same again"'] * outdone,
        *["ranked units worse than their past failures do"] * outranked,
    ]
    if not faults:
        return Finding(f"backtest: {score}", Urgency.KNOW if mode == ALL else Urgency.NOTHING)
    advice = (
        "Allow for more error than the forecast shows"
        if missed or outdone
        else "Weigh each unit's own record too"
    )
    return Finding(
        f"in the backtest the model {listed(faults)}: {score} {advice}.",
        Urgency.ACT if mode == ALL else Urgency.PLAN,
    )
