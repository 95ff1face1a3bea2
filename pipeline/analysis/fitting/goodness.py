"""A smooth score test of each fit: does the hazard need a factor that varies with age?

In each cell of ages the score is the failures observed less those expected. It is summed against a
few polynomials, from which whatever the family's own parameters could absorb is projected out.
What is left is chi-square however the lives were censored or entered.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from ...core.arrays import Flags, Floats, Ints
from ...schemas.config import Config
from ..graph import analysis
from .cells import CELLS, Cells, cell_of, cut
from .evidence import Evidence
from .fitted import BatchFits, FamilyFit
from .likelihood import Family
from .newton import invert, room_below, times, within_reach

FEWEST_FAILURES = 15
# A polynomial joins the test at each of these numbers of failures.
_TERMS_FROM = np.array([0, 0, 40, 200])
# A direction with less than this share of its information left is one that the others already span.
_SPANNED = 1e-7
_REFITS = 4
# A step in theta that gains less chi-square than this is one that the projection allows for.
_CLOSE = 4.0


class Misfit(NamedTuple):
    """The span of ages in which a fit is most clearly wrong, with the failures seen and expected there."""

    start: float
    end: float
    observed: float
    expected: float


@dataclass(frozen=True)
class Goodness:
    """The tests of a batch.

    p: each family's p-values, over the samples; NaN where there is no fit or no test.
    best_p: that of each sample's best family.
    poor: the best family was tested, and failed at alpha.
    misfits: by sample, where `poor`.
    """

    p: dict[str, Floats]
    best_p: Floats
    poor: Flags
    misfits: dict[int, Misfit]


class _Test(NamedTuple):
    """The p-values, the failures by cell, and the step in theta that would fit them better, with its gain."""

    p: Floats
    observed: Floats
    expected: Floats
    climb: Floats
    gain: Floats


@analysis(step="fits")
def check_fits(fits: BatchFits, config: Config) -> Goodness:
    """The tests at the dataset's alpha."""
    return goodness_of_fit(fits, config.alpha)


@np.errstate(all="ignore")
def goodness_of_fit(fits: BatchFits, alpha: float) -> Goodness:
    """Test every fit of every sample that has enough failures."""
    evidence = next(iter(fits.families.values())).evidence
    p = {name: np.full(len(evidence), np.nan) for name in fits.families}
    best_p, misfits = np.full(len(evidence), np.nan), {}
    testable = evidence.failures >= FEWEST_FAILURES
    parts = [(name, part) for name, fit in fits.families.items() for part in fit.parts]
    parts = [(name, part) for name, part in parts if (part.fitted & testable).any()]
    _test_once([part for _, part in parts if not part.tested], testable)
    for name, part in parts:
        own, test, edges = part.tested["samples"], part.tested["test"], part.tested["edges"]
        p[name][own], best = np.where(part.fitted[own], test.p, np.nan), fits.best[own] == name
        best_p[own[best]] = test.p[best]
        for i in np.flatnonzero(best & (test.p < alpha)):
            misfits[int(own[i])] = _worst_span(edges[i], test.observed[i], test.expected[i])
    return Goodness(p, best_p, best_p < alpha, misfits)


def _test_once(fits: list[FamilyFit], testable: Flags) -> None:
    if not fits:
        return
    enough = np.flatnonzero(testable & np.any([fit.fitted for fit in fits], axis=0))
    cells = cut(fits[0].evidence.take(enough))
    for fit in fits:
        kept = np.flatnonzero(fit.fitted[enough])
        own = cells.take(kept)
        fit.tested.update(
            samples=enough[kept], test=_kindest_reading(fit, enough[kept], own), edges=own.edges
        )


def _kindest_reading(fit: FamilyFit, own: Ints, cells: Cells) -> _Test:
    """Coarse ages may have been rounded up, down or to the nearest: the largest p of the three counts."""
    family, evidence = fit.family, fit.evidence
    theta, floor, reference = fit.theta[own], fit.floor[own], evidence.reference[own]
    spans = evidence.take(own) if evidence.by.sizes[own].any() else None
    test = _score_test(family, theta, floor, reference, cells, np.zeros(len(own)), spans)
    coarse = np.flatnonzero(cells.step > 0)
    starts = {-0.5: coarse, 0.5: coarse, 0.0: coarse[test.gain[coarse] > _CLOSE]}
    for side, active in starts.items():
        moved = theta[active]
        # The fit took the ages as exact, which can bias it by more than a projection undoes.
        for _ in range(_REFITS):
            if not len(active):
                break
            part, lowest = cells.take(active), floor[active]
            other = _score_test(family, moved, lowest, reference[active], part, side * part.step, None)
            kinder, far = other.p > test.p[active], other.gain > _CLOSE
            for old, new in zip(test, other, strict=True):
                old[active[kinder]] = new[kinder]
            moved = moved + np.maximum(within_reach(other.climb, moved), room_below(moved, lowest))
            moved, active = moved[far], active[far]
    return test


def _score_test(
    family: Family,
    theta: Floats,
    floor: Floats,
    reference: Floats,
    cells: Cells,
    shift: Floats,
    spans: Evidence | None,
) -> _Test:
    """Test at theta, with every age moved by `shift`. `spans` is needed for failures in intervals."""
    k, used = family.size, cells.used
    width = 1e-6 * np.where(floor > 0, theta, 1 + np.abs(theta))
    at_edges, expected = _exposure(family, theta, reference, cells, shift)
    weight = expected + cells.between * np.diff(at_edges) / 2
    slopes = []
    for nudge in np.eye(k):
        edges, nudged = _exposure(family, theta + nudge * width, reference, cells, shift)
        slopes.append((nudged + cells.between * np.diff(edges) / 2) / weight - 1)
    own = np.where((used & (weight > 0))[..., None], np.stack(slopes, axis=-1) / width[:, None], 0)
    directions = np.concatenate([own, _polynomials(cells, k)], axis=-1)

    observed = cells.exact
    if spans is None:
        information = _gram(directions, _variance(observed, expected))
    else:
        observed, expected, information = _with_spans(
            family, theta, spans, cells, at_edges, expected, directions
        )
    score = ((observed - expected)[..., None] * directions).sum(axis=1)
    sound = np.isfinite(information).all(axis=(1, 2)) & np.isfinite(score).all(axis=1)
    information[~sound], score[~sound] = 0, 0
    climb = times(invert(information[:, :k, :k])[0], score[:, :k])
    gain = (climb * score[:, :k]).sum(axis=1)
    statistic, freedom = _beyond(k, score, information)
    p = np.where(freedom > 0, special.chdtrc(freedom, statistic), np.nan)
    return _Test(p, observed.copy(), expected, climb, gain)


def _cumulative_hazard(family: Family, theta: Floats, reference: Floats, ages: Floats) -> Floats:
    # As in the likelihood, a normal's lives below age 0 count as its first failures.
    return np.where(ages > 0, family.life(theta, reference).cumulative_hazard(ages), 0.0)


def _exposure(
    family: Family, theta: Floats, reference: Floats, cells: Cells, shift: Floats
) -> tuple[Floats, Floats]:
    """H at the edges, and the hazard that the lives ran up in each cell while known to be working."""
    at_edges = _cumulative_hazard(family, theta[:, None], reference[:, None], cells.edges + shift[:, None])
    filled = cells.weights != 0
    sample, cell, _ = np.nonzero(filled)
    inside = _cumulative_hazard(family, theta[sample], reference[sample], cells.ages[filled] + shift[sample])
    partial = cells.weights[filled] * (inside - at_edges[sample, cell])
    total = np.bincount(sample * CELLS + cell, partial, cells.through.size).reshape(-1, CELLS)
    return at_edges, np.maximum(total + np.where(cells.through > 0, cells.through * np.diff(at_edges), 0), 0)


def _polynomials(cells: Cells, k: int) -> Floats:
    """Legendre's polynomials in the share of failures so far, from degree k: a family spans those below."""
    failures = cells.exact + cells.between
    total = failures.sum(axis=1, keepdims=True)
    position = (2 * failures.cumsum(axis=1) - failures) / total - 1
    degrees = k + np.arange(len(_TERMS_FROM))
    wanted = (total >= _TERMS_FROM) & (degrees < cells.used.sum(axis=1, keepdims=True))
    return np.asarray(legvander(position, degrees[-1])[..., k:] * wanted[:, None, :], dtype=float)


def _variance(observed: Floats, expected: Floats) -> Floats:
    """With this divisor (O − E)² matches the Poisson deviance to third order, which suits small counts."""
    return (observed + 2 * expected) / 3


def _gram(directions: Floats, weight: Floats) -> Floats:
    return (directions * weight[..., None]).transpose(0, 2, 1) @ directions


def _with_spans(
    family: Family,
    theta: Floats,
    evidence: Evidence,
    cells: Cells,
    at_edges: Floats,
    exposure: Floats,
    directions: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Observed, expected and information, with the terms ln(1 − exp(−ΔH)) of failures in intervals."""
    by, size, rises = evidence.by, len(theta), np.diff(at_edges)
    sample = np.repeat(np.arange(size), by.sizes)
    reference = evidence.reference[sample]
    # Multiplying and dividing by the reference must not move an edge below the age that made it.
    edges = cells.edges / evidence.reference[:, None] * (1 + 1e-14)
    ends, rise = [], np.zeros(len(sample))
    for sign, ages in ((-1, evidence.after), (1, by)):
        cell = np.maximum(cell_of(ages, edges), 0)
        total = _cumulative_hazard(family, theta[sample], reference, ages.ratio * reference)
        ends.append((sign, sample * CELLS + cell, total - at_edges[sample, cell]))
        rise += sign * total
    odds = 1 / np.expm1(rise)

    def spread(weight: Floats) -> Floats:
        """Σ weight × the part of each row's ΔH that lies in each cell."""
        result = np.zeros_like(rises)
        for sign, index, partial in ends:
            ended, inside = (
                np.bincount(index, w, rises.size).reshape(rises.shape) for w in (weight, weight * partial)
            )
            result += sign * (inside + rises * (ended[:, ::-1].cumsum(axis=1)[:, ::-1] - ended))
        return result

    # A failure is shared among the cells by its chance of lying in each, and so is its time at risk.
    observed = cells.exact + spread(by.weight / rise)
    expected = np.maximum(exposure + observed - cells.exact - spread(by.weight * odds), 0)
    # Information counted from the failures seen is rescaled to the variance that exact ages would have.
    scaled = (
        directions * np.sqrt(np.where(cells.used, _variance(observed, expected) / observed, 0))[..., None]
    )
    whole = scaled * rises[..., None]
    before, flat = ((whole.cumsum(axis=1) - whole).reshape(rises.size, -1), scaled.reshape(rises.size, -1))
    pull = np.sum([sign * (before[i] + flat[i] * partial[:, None]) for sign, i, partial in ends], axis=0)
    pull = np.ascontiguousarray(pull.T) * np.sqrt(odds * (1 + odds))
    information = _gram(scaled, cells.exact) + np.array([by.total(pull * row) for row in pull]).T
    plain = by.sizes == 0
    information[plain] = _gram(directions, _variance(cells.exact, exposure))[plain]
    return observed, expected, information


def _beyond(k: int, score: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The chi-square and degrees of freedom that the directions after the first k add, by elimination."""
    statistic, freedom = np.zeros(len(score)), np.zeros(len(score))
    whole = np.diagonal(information, axis1=1, axis2=2)
    for j in range(score.shape[1]):
        pivot = information[:, j, j]
        new = pivot > _SPANNED * whole[:, j]
        inverse = np.where(new, 1 / pivot, 0)
        if j >= k:
            statistic += score[:, j] ** 2 * inverse
            freedom += new
        share = information[:, :, j] * inverse[:, None]
        score = score - share * score[:, j, None]
        information = information - share[:, :, None] * information[:, None, j]
    return statistic, freedom


def _worst_span(edges: Floats, observed: Floats, expected: Floats) -> Misfit:
    """The run of cells with the largest Poisson deviance."""
    first, last = np.triu_indices(CELLS + 1, 1)
    seen, due = (np.append(0, counts.cumsum()) for counts in (observed, expected))
    seen, due = seen[last] - seen[first], due[last] - due[first]
    worst = np.nanargmax(special.kl_div(seen, due))
    start = edges[first[worst]] if first[worst] else 0.0
    return Misfit(float(start), float(edges[last[worst]]), float(seen[worst]), float(due[worst]))
