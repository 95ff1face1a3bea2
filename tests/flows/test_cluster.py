import gc
import logging
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from operator import truediv

import duckdb
import numpy as np
import pandas as pd
import pytest

from wearout.core import pieces as piecework
from wearout.core.errors import ConfigError, DataError, WearoutError
from wearout.core.pieces import spreading, worked
from wearout.flows import cluster as ours
from wearout.ingest.sources.formats import read_bytes
from wearout.schemas.table import stored_tables
from wearout.steps import whole_run
from wearout.steps.runner import Runner
from wearout.steps.whole_run import Job

distributed = pytest.importorskip("distributed")
workers = pytest.importorskip("wearout.flows.workers")
pytestmark = pytest.mark.xdist_group("dask")

SYSTEM = """
top = "stop"
times = [500]
gates.stop = { or = ["fan", "pump"] }
events.fan.fitted = { dataset = "fans", segment = "all", mode = "belt" }
events.pump.fitted = { dataset = "pumps", segment = "a", mode = "all" }
"""
HOST = "127.0.0.1"
PIECE_ROWS = 100


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler on TCP and two `dask worker` processes, by process id. The last tests use them up."""
    folder = tmp_path_factory.mktemp("workers")
    pages = {"dashboard_address": f"{HOST}:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, host=HOST, dashboard_address=None, scheduler_kwargs=pages
        ) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "dask", "worker", own.scheduler_address, "--host", HOST]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", f"--dashboard-address={HOST}:0"]
        started = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            client.run(lambda: setattr(piecework, "PIECE_ROWS", PIECE_ROWS))
            client.processes = {process.pid: process for process in started}
            yield client
        finally:
            for process in started:
                process.kill()
                process.wait()


@pytest.fixture
def runner(cluster):
    with ours.spread(Runner(), cluster.scheduler.address, None) as runner:
        yield runner


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def processes(cluster):
    return {worker: cluster.processes[pid] for worker, pid in cluster.run(os.getpid).items()}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A job that has been run in one process: a synthetic log in pieces, lives, and a system on both."""
    folder, random = tmp_path_factory.mktemp("local"), np.random.default_rng(1)
    fans, pumps = folder / "raw" / "fans", folder / "raw" / "pumps"
    for each in (fans, pumps):
        each.mkdir(parents=True)
    ages = (1000 * random.weibull(3, (30, 5))).cumsum(axis=1).round().ravel()
    log = pd.DataFrame({"unit": np.repeat([f"F{n}" for n in range(30)], 5), "age": ages, "mode": "belt"})
    log.to_csv(fans / "log.csv", index=False)
    lives = pd.DataFrame({"time": 1000 * random.weibull(3, 40), "model": ["a", "b"] * 20})
    lives.to_csv(pumps / "lives.csv", index=False)
    (pumps / "wearout.toml").write_text('group_by = ["model"]')
    (pumps / "station.system.toml").write_text(SYSTEM)
    job = Job([folder / "raw"], folder / "local.duckdb", report=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(piecework, "PIECE_ROWS", PIECE_ROWS)
        assert whole_run.run(job, Runner()).errors == {}
        yield job


@pytest.fixture
def job(local, tmp_path):
    return replace(local, database=tmp_path / "dask.duckdb")


def assert_same_tables(job, local, but=()):
    with duckdb.connect(job.database, True) as spread, duckdb.connect(local.database, True) as whole:
        assert spread.sql("FROM fits").fetchall() and spread.sql("FROM system_reliability").fetchall()
        for name in stored_tables().keys() - {"runs", "datasets", *but}:
            assert spread.table(name).fetchall() == whole.table(name).fetchall(), name


@pytest.mark.slow
def test_workers_that_cannot_open_our_files_give_the_tables_of_a_local_run(cluster, job, local):
    def forbid(*folders):
        def hook(event, arguments):
            if event == "open" and str(arguments[0]).startswith(folders):
                raise PermissionError(arguments[0])

        sys.addaudithook(hook)

    cluster.run(forbid, str(job.paths[0]), str(job.database.parent))
    outcome = ours.run_direct(job, cluster.scheduler.address, None)
    assert outcome.errors == {}
    assert_same_tables(job, local)
    assert all(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert not any(cluster.run(lambda: "prefect" in sys.modules).values())


def test_pieces_come_back_in_order_and_are_taken_only_a_few_ahead(runner):
    taken = []
    pieces = (taken.append(number) or partial(pow, number, 2) for number in range(20))
    for number, result in enumerate(runner.map(pieces)):
        assert result == number**2
        assert len(taken) == min(number + 4, 20)


def test_large_pieces_are_taken_fewer_ahead(runner, monkeypatch):
    monkeypatch.setattr(workers, "_UNDER_WAY", 1 / 3000)
    taken = []
    next(runner.map(taken.append(number) or partial(len, np.ones(100_000)) for number in range(20)))
    assert len(taken) == 2


def test_a_piece_too_large_to_send_is_done_here(runner, monkeypatch):
    monkeypatch.setattr(workers, "_UNDER_WAY", 1 / 3000)
    small, large = (np.ones((rows, 100), order="F") for rows in (1000, 2000))
    sent, kept = runner.map([partial(np.asarray, small), partial(np.asarray, large)])
    assert sent is not small and np.array_equal(sent, small)
    assert sent.flags.aligned and sent.flags.writeable and sent.flags.f_contiguous
    assert kept is large


def test_a_piece_hands_out_pieces_to_workers_from_here_and_does_them_itself_on_a_worker(
    cluster, runner, monkeypatch
):
    monkeypatch.setattr(workers, "_UNDER_WAY", 1 / 3000)
    theirs = set(processes(cluster).values())
    # Each is `list(worked([os.getpid] * 3))`, and the second is too large to send.
    nested = [partial(list, map(next, map(worked, [[os.getpid]] * 3))) for _ in range(2)]
    nested[1].load = np.ones(200_000)
    with spreading(runner.map):
        there, here = worked(nested)
    assert len(there) == len(here) == 3 and len(set(there)) == 1
    assert {*there, *here} <= {process.pid for process in theirs}


@pytest.mark.slow
def test_a_long_list_of_names_is_sent_once_and_forgotten_with_its_categorical(cluster, runner):
    def lists_sent():
        return cluster.run_on_scheduler(
            lambda dask_scheduler: sum(key.startswith("unpacked") for key in dask_scheduler.tasks)
        )

    units = pd.Series([f"unit {number}" for number in range(5000)], dtype="category")
    parts = [units[start : start + 3] for start in range(0, 30, 3)]
    for part, back in zip(parts, runner.map(part.copy for part in parts), strict=True):
        pd.testing.assert_series_equal(back, part)
        assert back.cat.categories is units.cat.categories
    assert lists_sent() == 1
    del units, parts, part, back
    gc.collect()
    until(lambda: not lists_sent())


def test_an_error_on_a_worker_arrives_as_itself(runner, tmp_path):
    with pytest.raises(DataError, match="cannot be read"):
        list(runner.map([partial(read_bytes, tmp_path / "absent.csv")]))
    with pytest.raises(FileNotFoundError):
        list(runner.map([(tmp_path / "absent.csv").read_bytes]))
    with pytest.raises(ZeroDivisionError):
        list(runner.map([partial(truediv, 1, 0)]))


def test_a_worker_with_another_version_is_refused_at_the_start_and_later(cluster, runner, job, tmp_path):
    (tmp_path / "wearout-0.0.1.dist-info").mkdir()
    (tmp_path / "wearout-0.0.1.dist-info" / "METADATA").write_text("Name: wearout\nVersion: 0.0.1\n")
    cluster.run(lambda: sys.path.insert(0, str(tmp_path)))
    try:
        with pytest.raises(ConfigError, match=r"has wearout 0\.0\.1"):
            list(runner.map([partial(pow, 2, 2)]))
        with pytest.raises(ConfigError, match=r"has wearout 0\.0\.1"):
            ours.run_direct(job, cluster.scheduler.address, None)
    finally:
        cluster.run(lambda: sys.path.remove(str(tmp_path)))
    assert not job.database.exists()


@pytest.mark.slow
def test_a_worker_killed_midway_changes_no_table(cluster, job, local):
    running = processes(cluster)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(ours.run_direct, job, cluster.scheduler.address, None)
        # Until a worker is well into a piece.
        seen = {}
        while not (slow := [pair for pair, since in seen.items() if time.monotonic() - since > 0.05]):
            assert not run.done()
            now = [(worker, key) for worker, keys in cluster.processing().items() for key in keys]
            seen = {pair: seen.get(pair, time.monotonic()) for pair in now}
            time.sleep(0.01)
        running[slow[0][0]].kill()
        assert run.result().errors == {}
    assert len(cluster.nthreads()) == 1
    assert_same_tables(job, local)


def test_a_cluster_that_loses_every_worker_is_an_error_and_not_an_endless_wait(cluster, runner, monkeypatch):
    monkeypatch.setattr(workers, "_NO_WORKER_SECONDS", 0)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(list, runner.map([partial(time.sleep, 60)]))
        until(lambda: any(cluster.processing().values()))
        for process in cluster.processes.values():
            process.kill()
        with pytest.raises(WearoutError, match="has had no worker"):
            waiting.result()


@pytest.mark.slow
def test_a_lost_scheduler_is_named_and_the_earlier_results_stay(cluster, job, local, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 1)
    # The workers are used up, so the first piece waits until the scheduler goes.
    monkeypatch.setattr(workers.DaskRunner, "await_workers", lambda _: 0)
    shutil.copy(local.database, job.database)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(ours.run_direct, replace(job, force=True), cluster.scheduler.address, None)
        until(lambda: cluster.cluster.scheduler.unrunnable or cluster.cluster.scheduler.queued)
        cluster.cluster.close()
        errors = run.result().errors
    assert errors.keys() == {"fans", "pumps"}
    assert all("connection to the Dask scheduler was lost" in error for error in errors.values())
    assert [each.message for each in caplog.records if each.name == "distributed.client"] == []
    assert_same_tables(job, local, but={"alert_history"})


def test_a_scheduler_that_does_not_answer_is_named(job, monkeypatch):
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 0.2)
    # Bound but not listening, so the port is ours and refuses connections.
    with socket.socket() as reserved:
        reserved.bind((HOST, 0))
        address = f"tcp://{HOST}:{reserved.getsockname()[1]}"
        with pytest.raises(ConfigError, match=f"No Dask scheduler answers at {address}"):
            ours.run_direct(job, address, None)


@pytest.mark.parametrize(
    ("dask", "workers", "words"), [(HOST, 2, "not both"), (None, 0, "1 or more"), ("", None, "is empty")]
)
def test_options_that_make_no_cluster_are_refused(dask, workers, words):
    with pytest.raises(ConfigError, match=words):
        ours.check_cluster(dask, workers)


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with pytest.raises(ConfigError, match=r"\[dask\]"):
        ours.check_cluster(None, 2)
