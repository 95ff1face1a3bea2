"""The table in a grid of cells, some of them merged, from a workbook or a web page."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.phrases import listed
from ...schemas.sources import Source
from ..tables.vocabulary import HEADERS, KNOWN_HEADERS, plain
from .error_cells import NOT_AVAILABLE
from .sheet import HEADER_SEARCH, Part, Sheet, assemble, columns_of, find_header, header_score, refuse_large

_AMOUNTS = ("cost", "count", "downtime", "failures", "withdrawn")


class Merge(NamedTuple):
    """The rows and the columns that one cell covers."""

    rows: range
    columns: range


@dataclass
class Grid:
    """Rows of text. A merged cell's text stands at its top left.

    typed: whether numbers were stored as numbers, and not written in some locale.
    unfinished: whether the file ends within the table.
    """

    rows: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden: bool = False
    typed: bool = True
    unfinished: bool = False

    def put(self, row: int, column: int, text: str) -> None:
        """Sets a cell, growing the grid to hold it."""
        self.rows.extend([] for _ in range(row + 1 - len(self.rows)))
        cells = self.rows[row]
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = text

    def part(self, tab: str | None) -> Part:
        """The grid as one of its file's tables."""
        return Part(tab, self.read, "is hidden" if self.hidden else None, counts=any(self.rows))

    def read(self, file: str, source: Source) -> Sheet:
        """The table, as the sheet shows it."""
        width = max(map(len, self.rows), default=0)
        refuse_large(file, len(self.rows), width)
        rows = [row + [""] * (width - len(row)) for row in self.rows]
        if "#N/A" in (source.missing_values or ()):
            rows = [["#N/A" if cell == NOT_AVAILABLE else cell for cell in row] for row in rows]
        sheet = Sheet(file, source, delimiter=None if self.typed else "\t")
        if self.unfinished and rows:
            sheet.broken[len(rows)] = "the file ends within this row; export or copy it again"
            rows.pop()
        merges = [
            Merge(range(down.start, min(down.stop, len(rows))), range(along.start, min(along.stop, width)))
            for down, along in self.merges
            if down.start < len(rows) and along.start < width and rows[down.start][along.start].strip()
        ]
        band = _header_rows(rows, merges, find_header(rows[:HEADER_SEARCH], file, source), source)
        header = _header(rows, merges, band, source)
        _fill_down(rows, [merge for merge in merges if merge.rows.start >= band.stop], header, sheet)
        lines = np.arange(band.stop, len(rows)) + 1
        return assemble(sheet, rows[: band.start], header, columns_of(rows[band.stop :], width), lines)


def _header_rows(rows: list[list[str]], merges: list[Merge], best: int, source: Source) -> range:
    """The header's own row, with those that merged cells tie to it."""
    tied = [merge.rows for merge in merges if best in merge.rows]
    top, end = min((r.start for r in tied), default=best), max((r.stop for r in tied), default=best + 1)
    wide = [merge for merge in merges if len(merge.columns) > 1]
    groups = [merge for merge in wide if merge.rows.stop == end]
    if groups and end < len(rows):
        # Beneath a group stand its names, and beneath the other headers nothing.
        grouped = {column for merge in groups for column in merge.columns}
        below = {column for column, cell in enumerate(rows[end]) if cell.strip()}
        end += below == grouped and all(header_score([cell], source) >= 0 for cell in rows[end])
    if top == best and any(merge.rows.stop == top for merge in wide):
        above, own = rows[top - 1], [cell for cell in rows[top] if cell]
        completes = any(upper and not lower for upper, lower in zip(above, rows[top], strict=True))
        is_title = sum(map(bool, above)) == 1
        top -= len(set(own)) < len(own) or (completes and not is_title)
    return range(top, end)


def _header(rows: list[list[str]], merges: list[Merge], band: range, source: Source) -> list[str]:
    """Each column's lowest name, led by those above it where it would not do alone."""
    if len(band) == 1:
        return rows[band.start]
    shown = {row: list(rows[row]) for row in band}
    for down, along in merges:
        if down.start in band and down.stop < band.stop:
            shown[down.start][along.start : along.stop] = [rows[down.start][along.start]] * len(along)
    stacks = [[name for name in names if name.strip()] or [""] for names in zip(*shown.values(), strict=True)]
    uses = Counter(stack[-1].casefold() for stack in stacks)
    named = {plain(name) for name in source.named_headers}

    def name(stack: list[str]) -> str:
        whole, last = " ".join(stack), stack[-1]
        says_more = plain(whole) in named or (plain(whole) in KNOWN_HEADERS and plain(last) not in named)
        return whole if uses[last.casefold()] > 1 or says_more else last

    return [name(stack) for stack in stacks]


def _fill_down(rows: list[list[str]], merges: list[Merge], header: list[str], sheet: Sheet) -> None:
    """A merged cell holds for each row that it covers, but an amount was spent or counted once."""
    stated = [sheet.source.columns.get(name) for name in _AMOUNTS]
    amounts = {plain(name) for name in stated if isinstance(name, str)}
    amounts |= {spelling for name in _AMOUNTS for spelling in HEADERS.get(name, ())}
    filled: dict[str, None] = {}
    for down, along in merges:
        if len(down) > 1 and plain(header[along.start]) not in amounts:
            # A row with nothing of its own is the lower half of a tall record, not a second one.
            for row in (row for row in down[1:] if any(rows[row])):
                rows[row][along.start] = rows[down.start][along.start]
                filled[header[along.start]] = None
    if filled:
        sheet.notes.append(f"merged cells in {listed(list(filled))} were read for each row that they cover.")
