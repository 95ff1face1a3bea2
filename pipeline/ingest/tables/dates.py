"""Dates as people write them. Times with a zone become UTC; the others are taken as they stand."""

import re
from collections import Counter
from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..sources.sheet import Sheet
from .clocks import HALF_DAYS, time_of_day, zones_named
from .days import Day, are_codes, as_date, in_order, read_days, settle_order

_EARLIEST, _LATEST = pd.Timestamp("1800-01-01"), pd.Timestamp("2200-01-01")
_MICRO = "datetime64[us]"
# How far ahead a year of two digits may lie: for a planned start, and for the end of a life or a cover.
_YEARS_AHEAD, _YEARS_AHEAD_OF_AN_END = 5, 30
_ZERO = (
    r"^(?:[0./ -]+|0001-01-01|0?1[./]0?1[./]0001|0?[01][./]0?0[./]1900|0?0[./]0?1[./]1900)"
    r"(?:[ T][0:.]+Z?(?: AM)?)?$"
)
_PLAIN = r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[ T]\d\d?:\d\d[\d:.]*(?: [AP]M)?)?$"
_DAY = r"\d+[-/.]\w+[-/.]\d+|\d{8}"
_CLOCK_START = rf"(?:(?:{HALF_DAYS}) ?)?\d\d?(?::\d\d|h\d\d|[時时点시]| ?(?i:[ap]\.?m\b))"
# Each brings a rarer layout to that of a day and then a clock.
_REWRITES = {
    r"\p{Cf}": "",
    r"\s+": " ",
    r"^'|^/Date\((-?\d+)(?:[-+]\d{4})?\)/$": r"\1",
    r"[ T]0?0:00(?::00)? (\d\d?:\d\d)": r" \1",
    r" (?:1899-12-3[01]|1900-01-0[01])[ T]": " ",
    r"^(\D+ \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+| [-+]\d{4})?) (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? (.*\d.*)$": r"\2 \1",
    rf"^({_DAY})[ -](\d\d?)\.(\d\d)\.(\d\d)": r"\1 \2:\3:\4",
    rf"^({_DAY})[ T](\d\d)(\d\d)(\d\d)(\D|$)": r"\1 \2:\3:\4\5",
    rf"^({_DAY})[ T](\d\d)\.?(\d\d)(Z?)$": r"\1 \2:\3\4",
}
_SERIAL_OR_LONG = r"-?(?:\d{5}|\d{9,})(?:[.,]\d+)?"
_RUN_TOGETHER = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_UNIX = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def looks_dated(cells: pd.Series) -> pd.Series:
    """Which cells are written as dates. A number is not."""
    texts = pd.Series(cells.dropna().unique(), dtype="str")
    parts = _split(texts)
    written = parts["day"].unique().tolist()
    # Loading every language takes longer than the rest of a small run.
    days = {} if are_codes(written) else read_days(written)
    if not days:
        return pd.Series(False, cells.index, name=cells.name)
    # GEN-01 is more likely a generator than an Italian January, unless other months stand beside it.
    several = len({day.month for day in days.values()}) > 2
    months = [day for day in days.values() if not day.day]
    numbered = any(day.month > 12 for day in months)
    sure = [t for t, day in days.items() if day.day or (not numbered and (several or len(day.year) == 4))]
    number = parts["day"].str.fullmatch(r"-?\d+([.,]\d+)?") & (parts["clock"] == "")
    dated = parts["day"].isin(sure) & ~number
    if dated.any():
        dated |= texts.str.contains(_ZERO)
    return cells.isin(texts[dated])


def without_zero_dates(cells: pd.Series) -> pd.Series:
    """The cells, with NULL where a system has written 00.00.0000 or the like for 'no date'."""
    return cells.mask(cells.str.contains(_ZERO))


def parse_dates(
    columns: dict[str, pd.Series], sheet: Sheet, ends: Collection[str] = ()
) -> dict[str, pd.Series]:
    """Each column as timestamps, NaT where a cell is empty or unreadable. One order serves the file.

    `ends` are the headers of dates that may well lie decades ahead.
    """
    cast = {} if sheet.source.date_format else {h: _cast(cells) for h, cells in columns.items()}
    parsed = {h: _in_utc(values, sheet.source.timezone) for h, values in cast.items() if values is not None}
    rest = {h: pd.factorize(cells) for h, cells in columns.items() if h not in parsed}
    parts = {
        h: _split(pd.Series(texts, dtype="str"), sheet.source.date_format) for h, (_, texts) in rest.items()
    }
    days = _days(parts, sheet)
    for header, (codes, _) in rest.items():
        latest = date.today().year + (_YEARS_AHEAD_OF_AN_END if header in ends else _YEARS_AHEAD)
        own = parts[header].assign(rows=np.bincount(codes[codes >= 0], minlength=len(parts[header])))
        moments = _moments(own, days, latest, header, sheet).to_numpy(_MICRO)
        parsed[header] = pd.Series(np.append(moments, np.array("NaT", _MICRO))[codes], columns[header].index)
    return {h: v.where(v.between(_EARLIEST, _LATEST)).astype("datetime64[ns]") for h, v in parsed.items()}


def _cast(cells: pd.Series) -> pd.Series | None:
    try:
        return pd.Series(pa.array(cells).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False), cells.index)
    except pa.ArrowInvalid:
        return None


def _split(texts: pd.Series, stated: str | None = None) -> pd.DataFrame:
    """The `day` and the `clock` of each text. There are far fewer of either than of the two together."""
    if stated:
        given = pd.to_datetime(texts, format=stated, errors="coerce", utc=True).dt.tz_localize(None)
        # A year of two digits keeps them, for its century to be chosen like any other's.
        day = "%y年%m月%d日" if "%y" in stated else "%Y-%m-%d"
        spelt = given.dropna().dt.strftime(f"{day} %H:%M:%S.%f" + "Z" * ("%z" in stated.lower()))
        texts = texts.mask(given.notna(), spelt.astype("str"))
    odd = ~texts.str.contains(rf"{_PLAIN}|^{_SERIAL_OR_LONG}$")
    if odd.any():
        tidy = pc.utf8_normalize(pa.array(texts[odd]), "NFKC")
        for pattern, replacement in _REWRITES.items():
            tidy = pc.replace_substring_regex(tidy, pattern, replacement)
        texts = texts.mask(odd, pd.Series(pd.array(tidy, dtype="str"), texts.index[odd]))
    found = pc.extract_regex(pa.array(texts), rf"^(?P<day>.*?\D)(?P<clock>{_CLOCK_START}.*)$")
    day, clock = (pd.Series(pd.array(pc.struct_field(found, i), dtype="str"), texts.index) for i in (0, 1))
    return pd.DataFrame(
        {"day": day.str.rstrip(" ,:_@-").fillna(texts).str.rstrip("."), "clock": clock.fillna("")}
    )


def _days(parts: dict[str, pd.DataFrame], sheet: Sheet) -> dict[str, Day]:
    """Each day that the columns hold, in its true order."""
    counts = {header: own["day"].value_counts(sort=False) for header, own in parts.items()}
    texts = {
        text: None for own in counts.values() for text in own.index[~own.index.str.fullmatch(_SERIAL_OR_LONG)]
    }
    days = read_days(texts, sheet)
    unordered: Counter[Day] = Counter()
    headers = []
    for header, own in counts.items():
        for text, count in own[own.index.isin([t for t, day in days.items() if day.mark])].items():
            unordered[days[text]] += count
            headers.append(header)
    order = settle_order(unordered, sheet, headers[0]) if unordered else "dmy"
    return {text: in_order(day, order) for text, day in days.items()}


def _moments(parts: pd.DataFrame, days: dict[str, Day], latest: int, header: str, sheet: Sheet) -> pd.Series:
    codes, texts = pd.factorize(parts["day"])
    own = _without_slips({t: days[t] for t in texts[texts.isin(list(days))]}, parts, latest, header, sheet)
    dates = {text: as_date(day, latest) for text, day in own.items()}
    for text, day in dates.items():
        if day and len(own[text].year) == 2 and day.year < 1969:
            sheet.notes.append(
                f'two-digit years in "{header}" that would lie after {latest} were read as 19xx.'
            )
            break
    midnights = np.array([dates.get(text) for text in texts.tolist()], "datetime64[D]")[codes].astype(_MICRO)
    local = pd.Series(midnights, parts.index)
    bare = parts["day"][local.isna() & (parts["clock"] == "")]
    form = sheet.style.setdefault(f"long numbers in {header}", _long_form(parts["day"]))
    counted = _long_numbers(bare, form)
    if form in _UNIX:
        sheet.notes.append(f'"{header}" was read as Unix time in {form}, which is UTC.')
        return _with_clocks(local, parts["clock"], sheet).fillna(counted)
    return _with_clocks(local.fillna(counted).fillna(_serials(bare)), parts["clock"], sheet)


def _without_slips(
    days: dict[str, Day], parts: pd.DataFrame, latest: int, header: str, sheet: Sheet
) -> dict[str, Day]:
    """A rare month or year among whole dates is one that was cut short, and is not read."""
    coarse = [text for text, day in days.items() if not day.day]
    rows, total = parts["rows"][parts["day"].isin(coarse)].sum(), parts["rows"].sum()
    usual = rows == total or rows > max(1, total / 50)
    if not coarse or not sheet.style.setdefault(f"months in {header}", usual):
        return {text: day for text, day in days.items() if day.day}
    first = as_date(days[coarse[0]], latest)
    sheet.notes.append(
        f'where "{header}" gives only a month or a year, its first day was taken: {coarse[0]} is {first}.'
    )
    return days


def _serials(texts: pd.Series) -> pd.Series:
    serial = texts.where(texts.str.fullmatch(r"[1-7]\d{4}([.,]\d+)?")).str.replace(",", ".").astype(float)
    return (pd.Timestamp("1899-12-30") + pd.to_timedelta((serial * 86_400).round(), unit="s")).astype(_MICRO)


def _long_form(texts: pd.Series) -> str | None:
    """Where most of a column is long numbers: their strptime format, or their unit of Unix time."""
    numbers = texts[texts.str.fullmatch(r"-?\d{9,19}(\.\d+)?")]
    if 2 * len(numbers) <= len(texts):
        return None
    pattern = _RUN_TOGETHER.get(int(numbers.str.len().median()))
    if pattern and _long_numbers(numbers.head(1000), pattern).notna().mean() > 0.9:
        return pattern
    middle = numbers.astype(float).abs().median()
    return next((unit for unit, per_second in _UNIX.items() if 1e8 <= middle / per_second < 5e9), None)


def _long_numbers(texts: pd.Series, form: str | None) -> pd.Series:
    if form is None:
        return pd.Series(pd.NaT, texts.index, _MICRO)
    if form not in _UNIX:
        whole = texts.where(texts.str.len() == len(re.sub("%Y", "0000", form)))
        moments = pd.to_datetime(whole, format=form, errors="coerce")
        return moments.where(moments.between(_EARLIEST, _LATEST)).astype(_MICRO)
    seconds = texts.where(texts.str.fullmatch(r"-?\d+(\.\d+)?")).astype(float) / _UNIX[form]
    # A number in a coarser unit than the column's would fall in the first weeks of 1970.
    micros = (seconds.where(seconds.abs().between(5e6, 7e9)) * 1e6).round()
    return pd.to_datetime(micros, unit="us").astype(_MICRO)


def _with_clocks(days: pd.Series, clocks: pd.Series, sheet: Sheet) -> pd.Series:
    """Each day at its time, in UTC."""
    codes, texts = pd.factorize(clocks.where(days.notna(), ""))
    read = [(time_of_day(text) or (np.nan, "")) if text else (0.0, "") for text in texts.tolist()]
    micros = np.round(np.array([seconds for seconds, _ in read], float) * 1e6)
    local = days + pd.to_timedelta(micros, unit="us").as_unit("us").to_numpy()[codes]
    places, names = pd.factorize(np.array([zone for _, zone in read], object))
    zones = zones_named([name for name in names if name], sheet)
    if zones and not sheet.source.timezone:
        sheet.notes.append(
            "times with a zone were converted to UTC. Times without one, here or in other files, are taken "
            'as UTC unless their source sets timezone = "...".'
        )
    moments, places = pd.Series(pd.NaT, days.index, _MICRO), places[codes]
    for place, name in enumerate(names):
        if not name or name in zones:
            moments[places == place] = _in_utc(local[places == place], zones.get(name, sheet.source.timezone))
    return moments


def _in_utc(local: pd.Series, zone: float | str | None) -> pd.Series:
    if not isinstance(zone, str):
        return local - np.timedelta64(int(zone), "s") if zone else local
    # The hour that the clocks repeat is read as its first passing.
    aware = local.where(local.between(_EARLIEST, _LATEST)).dt.tz_localize(
        zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
    )
    return aware.dt.tz_convert("UTC").dt.tz_localize(None)
