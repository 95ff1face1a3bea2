import shutil
import tomllib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.ingest.toml_text import toml_comment, toml_string

LOG = "unit,date,action\nA,2021-01-15,failure\nB,2021-01-20,Z1\n"


def proposed(workspace, files=None):
    result = workspace.write(files).command("init", workspace.data)
    assert result.exit_code == 0, result.output
    return (workspace.data / "wearout.toml").read_text()


@given(st.text())
def test_any_text_survives_as_a_string_and_stays_inside_a_comment(text):
    assert tomllib.loads(f"{toml_comment(text)}\nkey = {toml_string(text)}") == {"key": text}


def test_init_overwrites_nothing(workspace):
    assert proposed(workspace.write({"log.csv": LOG}, "alpha = 0.1\n")) == "alpha = 0.1\n"


def test_monthly_files_share_a_pattern_and_their_unknown_codes_are_counted(workspace):
    text = proposed(workspace, {"log_2021-01.csv": LOG, "log_2021-02.csv": LOG.replace("-01-", "-02-")})
    assert [source["path"] for source in tomllib.loads(text)["source"]] == ["log_*.csv"]
    assert '"Z1": 2 rows' in text


@pytest.mark.parametrize(
    ("content", "choice"),
    [
        ("unit,date,mode\nA,03/04/2021,seal\nA,05/06/2021,seal\n", 'date_format = "%d/%m/%Y"'),
        ("time;status\n1,234;failed\n2,345;failed\n", 'decimal = ","'),
        ("unit,age\nA,3\nB,4\n", 'kind = "lives"'),
    ],
)
def test_what_a_file_cannot_decide_is_left_as_a_choice(workspace, content, choice):
    text = proposed(workspace, {"export.csv": content})
    assert workspace.command("check", workspace.data).exit_code == 1
    workspace.write(config=text.replace(f"\n# {choice}", f"\n{choice}"))
    assert workspace.command("check", workspace.data).exit_code == 0


def test_each_sheet_of_a_workbook_gets_its_own_source(workspace):
    with pd.ExcelWriter(workspace.data / "book.xlsx") as book:
        for name in ("North", "South (2)"):
            pd.DataFrame({"time": [1, 2], "status": "failed"}).to_excel(book, sheet_name=name, index=False)
    assert [s["sheet"] for s in tomllib.loads(proposed(workspace))["source"]] == ["North", "South (2)"]


def test_check_explains_a_refusal_and_writes_nothing(workspace):
    result = workspace.write({"log.csv": LOG + LOG.partition("\n")[2]}).command("check", workspace.data)
    assert result.exit_code == 1
    assert "4 rows: 2 accepted, 2 rejected, 0 duplicate" in result.stdout
    assert "is not a known action" in result.stdout
    assert [file.name for file in workspace.data.iterdir()] == ["log.csv"]
    assert workspace.write(config="alpha = 7").command("check", workspace.data).exit_code == 2


def test_the_excavators_run_from_the_proposal_and_their_order_types(workspace, public_data):
    shutil.copy(public_data / "excavators" / "work_orders.csv", workspace.data)
    text = proposed(workspace)
    columns = tomllib.loads(text)["source"][0]["columns"]
    assert (columns["mode"], columns["action"]) == ("MajorSystem", "PMType")
    workspace.write(config=text + 'values.action = { failure = ["PM01"], preventive = ["PM02"] }\n').run()
    stored = dict(workspace.rows("SELECT line, mode FROM events"))
    rejected = dict(workspace.rows("SELECT line, reason FROM rejected_rows"))
    assert sorted([*stored, *rejected]) == list(range(2, 5487))
    lines = (workspace.data / "work_orders.csv").read_bytes().splitlines()
    raw = pd.read_csv(workspace.data / "work_orders.csv", keep_default_na=False, encoding="latin-1")
    nameless = set(raw.index[raw["MajorSystem"] == "NA"] + 2)
    assert (len(lines), len(nameless)) == (5486, 2399)
    assert {stored[line] for line in nameless - set(rejected)} == {None}
    assert workspace.rows("SELECT unit, action, mode, cost FROM events WHERE line = 1812") == [
        ("A", "failure", "Hydraulic System", 1623.6)
    ]
    assert "is not a known action" in rejected[3454]
    forecasts = workspace.column("SELECT message FROM findings WHERE analysis = 'forecast'")
    assert forecasts and all("4 units have fallen silent" in message for message in forecasts)
    warnings = workspace.column("SELECT message FROM notices WHERE level = 'warning'")
    assert any("B after 2005" in message for message in warnings)


def test_the_azure_sample_runs_from_the_proposal_alone(workspace, public_data):
    for file in (public_data / "azure-pdm").glob("*.csv"):
        shutil.copy(file, workspace.data)
    text = proposed(workspace)
    failures, machines, maintenance = tomllib.loads(text)["source"]
    assert (machines["kind"], machines["ignore"]) == ("assets", ["age"])
    assert maintenance["constants"] == {"action": "preventive"}
    assert "observed_from" in failures
    assert '# group_by = ["model"]' in text
    workspace.run()
    assert workspace.value("SELECT sum(count) FROM lives WHERE failed AND mode <> 'all'") == 761
    assert workspace.value("SELECT count(*) FROM lives WHERE NOT failed AND NOT in_service") > 1000
