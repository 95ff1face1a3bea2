"""Changes are made to a copy, which then takes the database's place in one step.

So readers see the old results or the new, and a crash leaves the old file whole. Only on Windows do
readers hold that step up.
"""

import logging
import os
import shutil
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import duckdb
from filelock import FileLock, Timeout

from ..core import drafts
from ..core.database import Connection, connect
from ..core.errors import ConfigError, TransientError, WearoutError
from ..core.faults import lacks_memory

_log = logging.getLogger(__name__)

_WAIT_FOR_RUN_SECONDS = 600
# Short, because a run tries again and again after a passing fault.
_WAIT_FOR_WRITER_SECONDS = 2


@contextmanager
def replacing(database: Path) -> Iterator[Connection]:
    """A connection to a copy of the database, moved into place if the block ends without an error."""
    target = database.resolve()
    draft = _beside(target, "draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _turn(target), ExitStack() as original:
            source = _hold(target, original) if target.exists() else None
            _tidy(target)
            try:
                # DuckDB 1.1 keeps the log beside the link through which it opened the file.
                log = next(filter(_has_content, [_beside(target, "wal"), _beside(database, "wal")]), None)
                before = stamp(target) if source else None
                if source:
                    drafts.begin(draft, target)
                    _copy(source, log, draft)
                with connect(draft, write=True) as connection:
                    yield connection
                    connection.execute("CHECKPOINT")
                drafts.finish(draft, target)
                _sync(draft)
                if os.name == "nt":
                    # Windows does not replace a file that is open.
                    original.close()
                drafts.when_closed([target, draft], partial(_move_into_place, draft, target, log, before))
            finally:
                _tidy(target)
    except duckdb.ConstraintException as error:
        raise ConfigError(
            f"The results break a constraint or unique index that was added to {database} ({error}).\n"
            "Drop it and run again. The database is as it was."
        ) from error
    except (OSError, duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        if lacks_memory(error):
            raise MemoryError from error
        raise WearoutError(
            f"{database} could not be written, and is as it was ({error}).\n"
            "Check that its folder is writable and has room for a second copy of it."
        ) from error


@contextmanager
def _turn(database: Path) -> Iterator[None]:
    """Wait for other runs. The system releases the lock of a run that dies."""
    lock = FileLock(_beside(database, "lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        _log.info("Waiting for another run to finish writing %s", database)
        try:
            lock.acquire(timeout=_WAIT_FOR_RUN_SECONDS)
        except Timeout as error:
            raise TransientError(
                f"Another run has been writing {database} for over {_WAIT_FOR_RUN_SECONDS} s.\n"
                "Try again when it has ended."
            ) from error
    try:
        yield
    finally:
        lock.release()


def _hold(database: Path, held: ExitStack) -> BinaryIO:
    """The file under a read lock that lasts until `held` closes, so that no client's writes are lost."""
    held.enter_context(connect(database, wait=_WAIT_FOR_WRITER_SECONDS))
    # Kept open too: closing any handle on a file drops this process's POSIX lock on it.
    source = held.enter_context(database.open("rb"))
    if sys.platform == "linux":
        import fcntl

        # A lock of this handle's own outlasts another thread's reading of the database.
        with suppress(OSError):
            fcntl.fcntl(source, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_RDLCK, 0, 0, 0, 0))
    return source


def _copy(source: BinaryIO, log: Path | None, draft: Path) -> None:
    with draft.open("wb") as copy:
        shutil.copyfileobj(source, copy)
    if log:
        # A client died with changes still in its log. Opening the draft replays them.
        shutil.copyfile(log, _beside(draft, "wal"))


def _move_into_place(draft: Path, database: Path, log: Path | None, before: tuple[int, ...] | None) -> None:
    if stamp(database) != before:
        raise TransientError(
            f"Another program made or changed {database} during the run, and its work was kept.\nRun again."
        )
    if log:
        # It must not be replayed into the new file, nor be lost if that never arrives.
        shutil.move(log, _beside(draft, "log"))
        _sync(log.parent)
    try:
        draft.replace(database)
    except PermissionError:
        # A client has just opened it on Windows, and is waited for.
        if log:
            shutil.move(_beside(draft, "log"), log)
        raise
    _sync(database.parent)


def _tidy(database: Path) -> None:
    """Clear away what a run has left, however it ended."""
    draft, log = _beside(database, "draft"), _beside(database, "wal")
    aside = _beside(draft, "log")
    if aside.exists() and draft.exists() and database.exists():
        # It ended between its two moves, so a client's last changes are not in the database.
        if not _has_content(log) and database.stat().st_mtime_ns <= draft.stat().st_mtime_ns:
            aside.replace(log)
        else:
            kept = draft.replace(_beside(database, f"recovered-{draft.stat().st_mtime_ns}"))
            _log.warning("A client's changes were cut off from %s by a crash. They are in %s", database, kept)
    for leftover in (aside, draft, _beside(draft, "wal")):
        leftover.unlink(missing_ok=True)
    shutil.rmtree(_beside(draft, "tmp"), ignore_errors=True)
    # DuckDB's further logs, which it keeps during a checkpoint.
    for leftover in draft.parent.iterdir():
        if leftover.name.startswith(f"{draft.name}.wal."):
            leftover.unlink()


def _sync(path: Path) -> None:
    """Have a file, or a folder's names, on the disk: a power cut must not undo one step and keep the next."""
    if path.is_dir():
        # Windows and some network drives cannot do this for a folder.
        with suppress(OSError):
            _flush(os.open(path, os.O_RDONLY))
    else:
        _flush(os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY))


def _flush(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def stamp(database: Path) -> tuple[int, ...] | None:
    """What changes whenever the file or its log is written."""
    if not database.exists():
        return None
    status, log = database.stat(), _beside(database, "wal")
    return status.st_ino, status.st_mtime_ns, status.st_size, log.stat().st_size if log.exists() else 0


def _has_content(log: Path) -> bool:
    return log.exists() and log.stat().st_size > 0


def _beside(database: Path, suffix: str) -> Path:
    return database.with_name(f"{database.name}.{suffix}")
