"""The objects that a URL with a pattern names, through fsspec."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ...core.errors import DataError
from ...core.redaction import bare_url
from ...schemas.sources import Source
from ..questions import Question
from . import limits
from .addresses import discreetly, url_of
from .datasets import Dataset
from .file_names import is_table
from .file_order import in_order
from .formats import Opened, open_bytes
from .sheet import Sheet

_ADVICE = "Check its path, and the store's address and keys."
_WILDCARD = re.compile(r"[*?\[]")
# How the stores tell one version of an object from the next: by its content, or else by its time.
_VERSIONS = (
    ("etag", "md5hash", "crc32c", "content-md5", "crc"),
    ("lastmodified", "last_modified", "last-modified", "updated", "mtime", "modify"),
)


@dataclass
class StoredObject:
    """One object. Its `sources` are those whose pattern it fits, in the config's order.

    folder: what stands before its own name in messages. place: the same however a source spells it.
    """

    folder: str
    place: tuple[str, str] = field(repr=False)
    store: Any = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    sources: list[Source] = field(repr=False)

    @property
    def name(self) -> str:
        """Its URL as the config has it, less any login."""
        return self.folder + self._file.name

    @property
    def _file(self) -> Path:
        return Path(bare_url(self.place[1]))

    @cached_property
    def digest(self) -> str:
        """Of what the store says of it; of its content where the store says too little."""
        details = {key.lower(): value for key, value in self.details.items()}
        for keys in _VERSIONS:
            if version := [str(details[key]) for key in keys if details.get(key)]:
                return hashlib.sha256(json.dumps([details.get("size"), version]).encode()).hexdigest()
        return hashlib.sha256(self._content()).hexdigest()

    def open(self, dataset: Dataset) -> Opened:
        """Downloads it, to be read as a file of the folder would be."""
        # The file readers find their source by the file's name.
        own = [
            source.model_copy(update={"path": "*" if _WILDCARD.search(source.label) else self._file.name})
            for source in self.sources
        ]
        alone = replace(dataset, config=dataset.config.model_copy(update={"source": own}))
        data = self._content()
        with self._named_in_full():
            opened = open_bytes(data, self._file, alone)
        return Opened(self.name, opened.digest, [partial(self._sheet, each, own) for each in opened.readers])

    def _sheet(self, reader: Callable[[], Sheet], own: list[Source]) -> Sheet:
        with self._named_in_full():
            sheet = reader()
        written = self.sources[own.index(sheet.source) if sheet.source in own else 0]
        source = sheet.source.model_copy(update={"path": written.label})
        return replace(sheet, file=self.folder + sheet.file, source=source)

    @contextmanager
    def _named_in_full(self) -> Iterator[None]:
        """Objects in different folders often have one name."""
        try:
            yield
        except DataError as error:
            if isinstance(error, Question):
                error.file = self.folder + error.file
            elif str(error).startswith(self._file.name):
                error.args = (self.folder + str(error),)
            raise

    def _content(self) -> bytes:
        if (size := self.details.get("size") or 0) > limits.FILE_BYTES:
            raise DataError(
                f"{self.name}: is {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. "
                "Split it: files with the same columns are one table."
            )
        return discreetly(self.sources[0], partial(self.store.cat_file, self.place[1]), _ADVICE)


def list_objects(sources: Sequence[Source]) -> list[StoredObject]:
    """Each object once, oldest name first, but for those that their source skips."""
    found: dict[tuple[str, str], StoredObject] = {}
    if all(source.skip for source in sources):
        return []
    for source in sources:
        for each in discreetly(source, partial(_list, source), _ADVICE):
            found.setdefault(each.place, each).sources.append(source)
    wanted = [each for each in found.values() if not _skipped(each.sources)]
    # Folders count as part of the name, since a date is as often there.
    flat = {each.name: Path(each.name.replace("/", " ")) for each in wanted}
    ranks = {name: rank for rank, name in enumerate(in_order(list(flat.values())))}
    return sorted(wanted, key=lambda each: ranks[flat[each.name]])


def _skipped(sources: list[Source]) -> bool:
    return sources[0].skip and not any(source.sheet for source in sources)


def _list(source: Source) -> list[StoredObject]:
    url = url_of(source)
    store, path = _connect(url, source)
    root, pattern = _split(path)
    if _WILDCARD.search(bare_url(pattern)):
        entries = [entry for entry in _matches(store, root, pattern.split("/")) if _is_data(entry, pattern)]
    else:
        entries = [store.info(path) | {"name": path}]
    entries = [entry for entry in entries if entry["type"] != "directory"]
    if not entries and not source.skip:
        raise DataError(f"{source.label}: names no object. End its path with a name, or a pattern: /*.csv.")
    # As it is written, so that what a variable holds is shown nowhere.
    shown = f"{source.name}/" if source.name else _split(source.label)[0] or f"{source.label}/"
    host = re.sub(r"(://[^/]*).*", r"\1", bare_url(url))
    folders = (bare_url(entry["name"].removeprefix(root)).rpartition("/") for entry in entries)
    return [
        StoredObject(shown + folder + slash, (host, entry["name"]), store, entry, [])
        for entry, (folder, slash, _) in zip(entries, folders, strict=True)
    ]


def _split(path: str) -> tuple[str, str]:
    """The folder above the first wildcard or the last name, with its slash, and the rest."""
    folder, slash, _ = _WILDCARD.split(path)[0].rpartition("/")
    return folder + slash, path.removeprefix(folder + slash)


def _matches(store: Any, folder: str, parts: list[str]) -> Iterator[dict[str, Any]]:
    """fsspec's own glob passes over a folder that it cannot list, and its rows would be lost in silence."""
    first, *rest = ["**", "*"] if parts == ["**"] else parts
    if first == "**":
        yield from _matches(store, folder, rest)
    for entry in store.ls(folder, detail=True):
        path = entry["name"].rstrip("/")
        name, is_folder = path.rpartition("/")[2], entry["type"] == "directory"
        if path == folder.rstrip("/") or name.startswith((".", "~")):
            continue
        if not (name == first or fnmatchcase(name.casefold(), first.casefold())):
            continue
        if not rest:
            yield entry
        # Spark and Hadoop keep unfinished work in _temporary.
        elif is_folder and not (first == "**" and name.startswith("_")):
            yield from _matches(store, entry["name"], parts if first == "**" else rest)


def _is_data(entry: dict[str, Any], pattern: str) -> bool:
    return not pattern.endswith("*") or is_table(Path(entry["name"]))


def _connect(url: str, source: Source) -> tuple[Any, str]:
    try:
        import fsspec
    except ImportError:
        raise DataError(
            f'{source.label}: reading a URL needs fsspec. Install "wearout[object-store]".'
        ) from None
    is_s3 = url.startswith(("s3://", "s3a://"))
    if is_s3 and bare_url(url) != url and "?versionId=" not in url:
        raise DataError(
            f"{source.label}: an S3 URL takes no keys or options. Set AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY in the environment, and AWS_ENDPOINT_URL for a server of your own."
        )
    try:
        # A process that serves a schedule must not answer from last night's listing.
        return fsspec.core.url_to_fs(url, skip_instance_cache=True)
    except ImportError as error:
        advice = 'Install "wearout[s3]".' if is_s3 else f"{str(error).rstrip('.')}."
        raise DataError(f"{source.label}: the driver for this store is missing. {advice}") from None
