"""One dataset's steps, from its files to checked tables."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from .. import ingest
from ..analysis import registry
from ..analysis.samples import batches
from ..ingest.fleet.horizon import with_horizon
from ..ingest.sources.datasets import Dataset
from ..schemas.fits import FitParameters, Fits
from ..schemas.records import Records
from ..schemas.results import Results
from ..schemas.structure import DatasetFits, System
from ..store.publish import Publication
from .checks import checked_tables
from .runner import Runner

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Processed:
    """A dataset with all its results but those of its systems, which wait for every dataset's fits."""

    publication: Publication
    systems: tuple[System, ...]

    def fits(self) -> DatasetFits:
        """Its fits, in the form that systems take."""
        tables = self.publication.tables
        fits, parameters = (
            tables[model.table_name()].to_pandas() if model.table_name() in tables else model.no_rows()
            for model in (Fits, FitParameters)
        )
        return DatasetFits(self.publication.time_unit, fits, parameters)


def process(dataset: Dataset, runner: Runner) -> Processed:
    """Read, validate, analyse and check one dataset."""
    records, results = _ingest(dataset, runner)
    # The files' text has been dropped, but Arrow would keep its memory from the analyses.
    pa.default_memory_pool().release_unused()
    if not records.only_systems:
        results = _analyse(with_horizon(records), results, runner)
    tables = runner.call("check", f"check {dataset.name}", partial(checked_tables, dataset.name, results))
    config = records.config
    publication = Publication(
        dataset.name, dataset.location, tables, config.time_unit, records.as_of, config.group_by, config.alpha
    )
    return Processed(publication, records.systems)


def _ingest(dataset: Dataset, runner: Runner) -> tuple[Records, Results]:
    _log.info("%s: reading", dataset.name)
    inputs = runner.call("ingest", f"ingest {dataset.name}", partial(ingest.read, dataset))
    return runner.call("validate", f"validate {dataset.name}", partial(ingest.validate, dataset, inputs))


def _analyse(records: Records, results: Results, runner: Runner) -> Results:
    for batch in runner.map("analyse samples", _batch_pieces(records)):
        results.extend(batch)
    _log.info("%s: analysing the whole fleet", records.name)
    work = partial(registry.analyse_dataset, records, results)
    [results] = runner.map("analyse dataset", [(f"analyse {records.name}: whole fleet", work)])
    return results


def _batch_pieces(records: Records) -> Iterator[tuple[str, Callable[[], Results]]]:
    for number, samples in enumerate(batches(records), start=1):
        _log.info("%s: analysing lives, batch %d", records.name, number)
        yield (
            f"analyse {records.name}: batch {number}",
            partial(registry.analyse_batch, samples, records.config),
        )
