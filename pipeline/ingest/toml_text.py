"""Any text, written so that it stays text in a TOML file."""

import re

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
