"""Opens a file of any supported format as sheets of text."""

import codecs
import hashlib
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...core.errors import DataError
from ...core.phrases import nearest
from ...schemas.sources import Source
from . import limits
from .archives import ZIP_MAGIC, holds_data, is_archive, members, unpacked
from .arrival import at_rest
from .datasets import Dataset, names, names_tab
from .decoding import code_page_of, has_plain_line_ends, to_utf8
from .delimited import read_delimited
from .file_names import JSON, JSON_LINES, PARQUET, TEXT, WORKBOOKS, format_of
from .json_records import LOOKS_LIKE_JSON, json_parts
from .markup import LOOKS_LIKE_MARKUP, markup_grids, page_in
from .parquet import read_parquet
from .sheet import NotATable, Part, Sheet
from .text import Text, blocks_of
from .workbooks import workbook_grids

_WORKBOOK_MAGIC = (*ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
# How Parquet, a workbook, a packed file, a web archive and a pasted list begin.
_NOT_PLAIN = re.compile(rb"PAR1|PK[\x03\x05]|\xd0\xcf\x11\xe0|\x1f\x8b|\xfd7zXZ|BZh|(?i:mime-version:)|```")
_HEAD_BYTES = 1 << 16


class Opened(NamedTuple):
    """A file or a query, with a reader for each of its sheets, so that each can fail alone."""

    name: str
    digest: str
    readers: list[Callable[[], Sheet]]


def open_file(path: Path, dataset: Dataset) -> Opened:
    """A file of the dataset's folder."""
    with _opened(path) as file:
        if opened := _open_long_text(file, path, dataset):
            return opened
        data = _whole(file, path)
    return open_bytes(data, path, dataset)


def open_bytes(data: bytes, path: Path, dataset: Dataset) -> Opened:
    """The content of a file, of whose path only the name is used."""
    return Opened(path.name, hashlib.sha256(data).hexdigest(), _readers(data, path, dataset))


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is too large or is still being written."""
    with _opened(path) as file:
        return _whole(file, path)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with at_rest(path, path.stat()) as file:
            yield file
    except OSError as error:
        raise DataError(
            f"{path.name}: cannot be read ({error.strerror}). Check that it is there and open to you."
        ) from None


def _whole(file: BinaryIO, path: Path) -> bytes:
    if (size := file.seek(0, io.SEEK_END)) > limits.FILE_BYTES:
        raise DataError(
            f"{path.name}: is {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. "
            "Split it: files with the same columns are one table."
        )
    file.seek(0)
    return file.read()


def _open_long_text(file: BinaryIO, path: Path, dataset: Dataset) -> Opened | None:
    """Delimited text of several blocks, read a block at a time. None for all else, and for doubtful text."""
    source, head = dataset.source(path), file.read(_HEAD_BYTES)
    if file.seek(0, io.SEEK_END) <= limits.BLOCK_BYTES or path.suffix.lower() not in TEXT or source.skip:
        return None
    start = head.removeprefix(codecs.BOM_UTF8)
    if _NOT_PLAIN.match(start) or LOOKS_LIKE_MARKUP.match(start) or LOOKS_LIKE_JSON.match(start):
        return None

    def blocks() -> Iterator[bytes]:
        file.seek(0)
        return blocks_of(file)

    try:
        if not has_plain_line_ends(head, source.encoding):
            return None
        guessed = None if source.encoding else code_page_of(blocks(), path.name)
        text = Text.of(
            _plain_lines(to_utf8(each, path.name, source.encoding or guessed)[0]) for each in blocks()
        )
    except DataError:
        # Only the whole text can say on which line the fault is.
        return None
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    part = Part(None, partial(read_delimited, text))
    read = partial(_guessing, guessed, part) if guessed else part.read
    return Opened(path.name, digest, [partial(read, path.name, source)])


def _readers(data: bytes, path: Path, dataset: Dataset) -> list[Callable[[], Sheet]]:
    file, data = path.name, unpacked(data, path.name)
    if archive := is_archive(data, format_of(path)):
        parts = list(_archive_parts(data, path, dataset))
    else:
        parts = _parts(data, file, format_of(path), dataset.source(path))
    if not parts:
        return [partial(_refuse, "is empty. Export it again, or take it out of the folder.", file)]
    tabs = [part.tab for part in parts if part.tab]
    for source in dataset.config.source:
        # A pattern such as `*` may take in archives and JSON beside the workbooks that it means.
        meant = not (archive or format_of(path) in JSON) or source.path.casefold() == file.casefold()
        found = any(names_tab(source, tab) for tab in tabs)
        if tabs and meant and source.sheet and names(source, path) and not found:
            raise DataError(f'{file}: has no sheet "{source.sheet}". {nearest(source.sheet, tabs)}')
    several = archive or sum(part.counts for part in parts) > 1
    return [
        partial(_read, part, f"{file}[{part.tab}]" if several or not part.counts else file, source)
        for part in parts
        if not (source := _source(path, part.tab, dataset, archive=archive)).skip
    ]


def _source(path: Path, tab: str | None, dataset: Dataset, *, archive: bool) -> Source:
    """A member that no source of its archive covers takes the settings that it would have in the folder."""
    source = dataset.source(path, tab)
    if not (archive and tab) or source in dataset.config.source:
        return source
    member, _, sheet = tab.rpartition("/")
    own = dataset.source(Path(member), sheet) if holds_data(member) else dataset.source(Path(tab))
    return own if own in dataset.config.source else source


def _read(part: Part, file: str, source: Source) -> Sheet:
    asked = part.tab and source.sheet and (source.sheet == part.tab or fnmatchcase(part.tab, source.sheet))
    if part.aside and not asked:
        raise NotATable(f'{file}: {part.aside}. To read it, add a source with sheet = "{part.tab}".')
    return replace(part.read(file, source), tab=part.tab)


def _refuse(reason: str, file: str, _: Source | None = None) -> Sheet:
    raise NotATable(f"{file}: {reason}")


def _archive_parts(data: bytes, path: Path, dataset: Dataset) -> Iterator[Part]:
    def wanted(name: str) -> bool:
        source = _source(path, name, dataset, archive=True)
        return not source.skip and (holds_data(name) or source.sheet == name)

    for name, content in members(data, path.name, wanted).items():
        if content is None:
            yield Part(name, partial(_refuse, "is not data."))
            continue
        source = _source(path, name, dataset, archive=True)
        inner = _parts(content, f"{path.name}[{name}]", format_of(Path(name)), source)
        for part in inner:
            yield part._replace(tab=f"{name}/{part.tab}" if len(inner) > 1 else name)


def _parts(data: bytes, file: str, ending: str, source: Source) -> list[Part]:
    """The content decides the format. Some systems export text or a web page under the ending .xls."""
    if data.startswith(b"PAR1") or (data and ending in PARQUET):
        return [Part(None, partial(read_parquet, data))]
    data, stated = page_in(data)
    is_markup = LOOKS_LIKE_MARKUP.match(data.removeprefix(b"\xef\xbb\xbf"))
    if data.startswith(_WORKBOOK_MAGIC) or (data and ending in WORKBOOKS - {".xls"} and not is_markup):
        return [grid.part(name) for name, grid in workbook_grids(data, file).items()]
    text, guessed = to_utf8(data, file, source.encoding or stated)
    parts = _text_parts(_plain_lines(text), file, ending)
    return [part._replace(read=partial(_guessing, guessed, part)) for part in parts] if guessed else parts


def _plain_lines(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if text.startswith(b"```"):
        # Pasted from a page with its code fence. The lines stay, empty, to keep their numbers.
        text = re.sub(rb"(?m)^```\w*$", b"", text)
    return text.rstrip(b"\x1a")


def _text_parts(text: bytes, file: str, ending: str) -> list[Part]:
    if LOOKS_LIKE_MARKUP.match(text):
        grids = markup_grids(text.decode(), file)
        reason = "is a web page or XML without a table. Open it in Excel and save it as xlsx or CSV."
        return [grid.part(name) for name, grid in grids.items()] or [Part(None, partial(_refuse, reason))]
    if ending in JSON | JSON_LINES or LOOKS_LIKE_JSON.match(text):
        return json_parts(text, file, lines=ending in JSON_LINES)
    return [Part(None, partial(read_delimited, Text.of(text)))]


def _guessing(encoding: str, part: Part, file: str, source: Source) -> Sheet:
    sheet = part.read(file, source)
    sheet.notes.append(
        f'is not UTF-8, and was read as {encoding}. If names look wrong, set encoding = "...".'
    )
    return sheet
