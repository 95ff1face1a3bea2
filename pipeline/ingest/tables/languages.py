"""The words for months, weekdays and units of time in each language, from Babel."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache

from babel import Locale, localedata
from babel.core import get_global
from babel.dates import format_date
from babel.units import format_unit

# These name some months otherwise than their parent language does.
_VARIANTS = ("de_AT", "es_PE", "fr_CA", "ar_SY", "ar_DZ", "ar_MA")
# What spreadsheets and plain keyboards write, and Babel does not.
_ALSO = {"de": {"mrz": 3, "maerz": 3}}
_ENDINGS_AND_LINKS = "t st nd rd th of the er o r den le am klo kl um om a as las alle"
_UNITS = {
    "duration-hour": "h",
    "duration-minute": "min",
    "duration-day": "days",
    "duration-week": "weeks",
    "duration-month": "months",
    "duration-year": "years",
    "length-kilometer": "km",
}
_UNIT_LANGUAGES = "de fr es pt it nl pl cs sv da nb fi hu ro tr ru uk zh ja ko"


def words(text: str) -> list[str]:
    """The words of a text, without case or accents. A dot within an abbreviation does not part it."""
    bare = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold().replace("ı", "i")))
    joined = re.sub(r"(?<=[^\W\d])\.(?=[^\W\d])", "", bare)
    # The vowels of Indic scripts are marks, which \w leaves out.
    return "".join(c if unicodedata.category(c)[0] in "LM" else " " for c in joined).split()


@dataclass(frozen=True)
class Language:
    """`months` by their names and the beginnings of those; `others` are the rest of a date's words."""

    code: str
    months: Mapping[str, int]
    others: frozenset[str]

    def knows(self, used: Collection[str]) -> int:
        """How many of these words it has."""
        return sum(word in self.months or word in self.others for word in used)


@cache
def language(code: str) -> Language:
    """The words of one language's dates."""
    locale = Locale.parse(code)
    forms = [(context, width) for context in ("format", "stand-alone") for width in ("wide", "abbreviated")]
    patterns = [form.pattern for form in locale.date_formats.values()] + list(
        locale.datetime_formats.values()
    )
    others = [literal for pattern in patterns for literal in re.findall("'(.*?)'", str(pattern))]
    others += [name for c, w in [*forms, ("format", "short")] for name in locale.days[c][w].values()]
    others.append(_ENDINGS_AND_LINKS)
    names: dict[str, set[int]] = defaultdict(set)
    stems: dict[str, set[int]] = defaultdict(set)
    spelt = [each for context, width in forms for each in locale.months[context][width].items()]
    # Some languages join a prefix to the month in a date.
    spelt += [(m, format_date(date(2021, m, 1), f, locale)) for m in range(1, 13) for f in ("medium", "long")]
    for month, name in spelt:
        for word in words(name):
            names[word].add(month)
            for length in range(3, len(word)):
                stems[word[:length]].add(month)
    months = {word: min(own) for word, own in (stems | names).items() if len(own) == 1}
    # A word that stands in several months' names, such as "de", is only a part of the sentence.
    shared = {word for word, own in names.items() if len(own) > 1}
    return Language(code, months | _ALSO.get(code, {}), frozenset([*shared, *words(" ".join(others))]))


@cache
def _official() -> list[str]:
    """The languages that are official anywhere, the most widely so first."""
    weight: dict[str, float] = defaultdict(float)
    for spoken in get_global("territory_languages").values():
        for code, facts in spoken.items():
            if facts.get("official_status") and localedata.exists(code):
                weight[code] += facts["population_percent"]
    return [*sorted(weight, key=lambda code: -weight[code]), *_VARIANTS]


def fitting(used: Collection[str]) -> list[Language]:
    """The languages that know the most of these words. English may stand beside any other."""
    english = language("en")
    foreign = [word for word in used if not english.knows([word])]
    if not foreign:
        return [english]
    scores = {code: (language(code).knows(foreign), language(code).knows(used)) for code in _official()}
    best = max(scores.values())
    if not best[0]:
        return [english]
    found = [language(code) for code, score in scores.items() if score == best]
    if best[1] == best[0] + len(used) - len(foreign):
        return found
    return [
        Language(own.code, {**own.months, **english.months}, own.others | english.others) for own in found
    ]


@cache
def unit_words() -> dict[str, str]:
    """The standard unit for each word, such as 'stunden', on which the larger languages agree."""
    found: dict[str, set[str]] = defaultdict(set)
    for code in _UNIT_LANGUAGES.split():
        locale = Locale.parse(code)
        for measure, unit in _UNITS.items():
            for length in ("long", "short"):
                for amount in (1, 2, 5, 1.5):
                    word = "".join(words(format_unit(amount, measure, length, locale=locale)))
                    found[word].add(unit)
    # A lone Latin letter means too many things.
    return {w: min(own) for w, own in found.items() if len(own) == 1 and (len(w) > 1 or not w.isascii())}
