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
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from .schemas.errors import ConfigError, WearoutError
from .server import HOST

if TYPE_CHECKING:
    from .steps import Job, Outcome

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


def run_flow(job: "Job") -> "Outcome":
    """Run the flow on the server in PREFECT_API_URL, or else on an embedded one."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    with _server():
        from . import flows

        try:
            return flows.run(list(job.paths), job.database, job.config_file, dict(job.settings), job.force)
        except flows.DatasetsFailed as failure:
            return failure.outcome


@contextmanager
def _server() -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        _require_answer(settings.api.url)
        yield
        return
    _log.info("Starting Prefect's embedded server (--direct runs without it)")
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(
            filter(None, [os.environ.get(name, os.environ.get(name.swapcase())), HOST])
        )
    with _embedded(settings.home) as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield
        finally:
            _send_pending()


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client

    try:
        error = get_client(sync_client=True).api_healthcheck()
    except Exception as raised:
        error = raised
    if error:
        raise ConfigError(
            f"The Prefect server at {url} does not answer ({error}).\n"
            "Start it, unset PREFECT_API_URL to use an embedded one, or run with --direct."
        )


def _send_pending() -> None:
    """Prefect sends logs and task states from background threads, which need the server still up."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=_STOP_SECONDS)
    EventsWorker.drain_all(timeout=_STOP_SECONDS)


@contextmanager
def _embedded(home: Path) -> Iterator[str]:
    """A server's API address. Prefect's own launcher would share our terminal, and outlive a killed run."""
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile() as output:
        process = None
        try:
            # Two servers that start at once would both try to create Prefect's own database.
            with FileLock(home / "wearout-start.lock"):
                with socket.create_server((HOST, 0)) as probe:
                    port = probe.getsockname()[1]
                command = [sys.executable, "-P", "-m", f"{__package__}.server", str(port)]
                process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output)
                started = _await_start(process, port)
            if not started:
                output.seek(0)
                said = output.read().decode(errors="replace").strip().splitlines() or ["no answer in time"]
                _log.debug("%s", "\n".join(said))
                raise WearoutError(
                    f"Prefect's embedded server did not start ({said[-1]}).\n"
                    f"Run with --direct, which needs no server, or move PREFECT_HOME from {home}."
                )
            yield f"http://{HOST}:{port}/api"
        finally:
            if process:
                _stop(process)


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
