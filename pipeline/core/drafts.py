"""A file is drafted beside its place, and takes that place in one step, with the old file's rights.

A draft is never made in a temporary folder, whose rights it would keep.
"""

import logging
import os
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .environment import retry_seconds
from .errors import TransientError
from .rights import copy_rights
from .sharing import holder, is_held

_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.2
# A virus scanner or an indexer lets go within this time, so it is always allowed, and in silence.
_MOMENT_SECONDS = 1


@contextmanager
def drafted(files: Sequence[Path], like: Path | None = None) -> Iterator[list[Path]]:
    """A draft of each file. They replace the files if the block ends well, and once none is open.

    Each gets the rights of `like`, or else of the file that it replaces, or else of any new file there.
    """
    drafts = [file.with_name(f".wearout-{uuid.uuid4().hex[:12]}.draft") for file in files]
    left = list(zip(drafts, files, strict=True))

    def swap() -> None:
        while left:
            left[0][0].replace(left[0][1])
            del left[0]

    try:
        for draft, file in left:
            begin(draft, like or file)
        yield drafts
        for draft, file in left:
            finish(draft, like or file)
        when_closed([*files, *drafts], swap)
    finally:
        for draft, _ in left:
            with suppress(OSError):
                draft.unlink()


def begin(draft: Path, like: Path) -> None:
    """Make an empty draft, which nobody can read who cannot read `like`, if that is there."""
    draft.touch(0o600 if like.is_file() else 0o666, exist_ok=False)
    if os.name == "nt":
        finish(draft, like)


def finish(draft: Path, like: Path) -> None:
    """Give the draft the rights of `like`, which may not let us write."""
    if like.is_file():
        copy_rights(like, draft)


def when_closed(files: Sequence[Path], swap: Callable[[], None]) -> None:
    """Call `swap`, which renames the files, once Windows allows it: when no program has one open."""
    began, announced, refusals = time.monotonic(), False, 0
    while True:
        if not (held := next(filter(is_held, files), None)):
            try:
                return swap()
            except PermissionError:
                # Windows gives one code for a file that was opened just now and for one that is not ours.
                refusals += 1
                if os.name != "nt" or refusals * _POLL_SECONDS > _MOMENT_SECONDS:
                    raise
        elif (waited := time.monotonic() - began) >= max(retry_seconds(), _MOMENT_SECONDS):
            raise TransientError(
                f"{held} is open in {_who(held)}, and Windows does not replace a file that is open.\n"
                "Close it there and try again. It is as it was."
            )
        elif waited >= _MOMENT_SECONDS and not announced:
            _log.warning("Waiting up to %g s for %s to close %s", retry_seconds(), _who(held), held)
            announced = True
        time.sleep(_POLL_SECONDS)


def _who(file: Path) -> str:
    return holder(file) or "another program"
