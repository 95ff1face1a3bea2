"""What the timing of outages needs to know, besides the log's rows."""

import numpy as np
import pandas as pd

from ...schemas.inputs import RejectedCells
from ..tables.ledger import Ledger
from .clock import CalendarClock
from .coverage import Coverage
from .register import Fleet


def entry_dates(fleet: Fleet, coverage: Coverage) -> np.ndarray:
    """The date from which the log watched each unit of the register; NaT without dates."""
    began = fleet.clock.origin if isinstance(fleet.clock, CalendarClock) else fleet.register["in_service"]
    dates = began.to_numpy("datetime64[us]")
    start, logged = pd.DatetimeIndex([coverage.start, coverage.failures_from]).to_numpy("datetime64[us]")
    return np.fmax(np.where(np.isnat(dates), start, dates), logged)


def unread_ends(ledger: Ledger) -> pd.DataFrame:
    """The `file` and `line` of each rejected `restored` or `downtime`: its outage is not an open one."""
    cells = ledger.account[RejectedCells]
    ends = [
        (file, header)
        for file, found in ledger.inputs.items()
        for name, header in found.layout.columns.items()
        if name in ("restored", "downtime")
    ]
    return cells.loc[pd.MultiIndex.from_frame(cells[["file", "column_name"]]).isin(ends), ["file", "line"]]
