"""Where the steps of a run are carried out. Subclasses make them Prefect tasks, or send them to Dask."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


class Runner:
    """Carries out each step here and now. `step` is its kind, and `label` names this one piece of work."""

    def call(self, step: str, label: str, work: Callable[[], T]) -> T:
        """Do one piece of work on this machine, which has the files and the database."""
        return work()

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
