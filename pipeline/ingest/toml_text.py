"""Any text, written so that it stays text in a TOML file."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from pydantic import BaseModel

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def toml_string(text: str) -> str:
    """Any text as a TOML string."""
    return '"' + _escaped(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def toml_comment(text: str) -> str:
    """Any text as a comment of one line."""
    return f"# {_escaped(text)}"


def _escaped(text: str) -> str:
    text = text.encode(errors="replace").decode()
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def toml_value(value: object) -> str:
    """A value on one line."""
    if isinstance(value, BaseModel):
        return toml_value(value.model_dump())
    if isinstance(value, Mapping):
        return f"{{ {toml_keys(value, ', ')} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return toml_string(value) if isinstance(value, str) else str(value).lower()


def toml_keys(keys: Mapping[str, object], between: str) -> str:
    """Each key with its value."""
    return between.join(
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_string(key)} = {toml_value(value)}"
        for key, value in keys.items()
    )


def toml_lines(keys: Mapping[str, Any], most_columns: int | None = None) -> Iterator[str]:
    """A source's keys, with a line for each column, so that one more can be added to any file."""
    for key, value in keys.items():
        if key == "values" or (key == "columns" and len(value) <= (most_columns or len(value))):
            yield from (f"{key}.{name} = {toml_value(each)}" for name, each in value.items())
        elif value is not None:
            yield toml_keys({key: value}, "")
