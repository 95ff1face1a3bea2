"""Keeps each run's headline results, and notes what is new in it."""

from collections.abc import Mapping
from pathlib import Path

from ..core.database import Connection
from ..core.pieces import runs

_SCRIPT = Path(__file__).with_suffix(".sql")
# What is due has a source. Saying so lets DuckDB pass over the other parts before it words their reasons.
_DUE = """
SELECT dataset, segment, mode, unit, sum(count)::BIGINT AS count, min(reason) AS reason
FROM due_list WHERE due AND source IS NOT NULL AND dataset IN (SELECT dataset FROM _fresh) AND {} GROUP BY ALL
"""
_PARTS_OF_UNITS = """
SELECT unit, count(*) AS parts FROM lives SEMI JOIN _fresh USING (dataset)
WHERE in_service AND unit IS NOT NULL GROUP BY unit ORDER BY unit
"""


def record_history(
    connection: Connection,
    run_id: int,
    published: list[str],
    errors: Mapping[str, str],
    losses: Mapping[str, str],
    *,
    replay: bool,
) -> None:
    """Write `history`, `due_since` and `alert_history` from the results just stored."""
    # What is missing from a part of the results would be taken for a change in the fleet.
    if whole := [name for name in published if name not in errors]:
        connection.execute(
            "CREATE TEMP TABLE _fresh AS SELECT unnest(?) AS dataset, ?::BIGINT AS run_id, ? AS replay",
            [whole, run_id, replay],
        )
        _gather_due(connection)
        connection.execute(_SCRIPT.read_text(encoding="utf-8"))
        connection.execute("DROP TABLE _fresh")
    for name, error in errors.items():
        state = (
            "only some of its results are stored"
            if name in published
            else "any results are from an earlier run"
        )
        _alert(connection, name, run_id, "failed", f"The dataset failed, so {state}: {error}")
    for name, loss in sorted(losses.items()):
        _alert(connection, name, run_id, "data_loss", loss)


def _gather_due(connection: Connection) -> None:
    """A range of units at a time, because DuckDB runs out of memory on a whole large fleet's parts."""
    units = connection.sql(_PARTS_OF_UNITS).to_arrow_table()
    edges = [units["unit"][own.start].as_py() for own in runs(units["parts"].to_numpy())[1:]]
    first = "(unit < ? OR unit IS NULL)" if edges else "true"
    connection.execute(f"CREATE TEMP TABLE _due AS {_DUE.format(first)}", edges[:1])
    for i in range(len(edges)):
        own = edges[i : i + 2]
        among = "unit >= ? AND unit < ?" if len(own) > 1 else "unit >= ?"
        connection.execute(f"INSERT INTO _due {_DUE.format(among)}", own)


def _alert(connection: Connection, dataset: str, run_id: int, kind: str, message: str) -> None:
    connection.execute(
        "INSERT INTO alert_history (dataset, segment, mode, run_id, kind, message) "
        "VALUES (?, 'all', 'all', ?, ?, ?)",
        [dataset, run_id, kind, message],
    )
