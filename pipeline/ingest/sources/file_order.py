"""The order of files by name, oldest first, since the later file wins."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

from .file_names import stem_of

_LANGUAGES = "en de fr es pt it nl pl cs sv da nb fi hu ro tr ru uk el id"
# What the parts of a date look like, with the ways to read them. M is a month's name, turned to its number.
_LAYOUTS = {
    r"Y \d\d? \d\d?": ["%Y %m %d"],
    r"\d\d? \d\d? Y": ["%d %m %Y", "%m %d %Y"],
    r"\d\d \d\d \d\d": ["%y %m %d", "%d %m %y", "%m %d %y"],
    r"Y\d{4}": ["%Y%m%d"],
    r"\d{4}Y": ["%d%m%Y", "%m%d%Y"],
    r"\d\dY": ["%m%Y"],
    r"\d\d? Y": ["%m %Y", "%j %Y"],
    r"Y \d\d?": ["%Y %m", "%Y %j"],
    r"Y M \d\d?": ["%Y M%m %d"],
    r"\d\d? M \d+": ["%d M%m %Y", "%d M%m %y", "%y M%m %d"],
    r"M \d\d? \d+": ["M%m %d %Y", "M%m %d %y"],
    r"M (Y|\d\d)": ["M%m %Y", "M%m %y"],
    r"(Y|\d\d) M": ["%Y M%m", "%y M%m"],
    r"M \d\d?": ["M%m %d"],
    r"\d\d? M": ["%d M%m"],
    r"M": ["M%m"],
}
# The year of a date that names none: a leap year, so that every day is in it.
_ANY_YEAR = 2000


def in_order(files: list[Path]) -> list[Path]:
    """orders_9 before orders_10; names that differ only by a month or a date go by it."""
    ordered = sorted(files, key=_natural)
    for series in _series({file: _words(stem_of(file.name)) for file in ordered}):
        if dates := _dates(list(series.values())):
            places = [place for place, file in enumerate(ordered) if file in series]
            when = dict(zip(series, dates, strict=True))
            for place, file in zip(places, sorted(series, key=when.__getitem__), strict=True):
                ordered[place] = file
    return ordered


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.as_posix())]


def _words(name: str) -> list[str]:
    bare = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    return re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def _series(names: dict[Path, list[str]]) -> Iterator[dict[Path, list[str]]]:
    """Groups of names that are alike but for their numbers, or for their numbers and a month."""
    groups: dict[tuple[int | None, tuple[str, ...]], list[Path]] = defaultdict(list)
    for file, words in names.items():
        shape = ["#" if word.isdigit() else word for word in words]
        groups[None, tuple(shape)].append(file)
        for at in (at for at, word in enumerate(shape) if word != "#"):
            groups[at, (*shape[:at], *shape[at + 1 :])].append(file)
    # A series of months comes last, as it may take in several series of numbers.
    for (place, _), files in sorted(groups.items(), key=lambda group: group[0][0] is not None):
        if place is None:
            if len(files) > 1:
                yield {file: names[file] for file in files}
        elif months := _months({names[file][place] for file in files}):
            yield {
                file: [*words[:place], f"M{months[words[place]]}", *words[place + 1 :]]
                for file in files
                if (words := names[file])[place] in months
            }


def _months(words: set[str]) -> dict[str, int]:
    """The number of each word that is a month in the language that knows most, if it knows two."""
    best: dict[str, int] = {}
    for language in _LANGUAGES.split() if len(words) > 1 else ():
        known = {word: _month_names(language)[word] for word in words & _month_names(language).keys()}
        best = max(best, known, key=len)
        if len(best) == len(words):
            break
    return best if len(best) > 1 else {}


@cache
def _month_names(language: str) -> dict[str, int]:
    from babel import Locale

    months = Locale(language).months
    names = {
        "".join(_words(spelling)): number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in months[context][width].items()
        for spelling in (name, name.replace("ä", "ae"))
    }
    starts = [(name[:length], number) for name, number in names.items() for length in (3, 4)]
    return {start: n for start, n in starts if all(n == m for other, m in starts if other == start)} | names


def _dates(names: list[list[str]]) -> list[datetime] | None:
    """The date in each name. Of the fullest readings, the one that puts the files closest together."""
    readings = []
    month = next((at for at, word in enumerate(names[0]) if word.startswith("M")), None)
    for start in range(len(names[0])):
        if any(words[:start] != names[0][:start] for words in names):
            break
        for end in range(start + 1, min(start + 3, len(names[0])) + 1):
            if month is None or start <= month < end:
                texts = [" ".join(words[start:end]) for words in names]
                readings += [(start - end, max(dates) - min(dates), dates) for dates in _readings(texts)]
    return min(readings, key=lambda reading: reading[:2])[2] if readings else None


def _readings(texts: list[str]) -> Iterator[list[datetime]]:
    for layout, formats in _LAYOUTS.items():
        pattern = layout.replace("Y", r"(19|20)\d\d").replace("M", r"M\d+")
        for form in formats if all(re.fullmatch(pattern, text) for text in texts) else ():
            try:
                if "%y" in form.lower():
                    yield [datetime.strptime(text, form) for text in texts]
                else:
                    yield _over_new_year([datetime.strptime(f"{t} {_ANY_YEAR}", f"{form} %Y") for t in texts])
            except ValueError:
                continue


def _over_new_year(dates: list[datetime]) -> list[datetime]:
    """Without a year, an unbroken run such as November, December, January starts in November."""
    months = {date.month for date in dates}
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    first = firsts[0] if len(firsts) == 1 else 1
    return [date + timedelta(366 * (date.month < first)) for date in dates]
