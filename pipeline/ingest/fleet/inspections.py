"""Diagnostic readings, with their units' ages and segments."""

import numpy as np
import pandas as pd

from ...schemas.inputs import Diagnostics
from ...schemas.records import Inspections
from ..tables.ledger import Ledger
from .register import Fleet
from .segments import Segments


def inspections(
    rows: pd.DataFrame, measured: dict[str, pd.DataFrame], fleet: Fleet, segments: Segments, ledger: Ledger
) -> Inspections:
    """`measured` has each file's features by line. Writes `diagnostics`."""
    if rows.empty:
        return Inspections()
    ages = fleet.ages(rows, fleet.positions(rows))
    rows = rows.assign(segment=segments.of(rows), age=ages).reset_index(drop=True)
    spelling: dict[str, str] = {}
    parts = [
        measured[file]
        .loc[lines]
        .rename(columns=lambda h: spelling.setdefault(h.casefold(), h))
        .set_axis(lines.index)
        for file, lines in rows.groupby("file", sort=False)["line"]
    ]
    features = pd.concat(parts).sort_index()
    values = features.to_numpy()
    row, feature = np.nonzero(~np.isnan(values))
    stored = rows[[name for name in Diagnostics.column_names() if name in rows]].take(row)
    ledger.account.add(
        Diagnostics, stored.assign(feature=features.columns.array.take(feature), value=values[row, feature])
    )
    headers = (ledger.inputs[file].layout.columns.get("age") for file in measured)
    readings = rows[["segment", "unit", "cohort", "age", "date"]]
    return Inspections(readings, features, next(filter(None, headers), "age"))
