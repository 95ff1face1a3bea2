"""A system's reliability over time, its mean time to failure and the causes of its failures."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.results import Results
from ...schemas.structure import System
from ...schemas.systems import SystemCauses, SystemReliability, SystemSummary
from . import wording
from .causes import Causes, NoCausesError, first_causes, leading_causes
from .curves import Curves, TimedTree, round_times
from .diagram import Diagram
from .importance import describe_logic
from .markov import ChainSolution, solve_chain


def analyse_system(system: System, results: Results, time_unit: str | None = None) -> None:
    """Store all that can be said of one system. `time_unit` is a label for the findings."""
    tree = TimedTree(system, Diagram(system))
    chain, mttf = None, np.nan
    if _needs_chain(system):
        chain = _solve_dynamic(system, tree, time_unit, results)
        mttf = chain.mttf if chain else np.nan
    elif not tree.lives.has_life.any():
        _solve_fixed(system, tree, results)
    else:
        times = np.union1d(system.times, tree.chart_times())
        if tree.diagram.coherent:
            chain = solve_chain(system, times, results)
        mttf = _solve_static(system, tree, times, time_unit, results)
    summary = {
        "system": system.name,
        "mttf": mttf if np.isfinite(mttf) else np.nan,
        "cut_sets": tree.diagram.count_cut_sets(),
        **{
            name: pd.array([getattr(chain, name, None)], dtype="Int64")
            for name in ("states", "up_states", "transitions")
        },
    }
    results.add(SystemSummary, pd.DataFrame(summary).astype({"cut_sets": float}))


def _needs_chain(system: System) -> bool:
    repaired = any(event.repair_rate for event in system.events.values())
    return repaired or any(gate.kind == "standby" for gate in system.gates.values())


def _solve_fixed(system: System, tree: TimedTree, results: Results) -> None:
    times = np.array([np.nan])
    curves = tree.curves(times)
    _store_curves(system, times, curves, results)
    wording.say(
        system,
        "has only fixed probabilities, which have no order in time, so it has no MTTF and no shares of "
        "causes.",
        results,
    )
    wording.find_risk(system, curves.unreliability[0], np.nan, np.nan, None, results)
    _describe_logic(system, tree, times, None, results)


def _solve_static(
    system: System, tree: TimedTree, times: Floats, unit: str | None, results: Results
) -> float:
    curves = tree.curves(times)
    _store_curves(system, times, curves, results)
    _explain_start(system, tree, results)
    at = _headline(system, times, curves)
    mttf = np.nan
    if tree.diagram.coherent:
        mttf = tree.mean_life()
        if not np.isfinite(mttf):
            wording.explain_mean_life(system, mttf, tree.may_last(), results)
        wording.find_risk(system, curves.unreliability[at], times[at], mttf, unit, results)
        try:
            _store_causes(system, times, at, first_causes(tree, times, times[at]), unit, results)
        except NoCausesError as reason:
            wording.say(system, f"has no shares of causes, because {reason}.", results)
    else:
        wording.say(
            system,
            "has not or xor gates, so a later failure can bring it back up. Its unreliability is the chance "
            "that it is down at that time, which may be less than the chance that it has failed by then. "
            "It has no density, hazard, MTTF or shares of causes.",
            results,
            warning=True,
        )
        wording.find_state(system, curves.unreliability[at], times[at], unit, results)
    _describe_logic(system, tree, np.union1d(system.times, times[at]), unit, results)
    return mttf


def _solve_dynamic(
    system: System, tree: TimedTree, unit: str | None, results: Results
) -> ChainSolution | None:
    def times(mttf: float) -> Floats:
        return np.union1d(system.times, round_times(3 * mttf if 0 < mttf < np.inf else tree.span()))

    chain = solve_chain(system, times, results)
    if chain is None:
        wording.say(
            system,
            "has no reliability, MTTF, causes or importance: those of its fault tree would ignore repair and "
            "standby.",
            results,
            warning=True,
        )
        return None
    wording.say(
        system,
        "has repair or standby, so its reliability, MTTF and causes come from its Markov chain, up to its "
        "first failure. It has no cut-set probabilities or importance, which would ignore both.",
        results,
    )
    curves = Curves(chain.reliability, chain.unreliability, chain.density)
    _store_curves(system, chain.times, curves, results)
    _explain_start(system, tree, results)
    if not np.isfinite(chain.mttf):
        wording.explain_mean_life(system, chain.mttf, True, results)
    at = _headline(system, chain.times, curves)
    wording.find_risk(system, curves.unreliability[at], chain.times[at], chain.mttf, unit, results)
    _store_causes(system, chain.times, at, leading_causes(chain.causes, at), unit, results)
    return chain


def _explain_start(system: System, tree: TimedTree, results: Results) -> None:
    start = np.zeros(1)
    failed = dict(zip(tree.diagram.events, tree.lives.chances(start)[0][:, 0], strict=True))
    wording.explain_start(system, failed, tree.chances(start)[0][0], results)


def _headline(system: System, times: Floats, curves: Curves) -> int:
    """Which time the findings speak of: the file's last, or else the first by which a tenth has failed."""
    if any(system.times):
        return int(np.searchsorted(times, system.times[-1]))
    risen = np.abs(curves.unreliability - curves.unreliability[0] * (times[0] == 0))
    return int(np.argmax((risen >= 0.1 * risen.max()) & (times > 0)))


def _describe_logic(
    system: System, tree: TimedTree, times: Floats, unit: str | None, results: Results
) -> None:
    failed, working = tree.lives.chances(times)
    describe_logic(tree.diagram, failed, working, times, results, system.name)
    failed, working = failed[:, -1:], working[:, -1:]
    unreliability = tree.diagram.probability(failed, working)[0][0]
    if tree.diagram.coherent and unreliability > 0:
        criticality = (tree.diagram.birnbaum(failed, working) * failed)[:, 0] / unreliability
        wording.find_important(system, list(tree.diagram.events), criticality, times[-1], unit, results)


def _store_curves(system: System, times: Floats, curves: Curves, results: Results) -> None:
    density = np.where(np.isfinite(curves.density), curves.density, np.nan)
    # Near the end of floating point the ratio has no digits left.
    hazard = density / np.where(curves.reliability > 1e-280, curves.reliability, np.nan)
    if np.isfinite(density).any():
        wording.explain_gaps(
            system, times[np.isnan(density)], times[np.isnan(hazard) & ~np.isnan(density)], results
        )
    rows = {
        "system": system.name,
        "time": times,
        "reliability": curves.reliability.clip(0, 1),
        "unreliability": curves.unreliability.clip(0, 1),
        "density": density,
        "hazard": hazard,
        "requested": np.isin(times, system.times) | np.isnan(times),
    }
    results.add(SystemReliability, pd.DataFrame(rows))


def _store_causes(
    system: System, times: Floats, at: int, found: Causes, unit: str | None, results: Results
) -> None:
    causes = found.probability
    if not causes:
        return
    wording.explain_causes(system, found, results)
    probability = np.array(list(causes.values()))
    total = probability.sum(axis=0)
    share = probability / np.where(total > 0, total, np.nan)
    wording.find_causes(system, dict(zip(causes, share[:, at], strict=True)), times[at], unit, results)
    kept = (total > 0) | np.isin(times, system.times)
    rows = {
        "system": system.name,
        "time": np.repeat(times[kept], len(causes)),
        "cause": np.tile(list(causes), kept.sum()),
        "probability": probability[:, kept].T.ravel().clip(0, 1),
        "share": share[:, kept].T.ravel(),
    }
    results.add(SystemCauses, pd.DataFrame(rows))
