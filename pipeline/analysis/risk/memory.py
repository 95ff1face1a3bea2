"""A unit's own factor may drift: one that was troublesome years ago need not be now."""

import numpy as np
from scipy import special

from ...core.arrays import Floats
from .tallies import Tally

# Half-lives of a unit's record, as shares of the whole record.
_HALF_LIVES = np.array([np.inf, 1 / 2, 1 / 4, 1 / 8, 1 / 16])
_WIDER = (0.5, 1, 2, 4)
_COST = 4.0
_MOST_UNITS, _FEWEST_STEPS = 2000, 8


def remembered(tally: Tally, steps: int, steps_ahead: float) -> tuple[Floats, Floats, float]:
    """Each unit's failures and expected failures as far as they still count, and the variance of z.

    The half-life is the one that would have forecast best, step by step through the record.
    """
    whole = tally.seen, tally.expected, tally.variation
    if not tally.variation or steps < _FEWEST_STEPS:
        return whole
    troubled = np.flatnonzero(tally.seen)
    troubled = troubled[:: -(-len(troubled) // _MOST_UNITS)]
    quiet = np.flatnonzero(tally.seen == 0)
    stride = max(-(-len(quiet) // _MOST_UNITS), 1)
    weights = np.append(
        np.full(len(troubled), np.count_nonzero(tally.seen) / len(troubled)),
        np.full(len(quiet[::stride]), stride),
    )
    rows = np.append(troubled, quiet[::stride])
    seen, due = tally.histories(rows)
    lag = int(np.clip(np.ceil(steps_ahead / 2), 1, steps // 4))
    scores = {
        (half_life, tally.variation * wider): weights
        @ _forecasts(seen, due, half_life, lag, tally.variation * wider)
        for half_life in _HALF_LIVES
        for wider in _WIDER
    }
    half_life, variation = max(scores, key=lambda each: scores[each])
    if scores[half_life, variation] < _COST + max(s for (life, _), s in scores.items() if life == np.inf):
        return whole
    kept = 0.5 ** (np.arange(steps)[::-1] / (half_life * steps))
    return *tally.lately(kept), variation


def _forecasts(seen: Floats, due: Floats, half_life: float, lag: int, variation: float) -> Floats:
    """By unit, the log-likelihood of each step's failures given those that were `lag` steps old or more."""
    steps = seen.shape[1]
    waited = np.arange(steps) - np.arange(steps)[:, None] - lag
    kept = np.where(waited >= 0, 0.5 ** (waited.clip(0) / (half_life * steps)), 0)
    shape, scale = 1 / variation + seen @ kept, 1 / variation + due @ kept
    value, some = -(shape + seen) * np.log1p(due / scale), seen > 0
    value[some] += special.gammaln((shape + seen)[some]) - special.gammaln(shape[some])
    value[some] -= (seen * np.log(scale))[some]
    return np.asarray(value.sum(axis=1))
