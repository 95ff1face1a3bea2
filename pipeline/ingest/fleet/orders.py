"""Rows of a log to events: several orders for one piece of work are one event."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ...core.ordering import stable_order
from ...core.phrases import counted
from ..account import Account

# The text columns in which each row may have a value of its own.
_FREE_TEXT = ("id", "text")


def in_order(rows: pd.DataFrame, units: pd.Index) -> pd.DataFrame:
    """The rows in order of unit and age. `position` is the place of a row's unit in `units`."""
    position, age = rows["position"].to_numpy(), rows["age"].to_numpy()
    order = stable_order(position)
    # Most logs are in order of date already.
    if not ((np.diff(age[order]) >= 0) | (np.diff(position[order]) > 0)).all():
        order = stable_order(age)
        order = order[stable_order(position[order])]

    def moved(cells: pd.Series) -> ExtensionArray:
        if cells.name == "unit":
            return units.array.take(position[order])
        if cells.dtype != "str" or cells.name in _FREE_TEXT:
            return cells.array.take(order)
        # Fetching text from all over a long column is several times slower than fetching its codes.
        codes, names = pd.factorize(cells)
        return names.array.take(codes[order], allow_fill=True)

    return _rebuilt(rows, len(rows), moved)


def number_events(rows: pd.DataFrame, window: float | str | None, account: Account) -> pd.DataFrame:
    """The rows, which are `in_order`, with `event`, and `counted` on one row of each event.

    An event is a failure if any of its rows is. Rows without a mode may be different parts, so
    they are merged only where the user sets a window.
    """
    mode = pd.factorize(rows["mode"], sort=True)[0]
    position, age = rows["position"].to_numpy(), rows["age"].to_numpy()
    failure = (rows["action"] == "failure").to_numpy()
    renews = failure | (rows["action"] == "preventive").to_numpy()
    # Sorting by position again, within the order of age, keeps each position's rows in time.
    slot = (position * (mode.max(initial=0) + 2) + mode + 1) * 2 + renews
    order = stable_order(slot)
    width = 0.0 if window is None or isinstance(window, str) else window
    close = (np.diff(slot[order], prepend=-1) == 0) & renews[order]
    close &= np.diff(age[order], prepend=0.0) <= width * (1 + 1e-9)
    joins = close & (window != "off") & ((mode[order] >= 0) | (window is not None))

    group = np.empty(len(rows), dtype=int)
    group[order] = np.cumsum(~joins) - 1
    ranked = order[np.argsort(group[order] * 2 + ~failure[order], kind="stable")]
    stands = np.zeros(len(rows), dtype=bool)
    stands[ranked[np.diff(group[ranked], prepend=-1) != 0]] = True
    number = np.empty(stands.sum(), dtype=int)
    number[group[stands]] = np.arange(len(number)) + 1

    if joins.any():
        apart = f"within {width:g} of each other" if width else "at the same moment"
        account.notice(
            f"{counted(joins.sum(), 'row was', 'rows were')} merged with another for the same unit and mode "
            f"{apart}. Such an event is a failure if any of its rows is, and their costs are added; "
            "merge_window changes this."
        )
    if window is None and (apart_rows := (close & ~joins).sum()):
        account.notice(
            f"{counted(apart_rows, 'row')} without a mode, at the same moment as another on the same unit, "
            "counted as separate events; merge_window = 0 makes them one."
        )
    return rows.assign(event=number[group], counted=stands)


def merged_events(rows: pd.DataFrame) -> pd.DataFrame:
    """One row an event, with the cost of all its rows."""
    event = rows["event"].to_numpy()
    if (merged := np.bincount(event)[event] > 1).any():
        cost = rows["cost"].to_numpy(copy=True)
        cost[merged] = rows["cost"][merged].groupby(event[merged]).sum(min_count=1)[event[merged]]
        rows = rows.assign(cost=cost)
    kept = (rows["counted"] & (rows["action"] != "end")).to_numpy()
    return rows if kept.all() else _rebuilt(rows, int(kept.sum()), lambda cells: cells.array[kept])


def _rebuilt(rows: pd.DataFrame, length: int, new: Callable[[pd.Series], ExtensionArray]) -> pd.DataFrame:
    """Each column made `new`, and numbered afresh. Those that the log lacks are cut short, not copied."""
    columns = {
        name: cells.iloc[:length] if cells.isna().all() else pd.Series(new(cells), copy=False)
        for name, cells in rows.reset_index(drop=True).items()
    }
    return pd.DataFrame(columns, copy=False)
