"""Which kind of table a sheet holds, and which header holds which column."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...core.database import identifier
from ...core.errors import DataError
from ...core.phrases import listed
from ...schemas.sources import COLUMNS, Expression
from ..questions import Answer, Question
from ..sources.sandbox import Caution
from ..sources.selection import selected
from ..sources.sheet import Sheet
from . import by_values, doubts
from .cancellations import without_cancelled
from .joins import Join
from .kinds import NEEDS, Kinds, features_of, is_complete
from .profile import Profile
from .spellings import match

# These change no result of a table whose other columns have their usual spellings.
_HARMLESS = {"restored", "downtime"}


@dataclass(frozen=True)
class Layout:
    """A sheet's kind, the header of each column, and the headers that lost to another.

    as_settings: `columns` as a config would say it, where a column is worked out from others.
    doubts: what was left open, and did not stop the reading.
    """

    kind: str
    columns: dict[str, str]
    groups: dict[str, str]
    features: tuple[str, ...]
    rivals: dict[str, list[str]]
    as_settings: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[Question, ...] = ()
    join: Join | None = None

    def passed_over(self) -> dict[str, str]:
        """By column, a quoted list of its rivals that were not read as any other column."""
        spare = {
            name: [f'"{header}"' for header in headers if header not in self.columns.values()]
            for name, headers in self.rivals.items()
        }
        return {name: listed(headers) for name, headers in spare.items() if headers}


def recognise(profile: Profile, join: Join | None = None) -> tuple[Sheet, Layout]:
    """The sheet as it is to be read, and its layout: from its source, its headers and then its values."""
    sheet, spelt_unit = profile.sheet, match(profile, "assets")[0].get("unit")
    if join:
        profile.stated.setdefault("unit", join.header)
    kinds = Kinds(profile, join)
    kind = sheet.source.kind or kinds.decide()
    columns, rivals = match(profile, kind)
    spelt = dict(columns)
    columns |= _needed(profile, kind, columns, guessing=kinds.guessed)
    guessed = kinds.guessed or columns != spelt or columns.get("unit") != spelt_unit
    if kind == "events" and "unit" in columns:
        doubts.settle_key(profile, columns, guessed="unit" not in spelt)
    if kind == "assets" and "unit" in columns:
        doubts.settle_register_key(profile, columns)
    _check(profile, kind, columns)
    hinted = by_values.optional(profile, kind, columns)
    columns |= {name: header for name, header in hinted.items() if guessed or name in _HARMLESS}
    open_points = doubts.weigh_spare_columns(profile, kind, columns, hinted, guessed=guessed)
    if found := [f'{name} from "{header}"' for name, header in columns.items() if name not in spelt]:
        sheet.notes.append(f"read as {kind}, with {listed(found, 12)}.")
    if join and join.header != spelt_unit and "unit" in columns:
        sheet.notes.append(f'unit was read from "{join.header}", which joins it to {join.other}.')
    sheet.notes.extend(Caution(doubt.in_one_line()) for doubt in open_points if doubt.warns)
    features = features_of(profile, columns) if kind == "diagnostics" else ()
    if kind == "diagnostics" and not features:
        raise DataError(
            f"{sheet.file}: has no numeric feature among {profile.shown}. Add one, or change its kind."
        )
    layout = Layout(kind, columns, profile.groups, features, rivals, dict(columns), tuple(open_points), join)
    if kind != "events":
        return sheet, layout
    return _with_moments(without_cancelled(profile, columns), layout, profile, guessed=guessed)


def _needed(profile: Profile, kind: str, columns: dict[str, str], *, guessing: bool) -> dict[str, str]:
    """The columns that the kind cannot do without and no spelling gave, as far as the values show."""
    found = dict(columns)

    def take(name: str, headers: list[str], what: str) -> None:
        if len(headers) > 1:
            answers = [Answer(f'"{header}"', {"columns": {name: header}}) for header in headers[:4]]
            raise Question(profile.sheet.file, f"which column {what}?", answers)
        found.update({name: headers[0]} if headers else {})

    lacks_time = not {"date", "age"} & set(found)
    wants_unit = kind in {"events", "meters", "assets"} or (kind == "diagnostics" and lacks_time and guessing)
    if wants_unit and "unit" not in found:
        units = by_values.units(profile, found, repeating=kind != "assets")
        dated = kind != "diagnostics" or by_values.event_dates(profile, found)
        take("unit", units if dated else [], "names the unit")
    if (kind in {"events", "diagnostics"} and lacks_time) or (kind == "meters" and "date" not in found):
        dates = by_values.event_dates(profile, found)
        take("date", dates[:1] if kind == "diagnostics" else dates, "says when it happened")
        if kind == "events" and "date" not in found:
            take("age", by_values.ages(profile, found), "has the unit's age at the event")
    if kind == "meters" and "reading" not in found:
        numbers = profile.spare(found, "number")
        take("reading", profile.hinting(numbers, "meter") or numbers, "has the meter's reading")
    if kind == "lives" and not is_complete(kind, found):
        take("time", by_values.ages(profile, found), "has the age at failure or last sight")
        if "time" not in found:
            found |= by_values.period(profile, found)
        if "unit" not in found:
            take("unit", profile.hinting(by_values.units(profile, found, repeating=False), "unit")[:1], "")
    return found


def _check(profile: Profile, kind: str, columns: dict[str, str]) -> None:
    file = profile.sheet.file
    if not is_complete(kind, columns):
        need = min(NEEDS[kind], key=lambda names: len(set(names) - set(columns)))
        lacking = next(name for name in need if name not in columns)
        raise DataError(
            f"{file}: reads as {kind}, but has no {lacking} column among {profile.shown}. "
            f'Add one, or name it for this source in wearout.toml: columns.{lacking} = "...".'
        )
    if strange := [name for name in profile.sheet.source.columns if name not in COLUMNS[kind]]:
        raise DataError(f'{file}: reads as {kind}, which has no "{strange[0]}". Set kind for this source.')


def _with_moments(sheet: Sheet, layout: Layout, profile: Profile, *, guessed: bool) -> tuple[Sheet, Layout]:
    """A log's date takes in a time of day that stands beside it, or the month of a monthly total."""
    columns, stated = layout.columns, sheet.source.columns
    if "date" not in columns:
        return sheet, layout
    day, days = columns["date"], profile.dates(columns["date"]).dropna()
    if days.empty or (days != days.dt.normalize()).any():
        return sheet, layout
    clocks = [h for h in profile.spare(columns, "text", "date") if profile.is_clock(h)]
    clocks = [h for h in clocks if not profile.hinting([h], "ends", "duration")]
    worked_out: dict[str, Any]
    if "count" in columns and "since" not in columns and days.nunique() > 2 and (days.dt.day == 1).all():
        month_end = f"{identifier(day)} + INTERVAL 1 MONTH - INTERVAL 1 SECOND"
        worked_out = {"since": day, "date": Expression(sql=month_end)}
        sheet.notes.append(f'each row is taken as the total of the month that "{day}" begins.')
    elif len(clocks) == 1 and "date" not in stated:
        worked_out = {"date": [day, *clocks]}
        if not guessed:
            answers = [Answer("Yes", {"columns": worked_out}), Answer("No", {"columns": {"date": day}})]
            doubt = Question(sheet.file, f'is "{clocks[0]}" the time of day?', answers, True, warns=False)
            return sheet, replace(layout, doubts=(*layout.doubts, doubt))
    else:
        return sheet, layout
    source = sheet.source.model_copy(update={"columns": worked_out, "sql": None, "where": None})
    wider = selected(replace(sheet, source=source), list(layout.groups))
    source = sheet.source.model_copy(update={"ignore": wider.source.ignore})
    headers = {name: str(header) for name, header in wider.source.columns.items()}
    layout = replace(layout, columns=columns | headers, as_settings=columns | worked_out)
    return replace(wider, source=source), layout
