"""Rows of a log to events: several orders for one piece of work are one event."""

import numpy as np
import pandas as pd

from ..schemas.ordering import stable_order
from ..schemas.phrases import counted
from ..schemas.results import Results


def number_events(rows: pd.DataFrame, window: float | str | None, results: Results) -> pd.DataFrame:
    """The rows in order of unit and age, with `event`, and `counted` on one row of each event.

    An event is a failure if any of its rows is. Rows without a mode may be different parts, so
    they are merged only where the user sets a window.
    """
    mode = pd.factorize(rows["mode"], sort=True)[0]
    position, age = rows["position"].to_numpy(), rows["age"].to_numpy()
    failure = (rows["action"] == "failure").to_numpy()
    renews = failure | (rows["action"] == "preventive").to_numpy()
    by_age = _by_unit_and_age(position, age)
    # Sorting by position again, within the order of age, keeps each position's rows in time.
    slot = (position * (mode.max(initial=0) + 2) + mode + 1) * 2 + renews
    order = by_age[stable_order(slot[by_age])]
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
    number[group[by_age][stands[by_age]]] = np.arange(len(number)) + 1

    if joins.any():
        apart = f"within {width:g} of each other" if width else "at the same moment"
        results.notice(
            f"{counted(joins.sum(), 'row was', 'rows were')} merged with another for the same unit and mode "
            f"{apart}. Such an event is a failure if any of its rows is, and their costs are added; "
            "merge_window changes this."
        )
    if window is None and (apart_rows := (close & ~joins).sum()):
        results.notice(
            f"{counted(apart_rows, 'row')} without a mode, at the same moment as another on the same unit, "
            "counted as separate events; merge_window = 0 makes them one."
        )
    return _taken(rows.assign(event=number[group], counted=stands), by_age)


def _by_unit_and_age(position: np.ndarray, age: np.ndarray) -> np.ndarray:
    order = stable_order(position)
    # Most logs are in order of date already.
    if ((np.diff(age[order]) >= 0) | (np.diff(position[order]) > 0)).all():
        return order
    order = stable_order(age)
    return order[stable_order(position[order])]


def _taken(rows: pd.DataFrame, chosen: np.ndarray) -> pd.DataFrame:
    """The chosen rows, numbered afresh. The columns that the log lacks are cut short, not copied."""
    columns = {
        name: cells.iloc[: len(chosen)]
        if cells.isna().all()
        else pd.Series(cells.array.take(chosen), copy=False)
        for name, cells in rows.reset_index(drop=True).items()
    }
    return pd.DataFrame(columns, copy=False)


def merged_events(rows: pd.DataFrame) -> pd.DataFrame:
    """One row an event, with the cost of all its rows."""
    if not rows["counted"].all():
        cost = rows.groupby("event")["cost"].sum(min_count=1)
        rows = rows.assign(cost=cost.to_numpy()[rows["event"] - 1])
    kept = rows["counted"] & (rows["action"] != "end")
    return rows if kept.all() else _taken(rows, np.flatnonzero(kept))
