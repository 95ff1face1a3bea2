"""What the backtest has to say."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from . import Note


@dataclass(frozen=True)
class UnusableCut(Note):
    """A cut that gave no forecast to score. `cut` is None where the config names none."""

    cut: float | datetime | None
    why: Literal["one_sided", "few_failures"]


@dataclass(frozen=True)
class NoBacktest(Note):
    """No cut gave a backtest."""

    why: Literal["no_lives", "one_sided", "few_failures"]


@dataclass(frozen=True)
class ScoreOverCuts(Note):
    """A sample's mean absolute errors and mean shares over several cuts, and how many intervals held."""

    cuts: int
    held: int
    error: float
    last_period_error: float
    top_share: float
    past_failures_top_share: float
