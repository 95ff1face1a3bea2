"""Changes are made to a copy, which then takes the database's place in one step.

So readers block nothing and see the old results or the new, and a crash leaves the old file whole.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from ..schemas.errors import TransientError, WearoutError
from .connection import Connection, connect

_WAIT_FOR_RUN_SECONDS = 600
_WAIT_FOR_WRITER_SECONDS = 30


@contextmanager
def replacing(database: Path) -> Iterator[Connection]:
    """A connection to a copy of the database, moved into place if the block ends without an error."""
    database = database.resolve()
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(_beside(database, "lock"), timeout=_WAIT_FOR_RUN_SECONDS), ExitStack() as original:
            draft = _beside(database, "draft")
            _discard(draft)
            try:
                if database.exists():
                    _hold_and_copy(database, draft, original)
                else:
                    # Left by a database since deleted, it would be replayed into the new one.
                    _beside(database, "wal").unlink(missing_ok=True)
                with connect(draft, write=True) as connection:
                    yield connection
                    connection.execute("CHECKPOINT")
                if os.name == "nt":
                    # Windows does not replace a file that is open.
                    original.close()
                draft.replace(database)
            finally:
                _discard(draft)
    except Timeout as error:
        raise TransientError(
            f"Another run has been writing {database} for over {_WAIT_FOR_RUN_SECONDS} s.\n"
            "Try again when it has ended."
        ) from error
    except (OSError, duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise WearoutError(
            f"{database} could not be written, and is as it was ({error}).\n"
            "Check that its folder is writable and has room for a second copy of it."
        ) from error


def _hold_and_copy(database: Path, draft: Path, held: ExitStack) -> None:
    """Copy under a read lock that lasts until `held` closes, so that no client's writes are lost."""
    while True:
        held.enter_context(connect(database, wait=_WAIT_FOR_WRITER_SECONDS))
        log = _beside(database, "wal")
        if not log.exists() or not log.stat().st_size:
            break
        # A client died with changes still in its log. They belong in the file before it is copied.
        held.close()
        with connect(database, write=True, wait=_WAIT_FOR_WRITER_SECONDS) as connection:
            connection.execute("CHECKPOINT")
        log.unlink(missing_ok=True)
    # Kept open too: closing any handle on a file drops this process's POSIX lock on it.
    source = held.enter_context(database.open("rb"))
    with draft.open("wb") as target:
        shutil.copyfileobj(source, target)
    shutil.copymode(database, draft)


def _beside(database: Path, suffix: str) -> Path:
    return database.with_name(f"{database.name}.{suffix}")


def _discard(draft: Path) -> None:
    draft.unlink(missing_ok=True)
    _beside(draft, "wal").unlink(missing_ok=True)
    shutil.rmtree(_beside(draft, "tmp"), ignore_errors=True)
