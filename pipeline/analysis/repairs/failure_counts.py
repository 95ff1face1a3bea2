"""Failures counted by severity, operating mode and wear mechanism."""

import pandas as pd
from pandera.typing import DataFrame
from scipy import stats

from ...core.pieces import slices
from ...schemas.cofailures import FailureCounts
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.cofailures import CommonestMechanism, Tally
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..graph import analysis
from ..samples import KEY


@analysis(step="co-failures")
def failure_counts(config: Config, log: EventLog) -> tuple[DataFrame[FailureCounts], list[Note]]:
    """The counts for each attribute that the log records, and the fleet's commonest mechanism."""
    events, tables = log.events, []
    if not len(events):
        return FailureCounts.no_own_rows(), []
    failed = (events["action"] == "failure").to_numpy(bool)
    notes: list[Note] = []
    for attribute in ("severity", "operating_mode", "mechanism"):
        if not (failed & events[attribute].notna().to_numpy()).any():
            continue
        rows = events[[*KEY, attribute]].rename(columns={attribute: "value"})
        table = _with_totals(pd.concat(_count(rows.iloc[own][failed[own]]) for own in slices(len(rows))))
        tables.append(table.assign(attribute=attribute))
        if attribute == "mechanism":
            fleet = table[(table["segment"] == ALL) & (table["mode"] == ALL)]
            notes.append(_commonest(fleet, config.alpha))
    return FailureCounts.stacked(tables), notes


def _count(failures: pd.DataFrame) -> pd.DataFrame:
    table = failures.groupby([*KEY, "value"], dropna=False, observed=True).size().reset_index(name="failures")
    return table.astype(dict.fromkeys([*KEY, "value"], "str"))


def _with_totals(table: pd.DataFrame) -> pd.DataFrame:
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


def _commonest(fleet: pd.DataFrame, alpha: float) -> CommonestMechanism:
    ranked = fleet.dropna(subset="value").sort_values("failures", ascending=False, kind="stable")
    leader, *rest = map(Tally, ranked["value"].tolist(), ranked["failures"].tolist())
    close = rest and stats.binomtest(leader.failures, leader.failures + rest[0].failures).pvalue >= alpha
    return CommonestMechanism(leader, rest[0] if close else None, int(ranked["failures"].sum()))
