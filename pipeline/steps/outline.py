"""What a run keeps of its files besides their rows, so that the next can tell when one is damaged."""

import csv
import hashlib
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Self

import pandas as pd
from pydantic import BaseModel

from ..ingest.tables.reading import Input, Inputs
from ..schemas.config import Config

_TAIL_BYTES = 1 << 16
_TAIL_ROWS = 20
# With fewer rows above it, an odd last row is no sign of anything.
FEWEST_ROWS = 3


class FileOutline(BaseModel):
    """One file or sheet.

    used: the header of each column that was used and held values. full: those with one in most rows.
    ended: whether a text file ends in a line break; None for other formats.
    ragged: whether its last row lacks fields, or cannot be split into any.
    last_row, last_cell: a digest of the last row without its last cell, and that cell if it was used.
    """

    headers: list[str] = []
    used: dict[str, str] = {}
    full: list[str] = []
    ended: bool | None = None
    ragged: bool = False
    last_row: str = ""
    last_cell: str = ""

    @classmethod
    def of(cls, found: Input) -> Self:
        """The outline of a sheet."""
        sheet, roles = found.sheet, roles_of(found)
        shares = {role: (sheet.sample[header] != "").mean() for role, header in roles.items()}
        cells = last_cells(found) if sheet.text else {}
        return cls(
            headers=sheet.headers,
            used={role: header for role, header in roles.items() if shares[role] > 0},
            full=[role for role, share in shares.items() if share >= 0.5],
            ended=sheet.text.tail(1) == b"\n" if sheet.text else None,
            ragged=_is_ragged(found),
            last_row=_digest(str(list(cells.values())[:-1])),
            last_cell=next((cells[h] for h in list(cells)[-1:] if h in roles.values()), ""),
        )


class Outline(BaseModel):
    """A dataset's files, with a digest of the settings that they were read under."""

    config: str
    files: dict[str, FileOutline] = {}

    @classmethod
    def of(cls, config: Config, inputs: Inputs) -> Self:
        """The outline of what has been read."""
        files = {found.sheet.file: FileOutline.of(found) for found in inputs.sheets}
        return cls(config=config_digest(config), files=files)


def config_digest(config: Config) -> str:
    """Defaults are left out, so that a version with more keys sees the same config."""
    return _digest(config.model_dump_json(exclude_defaults=True))


def roles_of(found: Input) -> dict[str, str]:
    """The header of each column, group and feature that is read."""
    layout = found.layout
    groups = {f"group {name}": header for name, header in layout.groups.items()}
    return layout.columns | groups | {f"feature {header}": header for header in layout.features}


def last_cells(found: Input) -> dict[str, str]:
    """The cells of the sheet's last row under the file's own headers."""
    rows, added = _last_batch(found), found.sheet.source.constants
    return {header: rows[header].iloc[-1] for header in rows if len(rows) and header not in added}


def last_line(found: Input) -> int:
    """The number of a text file's last line that holds anything."""
    if not (text := found.sheet.text):
        return 1
    tail = text.tail(_TAIL_BYTES)
    return text.breaks[-1] + 1 - tail[len(tail.rstrip()) :].count(b"\n")


def _is_ragged(found: Input) -> bool:
    """Some programs leave out empty last fields, so the last row is judged by those above it."""
    sheet, widths = found.sheet, []
    if not sheet.text:
        return False
    lines = sheet.text.tail(_TAIL_BYTES).decode(errors="replace").rstrip("\n").split("\n")[1:][-_TAIL_ROWS:]
    with suppress(csv.Error):
        if sheet.delimiter:
            widths = [len(next(csv.reader([line], delimiter=sheet.delimiter))) for line in lines if line]
    if sheet.broken and last_line(found) in sheet.broken:
        return len(widths) < 2 or widths[-1] <= max(widths[:-1])
    if len(widths) <= FEWEST_ROWS or widths[-1] >= min(widths[:-1]):
        return False
    # Neither a totals row that was skipped, nor the end of a field of several lines.
    return last_line(found) in _last_batch(found).index


def _last_batch(found: Input) -> pd.DataFrame:
    sheet = found.sheet
    last = sheet.sample
    for cells in sheet.batches() if len(last) < sheet.size else ():
        last = cells if len(cells) else last
    return last


def container(file: str) -> str:
    """The workbook or archive that a sheet is in, or else the file itself."""
    return re.sub(r"(\.\w+)\[.*\]$", r"\1", file)


def undated(file: str) -> str:
    """A name without what changes from night to night."""
    return re.sub(r"\d+", "#", file.casefold())


def successors(before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, str]:
    """The present name of each earlier file that has one. Both map names to kinds."""
    found = {file: file for file in before if file in after}
    lasting = {before[file] for file in found}
    pairs = [
        (old, new)
        for old in before.keys() - after.keys()
        for new in after.keys() - before.keys()
        if undated(old) == undated(new)
        or (
            before[old] == after[new]
            and (before[old] not in lasting or undated(container(old)) == undated(container(new)))
        )
    ]
    taken = set()
    for old, new in sorted(pairs, key=lambda pair: (_likeness(*pair), pair), reverse=True):
        if old not in found and new not in taken:
            found[old] = new
            taken.add(new)
    return found


def renamed(file: str, before: Collection[str], after: Collection[str]) -> list[str]:
    """The names under which a file may have come, where its contents are not known."""
    return [file] if file in after else [n for n in after if n not in before and undated(n) == undated(file)]


def _likeness(old: str, new: str) -> tuple[bool, int]:
    return undated(old) == undated(new), sum(a == b for a, b in zip(old, new, strict=False))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
