"""A query's rows as a table for people, or as CSV or JSON for programs."""

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from .store.query import Row
from .terminal import printable

_MOST_TABLE_ROWS = 1000


def print_table(names: list[str], rows: Iterator[Row]) -> None:
    """Aligned columns, numbers to the right. No value is cut short."""
    shown = list(islice(rows, _MOST_TABLE_ROWS))
    columns = []
    for i, name in enumerate(names):
        numeric = any(isinstance(row[i], int | float | Decimal) for row in shown)
        cells = [printable(name), *(_cell(row[i]) for row in shown)]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        gaps = (" " * (width - cell_len(cell)) for cell in cells)
        columns.append([gap + cell if numeric else cell + gap for cell, gap in zip(cells, gaps, strict=True)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
    if next(rows, None) is not None:
        print(f"These are the first {_MOST_TABLE_ROWS:,} rows; --format csv gives them all.")


def print_csv(names: list[str], rows: Iterator[Row]) -> None:
    """Exact values under a header; NULL is an empty field."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    # Python quotes a field only for the characters of its own line ending, so not for a lone CR.
    quoting = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    screen = sys.stdout.isatty()
    writer.writerow(names)
    for row in rows:
        fields = [_flag(value) if isinstance(value, bool) else value for value in row]
        if screen:
            fields = [printable(value) if isinstance(value, str) else value for value in fields]
        (quoting if any(isinstance(v, str) and "\r" in v for v in fields) else writer).writerow(fields)


def print_json(names: list[str], rows: Iterator[Row]) -> None:
    """An array with an object for each row. A repeated column name gets a suffix."""
    keys: list[str] = []
    for name in names:
        key, repeat = name, 0
        while key in keys or (repeat and key in names):
            repeat += 1
            key = f"{name}_{repeat}"
        keys.append(key)
    print("[", end="")
    for position, row in enumerate(rows):
        print(
            "," if position else "", json.dumps(_plain(dict(zip(keys, row, strict=True)))), sep="\n", end=""
        )
    print("\n]")


def _flag(value: bool) -> str:
    return "true" if value else "false"


def _cell(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return _flag(value)
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        # JSON has no NaN or infinity.
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
