"""Any exception as a message for the user."""

import logging
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from .errors import ConfigError, DataLoss, WearoutError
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


@dataclass(frozen=True)
class Fault:
    """An error that was caught so that other work could go on. One that is `ours` is a bug."""

    text: str
    ours: bool
    error: Exception | None = field(default=None, compare=False)

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        """Worded at once, while its traceback is at hand."""
        return cls(explain(error), not isinstance(error, WearoutError | MemoryError | OSError), error)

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
