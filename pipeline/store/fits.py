"""Reads the fits of earlier runs, for systems that use them."""

from collections.abc import Collection
from pathlib import Path

from ..core.database import READ_WAIT_SECONDS, connect
from ..schemas.structure import DatasetFits
from .layout import stored_format


def stored_fits(database: Path, names: Collection[str]) -> dict[str, DatasetFits]:
    """The fits of those named datasets that the database holds."""
    if not names or not database.is_file():
        return {}
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        if stored_format(connection, database) is None:
            return {}
        units = connection.execute(
            "SELECT dataset, time_unit FROM datasets WHERE dataset IN ?", [sorted(names)]
        ).fetchall()
        return {
            name: DatasetFits(
                unit,
                connection.execute("FROM fits WHERE dataset = ?", [name]).df(),
                connection.execute("FROM fit_parameters WHERE dataset = ?", [name]).df(),
            )
            for name, unit in units
        }
