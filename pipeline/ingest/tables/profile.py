"""What a sample of each of a sheet's columns looks like."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed, nearest
from ...schemas.config import Config
from ..questions import Question
from ..sources.sheet import Sheet
from ..sources.workbooks import cell_text
from .clocks import holds_times_of_day
from .codes import are_flags
from .dates import looks_dated, parse_dates
from .numbers import looks_numeric
from .vocabulary import CODES, DATES, MISSING, plain, split_header
from .words import hints, says_failure, says_other_work

_SAMPLE_ROWS = 500
_PAIRED_ROWS = 20_000
MOST_CODES = 30
_COMPACT_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_UNIX_TIME = r"1\d{9}(?:\d{3})?(?:\.\d+)?"
_SERIAL_DAY = r"[2-5]\d{4}(?:[.,]\d+)?"


def present(cells: pd.Series, sheet: Sheet) -> pd.Series:
    """The cells, with NULL for each spelling of 'no value'."""
    stated = sheet.source.missing_values
    return cells.mask(cells.isin(["", *(MISSING if stated is None else map(cell_text, stated))]))


class Profile:
    """`headers` are those not ignored; `stated` is what the source says of them."""

    def __init__(self, sheet: Sheet, config: Config) -> None:
        self.sheet, self.limited, group_by = sheet, set(config.limits), config.group_by
        ignored = {self._header(name, "ignore") for name in sheet.source.ignore}
        self.stated = {
            name: self._header(str(header), "columns") for name, header in sheet.source.columns.items()
        }
        self.stated |= {name: name for name in sheet.source.constants if name not in self.stated}
        self.headers: list[str] = [header for header in sheet.sample if header not in ignored]
        self.names = {header: split_header(header)[0] for header in self.headers}
        self.groups = {g: h for g in group_by for h in reversed(self.headers) if plain(h) == plain(g)}
        self.sample = sheet.sample.iloc[:: max(1, len(sheet.sample) // _SAMPLE_ROWS)]
        self.shown = listed([f'"{header}"' for header in self.headers], 12)
        self.open_points: list[Question] = []
        self._cells: dict[str, pd.Series] = {}
        self._distinct: dict[str, int] = {}
        self._values: dict[str, pd.Series] = {}
        self._shapes: dict[str, str] = {}
        self._dates: dict[str, pd.Series] = {}

    def _header(self, name: str, key: str) -> str:
        headers = list(self.sheet.sample)
        found = [h for h in headers if h == name] or [h for h in headers if plain(h) == plain(name)]
        if not found:
            raise DataError(
                f'{self.sheet.file}: has no column "{name}", which {key} names. {nearest(name, headers)}'
            )
        return str(found[0])

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Enough rows to see how columns go together."""
        return self.sheet.sample.iloc[:: max(1, len(self.sheet.sample) // _PAIRED_ROWS)]

    def cells(self, header: str) -> pd.Series:
        """The column in `rows`, with NULL for no value."""
        if header not in self._cells:
            self._cells[header] = present(self.rows[header], self.sheet)
        return self._cells[header]

    def values(self, header: str) -> pd.Series:
        """A few hundred of its values."""
        if header not in self._values:
            values = present(self.sample[header], self.sheet).dropna()
            if len(values) <= 20:
                values = present(self.sheet.sample[header], self.sheet).dropna().head(_SAMPLE_ROWS)
            self._values[header] = values
        return self._values[header]

    def shape(self, header: str) -> str:
        """'empty', 'number', 'date' or 'text'."""
        if header not in self._shapes:
            values = self.values(header)
            self._shapes[header] = (
                "empty"
                if values.empty
                else "date"
                if self._holds_dates_as_numbers(header)
                else "number"
                if looks_numeric(values).mean() >= 0.5
                else "date"
                if looks_dated(values).mean() >= 0.5
                else "text"
            )
        return self._shapes[header]

    def _holds_dates_as_numbers(self, header: str) -> bool:
        """Numbers may be dates only where the header, or their order and spread, says so too."""
        values, roles = self.values(header), hints(header)
        stated = {name for name, own in self.stated.items() if own == header}
        if roles & {"identifier", "unit", "order", "cost", "measured", "count"} or stated - DATES:
            return False

        def are(pattern: str) -> bool:
            return bool(values.str.fullmatch(pattern).mean() > 0.9)

        if are(_COMPACT_DAY):
            return values.str[4:6].nunique() > 2 or "when" in roles
        if are(_UNIX_TIME):
            seconds = pd.to_numeric(values.str[:10], errors="coerce").dropna()
            in_order = seconds.is_monotonic_increasing and seconds.max() - seconds.min() > 1e7
            return "when" in roles or ("age" not in roles and (in_order or bool(roles & {"begins", "ends"})))
        if are(_SERIAL_DAY):
            return "when" in roles and "age" not in roles
        return {"calendar", "failure"} <= roles and are(r"(?:19|20)\d\d")

    def spare(self, columns: dict[str, str], *shapes: str) -> list[str]:
        """The headers that no column or group has taken, of these shapes if any are given."""
        taken = {*columns.values(), *self.groups.values()}
        return [h for h in self.headers if h not in taken and (not shapes or self.shape(h) in shapes)]

    def hinting(self, headers: Iterable[str], *roles: str) -> list[str]:
        """Those that hint at any of the roles."""
        return [header for header in headers if not hints(header).isdisjoint(roles)]

    def filled(self, header: str) -> float:
        """The share of rows that have a value."""
        return float(self.cells(header).notna().mean())

    def distinct(self, header: str) -> int:
        """The number of different values."""
        if header not in self._distinct:
            self._distinct[header] = int(self.cells(header).nunique())
        return self._distinct[header]

    def repeats(self, header: str) -> bool:
        """Whether any value stands in several rows."""
        return bool(self.sheet.sample[header].loc[lambda cells: cells != ""].duplicated().any())

    def coded(self, name: str, header: str) -> float:
        """The share of values that are known codes of `status` or `action`."""
        return float(self.values(header).map(plain).isin(list(CODES[name])).mean())

    def is_flag(self, header: str) -> bool:
        """Whether it says yes or no."""
        return self.shape(header) != "empty" and are_flags(self.values(header))

    def is_clock(self, header: str) -> bool:
        """Whether it holds times of day."""
        values = self.values(header)
        return bool(values.str.contains(":").mean() > 0.8) and holds_times_of_day(values)

    def is_category(self, header: str) -> bool:
        """Whether it holds a few words that come again and again."""
        short = self.shape(header) == "text" and self.values(header).str.len().median() <= 40
        few = 2 <= self.distinct(header) <= min(MOST_CODES, max(self.cells(header).count() / 2, 3))
        return short and few and not self.is_clock(header)

    def sorts_failures(self, header: str) -> bool:
        """Whether it is a category with words both for failures and for other work."""
        codes = self.values(header).unique() if self.is_category(header) else []
        return any(map(says_failure, codes)) and any(map(says_other_work, codes))

    def may_name(self, header: str) -> bool:
        """Whether its values can be identifiers: text, or whole numbers however long."""
        if self.shape(header) == "text" or self.whole_numbers(header) is not None:
            return True
        return bool(self.values(header).str.fullmatch(r"\d+").mean() > 0.95)

    def whole_numbers(self, header: str) -> pd.Series | None:
        """Its values, if they are whole numbers and none is negative."""
        cells = self.cells(header).dropna()
        whole = cells.str.fullmatch(r"\d{1,12}([.,]0)?")
        if cells.empty or whole.mean() < 0.95:
            return None
        return cells[whole].str.replace(r"[.,]0$", "", regex=True).astype(int)

    def numbers_the_rows(self, header: str) -> bool:
        """Whether it goes up by one from row to row."""
        numbers = pd.to_numeric(self.sheet.sample[header].head(50), errors="coerce")
        return len(numbers) > 3 and numbers.diff().nunique() == 1 and numbers.diff().max() == 1

    def numbers(self, header: str) -> pd.Series:
        """Its values in `rows`, read roughly."""
        digits = self.cells(header).str.extract(r"(-?\d+(?:[.,]\d+)?)")[0].str.replace(",", ".")
        return pd.to_numeric(digits, errors="coerce")

    def dates(self, header: str) -> pd.Series:
        """Its dates in `rows`; all NULL where the order of day and month is still open."""
        if header not in self._dates:
            style = {"siblings": self.sheet.style.get("siblings", [])}
            scratch = Sheet(self.sheet.file, self.sheet.source, style=style).holding(self.rows)
            try:
                self._dates[header] = parse_dates({header: self.cells(header)}, scratch)[header]
            except DataError:
                self._dates[header] = pd.Series(pd.NaT, self.rows.index, dtype="datetime64[us]")
        return self._dates[header]

    def varies_within(self, header: str, units: list[str]) -> float:
        """The share of units with several rows in which it has several values."""
        by_unit = self.cells(header).groupby([self.rows[unit] for unit in units])
        several = by_unit.count() > 1
        return float((by_unit.nunique()[several] > 1).mean()) if several.any() else np.nan
