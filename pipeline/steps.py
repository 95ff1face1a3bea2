"""The steps of a run and their order, defined once. A `Runner` decides where each is carried out."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from . import ingest
from .dataset_steps import Processed, process
from .faults import Failures
from .ingest.config_file import overridden
from .ingest.datasets import Dataset
from .runner import Runner
from .store.publish import check_destination, publish
from .system_steps import solve_systems

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What to run. `settings` are config keys that override every dataset's own."""

    paths: Sequence[Path]
    database: Path
    config_file: Path | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    force: bool = False


@dataclass(frozen=True)
class Outcome:
    """The datasets that a run published, those it found unchanged, and why each of the others failed."""

    run_id: int
    published: list[str]
    skipped: list[str]
    errors: dict[str, str]
    # Some settings can be seen to be wrong only once the files are read.
    misconfigured: bool = False


def plan(job: Job) -> list[Dataset]:
    """The datasets to run. Wrong usage or config is raised here, before any work is done."""
    datasets = ingest.discover(job.paths, job.config_file)
    check_destination(job.database, {dataset.name: dataset.location for dataset in datasets})
    return datasets


def run(job: Job, runner: Runner) -> Outcome:
    """Process every dataset, and publish together those that did not fail."""
    started_at, failures = datetime.now(UTC), Failures()
    datasets = [replace(each, config=overridden(each.config, job.settings)) for each in plan(job)]
    processed = _process_all(datasets, runner, failures)
    publications = solve_systems(processed, job.database, runner, failures)
    work = partial(publish, job.database, publications, failures.errors, started_at)
    run_id = runner.call("publish", "publish", work)
    return Outcome(run_id, [each.name for each in publications], [], failures.errors, failures.misconfigured)


def _process_all(datasets: Sequence[Dataset], runner: Runner, failures: Failures) -> dict[str, Processed]:
    def attempt(dataset: Dataset) -> Processed | None:
        began = time.perf_counter()
        with failures.of(dataset.name):
            processed = process(dataset, runner)
            state = "ready for its systems" if processed.systems else "done"
            _log.info("%s: %s in %.1f s", dataset.name, state, time.perf_counter() - began)
            return processed
        return None

    done = runner.overlap(partial(attempt, dataset) for dataset in datasets)
    return {each.publication.name: each for each in done if each}
