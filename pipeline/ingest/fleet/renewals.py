"""Events to the lives of parts: each (unit, mode) is a position that failures and replacements renew."""

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted
from ..sources import limits
from ..tables.ledger import Ledger

_RENEWALS = "counted AND count > 0 AND action IN ('failure', 'preventive') AND mode IS NOT NULL"
# Each life ends at a renewal or, for the last of its position, where the unit's window does.
_LIVES = f"""
WITH ends AS (
    SELECT position, kind, event, age, action = 'failure' AS failed, count
    FROM log JOIN modes USING (mode) WHERE {_RENEWALS}
    UNION ALL
    SELECT position, kind, NULL, exit, false, 1 FROM windows, modes
), spans AS (
    SELECT *, lag(age) OVER slot AS fitted, lag(event) OVER slot AS start_event
    FROM ends WINDOW slot AS (PARTITION BY position, kind ORDER BY event NULLS LAST)
), dated AS (
    SELECT s.*, w.entry AS watched, w.in_service AND event IS NULL AS running,
        coalesce(fitted >= known_from, known_from < 0) AS age_known,
        CASE WHEN age_known THEN coalesce(fitted, 0) ELSE greatest(coalesce(fitted, 0), w.entry) END AS born
    FROM spans s JOIN windows w USING (position)
), lives AS (
    SELECT position, kind, greatest(age - born, 0) AS time, least(greatest(watched - born, 0), time) AS entry,
        failed, running AS in_service, 1::BIGINT AS count, age_known, born, start_event, event AS end_event
    FROM dated WHERE age > greatest(born, watched) OR failed OR (running AND age IS NOT NULL)
    UNION ALL
    -- The further failures of a row that counts several, which ended lives of no length.
    SELECT position, kind, 0, 0, true, false, count::BIGINT - 1, age >= known_from, age, event, event
    FROM log JOIN modes USING (mode) JOIN windows USING (position)
    WHERE {_RENEWALS} AND action = 'failure' AND count > 1
)
SELECT * REPLACE (coalesce(start_event, 0) AS start_event, coalesce(end_event, 0) AS end_event) FROM lives
ORDER BY position, kind, lives.end_event NULLS LAST, lives.start_event NULLS FIRST
"""


def part_lives(units: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Every life of every position in `log`, with the suspensions of the units on which it never failed."""
    bench = ledger.bench
    modes = bench.frame(f"SELECT DISTINCT mode FROM log WHERE {_RENEWALS} ORDER BY mode")["mode"]
    slots = len(units) * len(modes)
    if slots == 0:
        return pd.DataFrame()
    if slots > limits.POSITIONS:
        raise DataError(
            f"{len(units):,} units by {len(modes):,} modes make {slots:,} positions, and the limit is "
            f"{limits.POSITIONS:,}. Split the fleet into datasets, or name a coarser mode column."
        )
    bench.put("modes", pd.DataFrame({"mode": modes, "kind": range(len(modes))}))
    windows = units[["entry", "exit", "in_service", "known_from"]]
    bench.put("windows", windows.assign(position=range(len(units))))
    lives = bench.frame(_LIVES)
    position, kind = lives.pop("position").to_numpy(), lives.pop("kind").to_numpy()
    events = {name: lives[name].to_numpy() for name in ("start_event", "end_event")}
    lives = lives.assign(
        segment=units["segment"].array.take(position),
        mode=modes.array.take(kind),
        unit=units["unit"].array.take(position),
        time_lower=float("nan"),
        **{name: pd.arrays.IntegerArray(numbers, numbers == 0) for name, numbers in events.items()},
    )
    if len(unknown := lives.loc[~lives["age_known"], ["failed", "count"]]):
        ledger.account.notice(
            f"{counted(len(unknown), 'part was', 'parts were')} already fitted, at an unknown age, when the "
            f"log began. Their lives, with {counted(unknown.prod(axis=1).sum(), 'failure')}, are stored "
            "with age_known = false and left out of the estimates; each position counts from its first "
            "renewal."
        )
    return lives
