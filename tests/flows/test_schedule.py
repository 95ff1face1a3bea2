import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from itertools import pairwise
from uuid import uuid4

import httpx
import psutil
import pytest
from filelock import FileLock

from wearout.core.errors import ConfigError, TransientError
from wearout.flows import launch, schedule
from wearout.flows.given_server import given_server
from wearout.steps.runner import Task
from wearout.steps.whole_run import Job
from wearout.store.query import select

pytestmark = pytest.mark.xdist_group("servers")
in_a_group = pytest.mark.skipif(os.name == "nt", reason="signals a process group")

LIVES = "unit,time\n" + "".join(f"A{age},{age}\n" for age in range(100, 120))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("schedule")


@pytest.fixture(scope="module")
def served(folder, as_user, webhook):
    """`wearout schedule` in its own process, every two seconds, on a good dataset and a bad one."""
    for name, text in (("pumps", LIVES), ("fans", "time\n-1\n")):
        (folder / "raw" / name).mkdir(parents=True)
        (folder / "raw" / name / "january.csv").write_text(text)
    environment = as_user(folder) | {"WEAROUT_NOTIFY": f"json://{webhook.address}"}
    environment |= {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    command = [sys.executable, "-m", "wearout", "schedule", "raw", "--db", "fleet.duckdb"]
    command += ["--cron", "* * * * * */2", "--timezone", "Asia/Tokyo", "--no-report"]
    command += ["--port", str(launch._free_port([0]))]
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=out, stderr=err, start_new_session=True
        )
    yield process
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def said(folder):
    return lambda stream: (folder / stream).read_text("utf-8")


@pytest.fixture
def until(served, said):
    def until(condition):
        deadline = time.monotonic() + 300
        while not (found := condition()):
            assert served.poll() is None and time.monotonic() < deadline, said("err") + said("out")
            time.sleep(0.2)
        return found

    return until


@pytest.fixture
def history(folder):
    def history(sql):
        with closing(sqlite3.connect(folder / "prefect" / "prefect.db", timeout=30)) as connection:
            return connection.execute(sql).fetchall()

    return history


@pytest.fixture
def address(until, said):
    return until(lambda: re.search(r"UI is at (http://127\.0\.0\.1:\d+)", said("err")))[1]


@pytest.mark.slow
@in_a_group
def test_a_busy_database_is_retried_by_prefect_itself(address, until, history, prefect_here, monkeypatch):
    from prefect import flow
    from prefect.settings import temporary_settings

    from wearout.flows.tasks import TaskRunner

    faults = [TransientError("busy")]

    def work():
        if faults:
            raise faults.pop()
        return "done"

    monkeypatch.setenv("WEAROUT_RETRY_SECONDS", "60")
    with temporary_settings({"PREFECT_API_URL": f"{address}/api"}):
        assert given_server()
        assert flow(lambda: TaskRunner().call(Task("publishing", "busy"), work), name="test")() == "done"
        launch._send_pending()
    tried = "SELECT state_name, run_count FROM task_run WHERE name = 'publishing busy'"
    until(lambda: history(tried) == [("Completed", 2)])
    assert ("Retrying",) in history("SELECT name FROM task_run_state")


@pytest.mark.slow
@in_a_group
def test_the_flow_sends_its_pieces_to_the_cluster_of_a_dask_task_runner(address, prefect_here, workspace):
    prefect_dask = pytest.importorskip("prefect_dask")
    from distributed import LocalCluster
    from prefect.settings import temporary_settings

    from wearout.flows import run

    workspace.write({"s.system.toml": 'top = "a"\ntimes = [5]\nevents.a.probability = 0.25'})
    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    pages = {"dashboard_address": "127.0.0.1:0"}
    with (
        temporary_settings({"PREFECT_API_URL": f"{address}/api"}),
        LocalCluster(n_workers=1, processes=False, scheduler_kwargs=pages, **private) as cluster,
    ):
        on_cluster = run.with_options(
            task_runner=prefect_dask.DaskTaskRunner(address=cluster.scheduler_address)
        )
        assert on_cluster(Job([workspace.data], workspace.database, report=False)).published == ["fleet"]
        launch._send_pending()
        assert cluster.workers[0].state.executed_count == 1
    assert workspace.value("SELECT reliability FROM system_reliability") == pytest.approx(0.75)


@pytest.mark.slow
@in_a_group
def test_a_schedule_fires_picks_up_a_new_file_runs_one_at_a_time_and_stops_cleanly(
    served, folder, address, said, until, history, webhook
):
    assert "<html" in httpx.get(address, follow_redirects=True, trust_env=False).text

    until(lambda: "pumps: 20 rows read from 1 file" in said("out"))
    (folder / "raw" / "pumps" / "february.csv").write_text("unit,time\nB1,130\nB2,never\n")
    until(lambda: "pumps: 22 rows read from 2 files, 1 rejected" in said("out"))
    with select(folder / "fleet.duckdb", "SELECT count(*) FROM lives") as (_, rows):
        assert list(rows) == [(21,)]
    [(page,)] = history("SELECT data FROM artifact_collection WHERE key LIKE 'fleet-%'")
    assert "| pumps | february.csv | 3 | time | never |" in page

    # With the lock held, the next run is still under way when Ctrl-C reaches the whole group.
    with FileLock(folder / "fleet.duckdb.lock"):
        begun = said("out").count("began at")
        until(lambda: said("out").count("began at") > begun)
        children = psutil.Process(served.pid).children(recursive=True)
        hosts = {each.laddr.ip for child in children for each in child.net_connections()}
        os.killpg(served.pid, signal.SIGINT)
        assert served.wait(120) == 0
    assert hosts == {"127.0.0.1"}
    _, left = psutil.wait_procs(children, timeout=1)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []

    begun = "FROM flow_run WHERE run_count > 0 AND deployment_id IS NOT NULL"
    runs = history(f"SELECT start_time, end_time, state_name {begun} ORDER BY 1")
    told = ["fans: The dataset failed" in each["message"] for each in webhook.posted]
    assert told == [True] * (len(runs) - 1)
    assert all(before[1] <= after[0] for before, after in pairwise(runs))
    assert [state for *_, state in runs] == ["Failed"] * (len(runs) - 1) + ["Cancelled"]
    assert history("SELECT 1 FROM flow_run WHERE state_name = 'Cancelled' AND run_count = 0")
    assert history("SELECT active_slots FROM concurrency_limit_v2") == [(0,)]
    [(paused, parameters)] = history("SELECT paused, parameters FROM deployment")
    assert paused
    assert json.loads(parameters)["job"]["paths"] == [str(folder / "raw")]

    ours = ("Starting a Prefect", "Serving", "The first run", "Prefect's UI", "Stopped")
    assert [line for line in said("err").splitlines() if not line.startswith(ours)] == []
    assert "Traceback" not in said("out")
    assert said("out").endswith("was stopped.\n")


@pytest.mark.parametrize(
    ("cron", "zone", "words"),
    [
        ("nightly", None, "not a cron expression"),
        ("61 2 * * *", None, "not a cron expression"),
        ("0 2 30 2 *", None, "never comes"),
        ("0 2 * * *", "Europe/Kiyv", 'Did you mean "Europe/K'),
    ],
)
def test_a_bad_time_is_refused_before_any_server_starts(
    workspace, prefect_here, monkeypatch, cron, zone, words
):
    monkeypatch.delattr(launch, "full_server")
    job = Job([workspace.write({"lives.csv": LIVES}).data], workspace.database)
    with pytest.raises(ConfigError, match=words):
        schedule.serve(job, cron, zone, None, None, None)


def test_a_scheduled_run_that_is_killed_is_told_by_the_schedule(workspace, prefect_here, monkeypatch, mock):
    from prefect.client.schemas.objects import FlowRun
    from prefect.states import Crashed

    from wearout.flows.flow import scheduled

    monkeypatch.setenv("WEAROUT_NOTIFY", f"json://{mock.address}")
    job = schedule._as_parameter(Job([workspace.data], workspace.database))
    [hook] = scheduled.on_crashed_hooks
    hook(scheduled, FlowRun(flow_id=uuid4(), parameters={"job": job}), Crashed(message="Killed by SIGKILL."))
    [posted] = mock.posted
    assert "The run failed: Killed by SIGKILL." in posted["message"]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert launch._free_port([port, 0]) != port
        with pytest.raises(ConfigError, match=f"Port {port} "):
            launch._free_port([port])
