"""What a file's name tells: its format."""

import re
from pathlib import Path

TEXT = {".csv", ".tsv", ".tab", ".txt"}
WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".ods"}
JSON_LINES = {".jsonl", ".ndjson"}
JSON = {".json", ".geojson"}
ARCHIVES = {".zip"}
PARQUET = {".parquet", ".pq"}
SYSTEM_ENDING = ".system.toml"
SPREADSHEET_XML = "urn:schemas-microsoft-com:office:spreadsheet"
# Files of these formats often lie beside the records and hold none.
MAYBE_OTHER = {".txt"} | JSON | ARCHIVES
_PACKED = re.compile(r"\.(gz|xz|bz2)$", re.IGNORECASE)
_PROSE = re.compile(r"(readme|licen[cs]e|changelog|sources)(\.txt)?$", re.IGNORECASE)
_PROBE = 1 << 16


def format_of(file: Path) -> str:
    """The ending that tells a file's format, seen through `.gz`, `.xz` and `.bz2`."""
    return Path(_PACKED.sub("", file.name.lower())).suffix


def is_system(file: Path) -> bool:
    """Whether a dataset's file is read as a system, and not as a table."""
    return file.name.lower().endswith((SYSTEM_ENDING, ".xml")) and not _is_spreadsheet_xml(file)


def stem_of(file: str) -> str:
    """A file's name without the endings that tell its format."""
    if file.lower().endswith(SYSTEM_ENDING):
        return file[: -len(SYSTEM_ENDING)] or "system"
    return Path(_PACKED.sub("", file)).stem


def is_table(file: Path) -> bool:
    """Whether its ending is that of a format which holds tables."""
    endings = TEXT | WORKBOOKS | JSON | JSON_LINES | PARQUET | ARCHIVES
    return format_of(file) in endings or _is_spreadsheet_xml(file)


def is_prose(file: Path) -> bool:
    """Whether it is a README or the like, or the lock that Excel keeps beside an open workbook."""
    return file.name.startswith("~") or bool(_PROSE.match(file.name))


def start_of(file: Path) -> bytes | None:
    """A file's first bytes, if it can be read. Without its zero bytes, markup in UTF-16 reads as ASCII."""
    try:
        with file.open("rb") as stream:
            return stream.read(_PROBE).replace(b"\0", b"")
    except OSError:
        return None


def _is_spreadsheet_xml(file: Path) -> bool:
    return file.suffix.lower() == ".xml" and SPREADSHEET_XML.encode() in (start_of(file) or b"")
