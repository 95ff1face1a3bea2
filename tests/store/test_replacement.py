"""Runs, analysts' clients and crashes, each in a real process."""

import json
import os
import random
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pytest

from wearout.core.errors import TransientError
from wearout.store import replacement

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs fork, and a rename over an open file")

KILLED, DISK_FULL = -9, 3
SAID = "SELECT dataset, message, count(*) FROM findings GROUP BY ALL ORDER BY ALL"
NOTES = "CREATE TABLE notes (n INT); CHECKPOINT; INSERT INTO notes VALUES (7)"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Carry out orders side by side, and give their exit codes."""
    command = [sys.executable, Path(__file__).with_name("forked_runs.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, cwd=tmp_path_factory.mktemp("runs"), **pipes) as process:
        assert process.stdout.readline() == "ready\n"

        def runs(*orders):
            print(json.dumps(orders, default=str), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield runs


def order(database, message, **options):
    return {"database": database, "messages": {"fans": message, "pumps": message}, **options}


def whole(message):
    return [("fans", message, 1000), ("pumps", message, 1000)]


@pytest.fixture(scope="module")
def first_run(runs, tmp_path_factory):
    database = tmp_path_factory.mktemp("first") / "wearout.duckdb"
    assert runs(order(database, "old")) == [0]
    return database.read_bytes()


@pytest.fixture
def database(database, first_run):
    database.parent.mkdir(parents=True)
    database.write_bytes(first_run)
    return database


def leftovers(database):
    return {path.name for path in database.parent.glob("*.duckdb.*")} - {f"{database.name}.lock"}


@pytest.mark.slow
def test_readers_see_the_old_results_or_the_new_and_are_never_refused(database, runs):
    def read():
        with duckdb.connect(database, read_only=True) as connection:
            return connection.execute(SAID).fetchall()

    seen = [read()]
    with ThreadPoolExecutor() as pool:
        running = pool.submit(lambda: runs(order(database, "new")))
        while not running.done():
            seen.append(read())
    seen.append(read())
    assert running.result() == [0]
    states = [whole("old"), whole("new")]
    assert seen == sorted(seen, key=states.index)
    assert all(state in seen for state in states)


def test_an_open_reader_keeps_the_old_results_until_it_reconnects(database, runs, rows):
    with duckdb.connect(database, read_only=True) as reader:
        assert runs(order(database, "new")) == [0]
        assert reader.execute(SAID).fetchall() == whole("old")
    assert rows(database, SAID) == whole("new")


def test_two_first_runs_at_once_take_turns_and_both_are_kept(tmp_path, runs, rows):
    database = tmp_path / "new" / "wearout.duckdb"
    assert runs(*({"database": database, "messages": {name: name}} for name in "ab")) == [0, 0]
    assert rows(database, SAID) == [("a", "a", 1000), ("b", "b", 1000)]
    assert rows(database, "SELECT run_id FROM datasets ORDER BY 1") == [(1,), (2,)]


@pytest.mark.slow
def test_a_run_says_whom_it_waits_for_and_keeps_their_work(database, store, rows, client, monkeypatch):
    said = []
    monkeypatch.setattr(replacement, "_WAIT_FOR_WRITER_SECONDS", 30)
    with client(database, NOTES, read_only=False) as process:

        def close_client(text, *values):
            said.append(text % values)
            threading.Timer(0.3, process.stdin.close).start()

        monkeypatch.setattr("wearout.core.database._log.warning", close_client)
        store(database, valves="new")
    assert f"PID {process.pid}" in said[0]
    assert rows(database, "SELECT n, message FROM notes, findings WHERE dataset = 'valves'") == [(7, "new")]


def test_a_dead_clients_log_is_kept_even_while_a_reader_holds_the_file(database, runs, rows, client):
    with client(database, NOTES, read_only=False):
        pass
    assert leftovers(database) == {f"{database.name}.wal"}
    with client(database, "FROM notes", read_only=True):
        assert runs(order(database, "new")) == [0]
    assert (rows(database, "FROM notes"), rows(database, SAID)) == ([(7,)], whole("new"))
    assert not leftovers(database)


@pytest.mark.skipif(sys.platform != "linux", reason="needs locks that belong to a handle")
def test_writers_stay_out_of_a_swap_even_after_the_run_has_read_the_file_again(database):
    with replacement.replacing(database):
        database.read_bytes()
        code = f"import duckdb; duckdb.connect({str(database)!r})"
        attempt = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "Could not set lock" in attempt.stderr


def test_a_database_that_a_client_makes_during_the_first_run_is_not_overwritten(tmp_path, rows, client):
    database = tmp_path / "new.duckdb"
    with (
        pytest.raises(TransientError, match="its work was kept"),
        replacement.replacing(database),
        client(database, NOTES, read_only=False),
    ):
        pass
    assert rows(database, "FROM notes") == [(7,)]


def test_the_log_of_a_deleted_database_is_not_replayed_into_a_new_one(database, runs, rows, client):
    with client(database, NOTES, read_only=False):
        database.unlink()
    assert runs(order(database, "new")) == [0]
    assert rows(database, SAID) == whole("new")
    assert not leftovers(database)


@pytest.mark.slow
def test_a_kill_at_50_random_moments_leaves_a_whole_database(database, runs, rows, tmp_path):
    records = tmp_path / "seals.csv"

    def whole_run(failures):
        records.write_text("time\n" + "".join(f"{100 + 7 * i}\n" for i in range(failures)))
        return {"database": database, "records": records}

    def seconds(order):
        began = time.perf_counter()
        assert runs(order) == [0]
        return time.perf_counter() - began

    running, publishing = seconds(whole_run(10)), seconds(order(database, "old"))
    moments, drafts = random.Random(7), 0
    for attempt in range(50):
        before = database.read_bytes()
        if attempt % 17:
            [code] = runs(order(database, str(attempt), kill_after=moments.uniform(0, publishing)))
            sql, expected = f"FROM ({SAID}) WHERE dataset <> 'seals'", whole(str(attempt))
        else:
            [code] = runs(whole_run(11 + attempt) | {"kill_after": moments.uniform(0, running)})
            sql = "SELECT count(*), (SELECT rows_read FROM sources) FROM lives"
            expected = [(11 + attempt, 11 + attempt)]
        assert code in (0, KILLED)
        if code == 0 or database.read_bytes() != before:
            assert rows(database, sql) == expected
        drafts += bool(leftovers(database))
    # Many kills must have fallen within the publishing, however the load on the machine has changed.
    assert drafts >= 5
    assert runs(order(database, "x", die_at=1)) == [KILLED]
    assert leftovers(database)
    assert runs(order(database, "last")) == [0]
    assert rows(database, SAID)[:2] == whole("last")
    assert not leftovers(database)


@pytest.mark.slow
@pytest.mark.parametrize(("step", "published"), [(2, "old"), (4, "old"), (5, "new")])
def test_a_kill_within_the_swap_does_not_lose_a_dead_clients_log(
    database, runs, rows, client, step, published
):
    with client(database, NOTES, read_only=False):
        pass
    assert runs(order(database, "new", die_at=step)) == [KILLED]
    assert rows(database, SAID) == whole(published)
    with replacement.replacing(database):
        pass
    assert rows(database, "FROM notes") == [(7,)]
    assert not leftovers(database)


@pytest.mark.slow
def test_a_log_cut_off_by_a_kill_is_saved_apart_if_the_database_has_moved_on(database, runs, rows, client):
    with client(database, NOTES, read_only=False):
        pass
    assert runs(order(database, "new", die_at=4)) == [KILLED]
    with duckdb.connect(database) as connection:
        connection.execute("INSERT INTO notes VALUES (8)")
    with replacement.replacing(database):
        pass
    [saved] = database.parent.glob("*recovered*")
    assert (rows(database, "FROM notes"), rows(saved, "FROM notes")) == ([(8,)], [(7,)])


def test_a_full_disk_leaves_the_database_as_it_was(database, runs, rows):
    before = database.read_bytes()
    # Full at once, during the copy, and as the copy grows.
    for room in (0, len(before) // 2, len(before) + 1):
        assert runs(order(database, "new", largest_file=room)) == [DISK_FULL]
        assert database.read_bytes() == before
        assert not leftovers(database)
    assert runs(order(database, "new")) == [0]
    assert rows(database, SAID) == whole("new")


@pytest.mark.parametrize("room", [100, 20_000])
def test_a_full_disk_in_the_first_run_leaves_no_database(tmp_path, runs, room):
    assert runs(order(tmp_path / "new.duckdb", "new", largest_file=room)) == [DISK_FULL]
    assert {path.name for path in tmp_path.iterdir()} <= {"new.duckdb.lock"}


def test_the_copy_is_synced_before_the_rename_and_the_folder_after(database, monkeypatch):
    old, synced = database.stat().st_ino, []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, database.stat().st_ino))
    )
    with replacement.replacing(database):
        pass
    new = database.stat().st_ino
    assert synced == [(new, old), (database.parent.stat().st_ino, new)]


def test_a_link_stays_a_link_and_the_file_keeps_its_permissions(database, runs, rows, tmp_path):
    link = tmp_path / "link.duckdb"
    link.symlink_to(database)
    database.chmod(0o640)
    assert runs(order(link, "new"), {"database": database, "messages": {"valves": "too"}}) == [0, 0]
    assert link.is_symlink()
    assert rows(database, SAID) == [*whole("new"), ("valves", "too", 1000)]
    assert stat.S_IMODE(database.stat().st_mode) == 0o640
