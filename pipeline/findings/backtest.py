"""Sentences on how well the forecast would have done."""

from datetime import datetime

from ..core.phrases import age, counted, number, whole
from ..schemas.backtest import Backtest
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.backtest import NoBacktest, ScoreOverCuts, UnusableCut
from .sentences import Finding, Notice, sentence

_REASONS = {
    "no_lives": "it has no lives of parts",
    "one_sided": "no lives lie on one side of the cut",
    "few_failures": "too few failures lie before the cut",
}


@sentence("backtest")
def unusable_cut(note: UnusableCut) -> Notice:
    gap = "no lives on one side of it" if note.why == "one_sided" else "too few failures before it"
    if note.cut is None:
        return Notice(f"The record is too short to backtest: a cut near its end leaves {gap}.", warning=True)
    cut = note.cut.date().isoformat() if isinstance(note.cut, datetime) else number(note.cut, 6)
    return Notice(f"The cut at {cut} leaves {gap}.", warning=True)


@sentence("backtest")
def no_backtest(note: NoBacktest) -> Finding:
    return Finding(f"there is no backtest, because {_REASONS[note.why]}.", Urgency.NOTHING)


@sentence("backtest")
def score_of_one_cut(row: Backtest, several: ScoreOverCuts | None, config: Config) -> Finding | None:
    if several:
        return None
    return _verdict(
        f"for the hidden {age(row.horizon, config.time_unit)} the forecast was "
        f"{number(row.expected_failures)} ({whole(row.lower)} to {whole(row.upper)}) and a constant rate's "
        f"{number(row.constant_rate_failures)}, against {counted(row.actual, 'failure')} seen.",
        row.covered,
    )


@sentence("backtest")
def score_over_cuts(note: ScoreOverCuts) -> Finding:
    return _verdict(
        f"over {note.cuts} cuts the forecast was off by {number(note.error)} failures on average, "
        f"and a constant rate by {number(note.constant_rate_error)}; {note.held} of its intervals held.",
        note.held == note.cuts,
    )


def _verdict(score: str, held: bool) -> Finding:
    if held:
        return Finding(f"backtest: {score}", Urgency.KNOW)
    return Finding(
        f"backtest: {score} Allow for more error than the forecast's interval shows.", Urgency.PLAN
    )
