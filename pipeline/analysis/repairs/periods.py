"""Whether gaps fall at multiples of one length, and whether values are rounded."""

import numpy as np
from scipy import special

from ...core.arrays import Floats

FEWEST = 15
# A step under this share of the mean gap between failures changes no estimate.
NEGLIGIBLE = 0.02
# More gaps than this would only show up the smooth curve's own small misfit.
_MOST = 2000
_BINS, _MULTIPLES = 8, 48
_JITTERS = np.array([0.02, 0.05, 0.08, 0.12, 0.16, 0.21])
# The log-likelihood that a comb must gain: e^-10, times some hundred combs tried, is well under 1%.
_EVIDENCE = 10


def tick(values: Floats) -> float:
    """The longest step of which all the values are multiples, to three decimals; 0 where there is none."""
    scaled = np.unique(values) * 1000
    whole = np.round(scaled)
    if len(whole) < 2 or np.abs(whole).max() > 1e15 or np.abs(scaled - whole).max() > 1e-3:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000


def period(gaps: Floats, grain: float) -> tuple[float, float] | None:
    """The length at whose multiples the gaps fall, and their scatter as a share of it.

    A comb of peaks must fit far better than a smooth curve, and have valleys between its peaks, which
    one bunch of gaps has not. The gaps are known to the nearest `grain`.
    """
    if len(gaps) < FEWEST:
        return None
    rng = np.random.default_rng(0)
    gaps = rng.choice(gaps, _MOST, replace=False) if len(gaps) > _MOST else gaps
    # Spread over their grain, or rounding would itself be a comb.
    spread = np.sort(gaps + grain * rng.uniform(-0.5, 0.5, len(gaps)))
    lengths = [each for each in _candidates(spread, grain) if _has_valleys(spread / each)]
    if not lengths:
        return None
    gain, jitter, length = max((*_comb(spread / each), each) for each in lengths)
    # Working days make a blunt comb of seven days.
    if gain < _EVIDENCE or (length < 10 * grain and jitter > 0.1 and np.ptp(gaps % round(length)) > 0):
        return None
    multiple = np.round(gaps / length)
    near = (multiple >= 1) & (multiple <= np.median(multiple) + 2)
    return float(np.median(gaps[near] / multiple[near])), jitter


def _candidates(gaps: Floats, grain: float) -> list[float]:
    """The lengths at which the gaps' spectrum peaks. Hardly any gap is under half the right one."""
    shortest = max(NEGLIGIBLE * gaps.mean(), 2.5 * grain)
    longest = 2 * gaps[len(gaps) // 25]
    if longest <= shortest:
        return []
    width, size = shortest / 8, 2**15
    counts = np.bincount(np.minimum(np.round(gaps / width), size).astype(int), minlength=size)[:size]
    height = np.fft.rfft(counts).real[1:]
    length = size * width / np.arange(1, len(height) + 1)
    peak = (height > np.roll(height, 1)) & (height >= np.roll(height, -1))
    peaks = np.flatnonzero(peak & (length >= shortest) & (length <= longest) & (height > len(gaps) ** 0.5))
    if not len(peaks):
        return []
    # A sharp comb peaks as high at every fraction of its length.
    fundamental = peaks[np.argmax(height[peaks] >= 0.7 * height[peaks].max())]
    return length[np.union1d(peaks[np.argsort(-height[peaks])[:2]], [fundamental])].tolist()


def _has_valleys(multiples: Floats) -> bool:
    """Under any one-humped law, a valley holds at least as much as the lower of the peaks beside it."""
    counts = np.diff(np.searchsorted(multiples, np.arange(0.75, _MULTIPLES + 0.5, 0.5)))
    lower, valley = np.cumsum(np.minimum(counts[:-2:2], counts[2::2])), np.cumsum(counts[1::2])
    return bool(((lower - valley) > 1.5 * np.sqrt(lower + valley)).any())


def _comb(multiples: Floats) -> tuple[float, float]:
    """The most that a comb gains over a smooth curve, and its jitter, which may add up over visits."""
    top = min(np.ceil(multiples[-1 - len(multiples) // 100]) + 1, _MULTIPLES)
    edges = (np.arange(top * _BINS + 1) + 0.5) / _BINS
    counts = np.diff(np.searchsorted(multiples, edges[1:]), prepend=0).astype(float)
    centre = edges[:-1] + 0.5 / _BINS
    visit = np.arange(1, top + 3)[:, None]
    scatter = np.concatenate([_JITTERS[:, None, None] * visit**drift for drift in (0, 0.5)])
    teeth = np.diff(special.ndtr((edges - visit) / scatter).sum(axis=1))
    # One failure in thirty may be reported between visits.
    combs = _log_likelihood(counts, np.log(teeth + 0.03 / _BINS), np.maximum(centre, 1), 2)
    smooth = _log_likelihood(counts, np.zeros((1, len(counts))), centre, 3)
    return float(combs.max() - smooth[0]), float(_JITTERS[combs.argmax() % len(_JITTERS)])


def _log_likelihood(counts: Floats, offsets: Floats, x: Floats, degree: int) -> Floats:
    """For each offset, that of a Poisson regression on x and the powers of ln x."""
    basis = np.linalg.qr(np.column_stack([x, np.vander(np.log(x), degree + 1)]))[0]
    mean = np.tile(counts + 0.5, (len(offsets), 1))
    best = np.full(len(offsets), -np.inf)
    for _ in range(12):
        weighted = basis.T * mean[:, None]
        target = weighted @ (np.log(mean) - offsets + counts / mean - 1)[..., None]
        slopes = np.linalg.solve(weighted @ basis + 1e-9 * np.eye(degree + 2), target)
        mean = np.exp(np.clip(offsets + (basis @ slopes)[..., 0], -30, 30))
        best = np.maximum(best, np.log(mean) @ counts - mean.sum(axis=1))
    return best
