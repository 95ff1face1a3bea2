"""Tells a file that has arrived from one that is still being written."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...core.environment import seconds
from ...core.errors import TransientError
from ...core.sharing import holder, is_held

# An editor keeps its file open for hours, so an open file counts as finished once it has rested this long.
_STALL_SECONDS = 30


@contextmanager
def at_rest(path: Path, before: os.stat_result) -> Iterator[BinaryIO]:
    """The file, which must stand as `before` until it has been read."""
    # Copying tools set the modification time back; they cannot set the POSIX change time.
    age = time.time() - (before.st_mtime if os.name == "nt" else before.st_ctime)
    quiet = seconds("WEAROUT_QUIET_SECONDS", 1)
    if age > _STALL_SECONDS or not _open_for_writing(path):
        # Only what is left of the quiet time, which is as a rule nothing once the program has started.
        time.sleep(min(max(quiet - age, 0), quiet))
        with _open(path) as file:
            yield file
        if _state(path.stat()) == _state(before):
            return
    raise TransientError(f"{path.name}: is still being written.\nRun again when the copy has finished.")


def _open(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except PermissionError as error:
        # Windows refuses a file that is being copied as it does one that is not ours.
        if is_held(path):
            raise TransientError(
                f"{path.name}: is held by {holder(path) or 'another program'}, which lets nobody read it.\n"
                "Run again when the copy has finished, or close it there."
            ) from error
        raise


def _state(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. It tells only the file's owner; elsewhere, False."""
    if sys.platform != "linux":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            # A writer that came before the file is closed would end us with SIGIO. SIGURG is ignored.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except OSError as refusal:
            return isinstance(refusal, BlockingIOError)
    return False
