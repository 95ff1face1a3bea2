"""What each stored dataset was made from, for a run to compare with what is there now."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..core.database import Connection, connect
from ..core.errors import TransientError
from .layout import stored_format

_WAIT_SECONDS = 2


@dataclass(frozen=True)
class Stored:
    """`samples` are the (dataset, segment, mode) whose fits its systems use; `files` as in `sources`."""

    places: tuple[Path, Path]
    fingerprint: str | None
    fits_fingerprint: str | None
    samples: list[tuple[str, str, str]]
    files: list[str]
    replay: bool = False


def inventory(database: Path) -> dict[str, Stored]:
    """Every dataset of the database, by name. None while a client holds it, so that the work goes on."""
    if database.is_file():
        with suppress(TransientError), connect(database, wait=_WAIT_SECONDS) as connection:
            if stored_format(connection, database):
                return stored_datasets(connection, database)
    return {}


def stored_datasets(connection: Connection, database: Path) -> dict[str, Stored]:
    """The same, on an open connection."""
    rows = connection.execute(
        """
        SELECT dataset, location, absolute_location, fingerprint, fits_fingerprint,
            (SELECT list(DISTINCT [fit_dataset, fit_segment, fit_mode]) FROM system_events e
                WHERE e.dataset = d.dataset AND fit_dataset IS NOT NULL),
            (SELECT list(file) FROM sources s WHERE s.dataset = d.dataset), replay
        FROM datasets d
        """
    ).fetchall()
    return {
        name: Stored(
            # The first holds when the whole project has moved, the second when only the database has.
            ((database.resolve().parent / relative).resolve(), Path(absolute)),
            own,
            fits,
            [tuple(sample) for sample in samples or []],
            files or [],
            replay,
        )
        for name, relative, absolute, own, fits, samples, files, replay in rows
    }
