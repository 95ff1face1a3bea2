"""A runner whose pieces go to Dask workers, which need no file, database or Prefect server.

A piece travels inside its Dask task, so the scheduler does it again if its worker dies.
"""

import contextvars
import importlib.metadata
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import pandas as pd
from distributed import Client, Future, KilledWorker, get_worker
from distributed.client import ClosedClientError

from ..core.errors import ConfigError, WearoutError
from ..core.room import USUAL_MEMORY, current_room, parse_memory
from ..steps.runner import Runner, Task
from .parcel import Parcel, packed

T = TypeVar("T")

_NO_WORKER_SECONDS = 60
_POLL_SECONDS = 1
_MOST_DATASETS = 4
# The share of the memory that one task's pieces may take on their way. A larger piece is done here.
_UNDER_WAY = 1 / 8


class DaskRunner(Runner):
    """Tasks are `local`'s, and their pieces go to the workers."""

    def __init__(self, local: Runner, client: Client) -> None:
        super().__init__()
        self.stopped = False
        self._local, self._client, self._workers_seen = local, client, time.monotonic()
        self._version = importlib.metadata.version("wearout")
        self._sent_names: dict[int, Future] = {}
        # One dataset at a time works here, since Pandera changes a schema as it validates. It begins as ours.
        self._turn = threading.Semaphore(0)

    def await_workers(self) -> int:
        """How many there are, once there is one. All must have our version."""
        while not self._threads():
            time.sleep(_POLL_SECONDS / 5)
        with self._scheduler():
            found = self._client.run(importlib.metadata.version, "wearout", on_error="return")
        for worker, version in found.items():
            # A worker that has just died gives an OSError, and will get no work.
            if not isinstance(version, OSError):
                _require_version(worker, version if isinstance(version, str) else None, self._version)
        return len(found)

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        self._require_running()
        return self._local.call(task, work, after)

    def map(self, pieces: Iterable[Callable[[], T]]) -> Iterator[T]:
        room = current_room()
        most_bytes = _UNDER_WAY * (room.memory if room else parse_memory(USUAL_MEMORY))
        # Twice the threads, so that each has its next piece at hand. Results wait on the workers.
        most = 2 * max(self._threads(), 1)
        results: deque[Callable[[], T]] = deque()
        sizes: deque[int] = deque()
        for piece in pieces:
            names: list[pd.Index] = []
            parcel = packed(piece, names, adding=True)
            sizes.append(sys.getsizeof(parcel))
            results.append(piece if sizes[-1] > most_bytes else self._send(parcel, names))
            del piece, parcel
            while len(results) >= most or sum(sizes) > most_bytes:
                sizes.popleft()
                yield results.popleft()()
        while results:
            yield results.popleft()()

    def overlap(self, datasets: Iterable[Callable[[], T]]) -> list[T]:
        def in_turn(work: Callable[[], T]) -> T:
            with self._turn:
                return work()

        if len(works := list(datasets)) < 2:
            return super().overlap(works)
        pool = ThreadPoolExecutor(_MOST_DATASETS)
        self._turn.release()
        try:
            # Prefect finds the flow run in the context.
            futures = [pool.submit(contextvars.copy_context().run, in_turn, work) for work in works]
            done = [future.result() for future in futures]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        self._turn.acquire()
        return done

    def _send(self, parcel: Parcel, names: list[pd.Index]) -> Callable[[], Any]:
        """Gives what fetches the result. Dask forgets the piece once nothing refers to that."""
        with self._scheduler():
            # A long list of names is a task of its own, which each worker gets once.
            for own in names:
                if id(own) not in self._sent_names:
                    self._sent_names[id(own)] = self._client.submit(Parcel.unpacked, packed(own), pure=False)
                    weakref.finalize(own, self._sent_names.pop, id(own))
            lists = [self._sent_names[id(own)] for own in names]
            future = self._client.submit(_perform, self._version, parcel, *lists, pure=False)
        return partial(self._fetch, future, names)

    def _fetch(self, future: Future, names: list[pd.Index]) -> Any:
        self._turn.release()
        try:
            with self._scheduler():
                while not future.done():
                    with suppress(TimeoutError):
                        future.exception(timeout=_POLL_SECONDS)
                        break
                    self._threads()
                error = future.exception()
                if isinstance(error, KilledWorker):
                    raise error
                parcel = future.result() if error is None else None
        finally:
            self._turn.acquire()
        if parcel is None:
            # Out here, so that a piece's own OSError is not taken for a lost scheduler.
            raise error
        return parcel.unpacked(names)

    def _threads(self) -> int:
        """How many pieces the cluster can work on at once. It may have no worker for a short time only."""
        with self._scheduler():
            threads = sum(self._client.nthreads().values())
        if threads:
            self._workers_seen = time.monotonic()
        elif time.monotonic() - self._workers_seen > _NO_WORKER_SECONDS:
            raise WearoutError(
                f"The Dask scheduler has had no worker for {_NO_WORKER_SECONDS} s.\n"
                "Start one with `dask worker ADDRESS --nthreads 1`."
            )
        return threads

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        """Puts Dask's errors in our words."""
        self._require_running()
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield
        except KilledWorker as error:
            raise WearoutError(
                "each Dask worker that took one of its pieces died, most likely for lack of memory.\n"
                "Give the workers more memory, or split the dataset."
            ) from error
        except (OSError, CancelledError, ClosedClientError) as error:
            self._require_running()
            raise WearoutError(
                "The connection to the Dask scheduler was lost.\nStart it again, and run again."
            ) from error

    def _require_running(self) -> None:
        if self.stopped:
            # Not an Exception, which would be reported as the dataset's failure.
            raise SystemExit


def _perform(version: str, piece: Parcel, *names: pd.Index) -> Parcel:
    """On a worker. Its version is checked for each piece too, since a worker can join at any time."""
    _require_version(get_worker().address, importlib.metadata.version("wearout"), version)
    return packed(piece.unpacked(names)(), list(names))


def _require_version(worker: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        raise ConfigError(
            f"The Dask worker {worker} has {f'wearout {found}' if found else 'no wearout'}, "
            f"and this is wearout {wanted}.\nInstall the same version on every worker."
        )
