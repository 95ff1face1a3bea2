import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime

import pyarrow as pa
import pytest

from wearout.store.publish import Publication, publish
from wearout.store.query import select


@pytest.fixture
def database(tmp_path):
    return tmp_path / "project" / "processed" / "it's.duckdb"


@pytest.fixture(scope="session")
def store():
    """Publish datasets that each have one finding, as if from `raw/<name>` beside the database's folder."""

    def store(database, *, errors=None, raw=None, **messages):
        publications = []
        for name, message in messages.items():
            row = {
                "dataset": name,
                "segment": "all",
                "mode": "all",
                "analysis": "a",
                "urgency": 1,
                "message": message,
            }
            location = (raw or database.parents[1] / "raw") / name
            publications.append(Publication(name, location, {"findings": pa.Table.from_pylist([row])}))
        return publish(database, publications, errors or {}, datetime.now(UTC))[0]

    return store


@pytest.fixture(scope="session")
def rows():
    def rows(database, sql="SELECT dataset, message FROM findings ORDER BY 1"):
        with select(database, sql) as (_, found):
            return list(found)

    return rows


@pytest.fixture
def client():
    """An analyst's SQL client in another process, which is killed at the end of the block."""

    @contextmanager
    def client(database, sql, read_only):
        code = f"import duckdb; c = duckdb.connect({str(database)!r}, read_only={read_only}); "
        code += f"c.execute({sql!r}); print('open', flush=True); input()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", code], text=True, **pipes) as process:
            try:
                assert process.stdout.readline() == "open\n"
                yield process
            finally:
                process.kill()

    return client
