"""Winds a dataset back to what was known on a day."""

from datetime import date

import pandas as pd

from ...core.phrases import listed
from ..account import Account
from ..tables.landing import Landed
from ..tables.period import later_than, moment

# The column that dates each kind's rows.
_DATED_BY = {"lives": "start_date", "counts": "NULL", "events": "date", "diagnostics": "date"}


def hides_anything(known_on: date, end: pd.Timestamp | None, landed: Landed, account: Account) -> bool:
    """Whether the record runs on past that day. Rows that cannot be placed in time get a warning."""
    if end is not None and not later_than(pd.Series([end]), moment(known_on)).item():
        account.notice(f"The record ends on {end:%Y-%m-%d}, so --as-of {known_on} hides nothing.")
        return False
    undated = {
        file: None
        for kind, column in _DATED_BY.items()
        if kind in landed.kinds
        for file in landed.bench.frame(f"SELECT DISTINCT file FROM {kind} WHERE {column} IS NULL ORDER BY 1")[
            "file"
        ]
    }
    if undated:
        account.notice(
            f"{listed(list(undated))}: rows without a date are all used, so these results may hold more than "
            f"was known on {known_on}.",
            warning=True,
        )
    return end is not None
