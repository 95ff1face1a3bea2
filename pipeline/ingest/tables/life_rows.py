"""What the cells of a life table's row mean together."""

import pandas as pd


def open_ends(lives: pd.DataFrame, *, stated: bool) -> pd.DataFrame:
    """A life with a beginning and no end is still running, unless its status says otherwise."""
    endless = lives["time"].isna() & lives["end_date"].isna()
    if not stated:
        lives["status"] = lives["status"].mask(
            endless & lives[["start_date", "time_lower"]].notna().any(axis=1), "censored"
        )
    survivor = lives["status"].isin(["censored", "removed"])
    lives["time"] = lives["time"].mask(survivor & endless, lives["time_lower"])
    lives["time_lower"] = lives["time_lower"].mask(survivor).mask(lives["status"] == "left", 0.0)
    return lives
