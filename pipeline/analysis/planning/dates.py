"""Days ahead as dates."""

from datetime import datetime

import pandas as pd

_CENTURY = 36_525


def dates_after(as_of: datetime | None, days: pd.Series) -> pd.Series:
    """From the start of that day. There is none without one, or for a day over a century ahead."""
    start = pd.Series(as_of, days.index, dtype="datetime64[us]").dt.normalize()
    return start + pd.to_timedelta(days.where(days < _CENTURY), unit="D")
