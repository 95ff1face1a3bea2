"""What came after a backtest's cut, and what simple rules would have said of it, segment by segment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.pieces import slices
from .model import segments_of
from .units import Units

_TOP = 0.1


class Score(NamedTuple):
    """One segment's columns of `backtest`, its place among the segments, and the most that can fail."""

    row: dict[str, Any]
    segments: slice
    most: float


@dataclass(frozen=True)
class Outcome:
    """By unit, for one mode: the failures after the cut, before it, and just before it.

    count: how many the unit stands for. watched, spans: their exposure before the cut, and its own after.
    """

    actual: Floats
    past: Floats
    recent: Floats
    count: Floats
    watched: Floats
    spans: Floats
    competing: bool

    @classmethod
    def of(
        cls, after: pd.DataFrame, before: pd.DataFrame, rows: pd.DataFrame, spans: Floats, competing: bool
    ) -> "Outcome":
        """`after` and `before` are a `Split`'s, and `rows` are its units or a life table's lives."""
        actual, past, recent = np.zeros((3, len(rows)))
        for totals, work, weight in (
            (actual, after, "failed"),
            (past, before, ""),
            (recent, before, "recent"),
        ):
            unit, count = work["position"].to_numpy(), work["count"].to_numpy(float)
            for own in slices(len(work)):
                np.add.at(totals, unit[own], count[own] * (work[weight].to_numpy()[own] if weight else 1))
        count = rows["count"].to_numpy(float) if competing else np.ones(len(rows))
        watched = count * (rows["time" if competing else "exit"].to_numpy() - rows["entry"].to_numpy())
        return cls(actual, past, recent, count, watched, spans, competing)

    def scores(self, units: Units, risk: Floats) -> Iterator[Score]:
        """`risk` is the model's, which ranks the units."""
        for segment, own in segments_of(units):
            members = units.members(own)
            running, spans = members[units.in_service[members]], self.spans[members]
            if not spans.any() or not (watched := self.watched[members].sum()) > 0:
                continue
            risked = self.past[members].sum() / watched * spans
            row = {
                "segment": segment,
                "actual": self.actual[members].sum(),
                "constant_rate_failures": self.count[members]
                @ (-np.expm1(-risked) if self.competing else risked),
                "last_period_failures": self.recent[members].sum(),
                "top_share": self._top_share(risk, running),
                "past_failures_top_share": np.nan if self.competing else self._top_share(self.past, running),
            }
            yield Score(row, own, self.count[running].sum() if self.competing else np.inf)

    def _top_share(self, score: Floats, units: Ints) -> float:
        """The share of the failures in the tenth of units with the highest score. Ties share alike."""
        score, count, actual = score[units], self.count[units], self.actual[units]
        top = count.sum() * _TOP
        if top < 1 or not actual.any():
            return np.nan
        score = np.asarray(score / (score.max() or 1)).round(9)
        # Each row stands for one unit or more, so the tenth ends within so many of the highest.
        rows = min(int(top) + 1, len(score))
        least = np.partition(score, -rows)[-rows]
        high = np.flatnonzero(score >= least)
        _, tie = np.unique(-score[high], return_inverse=True)
        taken, held = (np.append(0, np.bincount(tie, values[high]).cumsum()) for values in (count, actual))
        return float(np.interp(top, taken, held) / actual.sum())
