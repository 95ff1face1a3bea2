"""A table as text, whatever format it came in, and how its header and body are found."""

import csv
import functools
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...core.pieces import slices
from ...core.spill import kept, stacked
from ...core.time_units import standard_unit
from ...schemas.sources import Source
from ..tables.period_labels import period_headers
from ..tables.vocabulary import KNOWN_HEADERS, plain
from . import limits
from .text import Text
from .totals import VALUE, find_totals

HEADER_SEARCH = 50
_MEASURE = re.compile(r"[$€£%]|EUR|USD|GBP|°[CF]|k?[gWV]|[kM]?Pa|bar|psi|rpm|Hz|mm|mm/s|m/s|pcs")


class NotATable(DataError):
    """Nothing like a table of records: an error in a CSV file, but ordinary in a sheet of notes."""


@dataclass
class Sheet:
    """Trimmed text cells under their headers, in batches of rows that are indexed by line.

    batches: gives them afresh at each call. There is at least one, though it may have no rows.
    broken: lines that could not be split into cells, with the reason.
    text, last_lines: the file itself, and where each record of several lines ends.
    delimiter: None where the format has numbers of its own, which need no decimal mark chosen.
    filtered: the number of rows that the source's `where` left out.
    style: what has been settled for the whole file, such as its decimal mark.
    tab: the name of the sheet in its workbook, or of the member in its archive.
    """

    file: str
    source: Source
    batches: Callable[[], Iterator[pd.DataFrame]] = lambda: iter([pd.DataFrame()])
    notes: list[str] = field(default_factory=list)
    broken: dict[int, str] = field(default_factory=dict)
    text: Text | None = None
    last_lines: dict[int, int] = field(default_factory=dict)
    delimiter: str | None = None
    filtered: int = 0
    style: dict[str, Any] = field(default_factory=dict)
    tab: str | None = None

    def holding(self, cells: pd.DataFrame) -> "Sheet":
        """The same sheet with these cells."""
        starts = range(0, max(len(cells), 1), step := limits.BATCH_ROWS)
        return replace(self, batches=lambda: (cells.iloc[start : start + step] for start in starts))

    def mapped(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Sheet":
        """The same sheet with each batch changed."""
        return replace(self, batches=lambda: map(change, self.batches()))

    @cached_property
    def headers(self) -> list[str]:
        """In the file's order."""
        return list(next(self.batches()))

    @cached_property
    def size(self) -> int:
        """The number of rows."""
        return sum(map(len, self.batches()))

    @cached_property
    def sample(self) -> pd.DataFrame:
        """Every row of a short sheet; of a long one, a batch's worth spread evenly through it."""
        step = max(-(-self.size // limits.BATCH_ROWS), 1)
        return pd.concat([cells.iloc[::step] for cells in self.batches()])

    def counts(self, header: str) -> pd.Series:
        """The number of rows with each value of a column, commonest first."""
        counts = pd.concat([cells[header].value_counts(sort=False) for cells in self.batches()])
        return counts.groupby(level=0, sort=False).sum().sort_values(ascending=False, kind="stable")

    def at(self, lines: Sequence[int]) -> pd.DataFrame:
        """The rows on these lines, in the file's order."""
        return pd.concat([cells[cells.index.isin(lines)] for cells in self.batches()])

    def raw(self, lines: Sequence[int]) -> list[str]:
        """The given rows as the file has them."""
        if self.text is None:
            return [_joined(row) for row in self.at(lines).reindex(lines, fill_value="").to_numpy()]
        spans = [range(line, self.last_lines.get(line, line) + 1) for line in lines]
        wanted = sorted({line for span in spans for line in span})
        found = dict(zip(wanted, self.text.lines(wanted), strict=True))
        return ["\n".join(found[line] for line in span) for span in spans]


class Part(NamedTuple):
    """One of a file's tables, not yet read.

    read: takes the name that messages use, and the settings.
    aside: why it is skipped unless a source names it.
    counts: whether it is one of the several tables that make each carry its tab in its name.
    """

    tab: str | None
    read: Callable[[str, Source], Sheet]
    aside: str | None = None
    counts: bool = True


def _joined(row: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(row)
    return line.getvalue()


def header_score(row: Sequence[str], source: Source) -> int:
    """How much a row looks like a header: names count for it, known ones most, and values against."""
    known = KNOWN_HEADERS | {plain(name) for name in source.named_headers}
    filled = {cell.strip() for cell in row} - {""} - period_headers(row)
    return sum(-2 if VALUE.match(cell) else 3 if plain(cell) in known else 1 for cell in filled)


def find_header(rows: Sequence[Sequence[str]], file: str, source: Source) -> int:
    """The position of the header among a file's first rows."""
    filled = [i for i, row in enumerate(rows) if any(cell.strip() for cell in row)]
    if not filled:
        raise NotATable(f"{file}: is empty. Export it again, or take it out of the folder.")
    best = max(filled, key=lambda i: header_score(rows[i], source))
    if len(rows[best]) > limits.COLUMNS:
        raise DataError(
            f"{file}: has {len(rows[best]):,} columns, and the limit is {limits.COLUMNS:,}. Export fewer."
        )
    # Rows of values above the best candidate show that it is only another row of data.
    above = [i for i in filled if i < best and len(rows[i]) >= len(rows[best]) and all(rows[i])]
    if header_score(rows[best], source) <= 0 or sum(header_score(rows[i], source) < 0 for i in above) > 2:
        raise NotATable(f"{file}: has no header. Add a first line that names each column.")
    return best


def assemble(
    sheet: Sheet,
    title: Sequence[Sequence[str]],
    header: Sequence[str],
    columns: Iterable[pa.Array | pa.ChunkedArray],
    lines: np.ndarray,
) -> Sheet:
    """The sheet with the cells of its body, less empty rows, repeats of the header and totals."""
    trimmed = list(map(_trimmed, columns))
    filled = [kept(pc.not_equal(values, "").to_numpy()) for values in trimmed]
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in header]
    if len(lines) > 1 and (units := _units_row([[v[row].as_py() for v in trimmed] for row in (0, 1)])):
        sheet.notes.append(f"line {lines[0]} gives the columns' units, and was read as part of the header.")
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
        trimmed, filled, lines = [v[1:] for v in trimmed], [marks[1:] for marks in filled], lines[1:]
    named = [i for i, name in enumerate(names) if name or filled[i].any()]
    names = [names[i] or f"column {i + 1}" for i in named]
    folded = pd.Index([name.casefold() for name in names])
    if folded.has_duplicates:
        raise DataError(
            f'{sheet.file}: the header names "{names[int(folded.duplicated().argmax())]}" twice. '
            "Rename or remove one of the two columns."
        )
    cells = pd.DataFrame(
        {name: pd.array(trimmed[i], dtype="str") for name, i in zip(names, named, strict=True)}
    )
    cells.index = pd.Index(lines, copy=False)
    keep = functools.reduce(np.logical_or, filled, np.zeros(len(lines), bool))

    if above := [" ".join(cell for cell in row if cell).strip() for row in title if "".join(row).strip()]:
        sheet.notes.append(f'{counted(len(above), "line")} above the header skipped, from "{above[0][:60]}".')
    suspects = cells[cells[names[0]] == names[0]]
    repeats = suspects.index[(suspects == names).all(axis=1)]
    if len(repeats):
        sheet.notes.append(f"the header stands again at line {listed(list(repeats))}; skipped.")
        keep &= ~np.isin(lines, repeats)
    cells, marks = _only(cells, keep), np.column_stack([filled[i][keep] for i in named])
    totals, doubtful = find_totals(cells, marks)
    sheet.notes.extend(_about_totals(list(cells.index[totals]), list(cells.index[doubtful])))
    keep = np.ones(len(cells), bool)
    keep[totals] = False

    if not keep.any() and not sheet.broken:
        raise NotATable(
            f"{sheet.file}: has a header but no rows. Export it again, or take it out of the folder."
        )
    return sheet.holding(_only(cells, keep))


def _only(cells: pd.DataFrame, keep: np.ndarray) -> pd.DataFrame:
    if keep.all():
        return cells
    rows = stacked(cells.iloc[own][keep[own]].reset_index(drop=True) for own in slices(len(cells)))
    return rows.set_axis(pd.Index(kept(cells.index.to_numpy()[keep]), copy=False))


def _trimmed(values: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    clean = (_composed(pc.utf8_trim_whitespace(pc.fill_null(chunk, ""))) for chunk in chunks)
    return pa.chunked_array(list(map(kept, clean)), values.type)


def _composed(values: pa.Array) -> pa.Array:
    """An accent may be stored apart from its letter, which would make one name two."""
    apart = r"[\x{300}-\x{36f}\x{3099}\x{309a}]"
    if (
        pc.all(pc.string_is_ascii(values)).as_py()
        or not pc.any(pc.match_substring_regex(values, apart)).as_py()
    ):
        return values
    return pa.array([unicodedata.normalize("NFC", cell) for cell in values.to_pylist()], values.type)


def _units_row(rows: list[list[str]]) -> list[str] | None:
    """The units in the first of two rows, if it has nothing else and they stand above numbers."""
    units = [cell.strip("[]()-– ") for cell in rows[0]]
    for cell, unit, below in zip(rows[0], units, rows[1], strict=True):
        known = (
            standard_unit(unit.casefold()) or _MEASURE.fullmatch(unit) or cell[:1] + cell[-1:] in ("[]", "()")
        )
        if unit and (VALUE.match(unit) or not known or not VALUE.match(below)):
            return None
    return units if any(rows[0]) else None


def _about_totals(totals: list[int], doubtful: list[int]) -> Iterator[str]:
    if len(totals) == 1:
        yield f"line {totals[0]} is a totals row or a rule; skipped."
    elif totals:
        yield f"{len(totals):,} totals rows or rules skipped, at lines {listed(totals)}."
    if doubtful:
        yield (
            f"line {listed(doubtful)} begins like a totals row but is not the sum of the rows above, and was "
            "read as a record. If it is a total, remove it, or leave it out with `where`."
        )


def refuse_large(file: str, rows: int, columns: int) -> None:
    """For formats in which a small file can stand for a huge table."""
    if columns > limits.COLUMNS or rows * columns > limits.CELLS:
        raise DataError(
            f"{file}: has {rows:,} rows by {columns:,} columns, and the limits are {limits.COLUMNS:,} "
            f"columns and {limits.CELLS:,} cells. Split it, or export fewer columns."
        )


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    """Rows of equal length, turned into columns."""
    return [pa.array([row[i] for row in rows], pa.large_string()) for i in range(width)]
