"""Opening the database, and quoting for SQL. Imports nothing heavier than DuckDB."""

import locale
import logging
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from .caps import cap
from .errors import ConfigError, TransientError
from .room import current_room
from .sharing import holder, is_held

Connection = duckdb.DuckDBPyConnection

_log = logging.getLogger(__name__)

FORMAT_VERSION = 2
# Picks, from DuckDB's catalogue functions, the schema that holds our tables.
OWN_SCHEMA = "database_name = current_database() AND schema_name = 'main'"

_OFFLINE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_POLL_SECONDS = 0.2
_SILENT_WAIT_SECONDS = 2
# Under a cap on memory, a thread is started for each so many bytes that are left.
_CAP_FOR_A_THREAD = 500 * 10**6
# How long a step that must read the results waits for a client that is writing.
READ_WAIT_SECONDS = 30
# Beyond this, the joins and sorts of an export or a report go to the disk.
_FOR_READING = "1GB"


def identifier(name: str) -> str:
    """A table's or column's name as SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text as SQL, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def private_connection(**settings: str | bool) -> Connection:
    """A database of its own in memory, which fetches no extension and shows no progress bar.

    Once a run is short of memory, it keeps to its share of that.
    """
    room = current_room()
    limits = room.sql_settings() if room and room.full else {}
    config: dict[str, Any] = {**_OFFLINE, **limits, **settings}
    if capped := cap():
        wanted = int(config.get("threads") or os.cpu_count() or 1)
        threads = str(max(min(wanted, capped.left // _CAP_FOR_A_THREAD), 1))
        config |= {"threads": threads, "async_threads": threads}
    connection = duckdb.connect(config=config)
    connection.execute("SET enable_progress_bar = false")
    return connection


def connect(database: Path, *, write: bool = False, wait: float = 0) -> Connection:
    """A connection to the file, waiting up to `wait` seconds for another program to let go of it.

    A format newer than this program knows is refused here, and so by every command.
    """
    # Attached to a private instance: DuckDB shares one among connections to a path, and that
    # one would go on showing a file that a run has since replaced.
    connection = private_connection()
    try:
        _attach(connection, database, write, wait)
        version = format_of(connection)
        if version is not None and version > FORMAT_VERSION:
            raise ConfigError(
                f"{database} has format {version}, and this wearout knows formats up to {FORMAT_VERSION}.\n"
                "Upgrade wearout, or give another file with --db."
            )
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def bounded(connection: Connection, folder: Path) -> Iterator[Path]:
    """A temporary folder in `folder`, for what the connection's queries cannot keep in a little memory.

    In a run that is short of memory, they keep to the run's own share and folder.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".wearout-", dir=folder) as temporary:
        scratch, room = Path(temporary).absolute(), current_room()
        own = {"memory_limit": _FOR_READING, "temp_directory": str(scratch / "spill")}
        settings = room.sql_settings() if room and room.full else own
        for name in own:
            connection.execute(f"SET {name} = {literal(settings[name])}")
        yield scratch


def format_of(connection: Connection) -> int | None:
    """The file's format, or None if no run has written to it."""
    try:
        [(version,)] = connection.execute("SELECT max(version)::BIGINT FROM database_format").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException, duckdb.ConversionException):
        return None
    return None if version is None else int(version)


def require(database: Path) -> None:
    """Refuse a database that is not there, where creating one would make no sense."""
    if not database.is_file():
        raise ConfigError(
            f"There is no database at {database}.\nMake it with `wearout run`, or name yours with --db."
        )


def _attach(connection: Connection, database: Path, write: bool, wait: float) -> None:
    # The name that a client gives this file. Analysts' views may use it, and it is stored with
    # their indexes: DuckDB 1.1 does not open a file in which it finds any other.
    name = database.name.lstrip(".").partition(".")[0]
    if name.lower() in ("main", "temp", "system"):
        name += "_db"
    if name.lower() == "memory":
        connection.execute("ATTACH ':memory:' AS scratch; USE scratch; DETACH memory")
    attach = f"ATTACH {literal(str(database.resolve()))} AS {identifier(name)}"
    # The oldest storage version is the one that analysts' 1.x clients can open.
    options = "STORAGE_VERSION 'v1.0.0'" if write else "READ_ONLY"
    deadline, announced, second_try = time.monotonic() + wait, False, False
    while True:
        try:
            connection.execute(f"{attach} (TYPE duckdb, {options})")
            connection.execute(f"USE {identifier(name)}.main")
            return
        except duckdb.OutOfMemoryException:
            raise
        # The second comes of a message that Windows wrote in the user's language and code page.
        except (duckdb.Error, UnicodeDecodeError) as error:
            if "cannot be lowered" in str(error) and options != "READ_WRITE":
                # The user made this file with a newer client, and it stays in that client's version.
                options = "READ_WRITE"
                continue
            if write and "Could not write" in str(error):
                raise
            if not (writer := _writer(database, error)):
                if os.name == "nt" and not second_try:
                    # Whoever held it may have let go since.
                    second_try = True
                    continue
                raise ConfigError(
                    f"{database} cannot be opened as a DuckDB database ({_words(error)}).\n"
                    "Give another file with --db."
                ) from error
            if time.monotonic() >= deadline:
                raise TransientError(
                    f"{database} is held for writing by {writer}, and was left as it is.\n"
                    "Close it there and try again. "
                    "A client that opens it read-only (duckdb -readonly) lets others read it too."
                ) from error
            if wait > _SILENT_WAIT_SECONDS and not announced:
                _log.warning("Waiting up to %g s for %s to close %s", wait, writer, database)
                announced = True
            time.sleep(_POLL_SECONDS)


def _writer(database: Path, error: Exception) -> str | None:
    """Who holds the file, if that is why it did not open.

    Only DuckDB's own words are read. Those that it quotes from the system are in the user's language.
    """
    if isinstance(error, duckdb.ResourceInUseException):
        return "another connection"
    if is_held(database, for_writing=True):
        return holder(database) or "another program"
    if "Could not set lock" in str(error):
        found = re.search(r"held in\s+(.+?\(PID \d+\)(?: by user [\w-]+)?)", str(error))
        return found[1] if found else "another connection"
    return None


def _words(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        return error.object.decode(locale.getencoding(), "replace").strip()
    return str(error).strip()
