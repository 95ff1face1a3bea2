"""The units of age that are known by name, and those that the calendar can measure."""

import pandas as pd

DAY = pd.Timedelta(days=1)
DAYS_A_YEAR = 365.25

_SPELLINGS = {
    "h": "h hr hrs hour hours",
    "min": "min mins minute minutes",
    "s": "s sec secs second seconds",
    "days": "d day days",
    "weeks": "wk week weeks",
    "months": "month months",
    "years": "y yr yrs year years",
    "km": "km kms kilometres kilometers",
    "miles": "mi mile miles",
    "cycles": "cycle cycles",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_PER_DAY = {"days": 1.0, "weeks": 1 / 7, "months": 12 / DAYS_A_YEAR, "years": 1 / DAYS_A_YEAR}


def standard_unit(label: str | None) -> str | None:
    """'h' for 'Hours' or 'hrs'; None for a label that is not known."""
    return _UNITS.get((label or "").casefold())


def units_a_day(label: str | None) -> float | None:
    """How many of a calendar unit make a day. Hours may be hours of use, so they give None."""
    return _PER_DAY.get(standard_unit(label) or "")
