"""Proposes a dataset's `wearout.toml`. What the files cannot decide is left as a commented choice."""

import glob
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..core.errors import DataError
from ..core.phrases import counted, listed
from ..schemas.sources import COLUMNS, MEANINGS, Source
from .fleet.coverage import begins_late, may_be_maintenance
from .sources.datasets import Dataset, names
from .sources.file_names import is_system
from .sources.formats import open_file
from .sources.sheet import Sheet
from .tables.codes import meanings
from .tables.dates import parse_dates
from .tables.numbers import parse_numbers
from .tables.recognition import DATES, NUMBERS, AmbiguousKind, Layout, present, recognise
from .tables.vocabulary import split_header
from .toml_text import toml_comment as comment
from .toml_text import toml_string as quoted

UNSURE = "# UNSURE: "
_MOST_CODES = 30
_MOST_SEGMENTS = 12


@dataclass
class _Draft:
    """One sheet. `advice` holds groups of lines, so that files under one pattern can share them."""

    path: Path
    sheet: Sheet | None = None
    tab: str | None = None
    layout: Layout | None = None
    kinds: tuple[str, ...] = ()
    fault: str = ""
    dates: pd.Series | None = None
    advice: list[tuple[str, ...]] = field(default_factory=list)

    @property
    def kind(self) -> str | None:
        return self.layout.kind if self.layout else None

    def cells(self, name: str) -> pd.Series:
        if not (self.sheet and self.layout and name in self.layout.columns):
            return pd.Series(dtype="str")
        return present(self.sheet.sample[self.layout.columns[name]], self.sheet)

    def doubt(self, why: str, *lines: str) -> None:
        self.advice.append((_unsure(why), *lines))


def _unsure(why: str) -> str:
    return comment(UNSURE.removeprefix("# ") + why)


def propose(dataset: Dataset) -> str:
    """The text of a config, which is valid whatever the files hold."""
    drafts = [draft for path in dataset.files if not is_system(path) for draft in _drafts(path, dataset)]
    for draft in drafts:
        _settle_register(draft, drafts)
        _read_values(draft)
    _advise_logs([draft for draft in drafts if draft.kind == "events"])
    lines = [
        "# Proposed by `wearout init`. Settle each doubt marked below, then try `wearout check`.",
        "# To take a choice, remove the # before it.",
        *_segments(drafts),
        *_systems(dataset),
    ]
    for path, members in _sources(drafts, dataset):
        lines += ["", "[[source]]", f"path = {quoted(path)}", *_settings(members)]
    return "\n".join(lines) + "\n"


def _systems(dataset: Dataset) -> Iterator[str]:
    if files := [path.name for path in dataset.files if is_system(path)]:
        yield from ("", comment(f"Systems need no [[source]]: {listed(files)}."))
        yield from (
            "# To name the unit of their times and rates, which the whole dataset shares:",
            '# time_unit = "h"',
        )


def _drafts(path: Path, dataset: Dataset) -> Iterator[_Draft]:
    try:
        readers = open_file(path, dataset).readers
    except DataError as fault:
        yield _Draft(path, fault=str(fault))
        return
    for reader in readers:
        draft = _Draft(path)
        try:
            draft.sheet = reader()
            if len(readers) > 1:
                draft.tab = _tab(draft.sheet, path)
            draft.layout = recognise(draft.sheet, [])
        except DataError as fault:
            draft.fault = str(fault)
            draft.kinds = fault.kinds if isinstance(fault, AmbiguousKind) else ()
        # An empty sheet beside others is passed over by a run too.
        if draft.sheet or len(readers) == 1:
            yield draft


def _tab(sheet: Sheet, path: Path) -> str | None:
    label = sheet.file.removeprefix(path.name).strip()
    return (label[1:-1] if label.startswith(("[", "(")) else label[1:].strip()) or None


def _settle_register(draft: _Draft, drafts: list[_Draft]) -> None:
    """A table with one row for each unit of a log is more likely its register than a life table."""
    if draft.sheet is None or "assets" not in draft.kinds:
        return
    layout = recognise(draft.sheet, [], "assets")
    logs = [other for other in drafts if other.kind == "events"]
    logged = {unit for log in logs for unit in log.cells("unit").dropna().unique()}
    if not logged or len(logged & set(draft.sheet.sample[layout.columns["unit"]])) < 0.9 * len(logged):
        return
    draft.layout = layout
    draft.doubt(
        'taken for the register, as it lists the logged units. If they are lives, set kind = "lives".'
    )
    age = layout.columns.get("age")
    if age and split_header(age)[1] is None and all(len(log.cells("date")) for log in logs):
        del layout.columns["age"]
        draft.doubt(f'"{age}" names no time unit, and the logs go by date.', f"ignore = [{quoted(age)}]")


def _read_values(draft: _Draft) -> None:
    sheet, layout = draft.sheet, draft.layout
    if sheet is None or layout is None:
        return
    for name, others in layout.passed_over().items():
        draft.doubt(f"{name} could also be {others}.")
    if "status" not in layout.columns and layout.kind == "lives" and "time" in layout.columns:
        draft.doubt("there is no status column, so every row is a failure.")
    numeric = [header for name, header in layout.columns.items() if name in NUMBERS]
    dated = [header for name, header in layout.columns.items() if name in DATES]
    try:
        parse_numbers({h: present(sheet.sample[h], sheet) for h in (*numeric, *layout.features)}, sheet)
    except DataError as fault:
        _offer(draft, fault, "decimal", [".", ","])
    try:
        dates = parse_dates({h: present(sheet.sample[h], sheet) for h in dated}, sheet)
        if "date" in layout.columns:
            draft.dates = dates[layout.columns["date"]].dropna()
    except DataError as fault:
        _offer(draft, fault, "date_format", re.findall(r'"(%[dm][^"]*)"', str(fault)))


def _offer(draft: _Draft, fault: DataError, key: str, choices: list[str]) -> None:
    draft.doubt(str(fault), *(comment(f"{key} = {quoted(choice)}") for choice in choices))


def _advise_logs(logs: list[_Draft]) -> None:
    untyped = [log for log in logs if log.layout and "action" not in log.layout.columns]
    failures = [log for log in untyped if not may_be_maintenance(log.path.name)]
    # Alone, a file named for maintenance may well be the log of failures.
    planned = [log for log in untyped if failures and may_be_maintenance(log.path.name)]
    setting = 'constants = { action = "preventive" }'
    for log in untyped:
        if not may_be_maintenance(log.path.name):
            log.advice.append((comment("There is no action column, so every row is a failure."),))
        elif planned:
            log.doubt("its name suggests planned replacements, and another file has the failures.", setting)
        else:
            log.doubt("with no action column, every row is a failure. If they are planned:", comment(setting))
    firsts = [(log.dates.min(), log) for log in failures if log.dates is not None and len(log.dates)]
    others = [log.dates for log in planned if log.dates is not None and len(log.dates)]
    if not firsts or not others or len(firsts) < len(logs) - len(planned):
        return
    first, log = min(firsts, key=lambda pair: pair[0])
    last = max(other.dates.max() for other in logs if other.dates is not None and len(other.dates))
    if begins_late(first, min(dates.min() for dates in others), last):
        log.doubt(
            "failures begin long after replacements do. This is the first one's day; put the log's true "
            "start.",
            f"observed_from = {first:%Y-%m-%d}",
        )


def _sources(drafts: list[_Draft], dataset: Dataset) -> Iterator[tuple[str, list[_Draft]]]:
    """Files that differ only in the numbers of their names, and read alike, share a pattern."""
    families = defaultdict(list)
    for draft in drafts:
        name = glob.escape(draft.path.name)
        families[re.sub(r"\d+(?:[-_. ]\d+)*", "*", name), draft.tab].append(draft)
    for (pattern, _), members in families.items():
        shapes = {(m.kind, m.kinds, frozenset(m.sheet.sample)) if m.sheet else None for m in members}
        covered = {file for file in dataset.files if names(Source(path=pattern), file)}
        alike = len(members) > 1 and len(shapes) == 1 and None not in shapes
        if alike and covered == {member.path for member in members}:
            yield pattern, members
        else:
            yield from ((glob.escape(member.path.name), [member]) for member in members)


def _settings(members: list[_Draft]) -> Iterator[str]:
    first = members[0]
    if first.tab:
        yield f"sheet = {quoted(first.tab)}"
    if first.layout is None:
        yield _unsure(first.fault)
        if first.sheet:
            yield comment(f"Its headers: {', '.join(map(quoted, first.sheet.sample))}")
            for kind in first.kinds or COLUMNS:
                yield comment(f'kind = "{kind}"  # columns: {", ".join(COLUMNS[kind])}')
            yield comment('columns = { unit = "..." }')
        yield comment("skip = true")
        return
    yield f'kind = "{first.layout.kind}"'
    pairs = ", ".join(f"{name} = {quoted(header)}" for name, header in first.layout.columns.items())
    yield f"columns = {{ {pairs} }}"
    for lines in dict.fromkeys(lines for member in members for lines in member.advice):
        yield from lines
    for name, known in MEANINGS.items():
        if unknown := _unknown_codes(name, members):
            yield _unsure(f"rows with these values of {name} are rejected until you list them below.")
            for code, rows in unknown.most_common(_MOST_CODES):
                yield comment(f"  {quoted(code)}: {counted(rows, 'row')}")
            if len(unknown) > _MOST_CODES:
                yield comment(f"  and {counted(len(unknown) - _MOST_CODES, 'more value')}")
            yield comment(f"values.{name} = {{ {', '.join(f'{meaning} = []' for meaning in known)} }}")


def _unknown_codes(name: str, members: list[_Draft]) -> Counter[str]:
    unknown: Counter[str] = Counter()
    for member in members:
        if member.sheet and len(cells := member.cells(name)):
            meaning = meanings(name, str(cells.name), cells.value_counts(), member.sheet)
            unknown.update({str(v): int(n) for v, n in cells.value_counts().items() if not meaning[str(v)]})
    return unknown


def _segments(drafts: list[_Draft]) -> Iterator[str]:
    """Spare columns with a few values, which are the same in all of a unit's rows."""
    candidates: dict[str, int] = {}
    for draft in drafts:
        if draft.sheet is None or draft.layout is None:
            continue
        cells, layout = draft.sheet.sample, draft.layout
        for header in cells:
            if header in (*layout.columns.values(), *layout.features):
                continue
            values = cells[header].nunique()
            if not 2 <= values <= min(_MOST_SEGMENTS, len(cells) / 2):
                continue
            unit = layout.columns.get("unit")
            if unit is None or cells.groupby(unit)[header].nunique().max() == 1:
                candidates.setdefault(str(header), values)
    if candidates:
        yield from ("", "# To analyse parts of the fleet apart, take one of these:")
        yield from (comment(f"group_by = [{quoted(h)}]  # {n} values") for h, n in candidates.items())
