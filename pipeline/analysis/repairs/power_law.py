"""The Crow-AMSAA fit: a unit's expected failures by age t are (t / scale) ** shape."""

import numpy as np
from scipy import optimize, special

from ...core.arrays import Floats, Ints

_SHAPES = (1e-2, 1e3)


def fit_power_law(
    entry: Floats, leaves: Floats, failures: Ints, log_ages: Floats, bursts: float, alpha: float
) -> dict[str, float]:
    """The likeliest shape and scale with their bounds; empty where the likelihood has no maximum.

    Each unit has its `failures` past age 0, and the sum of the logarithms of their ages.
    Each bound is the wider of the Poisson one, its variance times `bursts`, and the between-unit one.
    """
    count = int(failures.sum())
    if count < 2:
        return {}
    # Ages as fractions of the oldest: no power overflows, and the time unit cannot matter.
    oldest = leaves.max()
    log_ages = log_ages - failures * np.log(oldest)
    ends = np.stack([entry, leaves]) / oldest
    logs = np.log(np.where(ends > 0, ends, 1))
    observed = log_ages.sum() / count

    def moment(shape: float, order: int) -> np.ndarray:
        terms = ends**shape * logs**order
        return np.asarray(terms[1] - terms[0])

    def score(shape: float) -> float:
        return float(1 / shape + observed - moment(shape, 1).sum() / moment(shape, 0).sum())

    if not (ends[1] > ends[0]).any() or not score(_SHAPES[0]) > 0 > score(_SHAPES[1]):
        return {}
    shape = optimize.brentq(score, *_SHAPES)
    weight, first = moment(shape, 0), moment(shape, 1)
    total = weight.sum()
    information = count * (1 / shape**2 + moment(shape, 2).sum() / total - (first.sum() / total) ** 2)
    if information <= 0:
        return {}
    log_scale = np.log(total / count) / shape
    size = len(weight)
    expected = count * (first - weight * (1 / shape + observed)) / total
    on_shape = (log_ages - failures * observed - expected) / information
    on_level = failures / count - weight / total
    lever = observed + 1 / shape - log_scale
    fit = {}
    for name, log_value, variance, influence in (
        ("shape", np.log(shape), 1 / information, on_shape),
        (
            "scale",
            log_scale + np.log(oldest),
            lever**2 / information + 1 / count,
            lever * on_shape - on_level,
        ),
    ):
        reach = special.ndtri(1 - alpha / 2) * np.sqrt(variance * bursts)
        if size > 2:
            between = np.sqrt((influence**2).sum() * size / (size - 1))
            reach = max(reach, special.stdtrit(size - 1, 1 - alpha / 2) * between)
        for suffix, side in (("", 0), ("_lower", -1), ("_upper", 1)):
            value = log_value + side * reach / shape
            fit[name + suffix] = float(np.exp(value)) if abs(value) < 700 else np.nan
    return fit
