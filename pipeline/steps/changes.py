"""Decides what a run must do again: a dataset is skipped when all that its results rest on is the same."""

import functools
import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from .. import schemas
from ..core.errors import DataError
from ..ingest.sources.datasets import Dataset
from ..ingest.sources.remote import reads_from_afar, remote_digests
from ..schemas.structure import DatasetFits
from ..store.inventory import Stored

_log = logging.getLogger(__name__)


def fingerprint(dataset: Dataset) -> str | None:
    """A digest of its sources, its config and the program. None where a source cannot be read."""
    try:
        local = [*dataset.files, *dataset.neighbours]
        files = [(file.name, _file_digest(file)) for file in local] + remote_digests(dataset)
    except (OSError, MemoryError, DataError):
        return None
    strays = [file.name for file in dataset.strays]
    return _digest([_program(), dataset.config.model_dump_json(), str(dataset.known_on), files, strays])


def fits_fingerprint(samples: Iterable[tuple[str, str, str]], fits: Mapping[str, DatasetFits]) -> str | None:
    """A digest of the fits of these (dataset, segment, mode); None where there are none to use."""
    parts: list[object] = []
    for dataset, segment, mode in sorted(set(samples)):
        parts.append([dataset, segment, mode])
        if own := fits.get(dataset):
            parts.append(own.time_unit)
            for rows, columns in (
                (own.fits, ["family", "rank", "gof_p"]),
                (own.parameters, ["family", "parameter", "value"]),
            ):
                chosen = rows[(rows["segment"] == segment) & (rows["mode"] == mode)]
                parts.append(sorted(map(str, chosen[columns].to_numpy(dtype=object).tolist())))
    return _digest(parts) if parts else None


def emptied(stored: Mapping[str, Stored], found: Sequence[Dataset], paths: Sequence[Path]) -> list[str]:
    """Stored datasets whose folder, under these paths, no longer holds any of their files.

    One whose folder is gone only gets a warning: it may be on a drive that is not mounted.
    """
    roots, names = [path.resolve() for path in paths], []
    for name in sorted(stored.keys() - {dataset.name for dataset in found}):
        places = [place for place in stored[name].places if any(map(place.is_relative_to, roots))]
        folder = next((place for place in places if place.exists()), None)
        if places and folder is None:
            _log.warning("%s: %s is gone. Its results stay until you `wearout drop` it.", name, places[0])
        elif folder and folder.is_dir() and not reads_from_afar(folder):
            present = tuple(entry.name for entry in folder.iterdir() if entry.is_file())
            # A workbook's sources are its name and then a sheet's.
            if not any(file.startswith(present) for file in stored[name].files):
                _log.info("%s: its files are gone, so its results are removed.", name)
                names.append(name)
    return names


@functools.cache
def _program() -> str:
    """The code as well as the version, which stays the same between installs from git."""
    folders = (Path(__file__).parents[1], Path(schemas.__file__).parent)
    code = {
        path.resolve()
        for folder in folders
        for ending in ("py", "sql")
        for path in folder.rglob(f"*.{ending}")
    }
    return _digest([version("wearout"), sorted(map(_file_digest, code))])


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
