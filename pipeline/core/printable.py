"""Any text, made safe to print."""

import io
import re
import sys

# Control codes, line separators and the marks that reorder text.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """One line that cannot drive the terminal: control characters are spelt out, as in \\x1b."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def print_in_utf8() -> None:
    """Have stdout give the same bytes in every locale, some of which cannot write λ."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
