"""JSON documents and JSON lines, with nested objects flattened to `a.b` headers."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import DataError
from ...schemas.sources import Source
from . import limits
from .sheet import NotATable, Part, Sheet, assemble, columns_of, refuse_large
from .text import Text

LOOKS_LIKE_JSON = re.compile(rb'\s*(\[\s*(\{\s*["}]|\[\s*"|\]\s*$)|\{\s*"[^"\n]*"\s*:)')
_WRAPPERS = {"features", "value", "data", "results", "result", "records", "items", "rows", "member"}
_MORE_PAGES = re.compile(r"(.*nextlink|_*next(_?page(_?token)?|recordsurl)?|exceededtransferlimit|has_?more)")


class _Number(str):
    """A number as it was written, so that 1.10 and a long identifier lose nothing."""

    __slots__ = ()


_decode = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=_Number).decode


def json_parts(text: bytes, file: str, *, lines: bool) -> list[Part]:
    """A table for each list of records in a document; or one table, of an object on each line."""
    by_line = [Part(None, partial(_read_lines, text))]
    if not text.strip() or (lines and not text.lstrip().startswith(b"[")):
        return by_line
    try:
        document = _decode(text.decode())
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith(b"[") and re.search(rb"(?m)^\{.*\}[ \t]*$", text):
            return by_line
        raise DataError(
            f"{file}, line {error.lineno}: is damaged or unfinished JSON ({error.msg}). Export it again."
        ) from None
    except RecursionError:
        raise _too_deep(file) from None
    tables = dict(_tables(document, ()))
    if not tables:
        return [Part(None, partial(_read_single, document))]
    wrapped = {path for path in tables if path and path[-1].casefold() in _WRAPPERS}
    more = _next_page(document)
    return [
        Part(
            ".".join(path) or None,
            partial(_read_list, records, more),
            aside="stands beside the records" if wrapped and path not in wrapped else None,
            counts=not wrapped or path in wrapped,
        )
        for path, records in tables.items()
    ]


def _tables(node: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    if isinstance(node, list):
        if any(isinstance(item, dict) for item in node):
            yield path, node
        elif not node and (not path or path[-1].casefold() in _WRAPPERS):
            yield path, []
        elif node and (not path or path[-1] == "values") and (records := _under(node[0], node[1:])):
            yield path, records
    elif isinstance(node, dict) and len(path) < limits.NESTING:
        rows = node.get("data", node.get("rows"))
        if records := _under(node.get("columns", node.get("fields")), rows) or _by_column(node):
            yield path, records
        else:
            for key, child in node.items():
                yield from _tables(child, (*path, key))


def _under(header: Any, rows: Any) -> list[Any]:
    """Rows that are lists, as records under their header."""
    if not (isinstance(header, list) and isinstance(rows, list) and all(isinstance(r, list) for r in rows)):
        return []
    names = [name.get("name") if isinstance(name, dict) else name for name in header]
    if any(type(name) is not str for name in names) or len(set(names)) < len(names):
        return []
    return [dict(zip(names, row, strict=True)) if len(row) == len(names) else None for row in rows]


def _by_column(node: dict[str, Any]) -> list[Any]:
    """An object of columns, each a list or an object by row number, as records."""
    columns = [
        list(column.values()) if isinstance(column, dict) and all(map(str.isdigit, column)) else column
        for column in node.values()
    ]
    plain = all(isinstance(c, list) and not any(isinstance(v, dict | list) for v in c) for c in columns)
    keys = {tuple(column) for column in node.values() if isinstance(column, dict)}
    if not plain or len(columns) < 2 or len(set(map(len, columns))) > 1 or len(keys) > 1:
        return []
    return [dict(zip(node, row, strict=True)) for row in zip(*columns, strict=True)]


def _next_page(node: Any, depth: int = 2) -> str | None:
    for key, value in node.items() if isinstance(node, dict) and depth else ():
        if found := key if value and _MORE_PAGES.fullmatch(key.casefold()) else _next_page(value, depth - 1):
            return str(found)
    return None


def _read_single(document: Any, file: str, source: Source) -> Sheet:
    if not (isinstance(document, dict) and source.kind):
        raise NotATable(f'{file}: holds no list of records. Write one such as [{{"unit": "A"}}].')
    return _table(Sheet(file, source), {1: document})


def _read_list(items: list[Any], more: str | None, file: str, source: Source) -> Sheet:
    sheet = Sheet(file, source)
    if more:
        sheet.notes.append(
            f'is one page of a longer answer ("{more}"). Add the other pages, if you have not.'
        )
    records = {number: _feature(item) for number, item in enumerate(items, 1) if isinstance(item, dict)}
    sheet.broken = {
        number: "is not a record like the others; correct it"
        for number in range(1, len(items) + 1)
        if number not in records
    }
    return _table(sheet, records)


def _feature(record: dict[str, Any]) -> dict[str, Any]:
    """The fields of a GeoJSON or ArcGIS feature go by their own names, and its shape stays in one cell."""
    geojson = record.get("type") == "Feature"
    fields = record.get("properties" if geojson else "attributes")
    if not isinstance(fields, dict) or not (geojson or record.keys() <= {"attributes", "geometry"}):
        return record
    own = {f"feature.{key}": _text(record[key]) for key in ("id", "geometry") if record.get(key) is not None}
    return fields | own


def _read_lines(text: bytes, file: str, source: Source) -> Sheet:
    sheet = Sheet(file, source, text=Text.of(text))
    records: dict[int, dict[str, Any]] = {}
    for number, line in enumerate(text.decode().split("\n"), 1):
        try:
            record = _decode(line) if line.strip() else {}
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            records[number] = record
        else:
            sheet.broken[number] = "is not a JSON object; write one whole object on each line"
    return _table(sheet, records)


def _table(sheet: Sheet, records: dict[int, dict[str, Any]]) -> Sheet:
    try:
        flat = [_flat(record, "", {}, sheet.file) for record in records.values()]
    except RecursionError:
        raise _too_deep(sheet.file) from None
    keys = {key: None for record in flat for key in record}
    # An object that is null in some records leaves no column of its own.
    parents = {key[:at] for key in keys for at, char in enumerate(key) if char == "."}
    header = [key for key in keys if key not in parents or any(record.get(key) for record in flat)]
    if not header:
        raise NotATable(f'{sheet.file}: holds no JSON objects, such as {{"unit": "A"}}. Export it again.')
    refuse_large(sheet.file, len(flat), len(header))
    rows = [[record.get(key, "") for key in header] for record in flat]
    return assemble(sheet, [], header, columns_of(rows, len(header)), np.array(list(records)))


def _flat(record: dict[str, Any], prefix: str, cells: dict[str, str], file: str) -> dict[str, str]:
    for key, value in record.items():
        name = _sound(prefix + key)
        if isinstance(value, dict):
            _flat(value, f"{name}.", cells, file)
        elif name in cells:
            raise DataError(f'{file}: a record has "{name}" both as a key and nested. Rename one of the two.')
        else:
            cells[name] = "" if value is None else _sound(value if isinstance(value, str) else _text(value))
    return cells


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_text(key)}: {_text(item)}' for key, item in value.items())}}}"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)


def _sound(text: str) -> str:
    """JSON can spell half a character, which UTF-8 cannot hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _too_deep(file: str) -> DataError:
    return DataError(f"{file}: is nested too deeply to read. Export it as a flat list of records.")
