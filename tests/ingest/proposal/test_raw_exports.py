"""Real exports, from what `init` proposes to a result, with the counts that their sources give."""

import difflib
import shutil

import pytest

from wearout import ingest
from wearout.core.errors import DataError


@pytest.fixture
def settle(workspace, public_data):
    """Reads an export after `init`. Each choice is the start of a line to take, or a whole new line."""

    def settle(name, *choices, top=""):
        for file in (public_data / name).iterdir():
            shutil.copyfile(file, workspace.data / file.name)
        assert workspace.command("init", workspace.data).exit_code == 0
        proposed = text = (workspace.data / "wearout.toml").read_text()
        for choice in choices:
            taken = text.replace(f"\n# {choice}", f"\n{choice}", 1)
            text = taken if taken != text else f"{text}{choice}\n"
        text = top + text
        changed = [line for line in difflib.ndiff(proposed.split("\n"), text.split("\n")) if line[0] == "+"]
        assert len(changed) <= 5
        workspace.ingest(config=text)
        return workspace.table("sources"), workspace.table("rejected_rows")

    return settle


@pytest.mark.slow
def test_kitcheners_breaks_join_its_mains(settle, workspace):
    sources, rejected = settle("kitchener-mains", "columns.action =", "values.action =")
    assert sources.set_index("kind")["rows_read"].to_dict() == {"events": 2306, "assets": 13851}
    assert rejected["reason"].str.contains("not in the asset register").sum() == 2306 - 1907
    assert rejected["reason"].str.contains("before the unit entered service").sum() == 306
    assert workspace.table("events")["date"].min().year == 1997
    assert workspace.table("assets")["size"].notna().all()


@pytest.mark.slow
def test_lanls_nodes_are_told_apart_by_their_systems(settle, workspace):
    sources, rejected = settle("lanl-nodes", 'columns.unit = ["System", "nodenum"]')
    events = workspace.table("events")
    second = events[events["unit"].str.startswith("2/")]
    assert (sources["rows_read"].sum(), len(rejected), len(second)) == (23_739, 126, 7104)
    hours = (second["restored"] - second["date"]).dt.total_seconds().sum() / 3600
    assert hours == pytest.approx(16_806, rel=0.001)
    assert {"Hardware", "Software", "Network"} < set(events["mode"])


@pytest.mark.slow
def test_only_torontos_mechanical_incidents_are_failures(settle, workspace):
    sources, _ = settle("toronto-streetcars", "values.action =")
    assert (len(sources), sources["rows_read"].sum()) == (12, 15_612)
    assert (workspace.table("events")["action"] == "failure").sum() == 7136 - 159


def test_the_clusters_faults_are_their_starts(settle, workspace):
    settle("gpu-cluster", "values.action =", top='population = 400\ntime_unit = "days"\n')
    faults = workspace.table("events").query("action == 'failure'")
    assert (len(faults), faults["unit"].nunique(), len(workspace.table("units"))) == (584, 231, 400)


@pytest.mark.slow
def test_the_lifts_monthly_outages_are_counted(settle, workspace):
    settle("mta-elevators", 'columns.count = "Unscheduled', 'date_format = "%m/%d/%y"')
    events = workspace.table("events")
    assert (events["count"].sum(), events["unit"].nunique()) == (5773, 359)
    assert (events["since"].dt.month.nunique(), events["date"].max().day) == (12, 31)


@pytest.mark.slow
def test_titans_stays_become_lives(settle, workspace):
    sources, _ = settle("titan-history", "shape =", "columns =", "values.status =")
    assert sources["rows_read"].sum() == 37_343
    # Three of those that reach the last day fail on it.
    assert workspace.table("lives").query("in_service")["count"].sum() == 18_639 - 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["titan-history", "kitchener-mains", "lanl-nodes", "toronto-streetcars", "gpu-cluster", "mta-elevators"],
)
def test_without_a_config_an_export_that_needs_one_asks(public_data, name):
    [dataset] = ingest.discover([public_data / name])
    with pytest.raises(DataError, match=r"for this source"):
        ingest.validate(dataset, ingest.read(dataset))
