"""The run as a Prefect flow, with each step as a task."""

import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from datetime import datetime
from typing import Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run
from pydantic import TypeAdapter

from ..core.faults import explain
from ..core.printable import print_in_utf8
from ..core.stopping import stoppable
from ..steps import terminal, whole_run
from ..steps.notify import failure_told, tell_failure
from ..steps.progress import log_to_stderr, showing_progress
from . import artifact
from .cluster import spread
from .tasks import TaskRunner

_log = logging.getLogger(__name__)


class DatasetsFailed(Exception):
    """Raised once the other datasets are published, so that Prefect shows the run as failed."""

    def __init__(self, outcome: whole_run.Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(f"{name}: {error}" for name, error in self.outcome.errors.items())


@flow(name="wearout", persist_result=False)
def run(job: whole_run.Job, dask: str | None = None, workers: int | None = None) -> whole_run.Outcome:
    """Ingest, validate and analyse each dataset under the job's paths, and publish the results."""
    with _logging_to_prefect():
        with failure_told(job), spread(TaskRunner(), _cluster(dask, workers), workers) as runner:
            outcome = whole_run.run(job, runner)
        try:
            with stoppable():
                terminal.log_warnings(job.database, outcome.published)
                create_markdown_artifact(artifact.markdown(job.database, outcome), artifact.key(job))
        except Exception as error:
            _log.warning("The results are stored, but Prefect has no artifact of them: %s", explain(error))
    if outcome.errors:
        raise DatasetsFailed(outcome)
    return outcome


def _cluster(dask: str | None, workers: int | None) -> Any:
    """The address given, or else the client of the flow's DaskTaskRunner, if it has one."""
    context, extra = FlowRunContext.get(), sys.modules.get("prefect_dask")
    if dask is None and workers is None and context and extra:
        runner = context.task_runner
        return runner.client if isinstance(runner, extra.DaskTaskRunner) else None
    return dask


def _report_crash(flow: Any, flow_run: Any, state: Any) -> None:
    _log.error("The run %s crashed: %s", flow_run.name, state.message)
    tell_failure(TypeAdapter(whole_run.Job).validate_python(flow_run.parameters["job"]), state.message or "")


@flow(name="wearout", description=run.description, persist_result=False, on_crashed=[_report_crash])
def scheduled(
    job: whole_run.Job, dask: str | None = None, workers: int | None = None, verbose: bool = False
) -> None:
    """`run`, in a process that `wearout schedule` has started for it and whose stderr it discards."""
    # Ctrl-C is for the schedule, which then cancels this run in good order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    print_in_utf8()
    log_to_stderr()
    with redirect_stderr(sys.stdout):
        _log.info("Run %s began at %s", flow_run.name, f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}")
        try:
            with stoppable():
                _run_and_print(job, dask, workers, verbose)
        except DatasetsFailed:
            _log.error("Run %s failed in part or whole; earlier results are kept.", flow_run.name)
            raise
        except TerminationSignal:
            _log.info("Run %s was stopped.", flow_run.name)
            raise
        except Exception as error:
            _log.error("Run %s failed: %s", flow_run.name, explain(error))
            raise
        _log.info("Run %s completed.", flow_run.name)


def _run_and_print(job: whole_run.Job, dask: str | None, workers: int | None, verbose: bool) -> None:
    try:
        with showing_progress(verbose):
            outcome = run.fn(job, dask, workers)
    except DatasetsFailed as failure:
        terminal.print_outcome(job, failure.outcome, verbose=verbose)
        raise
    terminal.print_outcome(job, outcome, verbose=verbose)


@contextmanager
def _logging_to_prefect() -> Iterator[None]:
    log, handler = logging.getLogger("wearout"), APILogHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)


# Where a deployment finds it.
run.fn.__module__ = run.__module__ = __package__
