"""Failures counted by severity, operating mode and wear mechanism."""

import pandas as pd
from scipy import stats

from ...core import phrases
from ...schemas.cofailures import FailureCounts
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ..samples import KEY


def failure_counts(records: Records, results: Results) -> None:
    """Add `failure_counts` for each attribute that the log records, and name the prevailing mechanism."""
    events = records.events
    if not len(events):
        return
    failed = events["action"] == "failure"
    for attribute in ("severity", "operating_mode", "mechanism"):
        if not (failed & events[attribute].notna()).any():
            continue
        table = _count(events.loc[failed, [*KEY, attribute]].rename(columns={attribute: "value"}))
        results.add(FailureCounts, table.assign(attribute=attribute))
        if attribute == "mechanism":
            fleet = table[(table["segment"] == ALL) & (table["mode"] == ALL)]
            results.finding(_prevailing(fleet, records.config.alpha), Urgency.KNOW)


def _count(failures: pd.DataFrame) -> pd.DataFrame:
    table = failures.groupby([*KEY, "value"], dropna=False).size().reset_index(name="failures")
    for key in KEY:
        own = table[table[key].notna() & (table[key] != ALL)]
        table = pd.concat([table.assign(**{key: ALL}), own]) if len(own) else table.assign(**{key: ALL})
    table = table.groupby([*KEY, "value"], dropna=False, as_index=False)["failures"].sum()
    groups = [table[key] for key in KEY]
    recorded = table["failures"].where(table["value"].notna())
    return table.assign(
        share=table["failures"] / table["failures"].groupby(groups).transform("sum"),
        prevailing=recorded == recorded.groupby(groups).transform("max"),
    )


def _prevailing(fleet: pd.DataFrame, alpha: float) -> str:
    ranked = fleet.dropna(subset="value").sort_values("failures", ascending=False, kind="stable")
    names, counts = ranked["value"].tolist(), ranked["failures"].tolist()
    share = f"{counts[0]:,} of {phrases.counted(sum(counts), 'failure')} with a recorded mechanism"
    if len(counts) > 1 and stats.binomtest(counts[0], counts[0] + counts[1]).pvalue >= alpha:
        return (
            f"no wear mechanism clearly prevails: {names[0]} has {share}, "
            f"and {names[1]} is within chance of it with {counts[1]:,}."
        )
    return f"the prevailing wear mechanism is {names[0]}: {share}."
