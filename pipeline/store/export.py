"""Tables, views and the plan as Parquet, CSV or Excel files, all from one state of the database."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ..core.database import (
    OWN_SCHEMA,
    READ_WAIT_SECONDS,
    Connection,
    bounded,
    connect,
    format_of,
    identifier,
    literal,
    require,
)
from ..core.drafts import drafted
from ..core.errors import ConfigError, WearoutError
from ..core.faults import lacks_memory
from ..core.phrases import listed, nearest
from . import plan
from .layout import own_names
from .query import read, warn_of_the_past
from .spreadsheets import Sheet, write_csv, write_excel_csv, write_workbook

_log = logging.getLogger(__name__)

_FORMS = ("parquet", "csv", "excel-csv", "xlsx")
_WORKBOOK, _PLAN = "wearout.xlsx", "plan.xlsx"
_SHEETS = (plan.JOBS, plan.ORDERS, plan.RISKS)
# An analyst's table may have any name, and a file may not. Windows keeps some names for devices.
_NOT_IN_A_FILE_NAME = re.compile(
    r'^\.|[\x00-\x1f%/\\:*?"<>|]|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$)).', re.IGNORECASE
)


def export(
    database: Path, folder: Path, form: str, tables: Sequence[str], datasets: Sequence[str]
) -> list[Path]:
    """Write the tables, or else all of ours that have rows, and return the files.

    `datasets` keeps only their rows, in tables that have a `dataset` column. Files of the same
    names are replaced, once all the new ones are whole.
    """
    if form not in _FORMS:
        raise ConfigError(f'There is no format "{form}". {nearest(form, _FORMS)}')
    with _exporting(database, folder, datasets) as connection:
        names = _chosen(connection, database, tables)
        queries = {name: _query(connection, name, datasets) for name in names}
        with bounded(connection, folder) as scratch:
            if not tables:
                queries = {name: sql for name, sql in queries.items() if _has_rows(connection, sql)}
            files = [folder / name for name in _file_names(list(queries), form)]
            with drafted(files) as drafts:
                _write(connection, queries, drafts, form, scratch)
                # So that a run need not wait while this waits for a file that is open.
                connection.close()
    return files


def export_plan(database: Path, out: Path, datasets: Sequence[str]) -> Path:
    """Write the plan's workbook in the folder `out`, or as `out` if that ends in .xlsx, and return it."""
    file = out if out.suffix.lower() == ".xlsx" and not out.is_dir() else out / _PLAN
    with _exporting(database, file.parent, datasets) as connection:
        chosen = {"datasets": _planned(connection, database, datasets)}

        def sheet(listing: plan.Listing) -> Sheet:
            _, headers, kinds = zip(*listing.columns, strict=True)
            return Sheet(listing.title, headers, read(connection, listing.sql, chosen)[1], kinds)

        with bounded(connection, file.parent) as scratch, drafted([file]) as [draft]:
            write_workbook(draft, map(sheet, _SHEETS), scratch)
            connection.close()
    return file


@contextmanager
def _exporting(database: Path, folder: Path, datasets: Sequence[str]) -> Iterator[Connection]:
    """The database, checked. What goes wrong inside is explained."""
    require(database)
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder} is not a folder.\nGive --out the folder to write the files in.")
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        if format_of(connection) is None:
            raise ConfigError(f"{database} holds no results.\nMake them with `wearout run`, or check --db.")
        _check_datasets(connection, database, datasets)
        warn_of_the_past(connection, datasets)
        try:
            yield connection
        except (OSError, MemoryError, duckdb.Error) as error:
            if lacks_memory(error):
                raise WearoutError(
                    "There is not enough memory for this export.\nExport one --dataset at a time."
                ) from error
            if isinstance(error, OSError | duckdb.IOException):
                raise WearoutError(
                    f"The export to {folder} failed ({error}).\n"
                    "Check that the folder and its files are writable, and that it has room."
                ) from error
            raise WearoutError(f"A table or view of {database} cannot be read: {error}") from error


def _planned(connection: Connection, database: Path, datasets: Sequence[str]) -> list[str]:
    """Those of these datasets, or of all, that have a plan. A warning names what the others lack."""
    try:
        for listing in _SHEETS:
            connection.execute(f"{listing.sql} LIMIT 0", {"datasets": []})
    except (duckdb.CatalogException, duckdb.BinderException) as error:
        raise ConfigError(
            f"An older wearout made {database}.\n`wearout run` brings it up to date."
        ) from error

    def having(*tables: str) -> set[str]:
        sql = " UNION ".join(f"SELECT DISTINCT dataset FROM {table}" for table in tables)
        return {name for (name,) in connection.execute(sql).fetchall() if name in datasets or not datasets}

    wanted, with_jobs = having("datasets"), having("service_plan", "deferred_jobs")
    planned = with_jobs | having("purchases", "unit_risk")
    if not planned:
        raise ConfigError(
            f"{database} has no plan{f' for {listed(sorted(wanted))}' if wanted else ''}.\n"
            "A plan needs units in service, and enough failures or readings to forecast from. "
            "The report's warnings say what is missing."
        )
    if wanted - planned:
        _log.warning("There is no plan for %s, so the workbook has none.", listed(sorted(wanted - planned)))
    if planned - with_jobs:
        _log.warning("No jobs are planned for %s; the report says why.", listed(sorted(planned - with_jobs)))
    failed = having("(FROM alerts WHERE kind = 'failed')") & planned
    if failed:
        _log.warning(
            "The latest run of %s failed, so its plan may be old or partial.", listed(sorted(failed))
        )
    return sorted(planned)


def _check_datasets(connection: Connection, database: Path, datasets: Sequence[str]) -> None:
    stored = [name for (name,) in connection.execute("SELECT dataset FROM datasets ORDER BY 1").fetchall()]
    for name in datasets:
        if name not in stored:
            advice = nearest(name, stored) if stored else "It holds none."
            raise ConfigError(f'{database} has no dataset "{name}". {advice}')


def _chosen(connection: Connection, database: Path, tables: Sequence[str]) -> list[str]:
    found = connection.execute(
        f"SELECT table_name FROM duckdb_tables() WHERE {OWN_SCHEMA} "
        f"UNION ALL SELECT view_name FROM duckdb_views() WHERE {OWN_SCHEMA} ORDER BY 1"
    ).fetchall()
    stored = {name.lower(): name for (name,) in found}
    for name in tables:
        if name.lower() not in stored:
            raise ConfigError(f'{database} has no table "{name}". {nearest(name.lower(), list(stored))}')
    return [stored[name.lower()] for name in tables or own_names() if name.lower() in stored]


def _query(connection: Connection, table: str, datasets: Sequence[str]) -> str:
    types = {row[0]: row[1] for row in connection.execute(f"DESCRIBE {identifier(table)}").fetchall()}
    # Parquet has no type for a sum of whole numbers, and DuckDB would round it to a double.
    columns = ", ".join(
        f"{identifier(name)}{'::DECIMAL(38, 0)' if kind.endswith('HUGEINT') else ''} AS {identifier(name)}"
        for name, kind in types.items()
    )
    sql = f"SELECT {columns} FROM {identifier(table)}"
    if datasets and "dataset" in map(str.lower, types):
        sql += f" WHERE dataset IN ({', '.join(map(literal, datasets))})"
    return sql


def _has_rows(connection: Connection, sql: str) -> bool:
    return bool(connection.execute(f"{sql} LIMIT 1").fetchall())


def _file_names(tables: Sequence[str], form: str) -> list[str]:
    if form == "xlsx":
        return [_WORKBOOK]
    stems = (_NOT_IN_A_FILE_NAME.sub(lambda found: f"%{ord(found[0]):02X}", name) for name in tables)
    return [f"{stem}.{form.removeprefix('excel-')}" for stem in stems]


def _write(
    connection: Connection, queries: dict[str, str], files: list[Path], form: str, scratch: Path
) -> None:
    if form == "xlsx":
        sheets = (Sheet(name, *read(connection, sql)) for name, sql in queries.items())
        write_workbook(files[0], sheets, scratch)
        return
    for path, sql in zip(files, queries.values(), strict=True):
        if form == "parquet":
            place = literal(str(path.absolute()))
            connection.execute(f"COPY ({sql}) TO {place} (FORMAT parquet, USE_TMP_FILE false)")
            continue
        with path.open("w", encoding="utf-8", newline="") as file:
            (write_csv if form == "csv" else write_excel_csv)(file, *read(connection, sql))
