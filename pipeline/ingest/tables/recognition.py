"""Which kind of table a sheet holds, and which header holds which column."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed, nearest
from ...schemas.sources import COLUMNS
from ..sources.sheet import NotATable, Sheet
from ..sources.workbooks import cell_text
from .codes import are_flags
from .dates import looks_dated
from .numbers import looks_numeric
from .vocabulary import CODES, HEADERS, LIFE_HEADERS, MISSING, plain, split_header

DATES = frozenset({"date", "start_date", "end_date", "in_service", "retired", "restored"})
AGES = frozenset({"time", "time_lower", "entry", "age", "start", "end", "reading"})
NUMBERS = AGES | {"count", "failures", "at_risk", "withdrawn", "cost", "downtime", "size"}
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "lives": [("time",), ("start_date", "end_date")],
    "counts": [("start", "end", "failures")],
    "events": [("unit", "date"), ("unit", "age")],
    "assets": [("unit",)],
    "meters": [("unit", "date", "reading")],
    "diagnostics": [()],
}
_ORDER_COLUMNS = {"action", "cost", "severity", "mechanism", "operating_mode"}
_SAMPLE_ROWS = 500


class AmbiguousKind(DataError):
    """Several kinds fit. `kinds` has the likeliest first."""

    def __init__(self, message: str, kinds: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.kinds = kinds


@dataclass(frozen=True)
class Layout:
    """A sheet's kind, the header of each column, and the headers that lost to another."""

    kind: str
    columns: dict[str, str]
    groups: dict[str, str]
    features: tuple[str, ...]
    rivals: dict[str, list[str]]

    def passed_over(self) -> dict[str, str]:
        """By column, a quoted list of its rivals that were not read as any other column."""
        spare = {
            name: [f'"{header}"' for header in headers if header not in self.columns.values()]
            for name, headers in self.rivals.items()
        }
        return {name: listed(headers) for name, headers in spare.items() if headers}


def present(cells: pd.Series, sheet: Sheet) -> pd.Series:
    """The cells, with NULL for each spelling of 'no value'."""
    stated = sheet.source.missing_values
    return cells.mask(cells.isin(["", *(MISSING if stated is None else map(cell_text, stated))]))


def recognise(sheet: Sheet, group_by: list[str], kind: str | None = None) -> Layout:
    """The sheet's layout, from its source's settings and then from its header and values."""
    profile = _Profile(sheet, group_by)
    kind = kind or sheet.source.kind or profile.kind()
    columns, rivals = profile.match(kind)
    if not _is_complete(kind, columns):
        need = min(_NEEDS[kind], key=lambda names: len(set(names) - set(columns)))
        lacking = next(name for name in need if name not in columns)
        raise DataError(
            f"{sheet.file}: reads as {kind}, but has no {lacking} column among {profile.shown}. "
            f'Add one, or name it for this source in wearout.toml: columns = {{ {lacking} = "..." }}.'
        )
    if strange := [name for name in sheet.source.columns if name not in COLUMNS[kind]]:
        raise DataError(
            f'{sheet.file}: reads as {kind}, which has no "{strange[0]}". Set kind for this source.'
        )
    features = profile.features(columns) if kind == "diagnostics" else ()
    if kind == "diagnostics" and not features:
        raise DataError(
            f"{sheet.file}: has no numeric feature among {profile.shown}. Add one, or change its kind."
        )
    if kind == "lives" and "status" not in columns:
        profile.find_status(columns)
    return Layout(kind, columns, profile.groups, features, rivals)


def _is_complete(kind: str, columns: dict[str, str]) -> bool:
    return any(set(need) <= set(columns) for need in _NEEDS[kind])


class _Profile:
    """What a sample of each column looks like."""

    def __init__(self, sheet: Sheet, group_by: list[str]) -> None:
        self.sheet = sheet
        ignored = {self._header(name, "ignore") for name in sheet.source.ignore}
        self.stated = {
            name: self._header(str(header), "columns") for name, header in sheet.source.columns.items()
        }
        self.stated |= {name: name for name in sheet.source.constants if name not in self.stated}
        self.headers = [header for header in sheet.sample if header not in ignored]
        self.names = {header: split_header(header)[0] for header in self.headers}
        self.groups = {g: h for g in group_by for h in reversed(self.headers) if plain(h) == plain(g)}
        self.sample = sheet.sample.iloc[:: max(1, len(sheet.sample) // _SAMPLE_ROWS)]
        self.shown = listed([f'"{header}"' for header in self.headers], 12)
        self._shapes: dict[str, str] = {}

    def _header(self, name: str, key: str) -> str:
        headers = list(self.sheet.sample)
        found = [h for h in headers if h == name] or [h for h in headers if plain(h) == plain(name)]
        if not found:
            raise DataError(
                f'{self.sheet.file}: has no column "{name}", which {key} names. {nearest(name, headers)}'
            )
        return str(found[0])

    def values(self, header: str) -> pd.Series:
        values = present(self.sample[header], self.sheet).dropna()
        return (
            values if len(values) > 20 else present(self.sheet.sample[header], self.sheet).dropna().head(500)
        )

    def shape(self, header: str) -> str:
        if header not in self._shapes:
            values = self.values(header)
            self._shapes[header] = (
                "empty"
                if values.empty
                else "number"
                if looks_numeric(values).mean() >= 0.5
                else "date"
                if looks_dated(values).mean() >= 0.5
                else "text"
            )
        return self._shapes[header]

    def _coded(self, name: str, header: str) -> float:
        return float(self.values(header).map(plain).isin(list(CODES[name])).mean())

    def _suits(self, name: str, header: str) -> bool:
        """Whether the values allow a header with two readings to have this one."""
        spelling = self.names[header]
        if name in NUMBERS:
            clock = self.shape(header) == "text" and self.values(header).str.match(r"\d\d?:\d\d").mean() > 0.5
            return self.shape(header) != "date" and not clock
        if name in DATES and spelling in {"time", "start", "end", "removed", "created", "reported"}:
            return self.shape(header) == "date"
        if name in DATES:
            return self.shape(header) == "empty" or not are_flags(self.values(header))
        if spelling == "failure" and name in {"mode", "status"}:
            return (are_flags(self.values(header)) or self._coded("status", header) > 0.5) == (
                name == "status"
            )
        if (name, spelling) == ("status", "state"):
            return self._coded(name, header) > 0.5
        return True

    def match(self, kind: str) -> tuple[dict[str, str], dict[str, list[str]]]:
        columns = {name: header for name, header in self.stated.items() if name in COLUMNS[kind]}
        rivals = {}
        for name in COLUMNS[kind]:
            if name in columns:
                continue
            fitting = [
                header
                for spelling in (HEADERS.get(name, ()) if (kind, name) != ("events", "count") else ())
                for header in self.headers
                if self.names[header] == spelling
                and header not in columns.values()
                and (header not in self.groups.values() or spelling == plain(name))
                and self._suits(name, header)
            ]
            if name in {"action", "status"}:
                # Every row has a type, so a column that is mostly empty is something else.
                fitting.sort(key=lambda h: present(self.sample[h], self.sheet).isna().mean() > 0.25)
            if fitting:
                columns[name] = fitting[0]
            if len(fitting) > 1:
                rivals[name] = fitting[1:]
        if kind == "events" and "action" not in columns:
            # A column that tells failures from the rest must not be passed over, whatever its name.
            spare = [h for h in self._spare(columns) if self.shape(h) != "empty"]
            telling = [h for h in spare if self._coded("action", h) > 0.5]
            telling += [h for h in spare if self.names[h] in HEADERS["status"] and are_flags(self.values(h))]
            columns |= {"action": telling[0]} if telling else {}
        if kind == "lives" and "unit" not in columns:
            ids = [h for h in self._spare(columns) if self.names[h] == "id"]
            columns |= {"unit": ids[0]} if ids else {}
        return columns, rivals

    def _spare(self, columns: dict[str, str]) -> list[str]:
        taken = {*columns.values(), *self.groups.values()}
        return [header for header in self.headers if header not in taken]

    def features(self, columns: dict[str, str]) -> tuple[str, ...]:
        # An unnamed first column is a row number that a program wrote.
        spare = [h for h in self._spare(columns) if self.names[h] != "id" and h != "column 1"]
        return tuple(header for header in spare if self.shape(header) == "number")

    def find_status(self, columns: dict[str, str]) -> None:
        """Without a status every row is a failure, so a column that may be one cannot be ignored."""
        for header in self._spare(columns):
            if self.shape(header) == "empty":
                continue
            if self._coded("status", header) > 0.8 and self.values(header).str.len().max() > 1:
                columns["status"] = header
                return
            if are_flags(self.values(header)) or set(self.values(header).map(plain)) in (
                {"f", "s"},
                {"f", "c"},
            ):
                raise DataError(
                    f'{self.sheet.file}: has no status column, but "{header}" may be one. For this source in '
                    f'wearout.toml, set columns = {{ status = "{header}" }} with values.status, or '
                    f'ignore = ["{header}"] if every row is a failure.'
                )

    @cached_property
    def _units_repeat(self) -> bool:
        header = self.match("events")[0].get("unit")
        return header is not None and bool(
            self.sheet.sample[header].loc[lambda u: u != ""].duplicated().any()
        )

    def _ask(self, why: str, *kinds: str) -> AmbiguousKind:
        options = " or ".join(f'"{kind}"' for kind in kinds)
        return AmbiguousKind(
            f"{self.sheet.file}: {why}. Say what it holds in wearout.toml: a [[source]] with "
            f'path = "{self.sheet.source.path}" and kind = {options}.',
            kinds,
        )

    def kind(self) -> str:
        """The order of these tests is the order of precedence that the manual gives."""
        found = {kind: self.match(kind)[0] for kind in COLUMNS}
        lives, events = found["lives"], found["events"]
        telling = set(self.stated) | set(self.sheet.source.values)
        allowed = [
            kind for kind, names in COLUMNS.items() if telling & {*sum(COLUMNS.values(), ())} <= {*names}
        ]
        if len(allowed) == 1:
            return allowed[0]
        orders = bool(_ORDER_COLUMNS & set(events))
        if _is_complete("counts", found["counts"]) or {"failures", "at_risk"} <= set(found["counts"]):
            return "counts"
        if _is_complete("meters", found["meters"]) and not orders and "mode" not in events:
            return "meters"
        if _is_complete("lives", lives) and (kind := self._as_life_table(lives, events)):
            return kind
        if {"in_service", "retired"} & set(found["assets"]) and not (self._units_repeat and "date" in events):
            return "assets"
        features = self.features(found["diagnostics"])
        many = len(features) > 2 or "cohort" in found["diagnostics"]
        many = bool(features) and (many or all(re.fullmatch(r"z\d+", plain(h)) for h in features))
        if "date" in events and (orders or "mode" in events or not features):
            return "events"
        if "age" in events and "unit" in events and (orders or ("mode" in events and self._units_repeat)):
            return "events"
        if features and ("date" in events or self._units_repeat or many):
            return "diagnostics"
        return self._from_few_columns(lives, events, features)

    def _as_life_table(self, lives: dict[str, str], events: dict[str, str]) -> str | None:
        if (
            "time" not in lives
            and ({"cost", "id", "text"} & set(events) or "action" in events)
            and self._units_repeat
        ):
            return "events"
        if "time" in lives and not {"status", "count", "entry", "time_lower"} & set(lives):
            return None
        if "status" in lives and "time" in lives and "date" in events and self._units_repeat:
            return "events"
        if not self._units_repeat:
            return "lives"
        actions = (
            {CODES["action"].get(plain(v)) for v in self.values(events["action"]) if plain(v) != "censored"}
            if "action" in events
            else set()
        )
        if actions & {"end", "preventive"} or "cost" in events:
            return "events"
        raise self._ask("looks like a life table, but a unit stands in several rows", "lives", "events")

    def _from_few_columns(
        self, lives: dict[str, str], events: dict[str, str], features: tuple[str, ...]
    ) -> str:
        if "time" in lives:
            if self._units_repeat:
                raise self._ask("a unit stands in several rows, each with an age", "events", "lives")
            if "unit" in events and self.names[lives["time"]] not in LIFE_HEADERS and "mode" not in lives:
                raise self._ask(
                    f'"{lives["time"]}" may be the age now or the age at failure', "assets", "lives"
                )
            if features and not any(are_flags(self.values(header)) for header in features):
                raise self._ask(f"{self.shown} may be lives or readings", "lives", "diagnostics")
            return "lives"
        # What is left lacks a required column; naming the kind lets the error say which.
        if "status" in lives and (
            self._coded("status", lives["status"]) > 0.5 or are_flags(self.values(lives["status"]))
        ):
            failures = self.values(lives["status"]).map(plain).map(CODES["status"]).eq("failed").any()
            if failures or "unit" not in events or are_flags(self.values(lives["status"])):
                return "lives"
        if "unit" in events:
            return "events" if self._units_repeat or "mode" in events else "assets"
        if len(features) > 1:
            return "diagnostics"
        raise NotATable(
            f"{self.sheet.file}: its columns ({self.shown}) fit no kind of table. Set kind and columns for "
            "it in wearout.toml (`wearout init` proposes them), or skip = true."
        )
