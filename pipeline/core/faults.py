"""Any exception as a message for the user."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .errors import ConfigError, WearoutError
from .stopping import stoppable

_log = logging.getLogger(__name__)
_MOST_CHARACTERS = 300


def explain(error: Exception) -> str:
    """Our own errors speak for themselves. Any other gets its place in our code, for a bug report."""
    _log.debug("%s", "".join(traceback.format_exception(error)))
    if isinstance(error, WearoutError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory.\nSplit the dataset, or run it on a larger machine."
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


@dataclass
class Failures:
    """Why each failed dataset of a run did, and whether a setting was to blame."""

    errors: dict[str, str] = field(default_factory=dict)
    misconfigured: bool = False

    @contextmanager
    def of(self, dataset: str) -> Iterator[None]:
        """Any error inside fails this dataset, and the run goes on."""
        try:
            with stoppable():
                yield
        except Exception as error:
            self.errors[dataset] = explain(error)
            self.misconfigured |= isinstance(error, ConfigError)
            _log.error("%s failed: %s", dataset, self.errors[dataset])
