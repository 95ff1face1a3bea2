"""The chance that each minimal cut set is the first to complete, and so brings the system down."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...schemas.notes.systems import CausesObstacle
from ...schemas.systems import AT_START, OTHERS
from .curves import TimedTree
from .first_completed import Completions, FlatTree, flatten
from .quadrature import integrate
from .work import TooMuchWorkError

_MOST_CAUSES = 200
# Some seconds of work.
_MOST_STEPS = 2_500_000
_MOST_STEPS_AT_START = 200_000
# The causes must add up to F this closely, which also shows a life that the quadrature missed.
_AGREEMENT = 1e-7


class NoCausesError(Exception):
    """The exact shares are out of reach."""

    def __init__(self, why: CausesObstacle) -> None:
        super().__init__(why)
        self.why = why


class Causes(NamedTuple):
    """probability: by cause, at each time; they add up to F. cut_short: the work limit ended the list."""

    probability: dict[str, Floats]
    cut_short: bool = False


def first_causes(tree: TimedTree, times: Floats, ranked_at: float) -> Causes:
    """The causes of a coherent tree: those whose cut sets are most probable at `ranked_at`, then the rest."""
    diagram, lives = tree.diagram, tree.lives
    if diagram.cut_sets is None:
        raise NoCausesError("cut_sets")
    cuts = diagram.most_probable_cut_sets(lives.chances(np.array([ranked_at]))[0][:, 0], _MOST_CAUSES)
    if not cuts or not cuts[0][0]:
        raise NoCausesError("always_down" if cuts else "never_down")
    row = {name: row for row, name in enumerate(diagram.events)}
    cut_sets = [[row[name] for name in names] for names, _ in cuts]
    rates = None
    with suppress(TooMuchWorkError):
        flat = flatten(diagram.modules, diagram.cut_sets.families, len(row))
        unshared = flat.in_one_cut_set(len(row))
        rates = Completions(flat, np.ones(len(row), dtype=bool), _MOST_STEPS)
        for rows in cut_sets:
            rates.add_in_time(rows, lives.has_life & ~unshared)
    if not rates:
        raise NoCausesError("shared_events")

    unreliability, at_start = tree.chances(times)[0], tree.chances(np.zeros(1))[0][0]
    probability = _integrate(
        tree, rates, [[row for row in rows if unshared[row]] for rows in cut_sets], times
    )
    causes = {"+".join(names): own for (names, _), own in zip(cuts, probability, strict=False)}
    if at_start > 0:
        try:
            probability += _at_start(tree, flat, cut_sets[: len(rates)])
        except TooMuchWorkError:
            causes[AT_START] = np.full(len(times), at_start)
    rest = unreliability - sum(causes.values())
    complete = len(rates) == diagram.count_cut_sets()
    if not ((np.abs(rest) if complete else -rest) <= _AGREEMENT * unreliability + 1e-250).all():
        raise NoCausesError("mismatch")
    return Causes(causes if complete else causes | {OTHERS: rest.clip(0)}, len(rates) < len(cuts))


def leading_causes(probability: Mapping[str, Floats], at: int) -> Causes:
    """Of all the causes, the most probable at this index of the times, then the rest."""
    ranked = sorted(probability, key=lambda name: (-probability[name][at], name))
    causes = {name: probability[name] for name in ranked[:_MOST_CAUSES]}
    if rest := [probability[name] for name in ranked[_MOST_CAUSES:]]:
        causes[OTHERS] = np.sum(rest, axis=0)
    return Causes(causes)


def _integrate(tree: TimedTree, rates: Completions, unshared: list[list[int]], times: Floats) -> Floats:
    """`unshared`: each cut set's events that are in no other, whose Birnbaum importance is all its own."""

    def rate(at: Floats) -> Floats:
        (failed, working), density = tree.lives.chances(at), tree.lives.density(at, per_log_time=True)
        found = rates.evaluate(failed, working, density)
        if any(unshared):
            last = tree.diagram.birnbaum(failed, working) * density
            found += [last[rows].sum(axis=0) for rows in unshared[: len(rates)]]
        return found

    probability = np.zeros((len(rates), len(times)))
    probability[:, times > 0], converged = integrate(rate, times[times > 0], tree.lives.landmarks())
    if not converged:
        raise NoCausesError("unsettled")
    return probability


def _at_start(tree: TimedTree, flat: FlatTree, cut_sets: list[list[int]]) -> Floats:
    failed, working = tree.lives.chances(np.zeros(1))
    parts = Completions(flat, failed[:, 0] > 0, _MOST_STEPS_AT_START)
    for rows in cut_sets:
        parts.add_at_once(rows)
    return parts.evaluate(failed, working, np.zeros_like(failed))
