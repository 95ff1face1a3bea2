"""The steps of a run and their order, defined once. A `Runner` decides where each is carried out."""

import logging
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from .. import ingest
from ..core import places
from ..core.faults import Failures
from ..core.phrases import listed
from ..core.room import USUAL_MEMORY, parse_memory, room
from ..core.stopping import stoppable
from ..ingest.sources.config_file import overridden
from ..ingest.sources.datasets import Dataset
from ..store.fits import stored_fits
from ..store.inventory import Stored, inventory
from ..store.publish import check_destination, publish
from .changes import emptied, fingerprint, fits_fingerprint
from .guard import Guard
from .one_dataset import Processed, last_task, process
from .runner import Runner, Task
from .systems import SYSTEMS_STEP, solve_systems

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What to run.

    settings: config keys that add to every dataset's results in this run, which then skips none.
    force: skip no dataset. as_of: use only what was known on that day.
    report: also write the HTML report, beside the database.
    accept_loss: publish a dataset that would be stopped for lost data.
    memory: the size to keep within, such as "4GB". Rows that do not fit go to disk.
    """

    paths: Sequence[Path]
    database: Path
    config_file: Path | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    force: bool = False
    as_of: date | None = None
    report: bool = True
    accept_loss: bool = False
    memory: str = USUAL_MEMORY


@dataclass(frozen=True)
class Outcome:
    """The datasets that a run published, those it found unchanged, and why each failed one did.

    One that failed in part and had no earlier results is among the `published` too.
    """

    run_id: int
    published: list[str]
    skipped: list[str]
    errors: dict[str, str]
    # Some settings can be seen to be wrong only once the files are read.
    misconfigured: bool = False


def plan(job: Job) -> list[Dataset]:
    """The datasets to run. Wrong usage or config is raised here, before any work is done."""
    parse_memory(job.memory)
    datasets = ingest.discover(job.paths, job.config_file)
    for dataset in datasets:
        overridden(dataset.config, job.settings)
    check_destination(job.database, {dataset.name: dataset.location for dataset in datasets})
    return [replace(dataset, known_on=job.as_of) for dataset in datasets]


@stoppable()
def run(job: Job, runner: Runner) -> Outcome:
    """Process every dataset that has changed, and publish them together."""
    folder = Path(os.environ.get("WEAROUT_SPILL") or job.database.parent)
    with room(folder / f"{job.database.name}.spill-", parse_memory(job.memory)):
        return _run(job, runner)


def _run(job: Job, runner: Runner) -> Outcome:
    started_at, failures = datetime.now(UTC), Failures()
    datasets, stored = plan(job), inventory(job.database)
    _warn_of_replacing(job, [each.name for each in datasets], stored)
    # Taken before any file is read, so that one that changes meanwhile is read again next time.
    prints = {dataset.name: fingerprint(dataset) for dataset in datasets}
    unchanged = {
        name
        for name, own in prints.items()
        if own and name in stored and stored[name].fingerprint == own and not (job.force or job.settings)
    }
    processed = _process_all([each for each in datasets if each.name not in unchanged], job, runner, failures)
    whole = {name: each for name, each in processed.items() if not each.faults}
    outdated = _resting_on_changed_fits(stored, whole, job.database) - processed.keys()
    again = [each for each in datasets if each.name in unchanged & outdated]
    processed |= _process_all(again, job, runner, failures)
    skipped = sorted(unchanged - outdated)
    for name in skipped:
        _log.info("%s: unchanged, so skipped (--force runs it)", name)
    for name in sorted(outdated - prints.keys()):
        _log.warning("%s: its systems rest on fits that have since changed. Run it again.", name)

    publications = [
        replace(each, fingerprint=prints[each.name])
        for each in solve_systems(processed, job.database, runner, failures)
    ]
    work = partial(
        publish,
        job.database,
        publications,
        dict(sorted(failures.errors.items())),
        started_at,
        skipped=skipped,
        emptied=emptied(stored, datasets, job.paths),
        losses=failures.losses,
        replay=job.as_of is not None,
    )
    publishing = Task("publishing", listed([each.name for each in publications]) or "nothing")
    after = [Task(SYSTEMS_STEP, n) if each.systems else last_task(n) for n, each in processed.items()]
    run_id, published = runner.call(publishing, work, after)
    if job.report:
        # It fails as a dataset does: the results stand, and the run says that the old report is stale.
        with failures.of(places.REPORT):
            runner.call(Task("writing", places.REPORT), partial(_write_report, job.database), [publishing])
    return Outcome(run_id, published, skipped, failures.errors, failures.misconfigured)


def _write_report(database: Path) -> None:
    from ..report.page import is_current, write_report

    report = database.with_name(places.REPORT)
    if not is_current(database, report):
        write_report(database, report)
        _log.info("Wrote the report to %s", report)


def _warn_of_replacing(job: Job, names: Sequence[str], stored: Mapping[str, Stored]) -> None:
    if job.as_of and (current := [name for name in names if name in stored and not stored[name].replay]):
        _log.warning(
            "Warning: --as-of will replace the current results of %s in %s with those of %s, until a run "
            "without it.\nTo keep both, stop now and give another --db.",
            *(listed(current), job.database, job.as_of),
        )


def _resting_on_changed_fits(
    stored: Mapping[str, Stored], processed: Mapping[str, Processed], database: Path
) -> set[str]:
    users = {name: each for name, each in stored.items() if each.samples and name not in processed}
    needed = {sample[0] for each in users.values() for sample in each.samples}
    fits = stored_fits(database, needed - processed.keys())
    fits |= {name: processed[name].fits() for name in needed & processed.keys()}
    return {
        name for name, each in users.items() if fits_fingerprint(each.samples, fits) != each.fits_fingerprint
    }


def _process_all(
    datasets: Sequence[Dataset], job: Job, runner: Runner, failures: Failures
) -> dict[str, Processed]:
    def attempt(dataset: Dataset) -> Processed | None:
        began = time.perf_counter()
        with failures.of(dataset.name):
            guard = Guard(job.database, dataset.config, job.accept_loss)
            config = overridden(dataset.config, job.settings)
            processed = process(replace(dataset, config=config), runner, guard)
            failures.record(dataset.name, processed.faults)
            state = "ready for its systems" if processed.systems else "done"
            _log.info("%s: %s in %.1f s", dataset.name, state, time.perf_counter() - began)
            return processed
        return None

    done = runner.overlap(partial(attempt, dataset) for dataset in datasets)
    return {each.publication.name: each for each in done if each}
