"""Serves the flow as a Prefect deployment. Prefect is imported only once its settings are made."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ..core.errors import ConfigError
from ..steps import whole_run
from ..steps.notify import check_addresses
from . import artifact, launch
from .cluster import check_cluster
from .server import STOP_SIGNALS

_log = logging.getLogger(__name__)


def serve(
    job: whole_run.Job,
    cron: str,
    timezone: str | None,
    port: int | None,
    dask: str | None,
    workers: int | None,
    verbose: bool = False,
) -> None:
    """Run the job at the times given, until told to stop. The default time zone is UTC."""
    timezone = timezone or "UTC"
    check_cluster(dask, workers)
    check_addresses()
    whole_run.plan(job)
    launch.configure()
    asyncio.run(_next_time(cron, timezone))
    parameters = {"job": _as_parameter(job), "dask": dask, "workers": workers, "verbose": verbose}
    for each in STOP_SIGNALS:
        signal.signal(each, signal.default_int_handler)
    with suppress(KeyboardInterrupt), launch.full_server(port) as pages, _own_stderr():
        asyncio.run(_serve(artifact.key(job), parameters, cron, timezone, pages))
    _log.info("Stopped.")


async def _next_time(cron: str, timezone: str) -> datetime:
    """When the server's own scheduler would next fire."""
    from zoneinfo import available_timezones

    from prefect.server.schemas.schedules import CronSchedule

    from ..core.phrases import nearest

    if timezone not in (zones := available_timezones()):
        raise ConfigError(f'"{timezone}" is not a time zone. {nearest(timezone, sorted(zones))}')
    try:
        [time] = await CronSchedule(cron=cron, timezone=timezone).get_dates(n=1)
    except ValueError as error:
        raise ConfigError(
            f'"{cron}" is not a cron expression, or names a day that never comes.\n'
            'Give minute, hour, day, month and weekday, in quotes: "30 2 * * *" is 02:30 every night.'
        ) from error
    return time


def _as_parameter(job: whole_run.Job) -> dict[str, Any]:
    """As JSON with full paths, which mean the same in the server's pages and in any folder."""
    paths = {name: value.absolute() for name, value in vars(job).items() if isinstance(value, Path)}
    whole: dict[str, Any] = {**paths, "paths": [path.absolute() for path in job.paths]}
    return TypeAdapter(whole_run.Job).dump_python(replace(job, **whole), mode="json")


@contextmanager
def _own_stderr() -> Iterator[None]:
    """Keep stderr from child processes, in which Prefect ends each failed run with a traceback."""
    if _log.isEnabledFor(logging.DEBUG):
        yield
        return
    sys.stderr.flush()
    with os.fdopen(os.dup(2), "w", errors="backslashreplace") as own, Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            with redirect_stderr(own):
                yield
        finally:
            os.dup2(own.fileno(), 2)


async def _serve(name: str, parameters: dict[str, Any], cron: str, timezone: str, pages: str | None) -> None:
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.runner import Runner as Server
    from prefect.schedules import Cron

    from . import flow

    # A run fetched ahead of its time would hold the one place while it waited.
    server = Server(name, prefetch_seconds=0, limit=None)
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    await server.aadd_flow(
        flow.scheduled,
        schedule=Cron(cron, timezone=timezone),
        parameters=parameters,
        concurrency_limit=one_at_a_time,
    )
    _log.info("Serving the deployment wearout/%s. Ctrl-C stops it.", name)
    first = await _next_time(cron, timezone)
    _log.info("The first run is at %s (%s).", f"{first:%Y-%m-%d %H:%M:%S}", timezone)
    if pages:
        _log.info("Prefect's UI is at %s", pages)
    # Prefect's handler cancels the run under way and pauses the schedule.
    for each in STOP_SIGNALS:
        signal.signal(each, server.handle_sigterm)
    await server.start()
