"""Integrals of many functions at once over the logarithm of time, so that its unit is immaterial."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...core.arrays import Floats

EARLIEST, LATEST = 1e-280, 1e280
# A panel is halved until two Gauss rules agree to this. The finer one, which is kept, is far closer.
_TOLERANCE = 1e-9
# A function this much smaller than the largest is not refined for its own sake.
_NEGLIGIBLE = 1e-16
_ROUNDS, _MOST_PANELS, _PANELS_AT_ONCE = 30, 500, 50
_COARSE, _FINE = special.roots_sh_legendre(8), special.roots_sh_legendre(12)
_NODES = np.concatenate([_COARSE[0], _FINE[0]])


def integrate(function: Callable[[Floats], Floats], ends: Floats, landmarks: Floats) -> tuple[Floats, bool]:
    """∫ function(t) d(ln t) from 0 to each of `ends`, as (functions, ends), and whether it converged.

    function: non-negative values, as (functions, times). ends: ascending and above 0.
    landmarks: times between which nothing is narrow enough to slip through a panel's nodes.
    """
    first = landmarks.min(initial=ends[0])
    cuts = np.concatenate([first * np.exp(-(2.0 ** np.arange(10))), [EARLIEST], landmarks, ends])
    cuts = np.unique(cuts[(cuts >= min(EARLIEST, ends[0] / 2)) & (cuts <= ends[-1])])
    lower, upper = cuts[:-1], cuts[1:]
    settled: Floats | float = 0.0
    for _ in range(_ROUNDS):
        width = np.log(upper) - np.log(lower)
        width = np.where(width < 1, np.log1p((np.minimum(upper, 3 * lower) - lower) / lower), width)
        times = lower[:, None] * np.exp(width[:, None] * _NODES)
        parts = np.split(times, range(_PANELS_AT_ONCE, len(times), _PANELS_AT_ONCE))
        values = np.hstack([function(part.ravel()).reshape(-1, *part.shape) for part in parts])
        coarse = values[..., : len(_COARSE[0])] @ _COARSE[1] * width
        fine = values[..., len(_COARSE[0]) :] @ _FINE[1] * width
        end = np.searchsorted(ends, upper)
        total = settled + _accumulate(fine, end, len(ends))
        scale = np.maximum(total, np.maximum(_NEGLIGIBLE * total.max(axis=0), EARLIEST))
        rough = ~(np.abs(fine - coarse) <= _TOLERANCE * scale[:, end]).all(axis=0)
        if not rough.any() or rough.sum() > _MOST_PANELS:
            break
        settled = settled + _accumulate(fine[:, ~rough], end[~rough], len(ends))
        middle = (lower * np.exp(width / 2))[rough]
        lower, upper = np.concatenate([lower[rough], middle]), np.concatenate([middle, upper[rough]])
    return total, not rough.any()


def _accumulate(panels: Floats, end: np.ndarray, ends: int) -> Floats:
    sums = np.zeros((ends, len(panels)))
    np.add.at(sums, end, panels.T)
    return sums.cumsum(axis=0).T
