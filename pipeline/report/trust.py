"""How far to trust the forecast: the backtest, and what is doubtful in the record."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.phrases import FEW_FAILURES, counted, listed, number, rough_percent
from ..schemas.table import ALL
from . import charts, tables
from .section import Block, Context, Figure, Line, Sample

_MOST_ROWS, _MOST_DOUBTS = 6, 3
_SENTENCE_END = r"(?<=\.)\s+(?=[A-Z])"
# A list of units after a colon or in brackets, and a remedy after a semicolon.
_ASIDES = r": [^:]+, [^:]+ and [^:]+(?=\.$)| \([^()]+, [^()]+ and [^()]+\)|; .*(?=\.$)"
_SETTING = r"\w[_.][a-z]|[=\[]"
_NOT_MADE = {
    True: "It is switched off in the settings.",
    False: "A table of lives gets one only if the settings ask for it.",
}
# The decisions rest on these. A doubt about a fitted family or a correlation stands beside its chart.
_DECIDING = ["ingest", "forecast", "backtest", "risk", "policy", "service", "plan", "purchases"]


def section(context: Context) -> Iterator[Block]:
    """The backtest's counts and its ranking, each beside a simple rule, and then the doubts."""
    rows = backtests(context)
    if len(rows):
        first = rows[(rows["segment"] == rows["segment"].iloc[0]) & (rows["mode"] == rows["mode"].iloc[0])]
        yield _counts(context, rows, first)
        yield from _ranking(first)
        yield from _misses(rows)
    else:
        yield from _why_no_backtest(context)
    yield from _doubts(context)


def backtests(context: Context) -> pd.DataFrame:
    """Every backtest: the whole fleet's first, then its parts', then the segments'."""
    return context.rows(
        """
        FROM backtest WHERE dataset = $dataset
        ORDER BY segment <> 'all', mode <> 'all',
            sum(actual + expected_failures) OVER (PARTITION BY segment, mode) DESC,
            segment, mode, cut_date, cut_age, hidden DESC
        """
    )


def _counts(context: Context, rows: pd.DataFrame, first: pd.DataFrame) -> Figure:
    """One sample at each of its cuts, or else each sample at the one cut."""
    if len(first) > 1:
        rows, shown, things = first, first.tail(_MOST_ROWS), "cuts"
        names = [_cut(context, row).removeprefix("of ").capitalize() for row in shown.itertuples()]
    else:
        whole = rows[rows["segment"] == ALL]
        rows = whole if len(whole) > 1 else rows
        shown, things = rows.head(_MOST_ROWS), "backtests"
        names = [Sample(row.segment, row.mode).name or "All failures" for row in shown.itertuples()]
    expected, again = shown["expected_failures"], shown["last_period_failures"]
    likely = charts.whiskers(expected, shown["lower"], shown["upper"], charts.INK)
    traces = [
        charts.bars(shown["actual"], "Happened", charts.INK),
        charts.bars(expected.round(1), "Forecast, with its range", charts.SKY, error_x=likely),
    ]
    if again.notna().any():
        traces.append(charts.bars(again, '"The same again"', charts.PALE))
    caption = _score(context, first) + tables.left_out(shown.assign(total=len(rows)), things=things)
    layout = {
        "xaxis": charts.axis("Failures after the cut", rangemode="tozero"),
        "yaxis": charts.categories(names, autorange="reversed"),
        "bargap": 0.25,
    }
    return Figure("The forecast against what happened", caption, traces, layout, height=150 + 32 * len(shown))


def _cut(context: Context, row: Any) -> str:
    if pd.notna(row.cut_date):
        return f"after {row.cut_date.date()}"
    if pd.notna(row.cut_age):
        return f"past age {context.use(row.cut_age)}"
    return f"of the last {context.use(row.hidden)}"


def _score(context: Context, cuts: pd.DataFrame) -> str:
    """Of one sample, since a mean over totals and their parts would count each failure several times."""
    own, again = (
        (cuts[name] - cuts["actual"]).abs().mean() for name in ("expected_failures", "last_period_failures")
    )
    row = cuts.iloc[0]
    whose = f" for {name}" if (name := Sample(row.segment, row["mode"]).name) else ""
    rival = '"The same again" repeats the stretch before, and'
    if len(cuts) > 1:
        score = f"Over {len(cuts)} cuts the forecast{whose} was off by {number(own, 2)} failures on average."
        return score + (f" {rival} was off by {number(again, 2)}." if np.isfinite(again) else "")
    figure = tables.failures(row.expected_failures, row.lower, row.upper)
    score = (
        f"The record {_cut(context, row)} was hidden. The forecast{whose} was {figure} failures in "
        f"{context.use(row.horizon)}, and {row.actual:,.0f} happened."
    )
    return score + (f" {rival} said {row.last_period_failures:,.0f}." if np.isfinite(again) else "")


def _misses(rows: pd.DataFrame) -> Iterator[Line]:
    """The fleet's parts whose range held no more than half of the time, whether they are drawn or not."""
    held = rows[rows["segment"] == ALL].groupby("mode", sort=False)["covered"].mean()
    if missed := ["all failures together" if mode == ALL else mode for mode in held.index[held <= 0.5]]:
        text = f"What happened was outside the range for {listed(missed, 4)}. Allow for more error there."
        yield Line("Missed", text, doubt=True)


def ranking_doubt(rows: pd.DataFrame) -> str:
    """A sentence where the whole fleet's ranking did no better than chance, or worse than a simple rule."""
    ranked = rows[(rows["segment"] == ALL) & (rows["mode"] == ALL)].dropna(subset="top_share")
    if (failures := ranked["actual"].sum()) < FEW_FAILURES:
        return ""
    own, past = ranked["top_share"].mean(), ranked["past_failures_top_share"].mean()
    # Two standard errors of the share that would fall on a tenth by chance.
    noise = 2 * np.sqrt(0.1 * 0.9 / failures)
    if own < 0.1 + noise:
        return "In the backtest, this ranking did not clearly beat chance."
    return "In the backtest, ranking by past failures did better." if own < past - noise else ""


def _ranking(cuts: pd.DataFrame) -> Iterator[Block]:
    title, ranked = "Did it pick the right units?", cuts.dropna(subset="top_share")
    if ranked.empty:
        return
    if (failures := ranked["actual"].sum()) < FEW_FAILURES:
        yield Line(title, f"That cannot be told from {counted(failures, 'failure')}.")
        return
    tenths = {
        "Ranked riskiest": ranked["top_share"].mean(),
        "Most past failures": ranked["past_failures_top_share"].mean(),
        "Picked at random": 0.1,
    }
    shares = {name: share for name, share in tenths.items() if np.isfinite(share)}
    bars = charts.bars(
        100 * np.array(list(shares.values())),
        "Share",
        [charts.SKY, *[charts.PALE] * (len(shares) - 1)],
        text=[rough_percent(share) for share in shares.values()],
        hoverinfo="skip",
    )
    layout = {
        "xaxis": charts.axis(
            "Share of the failures that followed", "%", range=[0, 115 * max(shares.values())]
        ),
        "yaxis": charts.categories(list(shares), autorange="reversed"),
    }
    caption = "A tenth of the units, picked in each way at the cut, and the failures that then fell on them. "
    caption += ranking_doubt(cuts)
    yield Figure(title, caption, [bars], layout, height=220)


def _why_no_backtest(context: Context) -> Iterator[Line]:
    if not context.overview.horizon:
        if context.overview.no_forecast:
            yield Line("", _cause(context.overview.no_forecast))
        return
    said = context.rows(
        "SELECT message FROM (FROM findings UNION ALL BY NAME FROM notices) "
        "WHERE dataset = $dataset AND analysis = 'backtest' ORDER BY urgency NULLS LAST, message LIMIT 1"
    )["message"]
    why = _cause(said.iloc[0]) if len(said) else _NOT_MADE[context.overview.repaired]
    yield Line("Backtest", f"{why} The forecast is untested.")


def _doubts(context: Context) -> Iterator[Line]:
    """Rejections are told by file, since a long register would hide the loss of a third of the log."""
    files = context.rows(
        """
        SELECT file, sum(rows_read) AS read, sum(rows_rejected) AS rejected, sum(rejected) OVER () AS total
        FROM sources WHERE dataset = $dataset GROUP BY file HAVING rejected > 0
        ORDER BY rejected DESC, file LIMIT 1
        """
    )
    for row in files.itertuples():
        others = f", and {row.total - row.rejected:,.0f} elsewhere" if row.total > row.rejected else ""
        share = rough_percent(row.rejected / row.read)
        text = f"{row.rejected:,.0f} of {counted(row.read, 'row')} in {row.file} ({share}){others}."
        yield Line("Rejected", f"{text} No figure here counts them.", doubt=True)
    warnings = context.rows(
        """
        SELECT mode, message FROM notices
        WHERE dataset = $dataset AND level = 'warning' AND segment = 'all'
            AND list_contains($deciding, analysis)
        ORDER BY mode <> 'all', list_position($deciding, analysis), rowid
        """,
        deciding=_DECIDING,
    )
    for mode, message in warnings.head(_MOST_DOUBTS).to_numpy():
        yield Line("Warning" if mode == ALL else f"Warning on {mode}", _cause(message), doubt=True)
    if len(warnings) > _MOST_DOUBTS:
        yield Line("", f'{counted(len(warnings) - _MOST_DOUBTS, "more warning")}: see "The data" below.')


def _cause(message: str) -> str:
    """A message's first sentence, and its second unless that turns to settings and tables."""
    first, *rest = re.split(_SENTENCE_END, message)
    cause = " ".join([re.sub(_ASIDES, "", first), *(s for s in rest[:1] if not re.search(_SETTING, s))])
    return cause[:1].upper() + cause[1:] if cause.partition(" ")[0].isalpha() else cause
