"""Accounts for every row: accepted, rejected or a duplicate."""

from collections import Counter

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, percent
from ...schemas.inputs import RejectedRows, Sources
from ..account import Account
from .period import moment
from .reading import Input

_FAULT = ["file", "line", "column_name", "reason"]


class Ledger:
    """Frames pass through `reject` and come out without the rows that it has noted.

    Every frame of rows has the columns `file` and `line`.
    """

    def __init__(self, inputs: list[Input], account: Account) -> None:
        self.inputs = {found.sheet.file: found for found in inputs}
        self.account = account
        self.duplicates: Counter[str] = Counter()
        self.fixes: list[str] = []
        self._excused = 0
        self._faults = [
            pd.DataFrame(
                [(file, line, None, why) for line, why in found.sheet.broken.items()], columns=_FAULT
            )
            for file, found in self.inputs.items()
            if found.sheet.broken
        ]

    def observed_from(self) -> dict[str, pd.Timestamp]:
        """The start of observation, for each file whose source states one."""
        stated = {file: found.sheet.source.observed_from for file, found in self.inputs.items()}
        return {file: moment(start) for file, start in stated.items() if start}

    def reject(self, rows: pd.DataFrame, bad: pd.Series, column: str | None, reason: str) -> pd.DataFrame:
        """The rows less those marked `bad`. `column` is the kind's name for the cell, or a header."""
        bad = pd.Series(bad, rows.index, dtype=bool)
        if not bad.any():
            return rows
        self._faults.append(rows.loc[bad, ["file", "line"]].assign(column_name=column, reason=reason))
        return rows[~bad]

    def set_aside(self, rows: pd.DataFrame, outside: pd.Series, column: str, reason: str) -> pd.DataFrame:
        """Rejects sound rows that the user's own dates leave out; they do not count as faults."""
        kept = self.reject(rows, outside, column, reason)
        self._excused += len(rows) - len(kept)
        return kept

    def advise(self, message: str) -> None:
        """A warning about rejected rows, which is repeated if the dataset fails because of them."""
        self.fixes.append(message)
        self.account.notice(message, warning=True)

    def close(self) -> None:
        """Writes `sources` and `rejected_rows`."""
        faults = pd.concat(self._faults) if self._faults else pd.DataFrame(columns=_FAULT)
        by_file = dict(list(faults.groupby("file")))
        sources = []
        for file, found in self.inputs.items():
            rows = _described(by_file[file].sort_values("line"), found) if file in by_file else faults[:0]
            self.account.add(RejectedRows, rows)
            read, duplicate = len(found.sheet.cells) + len(found.sheet.broken), self.duplicates[file]
            sources.append(
                (
                    file,
                    found.layout.kind,
                    found.sha256,
                    read,
                    read - len(rows) - duplicate,
                    len(rows),
                    duplicate,
                )
            )
        self.account.add(Sources, pd.DataFrame(sources, columns=Sources.column_names()[1:]))

    def enforce(self, most: float) -> None:
        """Fails the dataset when more than the share `most` of its rows are faulty."""
        if not self.inputs:
            return
        sources = self.account[Sources]
        sources = sources[sources["file"].isin(self.inputs)]
        read = int(sources["rows_read"].sum()) - self._excused
        faulty = int(sources["rows_rejected"].sum()) - self._excused
        if faulty <= most * read and sources["rows_accepted"].sum():
            return
        lines = [
            f"{faulty:,} of {counted(read, 'row')} were rejected, more than the {percent(most)} that "
            "max_rejected allows."
            if faulty > most * read
            else "No row is left to analyse."
        ]
        raise DataError("\n".join([*lines, *summarise(self.account[RejectedRows]), *self.fixes]))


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


def _described(faults: pd.DataFrame, found: Input) -> pd.DataFrame:
    cells, columns = found.sheet.cells, found.layout.columns
    # The blamed column may be one that this file gives in another form.
    stand_ins = {"date": "age", "age": "date", "time": "end_date", "entry": "start_date"}
    headers = {
        name: columns.get(name) or (name if name in cells else columns.get(stand_ins.get(name, "")))
        for name in faults["column_name"].dropna().unique()
    }
    faults = faults.reset_index(drop=True)
    faults["column_name"] = faults["column_name"].map(headers).astype("str")
    faults["value"] = pd.Series(dtype="str")
    for header, rows in faults.groupby("column_name"):
        faults.loc[rows.index, "value"] = cells.loc[rows["line"], header].to_numpy()
    return faults.assign(raw=found.sheet.raw(faults["line"].tolist()))
