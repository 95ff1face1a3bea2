"""Without costs there is no plan to weigh, but there is still an order in which to look at the units."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.categoricals import is_any, plain
from ...core.pieces import slices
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
        risks[is_any(risks["mode"], [ALL])],
        _USUAL_LENGTH if planning.capacity is None else planning.capacity,
    )
    rows = wholes[~is_any(wholes["unit"], planning.excluded)].sort_values("rank", kind="stable")
    rows = rows.assign(count=np.minimum(rows["count"], most - rows["count"].cumsum() + rows["count"]))
    rows = plain(rows[rows["count"] > 0].reset_index(drop=True))
    if not len(rows):
        return WatchList.no_own_rows(), []
    worst = _worst_parts(risks, rows["unit"].dropna())
    for name in ("mode", "reason"):
        rows[name] = rows["unit"].map(worst[name]).astype("str").fillna(rows[name])
    held, total = ((each["count"] * each["expected_failures"]).sum() for each in (rows, wholes))
    names = tuple(rows["unit"].dropna()[:3])
    note = Watched(int(rows["count"].sum()), int(wholes["count"].sum()), float(held), float(total), names)
    return rows.assign(rank=np.arange(len(rows)) + 1), [note]


def _worst_parts(risks: pd.DataFrame, units: pd.Series) -> pd.DataFrame:
    """By unit, the row of the mode with most failures to expect."""
    wanted, worst = ~is_any(risks["mode"], [ALL]) & is_any(risks["unit"], units), risks[:0]
    for own in slices(len(risks)):
        if wanted[own].any():
            rows = pd.concat([worst, risks.iloc[own][wanted[own]]])
            worst = rows.sort_values("expected_failures", kind="stable").drop_duplicates("unit", keep="last")
    return plain(worst).set_index("unit")
