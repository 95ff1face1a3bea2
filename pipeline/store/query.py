"""Users' own SQL, which can read the database and nothing else."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from ..core.database import Connection, connect, require
from ..core.errors import ConfigError
from ..core.stopping import stoppable

Row = tuple[Any, ...]

_WAIT_SECONDS = 2
_FETCH_ROWS = 10_000
# A read-only database alone would still let SQL write other files and fetch extensions.
_CONFINE = """
    SET temp_directory = '';
    SET enable_external_access = false;
    SET lock_configuration = true;
"""


@contextmanager
def select(database: Path, sql: str) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """The column names and the rows of one query. Rows are fetched as they are used."""
    require(database)
    with connect(database, wait=_WAIT_SECONDS) as connection, stoppable(connection.interrupt):
        connection.execute(_CONFINE)
        try:
            _require_one_query(connection, sql)
            yield read(connection, sql)
        except duckdb.PermissionException as error:
            raise ConfigError("A query can read the database only, and no other file or address.") from error
        except duckdb.CatalogException as error:
            raise ConfigError(f'{error}\n`wearout query "SHOW TABLES"` lists the tables.') from error
        except duckdb.Error as error:
            raise ConfigError(str(error)) from error


def read(connection: Connection, sql: str) -> tuple[list[str], Iterator[Row]]:
    """A query's column names, and its rows until the connection's next query."""
    connection.execute(sql)
    return [column[0] for column in connection.description], _rows(connection)


def _require_one_query(connection: Connection, sql: str) -> None:
    statements = connection.extract_statements(sql)
    if not all(map(_is_query, statements)):
        raise ConfigError(
            "`wearout query` is read-only: it takes SELECT, DESCRIBE, SHOW, SUMMARIZE or PIVOT.\n"
            "To save a result, add --format csv and redirect the output, or use `wearout export`."
        )
    if len(statements) != 1:
        raise ConfigError('Give one query, such as "SELECT * FROM findings".')


def _is_query(statement: duckdb.Statement) -> bool:
    # DuckDB makes several statements of any one with a PIVOT in it, be it a query or a COPY.
    if statement.type == duckdb.StatementType.MULTI:
        return bool(re.match(r"(\s|--.*\n)*(pivot|select|from|with)\b", statement.query, re.IGNORECASE))
    return statement.type == duckdb.StatementType.SELECT


def _rows(connection: Connection) -> Iterator[Row]:
    while rows := connection.fetchmany(_FETCH_ROWS):
        yield from rows
