"""What a flow run leaves in Prefect: its failures, alerts, findings and rejected rows, as Markdown."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..core.database import READ_WAIT_SECONDS, connect
from ..core.phrases import counted
from ..core.printable import printable
from ..steps.whole_run import Job, Outcome

_MOST_ROWS = 100
_MOST_CHARACTERS = 600
# Whatever can begin markup, end a table cell or make a link within a line.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$@:]|(?<=www)\.", re.IGNORECASE)
_OURS = "list_contains($names, dataset)"
_PLACE = "dataset, segment <> 'all', mode <> 'all', segment, mode"
# A heading, the table that has it all, the columns shown, and the rest of the query.
_SECTIONS = (
    (
        "Alerts",
        "alerts",
        "dataset, segment, mode, unit, kind, message",
        f"ORDER BY unit NOT NULL, {_PLACE}, unit",
    ),
    (
        "Findings",
        "findings",
        "dataset, segment, mode, urgency, message",
        f"ORDER BY urgency DESC, {_PLACE}, rowid",
    ),
    (
        "Warnings",
        "notices",
        "dataset, segment, mode, message",
        f"AND level = 'warning' ORDER BY {_PLACE}, rowid",
    ),
    (
        "Files with rejected rows",
        "sources",
        "dataset, file, rows_read, rows_rejected",
        "AND rows_rejected > 0 ORDER BY rows_rejected DESC, dataset, file",
    ),
    # The first rows of each file come first, so that one bad file does not hide the others.
    (
        "Rejected rows",
        "rejected_rows",
        "dataset, file, line, column_name, value, reason",
        "ORDER BY row_number() OVER (PARTITION BY dataset, file ORDER BY line), dataset, file",
    ),
)


def key(job: Job) -> str:
    """A name that Prefect accepts, the same for every run of these paths into this database."""
    places = [job.database.resolve(), *sorted(path.resolve() for path in job.paths)]
    digest = hashlib.sha256(b"\0".join(map(os.fsencode, places))).hexdigest()[:8]
    return "-".join([*re.findall("[a-z0-9]+", job.database.stem.lower()), digest])


def markdown(database: Path, outcome: Outcome) -> str:
    """The page for one run. Datasets that it found unchanged are shown as they are stored."""
    lines = [
        f"# Run {outcome.run_id}",
        "",
        f"{counted(len(outcome.published), 'dataset')} published, {len(outcome.skipped):,} unchanged, "
        f"{len(outcome.errors):,} failed. The results are in {_text(database.resolve())}.",
    ]
    if outcome.errors:
        lines += ["", "## Failed, with any earlier results kept", ""]
        lines += _table(["dataset", "why"], sorted(outcome.errors.items()))
    names = {"names": [*outcome.published, *outcome.skipped]}
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        for heading, table, columns, rest in _SECTIONS:
            sql = f"SELECT {columns}, count(*) OVER () FROM {table} WHERE {_OURS} {rest} LIMIT {_MOST_ROWS}"
            rows = connection.execute(sql, names).fetchall()
            lines += ["", f"## {heading}", ""]
            lines += _table(columns.split(", "), (row[:-1] for row in rows)) if rows else ["None."]
            if rows and (more := rows[0][-1] - len(rows)):
                lines += ["", f"And {more:,} more, in `{table}`."]
    return "\n".join(lines) + "\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(map(_text, row))} |"


def _text(value: object) -> str:
    text = "" if value is None else str(value).replace("\n", " ")
    if len(text) > _MOST_CHARACTERS:
        text = text[:_MOST_CHARACTERS] + "…"
    return _MARKUP.sub(r"\\\g<0>", printable(text))
