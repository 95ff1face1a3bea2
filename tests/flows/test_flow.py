import json
import logging
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from wearout.schemas.table import stored_tables
from wearout.store.query import select

pytestmark = pytest.mark.xdist_group("servers")


@pytest.fixture
def run(tmp_path, as_user):
    """`wearout run` in its own process, on a good dataset and a bad one, beside the user's own Prefect."""
    times = np.random.default_rng(1).weibull(3, 40) * 1000
    for name, values in (("pumps", times), ("fans", -times)):
        (tmp_path / "raw" / name).mkdir(parents=True)
        text = "time,status\n" + "".join(f"{value:.1f},failed\n" for value in values)
        (tmp_path / "raw" / name / "lives.csv").write_text(text)
    (tmp_path / "raw" / "pumps" / "s.system.toml").write_text(
        'top = "a"\ntimes = [5]\nevents.a.fitted.mode = "all"'
    )
    # A width that draws a warning.
    (tmp_path / "raw" / "pumps" / "wearout.toml").write_text("intensity.width = 0.001")
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "prefect.db").write_bytes(b"")
    theirs = f"sqlite+aiosqlite:///{(tmp_path / '.prefect' / 'prefect.db').as_posix()}"
    (tmp_path / ".prefect" / "profiles.toml").write_text(
        f'active = "own"\n[profiles.own]\nPREFECT_API_DATABASE_CONNECTION_URL = "{theirs}"\n'
        'PREFECT_SERVER_API_AUTH_STRING = "a:b"\nPREFECT_API_AUTH_STRING = "a:b"\n'
    )

    def run(*arguments, **settings):
        environment = as_user(tmp_path) | settings
        command = [sys.executable, "-m", "wearout", "run", "raw", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")

    return run


def table(database, name):
    with select(database, f'FROM "{name}"') as (_, rows):
        return list(rows)


@pytest.mark.slow
def test_the_flow_on_local_workers_is_quiet_has_named_tasks_and_gives_the_tables_of_a_direct_run(
    run, tmp_path, mock
):
    flow = run("--db", "flow.duckdb", "--workers", "1", WEAROUT_NOTIFY=f"json://{mock.address}")
    direct = run("--db", "direct.duckdb", "--direct", "--no-report", PYTHONPROFILEIMPORTTIME="1")
    assert (flow.returncode, direct.returncode) == (1, 1), flow.stderr
    assert "| wearout.cli" in direct.stderr
    assert "prefect" not in {line.split("|")[-1].strip() for line in direct.stderr.splitlines()}

    assert flow.stdout == direct.stdout != ""
    assert len(table(tmp_path / "flow.duckdb", "lives")) == 40
    for name in stored_tables().keys() - {"runs"}:
        assert table(tmp_path / "flow.duckdb", name) == table(tmp_path / "direct.duckdb", name), name

    ours = (
        "Still working",
        "fans failed",
        "Tables: ",
        "Report: ",
        "Failed",
        "Told address 1",
        "  ",
    )
    assert [line for line in flow.stderr.splitlines() if not line.startswith(ours)] == []
    assert [each["title"] for each in mock.posted] == ["wearout: 1 failure and 1 new alert"]
    theirs = {path.name for path in (tmp_path / ".prefect").rglob("*") if path.is_file()}
    assert theirs == {"prefect.db", "profiles.toml"}
    assert (tmp_path / ".prefect" / "prefect.db").read_bytes() == b""
    [own] = tmp_path.glob("**/wearout/prefect/prefect.db")
    with closing(sqlite3.connect(own)) as history:
        tasks = history.execute("SELECT id, name, state_name, task_inputs FROM task_run").fetchall()
        assert history.execute("SELECT state_name FROM flow_run").fetchall() == [("Failed",)]
        [(page,)] = history.execute("SELECT data FROM artifact WHERE type = 'markdown'")
        logged = dict(history.execute("SELECT message, level FROM log"))
    assert not any(mock.address in text for text in logged)
    assert "1 dataset published, 0 unchanged, 1 failed" in page
    names = {number: name for number, name, *_ in tasks}
    after = {
        name: {names[each["id"]] for each in json.loads(edges).get("wait_for", ())}
        for _, name, _, edges in tasks
    }
    states = {name: state for _, name, state, _ in tasks}
    steps = (
        "reading validation intensity co-failures correlations onset fits forecast plan systems publishing"
    )
    assert {states[f"{step} pumps"] for step in steps.split()} == {"Completed"}
    assert states["validation fans"] == "Failed"
    assert len(tasks) < 30
    assert after["validation pumps"] == {"reading pumps"}
    assert {"intensity pumps"} <= after["onset pumps"] and "fits pumps" not in after["onset pumps"]
    assert {"onset pumps", "forecast pumps"} <= after["plan pumps"]
    assert after["publishing pumps"] == {"systems pumps"}
    assert logged["pumps: fits"] == logging.INFO
    assert any(level == logging.WARNING and text.startswith("pumps") for text, level in logged.items())


@pytest.mark.slow
def test_the_examples_fit_one_screen_under_prefect_too(tmp_path, as_user):
    shutil.copytree(Path(__file__).parents[2] / "data" / "raw", tmp_path / "data" / "raw")
    command = [sys.executable, "-m", "wearout", "run"]
    done = subprocess.run(command, cwd=tmp_path, env=as_user(tmp_path), capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    # How many of these there are depends on the machine's speed.
    lines = [
        line for line in (done.stdout + done.stderr).splitlines() if not line.startswith("Still working")
    ]
    assert len(lines) <= 45 and max(map(len, lines)) <= 100
    assert lines[-1] == f"Report: {Path('data/processed/report.html')}"
