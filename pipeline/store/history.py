"""Keeps each run's headline results, and notes what is new in it."""

from collections.abc import Mapping
from pathlib import Path

from ..core.database import Connection

_SCRIPT = Path(__file__).with_suffix(".sql")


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


def _alert(connection: Connection, dataset: str, run_id: int, kind: str, message: str) -> None:
    connection.execute(
        "INSERT INTO alert_history (dataset, segment, mode, run_id, kind, message) "
        "VALUES (?, 'all', 'all', ?, ?, ?)",
        [dataset, run_id, kind, message],
    )
