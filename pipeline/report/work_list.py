"""The jobs of one dataset, for the list that sorts, filters and downloads."""

from typing import NamedTuple

from ..core.database import Connection
from ..store.plan import JOBS
from ..store.spreadsheets import excel_texts
from .packing import by_column, fitted, rounded

# More would keep a phone waiting at each sort.
_MOST_ROWS = 20_000


class WorkList(NamedTuple):
    """The first `shown` of `total` rows, packed, and their units in the same order.

    last_whole_period: the list has every job up to this period; 0 if it lacks some of the first.
    """

    data: str
    shown: int
    total: int
    last_whole_period: int
    units: list[str | None]


def work_list(connection: Connection, dataset: str, room: int) -> WorkList:
    """As many of the workbook's jobs as fit in `room` bytes, in its order."""
    rows = connection.sql(
        f"SELECT {rounded(JOBS.columns)} FROM ({JOBS.sql} LIMIT {_MOST_ROWS})", params={"datasets": [dataset]}
    ).to_arrow_table()

    def content(count: int) -> object:
        columns = by_column(rows.slice(0, count), JOBS.columns)
        texts = {text for own in columns if own["kind"] == "text" for text in own["values"] if text}
        return {"columns": columns, "forExcel": sorted(excel_texts(texts).items())}

    data, shown = fitted(content, len(rows), room)
    [(total, last_whole)] = connection.execute(
        """
        WITH periods AS (
            SELECT period, count(*) AS jobs FROM service_plan WHERE dataset = $1 GROUP BY period
        )
        SELECT (SELECT coalesce(sum(jobs), 0) FROM periods)
                + (SELECT count(*) FROM deferred_jobs WHERE dataset = $1),
            (
                SELECT coalesce(max(period), 0)
                FROM (SELECT period, sum(jobs) OVER (ORDER BY period) AS so_far FROM periods)
                WHERE so_far <= $2
            )
        """,
        [dataset, shown - rows["period"].slice(0, shown).null_count],
    ).fetchall()
    return WorkList(data, shown, total, last_whole, rows["unit"].slice(0, shown).to_pylist())
