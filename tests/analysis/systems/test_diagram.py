import math
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from wearout.analysis.systems.diagram import Diagram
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


@pytest.mark.parametrize("negations", [False, True])
def test_random_trees_match_brute_force_in_exact_fractions(negations):
    for seed in range(150):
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

        birnbaum, unions = diagram.birnbaum(failed, working), diagram.cut_set_unions(failed, working)
        for name in basic:
            row = diagram.events.index(name)
            terms = [p * ((s | {name} in down) - (s - {name} in down)) for s, p in weights.items()]
            # With negations, gains and losses may truly cancel.
            assert abs(birnbaum[row, 0] - sum(terms)) <= 1e-9 * sum(map(abs, terms))
            union = sum(p for s, p in weights.items() if any(name in cut and cut <= s for cut in cuts))
            assert unions[row, 0] == close(union)
