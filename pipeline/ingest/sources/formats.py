"""Opens a file of any supported format as sheets of text."""

import gzip
import hashlib
import io
import json
import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.errors import DataError
from ...core.phrases import nearest
from ...schemas.sources import Source
from . import limits
from .arrival import read_whole
from .datasets import Dataset, names
from .decoding import to_utf8
from .delimited import read_delimited
from .file_names import JSON_LINES, PARQUET, WORKBOOKS, format_of
from .sheet import NotATable, Sheet, assemble, columns_of
from .workbooks import read_grid, workbook_rows

_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Opened(NamedTuple):
    """A file or a query, with a reader for each of its sheets, so that each can fail alone."""

    name: str
    digest: str
    readers: list[Callable[[], Sheet]]


def open_file(path: Path, dataset: Dataset) -> Opened:
    """A file of the dataset's folder."""
    return open_bytes(read_bytes(path), path, dataset)


def open_bytes(data: bytes, path: Path, dataset: Dataset) -> Opened:
    """The content of a file, of whose path only the name is used."""
    return Opened(path.name, hashlib.sha256(data).hexdigest(), _readers(data, path, dataset))


def _readers(data: bytes, path: Path, dataset: Dataset) -> list[Callable[[], Sheet]]:
    file, ending, source = path.name, format_of(path), dataset.source(path)
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(data, file)
    if not data:
        return [partial(_read_text, data, file, source, json_lines=False)]
    if data.startswith(b"PAR1") or ending in PARQUET:
        return [partial(_read_parquet, data, file, source)]
    # Some systems export tab-separated text under the ending .xls.
    if data.startswith(_WORKBOOK_MAGIC) or ending in WORKBOOKS - {".xls"}:
        return _workbook_readers(workbook_rows(data, file), path, dataset)
    return [partial(_read_text, data, file, source, json_lines=ending in JSON_LINES | {".json"})]


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is too large or is still being written."""
    try:
        before = path.stat()
        if before.st_size > limits.FILE_BYTES:
            raise DataError(
                f"{path.name}: is {before.st_size:,} bytes, and the limit is {limits.FILE_BYTES:,}. "
                "Split it: files with the same columns are one table."
            )
        return read_whole(path, before)
    except OSError as error:
        raise DataError(
            f"{path.name}: cannot be read ({error.strerror}). Check that it is there and open to you."
        ) from None


def _unpack(data: bytes, file: str) -> bytes:
    try:
        # Measured first without keeping anything, so that a refusal costs no memory.
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(1 << 24):
                if stream.tell() > limits.UNPACKED_BYTES:
                    raise DataError(
                        f"{file}: unpacks to over {limits.UNPACKED_BYTES:,} bytes, the limit. Split it."
                    )
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{file}: is a damaged or unfinished gzip file ({error}). Copy it again.") from None


def _workbook_readers(
    book: dict[str, list[list[str]]], path: Path, dataset: Dataset
) -> list[Callable[[], Sheet]]:
    for source in dataset.config.source:
        if source.sheet and names(source, path) and source.sheet not in book:
            raise DataError(
                f'{path.name}: has no sheet "{source.sheet}". {nearest(source.sheet, list(book))}'
            )
    used = {name: rows for name, rows in book.items() if rows} or {"": []}
    return [
        partial(read_grid, rows, f"{path.name}[{name}]" if len(used) > 1 else path.name, source, name or None)
        for name, rows in used.items()
        if not (source := dataset.source(path, name)).skip
    ]


def _read_text(data: bytes, file: str, source: Source, *, json_lines: bool) -> Sheet:
    text, guessed = to_utf8(data, file, source.encoding)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.rstrip(b"\x1a")
    if text.startswith(b"```"):
        # Pasted from a page with its code fence. The lines stay, empty, to keep their numbers.
        text = re.sub(rb"(?m)^```\w*$", b"", text)
    if text[:200].lstrip().lower().startswith((b"<html", b"<!doctype", b"<?xml", b"<table")):
        raise NotATable(
            f"{file}: is a web page or XML, not a table. Open it in Excel and save it as xlsx or CSV."
        )
    sheet = (_read_json_lines if json_lines else read_delimited)(text, file, source)
    if guessed:
        sheet.notes.append(
            f'is not UTF-8, and was read as {guessed}. If names look wrong, set encoding = "...".'
        )
    return sheet


def _read_json_lines(text: bytes, file: str, source: Source) -> Sheet:
    sheet = Sheet(file, source, text=text)
    records: dict[int, dict[str, object]] = {}
    for number, line in enumerate(text.split(b"\n"), 1):
        try:
            record = (
                json.loads(line, parse_int=str, parse_float=str, parse_constant=str) if line.strip() else {}
            )
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            records[number] = record
        else:
            sheet.broken[number] = "is not a JSON object; write one whole object on each line"
    header = list({key: None for record in records.values() for key in record})
    if not header:
        raise NotATable(f'{file}: holds no JSON objects. Write one on each line, such as {{"unit": "A"}}.')
    _refuse_large(file, len(records), len(header))
    rows = [[_json_text(record.get(key)) for key in header] for record in records.values()]
    return assemble(sheet, [], header, columns_of(rows, len(header)), np.array(list(records)))


def _json_text(value: object) -> str:
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def _read_parquet(data: bytes, file: str, source: Source) -> Sheet:
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        _refuse_large(file, parquet.metadata.num_rows, parquet.metadata.num_columns)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        if sum(group.total_byte_size for group in groups) > limits.UNPACKED_BYTES:
            raise DataError(f"{file}: unpacks to over {limits.UNPACKED_BYTES:,} bytes, the limit. Split it.")
        table = parquet.read()
        flat = [
            i for i, f in enumerate(table.schema) if not (f.type.num_fields or f.name.startswith("__index"))
        ]
        columns = [table[i].combine_chunks().cast(pa.large_string()) for i in flat]
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{file}: cannot be opened as Parquet ({error}). Export it again.") from None
    if not flat:
        raise NotATable(f"{file}: has no plain columns. Export it again as a flat table.")
    header = [table.column_names[i] for i in flat]
    return assemble(Sheet(file, source), [], header, columns, np.arange(len(table)) + 1)


def _refuse_large(file: str, rows: int, columns: int) -> None:
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        raise DataError(
            f"{file}: has {rows:,} rows by {columns:,} columns, and the limits are {limits.COLUMNS:,} "
            f"columns and {limits.CELLS:,} cells. Split it, or export fewer columns."
        )
