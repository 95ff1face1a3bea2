"""Bytes in any encoding to UTF-8."""

import codecs
import re
from collections.abc import Iterable

from ...core.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_CONTROLS = bytes([*range(8), *range(14, 26), *range(28, 32)])
_PROBE = 1 << 16
_SAMPLE_LINES = 2000


def to_utf8(data: bytes, file: str, encoding: str | None) -> tuple[bytes, str | None]:
    """The text without its byte-order mark, and the code page if one had to be guessed."""
    guessed = None
    encoding = encoding or _marked(data)
    if encoding is None:
        _refuse_binary(data, file)
        if not _is_utf8(data):
            encoding = guessed = _code_page(data, file)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise DataError(
                f"{file}: is not {encoding} text ({error}). Set encoding for this source, or save it as "
                "UTF-8."
            ) from None
        _refuse_binary(data, file)
    if b"\0" in data:
        data = re.sub(rb"(?<!\0)\0(?!\0)", b"", data)
    return data.removeprefix(codecs.BOM_UTF8), guessed


def has_plain_line_ends(head: bytes, encoding: str | None) -> bool:
    """Whether a text that begins so may be cut after any byte 10, and its parts decoded one by one."""
    if encoding:
        return "a\n".encode(encoding).endswith(b"a\n") and not codecs.lookup(encoding).name.startswith(
            "iso2022"
        )
    return not _marked(head)


def code_page_of(blocks: Iterable[bytes], file: str) -> str | None:
    """The one code page of a text in blocks of whole lines, or None if it is UTF-8."""
    foreign: dict[bytes, None] = {}
    is_utf8 = True
    for block in blocks:
        if not block.isascii():
            is_utf8 = is_utf8 and _is_utf8(block)
            if len(foreign) < _SAMPLE_LINES:
                foreign |= dict.fromkeys(line for line in block.splitlines() if not line.isascii())
            if not is_utf8 and len(foreign) >= _SAMPLE_LINES:
                break
    return None if is_utf8 else _code_page(b"\n".join(foreign), file)


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of mostly Latin text is zero.
    head = data[:_PROBE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(data: bytes, file: str) -> None:
    head = data[:_PROBE]
    # One zero byte is a slip of the exporting program; a run of them is where data was lost.
    if b"\0\0" in head or len(head) - len(head.translate(None, _CONTROLS)) > len(head) / 20:
        raise DataError(
            f"{file}: holds binary data, not text. Export it again as CSV, or give it its true ending."
        )


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _code_page(data: bytes, file: str) -> str:
    from charset_normalizer import from_bytes

    # Only the lines with other than ASCII tell code pages apart.
    foreign = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(foreign)[:_SAMPLE_LINES])
    as_utf8 = sample.decode(errors="replace")
    slips = as_utf8.count("\ufffd")
    if sum(not char.isascii() for char in as_utf8) > 3 * slips:
        text = data.decode(errors="replace")
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        raise DataError(
            f"{file}, line {line}: a damaged character in UTF-8 text. Correct it, or set encoding."
        )
    # Other scripts come in runs of letters; accents stand in Latin words.
    latin = len(re.findall(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", sample))
    pages = _LATIN_PAGES if latin > len(re.findall(rb"[\x80-\xff]{2}", sample)) else _CODE_PAGES
    matches = from_bytes(sample, cp_isolation=pages, threshold=0.5)
    best = matches.best()
    western = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    # A few accents fit most pages equally well, and the Western one is by far the commonest.
    if best and not (western and western.chaos <= best.chaos + 0.02):
        return best.encoding
    try:
        sample.decode("cp1252")
    except UnicodeDecodeError:
        raise DataError(
            f'{file}: its encoding cannot be told. Set encoding = "..." for this source, or save it as UTF-8.'
        ) from None
    return "cp1252"
