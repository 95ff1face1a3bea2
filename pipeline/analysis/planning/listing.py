"""The plan's jobs a slice at a time, with what their positions say of them, and sums over the slices."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...core import pieces
from ...core.categoricals import plain
from ...core.spill import stacked
from .jobs import Plan
from .work import Work


def listed(work: Work, jobs: pd.DataFrame, columns: list[str]) -> Iterator[pd.DataFrame]:
    """The jobs with these columns of their positions, their `cost`, and their unit's number as `visit`."""
    for own in pieces.slices(len(jobs)):
        rows = jobs.iloc[own].reset_index(drop=True)
        position, level = rows["position"].to_numpy(), rows["level"].to_numpy()
        yield rows.assign(
            **{name: work.rows[name].array.take(position) for name in columns},
            cost=work.price[position, level] * rows["count"].to_numpy(),
            visit=work.unit[position],
        )


def all_listed(plan: Plan, columns: list[str]) -> Iterator[pd.DataFrame]:
    """As `listed`, for every job of the plan. `placed` numbers its `Placed`."""
    for i, own in enumerate(plan.placed):
        yield from (rows.assign(placed=i) for rows in listed(own.work, own.jobs, columns))


def with_stops(plan: Plan, jobs: Iterable[pd.DataFrame], columns: list[str]) -> Iterator[pd.DataFrame]:
    """These columns of some of `all_listed`, with their `stops`: one for a unit's jobs at one time."""
    blocks = len(pieces.slices(sum(len(own.jobs) for own in plan.placed)))
    names = list(dict.fromkeys([*columns, "placed", "turn", "visit", "time", "count"]))
    rows = stacked(own[names].assign(named=own["unit"].notna(), block=own["visit"] % blocks) for own in jobs)
    for _, own in pieces.groups(rows, "block"):
        own = own.iloc[np.lexsort((own["turn"], own["placed"]))]
        yield own.assign(stops=own["count"] * ~(own.duplicated(["visit", "time"]) & own["named"]))


def summed(rows: pd.DataFrame, keys: list[str], totals: list[str], least: Iterable[str] = ()) -> pd.DataFrame:
    """By key, in order and with plain text. A total of nothing known is NaN. The rows can be summed again."""
    groups = rows.groupby(keys, dropna=False, observed=True)
    columns: dict[str, Any] = {name: groups[name].min() for name in least}
    columns |= {name: groups[name].sum(min_count=1) for name in totals}
    return plain(pd.DataFrame(columns).reset_index())


def all_summed(frames: Iterable[pd.DataFrame], keys: list[str], totals: list[str]) -> pd.DataFrame:
    """As `summed`, over frames that come one at a time."""
    if not (found := [summed(rows, keys, totals) for rows in frames if len(rows)]):
        return pd.DataFrame({name: np.zeros(0, int) for name in [*keys, *totals]})
    return found[0] if len(found) == 1 else summed(pd.concat(found), keys, totals)
