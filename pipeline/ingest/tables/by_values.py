"""Columns whose headers have no known spelling, found by their values and by the words in the headers."""

import numpy as np
import pandas as pd

from .profile import Profile
from .words import hints

_NOT_A_UNIT = {"order", "type", "mode", "cause", "cost", "duration", "calendar", "text", "status", "measured"}
_NOT_A_UNIT |= {"place", "person", "age", "size", "planned", "action"}
_IDENTIFYING = ("unit", "identifier")


def units(profile: Profile, columns: dict[str, str], *, repeating: bool) -> list[str]:
    """The headers that may identify a unit, the likeliest first. Several means that it is a close call."""
    scores = {}
    for header in profile.spare(columns, "text", "number"):
        values, roles, distinct = profile.values(header), hints(header), profile.distinct(header)
        whole = profile.may_name(header)
        if not whole or profile.filled(header) < 0.7 or profile.is_flag(header) or profile.is_clock(header):
            continue
        coined = values.str.contains(r"\d") & (values.str.count(" ") <= 1) & (values.str.len() <= 40)
        lettered = values.str.contains(r"[^\d.,]|^0\d")
        score = 3.0 * ("unit" in roles) + ("identifier" in roles) - 2.5 * bool(roles & _NOT_A_UNIT)
        score -= 2.5 * ("failure" in roles and "unit" not in roles)
        score += 0.5 * (coined.mean() > 0.8) + ((coined & lettered).mean() > 0.8)
        if repeating != profile.repeats(header):
            score -= 2 if repeating else 5
        if score > 0 and (distinct > 1 or "unit" in roles):
            # Of a unit and its model, the unit has the more values.
            scores[header] = score + np.log10(distinct) / 2
    ranked = sorted(scores, key=lambda header: -scores[header])
    return [header for header in ranked if scores[header] > scores[ranked[0]] - 1]


def event_dates(profile: Profile, columns: dict[str, str]) -> list[str]:
    """The headers that may date an event, the likeliest first. Several means that it is a close call."""
    scores = {}
    dated = [h for h in profile.spare(columns, "date") if not profile.is_clock(h) and profile.filled(h) > 0.5]
    for header in dated:
        roles = hints(header)
        score = 2.0 * bool(roles & {"failure", "begins"}) - 2 * bool(roles & {"ends", "bookkeeping"})
        score -= 4 * bool(roles & {"in_service", "retired", "cover"})
        scores[header] = score + np.log10(profile.distinct(header))
    ranked = sorted(scores, key=lambda header: -scores[header])
    close = [header for header in ranked if scores[header] > scores[ranked[0]] - 1]
    # Of an event's beginning and its end, the beginning dates it.
    return [header for header in close if not any(follows(profile, header, other) for other in close)]


def follows(profile: Profile, later: str, earlier: str) -> bool:
    """Whether one column's dates are, bar slips, never before the other's and sometimes after."""
    gaps = (profile.dates(later) - profile.dates(earlier)).dropna()
    return len(gaps) > 0 and (gaps >= pd.Timedelta(0)).mean() > 0.95 and (gaps > pd.Timedelta(0)).any()


def ages(profile: Profile, columns: dict[str, str]) -> list[str]:
    """The headers that may hold an age."""
    numeric = [h for h in profile.spare(columns, "number") if not profile.is_flag(h)]
    return [h for h in profile.hinting(numeric, "age") if not hints(h) & {"duration", *_IDENTIFYING}] + [
        h for h in profile.hinting(numeric, "age") if hints(h) & {"duration"} and "downtime" not in hints(h)
    ]


def failure_counts(profile: Profile, columns: dict[str, str]) -> list[str]:
    """The headers that plainly count failures, with those of unplanned ones first."""
    other = {*_IDENTIFYING, "duration", "age", "cost", "type", "mode", "cause", "status", "measured"}
    counts = [
        header
        for header in profile.hinting(profile.spare(columns, "number"), "failure")
        if (numbers := profile.whole_numbers(header)) is not None
        and numbers.min() <= 1 < numbers.max()
        and (not hints(header) & other or "count" in hints(header))
        and (numbers.duplicated().any() or len(numbers) < 5)
    ]
    return sorted(counts, key=lambda h: ("unplanned" not in hints(h), "planned" in hints(h)))


def ending(profile: Profile, columns: dict[str, str]) -> list[str]:
    """The headers that may say when a unit was back in service."""
    later = [
        header
        for header in profile.spare(columns, "date")
        if "date" in columns and follows(profile, header, columns["date"])
        if not hints(header) & {"bookkeeping", "retired", "cover"}
    ]
    return sorted(later, key=lambda header: "ends" not in hints(header))


def optional(profile: Profile, kind: str, columns: dict[str, str]) -> dict[str, str]:
    """The kind's further columns, where a header hints at one and its values suit."""
    found: dict[str, str] = {}

    def take(name: str, headers: list[str]) -> None:
        spare = [header for header in headers if header not in found.values()]
        found.update({name: spare[0]} if spare and name not in columns else {})

    text, numbers, dates = (profile.spare(columns, shape) for shape in ("text", "number", "date"))
    if kind == "events":
        take("action", [h for h in profile.hinting(text, "action") if profile.distinct(h) <= 30])
        take("restored", profile.hinting(ending(profile, columns), "ends"))
        take("downtime", profile.hinting(numbers, "downtime"))
        take("cost", [h for h in profile.hinting(numbers, "cost") if not hints(h) & {"identifier", "place"}])
        orders = profile.hinting(text + numbers, "order")
        take("id", [h for h in orders if profile.filled(h) > 0.9 and not profile.repeats(h)])
        take("text", profile.hinting(text, "text"))
    if kind in {"events", "lives"}:
        take("mode", [h for h in profile.hinting(text, "mode") if "identifier" not in hints(h)])
    if kind == "assets":
        take("cover_end", [h for h in profile.hinting(dates, "cover") if "begins" not in hints(h)])
        take("retired", profile.hinting(dates, "retired"))
        years = [h for h in profile.hinting(numbers, "in_service") if are_years(profile, h)]
        take("in_service", sorted(profile.hinting(dates, "in_service"), key=profile.filled)[::-1] + years)
        take("size", profile.hinting(numbers, "size"))
    return found


def are_years(profile: Profile, header: str) -> bool:
    """Whether a column holds calendar years."""
    years = profile.whole_numbers(header)
    return years is not None and years.between(1800, 2199).mean() > 0.9


def readings(profile: Profile, features: tuple[str, ...], unit: str | None) -> list[str]:
    """The numeric columns that may be measurements: not names, flags, counts of failures or attributes."""
    other = {"identifier", "place", "calendar", "cost", "duration", "order"}

    def counts_events(header: str) -> bool:
        numbers = profile.whole_numbers(header) if hints(header) & {"quantity", "failure"} else None
        return numbers is not None and numbers.min() <= 10

    return [
        header
        for header in features
        if "measured" in hints(header)
        or not (
            hints(header) & other
            or counts_events(header)
            or profile.is_flag(header)
            or profile.numbers_the_rows(header)
            or (unit is not None and profile.varies_within(header, [unit]) == 0)
        )
    ]


def counts_usage(profile: Profile, header: str, unit: str, date: str) -> bool:
    """Whether a column is a usage meter: by its name, or as hours or km that only ever rise."""
    if "meter" in hints(header):
        return True
    if "age" not in hints(header) or "measured" in hints(header):
        return False
    in_order = profile.dates(date).dropna().sort_values(kind="stable").index
    steps = profile.numbers(header)[in_order].groupby(profile.rows[unit]).diff().dropna()
    return len(steps) >= 10 and (steps >= 0).mean() > 0.95


def period(profile: Profile, columns: dict[str, str]) -> dict[str, str]:
    """The dates between which a life lasted, where only one pair of columns can be those."""
    dates = profile.spare(columns, "date")
    starts, ends = ([columns[name]] if name in columns else dates for name in ("start_date", "end_date"))
    pairs = [(start, end) for start in starts for end in ends if follows(profile, end, start)]
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if hints(pair[0]) & {"in_service", "begins"}]
        pairs = [pair for pair in pairs if hints(pair[1]) & {"retired", "ends", "failure"}]
    return dict(zip(("start_date", "end_date"), pairs[0], strict=True)) if len(pairs) == 1 else {}
