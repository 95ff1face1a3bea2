"""Running the pipeline on files, and reading its database."""

from collections.abc import Iterable
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from ..core.database import literal
from ..core.errors import ConfigError, DataError
from ..core.places import DATABASE, RAW
from ..schemas.table import stored_tables
from ..store.query import select
from .result import ACCOUNTS, Result, warn_of_doubts

_Path = str | PathLike[str]


def run(
    paths: _Path | Iterable[_Path] = RAW,
    *,
    db: _Path = DATABASE,
    config: _Path | None = None,
    force: bool = False,
    as_of: date | str | None = None,
    report: bool = True,
    direct: bool = True,
    accept_loss: bool = False,
) -> Result:
    """As `wearout run`, but with no server unless `direct` is false.

    Returns these datasets' findings, notices, sources, and rejected rows and cells; `query` reads the rest.
    If a dataset fails, the others are published, and then its error is raised.
    """
    from ..flows import launch
    from ..steps import whole_run
    from ..steps.runner import Runner

    places = [Path(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not places:
        raise ConfigError("paths is empty. Name at least one folder or file of records.")
    job = whole_run.Job(
        places,
        Path(db),
        Path(config) if config else None,
        force=force,
        as_of=_day(as_of),
        report=report,
        accept_loss=accept_loss,
    )
    outcome = whole_run.run(job, Runner()) if direct else launch.run_flow(job)
    done = outcome.published + outcome.skipped
    if outcome.errors:
        lines = [f"{name}: {message}" for name, message in outcome.errors.items()]
        if done:
            lines.append(f"The results and notices of the other datasets are in {db}.")
        raise (ConfigError if outcome.misconfigured else DataError)("\n".join(lines))
    result = Result({table: _stored(table, done, db) for table in ACCOUNTS})
    warn_of_doubts(result, stacklevel=2)
    return result


def query(sql: str, *, db: _Path = DATABASE) -> pd.DataFrame:
    """The rows of one read-only query. The database is closed again, so it blocks no run."""
    with select(Path(db), sql) as (names, rows):
        frame = pd.DataFrame.from_records(list(rows), columns=names, coerce_float=True)
    for position, unknown in enumerate(frame.isna().all()):
        if unknown:
            # As NaN and not None, so that arithmetic on what could not be estimated works.
            frame.isetitem(position, pd.Series(index=frame.index, dtype=float))
    return frame


def _day(as_of: date | str | None) -> date | None:
    if isinstance(as_of, date):
        return date(as_of.year, as_of.month, as_of.day)
    try:
        return None if as_of is None else date.fromisoformat(as_of)
    except (TypeError, ValueError):
        raise ConfigError(f'as_of: {as_of!r} is not a date. Write one like "2026-06-30".') from None


def _stored(table: str, datasets: list[str], db: _Path) -> pd.DataFrame:
    types = stored_tables()[table].no_rows().dtypes
    rows = query(f"FROM {table} WHERE dataset IN ({', '.join(map(literal, datasets))})", db=db)
    return rows[types.index].astype(types)
