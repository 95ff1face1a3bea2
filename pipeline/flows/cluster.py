"""Connects a run to a Dask cluster, or starts a local one. Dask is imported only when it is asked for."""

import importlib.util
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ..core.errors import ConfigError
from ..core.phrases import counted
from ..steps import whole_run
from ..steps.notify import failure_told
from ..steps.progress import STAGE, VERBOSE
from ..steps.runner import Runner
from .server import HOST

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_LOCAL_SETTINGS = {
    # Dask's default has malloc give back every temporary array, and fault its pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Only a dashboard would show the profile.
    "distributed.worker.profile.enabled": False,
}


def run_direct(job: whole_run.Job, dask: str | None, workers: int | None) -> whole_run.Outcome:
    """Run without Prefect, on the scheduler at the address `dask` or on so many local workers."""
    with failure_told(job):
        # So that a mistake shows without the wait for workers.
        whole_run.plan(job)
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
def spread(local: Runner, dask: "str | Client | None", workers: int | None) -> Iterator[Runner]:
    """A runner that sends pieces to the cluster and leaves the rest to `local`; with no cluster, `local`.

    `dask` is a scheduler's address, or a client that stays its owner's.
    """
    if dask is None and workers is None:
        yield local
        return
    if dask is None or isinstance(dask, str):
        check_cluster(dask, workers)
    from dask import config

    from .workers import DaskRunner

    with ExitStack() as stack:
        stack.enter_context(_without_dask_log())
        stack.enter_context(config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        if dask is None:
            address = stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(_client(address, direct=True))
        elif isinstance(dask, str):
            # Another cluster's workers may be out of reach, except by way of its scheduler.
            client = stack.enter_context(_client(dask, direct=False))
        else:
            client = dask
        runner = DaskRunner(local, client)
        stack.callback(setattr, runner, "stopped", True)
        if not client.nthreads():
            _log.info("Waiting for a Dask worker")
        _log.info("Using %s", counted(runner.await_workers(), "Dask worker"), extra=VERBOSE)
        yield runner


def _client(address: str, *, direct: bool) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=direct)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"No Dask scheduler answers at {address} ({error}).\n"
            "Check the address, which is like tcp://HOST:8786, or use --workers for a local cluster."
        ) from error


@contextmanager
def _without_dask_log() -> Iterator[None]:
    # Dask gives its client's log a level of its own.
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    if not _log.isEnabledFor(logging.DEBUG):
        for log in levels:
            log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[str]:
    from dask import config
    from distributed import LocalCluster

    _log.info("Starting %s", counted(workers or 0, "local Dask worker"), extra=STAGE)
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
