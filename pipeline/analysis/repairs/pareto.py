"""Failure modes ranked by count and by cost."""

import numpy as np
import pandas as pd

from ...core.phrases import rough_percent
from ...schemas.records import Records
from ...schemas.recurrence import Pareto
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL

_NO_MODE = "(no mode)"


def rank_modes(records: Records, results: Results) -> None:
    """The `pareto` table, from the log or else the life table; nothing where no failure has a mode."""
    failures = _failures(records)
    if failures.empty or (failures["mode"] == _NO_MODE).all():
        return
    totals = failures.groupby(["segment", "mode"])[["failures", "cost"]].sum(min_count=1).reset_index()
    fleet = totals.groupby("mode")[["failures", "cost"]].sum(min_count=1).reset_index()
    rows = pd.concat([fleet.assign(segment=ALL), totals[totals["segment"] != ALL]])
    rows = rows.sort_values(["segment", "failures", "mode"], ascending=[True, False, True], ignore_index=True)
    within = rows.groupby("segment")
    count, cost = within["failures"].transform("sum"), within["cost"].transform("sum")
    rows = rows.assign(
        rank=within.cumcount() + 1,
        share=rows["failures"] / count,
        cumulative_share=within["failures"].cumsum() / count,
        cost_rank=within["cost"].rank(method="first", ascending=False).astype("Int64"),
        cost_share=rows["cost"] / cost.where(cost > 0),
    )
    results.add(Pareto, rows)
    _report(rows[rows["segment"] == ALL], results)


def _failures(records: Records) -> pd.DataFrame:
    events, lives = records.events, records.lives
    if not events.empty:
        rows = events.loc[events["action"] == "failure", ["segment", "mode", "cost"]]
        if rows["mode"].notna().any():
            return rows.assign(mode=rows["mode"].fillna(_NO_MODE), failures=1)
    if lives.empty or not records.competing:
        return pd.DataFrame()
    rows = lives[lives["failed"] & (lives["count"] > 0)]
    return rows.assign(mode=rows["mode"].replace(ALL, _NO_MODE), failures=rows["count"], cost=np.nan)


def _report(fleet: pd.DataFrame, results: Results) -> None:
    named = fleet[fleet["mode"] != _NO_MODE]
    if len(named) < 2:
        return
    top = named.iloc[0]
    tied = " (a tie)" if named["failures"].iloc[1] == top["failures"] else ""
    message = f"the commonest mode{tied} is {top['mode']}, with {rough_percent(top['share'])} of failures"
    if named["cost_share"].notna().any():
        dearest = named.sort_values("cost_rank").iloc[0]
        share = rough_percent(dearest["cost_share"])
        message += f"; the costliest is {dearest['mode']}, with {share} of their cost"
    if len(named) < len(fleet):
        message += f". No mode is recorded for {rough_percent(1 - named['share'].sum())} of failures"
    results.finding(f"{message}.", Urgency.KNOW)
