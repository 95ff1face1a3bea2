"""The steps of a run and their order, defined once. A `Runner` decides where each is carried out."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from . import ingest
from .analysis import registry
from .analysis.planning.horizon import with_horizon
from .analysis.samples import Samples, batches
from .checks import checked_tables
from .faults import explain
from .ingest.config_file import overridden
from .ingest.datasets import Dataset
from .schemas.config import Config
from .schemas.errors import ConfigError
from .schemas.records import Records
from .schemas.results import Results
from .store.publish import Publication, check_destination, publish

T = TypeVar("T")

_log = logging.getLogger(__name__)


class Runner:
    """Carries out each step here and now. `step` is its kind, and `label` names this one piece of work."""

    def call(self, step: str, label: str, work: Callable[[], T]) -> T:
        """Do one piece of work."""
        return work()

    def map(self, step: str, pieces: Iterable[tuple[str, Callable[[], T]]]) -> Iterator[T]:
        """Do independent (label, work) pieces and yield their results in order.

        Each piece can be pickled and needs no file, so a subclass may send it to another machine.
        They are made on demand: drawing few at a time is what bounds a run's memory.
        """
        for label, work in pieces:
            yield self.call(step, label, work)


@dataclass(frozen=True)
class Outcome:
    """The datasets that a run published, and why each of the others failed."""

    run_id: int
    published: list[str]
    errors: dict[str, str]
    # Some settings can be seen to be wrong only once the files are read.
    misconfigured: bool = False


def plan(
    paths: Sequence[Path], database: Path, config_file: Path | None, settings: Mapping[str, Any] | None = None
) -> list[Dataset]:
    """The datasets to run. Wrong usage or config is raised here, before any work is done.

    `settings` are config keys that override every dataset's own.
    """
    datasets = ingest.discover(paths, config_file)
    if settings:
        datasets = [replace(each, config=overridden(each.config, settings)) for each in datasets]
    check_destination(database, {dataset.name: dataset.location for dataset in datasets})
    return datasets


def run(datasets: Sequence[Dataset], database: Path, runner: Runner) -> Outcome:
    """Process every dataset, and publish together those that did not fail."""
    started_at = datetime.now(UTC)
    publications, errors, misconfigured = [], {}, False
    for dataset in datasets:
        began = time.perf_counter()
        try:
            publications.append(_process(dataset, runner))
            _log.info("%s: done in %.1f s", dataset.name, time.perf_counter() - began)
        except Exception as error:
            errors[dataset.name] = explain(error)
            misconfigured |= isinstance(error, ConfigError)
            _log.error("%s failed: %s", dataset.name, errors[dataset.name])
    run_id = runner.call("publish", "publish", partial(publish, database, publications, errors, started_at))
    return Outcome(run_id, [publication.name for publication in publications], errors, misconfigured)


def _process(dataset: Dataset, runner: Runner) -> Publication:
    records, results = _ingest(dataset, runner)
    results = _analyse(with_horizon(records), results, runner)
    tables = runner.call("check", f"check {dataset.name}", partial(checked_tables, dataset.name, results))
    config = records.config
    return Publication(
        dataset.name, dataset.location, tables, config.time_unit, records.as_of, config.group_by
    )


def _ingest(dataset: Dataset, runner: Runner) -> tuple[Records, Results]:
    _log.info("%s: reading", dataset.name)
    inputs = runner.call("ingest", f"ingest {dataset.name}", partial(ingest.read, dataset))
    return runner.call("validate", f"validate {dataset.name}", partial(ingest.validate, dataset, inputs))


def _analyse(records: Records, results: Results, runner: Runner) -> Results:
    for batch in runner.map("analyse samples", _batch_pieces(records)):
        results.extend(batch)
    for name in registry.BY_DATASET:
        _log.info("%s: analysing %s", records.name, name)
        work = partial(_analyse_dataset, name, records, results)
        results = runner.call("analyse dataset", f"analyse {records.name}: {name}", work)
    return results


def _batch_pieces(records: Records) -> Iterator[tuple[str, Callable[[], Results]]]:
    for number, samples in enumerate(batches(records), start=1):
        _log.info("%s: analysing lives, batch %d", records.name, number)
        yield f"analyse {records.name}: batch {number}", partial(_analyse_batch, samples, records.config)


def _analyse_batch(samples: Samples, config: Config) -> Results:
    results = Results()
    for results.step, analysis in registry.BY_SAMPLE.items():
        analysis(samples, config, results)
    results.working.clear()
    return results


def _analyse_dataset(name: str, records: Records, results: Results) -> Results:
    results.step = name
    registry.BY_DATASET[name](records, results)
    return results
