"""A query's rows as a table for people, or as CSV or JSON for programs."""

import io
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from ..core.printable import printable
from ..store.query import Row
from ..store.spreadsheets import write_csv, write_excel_csv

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


def print_csv(names: list[str], rows: Iterator[Row], *, excel: bool = False) -> None:
    """The CSV that `wearout export` writes. On a screen, control characters are spelt out."""
    if sys.stdout.isatty():
        names = [printable(name) for name in names]
        rows = (tuple(printable(v) if isinstance(v, str) else v for v in row) for row in rows)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        # Windows would add a carriage return to each line feed, those within users' text too.
        sys.stdout.reconfigure(newline="")
    (write_excel_csv if excel else write_csv)(sys.stdout, names, rows)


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


def _cell(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).lower()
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
