import math

import pytest

from wearout.core.errors import DataError
from wearout.ingest.account import Account
from wearout.ingest.systems import parse_system, read_system
from wearout.schemas.structure import Event, Gate

A, B = '<basic-event name="a"/>', '<event name="b"/>'
TENTH = '<float value="0.1"/>'


def model(formula=f"<or>{A}{B}</or>", a=TENTH, rest=""):
    """The formula is on line 2, the value of `a` on line 3 and the rest on line 4."""
    return f"""<opsa-mef><define-fault-tree name="f">
    <define-gate name="t">{formula}</define-gate></define-fault-tree><model-data>
    <define-basic-event name="a">{a}</define-basic-event>
    <define-basic-event name="b">{TENTH}</define-basic-event>{rest}</model-data></opsa-mef>"""


def read(text, account=None):
    return parse_system(text.encode(), "tree.xml", "own", account or Account())


def parameter(name, value):
    return f'<define-parameter name="{name}">{value}</define-parameter>'


def test_nested_formulas_become_gates_each_after_its_inputs():
    formula = f"""<label>No &amp; low
        flow</label><atleast min="2"><not>{A}</not><xor>{A}{B}</xor><house-event name="h"/></atleast>"""
    system = read(
        model(formula, rest='<define-house-event name="h"><constant value="true"/></define-house-event>')
    )
    assert list(system.gates.items()) == [
        ("t[1]", Gate("not", ("a",))),
        ("t[2]", Gate("xor", ("a", "b"))),
        ("t", Gate("atleast", ("t[1]", "t[2]", "h"), 2)),
    ]
    assert (system.top, system.events["h"], system.labels) == ("t", Event(1.0), {"t": "No & low flow"})


def test_an_exponential_is_a_life_over_the_mission_time_and_a_probability_at_a_given_time():
    rates = parameter("p", '<parameter name="q"/>') + parameter("q", '<float value="1e-16"/>')
    life, fixed = (
        read(model(a=f'<exponential><parameter name="p"/>{time}</exponential>', rest=rates)).events["a"]
        for time in ("<system-mission-time/>", '<float value="1000"/>')
    )
    assert life == Event(family="exponential", parameters={"rate": 1e-16})
    assert math.isclose(fixed.probability, 1e-13, rel_tol=1e-12)


def test_the_aralia_trees_read_with_every_gate_and_event(public_data):
    paths = sorted((public_data / "aralia").glob("*.xml"))
    assert len(paths) == 16
    for path in paths:
        system, text = read_system(path), path.read_text()
        assert len(system.gates) == text.count("<define-gate"), path.name
        assert len(system.events) == text.count("<define-basic-event"), path.name


def exponential(rate):
    return f'<exponential><float value="{rate}"/><system-mission-time/></exponential>'


def test_the_mission_time_is_the_planning_horizon_or_else_a_year(workspace):
    files = {"lives.xml": model(a=exponential(1e-5)), "odds.xml": model()}
    for config, time in ((None, 8760), ("planning.horizon = 24", 24)):
        assert [system.times for system in workspace.ingest(files, config).records.systems] == [(time,), ()]


FAULTS = {
    "line 4: the element <define-event-tree> is not": model(rest='<define-event-tree name="c"/>'),
    "line 4: the element <define-substitution> is not": model(rest="<define-substitution/>"),
    "line 4: <define-CCF-group> needs one <members>": model(rest='<define-CCF-group name="c"/>'),
    "line 3: <div> has no value for 0.1": model(a=f'<div>{TENTH}<int value="0"/></div>'),
    "line 3: <GLM> has 1 arguments, and takes 4": model(a=f"<GLM>{TENTH}</GLM>"),
    "line 3: <switch> takes <case>s": model(a=f"<switch>{TENTH}{TENTH}</switch>"),
    "line 2: min is 3": model(f'<cardinality min="3" max="4">{A}{B}</cardinality>'),
    "line 1: has a DOCTYPE": '<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>' + model(a='<float value="&p;"/>'),
    "line 3: is not well-formed XML (undefined entity)": model(a='<float value="&p;"/>'),
    "line 4: is not well-formed XML": model()[:-5],
    "line 1: begins with <Workbook>": "<Workbook/>",
    "line 2: elements are nested past the limit": model("<not>" * 5000 + A + "</not>" * 5000),
    'line 2, "t": is in a cycle: t -> t': model(f'<or>{A}<gate name="t"/></or>'),
    'line 2, in "t": there is no gate or event "aa"': model('<or><gate name="aa"/></or>'),
    'line 2: "a" is a <basic-event>, not a <gate>': model('<or><gate name="a"/></or>'),
    "line 2: <xor> takes 2 inputs, and has 1": model(f"<xor>{A}</xor>"),
    'line 2: <atleast> needs min="..."': model(f"<atleast>{A}{B}</atleast>"),
    'line 2, "t": asks for at least 0 of 2': model(f'<atleast min="0">{A}{B}</atleast>'),
    'line 2: "t" needs one formula, and has 2': model(A + B),
    'line 3: "a" needs one value, and has 0': model(a=""),
    'line 3: the rate of "a" is -1, and cannot be negative': model(a=exponential(-1)),
    'line 3: "nan" is not a finite number': model(a=exponential("nan")),
    'line 3: the probability of "a" is 2': model(a='<float value="2"/>'),
    'line 3: there is no parameter "p"': model(a='<parameter name="p"/>'),
    "line 4: parameters form a cycle: p -> p": model(
        a='<parameter name="p"/>', rest=parameter("p", '<parameter name="p"/>')
    ),
    'line 4, "a": "a" is already defined': model(rest='<define-house-event name="a"/>'),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_refused_with_its_line(words):
    with pytest.raises(DataError) as error:
        read(FAULTS[words])
    assert f"tree.xml, {words}" in str(error.value)
