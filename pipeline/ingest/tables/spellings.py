"""Columns by the spelling of their headers."""

from ...schemas.sources import COLUMNS
from .profile import Profile, present
from .vocabulary import CODES, DATES, HEADERS, LOG_COUNTS, NUMBERS, plain
from .words import hints

_TWO_READINGS = {"time", "start", "end", "removed", "created", "reported"}


def match(profile: Profile, kind: str) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The header of each of the kind's columns that has one, and the headers that lost to it."""
    columns = {name: header for name, header in profile.stated.items() if name in COLUMNS[kind]}
    rivals = {}
    for name in (name for name in COLUMNS[kind] if name not in columns):
        fitting = [
            header
            for spelling in (LOG_COUNTS if (kind, name) == ("events", "count") else HEADERS.get(name, ()))
            for header in profile.headers
            if profile.names[header] == spelling
            and header not in columns.values()
            and (header not in profile.groups.values() or (spelling == plain(name) and name != "size"))
            and _suits(profile, kind, name, header)
        ]
        if name in {"action", "status"}:
            # Every row has a type, so a column that is mostly empty is something else.
            fitting.sort(key=lambda h: present(profile.sample[h], profile.sheet).isna().mean() > 0.25)
        if fitting:
            columns[name] = fitting[0]
        if len(fitting) > 1:
            rivals[name] = fitting[1:]
    if kind == "events" and "action" not in columns and (telling := _telling_failures(profile, columns)):
        columns["action"] = telling[0]
    ids = [header for header in profile.spare(columns) if profile.names[header] == "id"]
    if kind == "lives" and "unit" not in columns and ids:
        columns["unit"] = ids[0]
    return columns, rivals


def _suits(profile: Profile, kind: str, name: str, header: str) -> bool:
    """Whether the values allow a header with two readings to have this one."""
    spelling, shape = profile.names[header], profile.shape(header)
    if (kind, name) == ("events", "count"):
        return profile.whole_numbers(header) is not None
    if name == "size":
        return shape == "number"
    if name in {"since", "cover_end", "downtime"}:
        return shape != "empty" and not profile.is_flag(header) and not profile.is_category(header)
    if name in NUMBERS:
        return shape != "date" and not (shape == "text" and _begins_with_clock(profile, header))
    if name == "restored" or (name in DATES and spelling in _TWO_READINGS):
        return shape == "date"
    if name in DATES:
        return not profile.is_flag(header)
    if spelling == "failure" and name in {"mode", "status"}:
        return (profile.is_flag(header) or profile.coded("status", header) > 0.5) == (name == "status")
    if (name, spelling) == ("status", "state"):
        return profile.coded(name, header) > 0.5
    return True


def _begins_with_clock(profile: Profile, header: str) -> bool:
    return bool(profile.values(header).str.match(r"\d\d?:\d\d").mean() > 0.5)


def _telling_failures(profile: Profile, columns: dict[str, str]) -> list[str]:
    """A column that tells failures from the rest must not be passed over, whatever its name."""
    spare = profile.spare(columns, "text", "number")
    coded = [
        header
        for header in spare
        if profile.coded("action", header) > 0.5
        and "cause" not in hints(header)
        # Any list of causes or parts may be mostly "other".
        and {CODES["action"].get(plain(value)) for value in profile.values(header)} - {"other", None}
    ]
    return coded + [h for h in spare if profile.names[h] in HEADERS["status"] and profile.is_flag(h)]
