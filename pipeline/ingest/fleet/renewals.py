"""Events to the lives of parts: each (unit, mode) is a position that failures and replacements renew."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted
from ...core.pieces import slices, worked
from ...core.spill import stacked
from ..sources import limits
from ..tables.ledger import Ledger
from ..workbench import Workbench, as_frame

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
_SCATTERED = f"""
SELECT position, kind, event, age - width * share AS age, true AS failed, step,
    width = 0 AND step > 0 AS crowded
FROM ({_TOTALS}) JOIN modes USING (mode) ORDER BY position
"""


def part_lives(units: pd.DataFrame, orders: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Every life of every position in `log`, with the suspensions of the units on which it never failed.

    `units` and `orders` are as `log_frames` takes and gives them.
    """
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
    kinds = pd.CategoricalDtype(pd.Index(modes, dtype="str").rename(None))
    pieces = _pieces(units, orders, _scattered(units, modes, bench), kinds.categories)
    lives = stacked(_named(own, units, kinds) for own in worked(pieces))
    if parts := len(lives) - int(np.count_nonzero(lives["age_known"])):
        failures = int(np.count_nonzero(lives["failed"] & ~lives["age_known"]))
        ledger.account.notice(
            f"{counted(parts, 'part was', 'parts were')} already fitted, at an unknown age, when the "
            f"log began. Their lives, with {counted(failures, 'failure')}, are stored "
            "with age_known = false and left out of the estimates; each position counts from its first "
            "renewal."
        )
    return lives


def _scattered(units: pd.DataFrame, modes: pd.Series, bench: Workbench) -> pd.DataFrame | None:
    """The ends of lives that totals stand for, where there are any."""
    if not bench.row("SELECT bool_or(is_total) FROM log")[0]:
        return None
    bench.put("modes", pd.DataFrame({"mode": modes, "kind": range(len(modes))}))
    bench.put("windows", units[["entry"]].assign(position=range(len(units))))
    return stacked(map(as_frame, bench.batches(_SCATTERED)))


def _pieces(
    units: pd.DataFrame, orders: pd.DataFrame, scattered: pd.DataFrame | None, modes: pd.Index
) -> Iterator[Callable[[], pd.DataFrame]]:
    """One for each share of the units."""
    codes, everyone = orders["unit"].array.codes, np.arange(len(units))
    starts = np.append(codes.searchsorted(everyone.astype(codes.dtype)), len(orders))
    before = starts[:-1] + len(modes) * everyone
    marks = [own.start for own in slices(len(orders) + len(units) * len(modes))]
    kinds = np.append(modes.get_indexer(orders["mode"].cat.categories), -1)
    windows = units[["entry", "exit", "known_from", "in_service", "unwatched"]]
    for first, last in pairwise(np.unique([*before.searchsorted(marks), len(units)]).tolist()):
        rows = orders.iloc[starts[first] : starts[last]]
        failed = rows["action"] == "failure"
        renews = rows["counted"] & (rows["count"] > 0) & rows["mode"].notna()
        renews &= (failed & ~rows["is_total"]) | (rows["action"] == "preventive")
        ends = {"position": rows["unit"].cat.codes.astype(int), "kind": kinds[rows["mode"].cat.codes]}
        found = rows[["event", "age"]].assign(**ends, failed=failed, step=0, crowded=False)[renews]
        if scattered is not None:
            own = slice(*scattered["position"].to_numpy().searchsorted([first, last]))
            found = pd.concat([found, scattered.iloc[own]], ignore_index=True)
        yield partial(_of_share, found, windows.iloc[first:last], first, len(modes))


def _of_share(found: pd.DataFrame, units: pd.DataFrame, first: int, kinds: int) -> pd.DataFrame:
    lives = _lives(_ends(found.assign(position=found["position"] - first), units, kinds), units)
    unwatched = np.where(lives["in_service"], units["unwatched"].to_numpy()[lives["position"]], 0.0)
    return lives.assign(position=lives["position"] + first, unwatched=unwatched)


def _named(lives: pd.DataFrame, units: pd.DataFrame, modes: pd.CategoricalDtype) -> pd.DataFrame:
    position, kind = lives.pop("position").to_numpy(), lives.pop("kind").to_numpy()
    events = {name: lives[name].to_numpy() for name in ("start_event", "end_event")}
    return lives.assign(
        segment=units["segment"].array.take(position),
        mode=pd.Categorical.from_codes(kind, dtype=modes),
        unit=units["unit"].array.take(position),
        time_lower=float("nan"),
        **{name: pd.arrays.IntegerArray(numbers, numbers == 0) for name, numbers in events.items()},
    )


def _ends(found: pd.DataFrame, units: pd.DataFrame, kinds: int) -> dict[str, np.ndarray]:
    """Where lives end, in order: each position's renewals and then, as event 0, its unit's exit."""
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
