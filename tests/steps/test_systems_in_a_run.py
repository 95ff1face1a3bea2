import json
import math

import pytest

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.fitting import life_model

TREE = """<opsa-mef><define-fault-tree name="f"><define-gate name="t">
<and><event name="a"/><event name="b"/></and>
</define-gate><define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.3"/></define-basic-event></define-fault-tree></opsa-mef>"""
POULTRY = "dataset = 'poultry-house' AND system = 'module'"


def using(dataset, mode="all"):
    fitted = f'{{ dataset = "{dataset}", mode = "{mode}", family = "exponential" }}'
    return f'top = "e"\ntimes = [10]\nevents.e = {{ fitted = {fitted} }}'


def put(workspace, name, mean, system):
    """A dataset whose exponential fit has this mean."""
    (folder := workspace.data / name).mkdir(exist_ok=True)
    (folder / "lives.csv").write_text("time\n" + "".join(f"{mean * k / 2}\n" for k in (1, 2, 3)))
    (folder / "s.system.toml").write_text(system)
    return folder


@pytest.fixture
def only_fits(use):
    use(each for each in GRAPH.analyses if each.step in ("samples", "fits", "systems"))


def test_the_poultry_module_gives_the_papers_chain_and_unreliability(examples):
    [summary] = examples.rows(
        f"SELECT states, up_states, transitions, cut_sets, mttf FROM system_summary WHERE {POULTRY}"
    )
    assert summary == (216, 27, 270, 9, pytest.approx(350_035, abs=1))
    unreliability = examples.value(
        f"SELECT unreliability FROM system_reliability WHERE {POULTRY} AND time = 40000"
    )
    assert unreliability == pytest.approx(0.0240951147, abs=5e-11)


def test_the_poultry_module_gives_the_papers_shares_of_causes(examples):
    shares = examples.rows(
        f"SELECT cause, round(100 * share, 4) FROM system_causes WHERE {POULTRY} AND time = 40000"
    )
    assert dict(shares) == {
        "air_heater+infrared_heater": 35.7707,
        "exhaust_fan+supply_damper": 23.8189,
        "exhaust_damper+supply_fan": 18.2033,
        "exhaust_filter": 6.5799,
        "supply_filter": 4.9349,
        "box": 4.1124,
        "pressure_chamber": 3.2899,
        "supply_duct": 2.4675,
        "recuperator": 0.8225,
    }


def test_the_stored_tree_leads_from_its_top_to_every_event(examples):
    reached = examples.column(f"""
        WITH RECURSIVE links AS (FROM system_gates WHERE {POULTRY}), below AS (
            SELECT input FROM links WHERE is_top
            UNION SELECT links.input FROM below JOIN links ON links.gate = below.input)
        SELECT event FROM system_events JOIN below ON input = event WHERE {POULTRY}""")
    assert len(set(reached)) == 12


def test_the_synthetic_station_follows_the_fleets_own_fits(examples):
    pump = 1.0
    for mode in ("impeller", "motor", "seal"):
        rows = examples.rows(f"""
            SELECT family, parameter, value
            FROM fits JOIN fit_parameters USING (dataset, segment, mode, family)
            WHERE (dataset, segment, mode, rank) = ('synthetic-fleet', 'all', '{mode}', 1)""")
        parameters = {name: value for _, name, value in rows}
        stored = examples.value(f"SELECT parameters FROM system_events WHERE event = 'pump[2].{mode}'")
        assert json.loads(stored) == parameters
        pump *= life_model(rows[0][0], **parameters).reliability(365)
    reliability = examples.value(
        "SELECT reliability FROM system_reliability WHERE system = 'station' AND time = 365"
    )
    assert reliability == pytest.approx(math.exp(-2e-5 * 365) * (3 * pump**2 - 2 * pump**3), rel=1e-9)


@pytest.mark.slow
def test_systems_use_fits_of_this_run_in_any_order_or_else_stored_ones(workspace, only_fits):
    def lives():
        return dict(workspace.rows("SELECT dataset, round(mttf, 3) FROM system_summary"))

    a, b = put(workspace, "a", 100, using("b")), put(workspace, "b", 200, using("a"))
    workspace.run()
    assert lives() == {"a": 200, "b": 100}

    put(workspace, "b", 300, using("a"))
    workspace.run(b)
    assert lives() == {"a": 200, "b": 100}
    assert "a: its systems rest on fits that have since changed" in workspace.result.stderr

    # Once b has failed, a must rest on b's stored fit, and not on the new one that is never stored.
    put(workspace, "b", 400, using("a", "seal"))
    workspace.run(a.parent, exit_code=1)
    assert lives() == {"a": 300, "b": 100}
    assert 's.system.toml: event e: there is no fit with mode "seal"' in workspace.result.stderr
    assert '"b" failed in this run' in " ".join(workspace.result.stdout.split())
    assert "since changed" not in workspace.result.stderr


def test_one_system_file_is_a_dataset(workspace):
    workspace.write({"tree.xml": TREE}).run(workspace.data / "tree.xml")
    assert workspace.rows("SELECT dataset, file, kind FROM sources") == [("tree", "tree.xml", "system")]
    assert workspace.rows("SELECT time, unreliability FROM system_reliability") == [
        (None, pytest.approx(0.03))
    ]


def test_init_and_check_know_systems_and_pass_over_other_xml(workspace):
    workspace.write(
        {"tree.xml": TREE.encode("utf-16"), "s.system.toml": using("pumps"), "export.xml": "<rows/>"}
    )
    assert workspace.command("init", workspace.data).exit_code == 0
    assert "UNSURE" not in (workspace.data / "wearout.toml").read_text()
    checked = workspace.command("check", workspace.data)
    assert checked.exit_code == 0
    for words in ("tree.xml: system", "1 gate and 2 events", "pumps / all / all", "as not data: export.xml"):
        assert words in checked.stdout


def test_two_systems_cannot_share_a_name(workspace):
    checked = workspace.write({"s.xml": TREE, "s.system.toml": using("pumps")}).command(
        "check", workspace.data
    )
    assert checked.exit_code == 1
    assert 'would both be the system "s"' in checked.stderr


def test_a_system_does_not_dilute_the_share_of_rejected_rows(workspace):
    workspace.write({"lives.csv": "time\n5\n6\n7\n-1\n-2\n", "tree.xml": TREE})
    assert "2 of 5 rows were rejected" in workspace.command("check", workspace.data).stderr
