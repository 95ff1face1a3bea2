"""Runs of months, quarters, years or ages, as they head the columns and rows of a chart."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from babel import Locale, localedata

from ...core.time_units import standard_unit

_CLOCK = r"[ T]00:00(:00(\.0+)?)?$"
_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
# Each way to write a period in figures, with its length in months.
_FIGURES = [
    (rf"{_YEAR}\s*(?:[-/.年년]|-?m)\s*{_MONTH}(?:[-/.]\d\d?|[月월])?", 1),
    (rf"{_YEAR}(?P<month>0[1-9]|1[0-2])", 1),
    (rf"(?:\d\d?[-/.])?{_MONTH}[-/. ]{_YEAR}", 1),
    (rf"{_MONTH}[-/.]\d\d?[-/.]{_YEAR}", 1),
    (rf"{_MONTH}[-/](?P<year>\d\d)", 1),
    (rf"{_YEAR}[-/ ]?[qt](?P<month>[1-4])", 3),
    (r"[qt](?P<month>[1-4])(?:[-/ ']+(?P<year>\d{4}|\d\d))?", 3),
    (rf"(?:fy ?)?{_YEAR}", 12),
]
_AGE = re.compile(r"(?P<before>\D*?)[ _]*(?P<age>\d{1,3})(?:\.0)?(?P<after>\D*)")
_FEWEST_IN_A_HEADER = 2


@dataclass(frozen=True)
class Calendar:
    """Periods of `step` months, numbered in order. A label that is no period has None.

    Where `dated` is false there were no years, and only the place within the year is known.
    """

    numbers: tuple[int | None, ...]
    step: int
    dated: bool


def calendars(labels: Sequence[str], *, named: bool = True) -> Iterator[Calendar]:
    """Each way to read some of the labels as periods: in figures, then by each language's month names."""
    texts = [re.sub(_CLOCK, "", label).casefold() for label in labels]
    for pattern, step in _FIGURES:
        matches = [re.fullmatch(pattern, text) for text in texts]
        if any(matches):
            parts = [m and (m["year"], int(m.groupdict().get("month", 1))) for m in matches]
            yield _calendar(parts, step)
    if not named:
        return
    split = [_name_and_year(text) for text in texts]
    for language in _languages():
        months = _month_names(language)
        if any(name in months for name, _ in split):
            yield _calendar([(year, months[name]) if name in months else None for name, year in split], 1)


def _calendar(parts: Sequence[tuple[str | None, int] | None], step: int) -> Calendar:
    dated = all(part[0] for part in parts if part)
    numbers = [part and part[1] - 1 + (_year(part[0]) * 12 // step if dated else 0) for part in parts]
    return Calendar(tuple(numbers), step, dated)


def _year(text: str | None) -> int:
    year = int(text or 0)
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def _name_and_year(text: str) -> tuple[str, str | None]:
    if re.fullmatch(r"\d\d?\s*[月월]", text):
        return _bare(text), None
    years = re.findall(r"\d{4}", text) or re.findall(r"\d\d", text)[-1:]
    return _bare(re.sub(r"\d+|\bde\b|\bг\.?$", "", text)), years[0] if years else None


def _bare(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


@cache
def _languages() -> list[str]:
    """The commonest first, since loading them all takes a second."""
    first = ["en", "de", "fr", "es", "it", "pt", "nl", "pl", "sv", "ru"]
    return first + sorted(
        name for name in localedata.locale_identifiers() if name.isalpha() and name not in first
    )


@cache
def _month_names(language: str) -> dict[str, int]:
    months = Locale.parse(language).months
    names = {
        _bare(name): number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in months[context][width].items()
    }
    # Spreadsheets cut names to three or four letters, and German's "Mrz" is their own.
    cut = [(name[:n], number) for name, number in names.items() for n in (3, 4)]
    short = {name: number for name, number in cut if all(m == number for other, m in cut if other == name)}
    return (
        short
        | {name: number for name, number in names.items() if not name.isdigit()}
        | ({"mrz": 3} if language == "de" else {})
    )


def run_of_periods(labels: Sequence[str], *, named: bool = True) -> Calendar | None:
    """The reading in which most labels are periods, each the one after the last, even over New Year."""
    best, most = None, _FEWEST_IN_A_HEADER - 1
    for calendar in calendars(labels, named=named):
        numbers, cycle = [n for n in calendar.numbers if n is not None], 12 // calendar.step
        steps = [b - a if calendar.dated else (b - a) % cycle for a, b in pairwise(numbers)]
        if len(numbers) > most and set(steps) == {1}:
            run = iter(range(numbers[0], numbers[0] + len(numbers)))
            counted = tuple(None if n is None else next(run) for n in calendar.numbers)
            best, most = Calendar(counted, calendar.step, calendar.dated), len(numbers)
            if most >= len(labels) - 2:
                break
    return best


def run_of_ages(labels: Sequence[str]) -> tuple[dict[str, int], str] | None:
    """Labels such as `Month 1`, `Month 2` that count up from 0 or 1, with their ages and their wording."""
    runs: dict[str, dict[str, int]] = {}
    for label in labels:
        if match := _AGE.fullmatch(label):
            wording = re.sub(r"^(st|nd|rd|th|\.)|s$", "", match["after"].casefold())
            runs.setdefault(f"{match['before'].casefold()} {wording}".strip(), {})[label] = int(match["age"])
    for wording, ages in runs.items():
        first = min(ages.values())
        counts_up = list(ages.values()) == list(range(first, first + len(ages)))
        if counts_up and len(ages) >= _FEWEST_IN_A_HEADER and first <= 1:
            return ages, wording
    return None


def unit_of_ages(wording: str) -> str | None:
    """The unit of time that such labels name."""
    names = {"m": "months", "mi": "months", "mis": "months", "mo": "months", "q": "quarters"} | {
        "quarter": "quarters",
        "w": "weeks",
    }
    units = (names.get(word) or standard_unit(word) for word in re.findall(r"[^\W\d_]+", wording))
    return next((unit for unit in units if unit and unit != "s"), None)


def period_headers(row: Sequence[str]) -> set[str]:
    """The cells of a row that, though figures, head a chart: a run of periods after two or more names."""
    cells = [cell.strip() for cell in row if cell.strip()]
    figures = [cell for cell in cells if not any(map(str.isalpha, re.sub(_CLOCK, "", cell)))]
    if len(figures) < _FEWEST_IN_A_HEADER or len(cells) - len(figures) < 2 or cells[1] in figures:
        return set()
    calendar, ages = run_of_periods(figures, named=False), run_of_ages(figures)
    whole = (calendar and None not in calendar.numbers) or (ages and len(ages[0]) == len(figures))
    return set(figures) if whole else set()
