"""Events to the lives of parts: each (unit, mode) is a position that failures and replacements renew."""

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted
from ..sources import limits
from ..tables.ledger import Ledger

_RENEWALS = "counted AND count > 0 AND action IN ('failure', 'preventive') AND mode IS NOT NULL"
# One position cannot fail twice at once, so the failures of a total are scattered before its age: from
# `since`, or from the position's row before if that is later. Even spacing would look like wear; uniform
# draws are what a constant rate gives. They come from a digest, so that every run makes the same ones.
_TOTALS = """
WITH spaced AS (
    SELECT *, max(age) OVER (
        PARTITION BY position, mode ORDER BY age GROUPS BETWEEN 1 PRECEDING AND 1 PRECEDING
    ) AS earlier
    FROM log WHERE counted AND mode IS NOT NULL AND action IN ('failure', 'preventive')
        AND position IN (SELECT position FROM log WHERE is_total)
), tied AS (
    SELECT position, unit, mode, event, age, count::BIGINT AS own,
        greatest(age - greatest(max(since_age) OVER tie, earlier, entry), 0) AS width,
        count(since_age) OVER tie = 0 AS last_is_dated, (sum(count) OVER tie)::BIGINT AS n,
        (sum(count) OVER (tie ORDER BY event) - count)::BIGINT AS before
    FROM spaced JOIN windows USING (position) WHERE is_total AND action = 'failure' AND count > 0
    WINDOW tie AS (PARTITION BY position, mode, age)
), drawn AS (
    SELECT *, list_reverse_sort([
        CASE WHEN k = 0 AND last_is_dated THEN 0
        ELSE (md5_number(concat_ws('/', unit, mode, age, k)) >> 76)::DOUBLE / 2 ** 52 END
        FOR k IN range(n)
    ])[before + 1 : before + own] AS shares
    FROM tied
)
SELECT position, mode, event, age, width, unnest(shares) AS share, unnest(range(before, before + own)) AS step
FROM drawn
"""
# Each life ends at a renewal or, for the last of its position, where the unit's window does.
_LIVES = f"""
WITH ends AS (
    SELECT position, kind, event, age, action = 'failure' AS failed, 0 AS step, false AS crowded
    FROM log JOIN modes USING (mode) WHERE {_RENEWALS} AND NOT (is_total AND action = 'failure')
    UNION ALL
    SELECT position, kind, event, age - width * share, true, step, width = 0 AND step > 0
    FROM ({_TOTALS}) JOIN modes USING (mode)
    UNION ALL
    SELECT position, kind, NULL, exit, false, 0, false FROM windows, modes
), spans AS (
    SELECT *, lag(age) OVER slot AS fitted, lag(event) OVER slot AS start_event
    FROM ends WINDOW slot AS (PARTITION BY position, kind ORDER BY event NULLS LAST, step)
), dated AS (
    SELECT s.*, w.entry AS watched, w.in_service AND event IS NULL AS running,
        coalesce(fitted >= known_from, known_from < 0) AND NOT crowded AS age_known,
        CASE WHEN age_known THEN coalesce(fitted, 0) ELSE greatest(coalesce(fitted, 0), w.entry) END AS born
    FROM spans s JOIN windows w USING (position)
), lives AS (
    SELECT position, kind, greatest(age - born, 0) AS time, least(greatest(watched - born, 0), time) AS entry,
        failed, running AS in_service, 1::BIGINT AS count, age_known, born, start_event, event AS end_event,
        step
    FROM dated WHERE age > greatest(born, watched) OR failed OR (running AND age IS NOT NULL)
)
SELECT * EXCLUDE (step) REPLACE (coalesce(start_event, 0) AS start_event, coalesce(end_event, 0) AS end_event)
FROM lives ORDER BY position, kind, lives.end_event NULLS LAST, step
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
        unwatched=np.where(lives["in_service"], units["unwatched"].to_numpy()[position], 0.0),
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
