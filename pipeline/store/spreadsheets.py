"""Rows as CSV or as an Excel workbook, in which users' text stays text."""

import csv
import logging
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ..core.errors import ConfigError
from ..core.phrases import counted
from .plan import Kind
from .query import Row

_log = logging.getLogger(__name__)

# Apostrophes that were there already count too, so that taking one off always gives the text back.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@＝＋－＠])")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
# Excel makes a number, a date or a time of text that has a digit, and but for a month only these.
_NUMERALS = re.compile(r"(?:[\d .,:/%()$€£¥+\xa0-]|(?<=\d)e(?=[-+]?\d)|(?<=\d )[ap]m?$)+")
_CONSTANTS = {"true", "false", "#n/a", "#name?", "#null!", "#num!", "#ref!", "#value!", "#div/0!"}
_WORD = re.compile(r"[^\W\d_]{3,}")
# The longest text that a formula can hold.
_LITERAL_LENGTH = 255

# Excel's limits.
_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_CELL_LENGTH = 32_767
_NAME_LENGTH = 31
_DIGITS = 15
_FIRST_DAY = date(1900, 3, 1)
_CUT = " [cut]"

# How numbers are shown; the cells keep every digit. A chance is never rounded to a certainty.
_SHOWN = {
    "count": "#,##0",
    "amount": "[<100]0.00;#,##0",
    "estimate": "[<0.1]0.000;[<1]0.00;#,##0.0",
    "chance": '[<0.01]"under 1%";[>0.99]"over 99%";0%',
}
# In characters. Excel shows #### for a number or a date that does not fit.
_MOMENT_WIDTH, _NUMBER_WIDTH, _MOST_WIDTH, _FILTER_WIDTH = 19, 11, 70, 3


def write_csv(file: TextIO, names: Sequence[str], rows: Iterable[Row]) -> None:
    """Values under a header; NULL is an empty field.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    writer = csv.writer(file, lineterminator="\n")
    # Python quotes a field only for the characters of its own line ending, so not for a lone CR.
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    marked = 0
    for row in chain([names], rows):
        fields, returns = list(row), False
        for position, value in enumerate(row):
            if value is None or type(value) in (float, int, Decimal):
                continue
            text = str(value).lower() if isinstance(value, bool) else str(value)
            if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
                text, marked = f"'{text}", marked + 1
            fields[position] = text
            returns = returns or "\r" in text
        (quoting if returns else writer).writerow(fields)
    _warn_of_marks(marked)


def write_excel_csv(file: TextIO, names: Sequence[str], rows: Iterable[Row]) -> None:
    """CSV for Excel under this machine's regional settings. The file must be UTF-8, and keep line ends.

    Text is marked as by `write_csv`, and that which Excel would take for a number or a date is ="007".
    """
    region, marked, lines = _region(), 0, 0
    # Without this mark, Excel reads the machine's own code page.
    file.write("\ufeff")
    writer = csv.writer(file, delimiter=region.separator, lineterminator="\r\n")
    for row in chain([names], rows):
        fields = [_excel_field(value, region) for value in row]
        marked += sum(mark for _, mark in fields)
        writer.writerow(text for text, _ in fields)
        lines += 1
    _warn_of_marks(marked)
    if lines > _SHEET_ROWS:
        _log.warning(
            "Excel opens only the first %s of a file's %s lines. --format xlsx goes on in further sheets.",
            *(f"{_SHEET_ROWS:,}", f"{lines:,}"),
        )


def excel_texts(texts: Iterable[str]) -> dict[str, str]:
    """Those of the texts that `write_excel_csv` would mark, and what it would write for each."""
    region = _region()
    return {text: field for text in texts if (field := _excel_field(text, region)[0]) != text}


class _Region(NamedTuple):
    """How Excel reads here. `months` has each beginning of a month's name, in English and the region's."""

    separator: str
    decimal: str
    months: set[str]


def _region() -> _Region:
    from babel import Locale, UnknownLocaleError, default_locale
    from babel.numbers import get_decimal_symbol

    if sys.platform == "win32":
        name, separator, decimal = map(_windows_setting, (0x5C, 0x0C, 0x0E))
    else:
        name, separator, decimal = default_locale("LC_NUMERIC") or "en", ",", ""
    try:
        own = Locale.parse(name.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        own = Locale("en")
    decimal = decimal or get_decimal_symbol(own)
    months = {
        month.lower()[:length]
        for language in (Locale("en"), own)
        for width in ("wide", "abbreviated")
        for month in language.months["format"][width].values()
        for length in range(3, len(month) + 1)
    }
    return _Region(separator if len(separator) == 1 and separator != decimal else ";", decimal, months)


if sys.platform == "win32":

    def _windows_setting(kind: int) -> str:
        """Of the user's region: its name (0x5C), list separator (0x0C) or decimal mark (0x0E)."""
        import ctypes

        value = ctypes.create_unicode_buffer(85)
        ctypes.windll.kernel32.GetLocaleInfoEx(None, kind, value, len(value))
        return value.value


def _excel_field(value: Any, region: _Region) -> tuple[str, bool]:
    """The text to write, and whether it was given an apostrophe."""
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper(), False
    if _is_excel_number(value):
        return str(value).replace(".", region.decimal), False
    if isinstance(value, datetime) and not value.tzinfo and value.date() >= _FIRST_DAY:
        # With a fraction of a second, Excel would show only the minutes and seconds.
        return value.isoformat(" ", "seconds"), False
    if type(value) is date and value >= _FIRST_DAY:
        return str(value), False
    text = str(value)
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return f"'{text}", True
    # Such text has no quotation mark, so it cannot leave the formula.
    return f'="{text}"' if _would_be_converted(text, region) else text, False


def _would_be_converted(text: str, region: _Region) -> bool:
    if len(text) > _LITERAL_LENGTH:
        return False
    if (text := text.lower().strip()) in _CONSTANTS:
        return True
    rest = _WORD.sub(lambda word: " " if word[0] in region.months else word[0], text)
    return bool(_NUMERALS.fullmatch(rest)) and any(map(str.isdigit, rest))


def _warn_of_marks(marked: int) -> None:
    if marked:
        _log.warning(
            "Put ' before %s that a spreadsheet would run as a formula. Parquet and JSON keep text as it is.",
            counted(marked, "value"),
        )


class Sheet(NamedTuple):
    """A table to write. One with `kinds` is laid out for reading, and hides its empty columns."""

    title: str
    headers: Sequence[str]
    rows: Iterator[Row]
    kinds: Sequence[Kind] = ()


def write_workbook(path: Path, tables: Iterable[Sheet], scratch: Path) -> None:
    """A sheet for each table, and more for one that does not fit.

    The sheets are put together in the folder `scratch`.
    """
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
    sheets = _Sheets(book)
    for table in tables:
        sheets.add(table)
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(str(error)) from error


class _Sheets:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._taken: set[str] = set()
        # With the prefix, text is still text after someone has edited the cell.
        self._text = book.add_format({"quote_prefix": True})
        self._header = book.add_format({"quote_prefix": True, "bold": True})
        self._day = book.add_format({"num_format": "yyyy-mm-dd"})
        self._moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._numbers = {kind: book.add_format({"num_format": shown}) for kind, shown in _SHOWN.items()}
        self._cut = 0

    def add(self, given: Sheet) -> None:
        table = given.title
        if len(given.headers) > _SHEET_COLUMNS:
            raise ConfigError(f"{table} has more columns than Excel holds.\nExport it as parquet or csv.")
        self._cut = 0
        titles = [self._fill(given)]
        for row in given.rows:
            titles.append(self._fill(given._replace(rows=chain([row], given.rows))))
        if titles != [table]:
            sheets = ", ".join(f'"{title}"' for title in titles)
            _log.warning(
                "To fit Excel's limits, %s is in %s: %s.", table, counted(len(titles), "sheet"), sheets
            )
        if self._cut:
            _log.warning(
                "%s: cut %s short, as Excel holds %s characters in one. Each ends in%s; parquet and csv have "
                "it all.",
                *(table, counted(self._cut, "cell"), f"{_CELL_LENGTH:,}", _CUT),
            )

    def _fill(self, given: Sheet) -> str:
        title, headers = self._title(given.title), given.headers
        sheet = self._book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        for column, header in enumerate(headers):
            self._write_text(sheet, 0, column, header, self._header)
        styles = [self._numbers.get(kind) for kind in given.kinds] or [None] * len(headers)
        widths, line = [0] * len(headers), 0
        for line, row in enumerate(islice(given.rows, _SHEET_ROWS - 1), 1):
            for column, value in enumerate(row):
                if value is not None:
                    self._write(sheet, line, column, value, styles[column])
                    widths[column] = max(widths[column], len(value) if type(value) is str else _NUMBER_WIDTH)
        sheet.autofilter(0, 0, line, len(headers) - 1)
        for column, (header, width) in enumerate(zip(headers, widths, strict=True)):
            fitting = min(max(width + 1, len(header) + _FILTER_WIDTH), _MOST_WIDTH)
            hidden = bool(given.kinds and line and not width)
            sheet.set_column(
                column, column, fitting if given.kinds else _MOMENT_WIDTH, None, {"hidden": hidden}
            )
        if given.kinds:
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
        return title

    def _title(self, table: str) -> str:
        base = re.sub(r"[][:*?/\\'\x00-\x1f\U00010000-\U0010ffff]", "_", table)
        if base.lower() == "history":
            # Excel keeps this name for itself.
            base += "_"
        title, repeat = base[:_NAME_LENGTH], 1
        while title.lower() in self._taken:
            repeat += 1
            suffix = f" ({repeat})"
            title = base[: _NAME_LENGTH - len(suffix)] + suffix
        self._taken.add(title.lower())
        return title

    def _write(self, sheet: Any, line: int, column: int, value: Any, number_style: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(line, column, value)
        elif _is_excel_number(value):
            sheet.write_number(line, column, value, number_style)
        elif isinstance(value, datetime) and not value.tzinfo and _FIRST_DAY <= value.date() < date.max:
            sheet.write_datetime(line, column, value, self._moment)
        elif type(value) is date and value >= _FIRST_DAY:
            sheet.write_datetime(line, column, value, self._day)
        else:
            self._write_text(sheet, line, column, str(value), self._text)

    def _write_text(self, sheet: Any, line: int, column: int, text: str, style: Any) -> None:
        # Excel counts in UTF-16, where some characters take two places.
        if len(text) > _CELL_LENGTH // 2 and len(coded := text.encode("utf-16-le")) > 2 * _CELL_LENGTH:
            text = coded[: 2 * (_CELL_LENGTH - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
            self._cut += 1
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for markup of its own, and write it unescaped.
            sheet.write_rich_string(line, column, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(line, column, text, style)


def _is_excel_number(value: Any) -> bool:
    if isinstance(value, float):
        # Rounded to 16 digits, the very largest would overflow.
        return math.isfinite(value) and abs(value) < 1e308
    return isinstance(value, int | Decimal) and len(Decimal(value).as_tuple().digits) <= _DIGITS
