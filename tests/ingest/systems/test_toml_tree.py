import itertools
import re
from pathlib import Path

import pytest

from wearout.core.distributions.models import MODELS
from wearout.core.errors import DataError
from wearout.ingest.account import Account
from wearout.ingest.sources import limits
from wearout.ingest.systems import parse_system
from wearout.schemas.messages import Notices
from wearout.schemas.structure import Event, FitReference, Gate
from wearout.schemas.system_file import _PARAMETERS

EXPONENTIAL = '{ family = "exponential", rate = 1e-3 }'


def read(text, account=None):
    return parse_system(text.encode(), "plant.system.toml", "own", account or Account())


def tree(gates='t = { or = ["a", "b"] }', a=EXPONENTIAL, rest=""):
    return f'top = "t"\n[gates]\n{gates}\n[events]\na = {a}\nb = {EXPONENTIAL}\n{rest}'


def is_down(system, failed):
    down = set(failed)
    for name, gate in system.gates.items():
        least = {"or": 1, "and": len(gate.inputs)}.get(gate.kind, gate.k)
        if len(down.intersection(gate.inputs)) >= least:
            down.add(name)
    return system.top in down


@pytest.mark.parametrize("family", MODELS)
def test_every_family_that_is_fitted_can_be_written(family):
    model = MODELS[family]
    assert set(_PARAMETERS) == set(MODELS)
    values = {name: -2 if name in model.signed else 0.5 for name in model.names}
    keys = ", ".join(f"{name} = {value}" for name, value in values.items())
    assert read(tree(a=f'{{ family = "{family}", {keys} }}')).events["a"] == Event(None, family, values)


def test_a_fit_is_by_default_the_best_for_the_whole_of_the_own_dataset():
    assert read(tree(a="{ fitted = {} }")).events["a"].fitted == FitReference("own", "all", "all", None)


def test_standby_fails_when_fewer_than_needed_are_left():
    gates = 't = { standby = ["a", "b", "c"], needed = 2, dormancy = 0.1 }'
    system = read("times = [5, 1, 5]\n" + tree(gates, rest=f"c = {EXPONENTIAL}"))
    assert system.gates == {"t": Gate("standby", ("a", "b", "c"), 2, 0.1)}
    assert (system.name, system.times) == ("plant", (1, 5))


def test_copies_of_nested_modules_share_only_the_events_that_they_do_not_define():
    system = read("""
        top = "farm"
        gates.farm = { and = ["house"] }
        gates.house = { module = "house", copies = 2 }
        events.grid = { probability = 0.1 }
        [modules.house]
        top = "lost"
        gates.lost = { atleast = 2, of = ["bay"] }
        gates.bay = { module = "bay", copies = 3 }
        events.fuse = { probability = 0.1 }
        [modules.bay]
        top = "cold"
        gates.cold = { or = ["grid", "fuse", "fan"] }
        events.fan = { probability = 0.1 }
    """)
    assert len(system.events) == 1 + 2 * (1 + 3)
    for states in itertools.product([False, True], repeat=9):
        x = dict(zip(system.events, states, strict=True))
        houses = [
            x[f"house[{h}].fuse"] or sum(x[f"house[{h}].bay[{b}].fan"] for b in (1, 2, 3)) >= 2
            for h in (1, 2)
        ]
        assert is_down(system, [name for name in x if x[name]]) == (x["grid"] or all(houses))


def test_what_the_top_does_not_use_is_left_out_with_a_notice():
    account = Account()
    system = read(tree('t = { or = ["a"] }\nidle = { or = ["b"] }', rest='[modules.m]\ntop = "a"'), account)
    assert (list(system.gates), list(system.events)) == (["t"], ["a"])
    notices = account[Notices]
    assert [message.split(": ")[-1] for message in notices["message"]] == ["m.", "idle.", "b."]
    assert set(notices["level"]) == {"info"}


CHAIN = "\n".join(f'g{i} = {{ or = ["g{i + 1}"] }}' for i in range(limits.GATE_DEPTH - 1))
DEEPEST = f'{CHAIN}\ng{limits.GATE_DEPTH - 1} = {{ or = ["a", "b"] }}'
FAULTS = {
    "gates.t: is in a cycle: t -> u -> t": tree('t = { or = ["a", "u"] }\nu = { and = ["b", "t"] }'),
    "gates.u: is in a cycle: u -> u": tree('t = { or = ["a"] }\nu = { and = ["u"] }'),
    'gates.t: there is no gate or event "bb". Did you mean "b"?': tree('t = { or = ["a", "bb"] }'),
    'top: there is no gate or event "t"': tree('tt = { or = ["a"] }'),
    "events.a.rate: should be greater than 0, not -1": tree(a='{ family = "exponential", rate = -1 }'),
    "events.a.rate: should be a finite number": tree(a='{ family = "exponential", rate = nan }'),
    "events.a.probability: should be less than or equal to 1": tree(a="{ probability = 1.5 }"),
    "events.a.probability: should be a valid number": tree(a="{ probability = true }"),
    'events.a.rat: is not a known key. Did you mean "rate"?': tree(a='{ family = "exponential", rat = 1 }'),
    'events.a: there is no family "weibul". Did you mean': tree(a='{ family = "weibul" }'),
    "events.a: weibull takes shape and scale, but is given rate": tree(a='{ family = "weibull", rate = 1 }'),
    "events.a: needs exactly one of": tree(a="{ probability = 0.1, fitted = {} }"),
    "events.a: has no family, so it takes no rate": tree(a="{ fitted = {}, rate = 1 }"),
    "events.a: repair_rate needs a constant failure rate": tree(a="{ fitted = {}, repair_rate = 1 }"),
    "gates.t: asks for at least 3 of 2 inputs": tree('t = { atleast = 3, of = ["a", "b"] }'),
    'gates.t: has "a" more than once': tree('t = { atleast = 2, of = ["a", "a", "b"] }'),
    "gates.t: has no inputs": tree("t = { or = [] }"),
    "gates.t: dormancy goes only with standby": tree('t = { and = ["a", "b"], dormancy = 0.5 }'),
    "gates.t: needed is 3": tree('t = { standby = ["a", "b"], needed = 3 }'),
    "gates.t: standby takes only events": tree('t = { standby = ["a", "b"] }', "{ probability = 0.1 }"),
    'gates.s: "a" is also an input': tree('t = { or = ["a", "s"] }\ns = { standby = ["a", "b"] }'),
    'gates.a: "a" is already defined': tree('t = { or = ["a"] }\na = { or = ["b"] }'),
    'events.a+b: a name cannot be empty or hold "+"': tree(rest=f'"a+b" = {EXPONENTIAL}'),
    'gates.t: there is no module "m"': tree('t = { module = "m" }'),
    'top: "t" is 2 copies': tree('t = { module = "m", copies = 2 }', rest='[modules.m]\ntop = "a"'),
    "modules.m.gates.x: is in a cycle of modules: m -> m": tree(
        't = { module = "m" }', rest='[modules.m]\ntop = "x"\ngates.x = { module = "m" }'
    ),
    "gates.t: the system passes the limit of 100,000": tree('t = { module = "m", copies = 1000000000000 }'),
    "gates.t: gates are nested 501 deep": tree(f't = {{ or = ["g0"] }}\n{DEEPEST}'),
    "is not valid TOML: its brackets are nested too deeply": "top = " + "[" * 5000 + "]" * 5000,
    "times[1]: should be greater than or equal to 0": "times = [-1]\n" + tree(),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_refused_with_its_place(words):
    with pytest.raises(DataError) as error:
        read(FAULTS[words])
    assert f"plant.system.toml: {words}" in str(error.value)


def test_the_manuals_systems_read_with_nothing_left_out():
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "systems.md").read_text("utf-8")
    account = Account()
    systems = [read(text, account) for text in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
    assert [len(system.events) for system in systems] == [3, 61, 2, 3]
    assert account[Notices].empty
