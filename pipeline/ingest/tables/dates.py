"""Dates as people write them. Times with a zone become UTC; the others are taken as they stand."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.errors import DataError
from ..sources.sheet import Sheet

_EARLIEST, _LATEST = pd.Timestamp("1800-01-01"), pd.Timestamp("2200-01-01")
_CLOCK = r"(?P<clock>(?:[ T,]+\d{1,2}:\d\d.*)?)$"
_YEAR_FIRST = r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})" + _CLOCK
_YEAR_LAST = r"^(?P<first>\d{1,2})[-/.] ?(?P<second>\d{1,2})[-/.] ?(?P<year>\d{4}|\d\d)" + _CLOCK
_WEEKDAY = r"^(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAME, _DAY = r"(?P<month>[A-Za-z]{3,9})\.?", r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_NAMED = [
    _WEEKDAY + rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)" + _CLOCK,
    _WEEKDAY + rf"{_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)" + _CLOCK,
]
_COMPACT = r"^(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?P<clock>)$"
_SERIAL = r"[1-7]\d{4}([.,]\d+)?"
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTHS = {name: str(i) for i, name in enumerate(_MONTH_NAMES.split(), 1)}
_TIME = re.compile(r"(\d{1,2}):(\d\d)(:\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt)? ?([-+]\d\d(?::?\d\d)?)?$")
_ZONED = r"\d:\d\d.*(?:Z|[-+]\d\d(?::?\d\d)?)$"


def looks_dated(cells: pd.Series) -> pd.Series:
    """Which cells are written as dates. A bare number is not."""
    return pd.concat([cells.str.match(p) for p in (_YEAR_FIRST, _YEAR_LAST, *_NAMED)], axis=1).any(axis=1)


def parse_dates(columns: dict[str, pd.Series], sheet: Sheet) -> dict[str, pd.Series]:
    """Each column as timestamps, NaT where a cell is empty or unreadable. One order serves the file."""
    moments = {} if sheet.source.date_format else {h: _cast(cells) for h, cells in columns.items()}
    parsed = {
        h: _in_utc(values, np.zeros(len(values), bool), sheet)
        for h, values in moments.items()
        if values is not None
    }
    rest = [cells for header, cells in columns.items() if header not in parsed]
    if rest:
        texts = pd.Series(pd.concat(rest).dropna().unique(), dtype="str")
        lookup = _parse(texts, sheet, columns).to_numpy()
        lookup = np.append(lookup, np.array("NaT", lookup.dtype))
        for cells in rest:
            parsed[str(cells.name)] = pd.Series(lookup[pd.Index(texts).get_indexer(cells)], cells.index)
    return {h: v.where(v.between(_EARLIEST, _LATEST)).astype("datetime64[ns]") for h, v in parsed.items()}


def _cast(cells: pd.Series) -> pd.Series | None:
    try:
        return pd.Series(pa.array(cells).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False), cells.index)
    except pa.ArrowInvalid:
        return None


def _parse(texts: pd.Series, sheet: Sheet, columns: dict[str, pd.Series]) -> pd.Series:
    stated = sheet.source.date_format
    iso = pd.Series(np.nan, texts.index, dtype="str")
    if stated:
        given = pd.to_datetime(texts, format=stated, errors="coerce", utc=True).dt.tz_localize(None)
        iso = (
            given.dt.strftime("%Y-%m-%dT%H:%M:%S.%f" + "Z" * ("%z" in stated))
            .astype("str")
            .where(given.notna())
        )
    for pattern in (_YEAR_FIRST, _YEAR_LAST, *_NAMED, _COMPACT):
        parts = texts[iso.isna()].str.extract(pattern).dropna(subset="year")
        if pattern == _YEAR_LAST and len(parts):
            if "day_first" not in sheet.style:
                sheet.style["day_first"] = _day_first(parts, texts, sheet, columns)
            order = ["day", "month"] if sheet.style["day_first"] else ["month", "day"]
            parts = parts.rename(columns=dict(zip(["first", "second"], order, strict=True)))
        if len(parts):
            iso = iso.fillna(_iso(parts))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        moments = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    serial = texts[iso.isna() & texts.str.fullmatch(_SERIAL)].str.replace(",", ".").astype(float)
    days = pd.Timestamp("1899-12-30") + pd.to_timedelta((serial * 86_400).round(), unit="s")
    moments = moments.astype("datetime64[us]").fillna(days.astype("datetime64[us]"))
    return _in_utc(moments, iso.str.contains(_ZONED).to_numpy(), sheet)


def _iso(parts: pd.DataFrame) -> pd.Series:
    month = parts["month"].where(
        parts["month"].str.isdigit(), parts["month"].str[:3].str.lower().map(_MONTHS)
    )
    year = parts["year"]
    year = year.where(year.str.len() == 4, (year < "69").map({True: "20", False: "19"}) + year)
    clocks = parts["clock"].fillna("")
    clock = clocks.map({text: _clock(text) for text in clocks.unique()}).astype("str")
    return year + "-" + month.astype("str").str.zfill(2) + "-" + parts["day"].str.zfill(2) + clock


def _clock(text: str) -> str | None:
    if not text:
        return ""
    found = _TIME.match(text.lstrip(" T,").lower().replace("\u202f", " "))
    if not found:
        return None
    hours, minutes, seconds, half, utc, offset = found.groups()
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    return f"T{hour:02}:{minutes}{(seconds or ':00').replace(',', '.')}{offset or ('Z' if utc else '')}"


def _day_first(parts: pd.DataFrame, texts: pd.Series, sheet: Sheet, columns: dict[str, pd.Series]) -> bool:
    stated = sheet.source.date_format or ""
    if "%d" in stated and "%m" in stated:
        return stated.index("%d") < stated.index("%m")
    first, second = parts["first"].astype(int), parts["second"].astype(int)
    last = parts["year"].astype(int)
    # Days spread wider than years do.
    if len(parts) > 2 and last.max() <= 31 and first.min() > 12 and np.ptp(first) < np.ptp(last):
        example = texts[parts.index[0]]
        raise DataError(
            f"{sheet.file}: dates such as {example} may begin or end with the year. Set date_format = "
            '"%y/%m/%d" or "%d/%m/%y", with the file\'s own separator, for this source in wearout.toml.'
        )
    day, month = (
        (first.between(13, 31) & (second <= 12)).sum(),
        (second.between(13, 31) & (first <= 12)).sum(),
    )
    either = parts.index[(first <= 12) & (second <= 12) & (first != second)]
    # Of the dates in a real log, three in five can be read one way only. A lone one is a slip.
    settled = max(day, month) > 20 * min(day, month) and max(day, month) > len(either) / 50
    if len(either) and not settled:
        example = texts[either[0]]
        header, cells = next((h, c) for h, c in columns.items() if (c == example).any())
        mark = re.findall(r"\D", example)[0]
        year = "%Y" if len(parts["year"][either[0]]) == 4 else "%y"
        raise DataError(
            f'{sheet.file}: dates in "{header}" read both day-first and month-first ({example}, line '
            f'{(cells == example).idxmax()}). Set date_format = "%d{mark}%m{mark}{year}" or '
            f'"%m{mark}%d{mark}{year}" for this source in wearout.toml.'
        )
    return bool(day >= month)


def _in_utc(moments: pd.Series, zoned: np.ndarray, sheet: Sheet) -> pd.Series:
    if sheet.source.timezone:
        # The hour that the clocks repeat is read as its first passing.
        local = moments.where(moments.between(_EARLIEST, _LATEST)).dt.tz_localize(
            sheet.source.timezone, ambiguous=np.ones(len(moments), bool), nonexistent="shift_forward"
        )
        return moments.where(zoned, local.dt.tz_convert("UTC").dt.tz_localize(None))
    if zoned.any():
        sheet.notes.append(
            "times with a zone were converted to UTC. Times without one, here or in other files, are taken "
            'as UTC unless their source sets timezone = "...".'
        )
    return moments
