"""The steps of systems, which come after every dataset's fits because they may use any."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..analysis.catalogue import GRAPH
from ..analysis.evaluation import Products, evaluate
from ..core.errors import DataError
from ..core.faults import Failures, Fault
from ..ingest.account import Account
from ..ingest.systems.fitted import fitted_from, with_fits
from ..schemas.structure import DatasetFits, System
from ..store.fits import stored_fits
from ..store.publish import Publication
from .changes import fits_fingerprint
from .checks import Checked, checked, joined
from .one_dataset import Processed, call_despite_faults, last_task
from .progress import STAGE, VERBOSE
from .runner import Runner, Task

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
        began, had_failed = time.perf_counter(), name in failures.errors
        del publications[name]
        with failures.of(name):
            fresh = {other: processed[other] for other in (name, *publications)}
            publications[name] = _with_systems(processed[name], fresh, database, runner, failures)
            _log.info("%s: systems done in %.1f s", name, time.perf_counter() - began, extra=VERBOSE)
        if name not in publications or (name in failures.errors and not had_failed):
            # Its new fits may not be stored, so no stored result may rest on them.
            users = (other for other in publications if name in fitted_from(processed[other].systems))
            waiting += [other for other in users if other != name and other not in waiting]
    return [publications[name] for name in processed if name in publications]


def solve_system(system: System) -> Products:
    """The structure and the results of one system, whose events all have their lives."""
    return evaluate(GRAPH, {System: system})


def _with_systems(
    own: Processed, fresh: Mapping[str, Processed], database: Path, runner: Runner, failures: Failures
) -> Publication:
    name, account = own.publication.name, Account(SYSTEMS_STEP)
    solvable = [system for system in own.systems if own.has_fits or name not in fitted_from([system])]
    needed = fitted_from(solvable)
    fits = _fits(name, needed, fresh, database, failures, account)
    systems = [with_fits(system, fits, own.publication.alpha, account) for system in solvable]
    parts: list[Checked] = []

    def solve() -> list[Fault]:
        parts.append(checked(name, own.config, account.tables(), Products()))
        for products in runner.map(partial(solve_system, system) for system in systems):
            parts.append(checked(name, own.config, {}, products))
        return [fault for part in parts for fault in part.faults]

    _log.info("%s: solving its systems", name, extra=STAGE)
    after = [last_task(other) for other in sorted({name} | (needed & fresh.keys()))]
    call_despite_faults(runner, Task(SYSTEMS_STEP, name), solve, after)
    failures.record(name, [fault for part in parts for fault in part.faults])
    tables = joined(own.publication.tables, *(part.tables for part in parts))
    used = [event.fitted[:3] for system in systems for event in system.events.values() if event.fitted]
    return replace(own.publication, tables=tables, fits_fingerprint=fits_fingerprint(used, fits))


def _fits(
    name: str,
    needed: set[str],
    fresh: Mapping[str, Processed],
    database: Path,
    failures: Failures,
    account: Account,
) -> dict[str, DatasetFits]:
    """The fits that the database will hold after this run: a dataset that failed keeps its earlier ones."""
    failed = (needed - {name}) & failures.errors.keys()
    fits = stored_fits(database, failed | (needed - fresh.keys()))
    for other in sorted(failed):
        if other in fits:
            account.notice(
                f'"{other}" failed in this run, so its fits are those of an earlier one.', warning=True
            )
        elif other not in fresh or not fresh[other].has_fits:
            raise DataError(f'its systems use fits of "{other}", which failed. Put that right first.')
    return {other: fresh[other].fits() for other in needed & fresh.keys()} | fits
