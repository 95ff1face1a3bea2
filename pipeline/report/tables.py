"""The parts that short tables share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .encoding import cell


def readable(columns: Mapping[str, Any]) -> pd.DataFrame:
    """The columns that have something in them."""
    return pd.DataFrame(dict(columns)).dropna(axis="columns", how="all")


def headed(title: str, unit: str | None) -> str:
    """Age (h)."""
    return f"{title} ({unit})" if unit else title


def percent(share: pd.Series) -> pd.Series:
    """A fraction in percent, which will not be rounded up to a certainty."""
    return 100 * share.mask(share.between(0.999, 1, inclusive="neither"), 0.999)


def risk(chances: pd.Series) -> list[str | None]:
    """Chances that rest on a fitted model, without digits that it cannot know at either end."""
    return [
        None
        if pd.isna(p)
        else "under 0.1%"
        if p < 0.001
        else "over 99.9%"
        if p > 0.999
        else f"{cell(100 * p)}%"
        for p in chances
    ]


def span(lower: pd.Series, upper: pd.Series) -> list[str | None]:
    """Intervals as text: '5 to 9', or '5 or more' where there is no upper end."""
    return [
        None if pd.isna(low) else f"{cell(low)} or more" if pd.isna(high) else f"{cell(low)} to {cell(high)}"
        for low, high in zip(lower, upper, strict=True)
    ]


def left_out(rows: pd.DataFrame, table: str, things: str = "rows") -> str:
    """A sentence to append to a caption, where the column `total` counts more rows than these."""
    total = int(rows["total"].iloc[0])
    return f" Showing {len(rows):,} of {total:,} {things}; all are in {table}." if total > len(rows) else ""
