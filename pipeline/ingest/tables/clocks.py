"""Times of day, and the zones that they name."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from babel import Locale
from babel.core import get_global

from ..questions import Answer, Question
from ..sources.sheet import Sheet

HALF_DAYS = "上午|午前|오전|下午|午後|오후"
_AFTERNOON = ("p", "下午", "午後", "오후")
_CLOCK = re.compile(
    rf"(?P<before>{HALF_DAYS})? ?(?P<hour>\d\d?)"
    r"(?:[:h時时点시] ?(?P<minute>\d\d?)[分분]?|(?= ?[ap]\.? ?m)|[時时点시])"
    r"(?:(?::|(?<=[分분]) ?)(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?[秒초]?)?"
    r" ?(?:(?P<after>[ap])\.? ?m\b\.?|(?:uhr|hrs?|h)\b)? ?(?P<zone>.*)",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: ?[(\[].*| [a-z]+)?", re.IGNORECASE)
_GENERIC = {
    "ET": "America/New_York",
    "CT": "America/Chicago",
    "MT": "America/Denver",
    "PT": "America/Los_Angeles",
}
# Offered first, among the many zones that share an abbreviation.
_BEST_KNOWN = (*_GENERIC.values(), "Asia/Kolkata", "Asia/Shanghai", "Europe/Dublin", "Asia/Jerusalem")
_BEST_KNOWN += ("Asia/Manila", "America/Havana")


def time_of_day(text: str) -> tuple[float, str] | None:
    """The seconds since midnight, and what follows them, which should name a zone."""
    found = _CLOCK.fullmatch(text.strip())
    if not found:
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := found["before"] or found["after"]:
        hour = hour % 12 + 12 * (half.lower() in _AFTERNOON)
    seconds = 3600 * hour + 60 * minute + second + float(f"0.{found['fraction'] or 0}")
    return (seconds, found["zone"]) if seconds <= 86_400 and max(minute, second) < 60 else None


def holds_times_of_day(cells: pd.Series) -> bool:
    """Whether a column holds times such as 08:30 or 4:15 PM, with no date. Short durations look the same."""
    texts = cells.dropna().loc[lambda own: own != ""].head(500).str.normalize("NFKC")
    # A workbook may put its own first day before a bare time.
    texts = texts.str.replace(r"^(1899-12-3[01]|1900-01-0[01])[ T]", "", regex=True)
    if texts.str.match(r"(2[5-9]|[3-9]\d|\d{3,}):\d\d").mean() > 0.02:
        return False
    read = [time_of_day(text) for text in texts]
    timed = [
        own is not None and bool(own[1] == "" or _fixed(own[1]) is not None or own[1].isupper())
        for own in read
    ]
    return sum(timed) > 0.8 * len(timed)


def zones_named(names: Collection[str], sheet: Sheet) -> dict[str, float | str]:
    """For each name that is understood, its seconds east of UTC, or the zone whose rules it follows."""
    found: dict[str, float | str] = {}
    short = {}
    for name in names:
        bare = name.strip("()[] ")
        if (offset := _fixed(name)) is not None:
            found[name] = offset
        elif bare in _GENERIC or bare in _zones():
            found[name] = _GENERIC.get(bare, bare)
        elif bare.upper() in _abbreviations():
            short[name] = _abbreviations()[bare.upper()]
    for name, users in short.items():
        if (offset := _settled(name, users, list(short.values()), sheet)) is not None:
            found[name] = offset
    return found


def _fixed(name: str) -> float | None:
    if name.strip("()").upper() in ("Z", "UTC", "GMT", "UT"):
        return 0.0
    found = _OFFSET.fullmatch(name.replace("−", "-"))
    if not found or int(found[2]) > 14:
        return None
    return float(f"{found[1]}{3600 * int(found[2]) + 60 * int(found[3] or 0)}")


@cache
def _zones() -> list[str]:
    return [*_BEST_KNOWN, *sorted(zone for zone in available_timezones() if "/" in zone)]


@cache
def _abbreviations() -> dict[str, dict[str, float]]:
    """For each name of a standard or a summer time, the zones that use it, with their offsets."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    spoken = [Locale.parse(code).meta_zones for code in ("en", "de")]
    for zone in _zones():
        seasons = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
        offsets = [pd.Timedelta(moment.utcoffset()).total_seconds() for moment in seasons]
        for moment, offset in zip(seasons, offsets, strict=True):
            season = "daylight" if offset > min(offsets) else "standard"
            forms = [
                form for own in spoken for form in own.get(get_global("meta_zones").get(zone), {}).values()
            ]
            for name in filter(None, [moment.tzname(), *(form.get(season) for form in forms)]):
                found[name.upper()][zone] = offset
    return dict(found)


def _settled(
    name: str, users: dict[str, float], beside: list[dict[str, float]], sheet: Sheet
) -> float | None:
    stated = sheet.source.timezone or ""
    # PST beside PDT is not that of Manila, which has no summer time.
    narrowings = [
        [zone for zone in users if zone == stated],
        list(users),
        [zone for zone in users if all(zone in other for other in beside)],
        [zone for zone in users if zone.split("/")[0] == stated.split("/")[0]],
    ]
    for zones in narrowings:
        if len(offsets := {users[zone] for zone in zones}) == 1:
            return sheet.style.setdefault(f"zone {name}", offsets.pop())
    if stated or f"zone {name}" in sheet.style:
        return sheet.style.get(f"zone {name}")
    examples: dict[float, str] = {}
    for zone in narrowings[2] or users:
        examples.setdefault(users[zone], zone)
    raise Question(
        sheet.file,
        f'Its times are marked "{name}", which is the name of several time zones. Which is meant?',
        [
            Answer(f"That of {zone}, UTC{east / 3600:+g}", {"timezone": zone})
            for east, zone in examples.items()
        ],
    )
