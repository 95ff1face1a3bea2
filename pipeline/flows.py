"""The run as a Prefect flow, with each step as a task."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task, flow, task
from prefect.cache_policies import NO_CACHE

from . import steps
from .runner import Runner

T = TypeVar("T")


class DatasetsFailed(Exception):
    """Raised once the other datasets are published, so that Prefect shows the run as failed."""

    def __init__(self, outcome: steps.Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return "\n".join(f"{name}: {error}" for name, error in self.outcome.errors.items())


@flow(name="wearout", persist_result=False)
def run(
    paths: list[Path],
    database: Path,
    config_file: Path | None = None,
    settings: dict[str, Any] | None = None,
    force: bool = False,
) -> steps.Outcome:
    """Ingest, validate and analyse each dataset under the paths, and publish the results."""
    outcome = steps.run(steps.Job(paths, database, config_file, settings or {}, force), _TaskRunner())
    if outcome.errors:
        raise DatasetsFailed(outcome)
    return outcome


class _Parcel:
    """Carries a step's data past Prefect, which would search it for futures and keep it in memory."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    def take(self) -> Any:
        contents, self.contents = self.contents, None
        return contents


class _TaskRunner(Runner):
    def call(self, step: str, label: str, work: Callable[[], T]) -> T:
        parcel = _Parcel(work)
        try:
            return _task(step)(label, parcel).take()
        finally:
            parcel.take()


def _perform(label: str, work: _Parcel) -> _Parcel:
    return _Parcel(work.contents())


@functools.cache
def _task(step: str) -> Task[..., Any]:
    # The default cache policy would hash every input.
    return task(name=step, task_run_name="{label}", cache_policy=NO_CACHE, persist_result=False)(_perform)
