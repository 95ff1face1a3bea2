import shutil
import tomllib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from wearout import ingest
from wearout.cli import app
from wearout.ingest.proposal import propose
from wearout.ingest.toml_text import toml_comment, toml_string
from wearout.schemas.config import Config

LOG = "unit,date,action\nA,2021-01-15,failure\nB,2021-01-20,Z1\n"


def proposed(workspace, files=None):
    result = workspace.write(files).command("init", workspace.data)
    assert result.exit_code == 0, result.output
    return (workspace.data / "wearout.toml").read_text()


@pytest.mark.slow
@given(st.text())
def test_any_text_survives_as_a_string_and_stays_inside_a_comment(text):
    assert tomllib.loads(f"{toml_comment(text)}\nkey = {toml_string(text)}") == {"key": text}


def test_init_overwrites_nothing(workspace):
    assert proposed(workspace.write({"log.csv": LOG}, "alpha = 0.1\n")) == "alpha = 0.1\n"


def test_monthly_files_share_a_pattern_and_their_unknown_codes_are_counted(workspace):
    text = proposed(workspace, {"log_2021-01.csv": LOG, "log_2021-02.csv": LOG.replace("-01-", "-02-")})
    assert [source["path"] for source in tomllib.loads(text)["source"]] == ["log_*.csv"]
    assert '"Z1": 2 rows' in text


@pytest.mark.slow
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


JOBS = "Pumpe;Datum;Auftragsart\n" + "".join(
    f"P{i % 4};{13 + i}.03.2021;{['Z1', 'Z1', 'Z2', 'Z9'][i // 4]}\n" for i in range(16)
)


@pytest.mark.slow
def test_at_a_terminal_the_answers_go_into_the_file(workspace):
    workspace.write({"log.csv": JOBS})
    result = CliRunner().invoke(app, ["init", str(workspace.data), "--ask"], input="7\n1\n1\n3\n12\n")
    assert "Choose from 1 to 3." in result.output and "4 or more" in result.output
    text = (workspace.data / "wearout.toml").read_text()
    assert "UNSURE" not in text
    actions = workspace.ingest().table("events")["action"].value_counts().to_dict()
    assert (actions, len(workspace.table("units"))) == ({"failure": 8, "preventive": 4, "other": 4}, 12)


def test_a_question_without_an_answer_stays_in_the_file_and_stops_a_run(workspace):
    CliRunner().invoke(app, ["init", str(workspace.write({"log.csv": JOBS}).data), "--ask"], input="\n")
    assert '"Z1": 8 rows' in (workspace.data / "wearout.toml").read_text()
    assert workspace.command("check", workspace.data).exit_code == 1


@pytest.mark.slow
def test_init_proposes_the_logs_start_and_room_for_units_since_replaced(workspace):
    days = pd.date_range("2010-02-13", periods=90, freq="31D")
    log = pd.DataFrame(
        {"unit": [f"M{i % 30}" for i in range(91)], "date": [pd.Timestamp("1991-05-17"), *days]}
    )
    register = pd.DataFrame({"unit": [f"M{i}" for i in range(9, 99)], "installed": "1970-03-15"})
    source = tomllib.loads(proposed(workspace, {"breaks.csv": log, "mains.csv": register}))["source"][0]
    assert (source["observed_from"], source["max_rejected"]) == (days[0].date(), 0.35)
    assert len(workspace.ingest().table("events")) == 63


@pytest.mark.slow
@given(st.lists(st.text(min_size=1, max_size=8), min_size=3, max_size=3))
@settings(max_examples=8)
def test_a_proposal_is_valid_whatever_the_codes(tmp_path_factory, codes):
    folder = tmp_path_factory.mktemp("codes")
    log = pd.DataFrame({"unit": "A", "date": "2021-01-15", "action": [f"x{code}" for code in codes]})
    (folder / "log.csv").write_bytes(log.to_csv(index=False).encode())
    [dataset] = ingest.discover([folder])
    assert Config.model_validate(tomllib.loads(propose(dataset))).source[0].path == "log.csv"


def test_each_sheet_of_a_workbook_gets_its_own_source(workspace):
    with pd.ExcelWriter(workspace.data / "book.xlsx") as book:
        for name in ("North", "South (2)"):
            pd.DataFrame({"time": [1, 2], "status": "failed"}).to_excel(book, sheet_name=name, index=False)
    assert [s["sheet"] for s in tomllib.loads(proposed(workspace))["source"]] == ["North", "South (2)"]


def test_check_explains_a_refusal_and_writes_nothing(workspace):
    result = workspace.write({"log.csv": LOG + "C,2021-01-25,Z1\n"}).command("check", workspace.data)
    assert result.exit_code == 1
    assert "3 rows: 1 accepted, 2 rejected, 0 duplicate" in result.stdout
    assert "is not a known action" in result.stdout
    assert [file.name for file in workspace.data.iterdir()] == ["log.csv"]
    assert workspace.write(config="alpha = 7").command("check", workspace.data).exit_code == 2


@pytest.mark.slow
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


@pytest.mark.slow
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
