"""A sheet's text as SQL's numbers, dates and NULL, and a query's values as text again."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.database import literal
from ...core.errors import DataError
from ..tables.dates import looks_dated, parse_dates
from ..tables.numbers import looks_numeric, parse_numbers
from ..tables.vocabulary import MISSING
from .sheet import Sheet
from .workbooks import cell_text

TEXT, NUMBER, DATE = "text", "numbers", "dates"
_PROBE = 2000
# A float would drop the leading zero, or the last digits.
_IDENTIFIER = r"0\d+(\.\d+)?|\d{16,}"


class Columns:
    """The columns of a sheet, each as whichever type a piece of SQL needs."""

    def __init__(self, sheet: Sheet, sql: str) -> None:
        self.sheet, self.sql = sheet, sql
        self.named = [header for header in sheet.headers if _names(sql, header)]
        # UNPIVOT and COLUMNS(...) work on columns that they do not name.
        self.used = sheet.headers if re.search(r"pivot|columns\s*\(", sql, re.IGNORECASE) else self.named
        self._scratch = replace(sheet, notes=[], style=dict(sheet.style))
        self._typed: dict[tuple[str, str], pd.Series] = {}
        stated = sheet.source.missing_values
        missing = MISSING if stated is None else map(cell_text, stated)
        # SQL that asks for 'NA' means the text.
        self._blanks = ["", *(text for text in missing if literal(text) not in sql)]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The whole sheet."""
        return pd.concat(self.sheet.batches())

    def values(self, header: str, kind: str) -> pd.Series:
        """NULL where a cell is blank or is not of that kind."""
        if (header, kind) not in self._typed:
            text = self.cells[header].mask(self.cells[header].isin(self._blanks))
            parse = {NUMBER: self._numbers, DATE: self._dates}.get(kind)
            self._typed[header, kind] = parse(text) if parse else text
        return self._typed[header, kind]

    def kinds(self, header: str) -> list[str]:
        """What a column may be taken for, the likeliest first."""
        shape = self._shapes[header]
        if shape is None:
            return [TEXT, NUMBER, DATE]
        if shape == TEXT:
            return [TEXT]
        try:
            values = self.values(header, shape)
        except DataError:
            if header in self.named:
                raise
            return [TEXT]
        return [TEXT, shape] if shape == NUMBER and self._are_codes(header, values) else [shape, TEXT]

    def unreadable(self, header: str, kind: str) -> pd.Series:
        """The cells that hold something, and yet are NULL as that kind."""
        text = self.values(header, TEXT)
        return text[text.notna() & self.values(header, kind).isna()]

    def spelt(self, values: pa.ChunkedArray, text: pa.ChunkedArray) -> pd.Series:
        """A result's column as cells that the sheet's own style reads back. `text` is SQL's spelling."""
        cells = pd.Series(pd.array(text, dtype="str")).fillna("").str.strip()
        if pa.types.is_timestamp(values.type):
            return cells.str.removesuffix(" 00:00:00")
        if not (pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)):
            return cells
        # Three decimals could be read as thousands.
        cells = cells.str.replace(r"\.0+$", "", regex=True).str.replace(r"(\.\d{3})$", r"\g<1>0", regex=True)
        return cells.str.replace(".", self._mark, regex=False)

    def _are_codes(self, header: str, numbers: pd.Series) -> bool:
        """Whether numbers would lose something: 007, A7 among 1 and 2, or 1.1 beside 1.10."""
        text = self.values(header, TEXT)
        pointed = text.str.fullmatch(r"\d+(\.\d*[1-9]0*|[eE]\d+)")
        return bool(
            text.str.fullmatch(_IDENTIFIER).any()
            or self.unreadable(header, NUMBER).str.match(r"[^#]*\d").any()
            or text[pointed].nunique() > numbers[pointed].nunique()
        )

    @cached_property
    def _probes(self) -> dict[str, pd.Series]:
        sample = self.sheet.sample
        filled = {header: cells[~cells.isin(self._blanks)] for header, cells in sample.items()}
        return {header: cells.iloc[:: len(cells) // _PROBE + 1] for header, cells in filled.items()}

    @cached_property
    def _shapes(self) -> dict[str, str | None]:
        return {header: self._shape(cells) for header, cells in self._probes.items()}

    def _shape(self, cells: pd.Series) -> str | None:
        if cells.empty:
            return None
        if pattern := self.sheet.source.date_format:
            dates = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
            if dates.dt.year.between(1900, 2100).mean() >= 0.9:
                return DATE
        if looks_numeric(cells).mean() >= 0.5:
            return NUMBER
        return DATE if looks_dated(cells).mean() >= 0.5 else TEXT

    def _alike(self, shape: str) -> dict[str, pd.Series]:
        return {header: cells for header, cells in self._probes.items() if self._shapes[header] == shape}

    @cached_property
    def _mark(self) -> str:
        """The decimal mark, which any of the file's columns may settle."""
        with suppress(DataError):
            parse_numbers(self._alike(NUMBER), self._scratch)
        return str(self.sheet.source.decimal or self._scratch.style.get("decimal", "."))

    def _numbers(self, text: pd.Series) -> pd.Series:
        if self._mark != "." or "decimal" in self._scratch.style:
            self._scratch.style["decimal"] = self._mark
        [numbers] = parse_numbers({str(text.name): text}, self._scratch).values()
        known = numbers.dropna()
        whole = len(known) and ((known % 1 == 0) & (np.abs(known) < 2**53)).all()
        return numbers.astype("Int64" if whole else "Float64")

    def _dates(self, text: pd.Series) -> pd.Series:
        columns = {str(text.name): text}
        try:
            dates = parse_dates(columns, self._scratch)[str(text.name)]
        except DataError:
            # Another column may show whether the day comes first.
            dates = parse_dates(self._alike(DATE) | columns, self._scratch)[str(text.name)]
        if zone := self.sheet.source.timezone:
            # SQL sees the file's own clock, since its result is read in that zone.
            dates = dates.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        return dates.astype("datetime64[us]")


def _names(sql: str, header: str) -> bool:
    name = re.escape(header.replace('"', '""'))
    return bool(re.search(rf"(?<!\w){name}(?!\w)", sql, re.IGNORECASE))
