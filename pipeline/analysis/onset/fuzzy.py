"""Gill and Kadziński's fuzzy inference of the onset from the empirical intensity λ_N."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...schemas.notes.onset import FuzzyObstacle
from ...schemas.onset import OnsetSettings

_SPANS = 4
# Points from each span's end to its middle at which the output sets are integrated.
_POINTS = 100


class NoOnset(Exception):
    """The method does not apply."""

    def __init__(self, why: FuzzyObstacle) -> None:
        super().__init__(why)
        self.why: FuzzyObstacle = why


@dataclass(frozen=True)
class Inference:
    """The onset and its working. `ends` bounds the four spans; `inside` and `around` are firing strengths."""

    onset: float
    ends: Floats
    intervals: Ints
    increment: Floats
    large: Floats
    inside: Floats
    around: Floats


def _span_sizes(intervals: int) -> Ints:
    """Equation 10, shortened from the last span until they fit; the last takes any left over."""
    sizes = np.full(_SPANS, (intervals + _SPANS // 2) // _SPANS)
    excess = int(sizes.sum()) - intervals
    if excess > 0:
        sizes[-excess:] -= 1
    else:
        sizes[-1] -= excess
    return sizes


def infer(start: Floats, end: Floats, intensity: Floats, settings: OnsetSettings) -> Inference:
    """The centre of area of the rules' conclusions, from λ_N on consecutive intervals."""
    increments = np.diff(intensity, prepend=intensity[:1])
    # Equal intensities can differ in their last digits, and that is no rise.
    increments = np.where(increments > 1e-9 * intensity, increments, 0.0)
    if not increments.any():
        raise NoOnset("never_rises")
    first = int(np.flatnonzero(increments)[0])
    if len(intensity) - first < _SPANS:
        raise NoOnset("few_intervals")
    sizes = _span_sizes(len(intensity) - first)
    firsts = first + np.cumsum(sizes) - sizes
    ends = np.append(start[firsts], end[-1])
    increment = np.add.reduceat(increments, firsts) / sizes
    large = np.minimum(increment / (settings.c or settings.c_share * increment.max()), 1.0)

    # The output sets in order of age: inside span 1, around its end, inside span 2…
    strength = np.zeros(2 * _SPANS)
    for rule in settings.rules:
        degrees = [
            degree if term == "large" else 1 - degree
            for term, degree in zip(rule.when, large.tolist(), strict=True)
            if term != "any"
        ]
        fired = min(degrees, default=1.0) if settings.t_norm == "minimum" else float(np.prod(degrees))
        output = 2 * (rule.span - 1) + (rule.place == "around_end")
        strength[output] = max(strength[output], fired)
    if not strength.any():
        raise NoOnset("no_rule")
    onset = _centre_of_area(ends, strength)
    return Inference(onset, ends, sizes, increment, large, strength[0::2], strength[1::2])


def _centre_of_area(ends: Floats, strength: Floats) -> float:
    """Each set peaks at a span's middle or end and is 0 at the next; the last is cut at t_k."""
    knots = np.interp(np.arange(2 * _SPANS + 1) / 2, np.arange(_SPANS + 1), ends)
    along = (np.arange(_POINTS) + 0.5) / _POINTS
    width = np.diff(knots)[:, None]
    area = width * np.maximum(np.append(0.0, strength[:-1])[:, None] * (1 - along), strength[:, None] * along)
    return float((area * (knots[:-1, None] + width * along)).sum() / area.sum())
