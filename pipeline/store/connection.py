"""Opening the database for reading, and quoting for SQL. Imports nothing heavier than DuckDB."""

import re
import time
from pathlib import Path

import duckdb

from ..schemas.errors import ConfigError, TransientError

Connection = duckdb.DuckDBPyConnection

_OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_POLL_SECONDS = 0.2


def identifier(name: str) -> str:
    """A table's or column's name as SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text as SQL, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def connect(database: Path, *, write: bool = False, wait: float = 0) -> Connection:
    """A connection to the file, waiting up to `wait` seconds for another program to let go of it."""
    # Attached to a private instance: DuckDB shares one among connections to a path, and that
    # one would go on showing a file that a run has since replaced.
    connection = duckdb.connect(config={**_OFFLINE})
    # The oldest storage version is the one that analysts' 1.x clients can open.
    options = "STORAGE_VERSION 'v1.0.0'" if write else "READ_ONLY"
    deadline = time.monotonic() + wait
    while True:
        try:
            connection.execute(f"ATTACH {literal(str(database))} AS wearout (TYPE duckdb, {options})")
            connection.execute("USE wearout; SET enable_progress_bar = false")
            return connection
        except duckdb.Error as error:
            if "cannot be lowered" in str(error) and options != "READ_WRITE":
                # The user made this file with a newer client, and it stays in that client's version.
                options = "READ_WRITE"
                continue
            busy = re.search("set lock|file handle conflict|used by another process", str(error))
            if busy and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
                continue
            connection.close()
            if busy:
                raise TransientError(_held(database, str(error))) from error
            raise ConfigError(
                f"{database} cannot be opened as a DuckDB database ({error}).\nGive another file with --db."
            ) from error


def require(database: Path) -> None:
    """Refuse a database that is not there, where creating one would make no sense."""
    if not database.is_file():
        raise ConfigError(
            f"There is no database at {database}.\nMake it with `wearout run`, or name yours with --db."
        )


def _held(database: Path, error: str) -> str:
    holder = re.search(r"held in (.+?\(PID \d+\))", error)
    return (
        f"{database} is held by {holder[1] if holder else 'another connection'}.\n"
        "Close it there and try again. A client that opens it read-only (duckdb -readonly) blocks nothing."
    )
