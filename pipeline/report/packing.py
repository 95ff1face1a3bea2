"""Many rows in few bytes, for the page's scripts: by column, as compressed JSON. `packed.js` reads them."""

import base64
import gzip
import json
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from ..core.database import identifier
from ..store.plan import Column, Kind

# Digits that are never shown would take most of the room.
_ROUNDED: dict[Kind, str] = {
    "text": "{0}",
    "date": "{0}::DATE::VARCHAR",
    "count": "round({0})::BIGINT",
    "amount": "if(isfinite({0}), if(abs({0}) < 1, printf('%.3g', {0})::DOUBLE, round({0}, 2)), NULL)",
    "estimate": "if(isfinite({0}), printf('%.2g', {0})::DOUBLE, NULL)",
    "chance": "if({0} > 0.999, 0.999, if(isfinite({0}), round({0}, 3), NULL))",
}
# Rows are not all of one size, so a cut aims below the room.
_MARGIN = 0.95


def rounded(columns: Sequence[Column]) -> str:
    """SQL that selects the columns, with the digits that the page needs."""
    names = (identifier(column.name) for column in columns)
    return ", ".join(
        f"{_ROUNDED[column.kind].format(name)} AS {name}" for column, name in zip(columns, names, strict=True)
    )


def by_column(rows: pa.Table, columns: Sequence[Column]) -> list[dict[str, Any]]:
    """The columns that have something in them. One that repeats itself has each value once, and `codes`."""
    found = []
    for column in columns:
        values = rows[column.name].combine_chunks()
        if values.null_count < len(values):
            coded = values.dictionary_encode(null_encoding="encode")
            if 2 * len(coded.dictionary) < len(values):
                own = {"values": coded.dictionary.to_pylist(), "codes": coded.indices.to_pylist()}
            else:
                own = {"values": values.to_pylist()}
            found.append(column._asdict() | own)
    return found


def packed(content: object) -> str:
    """Text that is safe anywhere in a page."""
    text = json.dumps(content, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def fitted(content: Callable[[int], object], count: int, room: int) -> tuple[str, int]:
    """`content(n)` packed, and n: `count`, or about as many as fit in `room` bytes."""
    while len(text := packed(content(count))) > room and count:
        count = int(count * _MARGIN * max(room, 0) / len(text))
    return text, count
