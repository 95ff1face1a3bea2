"""The parts that short tables share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.phrases import estimate, rough_percent, supported, whole
from ..schemas.table import ALL


def readable(columns: Mapping[str, Any]) -> pd.DataFrame:
    """The columns that have something in them."""
    return pd.DataFrame(dict(columns)).dropna(axis="columns", how="all")


def headed(title: str, unit: str | None) -> str:
    """Age (h)."""
    return f"{title} ({unit})" if unit else title


def percent(share: pd.Series) -> pd.Series:
    """A fraction in percent, which will not be rounded up to a certainty."""
    return 100 * share.mask(share.between(0.999, 1, inclusive="neither"), 0.999)


def chances(values: pd.Series) -> list[str | None]:
    """Chances that rest on a fitted model, without digits that it cannot know at either end."""
    return [None if pd.isna(p) else rough_percent(min(max(p, 0.001), 0.999)) for p in values]


def estimates(
    values: pd.Series, lower: pd.Series | None = None, upper: pd.Series | None = None
) -> list[str | None]:
    """With the digits that their bounds support, or two where they have none: '76 (65 to 87)'."""
    unknown = np.full(len(values), np.nan)
    rows = zip(values, unknown if lower is None else lower, unknown if upper is None else upper, strict=True)
    return [None if pd.isna(row[0]) else estimate(*row) for row in rows]


def failures(expected: float, lower: float = np.nan, upper: float = np.nan) -> str:
    """An expected count, which is never finer than a whole failure."""
    if expected < 10:
        return whole(expected) if expected >= 1 else "under 1"
    return supported(expected, lower, upper)[0]


def money(amounts: pd.Series) -> pd.Series:
    """Known prices, without the small change of a large sum."""
    return amounts.where(amounts.abs() < 100, amounts.round())


def part_names(modes: pd.Series) -> pd.Series:
    """Modes as a table names them."""
    return modes.replace(ALL, "whole unit")


def left_out(rows: pd.DataFrame, table: str = "", things: str = "rows") -> str:
    """A sentence to append to a caption, where the column `total` counts more rows than these."""
    total, where = int(rows["total"].iloc[0]), f"; all are in {table}" if table else ""
    return f" Showing {len(rows):,} of {total:,} {things}{where}." if total > len(rows) else ""
