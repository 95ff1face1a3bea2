import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wearout.analysis.systems import cut_sets, modules, truncation, unions
from wearout.analysis.systems.bounded import BoundedDiagram
from wearout.analysis.systems.diagram import Diagram
from wearout.analysis.systems.importance import describe_logic
from wearout.analysis.systems.logic import Logic, is_coherent
from wearout.analysis.systems.measures import bounded_importance
from wearout.ingest.systems import read_system
from wearout.schemas.notes import systems as notes
from wearout.schemas.structure import Gate

from .test_diagram import arrays, close, fails, fixed, random_tree, states, tree
from .test_solve import Solved, one_gate, rate

NO_TIME = np.array([np.nan])


def brute_force(system, chances):
    """F, and each event's measures, in exact fractions."""
    basic = {name: p for name, p in zip(system.events, chances, strict=True) if 0 < p < 1}
    weights = states(basic)
    down = {state for state in weights if fails(system, state)}
    cuts = [cut for cut in down if not any(other < cut for other in down)]
    top, measures = sum(weights[state] for state in down), {}
    for name in basic if top else ():
        failed = sum(p for s, p in weights.items() if s | {name} in down)
        working = sum(p for s, p in weights.items() if s - {name} in down)
        union = sum(p for s, p in weights.items() if any(name in cut and cut <= s for cut in cuts))
        measures[name] = {
            "birnbaum": failed - working,
            "criticality": 1 - working / top,
            "fussell_vesely": union / top,
            "raw": failed / top,
            "rrw": top / working if working else math.inf,
        }
    return top, measures


def assert_held(rows, measures, slack=0.0):
    for row in rows.to_dict("records"):
        for name, value in measures.get(row["event"], {}).items():
            lower, upper, value = row[f"{name}_lower"], row[f"{name}_upper"], float(value)
            room = slack * abs(value) if math.isfinite(value) else 0
            assert not (lower > value + room or upper < value - room), (name, value, row)
            assert not (math.isnan(lower) and math.isnan(upper))


@pytest.mark.slow
@pytest.mark.parametrize("negations", [False, True])
def test_truncated_random_trees_hold_brute_force_between_their_bounds(monkeypatch, negations):
    monkeypatch.setattr(truncation, "_ROOM", 10_000)
    loose = 0
    for seed in range(80):
        monkeypatch.setattr(truncation, "KEPT_NODES", seed % 3)
        system, chances = random_tree(seed, negations)
        failed, working = arrays(chances)
        if not Logic(system).gates:
            continue
        diagram = BoundedDiagram(system, failed[:, 0], working[:, 0])
        top, measures = brute_force(system, chances)
        down, up = (ends[:, 0].tolist() for ends in diagram.bounds(failed, working))
        assert down[0] <= top <= down[1] and up[0] <= 1 - top <= up[1]
        assert_held(bounded_importance(diagram, failed, working, NO_TIME), measures, 1e-14)
        loose += down[1] > 1.001 * down[0]
    assert loose >= 10


@pytest.mark.slow
@pytest.mark.parametrize("negations", [False, True])
def test_worths_match_brute_force_and_fussell_vesely_past_its_limit_is_bounded(monkeypatch, negations):
    monkeypatch.setattr(unions, "_MAX_STEPS", 3)
    for seed in range(40):
        monkeypatch.setattr(cut_sets, "_MAX_STEPS", 1000 if seed % 4 else 0)
        system, chances = random_tree(seed, negations)
        _, rows, _ = describe_logic(system, Diagram(system), *arrays(chances), NO_TIME)
        _, measures = brute_force(system, chances)
        for name, own in measures.items():
            row = rows.set_index("event").loc[name]
            assert row["raw"] == close(own["raw"])
            assert row["rrw"] == close(own["rrw"]) if own["rrw"] < math.inf else row["rrw_lower"] == 1e15
        wanted = {name: {"fussell_vesely": own["fussell_vesely"]} for name, own in measures.items()}
        assert_held(rows, wanted, 1e-9)


@pytest.mark.parametrize("name", ["baobab1", "baobab3", "das9601"])
def test_aralia_bounds_hold_and_if_coherent_are_within_a_factor_of_two(monkeypatch, public_data, name):
    monkeypatch.setattr(truncation, "KEPT_NODES", 1000)
    with (public_data / "aralia-answers.csv").open() as file:
        [answer] = [float(row["top_probability"]) for row in csv.DictReader(file) if row["tree"] == name]
    system = read_system(public_data / "aralia" / f"{name}.xml")
    failed, working = fixed(system)
    lower, upper = BoundedDiagram(system, failed[:, 0], working[:, 0]).bounds(failed, working)[0][:, 0]
    assert lower < answer < upper
    assert upper < 2 * lower or not is_coherent(system)


def test_running_out_of_room_only_widens_the_bounds(monkeypatch):
    monkeypatch.setattr(truncation, "_ROOM", 300)
    names = tuple(f"e{number}" for number in range(40))
    system = tree({"top": Gate("atleast", names, 10)}, names)
    failed, working = fixed(system)
    lower, upper = BoundedDiagram(system, failed[:, 0], working[:, 0]).bounds(failed, working)[0][:, 0]
    assert lower < stats.binom.sf(9, 40, 0.1) < upper


@pytest.mark.parametrize("times", [(), (100,)])
def test_a_large_tree_of_lives_has_bounds_at_every_time(monkeypatch, times):
    system = one_gate("atleast", [rate(1e-3)] * 20, times, k=6)
    monkeypatch.setattr(modules, "MAX_NODES", 20)
    monkeypatch.setattr(truncation, "KEPT_NODES", 35)
    solved = Solved(system)
    curves = solved.curves
    exact = stats.binom.sf(5, 20, -np.expm1(-1e-3 * curves.index))
    assert not curves["exact"].any() and (curves["upper"] > 1.01 * curves["lower"]).any()
    assert (curves["lower"] <= exact).all() and (exact <= curves["upper"]).all()
    assert curves["unreliability"].equals(curves["upper"])
    assert notes.RiskBetween in solved.notes and notes.Risk not in solved.notes
    repaired = replace(system, events=dict.fromkeys(system.events, rate(1e-3, repair=1)))
    assert Solved(repaired).curves.empty


@pytest.mark.slow
def test_a_run_marks_bounds_in_its_findings_and_report(monkeypatch, workspace):
    monkeypatch.setattr(modules, "MAX_NODES", 5)
    monkeypatch.setattr(truncation, "KEPT_NODES", 10)
    names = [f"e{number}" for number in range(12)]
    events = "".join(f'events.{name} = {{ family = "exponential", rate = 1e-4 }}\n' for name in names)
    pairs = "".join(f'gates.g{at} = {{ and = ["e{at}", "e{(5 * at + 1) % 12}"] }}\n' for at in range(12))
    top = f"gates.top = {{ or = {[f'g{at}' for at in range(12)] + ['ring']} }}\n"
    ring = f"gates.ring = {{ and = {names} }}\n"
    workspace.write({"plant.system.toml": f'top = "top"\ntimes = [100]\n{top}{ring}{pairs}{events}'}).run()
    assert workspace.column("SELECT DISTINCT exact FROM system_reliability") == [False]
    assert workspace.value("SELECT count(raw_lower) - count(raw) FROM system_importance") == 12
    assert any("These are bounds" in str(row) for row in workspace.rows("FROM findings"))
    page = workspace.data.parent / "report.html"
    assert workspace.command("report", "--db", workspace.database, "--out", page).exit_code == 0
    for words in ("Bounds on the chance of failure", "Upper bound", "Risk achievement worth"):
        assert words in page.read_text()
