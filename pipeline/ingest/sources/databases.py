"""The rows of a query, through SQLAlchemy."""

import hashlib
import json
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from ...core.errors import DataError
from ...schemas.sources import Source
from . import limits
from .addresses import discreetly, url_of
from .database_text import keep_postgres_values, value_text
from .formats import Opened
from .sheet import Sheet

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, Engine

# A driver's rows are Python objects, many times the size of their text.
_FETCH_ROWS = 10_000
_CONNECT_SECONDS = 30
_TAKE_A_TIMEOUT = {"psycopg", "psycopg2", "pymysql", "mysqldb", "mariadbconnector"}
# Elsewhere the transaction is only rolled back.
_PREPARATION = {
    "postgresql": (
        "SET TRANSACTION READ ONLY",
        "SET LOCAL datestyle = 'ISO'",
        "SET LOCAL intervalstyle = 'postgres'",
        "SET LOCAL extra_float_digits = 3",
    ),
    "mysql": ("START TRANSACTION READ ONLY",),
    "mariadb": ("START TRANSACTION READ ONLY",),
    "oracle": ("SET TRANSACTION READ ONLY",),
    "sqlite": ("PRAGMA query_only = ON",),
}


class Rows:
    """A query's answer as text, in a temporary file that lasts as long as this does."""

    def __init__(self, source: Source, headers: list[str]) -> None:
        # Sheets travel far, so theirs has no password.
        self._source = source.model_copy(update={"database": "***"})
        self.name, self._headers = source.label, headers
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends: list[int] = [0]
        self._sum = self.size = 0

    def add(self, fetched: Sequence[Sequence[object]]) -> None:
        """Keeps more rows."""
        rows = [[value_text(value) for value in row] for row in fetched]
        # A sum, which the order of the rows does not change and a repeated row does.
        self._sum += sum(int.from_bytes(hashlib.sha256(json.dumps(row).encode()).digest()) for row in rows)
        self.size += len(rows)
        if self.size * len(self._headers) > limits.CELLS:
            raise DataError(f"{self.name}: has over {limits.CELLS:,} cells, the limit. Select fewer columns.")
        columns = [pa.array(cells, pa.large_string()) for cells in zip(*rows, strict=True)]
        self._file.write(pa.record_batch(columns, self._headers).serialize())
        self._ends.append(self._file.tell())

    @property
    def digest(self) -> str:
        """The same for the same rows in any order."""
        return hashlib.sha256(json.dumps([self._headers, self._sum]).encode()).hexdigest()

    def open(self) -> Opened:
        """As a file of one sheet, whose lines are the rows' places in the answer."""
        return Opened(self.name, self.digest, [lambda: Sheet(self.name, self._source, self._batches)])

    def _batches(self) -> Iterator[pd.DataFrame]:
        schema = pa.schema([(header, pa.large_string()) for header in self._headers])
        pieces, line, step = range(len(self._ends) - 1), 1, max(limits.BATCH_ROWS // _FETCH_ROWS, 1)
        for first in pieces[::step]:
            table = pa.Table.from_batches(self._piece(i, schema) for i in pieces[first : first + step])
            cells = pd.DataFrame({h: pd.array(table[h].combine_chunks(), dtype="str") for h in self._headers})
            cells.index = pd.RangeIndex(line, line := line + len(cells))
            yield cells[(cells != "").any(axis=1)]

    def _piece(self, position: int, schema: pa.Schema) -> pa.RecordBatch:
        start, end = self._ends[position : position + 2]
        self._file.seek(start)
        return pa.ipc.read_record_batch(pa.py_buffer(self._file.read(end - start)), schema)


def fetch(source: Source, folder: Path) -> Rows:
    """Asks a source's query. `folder` is where a SQLite file with a relative path lies."""
    return discreetly(source, lambda: _fetch(source, folder), "Check its database and its query.")


def _fetch(source: Source, folder: Path) -> Rows:
    with _reading(_engine(source, folder)) as connection:
        # The query goes as it is written: neither % nor :name is a parameter.
        options = {"stream_results": True, "no_parameters": True}
        with connection.exec_driver_sql(source.query or "", execution_options=options) as result:
            if not result.returns_rows:
                raise DataError(f"{source.label}: its query is not one that gives rows. Write a SELECT.")
            rows = Rows(source, _headers(list(result.keys()), source.label))
            while fetched := result.fetchmany(min(_FETCH_ROWS, limits.BATCH_ROWS)):
                rows.add(fetched)
    if not rows.size:
        raise DataError(f"{source.label}: its query gives no rows. Check the query, or set skip = true.")
    return rows


def _headers(names: list[str], label: str) -> list[str]:
    headers = [" ".join(name.split()) or f"column {i}" for i, name in enumerate(names, 1)]
    repeated = pd.Index([header.casefold() for header in headers]).duplicated()
    if repeated.any():
        raise DataError(
            f'{label}: its query gives two columns called "{headers[repeated.argmax()]}". Rename one with AS.'
        )
    return headers


@contextmanager
def _reading(engine: "Engine") -> Iterator["Connection"]:
    """A connection whose transaction is read-only if it can be, and is never committed."""
    with engine.connect() as connection:
        if engine.driver == "psycopg":
            keep_postgres_values(connection.connection.driver_connection)
        for statement in _PREPARATION.get(engine.name, ()):
            connection.exec_driver_sql(statement)
        yield connection


def _engine(source: Source, folder: Path) -> "Engine":
    try:
        import sqlalchemy
    except ImportError:
        raise DataError(
            f'{source.label}: reading a database needs SQLAlchemy. Install "wearout[database]".'
        ) from None
    url = _url(source, folder)
    try:
        dialect = url.get_dialect()
        if dialect.is_async:
            raise DataError(
                f'{source.label}: the driver {dialect.driver} is asynchronous. Begin its URL with "'
                f'{dialect.name}://".'
            )
        patience: dict[str, Any] = {}
        if dialect.driver in _TAKE_A_TIMEOUT and "connect_timeout" not in url.query:
            patience = {"connect_timeout": _CONNECT_SECONDS}
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=patience)
    except sqlalchemy.exc.NoSuchModuleError:
        raise DataError(
            f'{source.label}: SQLAlchemy knows no database "{url.drivername}". Check how the URL begins, '
            "or install the package that adds this dialect."
        ) from None
    except ImportError as error:
        driver = url.get_driver_name()
        package = '"wearout[postgres]"' if driver == "psycopg" else f"the package {error.name or driver}"
        raise DataError(f"{source.label}: the driver {driver} is missing. Install {package}.") from None


def _url(source: Source, folder: Path) -> "URL":
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(url_of(source))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    # An "@" in the password would have the rest of it looked up as a host.
    if url is None or (url.password is not None and "@" in f"{url.host}{url.database}"):
        raise DataError(
            f"{source.label}: its database is not a URL like postgresql://user:password@host:5432/name. "
            'In a password, write "@" as %40, or put ${NAME} there and the password in that variable.'
        )
    if url.drivername == "postgres":
        # The spelling of libpq and of most hosting services.
        return url.set(drivername="postgresql")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url if "uri" in url.query else url.set(database=_existing(source, folder, str(url.database)))
    return url


def _existing(source: Source, folder: Path, file: str) -> str:
    """SQLite would create a file that is missing."""
    for path in (folder / file, Path(file)):
        if path.is_file():
            return str(path)
    raise DataError(f"{source.label}: there is no SQLite file {folder / file}. Correct its database.")
