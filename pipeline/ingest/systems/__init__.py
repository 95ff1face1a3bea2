"""System files to checked fault trees."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...core.errors import DataError
from ...schemas.structure import System
from ..account import Account
from ..sources import limits
from ..sources.datasets import open_psa_beside
from ..sources.file_names import SYSTEM_ENDING, stem_of
from ..sources.formats import read_bytes
from .documents import Document
from .open_psa import parse_document, read_open_psa
from .toml_tree import read_toml_tree


class FileSystems(NamedTuple):
    """What one file gives. parts: how many gates and events."""

    systems: list[System]
    parts: int
    sha256: str


class SystemFolder:
    """Reads system files that may take names from the Open-PSA files that `paths` lists."""

    def __init__(
        self, paths: Callable[[], Sequence[Path]], dataset: str, account: Account, horizon: float | None
    ) -> None:
        self._paths, self._dataset, self._account, self._horizon = paths, dataset, account, horizon
        self._documents: dict[Path, tuple[Document, str]] = {}
        self._data_files: list[str] = []
        self._lenders: set[str] = set()

    def read(self, path: Path) -> FileSystems:
        """The file's systems, the largest first. A file of data alone has none."""
        if _is_toml(path.name):
            data = read_bytes(path)
            systems = [parse_system(data, path.name, self._dataset, self._account, self._horizon)]
            digest = hashlib.sha256(data).hexdigest()
        else:
            document, digest = self._document(path)
            if not document.has_gates:
                self._data_files.append(path.name)
                return FileSystems([], len(document.events.paths), digest)
            systems, lenders = read_open_psa(document, self._others(path), self._account, self._horizon)
            self._lenders.update(lenders)
        parts = set[str]().union(*(names for each in systems for names in (each.gates, each.events)))
        return FileSystems(systems, len(parts), digest)

    def check_data_files(self, has_systems: bool) -> None:
        """Says which files of data alone nothing has used, once every file is read."""
        for file in self._data_files:
            if not has_systems:
                raise _no_gate(file)
            if file not in self._lenders:
                self._account.notice(
                    f"{file}: is not used. It defines no gate, and no other file lacks a name that it "
                    "defines.",
                    warning=True,
                )

    def _document(self, path: Path) -> tuple[Document, str]:
        if path not in self._documents:
            data = read_bytes(path)
            _check_size(data, path.name)
            self._documents[path] = parse_document(data, path.name), hashlib.sha256(data).hexdigest()
        return self._documents[path]

    def _others(self, path: Path) -> Callable[[], list[Document]]:
        return lambda: [document for document in self._readable if document.file != path.name]

    @cached_property
    def _readable(self) -> list[Document]:
        documents = []
        for path in self._paths():
            if not _is_toml(path.name):
                try:
                    documents.append(self._document(path)[0])
                except DataError as fault:
                    self._account.notice(f"No name is taken from {fault}", warning=True)
        return documents


def read_system(path: Path) -> System:
    """The largest system in a `*.system.toml` or Open-PSA file, taken to be of its folder's dataset."""
    folder = SystemFolder(lambda: open_psa_beside(path), path.resolve().parent.name, Account(), None)
    systems = folder.read(path).systems
    folder.check_data_files(bool(systems))
    return systems[0]


def parse_system(
    data: bytes, file: str, dataset: str, account: Account, horizon: float | None = None
) -> System:
    """The largest system in the content of a file that stands alone. Its `fitted` events have no life yet.

    `horizon` is the time of interest where the file names none.
    """
    _check_size(data, file)
    if not _is_toml(file):
        document = parse_document(data, file)
        if not document.has_gates:
            raise _no_gate(file)
        return read_open_psa(document, list, account, horizon)[0][0]
    [system] = read_toml_tree(data, file, dataset, account).systems(stem_of(file), account)
    if system.times or not horizon or all(event.probability is not None for event in system.events.values()):
        return system
    return replace(system, times=(horizon,))


def _is_toml(file: str) -> bool:
    return file.lower().endswith(SYSTEM_ENDING)


def _no_gate(file: str) -> DataError:
    return DataError(f"{file}: defines no gate. Put the fault tree that uses it in its folder, and run that.")


def _check_size(data: bytes, file: str) -> None:
    if len(data) > limits.SYSTEM_BYTES:
        raise DataError(
            f"{file}: is {len(data):,} bytes, and the limit for a system is {limits.SYSTEM_BYTES:,}. "
            "Split it into smaller systems."
        )
