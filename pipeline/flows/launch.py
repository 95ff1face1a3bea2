"""Sets Prefect up for a run from the terminal: quiet, without telemetry, and with a server to talk to.

Prefect reads its settings as it is imported, so nothing here imports it before they are made.
"""

import http.client
import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_data_path

from ..core.errors import ConfigError, WearoutError
from ..steps import whole_run
from ..steps.notify import failure_told
from ..steps.progress import STAGE
from .cluster import check_cluster
from .given_server import given_server
from .server import HOST

_log = logging.getLogger(__name__)

_ENVIRONMENT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # Only the console is silenced: the logs still reach the server and its UI.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}
# Without compiled bytecode, on a busy machine, the server takes over a minute.
_START_SECONDS = 240
_STOP_SECONDS = 10
_USUAL_PORT = 4200


def configure() -> None:
    """Make Prefect's settings. Call it before Prefect is imported."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def run_flow(job: whole_run.Job, dask: str | None = None, workers: int | None = None) -> whole_run.Outcome:
    """Run the flow on the server in PREFECT_API_URL, or else on an embedded one."""
    with failure_told(job), ExitStack() as stack:
        # So that a mistake shows without the wait for a server.
        whole_run.plan(job)
        check_cluster(dask, workers)
        configure()
        if not given_server():
            _log.info("Starting Prefect's embedded server (--direct runs without it)", extra=STAGE)
            stack.enter_context(_own_server("embedded", [0]))
        from . import flow

        try:
            return flow.run(job, dask, workers)
        except flow.DatasetsFailed as failure:
            return failure.outcome


@contextmanager
def full_server(port: int | None) -> Iterator[str | None]:
    """The server in PREFECT_API_URL, or else a local one with a scheduler. Gives the address of its UI."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url and port is not None:
        raise ConfigError(
            "--port is for a local server, but PREFECT_API_URL names another. Drop one of them."
        )
    if given_server():
        yield settings.ui_url
        return
    _log.info("Starting a Prefect server on %s", HOST)
    with _own_server("full", [_USUAL_PORT, 0] if port is None else [port]) as address:
        yield address


def _place() -> tuple[Path, dict[str, str]]:
    """The folder of our server's database, and the variables that put it there.

    A server upgrades its database as it starts, after which an older Prefect cannot open it. So it gets
    the user's own only if they have set PREFECT_HOME, and not even one that their profile names.
    """
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if os.environ.get("PREFECT_HOME") or settings.home != Path.home() / ".prefect":
        return settings.home, {}
    home = user_data_path("wearout", appauthor=False) / "prefect"
    database = f"sqlite+aiosqlite:///{home / 'prefect.db'}"
    return home, {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(settings.profiles_path),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_MEMO_STORE_PATH": str(home / "memo_store.toml"),
    }


@contextmanager
def _own_server(kind: str, ports: Sequence[int]) -> Iterator[str]:
    from prefect.settings import PREFECT_API_URL, PREFECT_LOCAL_STORAGE_PATH, temporary_settings

    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(
            filter(None, [os.environ.get(name, os.environ.get(name.swapcase())), HOST])
        )
    home, variables = _place()
    # Prefect saves a failed run's error, which quotes records, in a file. That belongs with the history.
    storage: dict[Any, Path] = {PREFECT_LOCAL_STORAGE_PATH: home / "storage"} if variables else {}
    with (
        _started(kind, ports, home, variables) as address,
        temporary_settings({PREFECT_API_URL: f"{address}/api", **storage}),
    ):
        try:
            yield address
        finally:
            _send_pending()


def _send_pending() -> None:
    """Prefect sends logs and task states from background threads, which need the server still up."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_STOP_SECONDS)
    EventsWorker.drain_all(timeout=_STOP_SECONDS)


@contextmanager
def _started(kind: str, ports: Sequence[int], home: Path, variables: dict[str, str]) -> Iterator[str]:
    """A server's address. Prefect's own launcher would share our terminal, and outlive a killed run."""
    home.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryFile() as output:
        process = None
        try:
            # Two servers that start at once would both try to create Prefect's own database.
            with FileLock(home / "wearout-start.lock"):
                port = _free_port(ports)
                command = [sys.executable, "-P", "-m", f"{__package__}.server", str(port), kind]
                process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=os.environ | variables
                )
                started = _await_start(process, port)
            if not started:
                output.seek(0)
                said = output.read().decode(errors="replace").strip().splitlines() or ["no answer in time"]
                _log.debug("%s", "\n".join(said))
                raise WearoutError(
                    f"Prefect's server did not start ({said[-1]}).\n"
                    f"Run with --direct, which needs no server, or set PREFECT_HOME to another folder "
                    f"than {home}."
                )
            yield f"http://{HOST}:{port}"
        finally:
            if process:
                _stop(process)


def _free_port(ports: Sequence[int]) -> int:
    """The first that is free; 0 stands for any."""
    for port in ports:
        with suppress(OSError, OverflowError), socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    raise ConfigError(
        f"Port {ports[0]} of {HOST} is in use or not allowed.\n"
        "Give another with --port, or set PREFECT_API_URL if a Prefect server is there."
    )


def _await_start(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        try:
            with closing(http.client.HTTPConnection(HOST, port, timeout=5)) as connection:
                connection.request("GET", "/api/health")
                if connection.getresponse().status == http.HTTPStatus.OK:
                    return True
        except (OSError, http.client.HTTPException):
            pass
        time.sleep(0.1)
    return False


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        # Closes the server's standard input, which is its cue to stop.
        process.communicate(timeout=_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
