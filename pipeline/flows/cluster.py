"""Sends a run's independent pieces to Dask workers. Dask is imported only when it is asked for.

A worker gets a pickled piece and gives back its result: it needs no file, database or Prefect server.
"""

import contextvars
import importlib.metadata
import importlib.util
import io
import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.errors import ConfigError, WearoutError
from ..core.phrases import counted
from ..steps.runner import Runner, Task
from .server import HOST

if TYPE_CHECKING:
    from distributed import Client

    from ..steps.whole_run import Job, Outcome

T = TypeVar("T")

_log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 60
_POLL_SECONDS = 1
# Each dataset under way is held whole in this machine's memory.
_MOST_DATASETS = 4
# A larger piece takes longer to send and fetch than to do, and is copied several times on its way.
_LARGEST_PIECE_BYTES = 256 * 2**20
_LOCAL_SETTINGS = {
    # Dask's default has malloc give back every temporary array, and fault its pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Only a dashboard would show the profile.
    "distributed.worker.profile.enabled": False,
}


def run_direct(job: "Job", dask: str | None, workers: int | None) -> "Outcome":
    """Run without Prefect, on the scheduler at the address `dask` or on so many local workers."""
    from ..steps import whole_run

    with spread(Runner(), dask, workers) as runner:
        return whole_run.run(job, runner)


def check_cluster(dask: str | None, workers: int | None) -> None:
    """Refuse what can be seen to be wrong before anything is started."""
    if dask is None and workers is None:
        return
    if dask is not None and workers is not None:
        raise ConfigError("Give --dask for a cluster that is running or --workers for a local one, not both.")
    if workers is not None and workers < 1:
        raise ConfigError(f"--workers is {workers}. Give 1 or more.")
    if dask is not None and not dask.strip():
        raise ConfigError(f"--dask is empty. Give the scheduler's address, such as tcp://{HOST}:8786.")
    if not importlib.util.find_spec("prefect_dask"):
        raise ConfigError(
            "--dask and --workers need Dask, which is not installed.\n"
            'Install wearout with its extra "dask": in its folder, pip install ".[dask]".'
        )


@contextmanager
def spread(
    local: Runner, dask: str | None, workers: int | None, *, in_flow: bool = False
) -> Iterator[Runner]:
    """A runner that sends pieces to the cluster and leaves the rest to `local`; with no cluster, `local`."""
    check_cluster(dask, workers)
    if dask is None and workers is None:
        yield local
        return
    from dask import config
    from distributed import Client

    connect: Callable[..., Client] = Client
    if in_flow:
        from prefect_dask.client import PrefectDaskClient

        connect = PrefectDaskClient
    with ExitStack() as stack:
        stack.enter_context(_without_dask_log())
        # A piece travels inside its task, so that the scheduler can send it again if a worker dies.
        stack.enter_context(config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        address = dask or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(connect(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ConfigError(
                f"No Dask scheduler answers at {address} ({error}).\n"
                "Check the address, which is like tcp://HOST:8786, or use --workers for a local cluster."
            ) from error
        runner = _DaskRunner(local, client)
        stack.callback(runner.stopped.set)
        yield runner


@contextmanager
def _without_dask_log() -> Iterator[None]:
    log = logging.getLogger("distributed")
    level = log.level
    if not _log.isEnabledFor(logging.DEBUG):
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[str]:
    from dask import config
    from distributed import LocalCluster

    _log.info("Starting %s", counted(workers or 0, "local Dask worker"))
    with (
        config.set(_LOCAL_SETTINGS),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            # Without a host, Dask finds its own address by way of an outside one.
            host=HOST,
            dashboard_address=None,
            # Its health pages cannot be turned off, and would take port 8787.
            scheduler_kwargs={"dashboard_address": f"{HOST}:0"},
            # An equal share each would kill the worker that gets the one large piece.
            memory_limit=None,
            silence_logs=logging.CRITICAL + 1,
        ) as cluster,
    ):
        yield cluster.scheduler_address


class _DaskRunner(Runner):
    """Tasks are `local`'s, and their pieces go to the workers."""

    def __init__(self, local: Runner, client: "Client") -> None:
        super().__init__()
        self.stopped = threading.Event()
        self._local, self._client = local, client
        self._version = importlib.metadata.version("wearout")
        self._turn = threading.Lock()
        self._whose_turn: int | None = None
        self._workers_seen = time.monotonic()
        if not self._threads():
            _log.info("Waiting for a Dask worker")
            while not self._threads():
                time.sleep(_POLL_SECONDS)
        found = client.run(importlib.metadata.version, "wearout", on_error="return")
        for worker, version in found.items():
            # A worker that has just died gives an OSError, and will get no work.
            if not isinstance(version, OSError):
                _require_version(worker, version if isinstance(version, str) else None, self._version)
        _log.info("Using %s", counted(len(found), "Dask worker"))

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        return self._local.call(task, partial(self._in_turn, work), after)

    def map(self, pieces: Iterable[Callable[[], T]]) -> list[T]:
        with self._out_of_turn():
            # Twice the threads, so that each has its next piece at hand.
            return _in_threads([partial(self._send, piece) for piece in pieces], 2 * max(self._threads(), 1))

    def overlap(self, datasets: Iterable[Callable[[], T]]) -> list[T]:
        return _in_threads(list(datasets), _MOST_DATASETS)

    def _in_turn(self, work: Callable[[], T]) -> T:
        # Pandera changes a schema as it validates, and two reads at once would double the peak memory.
        with self._turn:
            self._require_running()
            self._whose_turn = threading.get_ident()
            try:
                return work()
            finally:
                self._whose_turn = None

    @contextmanager
    def _out_of_turn(self) -> Iterator[None]:
        """Lets another dataset use this machine while a task waits for the workers."""
        if self._whose_turn != threading.get_ident():
            yield
            return
        self._whose_turn = None
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()
            self._whose_turn = threading.get_ident()

    def _send(self, work: Callable[[], T]) -> T:
        from distributed import KilledWorker, wait

        if (piece := _packed(work)) is None:
            return self._in_turn(work)
        with self._scheduler():
            future = self._client.submit(_perform, self._version, piece, key=f"wearout-{uuid.uuid4().hex}")
        try:
            while not future.done():
                try:
                    with self._scheduler(), self._client.as_current():
                        wait(future, timeout=_POLL_SECONDS)
                except TimeoutError:
                    self._threads()
            with self._scheduler():
                done, result = future.result()
        except KilledWorker as error:
            raise WearoutError(
                "each Dask worker that took one of its pieces died, most likely for lack of memory.\n"
                "Give the workers more memory, or split the dataset."
            ) from error
        finally:
            future.release()
        if not done:
            raise result
        return pickle.loads(result)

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
        from distributed.client import ClosedClientError

        self._require_running()
        lost = WearoutError("The connection to the Dask scheduler was lost.\nStart it again, and run again.")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except TimeoutError:
            raise
        except (OSError, CancelledError, ClosedClientError) as error:
            self._require_running()
            raise lost from error

    def _require_running(self) -> None:
        if self.stopped.is_set():
            # Not an Exception, which would be reported as the dataset's failure.
            raise SystemExit


class _Package(io.BytesIO):
    def write(self, data: Any, /) -> int:
        if self.tell() + memoryview(data).nbytes > _LARGEST_PIECE_BYTES:
            raise OverflowError
        # A frame's columns are in Fortran order, which only raw() can give as bytes.
        return super().write(data.raw() if isinstance(data, pickle.PickleBuffer) else data)


def _packed(work: Callable[[], object]) -> bytes | None:
    """The piece as bytes, or None as soon as it proves too large to send."""
    package = _Package()
    try:
        pickle.dump(work, package, pickle.HIGHEST_PROTOCOL)
    except OverflowError:
        return None
    return package.getvalue()


def _in_threads(works: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """The results in order."""
    pool = ThreadPoolExecutor(threads)
    try:
        # Prefect finds the flow run in the context.
        futures = [pool.submit(contextvars.copy_context().run, work) for work in works]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _perform(version: str, piece: bytes) -> tuple[bool, Any]:
    """On a worker: (True, the result) or (False, the error), which keeps its errors apart from Dask's own."""
    from distributed import get_worker
    from tblib import pickling_support

    try:
        # Checked for each piece too, since a worker can join at any time.
        _require_version(get_worker().address, importlib.metadata.version("wearout"), version)
        # As bytes, so that the scheduler and the client's event loop need not unpack it.
        return True, pickle.dumps(pickle.loads(piece)(), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        pickling_support.install(error)
        return False, error


def _require_version(worker: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        raise ConfigError(
            f"The Dask worker {worker} has {f'wearout {found}' if found else 'no wearout'}, "
            f"and this is wearout {wanted}.\nInstall the same version on every worker."
        )
