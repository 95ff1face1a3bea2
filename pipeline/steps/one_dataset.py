"""One dataset's steps, from its files to checked tables."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ..analysis.catalogue import GRAPH
from ..analysis.evaluation import Evaluation, Products
from ..core.faults import Fault
from ..core.pieces import spreading
from ..core.room import hand_back
from ..ingest.sources.datasets import Dataset
from ..schemas.config import Config
from ..schemas.fits import FitParameters, Fits
from ..schemas.records import Records
from ..schemas.structure import DatasetFits, System
from ..store.publish import Publication
from .checks import Frames, checked
from .guard import Guard
from .progress import DETAIL, STAGE
from .runner import Runner, Task

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Processed:
    """A dataset with all its results but those of its systems, which wait for every dataset's fits.

    faults: why some results are missing. has_fits: false where the fits are among those.
    """

    publication: Publication
    config: Config
    systems: tuple[System, ...]
    faults: list[Fault]
    has_fits: bool

    def fits(self) -> DatasetFits:
        """Its fits, in the form that systems take."""
        tables = self.publication.tables
        fits, parameters = (
            tables[model.table_name()].to_pandas() if model.table_name() in tables else model.no_rows()
            for model in (Fits, FitParameters)
        )
        return DatasetFits(self.publication.time_unit, fits, parameters)


def last_task(dataset: str) -> Task:
    """The task after which a dataset's own results are ready."""
    return Task("findings", dataset)


def process(dataset: Dataset, runner: Runner, guard: Guard) -> Processed:
    """Read, validate, analyse and check one dataset."""
    with spreading(runner.map):
        return _process(dataset, runner, guard)


def _process(dataset: Dataset, runner: Runner, guard: Guard) -> Processed:
    name, validation = dataset.name, Task("validation", dataset.name)
    records, inputs = _ingest(dataset, runner, guard, validation)
    hand_back()
    config, evaluation = records.config, Evaluation(GRAPH, {} if records.only_systems else records.by_kind())
    for done, step in enumerate(evaluation.steps):
        _log.info("%s: %s", name, step.name, extra={**STAGE, **DETAIL, "share": done / len(evaluation.steps)})
        after = [Task(earlier, name) for earlier in step.after] or [validation]
        call_despite_faults(runner, Task(step.name, name), partial(evaluation.carry_out, step), after)
    products: Products = evaluation.products()
    after = [Task(step.name, name) for step in evaluation.steps] or [validation]
    found = runner.call(last_task(name), partial(checked, name, config, inputs, products), after)
    as_of = records.observation.as_of
    publication = Publication(
        name,
        dataset.location,
        found.tables,
        config.time_unit,
        as_of,
        config.group_by,
        config.alpha,
        outline=guard.outline,
        loss=guard.loss,
    )
    return Processed(
        publication, config, records.systems, found.faults, not found.lost & {Fits, FitParameters}
    )


def _ingest(dataset: Dataset, runner: Runner, guard: Guard, validation: Task) -> tuple[Records, Frames]:
    _log.info("%s: reading", dataset.name, extra=STAGE)
    reading = Task("reading", dataset.name)
    inputs = runner.call(reading, partial(guard.read, dataset))
    records, tables = runner.call(validation, partial(guard.validate, dataset, inputs), [reading])
    _log.info("%s: analysing", dataset.name, extra=STAGE)
    return records, tables


class StepFailed(Exception):
    """Marks a task as failed, where a fault in it lets the others go on."""


def call_despite_faults(
    runner: Runner, task: Task, work: Callable[[], Sequence[Fault]], after: Sequence[Task]
) -> None:
    """Do a task that returns its faults instead of raising them."""

    def failing_with_faults() -> None:
        if faults := work():
            raise StepFailed(faults[0].text)

    with suppress(StepFailed):
        runner.call(task, failing_with_faults, after)
