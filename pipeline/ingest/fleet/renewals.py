"""Events to the lives of parts: each (unit, mode) is a position that failures and replacements renew."""

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted
from ..sources import limits
from ..tables.ledger import Ledger
from ..workbench import Workbench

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
_ENDS = f"""
SELECT position, kind, event, age, action = 'failure' AS failed, 0::BIGINT AS step, false AS crowded
FROM log JOIN modes USING (mode) WHERE {_RENEWALS} AND NOT (is_total AND action = 'failure')
"""
_SCATTERED = f"""
UNION ALL SELECT position, kind, event, age - width * share, true, step, width = 0 AND step > 0
FROM ({_TOTALS}) JOIN modes USING (mode)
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
    lives = _lives(_ends(units, len(modes), bench), units)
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


def _ends(units: pd.DataFrame, kinds: int, bench: Workbench) -> dict[str, np.ndarray]:
    """Where lives end, in order: each position's renewals and then, as event 0, its unit's exit."""
    [totals] = bench.row("SELECT bool_or(is_total) FROM log")
    if totals:
        bench.put("windows", units[["entry"]].assign(position=range(len(units))))
    found = bench.frame(_ENDS + _SCATTERED if totals else _ENDS)
    position, kind = np.divmod(np.arange(len(units) * kinds), kinds)
    last = {"position": position, "kind": kind, "age": units["exit"].to_numpy(float)[position]}
    ends = {
        name: np.append(cells, last.get(name, np.zeros(len(kind), cells.dtype)))
        for name, cells in ((name, found[name].to_numpy()) for name in found)
    }
    event = np.where(ends["event"] > 0, ends["event"], np.iinfo(np.int64).max)
    order = np.lexsort((ends.pop("step"), event, ends["position"] * kinds + ends["kind"]))
    return {name: cells[order] for name, cells in ends.items()}


def _lives(ends: dict[str, np.ndarray], units: pd.DataFrame) -> pd.DataFrame:
    """Each life runs from the end before it, or from the unit's beginning."""
    position, age, event = ends["position"], ends["age"], ends["event"]
    watched, known_from = (units[name].to_numpy(float)[position] for name in ("entry", "known_from"))
    start_event = np.roll(event, 1)
    fitted = np.where(start_event > 0, np.roll(age, 1), 0.0)
    running = units["in_service"].to_numpy(bool)[position] & (event == 0)
    age_known = np.where(start_event > 0, fitted >= known_from, known_from < 0) & ~ends["crowded"]
    born = np.where(age_known, fitted, np.fmax(fitted, watched))
    time = np.fmax(age - born, 0)
    lives = {
        "position": position,
        "kind": ends["kind"],
        "time": time,
        "entry": np.fmin(np.fmax(watched - born, 0), time),
        "failed": ends["failed"],
        "in_service": running,
        "count": np.ones(len(age), np.int64),
        "age_known": age_known,
        "born": born,
        "start_event": start_event,
        "end_event": event,
    }
    lived = (age > np.fmax(born, watched)) | ends["failed"] | (running & ~np.isnan(age))
    return pd.DataFrame({name: cells[lived] for name, cells in lives.items()}, copy=False)
