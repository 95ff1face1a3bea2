"""Lists drawn for the eye, with rules and bars: SAP lists, Markdown, and what SQL clients print."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.phrases import counted
from ...schemas.sources import Source
from .sheet import HEADER_SEARCH, Sheet, assemble, columns_of, find_header
from .text import Text
from .totals import ROW_COUNT

_RULE = re.compile(r"(?=.*(?:[-=─━═]{3}|-\s*:?\s*\|))[-=+|:\s\u2500-\u257f]+")
_GAPPED_RULE = re.compile(r" *-{2,}( +-+)+ *")
_BARS = str.maketrans("│┃║", "|||")
_BAR = re.compile(r"(?<!\\)\|")


def read_framed(text: Text, head: list[str], file: str, source: Source) -> Sheet | None:
    """The table, or None if the text is not such a list. `head` is its first lines."""
    found = _frame([line.translate(_BARS) for line in head[:HEADER_SEARCH]], file, source)
    if found is None:
        return None
    position, split = found
    lines = b"".join(text).decode().translate(_BARS).split("\n")
    header, bordered = split(lines[position]), _is_bordered(lines[position])
    # Numbers here are written for people, in some locale, as in text with any separator but the comma.
    sheet = Sheet(file, source, text=text, delimiter="|")
    rows, outside = {}, []
    for number, line in enumerate(lines[position + 1 :], position + 2):
        if not line.strip() or _RULE.fullmatch(line) or ROW_COUNT.fullmatch(line.strip()):
            continue
        if bordered and "|" not in line:
            outside.append(number)
        elif len(row := split(line)) == len(header) and (_is_bordered(line) or not bordered):
            rows[number] = row
        else:
            sheet.broken[number] = "does not fit the columns of the list; correct it, or export it again"
    if outside:
        sheet.notes.append(
            f"{counted(len(outside), 'line')} outside the frame skipped, from line {outside[0]}."
        )
    title = [[line] for line in lines[:position] if not _RULE.fullmatch(line)]
    return assemble(sheet, title, header, columns_of(list(rows.values()), len(header)), np.array(list(rows)))


def _frame(head: list[str], file: str, source: Source) -> tuple[int, Callable[[str], list[str]]] | None:
    """The header's position, which is just above a rule, and the way to split a line."""
    ruled = [i for i in range(len(head) - 1) if _RULE.fullmatch(head[i + 1]) and not _RULE.fullmatch(head[i])]
    barred = [i for i in ruled if "|" in head[i] and '"|' not in head[i]]
    if barred and source.delimiter in (None, "|"):
        rows = [_BAR.split(line) if "|" in line and not _RULE.fullmatch(line) else [] for line in head]
        position = find_header(rows, file, source)
        if position in barred or _is_bordered(head[position]):
            return position, partial(_between_bars, [bar.start() for bar in _BAR.finditer(head[position])])
    for i in ruled:
        if _GAPPED_RULE.fullmatch(head[i + 1]) and not (source.delimiter or re.search("[,;\t]|^$", head[i])):
            starts = [0, *(run.start() for run in re.finditer("-+", head[i + 1].rstrip()))]
            return i, partial(_at_offsets, [0, *starts[2:]])
    return None


def _is_bordered(line: str) -> bool:
    return line.strip().startswith("|") and line.strip().endswith("|")


def _between_bars(bars: list[int], line: str) -> list[str]:
    cells = _BAR.split(line)
    # In a list of fixed width, a bar that is not under one of the header's is part of the text.
    if len(cells) > len(bars) + 1 and all(line[bar : bar + 1] == "|" for bar in bars):
        return [line[a + 1 : b] for a, b in zip([-1, *bars], [*bars, None], strict=True)]
    return [cell.replace("\\|", "|") for cell in cells]


def _at_offsets(starts: list[int], line: str) -> list[str]:
    if any(line[start - 1 : start].strip() for start in starts[1:]):
        return []
    return [line[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
