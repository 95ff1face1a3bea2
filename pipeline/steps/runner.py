"""Where the steps of a run are carried out. Subclasses make them Prefect tasks, or send work to Dask."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from ..core.environment import retry_seconds
from ..core.errors import TransientError

T = TypeVar("T")

_log = logging.getLogger(__name__)
# Seconds before each further try; the last repeats.
PAUSES = (1, 2, 4, 8, 15)


class Task(NamedTuple):
    """One step for one dataset, such as "fits pumps"."""

    step: str
    subject: str

    def __str__(self) -> str:
        return f"{self.step} {self.subject}"


class Runner:
    """Carries out each step here and now."""

    def __init__(self) -> None:
        self.patience = retry_seconds()

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        """Do a task on this machine, which has the files and the database. It rests on those `after`.

        After a passing fault it is tried again, with ever longer pauses, until the time allowed is up.
        """
        began, tries = time.monotonic(), 0
        while True:
            try:
                return work()
            except Exception as error:
                tries += 1
                if not self.tries_again(error, tries, began):
                    raise
            time.sleep(_pause(tries))

    def tries_again(self, error: object, tries: int, began: float) -> bool:
        """Whether another try is due after so many, the first at that monotonic time. If so, says so."""
        if not isinstance(error, TransientError) or time.monotonic() - began >= self.patience:
            return False
        # Later lines hold advice for when we have given up.
        _log.warning("%s Trying again in %d s.", str(error).partition("\n")[0], _pause(tries))
        return True

    def map(self, pieces: Iterable[Callable[[], T]]) -> Iterable[T]:
        """Do a task's independent pieces, and give their results in order.

        Each piece can be pickled and needs no file, so a subclass may send it to another machine.
        Pieces are taken only a few ahead of the results, and a piece may itself hand out pieces.
        """
        return (piece() for piece in pieces)

    def overlap(self, datasets: Iterable[Callable[[], T]]) -> list[T]:
        """Take each dataset through its steps. With workers to keep busy, several may be under way."""
        return [work() for work in datasets]


def _pause(tries: int) -> int:
    return PAUSES[min(tries, len(PAUSES)) - 1]
