"""The package's log on stderr, and a sign of life during long work."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from ..core.printable import printable

if TYPE_CHECKING:
    from rich.progress import Progress

# A record's `extra`. A STAGE says what is under way, and may add "share": how much of it is done. A STAGE and
# a VERBOSE record are lines only with --verbose. A DETAIL is for Prefect's log, which has room for it.
STAGE, VERBOSE, DETAIL = {"stage": True, "verbose": True}, {"verbose": True}, {"detail": True}
# Away from a terminal, the wait for the next line doubles from the first to the longest.
_FIRST_SECONDS, _LONGEST_SECONDS = 30.0, 600.0


class _Stderr(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.verbose, self.stage = False, "Starting"
        self.bar: Progress | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "stage", False):
            self.stage = printable(record.getMessage())
            if bar := self.bar:
                bar.update(bar.task_ids[0], description=self.stage, completed=getattr(record, "share", 0))
        hidden = getattr(record, "detail", False) or (getattr(record, "verbose", False) and not self.verbose)
        if not hidden or logging.getLogger("wearout").isEnabledFor(logging.DEBUG):
            # Later lines are indented, so that text from a file cannot pass for a message of ours.
            self.say("\n  ".join(map(printable, record.getMessage().split("\n"))))

    def say(self, text: str) -> None:
        if bar := self.bar:
            bar.console.out(text, highlight=False)
        else:
            print(text, file=sys.stderr, flush=True)


_stderr = _Stderr()


def log_to_stderr() -> None:
    """Send the package's log to stderr, with tracebacks only if WEAROUT_DEBUG is set."""
    log = logging.getLogger("wearout")
    log.handlers = [_stderr]
    log.propagate = False
    log.setLevel(logging.INFO if os.environ.get("WEAROUT_DEBUG", "") in ("", "0") else logging.DEBUG)


@contextmanager
def showing_progress(verbose: bool = False, stage: str = "Starting") -> Iterator[None]:
    """Show the stage that the work is at: on a terminal as a line that vanishes, or else now and then."""
    _stderr.verbose, _stderr.stage = verbose, stage
    try:
        with _bar() or _plain_lines():
            yield
    finally:
        _stderr.verbose, _stderr.bar = False, None


def _bar() -> AbstractContextManager[object] | None:
    if not sys.stderr.isatty():
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    console = Console(stderr=True)
    if not console.is_interactive:
        return None
    # The spinner and the cropping need nothing that an old code page lacks.
    bar = _stderr.bar = Progress(
        SpinnerColumn("line"),
        TimeElapsedColumn(),
        BarColumn(12),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, overflow="crop")),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task(_stderr.stage, total=1)
    return bar


@contextmanager
def _plain_lines() -> Iterator[None]:
    began, done = time.monotonic(), threading.Event()

    def tell() -> None:
        wait = _FIRST_SECONDS
        while not done.wait(wait):
            minutes, seconds = divmod(round(time.monotonic() - began), 60)
            _stderr.say(f"Still working ({minutes}:{seconds:02}): {_stderr.stage}")
            wait = min(2 * wait, _LONGEST_SECONDS)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield
    finally:
        done.set()
        teller.join()
