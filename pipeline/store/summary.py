"""What the database says of each dataset in words, the most urgent first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..core.database import Connection, literal

_FAILURES = "SELECT dataset, segment, mode, sum(failures) AS failures FROM intensity GROUP BY ALL"
_WITH_FAILURES = f"said LEFT JOIN ({_FAILURES}) USING (dataset, segment, mode)"
# Totals come before their parts, and what fails most comes first. The rest stay in the order said.
_ORDER = "segment <> 'all', mode <> 'all', round(failures) DESC NULLS LAST, segment, mode, said.rowid"


class Message(NamedTuple):
    """A finding or a warning."""

    segment: str
    mode: str
    text: str
    warning: bool


@dataclass(frozen=True)
class Summary:
    """One dataset's row counts, and its first findings and warnings with the number of each in all."""

    dataset: str
    files: int
    rows_read: int
    rows_rejected: int
    rows_duplicate: int
    findings: list[Message]
    finding_count: int
    warnings: list[Message]
    warning_count: int


def summarise(
    connection: Connection,
    names: Sequence[str],
    most_findings: int,
    most_warnings: int,
    analysis: str | None = None,
) -> list[Summary]:
    """The named datasets, those with the most urgent findings first."""
    urgency = dict(connection.execute("SELECT dataset, max(urgency) FROM findings GROUP BY 1").fetchall())
    ordered = sorted(names, key=lambda name: (-urgency.get(name, 0), name))
    return [_summary(connection, name, most_findings, most_warnings, analysis) for name in ordered]


def _summary(
    connection: Connection, name: str, most_findings: int, most_warnings: int, analysis: str | None
) -> Summary:
    [(files, read, rejected, duplicate)] = connection.execute(
        "SELECT count(DISTINCT file), sum(rows_read), sum(rows_rejected), sum(rows_duplicate) "
        "FROM sources WHERE dataset = ?",
        [name],
    ).fetchall()
    # A doubt about the data bears on every analysis.
    chosen = "dataset = ?" + (f" AND analysis IN ('ingest', {literal(analysis)})" if analysis else "")
    findings = f"findings {_WITH_FAILURES} WHERE {chosen} ORDER BY urgency DESC, {_ORDER}"
    warnings = f"notices {_WITH_FAILURES} WHERE {chosen} AND level = 'warning' ORDER BY {_ORDER}"
    return Summary(
        name,
        files,
        read or 0,
        rejected or 0,
        duplicate or 0,
        *_messages(connection, findings, name, most_findings, warning=False),
        *_messages(connection, warnings, name, most_warnings, warning=True),
    )


def _messages(
    connection: Connection, source: str, name: str, most: int, *, warning: bool
) -> tuple[list[Message], int]:
    sql = f"SELECT segment, mode, message, count(*) OVER () FROM {source} LIMIT ?"
    rows = connection.execute(sql, [name, most]).fetchall()
    return [Message(row[0], row[1], row[2], warning) for row in rows], rows[0][3] if rows else 0
