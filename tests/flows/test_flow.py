import json
import logging
import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from wearout.flows import launch
from wearout.schemas.table import stored_tables
from wearout.store.query import select

pytestmark = pytest.mark.xdist_group("servers")


@pytest.fixture
def run(tmp_path):
    """`wearout run` in its own process, on a good dataset and a bad one, with its own Prefect home."""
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

    def run(*arguments, **settings):
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "WEAROUT_"))}
        environment |= {"PREFECT_HOME": str(tmp_path / "prefect"), **settings}
        command = [sys.executable, "-m", "wearout", "run", "raw", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")

    return run


def table(database, name):
    with select(database, f'FROM "{name}"') as (_, rows):
        return list(rows)


def test_the_flow_on_local_workers_is_quiet_has_named_tasks_and_gives_the_tables_of_a_direct_run(
    run, tmp_path
):
    flow = run("--db", "flow.duckdb", "--workers", "2")
    direct = run("--db", "direct.duckdb", "--direct", PYTHONPROFILEIMPORTTIME="1")
    assert (flow.returncode, direct.returncode) == (1, 1), flow.stderr
    assert "| wearout.cli" in direct.stderr
    assert "prefect" not in {line.split("|")[-1].strip() for line in direct.stderr.splitlines()}

    assert flow.stdout == direct.stdout != ""
    assert len(table(tmp_path / "flow.duckdb", "lives")) == 40
    for name in stored_tables().keys() - {"runs"}:
        assert table(tmp_path / "flow.duckdb", name) == table(tmp_path / "direct.duckdb", name), name

    ours = (
        "Starting Prefect",
        "Starting 2 local Dask",
        "Using 2 Dask",
        "fans",
        "pumps",
        "Wrote the report",
        "Published",
        "Failed",
        "  ",
    )
    assert [line for line in flow.stderr.splitlines() if not line.startswith(ours)] == []
    with closing(sqlite3.connect(tmp_path / "prefect" / "prefect.db")) as history:
        tasks = history.execute("SELECT id, name, state_name, task_inputs FROM task_run").fetchall()
        assert history.execute("SELECT state_name FROM flow_run").fetchall() == [("Failed",)]
        [(page,)] = history.execute("SELECT data FROM artifact WHERE type = 'markdown'")
        logged = dict(history.execute("SELECT message, level FROM log"))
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


def test_a_busy_database_is_retried_by_prefect_itself(tmp_path):
    code = """
from prefect import flow
from wearout.core.errors import TransientError
from wearout.flows import launch
from wearout.flows.tasks import TaskRunner
from wearout.steps.runner import Task

faults = [TransientError("busy")]
def work():
    if faults:
        raise faults.pop()
    return "done"

with launch._own_server("embedded", [0]):
    print(flow(lambda: TaskRunner().call(Task("publishing", "pumps"), work), name="test")())
"""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "WEAROUT_"))}
    environment |= {"PREFECT_HOME": str(tmp_path), **launch._ENVIRONMENT}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.stdout == "done\n", done.stderr
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as history:
        assert history.execute("SELECT state_name, run_count FROM task_run").fetchall() == [("Completed", 2)]
        assert ("Retrying",) in history.execute("SELECT name FROM task_run_state").fetchall()


def test_a_server_that_does_not_answer_is_named_and_nothing_runs(run, tmp_path):
    # Bound but not listening, so the port is ours and refuses connections.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}/api"
        result = run(PREFECT_API_URL=url, PREFECT_CLIENT_MAX_RETRIES="0")
    assert result.returncode == 2
    assert result.stderr.startswith(f"Error: The Prefect server at {url} does not answer")
    assert not (tmp_path / "data").exists()
