"""The steps of a run and their order, defined once. A `Runner` decides where each is carried out."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from . import ingest
from .analysis import registry
from .analysis.planning.horizon import with_horizon
from .analysis.samples import Samples, batches
from .analysis.systems.solve import analyse_system
from .checks import checked_tables
from .faults import explain
from .ingest.config_file import overridden
from .ingest.datasets import Dataset
from .ingest.systems.fitted import fitted_from, with_fits
from .ingest.systems.tables import record_structure
from .schemas.config import Config
from .schemas.errors import ConfigError, DataError
from .schemas.fits import FitParameters, Fits
from .schemas.records import Records
from .schemas.results import Results
from .schemas.structure import DatasetFits, System
from .store.fits import outdated_systems, stored_fits
from .store.publish import Publication, check_destination, publish

T = TypeVar("T")

_log = logging.getLogger(__name__)
_SYSTEMS = "systems"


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
    failures = _Failures()
    processed = {}
    for dataset in datasets:
        began = time.perf_counter()
        with failures.of(dataset.name):
            processed[dataset.name] = _process(dataset, runner)
            state = "ready for its systems" if processed[dataset.name].systems else "done"
            _log.info("%s: %s in %.1f s", dataset.name, state, time.perf_counter() - began)
    publications = _solve_systems(processed, database, runner, failures)
    work = partial(publish, database, publications, failures.errors, started_at)
    run_id = runner.call("publish", "publish", work)
    for name, system in outdated_systems(database):
        _log.warning("%s: the system %s rests on fits that have since changed. Run it again.", name, system)
    return Outcome(run_id, [each.name for each in publications], failures.errors, failures.misconfigured)


@dataclass
class _Failures:
    errors: dict[str, str] = field(default_factory=dict)
    misconfigured: bool = False

    @contextmanager
    def of(self, dataset: str) -> Iterator[None]:
        """Any error inside fails this dataset, and the run goes on."""
        try:
            yield
        except Exception as error:
            self.errors[dataset] = explain(error)
            self.misconfigured |= isinstance(error, ConfigError)
            _log.error("%s failed: %s", dataset, self.errors[dataset])


@dataclass(frozen=True)
class _Processed:
    """A dataset with all its results but those of its systems, which wait for every dataset's fits."""

    publication: Publication
    systems: tuple[System, ...]
    alpha: float

    def fits(self) -> DatasetFits:
        tables = self.publication.tables
        fits, parameters = (
            tables[model.table_name()].to_pandas() if model.table_name() in tables else model.no_rows()
            for model in (Fits, FitParameters)
        )
        return DatasetFits(self.publication.time_unit, fits, parameters)


def _process(dataset: Dataset, runner: Runner) -> _Processed:
    records, results = _ingest(dataset, runner)
    if not records.only_systems:
        results = _analyse(with_horizon(records), results, runner)
    tables = runner.call("check", f"check {dataset.name}", partial(checked_tables, dataset.name, results))
    config = records.config
    publication = Publication(
        dataset.name, dataset.location, tables, config.time_unit, records.as_of, config.group_by
    )
    return _Processed(publication, records.systems, config.alpha)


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


def _solve_systems(
    processed: Mapping[str, _Processed], database: Path, runner: Runner, failures: _Failures
) -> list[Publication]:
    """The datasets that are left to publish, each with the results of its systems."""
    publications = {name: each.publication for name, each in processed.items()}
    waiting = [name for name, each in processed.items() if each.systems]
    while waiting:
        name = waiting.pop(0)
        began = time.perf_counter()
        del publications[name]
        with failures.of(name):
            fresh = {other: each for other, each in processed.items() if other not in failures.errors}
            publications[name] = _with_systems(processed[name], fresh, database, runner, failures)
            _log.info("%s: systems done in %.1f s", name, time.perf_counter() - began)
        if name in failures.errors:
            # Its new fits will not be stored, so no stored result may rest on them.
            users = (other for other in publications if name in fitted_from(processed[other].systems))
            waiting += [other for other in users if other not in waiting]
    return [publications[name] for name in processed if name in publications]


def _with_systems(
    own: _Processed, fresh: Mapping[str, _Processed], database: Path, runner: Runner, failures: _Failures
) -> Publication:
    name, results = own.publication.name, Results(_SYSTEMS)
    needed = fitted_from(own.systems)
    fits = stored_fits(database, needed - fresh.keys())
    for other in sorted(needed & failures.errors.keys()):
        if other not in fits:
            raise DataError(f'its systems use fits of "{other}", which failed. Put that right first.')
        results.notice(
            f'"{other}" failed in this run, so its fits are those of an earlier one.', warning=True
        )
    fits |= {other: fresh[other].fits() for other in needed & fresh.keys()}
    systems = [with_fits(system, fits, own.alpha, results) for system in own.systems]
    for solved in runner.map(_SYSTEMS, _system_pieces(name, systems)):
        results.extend(solved)
    added = runner.call("check", f"check {name}: systems", partial(checked_tables, name, results))
    tables = dict(own.publication.tables)
    for table, rows in added.items():
        tables[table] = (
            pa.concat_tables([tables[table], rows], promote_options="permissive") if table in tables else rows
        )
    return replace(own.publication, tables=tables)


def _system_pieces(dataset: str, systems: Sequence[System]) -> Iterator[tuple[str, Callable[[], Results]]]:
    for system in systems:
        _log.info("%s: analysing the system %s", dataset, system.name)
        yield f"analyse {dataset}: system {system.name}", partial(_analyse_system, system)


def _analyse_system(system: System) -> Results:
    results = Results(_SYSTEMS)
    record_structure(system, results)
    analyse_system(system, results, system.time_unit)
    return results
