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
from ..core.caps import reserve_for_algebra
from ..core.errors import TransientError
from ..core.faults import Failures
from ..core.phrases import listed
from ..core.room import USUAL_MEMORY, parse_memory, room
from ..core.stopping import stoppable
from ..ingest.sources.config_file import overridden
from ..ingest.sources.datasets import Dataset
from ..store.fits import stored_fits
from ..store.inventory import Stored, inventory
from ..store.pending import Pending
from ..store.publish import Publication, check_destination, publish
from .changes import emptied, fingerprint, fits_fingerprint
from .guard import Guard
from .notify import told
from .one_dataset import Processed, last_task, process
from .progress import DETAIL, STAGE, VERBOSE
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


@told
@stoppable()
def run(job: Job, runner: Runner) -> Outcome:
    """Process every dataset that has changed, and publish them together."""
    reserve_for_algebra()
    folder = Path(os.environ.get("WEAROUT_SPILL") or job.database.parent)
    with room(folder / f"{job.database.name}.spill-", parse_memory(job.memory)):
        return _run(job, runner)


def _run(job: Job, runner: Runner) -> Outcome:
    started_at, failures = datetime.now(UTC), Failures()
    datasets, stored = plan(job), inventory(job.database)
    _warn_of_replacing(job, [each.name for each in datasets], stored)
    # Taken before any file is read, so that one that changes meanwhile is read again next time.
    prints = {dataset.name: fingerprint(dataset) for dataset in datasets}
    pending = _pending(job, datasets, prints)
    finished = {} if job.force else _finished(datasets, pending)
    unchanged = {
        name
        for name, own in prints.items()
        if own and name in stored and stored[name].fingerprint == own and not (job.force or job.settings)
    } - finished.keys()
    done = unchanged | finished.keys()
    processed = _process_all([each for each in datasets if each.name not in done], job, runner, failures)
    outdated = _resting_on_changed_fits(stored, finished, processed, job.database)
    for name in sorted(finished.keys() - outdated):
        _log.info("%s: taking the finished results that an earlier run could not publish", name)
        processed[name] = finished[name]
    processed |= _process_all(
        [each for each in datasets if each.name in done & outdated], job, runner, failures
    )
    skipped = sorted(unchanged - outdated)
    if skipped:
        _log.info(
            "%s: unchanged, so skipped (--force runs %s)", listed(skipped), "them" if skipped[1:] else "it"
        )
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
    _log.info("Publishing the results", extra=STAGE | DETAIL)
    try:
        run_id, published = runner.call(publishing, work, after)
    except TransientError as error:
        if kept := pending.keep([each for each in publications if each.name not in failures.errors]):
            raise TransientError(
                f"{error}\nThe results of {listed(kept)} are kept: the next run publishes them without "
                "redoing the work, unless their records or the database change."
            ) from error
        raise
    pending.clear()
    if job.report:
        # It fails as a dataset does: the results stand, and the run says that the old report is stale.
        with failures.of(places.REPORT):
            runner.call(Task("writing", places.REPORT), partial(_write_report, job.database), [publishing])
    return Outcome(run_id, published, skipped, failures.errors, failures.misconfigured)


def _write_report(database: Path) -> None:
    from ..report.page import is_current, write_report

    report = database.with_name(places.REPORT)
    if not is_current(database, report):
        _log.info("Writing the report", extra=STAGE | DETAIL)
        write_report(database, report)
        _log.info("Wrote the report to %s", report, extra=VERBOSE)


def _warn_of_replacing(job: Job, names: Sequence[str], stored: Mapping[str, Stored]) -> None:
    if job.as_of and (current := [name for name in names if name in stored and not stored[name].replay]):
        _log.warning(
            "Warning: --as-of will replace the current results of %s in %s with those of %s, until a run "
            "without it.\nTo keep both, stop now and give another --db.",
            *(listed(current), job.database, job.as_of),
        )


def _pending(job: Job, datasets: Sequence[Dataset], prints: Mapping[str, str | None]) -> Pending:
    inputs = {
        each.name: repr([prints[each.name], each.location.resolve(), job.settings, job.accept_loss])
        for each in datasets
        if prints[each.name]
    }
    return Pending(job.database, inputs)


def _finished(datasets: Sequence[Dataset], pending: Pending) -> dict[str, Processed]:
    """The datasets whose results an earlier run has kept, with their systems solved."""
    return {
        each.name: Processed(replace(found, location=each.location), each.config, (), [], has_fits=True)
        for each in datasets
        if (found := pending.found(each.name))
    }


def _resting_on_changed_fits(
    stored: Mapping[str, Stored],
    finished: Mapping[str, Processed],
    processed: Mapping[str, Processed],
    database: Path,
) -> set[str]:
    """Those of the stored and the finished whose systems used other fits than this run will leave."""
    users = {name: (each.samples, each.fits_fingerprint) for name, each in stored.items()}
    users |= {
        name: (_fitted_samples(each.publication), each.publication.fits_fingerprint)
        for name, each in finished.items()
    }
    users = {name: used for name, used in users.items() if used[0] and name not in processed}
    whole = {name: each for name, each in {**finished, **processed}.items() if not each.faults}
    needed = {sample[0] for samples, _ in users.values() for sample in samples}
    fits = stored_fits(database, needed - whole.keys())
    fits |= {name: whole[name].fits() for name in needed & whole.keys()}
    return {name for name, (samples, digest) in users.items() if fits_fingerprint(samples, fits) != digest}


def _fitted_samples(publication: Publication) -> list[tuple[str, str, str]]:
    if (events := publication.tables.get("system_events")) is None:
        return []
    columns = (events[f"fit_{key}"].to_pylist() for key in ("dataset", "segment", "mode"))
    return [sample for sample in zip(*columns, strict=True) if sample[0] is not None]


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
            _log.info("%s: %s in %.1f s", dataset.name, state, time.perf_counter() - began, extra=VERBOSE)
            return processed
        return None

    done = runner.overlap(partial(attempt, dataset) for dataset in datasets)
    return {each.publication.name: each for each in done if each}
