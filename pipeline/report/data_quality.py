"""What was read, what was rejected and why, and the notices."""

from collections.abc import Iterator

import pandas as pd

from .section import Block, Context, Table

_MOST_FILES = 12
_MOST_REASONS = 10
_MOST_NOTICES = 40


def section(context: Context) -> Iterator[Block]:
    """A table each of files, of reasons for rejection, of warnings and of other notices."""
    files = context.rows(
        """
        SELECT file AS "File", kind AS "Read as", rows_read AS "Rows", rows_accepted AS "Accepted",
            rows_rejected AS "Rejected", rows_duplicate AS "Duplicates",
            coalesce(rows_filtered, 0) AS "Filtered out"
        FROM sources WHERE dataset = $dataset ORDER BY rows_rejected DESC, file, kind
        """
    )
    if not files["Filtered out"].any():
        files = files.drop(columns="Filtered out")
    yield from _first("Files", "", files, _MOST_FILES, "sources")

    yield from _rejected(context, "rejected_rows", "Rejected rows", "No result uses these rows.")
    caption = "These cells were read as empty. The rest of each row is used."
    yield from _rejected(context, "rejected_cells", "Rejected cells", caption)

    for level, title, caption in (
        ("warning", "Warnings", "Reasons to doubt a result."),
        ("info", "Notices", "How awkward data was treated, and what could not be estimated."),
    ):
        notices = context.rows(
            """
            SELECT first(place ORDER BY position)
                || CASE WHEN count(*) > 1 THEN format(' and {:,} more', count(*) - 1) ELSE '' END AS "About",
                message AS "Message"
            FROM (
                SELECT message, row_number() OVER (
                    ORDER BY analysis <> 'ingest', segment <> 'all', mode <> 'all', segment, mode, rowid
                ) AS position,
                if(segment = 'all', mode, concat_ws(' / ', segment, nullif(mode, 'all'))) AS place
                FROM notices WHERE dataset = $dataset AND level = $level
            )
            GROUP BY message ORDER BY min(position)
            """,
            level=level,
        )
        yield from _first(title, caption, notices, _MOST_NOTICES, "notices", folded=level == "info")


def _rejected(context: Context, table: str, title: str, caption: str) -> Iterator[Table]:
    # Reasons that differ only in a number or a quoted value are one reason.
    reasons = context.rows(
        f"""
        SELECT file AS "File", count(DISTINCT line) AS "Rows", min(line)::VARCHAR AS "First line",
            column_name AS "Column", left(first(value ORDER BY line, value), 60) AS "Value there",
            first(reason ORDER BY line, reason) AS "Why"
        FROM {table} WHERE dataset = $dataset
        GROUP BY file, column_name, regexp_replace(reason, '"[^"]*"|[0-9]+', '', 'g')
        ORDER BY "Rows" DESC, file, min(line), column_name, "Why"
        """
    )
    return _first(title, caption, reasons, _MOST_REASONS, table)


def _first(
    title: str, caption: str, rows: pd.DataFrame, most: int, table: str, *, folded: bool = False
) -> Iterator[Table]:
    if len(rows) > most:
        caption += f" Left out: {len(rows) - most:,} more, which are in the table {table}."
    if len(rows):
        yield Table(title, caption.strip(), rows.head(most), folded=folded)
