"""What a run prints: findings on stdout, and progress and errors on stderr."""

import logging
import os
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.database import literal
from ..core.phrases import counted
from ..store.summary import Message, Summary, summarise

_log = logging.getLogger(__name__)
_MOST_LOGGED = 100
_MOST_FINDINGS = 20
_MOST_WARNINGS = 8
# Control codes, line separators and the marks that reorder text.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """One line that cannot drive the terminal: control characters are spelt out, as in \\x1b."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # What is marked as detail is for Prefect's log, which has room for it.
        if getattr(record, "detail", False) and not logging.getLogger("wearout").isEnabledFor(logging.DEBUG):
            return
        # Later lines are indented, so that text from a file cannot pass for a message of ours.
        print("\n  ".join(map(printable, record.getMessage().split("\n"))), file=sys.stderr, flush=True)


def show_progress() -> None:
    """Send the package's log to stderr, with tracebacks only if WEAROUT_DEBUG is set."""
    log = logging.getLogger("wearout")
    log.handlers = [_Stderr()]
    log.propagate = False
    log.setLevel(logging.INFO if os.environ.get("WEAROUT_DEBUG", "") in ("", "0") else logging.DEBUG)


def print_findings(database: Path, names: Sequence[str], analysis: str | None = None) -> None:
    """Print what is stored for these datasets. The same data gives the same bytes."""
    for position, summary in enumerate(summarise(database, names, _MOST_FINDINGS, _MOST_WARNINGS, analysis)):
        if position:
            print()
        for line in _lines(summary):
            print(printable(line))


def log_warnings(database: Path, names: Sequence[str]) -> None:
    """Put these datasets' stored warnings in the log, for a run whose printed output nobody sees."""
    for summary in summarise(database, names, 0, _MOST_LOGGED):
        for warning in summary.warnings:
            _log.warning("%s: %s", _place(summary.dataset, warning), warning.text, extra={"detail": True})


def _lines(summary: Summary) -> Iterator[str]:
    name = summary.dataset
    counts = f"{counted(summary.rows_read, 'row')} read from {counted(summary.files, 'file')}"
    counts += f", {summary.rows_rejected:,} rejected" if summary.rows_rejected else ", none rejected"
    if summary.rows_duplicate:
        counts += f", {counted(summary.rows_duplicate, 'duplicate')} left out"
    yield f"{name}: {counts}."
    if summary.rows_rejected:
        yield f"  Why: {_query('file, line, reason', 'rejected_rows', name)}"

    yield from (f"{_place(name, finding)}: {finding.text}" for finding in summary.findings)
    if more := summary.finding_count - len(summary.findings):
        query = _query("segment, mode, message", "findings", name, " ORDER BY urgency DESC")
        yield f"  {counted(more, 'more finding')}: {query}"
    if not summary.findings:
        yield f"  No findings. The notices say why: {_query('segment, mode, message', 'notices', name)}"

    yield from (f"{_place(name, warning)}: warning: {warning.text}" for warning in summary.warnings)
    if more := summary.warning_count - len(summary.warnings):
        query = _query("segment, mode, message", "notices", name, " AND level = 'warning'")
        yield f"  {counted(more, 'more warning')}: {query}"


def _place(dataset: str, message: Message) -> str:
    return " / ".join([dataset, *(part for part in (message.segment, message.mode) if part != "all")])


def _query(columns: str, table: str, dataset: str, rest: str = "") -> str:
    sql = f"SELECT {columns} FROM {table} WHERE dataset = {literal(dataset)}{rest}"
    # It will be pasted into a shell, where these characters act even inside double quotes.
    return "wearout query " + (shlex.quote(sql) if re.search(r'["$`\\!]', sql) else f'"{sql}"')
