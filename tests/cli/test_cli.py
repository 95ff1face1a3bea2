import csv
import io
import json
import shlex
import subprocess
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.testing import CliRunner

from wearout.analysis.graph import analysis
from wearout.cli import app
from wearout.findings.sentences import Finding, Notice, sentence
from wearout.schemas.messages import Urgency
from wearout.schemas.notes import Note
from wearout.schemas.records import Lifetimes, Observation


def wearout(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def query(sql):
    return json.loads(wearout("query", sql, "--format", "json").stdout)


def write(name, *times):
    folder = Path("data/raw", name)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "lives.csv").write_text("time,status\n" + "".join(f"{time},failed\n" for time in times))


@dataclass(frozen=True)
class Counted(Note):
    failures: int


@dataclass(frozen=True)
class Quoted(Note):
    said: Finding | Notice


@analysis
def count_failures(lives: Lifetimes) -> list[Note]:
    return [Counted(lives.rows["failed"].sum())]


@sentence("count")
def say_count(note: Counted) -> Finding:
    return Finding(f"{note.failures} failures.", Urgency.KNOW)


@sentence("quote")
def quote(note: Quoted) -> Finding | Notice:
    return note.said


@pytest.fixture
def project(tmp_path, monkeypatch, use):
    """Two datasets in the default place, and one analysis whose answer is plain to see."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WEAROUT_DEBUG", raising=False)
    use([count_failures], [say_count, quote])
    write("fans", 10, 20)
    write("pumps", 10, 20, 30, 40, 50, 60, -1)


@pytest.mark.slow
def test_a_run_prints_the_same_findings_each_time_and_progress_apart(project):
    first, second = (wearout("run", "--direct", "--verbose") for _ in range(2))
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert first.stdout == second.stdout
    lines = first.stdout.splitlines()
    assert "fans: 2 failures." in lines
    assert "pumps: 7 rows read from 1 file, 1 rejected; 6 failures." in lines
    assert "wearout.duckdb" in first.stderr
    assert "wearout.duckdb" not in first.stdout
    assert query("SELECT analysis FROM findings WHERE message = '6 failures.'") == [{"analysis": "count"}]


@pytest.mark.slow
def test_findings_are_urgent_first_capped_and_harmless_and_the_hint_finds_the_rest(project, use):
    @analysis
    def many(lives: Lifetimes) -> list[Note]:
        return [
            *(Quoted(Finding("nothing.", Urgency.NOTHING), segment=f"site {number}") for number in range(30)),
            Quoted(Finding("", Urgency.ACT, "act\x1b[2J\nnow"), mode="seal"),
            Quoted(Notice("doubt it.", warning=True), segment="north", mode="seal"),
        ]

    use([count_failures, many])
    write("it's $HOME", 5, 6)
    lines = wearout("run", "--direct", "--verbose", "data/raw/it's $HOME").stdout.splitlines()
    assert lines[1:3] == [r"it's $HOME / seal: act\x1b[2J\nnow.", "it's $HOME: 2 failures."]
    assert "it's $HOME / north / seal: warning: doubt it." in lines
    [hint] = [line for line in lines if "12 more findings: " in line]
    assert len(query(shlex.split(hint.split(": ", 1)[1])[-1])) == 32


@pytest.mark.slow
@pytest.mark.faulty
def test_an_unexpected_error_fails_one_dataset_which_keeps_its_results(project, use):
    @analysis
    def broken(observation: Observation) -> float:
        return 1 / (observation.dataset != "fans")

    wearout("run", "--direct")
    write("fans", 10, 20, 30)
    write("pumps", 10)
    use([count_failures, broken])
    result = wearout("run", "--direct")
    assert result.exit_code == 1
    assert "fans failed: unexpected ZeroDivisionError" in result.stderr
    assert "Traceback" not in result.stderr
    assert "fans" not in result.stdout
    stored = query("SELECT message FROM findings WHERE analysis = 'count' ORDER BY dataset")
    assert [row["message"] for row in stored] == ["2 failures.", "1 failures."]


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nowhere"],
        ["run", "--config", "nowhere.toml"],
        ["run", "--db", "data"],
        ["run", "--db", "data/raw/fans/lives.csv"],
        ["run", "--db", "data/raw/fans/lives.csv/wearout.duckdb"],
        ["query", "SELECT 1"],
        ["drop", "fans"],
    ],
)
def test_wrong_usage_exits_2_before_anything_starts(project, arguments):
    result = wearout(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ")
    assert not Path("data/processed").exists()


@pytest.mark.slow
def test_query_formats_keep_values_exact(project):
    wearout("run", "--direct", "data/raw/fans")
    sql = (
        "SELECT 1 / 3 AS x, 'a,\"b' || chr(13) AS x, NULL AS n, 'nan'::DOUBLE AS nan, DATE '2026-01-02' AS d"
    )
    assert query(sql) == [{"x": 1 / 3, "x_1": 'a,"b\r', "n": None, "nan": None, "d": "2026-01-02"}]
    assert query("SELECT 1 WHERE false") == []
    text = wearout("query", sql, "--format", "csv").stdout
    assert list(csv.reader(io.StringIO(text, newline="")))[1][:3] == [repr(1 / 3), 'a,"b\r', ""]
    table = wearout("query", "SELECT 5 AS count, chr(27) AS name").stdout
    assert table.splitlines() == ["count  name", "-----  ----", r"    5  \x1b"]


@pytest.mark.slow
def test_help_and_query_import_nothing_heavy(project):
    wearout("run", "--direct", "data/raw/fans")
    for arguments in (["--help"], ["query", "FROM runs"]):
        command = [sys.executable, "-X", "importtime", "-m", "wearout", *arguments]
        trace = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        imported = {line.split("|")[-1].strip() for line in trace.splitlines()}
        assert "typer" in imported
        assert not imported & {"pandas", "scipy", "prefect", "pandera"}


def test_version_is_the_packages():
    assert wearout("--version").stdout == f"wearout {version('wearout')}\n"
