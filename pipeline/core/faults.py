"""Any exception as a message for the user."""

import errno
import logging
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .caps import cap
from .errors import ConfigError, DataLoss, WearoutError
from .stopping import stoppable

_log = logging.getLogger(__name__)
_MOST_CHARACTERS = 300
# With less than this left under a cap, a library or a thread may fail to start, each with its own error.
_NEARLY_NOTHING = 64 * 10**6
# Windows' codes for no memory, and for a paging file that is too small.
_NO_MEMORY_ON_WINDOWS = (8, 14, 1455)


def explain(error: Exception) -> str:
    """Our own errors speak for themselves. Any other gets its place in our code, for a bug report."""
    _log.debug("%s", "".join(traceback.format_exception(error)))
    if isinstance(error, WearoutError):
        return str(error)
    if lacks_memory(error):
        return _about_memory(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    places = [
        f" in {Path(frame.f_code.co_filename).name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("wearout.")
    ]
    detail = " ".join(str(error).split())[:_MOST_CHARACTERS]
    return (
        f"unexpected {type(error).__name__}{''.join(places[-1:])}: {detail}\n"
        "This is a fault in wearout; please report it. WEAROUT_DEBUG=1 shows the details."
    )


def lacks_memory(error: Exception) -> bool:
    """Whether the error comes of too little memory, whichever library raised it."""
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM or getattr(error, "winerror", None) in _NO_MEMORY_ON_WINDOWS
    if isinstance(error, MemoryError) or _is_duckdbs(error):
        return True
    return not isinstance(error, WearoutError) and (own := cap()) is not None and own.left < _NEARLY_NOTHING


def _is_duckdbs(error: Exception) -> bool:
    # This module is loaded for `--help`, and DuckDB is not.
    return isinstance(error, getattr(sys.modules.get("duckdb"), "OutOfMemoryException", ()))


def _about_memory(error: Exception) -> str:
    if own := cap():
        return (
            f"there is not enough memory within {own}.\n"
            "Raise that limit. To hold a run to a size, use --memory, which puts the rest on disk."
        )
    if _is_duckdbs(error):
        return (
            "there is not enough memory in DuckDB's share.\n"
            "Give the run a larger --memory or, if the machine has no more, split the dataset."
        )
    return (
        "there is not enough memory.\n"
        "Give the run a smaller --memory, so that more of its rows go to disk, or split the dataset."
    )


@dataclass(frozen=True)
class Fault:
    """An error that was caught so that other work could go on. One that is `ours` is a bug."""

    text: str
    ours: bool
    error: Exception | None = field(default=None, compare=False)

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        """Worded at once, while its traceback is at hand."""
        expected = isinstance(error, WearoutError | OSError) or lacks_memory(error)
        return cls(explain(error), not expected, error)

    def __reduce__(self) -> tuple[type, tuple[str, bool]]:
        # Not every exception can be pickled, and only its words are needed from another machine.
        return type(self), (self.text, self.ours)


@dataclass
class Failures:
    """Why each failed dataset of a run did, what any of them has lost, and whether a setting was to blame."""

    errors: dict[str, str] = field(default_factory=dict)
    misconfigured: bool = False
    losses: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def of(self, dataset: str) -> Iterator[None]:
        """Any error inside fails this dataset, and the run goes on."""
        try:
            with stoppable():
                yield
        except Exception as error:
            self.record(dataset, [Fault.of(error)])
            self.misconfigured |= isinstance(error, ConfigError)
            if isinstance(error, DataLoss):
                self.losses[dataset] = error.args[0]

    def record(self, dataset: str, faults: Sequence[Fault]) -> None:
        """Fail the dataset, if there are any faults."""
        for fault in faults:
            earlier = self.errors.get(dataset, "")
            if fault.text not in earlier:
                self.errors[dataset] = f"{earlier}\n{fault.text}".lstrip()
                _log.error("%s failed: %s", dataset, fault.text, extra={"fault": fault.ours})
