"""Accounts for every row: accepted, rejected, filtered or a duplicate."""

import math
import re
from collections import Counter
from typing import Any

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, percent
from ...schemas.config import Config
from ...schemas.inputs import RejectedCells, RejectedRows, Sources
from ..account import Account
from ..sources.lines import STRIDE
from ..workbench import Workbench
from .period import moment
from .profile import present
from .reading import Input

_FAULT = ["file", "line", "column_name", "reason"]
_NO_FAULTS = pd.DataFrame(columns=[*_FAULT, "weight", "excused"]).astype({"excused": bool})
# The other forms in which a file may give a column.
_STAND_INS = {"date": ["age"], "age": ["date"], "time": ["start_date", "end_date"], "entry": ["start_date"]}


class Ledger:
    """Rows leave a frame through `reject`, and a working table through `delete`, and are noted as they go.

    Every row has a `file`, a `line` and a `weight`: the units or failures that it stands for, at least 1.
    """

    def __init__(self, inputs: list[Input], account: Account, bench: Workbench) -> None:
        self.inputs = {found.sheet.file: found for found in inputs}
        self.account, self.bench = account, bench
        self.duplicates: Counter[str] = Counter()
        self.fixes: list[str] = []
        # By file: the weight of all its rows, and the rows that the register does not bear out.
        self.weights: Counter[str] = Counter()
        self.unmatched: Counter[str] = Counter()
        self.unmatched_weights: Counter[str] = Counter()
        self._faults: list[pd.DataFrame] = []
        self._cells: list[pd.DataFrame] = []
        for file, found in self.inputs.items():
            broken = [(file, line, None, why) for line, why in found.sheet.broken.items()]
            self.weights[file] += len(broken)
            if broken:
                self._faults.append(pd.DataFrame(broken, columns=_FAULT).assign(weight=1.0, excused=False))

    def observed_from(self) -> dict[str, pd.Timestamp]:
        """The start of observation, for each file whose source states one."""
        stated = {file: found.sheet.source.observed_from for file, found in self.inputs.items()}
        return {file: moment(start) for file, start in stated.items() if start}

    def reject(
        self, rows: pd.DataFrame, bad: pd.Series, column: str | None, reason: str, *, excused: bool = False
    ) -> pd.DataFrame:
        """The rows less those marked `bad`. `column` is the kind's name for the cell, or a header.

        Sound rows that the user's own dates leave out are `excused`: they do not count as faults.
        """
        bad = pd.Series(bad, rows.index, dtype=bool)
        if not bad.any():
            return rows
        self._note(rows[bad], column, reason, excused)
        return rows[~bad]

    def delete(
        self, table: str, rest: str, column: str, reason: str, *, excused: bool = False, **values: Any
    ) -> pd.DataFrame:
        """As `reject`, for `DELETE FROM table rest`. Returns the file, line and unit of each row."""
        # Most find nothing, and a DELETE would fetch every column to do so.
        chosen = f"FROM {table} {re.sub('^USING', ',', rest.lstrip())}"
        gone = self.bench.frame(f"SELECT DISTINCT row, file, line, weight, unit {chosen}", **values)
        if len(gone):
            self.bench.run(f"DELETE FROM {table} {rest}", **values)
            self._note(gone := gone.sort_values("row"), column, reason, excused)
        return gone

    def reject_cells(self, rows: pd.DataFrame, bad: pd.Series, column: str, reason: str) -> None:
        """Notes optional cells that could not be used. Their rows stay."""
        if len(places := rows.loc[bad.reindex(rows.index), ["file", "line"]]):
            self._cells.append(places.assign(column_name=column, reason=reason))

    def advise(self, message: str) -> None:
        """A warning about rejected rows, which is repeated if the dataset fails because of them."""
        self.fixes.append(message)
        self.account.notice(message, warning=True)

    def _note(self, rows: pd.DataFrame, column: str | None, reason: str, excused: bool) -> None:
        noted = rows[["file", "line", "weight"]].assign(column_name=column, reason=reason, excused=excused)
        self._faults.append(noted)

    def _all_faults(self) -> pd.DataFrame:
        return pd.concat(self._faults, ignore_index=True) if self._faults else _NO_FAULTS.copy(deep=False)

    def close(self) -> None:
        """Writes `sources`, `rejected_rows` and `rejected_cells`."""
        faults = self._all_faults()
        for file, own in faults.groupby("file", sort=False):
            self.account.add(RejectedRows, _described(own, self.inputs[file]))
        for file, own in pd.concat(self._cells).groupby("file", sort=False) if self._cells else ():
            self.account.add(RejectedCells, cells := _described(own, self.inputs[file]))
            for line in summarise(cells):
                self.account.notice(f"{line} Only the cell is left out; see rejected_cells.", warning=True)
        rejected, sources = Counter(faults["file"]), []
        for file, found in self.inputs.items():
            read = found.sheet.size + len(found.sheet.broken)
            sources.append(
                {
                    "file": file,
                    "kind": found.layout.kind,
                    "sha256": found.sha256,
                    "rows_read": read,
                    "rows_accepted": read - rejected[file] - self.duplicates[file],
                    "rows_rejected": rejected[file],
                    "rows_duplicate": self.duplicates[file],
                    "rows_filtered": found.sheet.filtered,
                }
            )
        self.account.add(Sources, pd.DataFrame(sources))

    def shares(self) -> pd.DataFrame:
        """By file, without what is excused: its `rows` and `weight`, and the `bad_` part of each."""
        faults = self._all_faults().assign(rows=1)
        sources = self.account[Sources].set_index("file").loc[list(self.inputs)]
        whole = pd.DataFrame({"rows": sources["rows_read"], "weight": pd.Series(self.weights, dtype=float)})
        bad, excused = (
            faults[faults["excused"] == flag].groupby("file")[["rows", "weight"]].sum().reindex(whole.index)
            for flag in (False, True)
        )
        return (whole - excused.astype(float).fillna(0)).join(bad.astype(float).fillna(0).add_prefix("bad_"))

    def enforce(self, config: Config) -> None:
        """Fails the dataset when too great a share of any file's rows, or of them all, is faulty."""
        if not self.inputs:
            return
        lines = self._excesses(config) if self._faults else []
        sources = self.account[Sources]
        if not lines and not sources.loc[sources["file"].isin(self.inputs), "rows_accepted"].sum():
            lines = ["No row is left to analyse."]
        if lines:
            raise DataError("\n".join([*lines, *summarise(self.account[RejectedRows]), *self.fixes]))

    def _excesses(self, config: Config) -> list[str]:
        shares = self.shares()
        own = {file: found.sheet.source.max_rejected for file, found in self.inputs.items()}
        shares["most"] = pd.Series(own, dtype=float).fillna(config.max_rejected)
        lines = [line for row in shares.itertuples() if (line := self._excess(row))]
        faulty, read = shares["bad_rows"].sum(), shares["rows"].sum()
        lone = faulty == 1 and "max_rejected" not in config.model_fields_set
        if not lines and not lone and faulty > (shares["most"] * shares["rows"]).sum():
            lines = [
                f"{faulty:,.0f} of {counted(read, 'row')} were rejected, more than the "
                f"{percent(config.max_rejected)} that max_rejected allows."
            ]
        return lines

    def _excess(self, file: Any) -> str | None:
        """One bad row is only reported, however small its file, unless it stands for several units.

        A source's own `max_rejected` is kept to the letter, and a kind must have some row left.
        """
        found, sources = self.inputs[file.Index], self.account[Sources]
        left = sources.loc[sources["kind"] == found.layout.kind, "rows_accepted"].any()
        share = max(file.bad_rows / max(file.rows, 1), file.bad_weight / max(file.weight, 1))
        if share <= file.most or (file.bad_weight <= 1 and left and found.sheet.source.max_rejected is None):
            return None
        standing = (
            f", which stand for {file.bad_weight:,.0f} of {file.weight:,.0f}"
            if file.weight > file.rows
            else ""
        )
        name = f"{file.Index}: " if len(self.inputs) > 1 else ""
        line = (
            f"{name}{file.bad_rows:,.0f} of {counted(file.rows, 'row')} were rejected{standing}, "
            f"more than the {percent(file.most)} that max_rejected allows."
        )
        rest = max(
            (file.bad_rows - self.unmatched[file.Index]) / max(file.rows, 1),
            (file.bad_weight - self.unmatched_weights[file.Index]) / max(file.weight, 1),
        )
        if 2 * self.unmatched[file.Index] > file.rows:
            line += (
                " Most of its rows do not fit the register. Check that both files spell their units alike, "
                "and that the register's dates are right."
            )
        elif share < 1 and rest <= file.most:
            line += (
                " The excess is rows of units that the register lacks, or that were since replaced. To "
                f"analyse the others without them, set max_rejected = {room_for(share):g} for this source."
            )
        return line


def room_for(share: float) -> float:
    """A limit, in steps of 0.05, that accepts this share of rejected rows and a little more next time."""
    return min(math.ceil(20 * share + 0.2) / 20, 1.0)


def summarise(rejected: pd.DataFrame, most: int = 8) -> list[str]:
    """The commonest faults, each with its number of rows and its first place."""
    groups = [rows for _, rows in rejected.groupby(["file", "column_name", "reason"], dropna=False)]
    lines = []
    for rows in sorted(groups, key=len, reverse=True)[:most]:
        first = rows.iloc[0]
        cell = (
            f', "{first["column_name"]}" = "{first["value"][:60]}"' if pd.notna(first["column_name"]) else ""
        )
        others = f" (and {counted(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
        lines.append(f"{first['file']}, line {first['line']}{cell}: {first['reason']}{others}.")
    if len(groups) > most:
        lines.append(f"And {counted(len(groups) - most, 'other kind')} of fault.")
    return lines


def _suspects(name: str, found: Input) -> list[str]:
    """The headers that a column came from. The first that is blank gets the blame, or else the last."""
    columns = found.layout.columns
    if name in columns:
        return [*found.sheet.style.get("parts", {}).get(columns[name], []), columns[name]]
    stand_ins = [columns[other] for other in _STAND_INS.get(name, ()) if other in columns]
    return stand_ins or [name] * (name in found.sheet.headers)


def _described(faults: pd.DataFrame, found: Input) -> pd.DataFrame:
    faults = faults.sort_values("line", kind="stable").reset_index(drop=True)
    cells = found.sheet.at(faults["line"].tolist())
    blamed = pd.Series(index=faults.index, dtype="str")
    for name, rows in faults.groupby("column_name"):
        if headers := _suspects(str(name), found):
            blank = cells.loc[rows["line"], headers].apply(present, sheet=found.sheet).isna()
            blamed[rows.index] = blank.idxmax(axis=1).where(blank.any(axis=1), headers[-1]).to_numpy()
    faults["column_name"] = blamed
    faults["value"] = pd.Series(dtype="str")
    for header, rows in faults.groupby("column_name"):
        faults.loc[rows.index, "value"] = cells.loc[rows["line"], header].to_numpy()
    lines = faults["line"] if found.sheet.text is None else faults["line"] % STRIDE
    return faults.assign(raw=found.sheet.raw(lines.tolist()), line=faults["line"] % STRIDE)
