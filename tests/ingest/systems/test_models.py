"""Open-PSA models as people write them, and common causes."""

import itertools
import math
import re
import shutil
import subprocess

import pandas as pd
import pytest

from wearout.core.errors import DataError
from wearout.ingest.account import Account
from wearout.ingest.sources.datasets import discover
from wearout.ingest.systems import parse_system, read_system
from wearout.ingest.tables.reading import read
from wearout.schemas.messages import Notices
from wearout.schemas.systems import SystemReliability, SystemSummary
from wearout.steps.changes import fingerprint
from wearout.steps.systems import solve_system

TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def tag(element, *children, **attributes):
    inner = "".join(each if isinstance(each, str) else f'<float value="{each}"/>' for each in children)
    keys = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{element}{keys}>{inner}</{element}>"


def refer(names):
    return "".join(tag("event", name=name) for name in names.split())


def gate(name, kind, names, **attributes):
    return tag("define-gate", tag(kind, refer(names), **attributes), name=name)


def events(**values):
    return "".join(tag("define-basic-event", value, name=name) for name, value in values.items())


def mef(*parts):
    return tag("opsa-mef", tag("define-fault-tree", *parts, name="tree"))


def parse(text, file="tree.xml"):
    return parse_system(text.encode(), file, "own", Account())


def dataset(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.xml").write_text(text)
    return read(discover([folder])[0])


def fails(system, failed):
    state = {name: name in failed for name in system.events}
    for name, each in system.gates.items():
        count = sum(state[child] for child in each.inputs)
        rules = {"and": count == len(each.inputs), "or": count > 0, "not": not count, "xor": count == 1}
        state[name] = rules.get(each.kind, count >= each.k)
    return state[system.top]


def chance(system, time=8760):
    rows = solve_system(system).tables()[SystemReliability]
    return rows.loc[rows["time"].isna() | (rows["time"] == time), "unreliability"].item()


def scram(text, folder):
    """The chance of each top gate."""
    (path := folder / "peer.txt").write_text(text)
    command = ["scram", "--probability", "true", "--ccf", "true", str(path)]
    report = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    return {
        n: float(p) for n, p in re.findall(r'<sum-of-products name="(.*?)".*? probability="(.*?)"', report)
    }


def test_the_six_public_models_give_scrams_answers(public_data):
    answers = pd.read_csv(public_data / "open-psa-answers.csv")
    assert len(answers) == 6
    for model, probability, cut_sets in answers.itertuples(index=False):
        [system] = read(discover([public_data / "open-psa" / model])[0]).systems
        assert chance(system) == pytest.approx(probability, rel=1e-5), model
        assert solve_system(system).tables()[SystemSummary]["cut_sets"].item() == cut_sets, model


GATES = [
    ("nand", 3, {}, lambda x: not all(x)),
    ("nor", 3, {}, lambda x: not any(x)),
    ("imply", 2, {}, lambda x: x[1] or not x[0]),
    ("xor", 5, {}, lambda x: sum(x) % 2 == 1),
    ("iff", 2, {}, lambda x: x[0] == x[1]),
    ("iff", 3, {}, lambda x: (x[0] == x[1]) == x[2]),
    ("iff", 4, {}, lambda x: ((x[0] == x[1]) == x[2]) == x[3]),
    *(
        ("cardinality", 3, {"min": low, "max": high}, lambda x, low=low, high=high: low <= sum(x) <= high)
        for low, high in itertools.combinations_with_replacement(range(4), 2)
    ),
]


@pytest.mark.parametrize(("kind", "size", "attributes", "rule"), GATES)
def test_a_gate_has_its_truth_table(kind, size, attributes, rule):
    names = "abcde"[:size]
    system = parse(mef(gate("t", kind, " ".join(names), **attributes), events(**dict.fromkeys(names, 0.1))))
    for state in itertools.product([False, True], repeat=size):
        assert fails(system, set(itertools.compress(names, state))) == rule(state)


def imperfect(available, time):
    return tag("periodic-test", 1e-4, 3e-4, 0.02, 700, 100, 0.01, 24, available, 0.9, 0.05, time)


EXPRESSIONS = [
    tag("GLM", 0.02, 1e-4, 2e-4, TIME),
    tag("Weibull", 2e4, 1.7, 500, TIME),
    tag("periodic-test", 1e-4, 720, 100, TIME),
    tag("periodic-test", 1e-4, 730, 0, TIME),
    tag("periodic-test", 1e-4, 0.01, 720, 100, TIME),
    *(imperfect(available, time) for available in (0, 1) for time in (TIME, 50, 1510)),
    tag("sub", 1, tag("exp", tag("mul", tag("neg", 1e-5), TIME))),
    tag("div", tag("pow", 2, 3), tag("pi"), tag("max", 4, 9), tag("mod", 7, 4)),
    tag("ite", tag("gt", TIME, 100), 0.25, 0.5),
    tag("switch", tag("case", tag("eq", 1, 2), 0.1), tag("case", tag("leq", 1, 2), 0.2), 0.3),
    tag("uniform-deviate", 0.1, 0.4),
    tag("normal-deviate", 0.2, 0.001),
    tag("lognormal-deviate", 0.001, 3, 0.95),
    tag("lognormal-deviate", -7, 0.5),
    tag("gamma-deviate", 2, 0.001),
    tag("beta-deviate", 2, 300),
    tag("histogram", 0, tag("bin", 0.1, 3), tag("bin", 0.4, 1)),
]


@needs_scram
def test_expressions_have_scrams_values(tmp_path):
    parts = [gate(f"t{i}", "and", f"e{i} one") + events(**{f"e{i}": e}) for i, e in enumerate(EXPRESSIONS)]
    text = mef(*parts, events(one=1))
    ours = {each.top: chance(each) for each in dataset(tmp_path, a=text).systems}
    assert ours == pytest.approx(scram(text, tmp_path), rel=1e-5)


def group(model, first, factors, distribution=0.1):
    levels = (tag("factor", factor, level=level) for level, factor in enumerate(factors, first))
    members = tag("members", *(tag("basic-event", name=name) for name in "abcd"))
    parts = members, tag("distribution", distribution), tag("factors", *levels)
    return tag("define-CCF-group", *parts, name="like", model=model)


@needs_scram
@pytest.mark.parametrize(
    "definition",
    [
        group("beta-factor", 4, [0.2], tag("exponential", 1e-4, TIME)),
        group("MGL", 2, [0.1, 0.2, 0.3]),
        group("MGL", 2, [0.1, 0.2]),
        group("alpha-factor", 1, [0.8, 0.1, 0.06, 0.04]),
        group("phi-factor", 1, [0.8, 0.1, 0.06, 0.04]),
    ],
    ids=["beta", "MGL", "short MGL", "alpha", "phi"],
)
def test_a_common_cause_group_gives_scrams_answer(definition, tmp_path):
    text = mef(gate("t", "atleast", "a b c", min=2), definition)
    assert chance(parse(text)) == pytest.approx(scram(text, tmp_path)["t"], rel=1e-5)


def test_a_law_over_a_multiple_of_the_mission_time_is_a_life():
    twice = tag("mul", 2, TIME)
    text = mef(
        gate("t", "or", "a b"), events(a=tag("Weibull", 4e4, 2, 0, twice), b=tag("GLM", 0, 1e-5, 0, twice))
    )
    found = parse(text).events
    assert (found["a"].parameters, found["b"].parameters) == ({"shape": 2, "scale": 2e4}, {"rate": 2e-5})


@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_a_shifted_weibull_has_a_curve_and_a_mean_life(shape):
    law = tag("Weibull", 4e4, shape, 1000, tag("mul", 2, TIME))
    tables = solve_system(parse(mef(gate("t", "or", "a b"), events(a=law, b=law)))).tables()
    rows = tables[SystemReliability]
    hazard = 2 * ((2 * rows["time"] - 1000).clip(lower=0) / 4e4) ** shape
    assert len(rows) > 20
    assert rows["reliability"].tolist() == pytest.approx([math.exp(-each) for each in hazard])
    mean = 500 + 2e4 / 2 ** (1 / shape) * math.gamma(1 + 1 / shape)
    assert tables[SystemSummary]["mttf"].item() == pytest.approx(mean, rel=1e-7)


def test_a_tested_part_puts_its_whole_system_at_the_mission_time(tmp_path):
    values = events(a=tag("exponential", 1e-5, TIME), b=tag("periodic-test", 1e-4, 1000, 0, TIME))
    inputs = dataset(tmp_path, a=mef(gate("t", "or", "a b"), values))
    found = [event.probability for event in inputs.systems[0].events.values()]
    assert found == pytest.approx([1 - math.exp(-0.0876), 1 - math.exp(-0.076)])
    assert inputs.account[Notices]["message"].str.contains("for the time 8,760 alone").any()


def component(name, value):
    notes = tag("attributes", tag("attribute", name="room", value="1"))
    parts = notes, gate("lost", "or", "pump power"), events(pump=tag("parameter", name="q"))
    return tag(
        "define-component", *parts, tag("define-parameter", value, name="q"), name=name, role="private"
    )


def test_private_names_are_those_of_their_component():
    parts = component("A", 0.1), component("B", 0.2), events(power=0.01)
    system = parse("<!DOCTYPE opsa-mef>" + mef(gate("t", "and", "A.lost tree.B.lost"), *parts))
    assert set(system.events) == {"tree.A.pump", "tree.B.pump", "power"}
    assert chance(system) == pytest.approx(0.01 + 0.99 * 0.1 * 0.2)
    with pytest.raises(DataError, match='"lost" is private'):
        parse(mef(gate("t", "or", "lost"), *parts))


def test_each_top_gate_is_a_system_and_the_largest_has_the_files_name(tmp_path):
    text = mef(gate("small", "or", "a"), gate("large", "and", "a b"), events(a=0.1, b=0.2))
    found = [(system.name, system.top) for system in dataset(tmp_path, plant=text).systems]
    assert found == [("plant", "large"), ("plant/small", "small")]


def test_only_undefined_names_come_from_other_files(tmp_path):
    inputs = dataset(
        tmp_path,
        plant=mef(gate("t", "and", "a cooling"), events(a=0.1)),
        cooling=mef(gate("cooling", "or", "b"), events(b=tag("parameter", name="q"))),
        data=mef(tag("define-parameter", 0.3, name="q"), events(a=0.9)),
        spare=mef(events(z=0.5)),
    )
    assert {each.name: chance(each) for each in inputs.systems} == pytest.approx(
        {"plant": 0.03, "cooling": 0.3}
    )
    [warning] = inputs.account[Notices].query("level == 'warning'")["message"]
    assert warning.startswith("spare.xml: is not used")


def test_a_name_in_two_other_files_is_refused_unless_one_is_named_for_the_tree(tmp_path):
    with pytest.raises(DataError, match=r'"a" is defined in high\.xml.* low\.xml'):
        dataset(tmp_path, plant=mef(gate("t", "or", "a")), low=mef(events(a=0.1)), high=mef(events(a=0.2)))
    assert dataset(tmp_path, plant_data=mef(events(a=0.3))).systems[0].events["a"].probability == 0.3


def test_a_file_that_is_run_alone_is_run_again_when_its_data_changes(tmp_path):
    (tree := tmp_path / "plant.xml").write_text(mef(gate("t", "or", "a")))
    digests = set()
    for value in (0.1, 0.2):
        (tmp_path / "data.xml").write_text(mef(events(a=value)))
        [alone] = discover([tree])
        assert read(alone).systems[0].events["a"].probability == value
        assert read_system(tree).events["a"].probability == value
        digests.add(fingerprint(alone))
    assert len(digests) == 2


RATE = 'family = "exponential", rate = 1e-3'


def pair(a=RATE, b=None, keys='events = ["a", "b"], beta = 0.1', kind="and"):
    text = f"""top = "pumps"
    times = [500]
    gates.pumps = {{ {kind} = ["a", "b"] }}
    events = {{ a = {{ {a} }}, b = {{ {b or a} }} }}
    common_causes.pumps = {{ {keys} }}"""
    return parse(text, "tree.system.toml")


@pytest.mark.parametrize(
    ("life", "hazard"),
    [
        (RATE, 0.5),
        ('family = "weibull", shape = 3, scale = 1000', 0.125),
        ('family = "weibull_3p", shape = 3, scale = 800, location = 100', 0.125),
    ],
)
def test_a_beta_factor_splits_the_hazard_of_a_pair(life, hazard):
    lasting = 2 * math.exp(-hazard) - math.exp(-1.9 * hazard)
    assert chance(pair(life), 500) == pytest.approx(1 - lasting)


def test_a_beta_factor_splits_a_fixed_probability():
    assert chance(pair("probability = 0.1")) == pytest.approx(0.01 + 0.99 * 0.09**2)


def test_a_common_cause_strikes_a_cold_spare_too():
    assert chance(pair(kind="standby"), 500) == pytest.approx(1 - math.exp(-0.5) * 1.45)


def test_a_group_may_hold_an_event_of_every_copy_of_a_module():
    text = """top = "t"
    gates = { t = { and = ["bay"] }, bay = { module = "m", copies = 3 } }
    modules.m = { top = "fan", events.fan.probability = 0.1 }
    common_causes.fans = { events = ["bay.fan"], beta = 0.2 }"""
    assert chance(parse(text, "tree.system.toml")) == pytest.approx(0.02 + 0.98 * 0.08**3)


FAULTS = {
    "must be alike": {"b": "probability = 0.1"},
    "cannot be split": {"a": 'family = "lognormal", mu = 1, sigma = 1'},
    "needs at least 2": {"keys": 'events = ["a"], beta = 0.1'},
    "already in a group": {"keys": 'events = ["a", "a"], beta = 0.1'},
    "is a gate": {"keys": 'events = ["a", "pumps"], beta = 0.1'},
    'no gate or event "c"': {"keys": 'events = ["a", "c"], beta = 0.1'},
    "has 2 factors": {"keys": 'events = ["a", "b"], mgl = [0.1, 0.2]'},
    "add up to 0.3": {"keys": 'events = ["a", "b"], phi = [0.1, 0.2]'},
    "exactly one of": {"keys": 'events = ["a", "b"]'},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_faulty_group_is_refused_with_its_key(words):
    with pytest.raises(DataError, match=rf"common_causes\.pumps.*{words}"):
        pair(**FAULTS[words])
