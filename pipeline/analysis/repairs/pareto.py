"""Failure modes ranked by count, by cost and by downtime."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.availability import Availability
from ...schemas.notes import Note
from ...schemas.notes.recurrence import ModesRanked
from ...schemas.records import EventLog, Lifetimes
from ...schemas.recurrence import NO_MODE, Pareto
from ...schemas.table import ALL
from ..graph import analysis


@analysis(step="recurrence")
def rank_modes(
    log: EventLog, lives: Lifetimes, outages: DataFrame[Availability]
) -> tuple[DataFrame[Pareto], list[Note]]:
    """From the log or else the life table; nothing where no failure has a mode."""
    failures = _failures(log.events, lives)
    if failures.empty or (failures["mode"] == NO_MODE).all():
        return Pareto.no_own_rows(), []
    totals = failures.groupby(["segment", "mode"])[["failures", "cost"]].sum(min_count=1).reset_index()
    fleet = totals.groupby("mode")[["failures", "cost"]].sum(min_count=1).reset_index()
    rows = pd.concat([fleet.assign(segment=ALL), totals[totals["segment"] != ALL]])
    rows = rows.sort_values(["segment", "failures", "mode"], ascending=[True, False, True], ignore_index=True)
    lost = outages.loc[outages["unit"].isna(), ["segment", "mode", "downtime"]]
    rows = rows.merge(lost, how="left", on=["segment", "mode"])
    within = rows.groupby("segment")
    count, cost, hours = (within[name].transform("sum") for name in ("failures", "cost", "downtime"))
    rows = rows.assign(
        rank=within.cumcount() + 1,
        share=rows["failures"] / count,
        cumulative_share=within["failures"].cumsum() / count,
        cost_rank=within["cost"].rank(method="first", ascending=False).astype("Int64"),
        cost_share=rows["cost"] / cost.where(cost > 0),
        downtime_rank=within["downtime"].rank(method="first", ascending=False).astype("Int64"),
        downtime_share=rows["downtime"] / hours.where(hours > 0),
    )
    return rows, [ModesRanked()]


def _failures(events: pd.DataFrame, lives: Lifetimes) -> pd.DataFrame:
    if not events.empty:
        rows = events.loc[events["action"] == "failure", ["segment", "mode", "cost"]]
        if rows["mode"].notna().any():
            return rows.assign(mode=rows["mode"].fillna(NO_MODE), failures=1)
    if lives.rows.empty or not lives.competing:
        return pd.DataFrame()
    rows = lives.rows[lives.rows["failed"] & (lives.rows["count"] > 0)]
    return rows.assign(mode=rows["mode"].replace(ALL, NO_MODE), failures=rows["count"], cost=np.nan)
