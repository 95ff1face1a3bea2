"""Which datasets and samples come first, and so get charts."""

from datetime import datetime
from typing import NamedTuple

from ..core.database import Connection
from .section import Sample


class Dataset(NamedTuple):
    """A line of the report's contents."""

    name: str
    time_unit: str | None
    alpha: float
    as_of: datetime | None
    replay: bool
    rows_read: int
    in_service: int | None


def ranked_datasets(connection: Connection) -> list[Dataset]:
    """Every dataset, those with the most findings to act on first."""
    rows = connection.execute(
        """
        SELECT dataset, time_unit, alpha, as_of, replay, coalesce(read, 0), in_service
        FROM datasets
        LEFT JOIN (SELECT dataset, sum(rows_read) AS read FROM sources GROUP BY ALL) USING (dataset)
        LEFT JOIN (SELECT dataset, max(in_service) AS in_service FROM forecast GROUP BY ALL) USING (dataset)
        LEFT JOIN (
            SELECT dataset, count_if(urgency = 3) AS act, count_if(urgency = 2) AS plan
            FROM findings GROUP BY ALL
        ) USING (dataset)
        ORDER BY coalesce(act, 0) DESC, coalesce(plan, 0) DESC, dataset
        """
    ).fetchall()
    return [Dataset(*row) for row in rows]


def ranked_samples(connection: Connection, dataset: str) -> list[Sample]:
    """Every sample with results: the whole, and then the most urgent, the widest and the most failed."""
    rows = connection.execute(
        """
        WITH failed AS (
            SELECT segment, mode, sum(round(failures, 3)::DECIMAL) AS failures
            FROM intensity WHERE dataset = $1 GROUP BY ALL
        ), said AS (
            SELECT segment, mode, max(urgency) AS urgency,
                max(urgency) FILTER (analysis = 'onset') >= 2 AS wears
            FROM findings WHERE dataset = $1 GROUP BY ALL
        ), samples AS (
            SELECT segment, mode FROM failed
            UNION SELECT segment, mode FROM fits WHERE dataset = $1
            UNION SELECT segment, mode FROM recurrence WHERE dataset = $1
            UNION SELECT segment, mode FROM forecast WHERE dataset = $1
        )
        SELECT segment, mode
        FROM samples LEFT JOIN failed USING (segment, mode) LEFT JOIN said USING (segment, mode)
        LEFT JOIN (SELECT mode, urgency AS total FROM said WHERE segment = 'all') USING (mode)
        ORDER BY segment <> 'all' OR mode <> 'all',
            -- A segment that is no more urgent than its total mostly repeats it.
            urgency - if(segment <> 'all' AND urgency <= total, 1, 0) DESC NULLS LAST, segment <> 'all',
            wears DESC NULLS LAST, failures DESC NULLS LAST, segment, mode
        """,
        [dataset],
    ).fetchall()
    return [Sample(*row) for row in rows]
