"""Users' own SQL, which can read the database and nothing else."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from ..core.database import Connection, connect, require
from ..core.errors import ConfigError, WearoutError
from ..core.phrases import listed
from ..core.stopping import stoppable

Row = tuple[Any, ...]

_log = logging.getLogger(__name__)
_WAIT_SECONDS = 2
_FETCH_ROWS = 10_000
# A read-only database alone would still let SQL write other files and fetch extensions.
_CONFINE = """
    SET temp_directory = '';
    SET enable_external_access = false;
    SET lock_configuration = true;
"""


@contextmanager
def select(database: Path, sql: str, *, warn: bool = False) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """The column names and the rows of one query. Rows are fetched as they are used.

    warn: say so if any results are those of a run with --as-of.
    """
    require(database)
    with connect(database, wait=_WAIT_SECONDS) as connection, stoppable(connection.interrupt):
        connection.execute(_CONFINE)
        try:
            _require_one_query(connection, sql)
            if warn:
                warn_of_the_past(connection)
            yield read(connection, sql)
        except duckdb.OutOfMemoryException as error:
            raise WearoutError(
                "There is not enough memory for this query.\nAsk for fewer rows, or use `wearout export`."
            ) from error
        except duckdb.PermissionException as error:
            raise ConfigError("A query can read the database only, and no other file or address.") from error
        except duckdb.CatalogException as error:
            raise ConfigError(f'{error}\n`wearout query "SHOW TABLES"` lists the tables.') from error
        except duckdb.Error as error:
            raise ConfigError(str(error)) from error


def read(connection: Connection, sql: str, parameters: object = None) -> tuple[list[str], Iterator[Row]]:
    """A query's column names, and its rows until the connection's next query."""
    connection.execute(sql, parameters)
    return [column[0] for column in connection.description], _rows(connection)


def warn_of_the_past(connection: Connection, datasets: Sequence[str] = ()) -> None:
    """Say which of these datasets, or of all, have the results of a run with --as-of."""
    try:
        found = connection.execute("SELECT dataset FROM datasets WHERE replay ORDER BY 1").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        # No run has written to this file.
        return
    if past := [name for (name,) in found if name in datasets or not datasets]:
        _log.warning(
            "Warning: the results of %s are a look at the past, made with --as-of. "
            "A run without it brings the current ones back.",
            listed(past),
        )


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
