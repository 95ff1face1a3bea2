"""Which logged replacements make a feature new, and which readings were taken before them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.config import Config
from ...schemas.planning_settings import Limit
from ...schemas.table import ALL


class Tie(NamedTuple):
    """The modes whose replacement makes a feature new, and whether only their names say so."""

    modes: list[str]
    by_name: bool


def logged_replacements(orders: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """The unit, mode ('all' for none), age and date of each replacement in a unit that was read."""
    renews = orders["counted"] & orders["action"].isin(["failure", "preventive"]) & (orders["age"] > 0)
    rows = orders.loc[
        renews & orders["unit"].isin(readings["unit"].unique()), ["unit", "mode", "age", "date"]
    ]
    return rows.astype({"unit": "str", "mode": "str"}).fillna({"mode": ALL})


def tie(feature: str, config: Config, replacements: pd.DataFrame) -> Tie | None:
    """By the config, else by the one mode that the feature's name holds. None where neither says."""
    setting = config.limits.get(feature)
    if isinstance(setting, Limit) and setting.renewed_by is not None:
        return Tie(setting.renewed_by, by_name=False)
    modes = [mode for mode in replacements["mode"].unique() if mode != ALL and _words(mode).strip()]
    named = [mode for mode in modes if _words(mode) in _words(feature)]
    # "motor bearing" says more than "bearing" or "motor" does.
    fullest = [mode for mode in named if all(_words(other) in _words(mode) for other in named)]
    return Tie(fullest, by_name=True) if len(fullest) == 1 else None


def _words(name: str) -> str:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return f" {' '.join(words)} "


def parts_read(readings: pd.DataFrame, replacements: pd.DataFrame) -> pd.DataFrame:
    """Place readings (unit, age, date) among their units' replacements. The result has their index.

    part: how many replacements came before. fitted: the unit's age at the last of those, or NaN.
    unsure: one was at the same moment, so the reading may be of either part.
    replaced: one came later, or at the same moment.
    """
    if replacements.empty:
        return pd.DataFrame(
            {"part": 0, "fitted": np.nan, "unsure": False, "replaced": False}, index=readings.index
        )
    read_at, fitted_at = _moments(readings, replacements)
    unit = pd.factorize(pd.concat([readings["unit"], replacements["unit"]]))[0]
    moments, moment = np.unique(np.concatenate([read_at, fitted_at]), return_inverse=True)
    own, keys = np.split(unit * len(moments) + moment, [len(readings)])
    keys, row = np.unique(keys, return_index=True)
    first, end = (keys.searchsorted((unit[: len(own)] + step) * len(moments)) for step in (0, 1))
    before = keys.searchsorted(own)
    fitted = np.where(before > first, replacements["age"].to_numpy()[row[before - 1]], np.nan)
    return pd.DataFrame(
        {"part": before - first, "fitted": fitted, "unsure": np.isin(own, keys), "replaced": before < end},
        index=readings.index,
    )


def _moments(*tables: pd.DataFrame) -> list[np.ndarray]:
    """Dates where every row has one, since ages may have been worked out in different ways."""
    if any(rows["date"].isna().any() for rows in tables):
        return [rows["age"].to_numpy(dtype=float) for rows in tables]
    dates = [rows["date"].to_numpy(dtype="datetime64[us]") for rows in tables]
    days = [own.astype("datetime64[D]") for own in dates]
    # A table without times of day cannot say what came first on one day.
    return days if any((own == day).all() for own, day in zip(dates, days, strict=True)) else dates


def replaced_since(latest: pd.DataFrame, replacements: pd.DataFrame) -> tuple[str, ...]:
    """The units of these readings that have had one of the replacements since."""
    return tuple(latest.loc[parts_read(latest, replacements)["replaced"], "unit"])
