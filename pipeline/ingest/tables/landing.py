"""Validated batches land in the working database, in one table for each kind."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ...core.database import identifier
from ...schemas.config import Config
from ...schemas.rows import ROWS
from ..workbench import Workbench
from .ledger import Ledger
from .reading import Input
from .rows import Rows, group_column, report_reading, typed_batches
from .vocabulary import plain


@dataclass(frozen=True)
class Landed:
    """The kinds that have a working table, and each sheet's diagnostic features by line.

    A working table has its kind's columns and those of `group_by`, and also: `row`, which numbers the
    rows as they were read; `file`, `line` and `weight`, as the ledger needs; and a `digest` of the row.
    """

    bench: Workbench
    kinds: frozenset[str]
    features: dict[str, pd.DataFrame]

    def frame(self, kind: str) -> pd.DataFrame:
        """All the rows of a kind that has one or a few for each unit."""
        if kind not in self.kinds:
            return _no_rows(kind, ()).copy(deep=False)
        rows = self.bench.frame(f"SELECT * EXCLUDE (row, digest) FROM {kind} ORDER BY row")
        return rows.astype(ROWS[kind].no_rows().dtypes.to_dict())


def land(inputs: list[Input], config: Config, ledger: Ledger) -> Landed:
    """Validates every sheet, batch by batch, and stores its sound rows."""
    bench, sheets = ledger.bench, Counter(found.layout.kind for found in inputs)
    for kind in sheets:
        groups = {name: None for found in inputs if found.layout.kind == kind for name in found.layout.groups}
        bench.put(kind, _no_rows(kind, tuple(groups)).assign(row=0, digest=np.uint64(0)))
    features, landed = {}, 0
    for found in inputs:
        kind, measured = found.layout.kind, []
        for rows in typed_batches(found, ledger):
            frame = rows.frame.assign(row=np.arange(len(rows.frame)) + landed)
            frame = frame.assign(digest=_digests(found, rows)) if sheets[kind] > 1 else frame
            bench.append(
                kind, frame[[name for name, cells in frame.items() if cells.notna().any()] or ["row"]]
            )
            measured.append(rows.features)
            landed += len(frame)
        if found.layout.features:
            features[found.sheet.file] = pd.concat(measured)
        report_reading(found, config, ledger)
    return Landed(bench, frozenset(sheets), features)


def unit_groups(bench: Workbench, kind: str) -> pd.DataFrame:
    """The different pairings of a unit with its groups in a working table, in the order first seen."""
    names = [name for name in bench.frame(f"FROM {kind} LIMIT 0") if name.startswith(group_column(""))]
    if not names:
        return pd.DataFrame()
    columns = ", ".join(map(identifier, ["unit", *names]))
    return bench.frame(f"SELECT {columns} FROM {kind} GROUP BY ALL ORDER BY min(row)")


@lru_cache(maxsize=32)
def _no_rows(kind: str, groups: tuple[str, ...]) -> pd.DataFrame:
    text = pd.Series(dtype="str")
    traces = {"file": text, "line": pd.Series(dtype=int), "weight": pd.Series(dtype=float)}
    return ROWS[kind].no_rows().assign(**traces, **{group_column(name): text for name in groups})


def _digests(found: Input, rows: Rows) -> pd.Series:
    """Parsed values are compared, so one record matches itself across formats."""
    layout = found.layout
    parsed = {*layout.columns.values(), *layout.features}
    rest = pd.concat([rows.cells[[h for h in rows.cells if h not in parsed]], rows.features], axis=1)
    rest = rest.loc[rows.frame.index, sorted(rest, key=plain)]
    whole = pd.concat([rows.frame[ROWS[layout.kind].column_names()], rest], axis=1, ignore_index=True)
    return pd.util.hash_pandas_object(whole, index=False)
