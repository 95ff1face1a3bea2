"""Formats, migrations, analysts' own objects and old clients."""

import json
import lzma
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from wearout.core import database as connection
from wearout.core.errors import ConfigError
from wearout.schemas.table import stored_tables
from wearout.store import layout
from wearout.store.export import export
from wearout.store.replacement import replacing

STORED = Path(__file__).parent / "stored"
OLD_CLIENT = """
import duckdb, json, os, sys
assert duckdb.__version__.startswith("1.1.")
client = duckdb.connect(sys.argv[1])
print(json.dumps([client.execute(sql).fetchall() for sql in sys.argv[3:]], default=str), flush=True)
if sys.argv[2] == "die":
    os._exit(0)
client.close()
"""
ANALYST = """
    CREATE SCHEMA mine;
    CREATE TYPE mood AS ENUM ('good', 'bad');
    CREATE SEQUENCE numbers START 7;
    CREATE TABLE mine.findings (id INT PRIMARY KEY DEFAULT nextval('numbers'), state mood);
    INSERT INTO mine.findings (state) VALUES ('good');
    CREATE INDEX by_dataset ON findings (dataset);
    CREATE MACRO twice(x) AS 2 * x;
    CREATE MACRO said(name) AS TABLE SELECT message FROM findings WHERE dataset = name;
    CREATE VIEW everything AS FROM findings;
    CREATE VIEW mine.again AS FROM fleet.main.everything;
    COMMENT ON VIEW everything IS 'Mine';
    COMMENT ON COLUMN everything.message IS 'Mine too';
    CREATE TABLE gone (n INT); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
"""
SURVIVORS = {
    "SELECT twice(id), state FROM mine.findings": [[14, "good"]],
    "FROM said('pumps')": [["new"]],
    "SELECT message, urgency FROM mine.again WHERE dataset = 'pumps'": [["new", 1]],
    "SELECT index_name FROM duckdb_indexes()": [["by_dataset"]],
    "SELECT comment FROM duckdb_views() WHERE view_name IN ('broken', 'everything') ORDER BY 1": [
        ["Mine"],
        [None],
    ],
    "SELECT comment FROM duckdb_columns() WHERE table_name = 'everything' AND comment > ''": [["Mine too"]],
}


@pytest.fixture
def database(tmp_path):
    """The stored database of format 1."""
    database = tmp_path / "processed" / "fleet.duckdb"
    database.parent.mkdir()
    database.write_bytes(lzma.decompress((STORED / "format-1.duckdb.xz").read_bytes()))
    return database


@pytest.fixture(scope="module")
def old_client(tmp_path_factory):
    """Run statements in DuckDB 1.1, and give the rows of each."""
    folder = tmp_path_factory.mktemp("old")
    install = ["uv", "pip", "install", "--python", sys.executable, "--no-build", "--target", folder]
    if not shutil.which("uv") or subprocess.run([*install, "duckdb==1.1.3"], cwd=folder).returncode:
        pytest.skip("uv could not install DuckDB 1.1.3")

    def old_client(database, *statements, end="close"):
        # Without site-packages, Python finds only what is in the folder.
        command = [sys.executable, "-S", "-c", OLD_CLIENT, database, end, *statements]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return old_client


def change(database, sql):
    with duckdb.connect(database) as client:
        client.execute(sql)


def ask(database, *statements):
    with duckdb.connect(database, read_only=True) as client:
        return json.loads(json.dumps([client.execute(sql).fetchall() for sql in statements], default=str))


def test_a_stored_database_of_format_1_comes_through_a_run_whole(database, store):
    [tables] = ask(
        database,
        "SELECT table_name, list(column_name), bool_or(column_name = 'dataset') FROM duckdb_columns() "
        "SEMI JOIN duckdb_tables() USING (table_oid) WHERE table_name <> 'database_format' GROUP BY 1",
    )
    queries = []
    for name, columns, per_dataset in tables:
        kept = "dataset <> 'pumps'" if per_dataset else "run_id = 1" if name == "runs" else "true"
        fields = ", ".join(map(connection.identifier, columns))
        queries.append(f"SELECT count(*), sum(hash({fields})) FROM {name} WHERE {kept}")
    queries += ["SELECT count(*), 0 FROM best_fits", "SELECT count(*), 0 FROM due_list"]
    before = ask(database, *queries)
    assert sum(count > 0 for [(count, _)] in before) > 30
    assert store(database, pumps="new") == 2
    assert ask(database, *queries) == before
    assert ask(database, "FROM database_format") == [[[connection.FORMAT_VERSION]]]
    # Without a migration, a column that changed its type or went away would stay as it was.
    described = ask(database, *(f"DESCRIBE {name}" for name in stored_tables()))
    for model, columns in zip(stored_tables().values(), described, strict=True):
        expected = {name: layout.sql_type(column) for name, column in model.to_schema().columns.items()}
        assert {name: kind for name, kind, *_ in columns} == expected


def test_format_1s_due_list_keeps_every_row_through_the_migration(database, store):
    # Unlogged parts with and without a model, and a second dataset whose lives have the same numbers.
    change(
        database,
        "INSERT INTO unlogged_parts BY NAME SELECT dataset, segment, mode, unit, 2 * time + 1 AS age, count "
        "FROM lives WHERE in_service; UPDATE unit_usage SET usage_factor = 1.7 WHERE unit < 'P-020'",
    )
    for table in ("datasets", "lives", "plan_terms", "part_resources", "hazard_curves"):
        change(database, f"INSERT INTO {table} SELECT * REPLACE ('twin' AS dataset) FROM {table}")
    queries = (
        "FROM due_list ORDER BY ALL",
        "SELECT count(failure_probability), count(*) FROM due_list WHERE contains(reason, 'on record')",
    )
    _, [(with_risk, unlogged)] = before = ask(database, *queries)
    assert 0 < with_risk < unlogged
    store(database, pumps="new")
    change(database, "DELETE FROM hazard_curves")
    assert ask(database, *queries) == before


def test_due_list_shows_the_stored_risk_and_age(database, store):
    store(database, pumps="new")
    change(database, "UPDATE life_risks SET age = 12345, failure_probability = 0.125")
    shown, running = ask(
        database,
        "SELECT count(*) FROM due_list WHERE age = 12345 AND failure_probability = 0.125",
        "SELECT count(*) FROM lives WHERE in_service",
    )
    assert shown == running != [[0]]


@pytest.mark.slow
def test_commands_that_only_read_leave_format_1_as_it_is(database, workspace, tmp_path):
    before, [[(risks,)]] = (
        database.read_bytes(),
        ask(database, "SELECT count(failure_probability) FROM due_list"),
    )
    asked = workspace.command("query", "SELECT count(failure_probability) FROM due_list", "--db", database)
    assert (asked.exit_code, str(risks) in asked.output) == (0, True)
    assert "due_list.csv" in [file.name for file in export(database, tmp_path / "out", "csv", [], [])]
    report = workspace.command("report", "--db", database, "--out", tmp_path / "report.html")
    assert report.exit_code == 0, report.output
    assert database.read_bytes() == before


def test_migrations_run_in_order_once_and_all_or_not_at_all(database, store, monkeypatch):
    now = connection.FORMAT_VERSION
    for module in (connection, layout):
        monkeypatch.setattr(module, "FORMAT_VERSION", now + 2)
    monkeypatch.setitem(layout._MIGRATIONS, now, "UPDATE notes SET note = note || ' 1'")
    monkeypatch.setitem(layout._MIGRATIONS, now + 1, "FROM nowhere")
    before = database.read_bytes()
    with pytest.raises(duckdb.CatalogException):
        store(database)
    assert database.read_bytes() == before
    monkeypatch.setitem(layout._MIGRATIONS, now + 1, "UPDATE notes SET note = note || ' 2'")
    store(database)
    store(database)
    assert ask(database, "FROM notes, database_format") == [[["an analyst made this 1 2", now + 2]]]


def test_every_format_has_a_stored_database_and_a_way_to_the_next():
    formats = range(1, connection.FORMAT_VERSION + 1)
    assert {file.name for file in STORED.glob("*.xz")} == {f"format-{n}.duckdb.xz" for n in formats}
    assert sorted(layout._MIGRATIONS) == list(formats[:-1])


def test_a_layout_that_is_up_to_date_needs_no_statement_for_any_table(database):
    with replacing(database) as draft:
        layout.update_layout(draft, database)
        catalogue = layout._catalogue(draft)
    assert not any(layout._ddl(model, catalogue[name]) for name, model in stored_tables().items())


def test_every_command_refuses_a_newer_format_and_touches_nothing(database, workspace, client):
    with client(database, "UPDATE database_format SET version = 99", read_only=False):
        pass
    before = {file: file.read_bytes() for file in database.parent.iterdir()}
    records = workspace.write({"lives.csv": "time\n1\n2\n"}).data
    for command in (
        ["run", "--direct", records],
        ["backtest", records],
        ["query", "FROM runs"],
        ["drop", "a"],
    ):
        result = workspace.command(*command, "--db", database)
        assert (result.exit_code, "has format 99" in result.output) == (2, True), command
    with pytest.raises(ConfigError, match="has format 99"):
        export(database, database.parent, "csv", [], [])
    assert {file: file.read_bytes() for file in database.parent.iterdir() if file.suffix != ".lock"} == before


@pytest.mark.parametrize(
    "sql",
    [
        "CREATE OR REPLACE VIEW due_list AS SELECT 1",
        "DROP VIEW due_list; CREATE TABLE due_list (n INT)",
        "CREATE TABLE life_risks (n INT)",
        "DROP TABLE onset; CREATE VIEW onset AS SELECT 1",
        "CREATE OR REPLACE TABLE onset (dataset TEXT); COMMENT ON TABLE onset IS 'Mine'",
    ],
)
def test_an_analysts_object_under_one_of_our_names_is_not_overwritten(database, store, sql):
    change(database, sql)
    with pytest.raises(ConfigError, match="that wearout did not make"):
        store(database, pumps="new")


def test_a_unique_index_that_the_results_break_is_explained(database, store):
    change(database, "CREATE UNIQUE INDEX one_run ON runs (version)")
    with pytest.raises(ConfigError, match="unique index"):
        store(database, pumps="new")


@pytest.mark.parametrize("name", ["memory.duckdb", "main.db", "temp", "2026.fleet λ.duckdb"])
def test_the_database_goes_by_the_name_that_a_client_gives_it(database, rows, name):
    database = database.rename(database.with_name(name))
    [[(expected,)]] = ask(database, "SELECT current_database()")
    assert rows(database, "SELECT current_database(), count(*) FROM runs") == [(expected, 1)]


def test_all_that_an_analyst_made_survives_a_new_column(database, store):
    change(database, f"ALTER TABLE findings DROP COLUMN urgency; {ANALYST}")
    store(database, pumps="new")
    assert ask(database, *SURVIVORS) == list(SURVIVORS.values())


def test_all_that_an_analyst_made_in_duckdb_1_1_survives_and_still_works_there(database, store, old_client):
    old_client(database, "ALTER TABLE findings DROP COLUMN urgency", ANALYST)
    store(database, pumps="new")
    assert old_client(database, *SURVIVORS) == list(SURVIVORS.values())


def test_the_log_that_duckdb_1_1_left_beside_a_link_is_kept(database, store, old_client, tmp_path):
    link = tmp_path / "links" / database.name
    link.parent.mkdir()
    link.symlink_to(database)
    old_client(link, "UPDATE notes SET note = 'late'", end="die")
    store(link, pumps="new")
    assert old_client(link, "FROM notes") == ask(database, "FROM notes") == [[["late"]]]


def test_every_table_and_view_reads_the_same_in_duckdb_1_1(examples, old_client, tmp_path):
    database = shutil.copy(examples.database, tmp_path)
    queries = [f"FROM {name} ORDER BY ALL" for name in layout.own_names()]
    for query, old, new in zip(queries, old_client(database, *queries), ask(database, *queries), strict=True):
        assert old == new, query


def test_duckdb_1_1_gives_the_chance_of_lasting_from_the_b10_to_the_median(examples, old_client):
    query = (
        "SELECT chance_of_lasting(dataset, segment, mode, b10, b50 - b10) "
        "FROM fits WHERE rank = 1 AND b10 < b50"
    )
    for [rows] in (old_client(examples.database, query), ask(examples.database, query)):
        assert rows and [chance for [chance] in rows] == pytest.approx([0.5 / 0.9] * len(rows), abs=1e-4)
