"""What a run prints on stdout: an overview of each dataset or, if asked, its findings and warnings."""

import io
import logging
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from ..core import places
from ..core.database import READ_WAIT_SECONDS, connect, literal
from ..core.phrases import counted
from ..core.printable import printable
from ..report.part_table import legend, system_line, table
from ..schemas.table import ALL
from ..store.overview import Overview, Rejection, overview
from ..store.summary import Message, Summary, summarise
from .progress import DETAIL
from .whole_run import Job, Outcome

_log = logging.getLogger(__name__)
_WIDTH, _LEAST_WIDTH = 100, 20
_MOST_PARTS, _MOST_SYSTEMS, _MOST_ATTENTION = 8, 3, 3
_MOST_LOGGED = 100
_MOST_FINDINGS = 20
_MOST_WARNINGS = 8


def print_outcome(job: Job, outcome: Outcome, *, verbose: bool = False, analysis: str | None = None) -> None:
    """Print the results of a run, and then say on stderr where they are."""
    if names := outcome.published + outcome.skipped:
        print_results(job.database, names, verbose=verbose, analysis=analysis)
        _log.info("Tables: %s", job.database)
        if job.report and places.REPORT not in outcome.errors:
            _log.info("Report: %s", job.database.with_name(places.REPORT))


def print_results(
    database: Path, names: Sequence[str], *, verbose: bool = False, analysis: str | None = None
) -> None:
    """Print what is stored for these datasets. Piped, the same data gives the same bytes.

    verbose: with every part, and the findings. analysis: with that one's findings, and no table.
    """
    # Off a terminal, COLUMNS must not change the bytes.
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDTH
    width = min(max(columns, _LEAST_WIDTH), _WIDTH)
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        summaries = summarise(connection, names, _MOST_FINDINGS, _MOST_WARNINGS, analysis)
        views = [overview(connection, each.dataset, _MOST_ATTENTION) for each in summaries]
    for position, (summary, view) in enumerate(zip(summaries, views, strict=True)):
        lines = [""] * bool(position) + _wrapped(_heading(summary, view), width, "", "  ")
        if not analysis:
            lines += _results(view, width, verbose)
        lines += (
            map(printable, _findings(summary)) if verbose or analysis else _attention(summary, view, width)
        )
        print(*lines, sep="\n", flush=True)


def log_warnings(database: Path, names: Sequence[str]) -> None:
    """Put these datasets' stored warnings in the log, for a run whose printed output nobody sees."""
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        summaries = summarise(connection, names, 0, _MOST_LOGGED)
    for summary in summaries:
        for warning in summary.warnings:
            _log.warning("%s: %s", _place(summary.dataset, warning), warning.text, extra=DETAIL)


def _heading(summary: Summary, view: Overview) -> str:
    text = (
        f"{summary.dataset}: {counted(summary.rows_read, 'row')} read from {counted(summary.files, 'file')}"
    )
    text += f", {summary.rows_rejected:,} rejected" if summary.rows_rejected else ", none rejected"
    if summary.rows_duplicate:
        text += f", {counted(summary.rows_duplicate, 'duplicate')} left out"
    if view.failures:
        text += f"; {counted(view.failures, 'failure')}" + (f" up to {view.as_of}" if view.as_of else "")
    return f"{text}."


def _results(view: Overview, width: int, every: bool) -> Iterator[str]:
    if view.parts:
        most = None if every else _MOST_PARTS
        rows = table(view, most)
        if not every and sum(2 + own for own in _widths(rows)) > width:
            rows = table(view, most, short=True)
        yield from _aligned(rows, width)
        yield from _wrapped(" ".join(legend(view, most)), width)
    shown = view.systems if every else view.systems[:_MOST_SYSTEMS]
    for risk in shown:
        yield from _wrapped(system_line(risk, view), width)
    if more := len(view.systems) - len(shown):
        yield from _wrapped(f"Not shown: {counted(more, 'more system')}.", width)


def _attention(summary: Summary, view: Overview, width: int) -> Iterator[str]:
    """A fault, rejected rows and lost data, which leads `view.attention`, are never among the "more"."""
    items = ["A fault cost some of these results. Run it again for the cause."] * view.incomplete
    if view.rejection:
        items.append(_rejected(summary.rows_rejected, view.rejection))
    said = view.attention[: _MOST_ATTENTION - len(items)]
    for item in items + [_placed(message) for message in said]:
        yield from _wrapped(item, width, "  ! ", "    ")
    if more := view.attention_count - len(said):
        count = counted(more, "more finding or warning", "more findings or warnings")
        yield from _wrapped(f"{count}: add --verbose.", width)
    elif not (view.parts or view.systems or said):
        yield from _wrapped("No findings. To learn why, add --verbose.", width)


def _rejected(count: int, row: Rejection) -> str:
    alike = ", all like" if row.rows == count else f", {row.rows:,} of them like"
    cell = f', "{row.column}"' * bool(row.column) + f' = "{row.value}"' * bool(row.column and row.value)
    return (
        f"{counted(count, 'row was', 'rows were')} rejected (see rejected_rows)"
        f"{':' if count == 1 else alike if row.rows > 1 else ', such as'} "
        f"{row.file}, line {row.line}{cell}: {row.reason.rstrip('.')}."
    )


def _placed(message: Message) -> str:
    if place := " / ".join(part for part in (message.segment, message.mode) if part != ALL):
        return f"{place}: {message.text}"
    # A finding reads on from its place. A warning is a sentence already, or begins with a file's name.
    return message.text if message.warning else message.text[:1].upper() + message.text[1:]


def _widths(rows: list[list[str]]) -> list[int]:
    return [max(cell_len(printable(cell)) for cell in column) for column in zip(*rows, strict=True)]


def _aligned(rows: list[list[str]], width: int) -> Iterator[str]:
    """A table, whose widest columns wrap. Where that would leave little of each, a paragraph for each row."""
    widths = _widths(rows)
    room, least = width - 2 * len(widths), 14
    while sum(widths) > room and max(widths) > least:
        widths[widths.index(max(widths))] -= 1
    if sum(widths) > room:
        for name, *cells in rows[1:]:
            told = (f"{head}: {cell}" for head, cell in zip(rows[0][1:], cells, strict=True) if cell != "-")
            yield from _wrapped(name, width)
            yield from _wrapped("; ".join(told), width, "    ", "    ")
        return
    for row in rows:
        folded = [_wrapped(cell, own, "", "") for cell, own in zip(row, widths, strict=True)]
        for line in zip_longest(*folded, fillvalue=""):
            yield "".join(f"  {set_cell_size(*each)}" for each in zip(line, widths, strict=True)).rstrip()


def _wrapped(text: str, width: int, first: str = "  ", later: str = "  ") -> list[str]:
    """Lines of at most so many columns, in which a wide character takes two."""
    lines = Text(printable(text)).wrap(Console(file=io.StringIO()), width - len(later), overflow="fold")
    return [
        (later if i else first) + line.plain.rstrip() for i, line in enumerate(lines) if line.plain.strip()
    ]


def _findings(summary: Summary) -> Iterator[str]:
    name = summary.dataset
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
    return " / ".join([dataset, *(part for part in (message.segment, message.mode) if part != ALL)])


def _query(columns: str, table: str, dataset: str, rest: str = "") -> str:
    sql = f"SELECT {columns} FROM {table} WHERE dataset = {literal(dataset)}{rest}"
    # It will be pasted into a shell, where these characters act even inside double quotes.
    return "wearout query " + (shlex.quote(sql) if re.search(r'["$`\\!]', sql) else f'"{sql}"')
