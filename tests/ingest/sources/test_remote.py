"""Databases and object stores as sources. The data is synthetic."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
import traceback
from contextlib import closing
from datetime import timedelta
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout import ingest
from wearout.core.errors import ConfigError, DataError
from wearout.ingest.sources import databases, limits
from wearout.ingest.sources.database_text import value_text
from wearout.ingest.sources.remote import open_remote, remote_digests
from wearout.schemas.config import Config

pytestmark = [pytest.mark.xdist_group("remote"), pytest.mark.usefixtures("without_analyses")]

LIVES = "CREATE TABLE lives AS SELECT 'P' || i AS unit, 10 * i AS time FROM generate_series(1, 6) i"


def query(text, database="${CMMS_URL}", more=""):
    return f'[[source]]\nname = "orders"\ndatabase = "{database}"\nquery = {json.dumps(text)}\n{more}\n'


def url(path, more=""):
    return f'[[source]]\npath = "{path}"\n{more}\n'


def lives(*times):
    return "unit,time\n" + "".join(f"P{time},{time}\n" for time in times)


def dataset(workspace, config):
    [found] = ingest.discover([workspace.write(config=config).data])
    return found


def sheets(workspace, config):
    return [read() for opened in open_remote(dataset(workspace, config)) for read in opened.readers]


def refusal(workspace, config, kind=DataError):
    """Everything that a traceback could show of the error."""
    with pytest.raises(kind) as caught:
        sheets(workspace, config)
    return "".join(traceback.format_exception(caught.value))


def skipped(workspace):
    return "unchanged, so skipped" in workspace.run().result.stderr


@pytest.fixture
def sqlite(workspace):
    with closing(sqlite3.connect(workspace.data / "cmms.db", isolation_level=None)) as connection:
        connection.execute("CREATE TABLE w (tag, ran, state)")
        connection.execute("INSERT INTO w VALUES ('A', 5, 'x'), ('B', 7.5, 'y'), ('C', 9, 'x')")
        yield connection


@pytest.mark.slow
def test_a_querys_own_settings_apply_and_check_shows_it(workspace, sqlite):
    settings = (
        'kind = "lives"\ncolumns = { unit = "tag", time = "ran", status = "state" }\n'
        'values.status = { failed = ["x"], censored = ["y"] }'
    )
    workspace.write(config=query("SELECT * FROM w", "sqlite:///cmms.db", settings))
    assert "3 rows: 3 accepted" in workspace.command("check", workspace.data).stdout
    found = workspace.run().rows("SELECT file, unit, time, failed FROM lives ORDER BY time")
    assert found == [("orders", "A", 5, True), ("orders", "B", 7.5, False), ("orders", "C", 9, True)]


def test_the_digest_ignores_the_order_of_rows_and_nothing_else(workspace, sqlite):
    def digest(text):
        return remote_digests(dataset(workspace, query(text, "sqlite:///cmms.db")))[0][1]

    assert digest("SELECT * FROM w ORDER BY ran") == digest("SELECT * FROM w ORDER BY ran DESC")
    answers = ["('a', 'b')", "('b', 'a')", "('ab', '')", "('a', 'b'), ('a', 'b'), ('a', 'b')"]
    answers += ["('a', 'b'), ('c', 'd')", "('a', 'd'), ('c', 'b')"]
    assert len({digest(f"VALUES {rows}") for rows in answers}) == len(answers)
    assert digest("SELECT 1 AS a") != digest("SELECT 1 AS b")


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (query("SELECT 1", "${NO_SUCH_VARIABLE}"), "variable NO_SUCH_VARIABLE is not set"),
        (url("${NO_SUCH_VARIABLE}/*.csv"), "variable NO_SUCH_VARIABLE is not set"),
        (query("SELECT 1", "${A:-b}"), "nothing but its name"),
        (query("SELECT 1", "Server=x;Pwd=y"), "is not a URL like"),
        (query("SELECT 1", "nonesuch://"), 'knows no database "nonesuch"'),
        (query("SELECT 1", "sqlite+aiosqlite://"), "is asynchronous"),
        (query("SELECT 1", "sqlite:///absent.db"), "no SQLite file"),
        (query("SELECT * FROM absent", "sqlite:///cmms.db"), "no such table"),
        (query("DELETE FROM w", "sqlite:///cmms.db"), "readonly"),
        (query("SELECT * FROM w WHERE 0", "sqlite:///cmms.db"), "gives no rows"),
        (query("SELECT tag, ran AS TAG FROM w", "sqlite:///cmms.db"), 'two columns called "TAG"'),
        (2 * query("SELECT 1", "sqlite:///cmms.db"), 'two sources are called "orders"'),
        (url("nonesuch://a/b.csv"), "Protocol not known"),
    ],
)
def test_a_wrong_source_is_refused_in_plain_words(workspace, sqlite, config, words):
    assert words in refusal(workspace, config)
    assert sqlite.execute("SELECT count(*) FROM w").fetchone() == (3,)
    assert not (workspace.data / "absent.db").exists()


@pytest.mark.parametrize(
    ("module", "extra"),
    [("sqlalchemy", "database"), ("psycopg", "postgres"), ("fsspec", "object-store"), ("s3fs", "s3")],
)
def test_a_missing_package_is_named_by_its_extra(workspace, monkeypatch, closed_port, module, extra):
    from fsspec.registry import _registry

    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.delitem(_registry, "s3", raising=False)
    monkeypatch.setitem(sys.modules, module, None)
    database = query("SELECT 1", f"postgresql://127.0.0.1:{closed_port}/a")
    config = url("s3://exports/*.csv") if "fs" in module else database
    assert f'Install "wearout[{extra}]"' in refusal(workspace, config)


@pytest.mark.parametrize(
    "config",
    [
        '[source]\nname = "a"\npassword = "medlar"',
        'source = ["postgresql://me:medlar@127.0.0.1/a"]',
        '[[source]]\ndatabase = "postgresql://me:medlar@127.0.0.1/a"',
        '[[source]]\nname = "a"\nquery = "b"\ndatabase = ["me", "medlar"]',
        '[[source]]\nname = "a"\nquery = "b"\ndatabase = { secret = "medlar" }',
        '[[source]]\npath = ["https://127.0.0.1/a.csv?x=medlar"]',
        '[[source]]\npath = "a"\nkind = "Server=x;Pwd=medlar"',
        '[[source]]\ndatabase = "postgresql://me:medlar@127.0.0.1/a',
    ],
)
def test_a_wrong_config_is_refused_without_its_password(workspace, config):
    assert "medlar" not in refusal(workspace, config, ConfigError)


def test_pydantics_own_error_and_a_configs_repr_hold_no_password():
    source = {"database": "a://b:medlar@c"}
    with pytest.raises(ValueError, match="needs all of") as caught:
        Config.model_validate({"source": [source]})
    whole = Config.model_validate({"source": [source | {"name": "a", "query": "b"}]})
    assert "medlar" not in f"{caught.value} {whole!r}"


@given(st.timedeltas(timedelta(days=-36_500), timedelta(days=36_500)), st.floats(allow_nan=False))
def test_a_duration_and_a_float_can_be_had_back_from_their_text(duration, number):
    assert timedelta(hours=float(value_text(duration).removesuffix(" h"))) == duration
    assert float(value_text(number)) == number


@pytest.mark.slow
def test_postgres_values_become_text_without_loss(workspace, postgres, monkeypatch):
    expected = {
        "NULL::date": "",
        "true": "true",
        "9007199254740993": "9007199254740993",
        "12345678901234567890.123456789": "12345678901234567890.123456789",
        "0.00000001": "0.00000001",
        "0.1::float8 + 0.2::float8": "0.30000000000000004",
        "7::float8": "7",
        "'P 1'::char(8)": "P 1",
        "'50% :of Łódź'": "50% :of Łódź",
        "date '2021-03-04'": "2021-03-04",
        "timestamp '2021-03-04 05:06:07.000008'": "2021-03-04T05:06:07.000008",
        "timestamptz '2021-03-04 00:30+02'": "2021-03-03T22:30:00+00:00",
        "'infinity'::timestamptz": "infinity",
        "time '24:00'": "24:00:00",
        "interval '2 days 90 minutes'": "49.5 h",
        "interval '1 month 2 days'": "1 mon 2 days",
        r"'\x00ff'::bytea": r"\x00ff",
        "ARRAY[1, NULL]": "[1, null]",
        """'{"a": 0.12345678901234567890}'::jsonb""": '{"a": 0.12345678901234567890}',
    }
    odd = "-c datestyle=German -c intervalstyle=iso_8601 -c timezone=Asia/Tokyo -c extra_float_digits=0"
    monkeypatch.setenv("PGOPTIONS", odd)
    columns = ", ".join(f"{value} AS c{i}" for i, value in enumerate(expected))
    [sheet] = sheets(workspace, query(f"SELECT {columns};"))
    assert dict(zip(expected, sheet.at([1]).iloc[0], strict=True)) == expected


def test_an_interval_serves_as_a_lifetime(workspace, postgres):
    config = query("SELECT i * interval '1 day 30 minutes' AS time FROM generate_series(1, 3) i")
    assert sorted(workspace.ingest(config=config).table("lives")["time"]) == [24.5, 49, 73.5]


def test_rows_come_in_batches_that_can_be_read_again(workspace, postgres, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_ROWS", 40)
    monkeypatch.setattr(databases, "_FETCH_ROWS", 20)
    [sheet] = sheets(
        workspace, query("SELECT i, (SELECT count(*) FROM pg_cursors) FROM generate_series(1, 90) i")
    )
    assert [len(cells) for cells in sheet.batches()] == [40, 40, 10]
    # The server holds a cursor, and so has not sent everything at once.
    assert sheet.at([1, 41, 90]).to_numpy().tolist() == [["1", "1"], ["41", "1"], ["90", "1"]]


@pytest.mark.parametrize(
    "text", ["SELECT purge()", "DELETE FROM lives RETURNING *", "SELECT 1; COMMIT; DROP TABLE lives"]
)
def test_a_query_cannot_change_postgres(workspace, postgres, text):
    postgres.execute(
        f"{LIVES}; CREATE FUNCTION purge() RETURNS int AS 'DELETE FROM lives; SELECT 1' LANGUAGE sql"
    )
    assert "cannot be read" in refusal(workspace, query(text))
    assert postgres.execute("SELECT count(*) FROM lives").fetchone() == (6,)


@pytest.mark.slow
def test_a_query_is_asked_once_a_run_and_skipped_until_its_rows_change(workspace, postgres, monkeypatch):
    asked, fetch = [], databases._fetch
    monkeypatch.setattr(databases, "_fetch", lambda *given: asked.append(1) or fetch(*given))
    monkeypatch.setenv("CMMS_PASSWORD", postgres.password)
    postgres.execute(LIVES)
    config = query("SELECT * FROM lives", f"postgres://planner:${{CMMS_PASSWORD}}@{postgres.place}")
    assert not skipped(workspace.write(config=config))
    # The row moves to the end of the table.
    postgres.execute("UPDATE lives SET time = time WHERE unit = 'P1'")
    assert skipped(workspace)
    postgres.execute("UPDATE lives SET time = 11 WHERE unit = 'P1'")
    assert not skipped(workspace)
    assert (workspace.value("SELECT min(time) FROM lives"), len(asked)) == (11, 3)


@pytest.mark.slow
def test_an_unreachable_database_fails_its_dataset_alone_and_keeps_its_results(
    workspace, postgres, monkeypatch, closed_port
):
    postgres.execute(LIVES)
    (workspace.data / "far").mkdir()
    workspace.write({"far/wearout.toml": query("SELECT * FROM lives"), "a.csv": lives(1, 2)}).run()
    monkeypatch.setenv("CMMS_URL", f"postgresql://planner@127.0.0.1:{closed_port}/postgres")
    workspace.write({"a.csv": lives(1, 2, 3)}).run(exit_code=1)
    assert "far failed:" in workspace.result.stderr and "orders: cannot be read" in workspace.result.stderr
    assert dict(workspace.rows("SELECT dataset, count(*) FROM lives GROUP BY 1")) == {"far": 6, "fleet": 3}


@pytest.mark.slow
def test_a_folder_of_remote_sources_is_not_emptied_by_a_run_with_another_config(workspace, sqlite):
    (workspace.data / "far").mkdir()
    config = query("SELECT tag AS unit, ran AS time FROM w", "sqlite:///../cmms.db")
    workspace.write({"far/wearout.toml": config, "a.csv": lives(1, 2)}).run().run(config="alpha = 0.1")
    assert workspace.column("SELECT DISTINCT dataset FROM lives ORDER BY 1") == ["far", "fleet"]
    (workspace.data / "far" / "wearout.toml").write_text("")
    assert workspace.run().column("SELECT DISTINCT dataset FROM lives") == ["fleet"]


@pytest.mark.slow
def test_the_manuals_queries_give_the_lives_of_a_maintenance_system(workspace, postgres):
    postgres.execute("""
        CREATE TABLE asset (id int, tag text, class text, installed_on date, scrapped_on date);
        CREATE TABLE work_order (
            order_no int, asset_id int, reported_at timestamptz, work_type text, problem text, status text
        );
        INSERT INTO asset VALUES (1, 'P1', 'PUMP', '2020-01-01', NULL),
            (2, 'P2', 'PUMP', '2020-01-01', '2020-01-06'), (3, 'F1', 'FAN', '2020-01-01', NULL);
        INSERT INTO work_order VALUES (1, 1, '2020-01-11 02:00+02', 'CM', 'seal', 'DONE'),
            (2, 1, '2020-01-15 00:00Z', 'CM', 'seal', 'CANCELLED'),
            (3, 1, '2020-01-31 12:00Z', 'EM', 'seal', 'DONE')""")
    page = (Path(__file__).parents[3] / "docs" / "how-to" / "databases.md").read_text("utf-8")
    workspace.write(config=page.split("```toml")[1].split("```")[0].replace(', other = ["*"]', "")).run()
    found = workspace.rows("SELECT unit, time, failed FROM lives WHERE mode = 'seal' AND time > 1 ORDER BY 2")
    assert found == [("P2", 5, False), ("P1", 10, True), ("P1", 20.5, True)]


@pytest.mark.slow
def test_a_pattern_reads_each_object_once_under_its_first_source(workspace, bucket):
    for name in ("9/a.csv", "10/A.CSV", "10/x/b.csv", "10/draft.csv", "_temporary/a.csv", "9/_SUCCESS"):
        bucket.put(name, lives(1))
    config = (
        url("s3://exports/*/draft.csv", "skip = true")
        + url("s3://exports/1?/a.csv", 'kind = "lives"')
        + url("s3://exports/**")
    )
    assert [(sheet.file, sheet.source.kind) for sheet in sheets(workspace, config)] == [
        ("s3://exports/9/a.csv", None),
        ("s3://exports/10/A.CSV", "lives"),
        ("s3://exports/10/x/b.csv", None),
    ]
    assert "names no object" in refusal(workspace, url("s3://exports/9/*.xlsx"))
    assert "cannot be read" in refusal(workspace, url("s3://absent/*.csv"))
    bucket.put("9/a.csv", "")
    assert "s3://exports/9/a.csv: is empty" in refusal(workspace, config)


def test_objects_in_folders_named_for_months_are_read_oldest_first(workspace, bucket):
    names = [f"{month} 2024/a.csv" for month in ("Jan", "Feb", "Apr")]
    for name in names:
        bucket.put(name, lives(1))
    found = sheets(workspace, url("s3://exports/*/a.csv", 'name = "orders"'))
    assert [sheet.file for sheet in found] == [f"orders/{name}" for name in names]


@pytest.mark.slow
def test_a_urls_settings_do_not_reach_local_files(workspace, bucket):
    bucket.put("a.csv", lives(1, 2))
    workspace.ingest({"a.csv": lives(3)}, url("s3://exports/*.csv", 'kind = "lives"'))
    [found] = ingest.discover([workspace.data])
    assert [each.sheet.source.kind for each in ingest.read(found).sheets] == [None, "lives"]
    assert workspace.said("names no file") == []
    [alone] = ingest.discover([workspace.data / "a.csv"])
    assert remote_digests(alone) == []


@pytest.mark.slow
def test_objects_are_downloaded_only_when_one_changes(workspace, bucket, monkeypatch, closed_port):
    bucket.put("a.csv", lives(1, 2))
    assert not skipped(workspace.write(config=url("s3://exports/*.csv")))
    bucket.put("a.csv", lives(1, 2))
    with monkeypatch.context() as patched:
        patched.setattr("s3fs.S3FileSystem._cat_file", None)
        assert skipped(workspace)
    bucket.put("a.csv", lives(1, 2).replace(",2", ",5"))
    assert not skipped(workspace)
    bucket.put("b.csv", lives(7))
    assert not skipped(workspace)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{closed_port}")
    assert workspace.run(exit_code=1).column("SELECT time FROM lives ORDER BY 1") == [1, 5, 7]


@pytest.fixture
def web(tmp_path):
    """A web server that has a.csv, under a folder whose name is a secret."""
    (tmp_path / "web" / "sloetoken").mkdir(parents=True)
    (tmp_path / "web" / "sloetoken" / "a.csv").write_text(lives(1, 2))
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "web")
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.slow
def test_no_secret_reaches_the_results_the_report_the_terminal_or_prefect(
    tmp_path, postgres, bucket, web, closed_port
):
    postgres.execute(LIVES)
    bucket.put("a.csv", lives(1, 2))
    everything = "SELECT * FROM lives"
    good = {
        "variable": query(everything),
        "written": query(everything, postgres.url),
        "bucket": url("s3://exports/*.csv"),
        "signed": url(f"http://me:rowanpass@{web}/${{TOKEN}}/a.csv?sig=loquatsig"),
        "hidden": url("${SIGNED}"),
    }
    bad = {
        "login": query(everything, f"postgresql://planner:medlarpass@{postgres.place}"),
        "option": query(everything, f"postgresql://planner@{postgres.place}?password=medlarpass&x=1"),
        "closed": query(everything, f"postgresql://planner:${{TOKEN}}@127.0.0.1:{closed_port}/a"),
        "unescaped": query(
            everything, f"postgresql://a:medlarpass@127.0.0.1:{closed_port}/rowanpass@127.0.0.1/a"
        ),
        "port": query(everything, "postgresql://127.0.0.1:medlarpass/a"),
        "echoed": query("SELECT 'password=medlarpass'::int"),
        "keys": url("s3://me:medlarpass/rowanpass@exports/*.csv"),
        "gone": url(f"http://me:rowanpass@{web}/${{TOKEN}}/b.csv?x=loquatsig"),
    }
    for name, config in (good | bad).items():
        (tmp_path / "raw" / name).mkdir(parents=True)
        (tmp_path / "raw" / name / "wearout.toml").write_text(config)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")} | {
        "PREFECT_HOME": str(tmp_path / "out" / "prefect"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "WEAROUT_DEBUG": "1",
        "TOKEN": "sloetoken",
        "SIGNED": f"http://{web}/sloetoken/a.csv?sig=loquatsig",
    }
    command = [sys.executable, "-m", "wearout", "run", "raw", "--db", "out/wearout.duckdb"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert {name for name in good | bad if f"{name} failed:".encode() in done.stderr} == set(bad), done.stderr

    written = {path.name: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}
    written |= {
        "terminal": done.stdout + done.stderr,
        "tables": every_cell(tmp_path / "out" / "wearout.duckdb"),
    }
    assert b"s3://exports/a.csv" in written["tables"] and "report.html" in written
    assert b"password authentication failed" in written["prefect.db"] + written.get("prefect.db-wal", b"")
    secrets = ["Zq7x", "#plum", "medlarpass", "rowanpass", "loquatsig", "sloetoken", *bucket.keys]
    forms = {form.encode() for secret in secrets for form in (secret, quote(secret, safe=""))}
    assert [(name, form) for name, data in written.items() for form in forms if form in data] == []


def every_cell(database):
    """DuckDB compresses text, which could hide a secret from a search of the file."""
    import duckdb

    with duckdb.connect(database, read_only=True) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
        return repr(
            [connection.execute(f'SELECT t::VARCHAR FROM "{n}" t').fetchall() for (n,) in tables]
        ).encode()
