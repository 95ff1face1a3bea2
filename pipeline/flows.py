"""The run as a Prefect flow, with each step as a task."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task, flow, task
from prefect.cache_policies import NO_CACHE

from . import steps

T = TypeVar("T")


class DatasetsFailed(Exception):
    """Raised once the other datasets are published, so that Prefect shows the run as failed."""

    def __init__(self, outcome: steps.Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(f"{name}: {error}" for name, error in self.outcome.errors.items())


@flow(name="wearout", persist_result=False)
def run(paths: list[Path], database: Path, config_file: Path | None = None) -> steps.Outcome:
    """Ingest, validate and analyse each dataset under the paths, and publish the results."""
    # Found inside the flow, so that a scheduled run sees the files as they are then.
    datasets = steps.plan(paths, database, config_file)
    outcome = steps.run(datasets, database, _TaskRunner())
    if outcome.errors:
        raise DatasetsFailed(outcome)
    return outcome


class _TaskRunner(steps.Runner):
    def call(self, step: str, label: str, work: Callable[[], T]) -> T:
        return _task(step)(label, work)


def _perform(label: str, work: Callable[[], Any]) -> Any:
    # The data is bound inside `work`, where Prefect does not walk through it in search of futures.
    return work()


@functools.cache
def _task(step: str) -> Task[..., Any]:
    # The default cache policy would hash every input.
    return task(_perform, name=step, task_run_name="{label}", cache_policy=NO_CACHE, persist_result=False)
