"""A sheet as the shapes see it, and the life table that they make of it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ....core.errors import DataError
from ....core.phrases import nearest
from ....core.time_units import standard_unit
from ....schemas.sources import COLUMNS
from ...sources.sheet import Sheet
from ..dates import looks_dated
from ..numbers import looks_numeric, parse_numbers
from ..profile import present
from ..vocabulary import HEADERS, plain, split_header

NOT_A_COUNT = "is not a whole number of units; correct it"
_EXAMINED = 500


@dataclass
class Shaped(Sheet):
    """A sheet whose shape was recognised. It keeps the file's lines and columns, and may add columns.

    original: the sheet as it was, whose source says what the user stated.
    settings: the keys of a `[[source]]` that state this reading of the original.
    parts: by line, the lives that each row stands for, where that is several kinds of life.
    faults: by line, the `header` and the `reason` for which a row is to be rejected.
    attributes: the headers that the shape gives no meaning.
    cohorts: by line, what tells a row's units from those of another file.
    unsized: the rows count the units that left, but not those that are still there.
    """

    original: Sheet | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    parts: pd.DataFrame | None = None
    faults: pd.DataFrame | None = None
    attributes: tuple[str, ...] = ()
    cohorts: pd.Series | None = None
    unsized: bool = False


def words(header: str) -> str:
    """A header in lower case, with one space between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("%", " percent "))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def are_counts(numbers: pd.Series) -> pd.Series:
    """Which numbers could count units."""
    return (numbers >= 0) & (numbers % 1 == 0)


class Table:
    """Finds a sheet's columns by their headers and values."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.source = sheet, sheet.source
        ignored = {plain(header) for header in sheet.source.ignore}
        self.headers = [header for header in sheet.headers if plain(header) not in ignored]

    @cached_property
    def stated(self) -> dict[str, str]:
        """The header of each column that the source names."""
        named = {name: self._header(str(header)) for name, header in self.source.columns.items()}
        return {name: name for name in self.source.constants} | named

    def _header(self, name: str) -> str:
        headers = self.sheet.headers
        if found := [h for h in headers if h == name] or [h for h in headers if plain(h) == plain(name)]:
            return found[0]
        raise DataError(
            f'{self.sheet.file}: has no column "{name}", which columns names. {nearest(name, headers)}'
        )

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Every row. Ask only once the headers suggest a shape."""
        return pd.concat(self.sheet.batches())

    def values(self, header: str) -> pd.Series:
        """Some of a column's filled cells, from all through the sheet."""
        filled = present(self.sheet.sample[header], self.sheet).dropna()
        return filled.iloc[:: max(1, len(filled) // _EXAMINED)]

    def is_numeric(self, header: str) -> bool:
        """Whether most of a column's filled cells are numbers."""
        return bool(looks_numeric(self.values(header)).mean() >= 0.5)

    def is_dated(self, header: str) -> bool:
        """Whether most of a column's filled cells are dates."""
        return bool(looks_dated(self.values(header)).mean() >= 0.5)

    def texts(self, header: str) -> pd.Series:
        """A whole column, NULL where it has no value."""
        return present(self.cells[header], self.sheet)

    def numbers(self, headers: Iterable[str]) -> pd.DataFrame:
        """Whole columns as numbers, NaN where a cell is empty or unreadable."""
        wanted = list(dict.fromkeys(headers))
        # The other columns help to settle the decimal mark, which is not to be kept from a mere look.
        texts = {header: self.texts(header) for header in [*wanted, *self._numeric]}
        return pd.DataFrame(parse_numbers(texts, replace(self.sheet, notes=[], style={**self.sheet.style})))[
            wanted
        ]

    @cached_property
    def _numeric(self) -> list[str]:
        return [h for h in self.headers if self.is_numeric(h) and self.values(h).str.contains("[.,]").any()]

    def known(self, name: str, taken: Iterable[str] = ()) -> str | None:
        """The header that is stated for one of the usual columns, or that has one of its usual spellings."""
        free = self.spare([*taken, *self.stated.values()])
        usual = (h for spelling in HEADERS.get(name, ()) for h in free if split_header(h)[0] == spelling)
        return self.stated.get(name) or next(usual, None)

    def worded(self, name: str, pattern: str, taken: Iterable[str] = ()) -> str | None:
        """The header that is stated for a column, or else the first whose words match."""
        free = self.spare([*taken, *self.stated.values()])
        return self.stated.get(name) or next((h for h in free if re.search(pattern, words(h))), None)

    def age(self, taken: Iterable[str] = ()) -> str | None:
        """The header of a column of ages."""
        if "time" in self.stated:
            return self.stated["time"]
        free = [h for h in self.spare([*taken, *self.stated.values()]) if self.is_numeric(h)]
        timed = [h for h in free if re.search(r"\b(time|age|life|t)\b", words(h))]
        measured = [h for h in free if any(len(w) > 1 and standard_unit(w) for w in words(h).split())]
        usual = self.known("time", taken)
        return usual if usual in free else next(iter(timed + measured), None)

    def unit(self, taken: Iterable[str] = ()) -> str | None:
        """The header of the units' identifiers."""
        pattern = r"^(id|subject|item|specimen)( id| no| number)?$"
        return self.known("unit", taken) or self.worded("unit", pattern, taken)

    def spare(self, taken: Iterable[str]) -> list[str]:
        """The other headers."""
        used = set(taken)
        return [header for header in self.headers if header not in used]

    def lacks(self, *names: str) -> DataError:
        """The error for a stated shape that has none of these columns."""
        return DataError(
            f'{self.sheet.file}: shape = "{self.source.shape}" needs a column for {" or ".join(names)}. '
            f'Name it for this source in wearout.toml: columns.{names[0]} = "...".'
        )

    def shaped(
        self,
        note: str,
        columns: Mapping[str, str],
        *,
        added: Mapping[str, pd.Series] | None = None,
        used: Iterable[str] = (),
        source: Mapping[str, Any] | None = None,
        **extras: Any,
    ) -> Shaped:
        """The sheet as lives with these columns. `added` cells replace or join the file's own.

        `used` are the headers whose meaning has passed to the added cells, or to `parts`.
        """
        spent = [header for header in used if header not in columns.values()]
        usual = self.source.columns.keys() & COLUMNS["lives"]
        kept = {name: h for name, h in self.stated.items() if name in usual and h not in spent}
        keys = {
            "kind": "lives",
            "columns": {**kept, **columns},
            "ignore": [*self.source.ignore, *spent],
            "constants": {name: cell for name, cell in self.source.constants.items() if name not in spent},
        }
        sheet = self.sheet.holding(self.cells.assign(**added).astype("str")) if added else self.sheet
        own: dict[str, Any] = {each.name: getattr(sheet, each.name) for each in fields(Sheet)} | {
            "source": self.source.model_copy(update=keys | dict(source or {})),
            "notes": [*sheet.notes, note],
        }
        attributes = tuple(self.spare([*spent, *columns.values()]))
        return Shaped(**own, original=self.sheet, attributes=attributes, **extras)

    def split(
        self, note: str, columns: Mapping[str, str], parts: pd.DataFrame, sizes: pd.Series, **extras: Any
    ) -> Shaped:
        """As `shaped`, where each row stands for `sizes` units, whose lives are the `parts` on its line."""
        count, status = "units in the row", "state of the row"
        added = extras.pop("added", {}) | {
            count: sizes.where(sizes.between(0, 1e15), 0).round().astype(int),
            status: pd.Series("censored", sizes.index),
        }
        columns = {**columns, "count": count, "status": status}
        return self.shaped(note, columns, added=added, parts=parts[parts["count"] > 0], **extras)

    def bad_counts(self, numbers: pd.DataFrame) -> pd.DataFrame:
        """As `Shaped.faults`: each row's first filled cell that is not a count."""
        bad = pd.DataFrame({h: self.texts(h).notna() & ~are_counts(numbers[h]) for h in numbers.columns})
        return pd.DataFrame({"header": bad[bad.any(axis=1)].idxmax(axis=1), "reason": NOT_A_COUNT})


def lives(status: str, count: pd.Series, time: Any, **ages: Any) -> pd.DataFrame:
    """Some of `Shaped.parts`."""
    return pd.DataFrame({"status": status, "count": count, "time": time, **ages})


def found(**headers: str | None) -> dict[str, str]:
    """The columns that have a header."""
    return {name: header for name, header in headers.items() if header}
