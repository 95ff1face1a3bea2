"""CSV and its relatives, with each record's line number."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...core.phrases import counted
from ...core.spill import kept, stacked
from ...schemas.sources import Source
from .framed import read_framed
from .sheet import HEADER_SEARCH, Sheet, assemble, columns_of, find_header, header_score
from .text import Text
from .totals import ROW_COUNT, is_label

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 1 << 20
# Past this many lines, a quoted field is taken to be a quote that was never closed.
_FIELD_LINES = 1_000
_FIELD_BYTES = 1 << 24

# The columns of some rows, and their lines.
_Cells = tuple[list[pa.Array], np.ndarray]
# Its first line, its last line, and its fields.
_Record = tuple[int, int, list[str] | None]


def read_delimited(text: Text, file: str, source: Source) -> Sheet:
    """A backslash is ordinary text; only a doubled quote escapes a quote."""
    csv.field_size_limit(max(csv.field_size_limit(), _FIELD_BYTES))
    head = text.head(_HEAD_BYTES).decode(errors="ignore").split("\n")[: HEADER_SEARCH + 20]
    if framed := read_framed(text, head, file, source):
        return framed
    declared = re.match(r'"?sep=(.)"?\s*$', head[0])
    if declared:
        head[0] = ""
    delimiter = source.delimiter or (declared[1] if declared else _delimiter(head, source))
    records = list(_records(head, delimiter, 0, 0))[:HEADER_SEARCH]
    rows = [row or [] for _, _, row in records]
    position = find_header(rows, file, source)
    header, start = rows[position], records[position][1]

    sheet = Sheet(file, source, text=text, delimiter=delimiter)
    short: list[int] = []
    parts = list(map(kept, _body(sheet, text, start, header, short)))
    if short:
        sheet.notes.append(
            f"{counted(len(short), 'row')} with fewer fields than the header (first at line {short[0]}); "
            "the missing last fields were read as empty."
        )
    columns = [pa.chunked_array([own[i] for own, _ in parts], pa.large_string()) for i in range(len(header))]
    lines = stacked([np.zeros(0, int), *(own for _, own in parts)])
    del parts
    # Handed over one at a time, so that the text is never held twice over.
    return assemble(sheet, rows[:position], header, (columns.pop(0) for _ in header), lines)


def _body(sheet: Sheet, text: Text, start: int, header: list[str], short: list[int]) -> Iterator[_Cells]:
    """Block by block, from the line after `start`. A record belongs to the block in which it begins."""
    for i, block in enumerate(text):
        before, is_last = text.breaks[i], i == len(text.blocks) - 1
        if not is_last and start >= text.breaks[i + 1]:
            continue
        if found := _regular(block, start - before, len(header), sheet.delimiter or ","):
            yield found[0], found[1] + before
            start = text.breaks[i + 1]
            continue
        own = block.decode().split("\n")[: None if is_last else -1]
        lines = own + text.lines_after(i, _FIELD_LINES)
        records = _records(lines, sheet.delimiter or ",", start - before, len(header), len(own))
        found, start = _irregular(sheet, records, before, header, short)
        yield found


def _delimiter(head: list[str], source: Source) -> str:
    def fit(delimiter: str) -> int:
        rows = [row for _, _, row in _records(head, delimiter, 0, 0) if row][:HEADER_SEARCH]
        return max((header_score(row, source) for row in rows), default=0)

    # A file of one column may hold decimal commas, so there the comma must lose a tie.
    return max(";" + _DELIMITERS if fit(",") <= 3 and "," not in head[0] else _DELIMITERS, key=fit)


def _regular(text: bytes, start: int, width: int, delimiter: str) -> _Cells | None:
    """The fast way, for a block in which every line is one whole record."""
    offset = 0
    for _ in range(start):
        offset = text.find(b"\n", offset) + 1 or len(text)
    end = len(text)
    while end > offset and text[end - 1] == ord("\n"):
        end -= 1
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[offset:end]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_FIELD_BYTES, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    last_line = text[max(text.rfind(b"\n", 0, end) + 1, offset) : end].decode()
    if _is_open(_split(last_line + "\n", delimiter, strict=False)):
        return None
    # Arrow would keep the quotes of a field that begins after a space.
    if table.num_rows != text.count(b"\n", offset, end) + 1 or f'{delimiter} "'.encode() in text:
        return None
    return [column.combine_chunks() for column in table.columns], np.arange(table.num_rows) + start + 1


def _irregular(
    sheet: Sheet, records: Iterator[_Record], before: int, header: list[str], short: list[int]
) -> tuple[_Cells, int]:
    """The cells of records that follow the line `before`, and their last line. Adds to the `short` rows."""
    assert sheet.text is not None
    width, last = len(header), before
    rows: list[list[str]] = []
    lines: list[int] = []
    for begins, ends, row in records:
        first, last = before + begins, before + ends
        if last > first:
            sheet.last_lines[first] = last
        if row is None:
            sheet.broken[first] = "a quote opens here and is not closed; close it or remove it"
        elif any(cell.strip() for cell in row[width:]):
            sheet.broken[first] = (
                f"has {len(row)} fields where the header has {width}; quote any field that holds "
                f"{sheet.delimiter!r}"
            )
        elif last > sheet.text.breaks[-1] and not short and _is_cut(row, header):
            sheet.broken[first] = (
                f"the file ends within this row, after {len(row)} of {width} fields; export or copy it "
                "again, or end the line if the row is whole"
            )
        elif row:
            if len(row) < width and "".join(row).strip():
                short.append(first)
            rows.append(row + [""] * (width - len(row)))
            lines.append(first)
    return (columns_of(rows, width), np.array(lines, dtype=int)), last


def _is_cut(row: list[str], header: list[str]) -> bool:
    """Whether a last line without a line end lacks fields, and is not a footer."""
    if not "".join(row).strip() or not any(name.strip() for name in header[len(row) :]):
        return False
    is_sentence = len(row) == 1 and len(row[0].split()) > 2
    return not (is_sentence or is_label(row[0]) or ROW_COUNT.fullmatch(row[0].strip()))


def _records(
    lines: list[str], delimiter: str, start: int, width: int, stop: int | None = None
) -> Iterator[_Record]:
    """Those that begin before `stop`. An unclosed quote costs its own line, never those after it."""
    at = start
    while at < (len(lines) if stop is None else stop):
        line = lines[at]
        row: list[str] | None
        taken = 1
        if '"' not in line:
            row = line.split(delimiter) if line else []
        else:
            row = _split(line + "\n", delimiter, strict=False)
            if _is_open(row):
                row, taken = _continued(lines[at : at + _FIELD_LINES], delimiter, width)
        yield at + 1, at + taken, row
        at += taken


def _is_open(row: list[str] | None) -> bool:
    return bool(row and row[-1].endswith("\n"))


def _split(line: str, delimiter: str, *, strict: bool) -> list[str] | None:
    try:
        return next(
            csv.reader(io.StringIO(line), delimiter=delimiter, skipinitialspace=True, strict=strict), []
        )
    except csv.Error:
        return None


def _continued(lines: list[str], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        row = next(reader)
    except csv.Error:
        return None, 1
    # Two stray quotes can pair up and pass the rows between them off as one field.
    swallows = width > 2 and all(line.count(delimiter) >= width - 1 for line in lines[: reader.line_num])
    return (None, 1) if swallows else (row, reader.line_num)
