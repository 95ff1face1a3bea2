"""The steps of systems, which come after every dataset's fits because they may use any."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from ..analysis.systems.solve import analyse_system
from ..core.errors import DataError
from ..core.faults import Failures
from ..ingest.systems.fitted import fitted_from, with_fits
from ..ingest.systems.tables import record_structure
from ..schemas.results import Results
from ..schemas.structure import System
from ..store.fits import stored_fits
from ..store.publish import Publication
from .changes import fits_fingerprint
from .checks import checked_tables
from .one_dataset import Processed
from .runner import Runner

_log = logging.getLogger(__name__)
SYSTEMS_STEP = "systems"


def solve_systems(
    processed: Mapping[str, Processed], database: Path, runner: Runner, failures: Failures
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
    own: Processed, fresh: Mapping[str, Processed], database: Path, runner: Runner, failures: Failures
) -> Publication:
    name, results = own.publication.name, Results(SYSTEMS_STEP)
    needed = fitted_from(own.systems)
    fits = stored_fits(database, needed - fresh.keys())
    for other in sorted(needed & failures.errors.keys()):
        if other not in fits:
            raise DataError(f'its systems use fits of "{other}", which failed. Put that right first.')
        results.notice(
            f'"{other}" failed in this run, so its fits are those of an earlier one.', warning=True
        )
    fits |= {other: fresh[other].fits() for other in needed & fresh.keys()}
    systems = [with_fits(system, fits, own.publication.alpha, results) for system in own.systems]
    for solved in runner.map(SYSTEMS_STEP, _system_pieces(name, systems)):
        results.extend(solved)
    added = runner.call("check", f"check {name}: systems", partial(checked_tables, name, results))
    tables = dict(own.publication.tables)
    for table, rows in added.items():
        tables[table] = (
            pa.concat_tables([tables[table], rows], promote_options="permissive") if table in tables else rows
        )
    used = [event.fitted[:3] for system in systems for event in system.events.values() if event.fitted]
    return replace(own.publication, tables=tables, fits_fingerprint=fits_fingerprint(used, fits))


def _system_pieces(dataset: str, systems: Sequence[System]) -> Iterator[tuple[str, Callable[[], Results]]]:
    for system in systems:
        _log.info("%s: analysing the system %s", dataset, system.name)
        yield f"analyse {dataset}: system {system.name}", partial(solve_system, system)


def solve_system(system: System) -> Results:
    """The structure and the results of one system, whose events all have their lives."""
    results = Results(SYSTEMS_STEP)
    record_structure(system, results)
    analyse_system(system, results, system.time_unit)
    return results
