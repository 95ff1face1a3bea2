"""Failure modes ranked by count, by cost and by downtime."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.pieces import slices
from ...schemas.availability import Availability
from ...schemas.notes import Note
from ...schemas.notes.recurrence import ModesRanked
from ...schemas.records import EventLog, Lifetimes
from ...schemas.recurrence import NO_MODE, Pareto
from ...schemas.table import ALL
from ..graph import analysis

_TEXT = {"segment": "str", "mode": "str"}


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
    lost = outages.loc[outages["unit"].isna(), ["segment", "mode", "downtime"]].astype(_TEXT)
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
        rows = pd.concat(_totals(events.iloc[own]) for own in slices(len(events)))
        if rows["mode"].notna().any():
            return rows.fillna({"mode": NO_MODE})
    if lives.rows.empty or not lives.competing:
        return pd.DataFrame()
    rows = lives.rows[lives.rows["failed"] & (lives.rows["count"] > 0)]
    return rows.assign(mode=rows["mode"].replace(ALL, NO_MODE), failures=rows["count"], cost=np.nan)


def _totals(events: pd.DataFrame) -> pd.DataFrame:
    rows = events[[*_TEXT, "cost"]][events["action"] == "failure"]
    costs = rows.groupby([*_TEXT], dropna=False, observed=True)["cost"]
    return (
        pd.DataFrame({"failures": costs.size(), "cost": costs.sum(min_count=1)}).reset_index().astype(_TEXT)
    )
