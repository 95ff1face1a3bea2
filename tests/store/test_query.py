import pytest

from wearout.core.errors import ConfigError


@pytest.fixture(scope="module")
def database(tmp_path_factory, store):
    database = tmp_path_factory.mktemp("query") / "processed" / "wearout.duckdb"
    store(database, pumps="'); DROP TABLE runs; --")
    return database


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM findings",
        "SELECT 1; DROP TABLE findings",
        "COPY findings TO '{folder}/out.csv'",
        "COPY findings TO '{folder}/wearout.duckdb'",
        "COPY (PIVOT runs ON status) TO '{folder}/wearout.duckdb'",
        "EXPLAIN ANALYZE COPY findings TO '{folder}/out.csv'",
        "ATTACH '{folder}/other.duckdb'",
        "SET enable_external_access = true",
        "FROM glob('{folder}/*')",
    ],
)
def test_a_query_changes_nothing_and_reads_no_other_file(database, rows, sql):
    before = {path: path.read_bytes() for path in database.parent.iterdir()}
    with pytest.raises(ConfigError, match=r"read-only|database only"):
        rows(database, sql.format(folder=database.parent))
    assert {path: path.read_bytes() for path in database.parent.iterdir()} == before


def test_the_usual_forms_of_query_work(database, rows):
    assert rows(database) == [("pumps", "'); DROP TABLE runs; --")]
    assert ("findings",) in rows(database, "SHOW TABLES;")
    assert rows(database, "DESCRIBE findings")[0][:2] == ("dataset", "VARCHAR")
    assert rows(database, "PIVOT (SELECT status FROM runs) ON status USING count(*)") == [(1,)]
    assert rows(database, "SELECT current_setting('autoinstall_known_extensions')") == [(False,)]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("FROM finding", "SHOW TABLES"),
        ("SELEC 1", "syntax"),
        ("", "one query"),
        ("SELECT 1; SELECT 2", "one"),
    ],
)
def test_a_wrong_query_says_what_is_wrong(database, rows, sql, message):
    with pytest.raises(ConfigError, match=f"(?i){message}"):
        rows(database, sql)


def test_a_missing_database_is_not_created(tmp_path, rows):
    with pytest.raises(ConfigError, match="wearout run"):
        rows(tmp_path / "none.duckdb")
    assert not list(tmp_path.iterdir())
