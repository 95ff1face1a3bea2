import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import duckdb
import pyarrow as pa
import pytest

from wearout.core.errors import ConfigError, TransientError
from wearout.schemas.table import stored_tables
from wearout.store import replacement
from wearout.store.publish import Publication, drop, publish


@pytest.fixture(scope="module")
def first_run(store, tmp_path_factory):
    database = tmp_path_factory.mktemp("first") / "processed" / "wearout.duckdb"
    store(database, pumps="old")
    return database.read_bytes()


@pytest.fixture
def old_pumps(database, first_run):
    """The database as a first run leaves it."""
    database.parent.mkdir(parents=True)
    database.write_bytes(first_run)


def change(database, sql):
    with duckdb.connect(database) as connection:
        connection.execute(sql)


@pytest.mark.usefixtures("old_pumps")
def test_every_table_exists_and_is_commented_in_a_file_that_duckdb_1_opens(database, rows):
    tables = dict(rows(database, "SELECT table_name, comment FROM duckdb_tables()"))
    assert tables.keys() == stored_tables().keys()
    assert all(tables.values())
    bare = "FROM duckdb_columns() WHERE database_name = current_database() AND coalesce(comment, '') = ''"
    assert rows(database, bare) == []
    # The header's storage version: 64 is what DuckDB 1.0 and 1.1 write.
    assert int.from_bytes(database.read_bytes()[12:20], "little") == 64


def test_a_run_replaces_its_own_datasets_and_a_failed_one_keeps_its_rows(database, store, rows):
    store(database, fans="old", pumps="old", valves="old")
    store(database, pumps="new", errors={"fans": "no rows"})
    assert rows(database) == [("fans", "old"), ("pumps", "new"), ("valves", "old")]
    assert rows(database, "SELECT run_id FROM datasets ORDER BY dataset") == [(1,), (2,), (1,)]
    assert rows(database, "SELECT status, errors FROM runs") == [
        ("completed", None),
        ("partial", "fans: no rows"),
    ]


@pytest.mark.usefixtures("old_pumps")
def test_a_failed_publication_leaves_the_file_untouched_and_no_draft(database):
    before = database.read_bytes()
    broken = Publication("fans", database.parent, {"findings": pa.table({"nonsense": [1]})})
    with pytest.raises(duckdb.BinderException):
        publish(database, [broken], {}, datetime.now(UTC))
    assert database.read_bytes() == before
    assert not list(database.parent.glob("*draft*"))


@pytest.mark.slow
@pytest.mark.usefixtures("old_pumps")
def test_a_name_stored_from_elsewhere_is_refused_until_it_is_dropped(database, store, rows, tmp_path):
    store(database, pumps="here", fans="here")
    with pytest.raises(ConfigError, match=r'already holds a dataset "pumps"(.|\n)*name = '):
        store(database, pumps="there", raw=tmp_path / "other")
    with pytest.raises(ConfigError, match=r"no dataset named pump\. It holds fans and pumps"):
        drop(database, ["pump"])
    drop(database, ["pumps"])
    assert rows(database) == [("fans", "here")]
    store(database, pumps="there", raw=tmp_path / "other")
    assert rows(database) == [("fans", "here"), ("pumps", "there")]


@pytest.mark.usefixtures("old_pumps")
def test_a_moved_project_and_a_moved_database_both_still_run(database, store, rows, tmp_path):
    shutil.move(tmp_path / "project", tmp_path / "moved")
    store(tmp_path / "moved" / "processed" / database.name, pumps="second")
    alone = (tmp_path / "moved" / "processed" / database.name).rename(tmp_path / "alone.duckdb")
    store(alone, pumps="third", raw=tmp_path / "moved" / "raw")
    assert rows(alone) == [("pumps", "third")]


@pytest.mark.usefixtures("old_pumps")
def test_analysts_tables_and_views_survive_and_a_missing_column_is_added(database, store, rows):
    change(database, "ALTER TABLE findings DROP COLUMN urgency; CREATE TABLE notes AS SELECT 7 AS n")
    change(database, "CREATE VIEW mine AS SELECT n, message FROM notes, findings")
    store(database, pumps="new")
    assert rows(database, "FROM mine") == [(7, "new")]
    assert rows(database, "SELECT urgency FROM findings") == [(1,)]
    assert int.from_bytes(database.read_bytes()[12:20], "little") == 64


def test_a_database_of_the_users_own_can_take_the_results(database, store, rows):
    database.parent.mkdir(parents=True)
    change(database, "CREATE TABLE notes AS SELECT 7 AS n")
    store(database, pumps="new")
    assert rows(database, "SELECT n, message FROM notes, findings") == [(7, "new")]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("CREATE TABLE database_format AS SELECT 99 AS version", "has format 99"),
        ("CREATE TABLE Runs (mine INT)", '"Runs" that wearout did not make'),
        (None, "cannot be opened as a DuckDB database"),
    ],
)
def test_a_file_that_is_not_ours_to_change_is_refused_untouched(database, store, sql, message):
    database.parent.mkdir(parents=True)
    if sql:
        change(database, sql)
    else:
        database.write_text("unit,time\n")
    before = database.read_bytes()
    with pytest.raises(ConfigError, match=message):
        store(database, pumps="new")
    assert database.read_bytes() == before


@pytest.mark.skipif(os.name != "nt", reason="only Windows minds that a file is open")
@pytest.mark.usefixtures("old_pumps")
def test_on_windows_a_reader_is_named_as_the_cause_and_a_dead_clients_log_stays(
    database, store, rows, client
):
    with client(database, "CREATE TABLE notes AS SELECT 7", read_only=False):
        pass
    with client(database, "FROM findings", read_only=True):
        with pytest.raises(
            TransientError, match=r"is open in .* Windows does not replace a file that is open"
        ):
            store(database, pumps="new")
        assert rows(database, "FROM notes, (SELECT message FROM findings)") == [(7, "old")]
    store(database, pumps="new")
    assert rows(database, "FROM notes, (SELECT message FROM findings)") == [(7, "new")]


@pytest.mark.skipif(os.name == "nt", reason="Windows does not rename over an open file")
@pytest.mark.usefixtures("old_pumps")
def test_a_reader_does_not_block_a_run(database, store, rows, client):
    with client(database, "FROM findings", read_only=True):
        store(database, pumps="new")
        assert rows(database) == [("pumps", "new")]


@pytest.mark.usefixtures("old_pumps")
def test_a_writer_is_named_and_its_work_survives_its_death(database, store, rows, client, monkeypatch):
    monkeypatch.setattr(replacement, "_WAIT_FOR_WRITER_SECONDS", 0)
    # Wine does not tell who has a file open, and on Windows a venv's Python is a child of the one started.
    with (
        client(database, "CREATE TABLE notes AS SELECT 7", read_only=False) as process,
        pytest.raises(TransientError, match="held for writing" if os.name == "nt" else f"PID {process.pid}"),
    ):
        store(database, pumps="new")
    store(database, pumps="new")
    assert rows(database, "SELECT * FROM notes, (SELECT message FROM findings)") == [(7, "new")]


@pytest.mark.usefixtures("old_pumps")
def test_no_client_can_write_to_a_file_that_is_about_to_be_replaced(database):
    code = f"import duckdb; duckdb.connect({str(database)!r})"
    with replacement.replacing(database):
        attempt = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ("Cannot open file" if os.name == "nt" else "Could not set lock") in attempt.stderr


@pytest.mark.slow
def test_runs_at_once_take_turns_and_all_are_kept(database, store, rows):
    with ThreadPoolExecutor() as pool:
        ids = list(pool.map(lambda name: store(database, **{name: name}), "abc"))
    assert sorted(ids) == [1, 2, 3]
    assert rows(database) == [("a", "a"), ("b", "b"), ("c", "c")]
