"""Which samples get charts."""

from ..store.connection import Connection
from .section import Sample


def ranked_samples(connection: Connection, dataset: str) -> list[Sample]:
    """Every sample with results: the whole, and then the most urgent, the widest and the most failed first."""
    rows = connection.execute(
        """
        WITH failed AS (SELECT segment, mode, sum(failures) AS failures FROM intensity WHERE dataset = $1 GROUP BY ALL),
        said AS (SELECT segment, mode, max(urgency) AS urgency FROM findings WHERE dataset = $1 GROUP BY ALL),
        samples AS (
            SELECT segment, mode FROM failed
            UNION SELECT segment, mode FROM fits WHERE dataset = $1
            UNION SELECT segment, mode FROM recurrence WHERE dataset = $1
            UNION SELECT segment, mode FROM forecast WHERE dataset = $1
        )
        SELECT segment, mode FROM samples LEFT JOIN failed USING (segment, mode) LEFT JOIN said USING (segment, mode)
        ORDER BY (segment, mode) <> ('all', 'all'), urgency DESC NULLS LAST, segment <> 'all',
            failures DESC NULLS LAST, segment, mode
        """,
        [dataset],
    ).fetchall()
    return [Sample(*row) for row in rows]
