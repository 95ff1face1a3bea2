"""Without costs there is no plan to weigh, but there is still an order in which to look at the units."""

import numpy as np
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.plan import Watched
from ...schemas.plan import WatchList
from ...schemas.risk import UnitRisk
from ...schemas.table import ALL
from ..graph import analysis

_USUAL_LENGTH = 20


@analysis(step="plan")
def watch_list(config: Config, risks: DataFrame[UnitRisk]) -> tuple[DataFrame[WatchList], list[Note]]:
    """The riskiest units that may be worked on, each with the mode that has most of its risk."""
    planning = config.planning
    if planning.costs or not len(risks):
        return WatchList.no_own_rows(), []
    wholes, most = (
        risks[risks["mode"] == ALL],
        _USUAL_LENGTH if planning.capacity is None else planning.capacity,
    )
    rows = wholes[~wholes["unit"].isin(planning.excluded)].sort_values("rank", kind="stable")
    rows = rows.assign(count=np.minimum(rows["count"], most - rows["count"].cumsum() + rows["count"]))
    rows = rows[rows["count"] > 0].reset_index(drop=True)
    if not len(rows):
        return WatchList.no_own_rows(), []
    parts = risks[(risks["mode"] != ALL) & risks["unit"].isin(rows["unit"].dropna())]
    worst = (
        parts.sort_values("expected_failures", kind="stable")
        .drop_duplicates("unit", keep="last")
        .set_index("unit")
    )
    for name in ("mode", "reason"):
        rows[name] = rows["unit"].map(worst[name]).astype("str").fillna(rows[name])
    held, total = ((each["count"] * each["expected_failures"]).sum() for each in (rows, wholes))
    names = tuple(rows["unit"].dropna()[:3])
    note = Watched(int(rows["count"].sum()), int(wholes["count"].sum()), float(held), float(total), names)
    return rows.assign(rank=np.arange(len(rows)) + 1), [note]
