"""Rows of a log to events: several orders for one piece of work are one event."""

import numpy as np
import pandas as pd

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
    by_age = np.lexsort((age, position))
    # Sorting by position again, within the order of age, keeps each position's rows in time.
    slot = (position * (mode.max(initial=0) + 2) + mode + 1) * 2 + renews
    order = by_age[np.argsort(slot[by_age], kind="stable")]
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
    return rows.assign(event=number[group], counted=stands).take(by_age).reset_index(drop=True)


def merged_events(rows: pd.DataFrame) -> pd.DataFrame:
    """One row an event, with the cost of all its rows."""
    events = rows[rows["counted"] & (rows["action"] != "end")]
    if rows["counted"].all():
        return events
    cost = rows.groupby("event")["cost"].sum(min_count=1)
    return events.assign(cost=cost.to_numpy()[events["event"] - 1])
