"""What a file's name tells: its format, and its place among the others."""

import re
from pathlib import Path

_TEXT = {".csv", ".tsv", ".tab", ".txt"}
WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".ods"}
JSON_LINES = {".jsonl", ".ndjson"}
PARQUET = {".parquet", ".pq"}
SYSTEM_ENDING = ".system.toml"


def format_of(file: Path) -> str:
    """The ending that tells a file's format, seen through `.gz`."""
    return Path(file.name.lower().removesuffix(".gz")).suffix


def is_system(file: Path) -> bool:
    """Whether a dataset's file is read as a system, and not as a table."""
    return file.name.lower().endswith((SYSTEM_ENDING, ".xml"))


def stem_of(file: str) -> str:
    """A file's name without the endings that tell its format."""
    if file.lower().endswith(SYSTEM_ENDING):
        return file[: -len(SYSTEM_ENDING)] or "system"
    return Path(re.sub(r"\.gz$", "", file, flags=re.IGNORECASE)).stem


def is_table(file: Path) -> bool:
    """Whether its ending is that of a format which holds tables."""
    return format_of(file) in _TEXT | WORKBOOKS | JSON_LINES | PARQUET


def in_order(files: list[Path]) -> list[Path]:
    """Oldest first, since the later file wins: orders_9 before orders_10."""
    return sorted(files, key=_natural)


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]
