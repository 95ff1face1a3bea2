"""The calendar part of a date: its numbers and words, and which number is the day."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from babel import Locale

from ..questions import Answer, Question
from ..sources.sheet import Sheet
from .languages import Language, fitting, language, words

_YEAR = r"(?:1[89]|2[01])\d\d"
_NUMERIC = re.compile(r"(?<![\d/.-])(\d{4}|\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d?)(?![\d/-]|\.\d)")
_MONTH = re.compile(rf"(?P<y>{_YEAR})(?:[-/.]|-?M)(?P<m>\d\d?)|(?P<m2>\d\d?)[-/.](?P<y2>{_YEAR})")
_COMPACT = re.compile(rf"({_YEAR})(\d\d)(\d\d)?")
_CJK = re.compile(
    r"(令和|平成|昭和)?(\d{4}|\d\d?|元) ?[年년](?: ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일号])?)?\D{0,6}"
)
_FIRST = {"dmy": "day", "mdy": "month"}
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925}
_VIETNAMESE = re.compile(r"\D*(\d\d?) (?:tháng|thg) (\d\d?)(?:,| năm) (\d{4})")
_WORDED = re.compile(r"\D{0,40}(\d{1,4}\D{1,25}){0,2}\d{1,4}\D{0,25}")


class Day(NamedTuple):
    """A day as written. With a `mark`, its month and day may be the other way round. 0 is 'not given'."""

    year: str
    month: int
    day: int
    mark: str = ""


def read_days(texts: Collection[str], sheet: Sheet | None = None) -> dict[str, Day]:
    """The texts that are days, months or years. One language serves them all."""
    found = {text: day for text in texts if (day := _in_figures(text))}
    worded = {
        text: used for text in texts if text not in found and _is_worded(text) and (used := words(text))
    }
    # Looking through the languages is slow, so a column of other text is spared it.
    if not worded or (sheet is None and 2 * (len(worded) + len(found)) < len(texts)):
        return found
    stated = sheet and (sheet.source.language or sheet.style.get("language"))
    vocabulary = {word for used in worded.values() for word in used}
    if stated and sheet and (sheet.source.language or language(stated).knows(vocabulary) == len(vocabulary)):
        spoken = [language(stated)]
    else:
        spoken = fitting(vocabulary)
    readings = [
        {text: day for text, used in worded.items() if (day := _in_words(text, used, own))} for own in spoken
    ]
    most = max(map(len, readings))
    best = [(own, days) for own, days in zip(spoken, readings, strict=True) if len(days) == most]
    if sheet:
        _ask_language(best, sheet)
        sheet.style["language"] = best[0][0].code
    return found | best[0][1]


def are_codes(texts: Collection[str]) -> bool:
    """Whether, like P-01 or U7, they can be read in no language as more than two months of short years."""
    stems = set()
    for text in texts:
        if _in_figures(text):
            return False
        if _is_worded(text) and not re.fullmatch(r"\D*\d\D*|\D*\d\d\D+", text):
            stems.add(text[:-2])
            if len(stems) > 2 or not re.fullmatch(r"\D*\d\d", text):
                return False
    return True


def _is_worded(text: str) -> bool:
    numbers = re.findall(r"\d+", text)
    return bool(_WORDED.fullmatch(text)) and all(len(n) < 3 or re.fullmatch(_YEAR, n) for n in numbers)


def _in_figures(text: str) -> Day | None:
    if found := _NUMERIC.fullmatch(text.removesuffix("T")):
        first, mark, second, last = found.groups()
        if len(first) == 4:
            return _whole(first, second, last)
        return _whole(last, second, first, mark) if len(last) > 1 else None
    if found := _MONTH.fullmatch(text):
        return _whole(found["y"] or found["y2"], found["m"] or found["m2"])
    if found := _COMPACT.fullmatch(text.removesuffix("T")):
        return _whole(*found.groups())
    if found := _CJK.fullmatch(text):
        era, year, month, day = found.groups()
        year = str(_ERAS[era] + int(year.replace("元", "1"))) if era else year
        return _whole(year, month, day) if len(year) == 4 or (month and len(year) == 2) else None
    if found := _VIETNAMESE.fullmatch(text):
        return _whole(found[3], found[2], found[1])
    return Day(text[:4], 0, 0) if re.fullmatch(rf"{_YEAR}(\.0)?", text) else None


def _whole(year: str, month: str | int | None, day: str | None = None, mark: str = "") -> Day | None:
    """A part that is written as 0 is a fault, and not a part left out."""
    if any(part is not None and int(part) == 0 for part in (month, day)):
        return None
    return Day(year, int(month or 0), int(day or 0), mark)


def _in_words(text: str, used: list[str], spoken: Language) -> Day | None:
    if found := _NUMERIC.search(text):
        return _in_figures(found[0]) if spoken.others.issuperset(used) else None
    named = [word for word in used if word not in spoken.others]
    # Spanish "mar" is both Tuesday and March.
    named = named or [word for word in used if word in spoken.months][-1:]
    if len(named) != 1:
        return None
    month = spoken.months.get(named[0])
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and month:
        # Jan-23 is a month, but 23 Jan is a day without its year.
        is_year = len(numbers[0]) == 4 or (len(numbers[0]) == 2 and text.endswith(numbers[0]))
        return _whole(numbers[0], month) if is_year else None
    if month is None and spoken.code == "en":
        month = spoken.months.get(named[0][:3])
    if len(numbers) != 2 or month is None:
        return None
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _whole(year, month, day) if len(year) > 1 else None


def _ask_language(readings: list[tuple[Language, dict[str, Day]]], sheet: Sheet) -> None:
    first = readings[0][1]
    for text in first:
        months = {days[text].month: own.code for own, days in reversed(readings) if text in days}
        if len(months) > 1:
            names = Locale("en").months["format"]["wide"]
            answers = [
                Answer(
                    f"{names[days[text].month]}, as in {Locale.parse(own.code).english_name}",
                    {"language": own.code},
                )
                for own, days in readings
                if own.code in months.values()
            ]
            raise Question(sheet.file, f'Which month is "{text}" in? Languages differ on it.', answers)


def stated_order(sheet: Sheet) -> str | None:
    """'dmy', 'mdy' or 'ymd', by the source's `date_format`."""
    order = "".join(re.findall(r"%-?([dmy])", sheet.source.date_format or ""))
    return {"dm": "dmy", "md": "mdy"}.get(order, order) if "d" in order and "m" in order else None


def in_order(day: Day, order: str) -> Day:
    """A day that was taken as day, month and year, in its true order."""
    if not day.mark or order == "dmy":
        return day
    if order == "ymd" and len(day.year) == 2:
        return Day(f"{day.day:02}", day.month, int(day.year))
    return Day(day.year, day.day, day.month)


def _evident_order(days: Mapping[Day, int]) -> str | None:
    first = sum(n for day, n in days.items() if 12 < day.day <= 31 and day.month <= 12)
    second = sum(n for day, n in days.items() if 12 < day.month <= 31 and day.day <= 12)
    either = sum(n for day, n in days.items() if _reads_both_ways(day))
    # Of the dates in a real log, three in five can be read one way only. A lone one is a slip.
    if max(first, second) > max(20 * min(first, second), either / 50) or (first + second and not either):
        return "dmy" if first >= second else "mdy"
    return None


def _reads_both_ways(day: Day) -> bool:
    return day.day != day.month and max(day.day, day.month) <= 12


def settle_order(days: Mapping[Day, int], sheet: Sheet, header: str) -> str:
    """The order of these days, given how often each stands: as stated, as evident, or as nearby."""
    if order := stated_order(sheet) or sheet.style.get("date order"):
        return str(order)
    _ask_year_first(days, sheet)
    order = _evident_order(days)
    if order is None and not any(map(_reads_both_ways, days)):
        return "dmy"
    order = order or _order_nearby(days, sheet)
    if order is None:
        raise _order_question(days, sheet, header)
    sheet.style["date order"] = order
    return order


def _order_nearby(days: Mapping[Day, int], sheet: Sheet) -> str | None:
    """That of the file's other columns, or else of the other files, where they are written alike."""
    shapes = {(day.mark, len(day.year)) for day in days}
    for sheets in ([sheet], sheet.style.get("siblings", [])):
        places = {
            order: f'"{header}" in {other.file}'
            for other in sheets
            for header in other.headers
            if (own := _days_of(other, header, shapes))
            and (order := stated_order(other) or _evident_order(own))
        }
        if not places:
            continue
        (order, place), *others = places.items()
        # Dates that read one way only, or are all firsts of months, speak against the neighbours.
        against = any(in_order(day, order).month > 12 for day in days)
        if others or against or order == "ymd" or _monthly_order(days) not in (None, order):
            return None
        sheet.notes.append(
            f"its dates read both ways, and were read {_FIRST[order]} first, like "
            f"{place}. To change that, set date_format."
        )
        return order
    return None


def _days_of(sheet: Sheet, header: str, shapes: set[tuple[str, int]]) -> Counter[Day]:
    cells = sheet.sample[header].loc[lambda own: own != ""]
    dated = cells[cells.str.match(r"\d\d?[-/.] ?\d\d?[-/.] ?(\d{4}|\d\d)($|[ T,])")]
    found = (_NUMERIC.match(text) for text in dated.unique()) if 2 * len(dated) > len(cells) else ()
    days = (_in_figures(each[0]) for each in found if each)
    return Counter(day for day in days if day and (day.mark, len(day.year)) in shapes)


def _monthly_order(days: Collection[Day]) -> str | None:
    """The order in which the days are the firsts of three months or more."""
    for order in ("dmy", "mdy"):
        read = [in_order(day, order) for day in days]
        if all(day.day == 1 for day in read) and len({day.month for day in read}) > 2:
            return order
    return None


def _written(day: Day) -> str:
    return day.mark.join([str(day.day), str(day.month), day.year])


def _pattern(order: str, day: Day) -> dict[str, str]:
    letters = order.replace("y", "Y") if len(day.year) == 4 else order
    return {"date_format": day.mark.join(f"%{letter}" for letter in letters)}


def _ask_year_first(days: Mapping[Day, int], sheet: Sheet) -> None:
    first, last = [day.day for day in days], [int(day.year) for day in days]
    # Days spread wider than years do.
    if sum(days.values()) > 2 and max(last) <= 31 and min(first) > 12 and np.ptp(first) < np.ptp(last):
        day = next(iter(days))
        raise Question(
            sheet.file,
            f"Do dates such as {_written(day)} begin or end with the year?",
            [Answer("The year is first", _pattern("ymd", day)), Answer("It is last", _pattern("dmy", day))],
        )


def _order_question(days: Collection[Day], sheet: Sheet, header: str) -> Question:
    example = next(filter(_reads_both_ways, days))
    likelier = _monthly_order(days) or "dmy"
    answers = [
        Answer(
            f"The {_FIRST[order]} is first{_span(in_order(day, order) for day in days)}",
            _pattern(order, example),
        )
        for order in sorted(("dmy", "mdy"), key=lambda own: own != likelier)
    ]
    question = f'Dates in "{header}", such as {_written(example)}, read both day-first and month-first.'
    return Question(sheet.file, f"{question} Which is meant?", answers)


def _span(days: Iterable[Day]) -> str:
    real = sorted(filter(None, (as_date(day, date.today().year) for day in days)))
    return f" (from {real[0].day} {real[0]:%B %Y} to {real[-1].day} {real[-1]:%B %Y})" if real else ""


def as_date(day: Day, latest: int) -> date | None:
    """A month or a year begins on its first day. A year of two digits is no later than `latest`."""
    year = int(day.year)
    if len(day.year) == 2:
        year += 2000 if 2000 + year <= latest else 1900
    try:
        return date(year, day.month or 1, day.day or 1)
    except ValueError:
        return None
