"""What the last run had and this one lacks, and whether that can be meant."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ..core.phrases import counted, listed
from ..ingest.sources.datasets import Dataset
from ..ingest.tables.reading import Input, Inputs
from ..schemas.inputs import RejectedCells, RejectedRows, Sources
from ..store.comparison import IMPLIED, Change, LastRun
from .checks import Frames
from .damage import broken_off, parts_of
from .outline import FEWEST_ROWS, FileOutline, Outline, container, last_line, renamed, roles_of, successors

_KINDS = {
    "events": "log",
    "assets": "register",
    "meters": "table of meter readings",
    "diagnostics": "table of inspections",
    "lives": "life table",
    "counts": "table of counts",
    "system": "system file",
}
# Columns that give the same values by way of dates.
_STAND_INS = {"status": "end_date", "entry": "start_date"}


class Loss(NamedTuple):
    """One thing that is gone, in a sentence. A `grave` one cannot be meant."""

    text: str
    grave: bool = False


def unreadable(dataset: Dataset, last: LastRun, before: Outline | None, error: str) -> Iterator[Loss]:
    """The earlier files that are gone, or that reading has failed on with this error."""
    present = [file.name for file in dataset.files] + [s.name for s in dataset.config.source if s.name]
    remote = any("://" in source.path for source in dataset.config.source)
    sizes = last.sources.groupby(last.sources["file"].map(container), sort=False)["rows_read"].sum()
    for file, size in sizes.items():
        names = renamed(str(file), sizes.index, present)
        blamed = any(f"{name}{mark}" in error for name in [file, *names] for mark in ":[,")
        if blamed and not _is_unchanged(dataset, names, last):
            yield Loss(f"{file} had {counted(size, 'row')}, which can no longer be read.")
        elif not names and not remote:
            yield Loss(f"{file} is gone, with its {counted(size, 'row')}.")
    for file, outline in before.files.items() if before else ():
        for role in outline.used:
            # Only for these is the error about the config, and not about the file.
            if role.startswith(("group ", "feature ")) and f'"{role.partition(" ")[2]}"' in error:
                yield Loss(f'{file}: the column "{outline.used[role]}" is gone.')


def _is_unchanged(dataset: Dataset, names: list[str], last: LastRun) -> bool:
    for path in (path for path in dataset.files if path.name in names):
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() in set(last.sources["sha256"])
    return False


@dataclass
class Comparison:
    """A dataset's files against those of its last run. Without `tables`, validation has failed."""

    dataset: Dataset
    last: LastRun
    before: Outline | None
    inputs: Inputs
    now: Outline
    tables: Frames = field(default_factory=dict)
    changes: Mapping[str, Change] = field(default_factory=dict)
    as_of: datetime | None = None

    @cached_property
    def _sheets(self) -> dict[str, Input]:
        return {found.sheet.file: found for found in self.inputs.sheets}

    @cached_property
    def _old(self) -> pd.DataFrame:
        return self.last.sources.set_index("file")

    @cached_property
    def _new(self) -> pd.DataFrame:
        if Sources in self.tables:
            return self.tables[Sources].set_index("file")
        rows = [
            (file, f.layout.kind, f.sha256, f.sheet.size + len(f.sheet.broken), 0, 0, 0, f.sheet.filtered)
            for file, f in self._sheets.items()
        ]
        sheets = pd.DataFrame(rows, columns=Sources.own_columns())
        return Sources.stacked([sheets, self.inputs.account[Sources]]).set_index("file")

    @cached_property
    def _successors(self) -> dict[str, str]:
        return successors(self._old["kind"].to_dict(), self._new["kind"].to_dict())

    def changed_kinds(self) -> set[str]:
        """The kinds with a file whose bytes are no longer there. Any other change is not the export's."""
        old = self._old[~self._old["sha256"].isin(self._new["sha256"])]
        return {kind for file, kind in old["kind"].items() if not self._is_left_out(str(file))}

    def losses(self) -> list[Loss]:
        """The grave ones first."""
        found = [loss for kind in sorted(self.changed_kinds()) for loss in self._of_kind(kind)]
        return sorted(dict.fromkeys(found), key=lambda loss: not loss.grave)

    def lost_rows(self) -> list[Loss]:
        """Only the rows that are gone, none of them gravely."""
        return [loss for kind in sorted(self.changed_kinds()) for loss in self._of_rows(kind)]

    def _is_left_out(self, file: str) -> bool:
        tab = file.removeprefix(container(file))[1:-1] or None
        own = [path for path in self.dataset.files if path.name == container(file)]
        return any(self.dataset.source(path, tab).skip for path in own)

    def _of_kind(self, kind: str) -> Iterator[Loss]:
        old = self._old[self._old["kind"] == kind]
        if not (left := kind in set(self._new["kind"])):
            had = f"{counted(old['rows_read'].sum(), 'row')} in {listed(list(old.index))}"
            yield Loss(f"No {_KINDS.get(kind, kind)} is left; the last run had {had}.", True)
        for file in old.index[~old["sha256"].isin(self._new["sha256"])]:
            if self._is_emptied(file):
                size = counted(old.loc[file, "rows_read"], "row")
                yield Loss(f"{file} had {size}, and is now empty or holds no table.", True)
            elif (name := self._successors.get(file)) in self._sheets:
                yield from self._of_file(kind, file, str(name))
        if left:
            yield from self._of_rows(kind)

    def _is_emptied(self, file: str) -> bool:
        if name := self._successors.get(file):
            return self._new.loc[name, "rows_read"] == 0 < self._old.loc[file, "rows_read"]
        paths = {path.name: path for path in self.dataset.files}
        tab, read = file.removeprefix(container(file))[1:-1], set(map(container, self._new.index))
        return not self._is_left_out(file) and any(
            tab in parts_of(paths[name]) if tab else name not in read
            for name in renamed(container(file), set(map(container, self._old.index)), paths)
        )

    def _of_file(self, kind: str, file: str, name: str) -> Iterator[Loss]:
        found, now = self._sheets[name], self.now.files[name]
        before = (self.before.files.get(file) if self.before else None) or FileOutline()
        gone = self._gone(kind)
        own = gone[gone["file"] == file] if len(gone) else gone
        if self._ends_early(kind, file, name, before, own):
            yield Loss(f"{name} is cut short: it breaks off in line {last_line(found):,}.", True)
        elif len(own) and (how := self._cut(kind, file, name, own)):
            yield Loss(f"{name} is cut short: {how}.", True)
        roles = roles_of(found)
        lost = self._blanked(kind, file, name, len(own))
        for role, header in before.used.items():
            # Another column, which the last run passed over, may have been read in its place.
            if role not in roles or (header not in now.headers and roles[role] in before.headers):
                lost[role] = "is no longer read" if header in now.headers else "is gone"
            elif role in before.full and role not in now.used and self._old.loc[file, "rows_read"] > len(own):
                lost[role] = "is now empty"
        for role, state in lost.items():
            header = before.used.get(role) or roles.get(role) or role.removeprefix("feature ")
            hint = ""
            if state == "is gone" and (added := [h for h in now.headers if h not in before.headers]):
                spare = [header for header in added if header not in roles.values()]
                if before.headers and len(spare) == 1 and " " not in role:
                    hint = f' If it is now "{spare[0]}", set columns.{role} = "{spare[0]}".'
            yield Loss(f'{name}: the column "{header}", which the last run used, {state}.{hint}', True)

    def _ends_early(self, kind: str, file: str, name: str, before: FileOutline, gone: pd.DataFrame) -> bool:
        found, now = self._sheets[name], self.now.files[name]
        faults = [self.tables[model] for model in (RejectedRows, RejectedCells) if model in self.tables]
        rejected = now.ended is False and any(
            # A row that lies after as_of is rejected without being at fault.
            ((rows["file"] == name) & (rows["line"] == last_line(found)) & _in_last_cell(rows, now)).any()
            for rows in faults
        )
        # It may break off where what is left still reads as a row.
        unfinished = bool(before.ended) and now.ended is False and now.last_row != before.last_row
        tail = gone[gone["trailing"]] if len(gone) else gone
        return broken_off(found, before, now, rejected=rejected) or (
            unfinished and len(tail) > 0 and kind not in ("events", "meters") and name == file
        )

    def _blanked(self, kind: str, file: str, name: str, rows_gone: int) -> dict[str, str]:
        """By the stored values, which a database of any version has."""
        change, roles = self.changes.get(kind), roles_of(self._sheets[name])
        if not change or name not in change.after.index or self._new.loc[name, "kind"] != kind:
            return {}
        lost = {}
        for role, count in change.filled_before.get(file, {}).items():
            if role in change.filled_after.get(name, {}) or _STAND_INS.get(role) in roles:
                continue
            if role not in roles:
                lost[role] = "is gone"
            elif count - rows_gone >= FEWEST_ROWS and (role == "mode" or role not in IMPLIED.get(kind, {})):
                lost[role] = "is now empty"
        return lost

    def _totals(self, kind: str) -> pd.Series:
        """How much each count of the kind's rows has risen."""
        old, new = (
            rows[rows["kind"] == kind].filter(like="rows_").astype(float).sum()
            for rows in (self._old, self._new)
        )
        return new - old

    def _gone(self, kind: str) -> pd.DataFrame:
        """The rows that are gone, unless they may all be among those newly rejected or filtered out."""
        if not (change := self.changes.get(kind)):
            return pd.DataFrame()
        still_there = self._totals(kind)[["rows_rejected", "rows_filtered"]].clip(lower=0).sum()
        return change.gone if len(change.gone) > still_there else change.gone[:0]

    def _cut(self, kind: str, file: str, name: str, gone: pd.DataFrame) -> str | None:
        """How the rows that a file has lost show that it was cut, if they do."""
        change = self.changes[kind]
        if kind == "lives" and self.as_of and self.last.as_of and self.as_of < self.last.as_of:
            return _ends(self.as_of, self.last.as_of) if gone["trailing"].any() else None
        whole = len(gone) == change.before.loc[file, "rows"]
        one_of_several = whole and name != file and change.before.index.isin(change.after.index).any()
        if one_of_several or name not in change.after.index:
            return None
        first, last = change.after.loc[name, ["first", "last"]]
        was = change.before.loc[file, "last"]
        # A unit that has been taken out of the records takes its rows with it.
        lone = gone["unit"].nunique() == 1
        gone = gone[~(gone["struck"] | (lone & ~gone["known"]))]
        newest = gone[gone["date"] > last]
        slip = len(newest) == 1 and (was - last > (last - first) / 2 or last <= datetime.now() < was)
        if (newest["date"] == was).any() and not slip:
            return _ends(last, was)
        # In a file that is sorted by unit, the newest date may well be in what is left.
        tail = gone[gone["trailing"] & (gone["date"] > first)]
        if len(tail) >= FEWEST_ROWS and tail["known"].any() and gone["trailing"].mean() > 0.5 and not whole:
            return f"what stood from line {tail['line'].min():,} to its end is gone"
        return None

    def _of_rows(self, kind: str) -> Iterator[Loss]:
        rise, gone, change = self._totals(kind), self._gone(kind), self.changes.get(kind)
        fewer = -(rise["rows_read"] + max(rise["rows_filtered"], 0))
        fewer += rise["rows_duplicate"] if Sources in self.tables else 0
        if kind == "lives" and change and change.after["weight"].sum() >= change.before["weight"].sum():
            # Lives without names may have been grouped differently.
            fewer, gone = 0, gone[gone["unit"].notna()]
        if (count := max(len(gone), fewer)) <= 0:
            return
        old = self._old[self._old["kind"] == kind]
        missing = [file for file in old.index if file not in self._successors]
        named = len(gone) and (gone["unit"].notna() | gone["date"].notna()).any()
        files = list(gone["file"].unique()) if named else missing or list(old.index)
        had = counted((old["rows_read"] - old["rows_duplicate"]).sum(), "row")
        had = had.replace("rows", "gates and events") if kind == "system" else had
        text = f"{count:,.0f} of the {had} that the last run had {'is' if count == 1 else 'are'} gone"
        text += f", from {listed(files)}"
        if len(gone) and gone["date"].notna().any():
            days = dict.fromkeys(f"{day:%Y-%m-%d}" for day in (gone["date"].min(), gone["date"].max()))
            text += f", dated {' to '.join(days)}"
        if len(gone) and len(units := gone.loc[~gone["listed"], "unit"].dropna().unique()):
            text += f", with every row of {counted(len(units), 'unit')} ({listed(list(units))})"
        yield Loss(f"{text}.")


def _in_last_cell(faults: pd.DataFrame, outline: FileOutline) -> pd.Series:
    dated = faults["column_name"] == outline.used.get("date")
    return faults["column_name"].isin(outline.headers[-1:]) & ~dated


def _ends(now: datetime, before: datetime) -> str:
    form = "%Y-%m-%d %H:%M" if now.date() == before.date() else "%Y-%m-%d"
    return f"it ends on {now:{form}}, and the last run had dates up to {before:{form}}"
