"""Where the steps of a run are carried out. Subclasses make them Prefect tasks, or send them to Dask."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ..core.environment import seconds
from ..core.errors import TransientError

T = TypeVar("T")

_log = logging.getLogger(__name__)
_LONGEST_PAUSE_SECONDS = 15


class Runner:
    """Carries out each step here and now. `step` is its kind, and `label` names this one piece of work."""

    def __init__(self) -> None:
        self._patience = seconds("WEAROUT_RETRY_SECONDS", 60)

    def call(self, step: str, label: str, work: Callable[[], T]) -> T:
        """Do one piece of work on this machine, which has the files and the database.

        After a passing fault it is tried again, with ever longer pauses, until the time allowed is up.
        """
        deadline, pause = time.monotonic() + self._patience, 1
        while True:
            try:
                return self._attempt(step, label, work)
            except TransientError as fault:
                if time.monotonic() >= deadline:
                    raise
                # Later lines hold advice for when we have given up.
                _log.warning("%s Trying again in %d s.", str(fault).partition("\n")[0], pause)
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def map(self, step: str, pieces: Iterable[tuple[str, Callable[[], T]]]) -> Iterator[T]:
        """Do independent (label, work) pieces and yield their results in order.

        Each piece can be pickled and needs no file, so a subclass may send it to another machine.
        They are made on demand: drawing few at a time is what bounds a run's memory.
        """
        for label, work in pieces:
            yield self.call(step, label, work)

    def overlap(self, datasets: Iterable[Callable[[], T]]) -> list[T]:
        """Take each dataset through its steps. With workers to keep busy, several may be under way."""
        return [work() for work in datasets]

    def _attempt(self, step: str, label: str, work: Callable[[], T]) -> T:
        return work()
