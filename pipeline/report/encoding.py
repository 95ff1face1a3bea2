"""Figures as compact JSON, and tables as text."""

import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.phrases import number
from .section import Figure

_DIGITS = 6


def chart(figure: Figure) -> dict[str, Any]:
    """What the page hands to Plotly."""
    return {"data": _plain(figure.traces), "layout": _plain(figure.layout)}


def cell(value: Any) -> str:
    """A value as it is read in a table: whole numbers in full, others to three digits."""
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        amount = float(value)
        return f"{amount:,.0f}" if amount.is_integer() and abs(amount) < 1e12 else number(amount)
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return str(value)


def anchor(name: str) -> str:
    """A name as the id of an element, whatever characters it has."""
    return "dataset-" + re.sub("[^A-Za-z0-9-]", lambda found: f"_{ord(found[0]):x}_", name)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    if isinstance(value, str | bool):
        return value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value if isinstance(value, Integral) else None if pd.isna(value) else str(value)
