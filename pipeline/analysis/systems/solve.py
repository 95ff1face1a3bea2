"""A system's reliability over time, its mean time to failure and the causes of its failures."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.notes import Note
from ...schemas.notes.systems import (
    CanComeBackUp,
    ChanceOfBeingDown,
    FixedAmongLives,
    LivesBelowZero,
    NeedsChain,
    NoCauses,
    NoMttf,
    OnlyFixedProbabilities,
    Risk,
)
from ...schemas.structure import System
from ...schemas.system_logic import SystemCutSets, SystemImportance
from ...schemas.systems import SystemCauses, SystemReliability, SystemSummary
from ..graph import analysis
from .causes import NoCausesError, first_causes, leading_causes
from .curves import Curves, TimedTree, headline, round_times
from .diagram import Diagram
from .importance import describe_logic
from .large import bounded_tree, solve_bounds
from .markov import SystemChain, needs_chain, solve_chain
from .modules import NoExactAnswerError
from .tables import cause_rows, curve_rows, summary_row


@dataclass(frozen=True)
class _Solution:
    """logic_times: those at which the cut sets and importance are given, if the tree has any."""

    notes: list[Note]
    curves: pd.DataFrame = field(default_factory=SystemReliability.no_own_rows)
    causes: pd.DataFrame = field(default_factory=SystemCauses.no_own_rows)
    mttf: float = np.nan
    logic_times: Floats | None = None


@analysis(step="systems")
def solve_reliability(
    system: System, built: SystemChain
) -> tuple[
    DataFrame[SystemSummary],
    DataFrame[SystemReliability],
    DataFrame[SystemCauses],
    DataFrame[SystemCutSets],
    DataFrame[SystemImportance],
    list[Note],
]:
    """All that takes the system's decision diagrams, which cannot be handed to another analysis."""
    tree = _exact_tree(system)
    if tree is None:
        curves, importance, notes = _solve_large(system)
        summary = summary_row(system, np.nan, None, built.chain)
        return summary, curves, SystemCauses.no_own_rows(), SystemCutSets.no_own_rows(), importance, notes
    if needs_chain(system):
        found = _solve_dynamic(system, tree, built)
    elif not tree.lives.has_life.any():
        found = _solve_fixed(system, tree)
    else:
        found = _solve_static(system, tree)
    cut_sets, importance, notes = SystemCutSets.no_own_rows(), SystemImportance.no_own_rows(), found.notes
    if (times := found.logic_times) is not None:
        cut_sets, importance, remarks = describe_logic(
            system, tree.diagram, *tree.lives.chances(times), times
        )
        notes = notes + remarks
    summary = summary_row(system, found.mttf, tree.diagram.count_cut_sets(), built.chain)
    return summary, found.curves, found.causes, cut_sets, importance, notes


def _exact_tree(system: System) -> TimedTree | None:
    try:
        return TimedTree(system, Diagram(system))
    except NoExactAnswerError:
        return None


def _solve_large(system: System) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Bounds on the tree would ignore repair and standby, so they are no bounds on a system with those."""
    if needs_chain(system):
        notes: list[Note] = [NeedsChain(system.name, solved=False)]
        return SystemReliability.no_own_rows(), SystemImportance.no_own_rows(), notes
    return solve_bounds(system, bounded_tree(system))


def _solve_fixed(system: System, tree: TimedTree) -> _Solution:
    times = np.array([np.nan])
    curves = tree.curves(times)
    rows, notes = curve_rows(system, times, curves)
    notes.append(OnlyFixedProbabilities(system.name))
    notes.append(Risk(system.name, float(curves.unreliability[0]), None, None, system.time_unit))
    return _Solution(notes, rows, logic_times=times)


def _solve_static(system: System, tree: TimedTree) -> _Solution:
    times = np.union1d(system.times, tree.chart_times())
    curves = tree.curves(times)
    rows, notes = curve_rows(system, times, curves)
    notes += _at_start(system, tree)
    at = headline(system, times, curves.unreliability)
    chance, time = float(curves.unreliability[at]), float(times[at])
    logic_times = np.union1d(system.times, time)
    if not tree.diagram.coherent:
        notes += [CanComeBackUp(system.name), ChanceOfBeingDown(system.name, chance, time, system.time_unit)]
        return _Solution(notes, rows, logic_times=logic_times)
    mttf = tree.mean_life()
    notes += _risk(system, chance, time, mttf, tree.may_last())
    try:
        causes, remarks = cause_rows(system, times, at, first_causes(tree, times, time))
    except NoCausesError as error:
        causes, remarks = SystemCauses.no_own_rows(), [NoCauses(system.name, error.why)]
    return _Solution(notes + remarks, rows, causes, mttf, logic_times)


def _solve_dynamic(system: System, tree: TimedTree, built: SystemChain) -> _Solution:
    def times(mttf: float) -> Floats:
        return np.union1d(system.times, round_times(3 * mttf if 0 < mttf < np.inf else tree.span()))

    found = solve_chain(built, times)
    if found is None:
        return _Solution([NeedsChain(system.name, solved=False)])
    curves = Curves(found.reliability, found.unreliability, found.density)
    rows, gaps = curve_rows(system, found.times, curves)
    at = headline(system, found.times, curves.unreliability)
    risk = _risk(system, float(curves.unreliability[at]), float(found.times[at]), found.mttf, may_last=True)
    causes, remarks = cause_rows(system, found.times, at, leading_causes(found.causes, at))
    notes = [NeedsChain(system.name, solved=True), *gaps, *_at_start(system, tree), *risk, *remarks]
    return _Solution(notes, rows, causes, found.mttf)


def _at_start(system: System, tree: TimedTree) -> Iterator[Note]:
    """What counts as failed at time 0."""
    start = np.zeros(1)
    failed = dict(zip(tree.diagram.events, tree.lives.chances(start)[0][:, 0].tolist(), strict=True))
    if normal := {name: p for name, p in failed.items() if system.events[name].family == "normal" and p > 0}:
        worst = max(normal, key=normal.__getitem__)
        yield LivesBelowZero(system.name, worst, normal[worst])
    if fixed := sorted(name for name, p in failed.items() if not system.events[name].family and 0 < p < 1):
        yield FixedAmongLives(system.name, tuple(fixed), float(tree.chances(start)[0][0]))


def _risk(system: System, chance: float, time: float, mttf: float, may_last: bool) -> Iterator[Note]:
    if np.isnan(mttf):
        yield NoMttf(system.name, "incalculable")
    elif np.isinf(mttf):
        yield NoMttf(system.name, "may_last" if may_last else "heavy_tail")
    yield Risk(system.name, chance, time, float(mttf) if np.isfinite(mttf) else None, system.time_unit)
