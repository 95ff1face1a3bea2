import csv
import itertools
import math
import random
import shutil
import subprocess
from fractions import Fraction
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from oxidd.util import DDMemoryError
from scipy import stats

from wearout.analysis.systems import cut_sets, logic, modules, nodes, unions
from wearout.analysis.systems.diagram import Diagram
from wearout.analysis.systems.importance import describe_logic
from wearout.core.errors import DataError
from wearout.ingest.systems import read_system
from wearout.schemas.notes import systems as notes
from wearout.schemas.structure import Event, Gate, System


def tree(gates, events):
    events = events if isinstance(events, dict) else dict.fromkeys(events, Event(0.1))
    return System("plant", "plant.system.toml", list(gates or events)[-1], gates, events)


def random_tree(seed, negations):
    """Up to 7 events, whose chances run from 1e-30 to within 1e-30 of 1; some are house events."""
    draw = random.Random(seed)
    names = [f"e{number}" for number in range(draw.randint(2, 7))]
    small = [Fraction(1, draw.choice([2, 3, 7, 10**3, 10**13, 10**30])) for _ in names]
    chances = [draw.choices([p, 1 - p, draw.randint(0, 1)], [12, 4, 1])[0] for p in small]
    events = {name: Event(p if p in (0, 1) else 0.5) for name, p in zip(names, chances, strict=True)}
    gates, unused = {}, list(names)
    while len(unused) > 1 or not gates:
        kind = draw.choice(["and", "or", "and", "or", "atleast"] + ["not", "xor"] * negations)
        draw.shuffle(unused)
        inputs = [unused.pop() for _ in range(1 if kind == "not" else min(len(unused), draw.randint(1, 3)))]
        if kind != "not":
            inputs += draw.choices(names + list(gates), k=draw.randint(0, 2))
        unused.append(f"g{len(gates)}")
        gates[unused[-1]] = Gate(kind, tuple(inputs), draw.randint(1, len(inputs)))
    return tree(gates, events), chances


def fails(system, failed):
    state = {name: name in failed or event.probability == 1 for name, event in system.events.items()}
    for name, gate in system.gates.items():
        count = sum(state[used] for used in gate.inputs)
        rules = {"and": count == len(gate.inputs), "or": count > 0, "not": not count, "xor": count % 2 == 1}
        state[name] = rules.get(gate.kind, count >= gate.k)
    return state[system.top]


def states(chances):
    """Each set of failed events, with its exact probability."""
    return {
        frozenset(name for name, bit in zip(chances, bits, strict=True) if bit): math.prod(
            p if bit else 1 - p for p, bit in zip(chances.values(), bits, strict=True)
        )
        for bits in product([0, 1], repeat=len(chances))
    }


def arrays(chances):
    return np.array([[float(p)] for p in chances]), np.array([[float(1 - p)] for p in chances])


def close(value):
    return pytest.approx(float(value), rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("as_if_large", [False, True])
@pytest.mark.parametrize("negations", [False, True])
def test_random_trees_match_brute_force_in_exact_fractions(monkeypatch, negations, as_if_large):
    if as_if_large:
        monkeypatch.setattr(nodes, "_FEW_NODES", 0)
        monkeypatch.setattr(logic, "_WIDEST", 2)
        monkeypatch.setattr(modules, "_TRIAL_NODES", 5)
    for seed in range(as_if_large, 120, 2):
        system, chances = random_tree(seed, negations)
        diagram, (failed, working) = Diagram(system), arrays(chances)
        basic = {name: p for name, p in zip(system.events, chances, strict=True) if 0 < p < 1}
        weights = states(basic)
        down = {state for state in weights if fails(system, state)}
        top = sum(weights[state] for state in down)
        assert [x.item() for x in diagram.probability(failed, working)] == [close(top), close(1 - top)]

        cuts = [cut for cut in down if not any(other < cut for other in down)]
        assert diagram.count_cut_sets() == len(cuts)
        assert {frozenset(cut) for cut, _ in diagram.most_probable_cut_sets(failed[:, 0], 999)} == set(cuts)
        best = sorted((math.prod(basic[name] for name in cut) for cut in cuts), reverse=True)[:3]
        assert [p for _, p in diagram.most_probable_cut_sets(failed[:, 0], 3)] == [close(p) for p in best]

        birnbaum, complete = diagram.birnbaum(failed, working), diagram.cut_set_unions(failed, working)
        for name in basic:
            row = diagram.events.index(name)
            terms = [p * ((s | {name} in down) - (s - {name} in down)) for s, p in weights.items()]
            # With negations, gains and losses may truly cancel.
            assert abs(birnbaum[row, 0] - sum(terms)) <= 1e-9 * sum(map(abs, terms))
            union = sum(p for s, p in weights.items() if any(name in cut and cut <= s for cut in cuts))
            assert complete[row, 0] == close(union)


def fixed(system):
    return arrays([event.probability for event in system.events.values()])


def described(system):
    cuts, importance, remarks = describe_logic(system, Diagram(system), *fixed(system), np.array([np.nan]))
    return cuts, importance.set_index("event"), remarks


BRIDGE = {
    **{"".join(cut): Gate("and", tuple(cut)) for cut in ("ab", "de", "ace", "bcd")},
    "top": Gate("or", ("ab", "de", "ace", "bcd")),
}


def test_a_bridge_has_its_closed_form_importance():
    cuts, importance, remarks = described(tree(BRIDGE, "abcde"))
    q = 0.1
    top = 2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5
    birnbaum = (2 * q - q**2) ** 2 - (2 * q**2 - q**4)
    assert list(cuts.cut_set) == ["a+b", "d+e", "a+c+e", "b+c+d"]
    assert list(cuts.probability) == pytest.approx([q**2, q**2, q**3, q**3])
    assert importance.birnbaum["c"] == close(birnbaum)
    assert importance.criticality["c"] == close(birnbaum * q / top)
    assert importance.fussell_vesely["c"] == close((2 * q**3 - q**5) / top)
    assert cuts.time.isna().all()
    assert remarks == [
        notes.MostImportant("plant", tuple("abde"), close(importance.criticality["a"]), None, None)
    ]


def test_shares_are_null_while_nothing_can_have_failed():
    failed, system = np.tile([0, 0.1], (5, 1)), tree(BRIDGE, "abcde")
    cuts, rows, _ = describe_logic(system, Diagram(system), failed, 1 - failed, np.array([0.0, 9.0]))
    assert list(rows.criticality.isna()) == list(rows.fussell_vesely.isna()) == list(rows.time == 0)
    assert set(cuts.time) == {9}


def test_negations_and_house_events_are_explained():
    gates = {"up": Gate("not", ("b",)), "top": Gate("and", ("a", "up", "switch"))}
    cuts, importance, remarks = described(tree(gates, {"a": Event(0.1), "b": Event(0.2), "switch": Event(1)}))
    assert list(cuts.cut_set) == ["a"]
    assert importance.birnbaum.to_dict() == pytest.approx({"a": 0.8, "b": -0.1})
    assert remarks == [notes.NegatedLogic("plant"), notes.HouseEvents("plant", ("switch",))]


@pytest.mark.parametrize(
    ("limited", "listed", "note"),
    [(cut_sets, 0, notes.CutSetsNotFound("plant")), (unions, 4, notes.NoFussellVesely("plant", 5))],
)
def test_past_a_work_limit_a_figure_is_null_with_a_note(monkeypatch, limited, listed, note):
    monkeypatch.setattr(limited, "_MAX_STEPS", 3)
    cuts, importance, remarks = described(tree(BRIDGE, "abcde"))
    assert len(cuts) == listed and note in remarks
    assert importance.fussell_vesely.isna().all() and importance.criticality.notna().all()


def test_the_work_limit_falls_in_one_place_on_any_machine_and_what_it_leaves_is_right(monkeypatch):
    draw = np.random.default_rng(0)
    cuts = np.unique([np.sort(draw.choice(20, 3, replace=False)) for _ in range(40)], axis=0)
    names = [f"e{number}" for number in range(20)]
    gates = {f"g{at}": Gate("and", tuple(names[event] for event in cut)) for at, cut in enumerate(cuts)}
    system = tree({**gates, "top": Gate("or", tuple(gates))}, dict.fromkeys(names, Event(0.2)))
    monkeypatch.setattr(unions, "_MAX_STEPS", 600)
    found = Diagram(system).cut_set_unions(*fixed(system))[:, 0]
    with monkeypatch.context() as slow:
        hours = itertools.count(step=3600)
        for clock in ("time", "monotonic", "perf_counter", "process_time", "thread_time"):
            slow.setattr(f"time.{clock}", lambda: next(hours))
        np.testing.assert_array_equal(Diagram(system).cut_set_unions(*fixed(system))[:, 0], found)
    complete = (draw.random((100_000, 20)) < 0.2)[:, cuts].all(axis=2)
    simulated = np.array([complete[:, (cuts == event).any(axis=1)].any(axis=1).mean() for event in range(20)])
    given = ~np.isnan(found)
    assert 0 < given.sum() < 20
    assert found[given] == pytest.approx(simulated[given], abs=0.003)


def test_nodes_that_were_collected_in_time_do_not_bring_a_diagram_back_under_its_limit():
    manager = modules.new_manager(10, 5)
    assert len([manager.var(variable) for variable in range(10)]) == modules.nodes_made(manager, 10)
    manager.gc()
    assert manager.num_inner_nodes() < 5
    with pytest.raises(DDMemoryError):
        modules.nodes_made(manager, 5)


def test_cases_taken_in_batches_give_the_same_figures(monkeypatch):
    diagram = Diagram(tree(BRIDGE, "abcde"))
    failed = 10 ** np.random.default_rng(0).uniform(-20, 0, (5, 23))
    methods = diagram.probability, diagram.birnbaum, diagram.cut_set_unions
    whole = [method(failed, 1 - failed) for method in methods]
    monkeypatch.setattr(nodes, "_BATCH_CELLS", 50)
    for method, expected in zip(methods, whole, strict=True):
        np.testing.assert_allclose(method(failed, 1 - failed), expected, rtol=1e-12)


def test_forty_of_a_hundred_is_binomial_and_its_cut_sets_are_counted_exactly():
    names = tuple(f"e{number}" for number in range(100))
    system = tree({"top": Gate("atleast", names, 40)}, names)
    diagram = Diagram(system)
    assert diagram.probability(*fixed(system))[0].item() == close(stats.binom.sf(39, 100, 0.1))
    assert diagram.count_cut_sets() == math.comb(100, 40)


@pytest.mark.parametrize("nested", [False, True])
def test_neither_width_nor_depth_is_a_limit(nested):
    names = tuple(f"e{number}" for number in range(6000))
    chain = {f"g{at}": Gate("or", (names[at], f"g{at - 1}" if at > 1 else "e0")) for at in range(1, 6000)}
    system = tree(chain if nested else {"top": Gate("or", names)}, names)
    diagram = Diagram(system)
    assert diagram.probability(*fixed(system))[1].item() == close(0.9**6000)
    assert diagram.count_cut_sets() == 6000


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_NODES", "passes 50 nodes"), ("_MAX_VARIABLES", "limit is 50")]
)
def test_a_diagram_past_its_limit_is_given_up_by_file_and_gate(monkeypatch, limit, cause):
    monkeypatch.setattr(modules, limit, 50)
    names = tuple(f"e{number}" for number in range(60))
    with pytest.raises(DataError, match=f'plant.system.toml: gate "vote" .*{cause}'):
        Diagram(tree({"vote": Gate("atleast", names, 30), "top": Gate("or", ("vote", "x"))}, [*names, "x"]))


@pytest.mark.slow
def test_the_aralia_trees_give_their_top_probabilities_to_six_digits(public_data):
    with (public_data / "aralia-answers.csv").open() as file:
        answers = {row["tree"]: float(row["top_probability"]) for row in csv.DictReader(file)}
    assert len(answers) == 16
    for name, answer in answers.items():
        system = read_system(public_data / "aralia" / f"{name}.xml")
        assert float(f"{Diagram(system).probability(*fixed(system))[0].item():.6g}") == answer, name


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@pytest.mark.parametrize("name", ["chinese", "isp9605", "das9201", "das9601", "baobab3"])
def test_the_count_of_cut_sets_and_birnbaum_importance_are_scrams(public_data, name):
    path = public_data / "aralia" / f"{name}.xml"
    command = ["scram", "--bdd", "--importance", "true", path]
    report = ElementTree.fromstring(subprocess.run(command, capture_output=True, check=True).stdout)
    system = read_system(path)
    diagram = Diagram(system)
    assert diagram.count_cut_sets() == int(report.find(".//sum-of-products").get("products"))
    ours = dict(zip(diagram.events, diagram.birnbaum(*fixed(system))[:, 0], strict=True))
    # On das9601 SCRAM reverses every sign. Its own top probabilities with e18 at 1 and at 0 give ours.
    sign = -1 if name == "das9601" else 1
    theirs = {row.get("name"): sign * float(row.get("MIF")) for row in report.find("results/importance")}
    assert theirs and {event: ours[event] for event in theirs} == pytest.approx(theirs, rel=1e-5, abs=1e-15)
