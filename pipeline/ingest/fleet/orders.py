"""Rows of a log to events: several orders for one piece of work are one event."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Ints
from ...core.errors import DataError
from ...core.phrases import counted
from ...core.pieces import slices
from ...core.spill import kept, stacked
from ...schemas.inputs import Events
from ...schemas.records import Event
from ..sources import limits
from ..tables.ledger import Ledger
from ..workbench import Workbench, as_frame
from .segments import checked_modes

_OF_UNITS = ("segment", "unit")
# Columns with few different values, and then all those of text.
_CODES = ("file", "mode", "action", "severity", "operating_mode", "mechanism")
_TEXTS = (*_CODES, "id", "text")

# Counts that are all 1 say nothing. Totals go before any replacement at the same moment, which ends no life.
_ORDERED = """
UPDATE placed SET count = NULL WHERE file IN (
    SELECT file FROM placed GROUP BY file HAVING min(count) = 1 AND max(count) = 1
);
CREATE TABLE ordered AS FROM placed ORDER BY position, age, count IS NULL OR action <> 'failure', row;
DROP TABLE placed
"""
# A row that states its count is a total, and not one of several orders for the same work.
_FOLLOWERS = """
CREATE TABLE followers AS
SELECT rank, position, mode, action, cost, close,
    close AND $merging AND (mode IS NOT NULL OR $nameless) AS joins
FROM (
    SELECT rowid AS rank, position, mode, action, cost,
        coalesce(age - lag(age) OVER slot <= $width, false) AS close,
        coalesce(lead(age) OVER slot - age <= $width, false) AS followed
    FROM ordered WHERE action IN ('failure', 'preventive') AND count IS NULL
    WINDOW slot AS (PARTITION BY position, mode ORDER BY rowid)
)
WHERE close OR followed
"""
_MERGED = """
SELECT rank, first(rank) OVER work AS standing, fsum(cost) OVER work AS cost
FROM (
    SELECT *, max(rank) FILTER (NOT joins) OVER (PARTITION BY position, mode ORDER BY rank) AS head
    FROM followers
)
WINDOW work AS (
    PARTITION BY head ORDER BY action <> 'failure', rank
    ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
)
"""
# A join on a key would have to copy and sort all the rows again.
_LOG = """
CREATE VIEW log AS
SELECT o.* REPLACE (coalesce(count, 1) AS count), event, counted,
    o.count IS NOT NULL AS is_total, coalesce(merged_cost, o.cost) AS event_cost
FROM ordered o POSITIONAL JOIN numbers
"""


def number_events(window: float | str | None, ledger: Ledger) -> None:
    """Makes the view `log` from `placed`: in order of unit and age, with `event` and `counted`.

    One row of each event is `counted`. An event is a failure if any of its rows is. Rows without a mode
    may be different parts, so they are merged only where the user sets a window.
    """
    bench, account = ledger.bench, ledger.account
    _check_modes(ledger)
    bench.run(_ORDERED)
    width = 0.0 if window is None or isinstance(window, str) else window
    bench.run(_FOLLOWERS, width=width * (1 + 1e-9), merging=window != "off", nameless=window is not None)
    joined, apart = bench.row(
        "SELECT count(*) FILTER (joins), count(*) FILTER (close AND NOT joins) FROM followers"
    )
    bench.fill("numbers", _numbers(bench))
    bench.run(_LOG)
    if joined:
        near = f"within {width:g} of each other" if width else "at the same moment"
        account.notice(
            f"{counted(joined, 'row was', 'rows were')} merged with another for the same unit and mode "
            f"{near}. Such an event is a failure if any of its rows is, and their costs are added; "
            "merge_window changes this."
        )
    _warn_of_totals(ledger)
    if window is None and apart:
        account.notice(
            f"{counted(apart, 'row')} without a mode, at the same moment as another on the same unit, "
            "counted as separate events; merge_window = 0 makes them one."
        )


def _numbers(bench: Workbench) -> Iterator[pd.DataFrame]:
    """For each row of `ordered`: its event, whether it stands for it, and the cost of any merged work."""
    [size] = bench.row("SELECT count(*) FROM ordered")
    merged = stacked(map(as_frame, bench.batches(f"FROM ({_MERGED}) ORDER BY rank")))
    rank, heads = merged["rank"].to_numpy(), merged["standing"].to_numpy()
    absorbed = rank[rank != heads]
    for rows in slices(size):
        own = slice(*rank.searchsorted([rows.start, rows.stop]))
        standing, cost = np.arange(rows.start, rows.stop), np.full(rows.stop - rows.start, np.nan)
        standing[rank[own] - rows.start], cost[rank[own] - rows.start] = heads[own], merged["cost"].iloc[own]
        yield pd.DataFrame(
            {
                "event": standing + 1 - absorbed.searchsorted(standing),
                "counted": standing == np.arange(rows.start, rows.stop),
                "merged_cost": cost,
            }
        )


def _warn_of_totals(ledger: Ledger) -> None:
    vague, failures, several = ledger.bench.row(
        "SELECT sum(count) FILTER (count > 1 OR since_age < age), sum(count), "
        "bool_or(is_total AND mode IS NOT NULL) FROM log WHERE counted AND action = 'failure'"
    )
    if vague:
        lives = " In lives, the failures of a total are scattered over its interval." if several else ""
        ledger.account.notice(
            f"{vague:,.0f} of {counted(failures, 'failure')} are known only as a total, or only to within an "
            f"interval. Each is counted at its row's date or age.{lives} Numbers of failures and mean rates "
            "hold; a fitted shape, an onset of wear or failures that seem to come together may only reflect "
            "how they were recorded.",
            warning=True,
        )


def _check_modes(ledger: Ledger) -> None:
    bench = ledger.bench
    modes = bench.frame(
        "SELECT mode, arg_min(file, row) AS file, count(*) FILTER (action <> 'end') AS n "
        "FROM placed GROUP BY mode ORDER BY min(row)"
    )
    for old, new in zip(modes["mode"], checked_modes(modes, ledger.account), strict=True):
        if pd.notna(old) and old != new:
            bench.run("UPDATE placed SET mode = $new WHERE mode = $old", old=old, new=new)
    if modes["mode"].notna().any() and (nameless := modes.loc[modes["mode"].isna(), "n"].sum()):
        ledger.account.notice(f"{counted(nameless, 'row')} without a mode count for the whole unit only.")


def log_frames(bench: Workbench, units: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `log` as they are stored, and the events inside their units' windows, one a failure.

    `units` is from `coded_units`. The codes of each frame's `unit` are positions among those.
    """
    [total] = bench.row("SELECT sum(count) FROM log")
    if total > limits.EVENTS:
        raise DataError(
            f"The log's counts add up to {total:,.0f} events, and the limit is {limits.EVENTS:,}. Check that "
            "count names the number of failures, or split the dataset."
        )
    names = [n for n in [*Events.own_columns(), "position", "event_cost", "is_total"] if n not in _OF_UNITS]
    counts = bench.row(f"SELECT {', '.join(f'count({name})' for name in _TEXTS)} FROM log")
    blank = [name for name, count in zip(_TEXTS, counts, strict=True) if not count]
    batches = bench.batches(f"SELECT {', '.join(name for name in names if name not in blank)} FROM log")
    rows = stacked(_coded(batch, units) for batch in batches)
    nothing = pd.Categorical.from_codes(np.full(len(rows), -1, np.int8), pd.Index([], dtype="str"))
    rows = rows.assign(**dict.fromkeys(blank, kept(pd.Series(nothing, copy=False))))
    entry = units["entry"].to_numpy()

    def repeats(own: slice) -> Ints:
        part = rows.iloc[own]
        inside = part["counted"] & (part["action"] != "end") & (part["age"] >= entry[part["unit"].cat.codes])
        return np.where(inside, part["count"], 0).astype(int)

    def events(own: slice) -> pd.DataFrame:
        part, times = rows.iloc[own], repeats(own)
        part = part.assign(cost=part["event_cost"] / np.maximum(times, 1))[Event.column_names()]
        return part.take(np.repeat(np.arange(len(part)), times))

    if all((repeats(own) == 1).all() for own in slices(len(rows))):
        return rows, rows.assign(cost=rows["event_cost"])[Event.column_names()]
    return rows, stacked(map(events, slices(len(rows))))


def coded_units(units: pd.DataFrame) -> pd.DataFrame:
    """With `unit` and `segment` as codes, for the long frames to take: a byte or a few in place of a name."""
    names = pd.Categorical.from_codes(np.arange(len(units)), pd.Index(units["unit"], dtype="str"))
    return units.assign(unit=names, segment=units["segment"].astype("str").astype("category"))


def _coded(batch: pa.RecordBatch, units: pd.DataFrame) -> pd.DataFrame:
    codes = [name for name in _CODES if name in batch.column_names]
    rows, position = as_frame(batch.drop_columns([*codes, "position"])), batch["position"].to_numpy()
    for name in codes:
        own = batch[name].dictionary_encode()
        values = pd.Categorical.from_codes(own.indices.fill_null(-1), pd.Index(own.dictionary, dtype="str"))
        rows[name] = values.reorder_categories(values.categories.sort_values())
    return rows.assign(**{name: units[name].array.take(position) for name in _OF_UNITS})
