"""Puts a run's results in the database, in place of those datasets' earlier rows."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..core.arrow import in_batches
from ..core.database import Connection, connect, identifier, require
from ..core.errors import ConfigError, TransientError
from ..core.phrases import listed
from ..schemas.history import Kept
from ..schemas.runs import INCOMPLETE, Datasets, Runs
from ..schemas.table import PerDataset, Table, stored_tables
from .history import record_history
from .inventory import stored_datasets
from .layout import stored_format, update_layout
from .replacement import replacing


@dataclass(frozen=True)
class Publication:
    """One dataset, ready to store. `tables` holds the checked rows of each table that has any.

    outline: what its next run compares its files with. loss: what its last run had that is gone.
    """

    name: str
    location: Path
    tables: dict[str, pa.Table]
    time_unit: str | None = None
    as_of: datetime | None = None
    group_by: Sequence[str] = ()
    alpha: float = 0.05
    fingerprint: str | None = None
    fits_fingerprint: str | None = None
    outline: str | None = None
    loss: str | None = None


def check_destination(database: Path, locations: Mapping[str, Path]) -> None:
    """Refuse, before the work is done, a database that `publish` would refuse after it."""
    nearest = next(path for path in (database, *database.absolute().parents) if path.exists())
    if nearest.is_dir() == (nearest == database):
        problem = "is a folder" if nearest == database else "is not a folder"
        raise ConfigError(f"{nearest} {problem}.\nGive --db a file, such as results/wearout.duckdb.")
    if nearest == database:
        # A client that holds it now may be gone by then, and `publish` checks again.
        with suppress(TransientError), connect(database) as connection:
            if stored_format(connection, database):
                _check_names(connection, database, locations)


def publish(
    database: Path,
    publications: Sequence[Publication],
    errors: Mapping[str, str],
    started_at: datetime,
    *,
    skipped: Sequence[str] = (),
    emptied: Sequence[str] = (),
    losses: Mapping[str, str] | None = None,
    replay: bool = False,
) -> tuple[int, list[str]]:
    """Store the publications and record the run, all or nothing. Returns the run's id and who was stored.

    `errors` says why each failed dataset did; their earlier rows stay, as do those of the `skipped`.
    One that failed in part is stored only where there is nothing whole to keep.
    The `emptied` have no files left, and keep only their history. A `replay` is a run with --as-of.
    `losses` says what is missing from those that failed for lost data.
    """
    with replacing(database) as connection:
        update_layout(connection, database)
        _check_names(connection, database, {each.name: each.location for each in publications})
        whole = {
            n for n, each in stored_datasets(connection, database).items() if each.fingerprint != INCOMPLETE
        }
        publications = [
            replace(each, fingerprint=INCOMPLETE) if each.name in errors else each
            for each in publications
            if each.name not in errors or each.name not in whole
        ]
        names = [each.name for each in publications]
        _delete(connection, [*names, *emptied], history=False)
        [(run_id,)] = connection.execute("SELECT coalesce(max(run_id), 0) + 1 FROM runs").fetchall()
        for publication in publications:
            for name, rows in publication.tables.items():
                _insert(connection, name, rows)
        _record(connection, Datasets, [_describe(each, database, run_id, replay) for each in publications])
        if seen := [*skipped, *errors]:
            connection.execute("UPDATE datasets SET checked_run_id = ? WHERE dataset IN ?", [run_id, seen])
        lost = {each.name: each.loss for each in publications if each.loss} | dict(losses or {})
        record_history(connection, run_id, names, errors, lost, replay=replay)
        run = {
            "run_id": run_id,
            "started_at": started_at.astimezone(UTC).replace(tzinfo=None),
            "finished_at": datetime.now(UTC).replace(tzinfo=None),
            "status": "completed" if not errors else "partial" if publications or skipped else "failed",
            "version": version("wearout"),
            "errors": "\n".join(f"{name}: {error}" for name, error in errors.items()) or None,
        }
        _record(connection, Runs, [run])
    return int(run_id), names


def drop(database: Path, names: Sequence[str]) -> None:
    """Remove datasets and all their rows, their history too."""
    require(database)
    with replacing(database) as connection:
        update_layout(connection, database)
        known = "SELECT dataset FROM datasets UNION SELECT dataset FROM history ORDER BY 1"
        stored = [name for (name,) in connection.execute(known).fetchall()]
        if unknown := [name for name in names if name not in stored]:
            raise ConfigError(
                f"{database} has no dataset named {listed(unknown)}. It holds {listed(stored, 20) or 'none'}."
            )
        _delete(connection, names, history=True)


def _check_names(connection: Connection, database: Path, locations: Mapping[str, Path]) -> None:
    for name, stored in stored_datasets(connection, database).items():
        if name in locations and locations[name].resolve() not in stored.places:
            raise ConfigError(
                f'{locations[name]}: {database} already holds a dataset "{name}", from {stored.places[1]}.\n'
                'To keep both, set name = "..." in this one\'s wearout.toml, or give another --db. '
                "To replace the stored one, remove it first with `wearout drop`."
            )


def _describe(publication: Publication, database: Path, run_id: int, replay: bool) -> dict[str, Any]:
    location = relative = publication.location.resolve()
    # There is no relative path to another Windows drive.
    with suppress(ValueError):
        relative = Path(os.path.relpath(location, database.resolve().parent))
    return {
        "dataset": publication.name,
        "time_unit": publication.time_unit,
        "as_of": publication.as_of,
        "group_by": " / ".join(publication.group_by) or None,
        "alpha": publication.alpha,
        "run_id": run_id,
        "checked_run_id": run_id,
        "replay": replay,
        "location": relative.as_posix(),
        "absolute_location": str(location),
        "fingerprint": publication.fingerprint,
        "fits_fingerprint": publication.fits_fingerprint,
        "outline": publication.outline,
    }


def _delete(connection: Connection, names: Sequence[str], *, history: bool) -> None:
    if not names:
        return
    connection.begin()
    for table, model in stored_tables().items():
        if issubclass(model, PerDataset) and (history or not issubclass(model, Kept)):
            connection.execute(f"DELETE FROM {identifier(table)} WHERE dataset IN ?", [list(names)])
    connection.commit()
    # Frees the deleted rows' blocks for the new rows, or the file would grow with every run.
    connection.execute("CHECKPOINT")


def _record(connection: Connection, model: type[Table], rows: list[dict[str, Any]]) -> None:
    if rows:
        checked = model.checked(pd.DataFrame(rows))
        _insert(connection, model.table_name(), pa.Table.from_pandas(checked, preserve_index=False))


def _insert(connection: Connection, table: str, rows: pa.Table) -> None:
    connection.register("_incoming", in_batches(rows))
    connection.execute(f"INSERT INTO {identifier(table)} BY NAME SELECT * FROM _incoming")
    connection.unregister("_incoming")
