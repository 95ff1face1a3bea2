"""Packed files and zip archives."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import DataError
from . import limits
from .file_names import ARCHIVES, format_of, is_prose, is_table
from .file_order import in_order

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(data: bytes, file: str, spent: int = 0) -> bytes:
    """The content of a gzip, xz or bz2 file, or else the data as it is. `spent` counts towards the limit."""
    for packing, (magic, opener) in _PACKINGS.items():
        if not re.match(magic, data):
            continue
        try:
            # Measured first without keeping anything, so that a refusal costs no memory.
            with opener(io.BytesIO(data)) as stream:
                while stream.read(1 << 24):
                    refuse_huge(spent + stream.tell(), file)
                stream.seek(0)
                return bytes(stream.read())
        except _DAMAGE as error:
            raise DataError(
                f"{file}: is a damaged or unfinished {packing} file ({error}). Copy it again."
            ) from None
    return data


def refuse_huge(size: int, file: str) -> None:
    """A small file can unpack to more than memory holds."""
    if size > limits.UNPACKED_BYTES:
        raise DataError(f"{file}: unpacks to over {limits.UNPACKED_BYTES:,} bytes, the limit. Split it.")


def is_archive(data: bytes, ending: str) -> bool:
    """Whether it is a zip of files. A workbook is a zip too, and a damaged one is told by its ending."""
    if not data.startswith(ZIP_MAGIC):
        return False
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (*_DAMAGE, NotImplementedError):
        return ending in ARCHIVES
    return not {"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(names)


def member_names(path: Path) -> list[Path]:
    """What a zip holds. Nothing for another file, or a damaged one, which its reader reports."""
    if format_of(path) not in ARCHIVES:
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            return [Path(name) for name in archive.namelist()]
    except (*_DAMAGE, NotImplementedError):
        return []


def members(data: bytes, file: str, wanted: Callable[[str], bool]) -> dict[str, bytes | None]:
    """The unpacked content of each member, oldest name first; None for one that is not data or not wanted."""
    found: dict[str, bytes | None] = {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = _entries(archive, file)
        spent = sum(entry.file_size for entry in entries.values())
        refuse_huge(spent, file)
        for path in in_order(list(entries)):
            name, entry = path.as_posix(), entries[path]
            found[name] = None
            if not wanted(name):
                continue
            if entry.flag_bits & 1:
                raise DataError(f'{file}: "{name}" is protected by a password. Unpack it into the folder.')
            with archive.open(entry) as stream:
                content = unpacked(stream.read(entry.file_size + 1), f"{file}[{name}]", spent)
            if is_archive(content, format_of(path)):
                raise DataError(
                    f'{file}: holds another archive, "{name}". Unpack it into the folder, or add a source '
                    f'for {file} with sheet = "{name}" and skip = true.'
                )
            found[name], spent = content, spent + len(content) - entry.file_size
    except NotImplementedError as error:
        raise DataError(f"{file}: cannot be unpacked here ({error}). Unpack it into the folder.") from None
    except _DAMAGE as error:
        raise DataError(f"{file}: is a damaged or unfinished zip file ({error}). Copy it again.") from None
    return found


def holds_data(member: str) -> bool:
    """Whether a member would be read if it lay in a dataset's folder."""
    return is_table(Path(member)) and not is_prose(Path(member))


def _entries(archive: zipfile.ZipFile, file: str) -> dict[Path, zipfile.ZipInfo]:
    named = [(Path(entry.filename.replace("\\", "/")), entry) for entry in archive.infolist()]
    kept = [
        (path, entry)
        for path, entry in named
        if not (entry.is_dir() or path.name.startswith(".") or "__MACOSX" in path.parts)
    ]
    if len(kept) > limits.MEMBERS:
        raise DataError(f"{file}: holds {len(kept):,} files, and the limit is {limits.MEMBERS:,}. Split it.")
    if twice := [path for path, count in Counter(path for path, _ in kept).items() if count > 1]:
        raise DataError(f'{file}: holds two files named "{twice[0].as_posix()}". Pack it again with one.')
    return dict(kept)
