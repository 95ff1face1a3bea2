"""Rows of a log to events: several orders for one piece of work are one event."""

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted
from ...schemas.inputs import Events
from ...schemas.records import Event
from ..sources import limits
from ..tables.ledger import Ledger
from ..tables.rows import no_text
from ..workbench import Workbench
from .segments import checked_modes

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
    bench.put("numbers", _numbers(bench))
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


def _numbers(bench: Workbench) -> pd.DataFrame:
    """For each row of `ordered`: its event, whether it stands for it, and the cost of any merged work."""
    [size] = bench.row("SELECT count(*) FROM ordered")
    merged = bench.frame(_MERGED)
    rank = merged["rank"].to_numpy()
    standing, cost = np.arange(size), np.full(size, np.nan)
    standing[rank], cost[rank] = merged["standing"], merged["cost"]
    stands = standing == np.arange(size)
    return pd.DataFrame({"event": np.cumsum(stands)[standing], "counted": stands, "merged_cost": cost})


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
    """The rows of `log` as they are stored, and the events inside their units' windows, one a failure."""
    [total] = bench.row("SELECT sum(count) FROM log")
    if total > limits.EVENTS:
        raise DataError(
            f"The log's counts add up to {total:,.0f} events, and the limit is {limits.EVENTS:,}. Check that "
            "count names the number of failures, or split the dataset."
        )
    rows = _filled_columns(
        bench, [*Events.own_columns(), "position", "event_cost", "is_total"], {"segment", "unit"}
    )
    position, age = rows["position"].to_numpy(), rows["age"].to_numpy()
    rows = rows.assign(**{name: units[name].array.take(position) for name in ("segment", "unit")})
    inside = rows["counted"] & (rows["action"] != "end") & (age >= units["entry"].to_numpy()[position])
    repeats = np.where(inside, rows["count"], 0).astype(int)
    events = rows.assign(cost=rows["event_cost"] / np.maximum(repeats, 1))[
        [*Event.column_names(), "position"]
    ]
    if not (repeats == 1).all():
        events = events.take(np.repeat(np.arange(len(rows)), repeats)).reset_index(drop=True)
    return rows, events


def _filled_columns(bench: Workbench, names: list[str], elsewhere: set[str]) -> pd.DataFrame:
    """Text columns that the log lacks are not fetched, and take no memory."""
    names = [name for name in names if name not in elsewhere]
    size, *counts = bench.row(f"SELECT count(*), {', '.join(f'count({name})' for name in names)} FROM log")
    types = Events.no_rows().dtypes
    blank = [n for n, count in zip(names, counts, strict=True) if not count and types.get(n) == "str"]
    rows = bench.frame(f"SELECT {', '.join(name for name in names if name not in blank)} FROM log")
    return rows.assign(**dict.fromkeys(blank, pd.Series(no_text(size), copy=False)))
