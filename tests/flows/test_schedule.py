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

import httpx
import psutil
import pytest
from filelock import FileLock

from wearout.core.errors import ConfigError
from wearout.flows import launch, schedule
from wearout.steps.whole_run import Job
from wearout.store.query import select

pytestmark = pytest.mark.xdist_group("servers")

LIVES = "unit,time\n" + "".join(f"A{age},{age}\n" for age in range(100, 120))


@pytest.fixture
def served(tmp_path):
    """`wearout schedule` in its own process, every two seconds, on a good dataset and a bad one."""
    for name, text in (("pumps", LIVES), ("fans", "time\n-1\n")):
        (tmp_path / "raw" / name).mkdir(parents=True)
        (tmp_path / "raw" / name / "january.csv").write_text(text)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "WEAROUT_"))}
    environment |= {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    command = [sys.executable, "-m", "wearout", "schedule", "raw", "--db", "fleet.duckdb"]
    command += [
        "--cron",
        "* * * * * */2",
        "--timezone",
        "Asia/Tokyo",
        "--port",
        str(launch._free_port([0])),
    ]
    with (tmp_path / "out").open("w") as out, (tmp_path / "err").open("w") as err:
        process = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=out, stderr=err, start_new_session=True
        )
    yield process
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_a_schedule_fires_picks_up_a_new_file_runs_one_at_a_time_and_stops_cleanly(served, tmp_path):
    def said(stream):
        return (tmp_path / stream).read_text("utf-8")

    def until(condition):
        deadline = time.monotonic() + 300
        while not (found := condition()):
            assert served.poll() is None and time.monotonic() < deadline, said("err") + said("out")
            time.sleep(0.2)
        return found

    def history(sql):
        with closing(sqlite3.connect(tmp_path / "prefect" / "prefect.db", timeout=30)) as connection:
            return connection.execute(sql).fetchall()

    address = until(lambda: re.search(r"UI is at (http://127\.0\.0\.1:\d+)", said("err")))[1]
    assert "<html" in httpx.get(address, follow_redirects=True, trust_env=False).text

    until(lambda: "pumps: 20 rows read from 1 file" in said("out"))
    (tmp_path / "raw" / "pumps" / "february.csv").write_text("unit,time\nB1,130\nB2,never\n")
    until(lambda: "pumps: 22 rows read from 2 files, 1 rejected" in said("out"))
    with select(tmp_path / "fleet.duckdb", "SELECT count(*) FROM lives") as (_, rows):
        assert list(rows) == [(21,)]
    [(page,)] = history("SELECT data FROM artifact_collection")
    assert "| pumps | february.csv | 3 | time | never |" in page

    # With the lock held, the next run is still under way when Ctrl-C reaches the whole group.
    with FileLock(tmp_path / "fleet.duckdb.lock"):
        begun = said("out").count("began at")
        until(lambda: said("out").count("began at") > begun)
        children = psutil.Process(served.pid).children(recursive=True)
        hosts = {each.laddr.ip for child in children for each in child.net_connections()}
        os.killpg(served.pid, signal.SIGINT)
        assert served.wait(120) == 0
    assert hosts == {"127.0.0.1"}
    _, left = psutil.wait_procs(children, timeout=1)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []

    runs = history("SELECT start_time, end_time, state_name FROM flow_run WHERE run_count > 0 ORDER BY 1")
    assert all(before[1] <= after[0] for before, after in pairwise(runs))
    assert [state for *_, state in runs] == ["Failed"] * (len(runs) - 1) + ["Cancelled"]
    assert history("SELECT 1 FROM flow_run WHERE state_name = 'Cancelled' AND run_count = 0")
    assert history("SELECT active_slots FROM concurrency_limit_v2") == [(0,)]
    [(paused, parameters)] = history("SELECT paused, parameters FROM deployment")
    assert paused
    assert json.loads(parameters)["job"]["paths"] == [str(tmp_path / "raw")]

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
def test_a_bad_time_is_refused_before_any_server_starts(workspace, monkeypatch, cron, zone, words):
    monkeypatch.setenv("PREFECT_HOME", str(workspace.data.parent / "prefect"))
    monkeypatch.delattr(launch, "full_server")
    job = Job([workspace.write({"lives.csv": LIVES}).data], workspace.database)
    with pytest.raises(ConfigError, match=words):
        schedule.serve(job, cron, zone, None, None, None)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert launch._free_port([port, 0]) != port
        with pytest.raises(ConfigError, match=f"Port {port} "):
            launch._free_port([port])
