"""Text cells to typed rows that satisfy their kind's model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray
from pandera.errors import SchemaError, SchemaErrors

from ...core.phrases import listed
from ...schemas.config import Config
from ...schemas.rows import AS_AGES, OPTIONAL, ROWS
from ...schemas.sources import MEANINGS
from ..sources.error_cells import ERRORS
from ..sources.sandbox import Caution
from .codes import decode, meanings, unnamed
from .dates import parse_dates, without_zero_dates
from .ledger import Ledger
from .life_rows import open_ends
from .numbers import looks_numeric, parse_numbers
from .profile import present
from .reading import Input
from .vocabulary import DATES, NUMBERS, hours_in, plain

_IDENTIFIERS = {"unit", "id"}
_DEFAULTS: dict[str, dict[Any, Any]] = {
    "lives": {"status": "failed", "count": 1.0},
    "events": {"action": "failure"},
}
_DATES, _NUMBERS = DATES | AS_AGES.keys(), NUMBERS | {*AS_AGES.values()}
_ENDS = {"retired", "end_date", "restored", "cover_end"}
_GIVEN_AS = {ages: name for name, ages in AS_AGES.items()}
_NOT_A_DATE = "is not a date from 1800 to 2199; correct it, or set date_format"
_NOT_A_NUMBER = "is not a number in its column's unit; correct it, or list it in missing_values"
_LIMITS = {
    "greater_than_or_equal_to": "is negative; correct it",
    "greater_than": "must be above 0; correct it",
    "less_than_or_equal_to": "is too large to be a number of units; correct it",
}


def group_column(name: str) -> str:
    """Where a frame of rows keeps a `group_by` column, apart from the kind's own."""
    return f"group:{name}"


def no_text(length: int) -> ExtensionArray:
    """A text column that is all NULL. It rests on zeros that are never written, which take no memory."""
    zeros = pa.py_buffer(np.zeros(length + 1, np.int64))
    return pd.array(pa.Array.from_buffers(pa.large_string(), length, [zeros] * 3, length), dtype="str")


@dataclass(frozen=True)
class Rows:
    """One batch, indexed by line: its `cells`, its sound rows, and any features that go with them."""

    cells: pd.DataFrame
    frame: pd.DataFrame
    features: pd.DataFrame


def typed_batches(found: Input, ledger: Ledger) -> Iterator[Rows]:
    """Parses the sheet's columns and rejects each row that is unreadable or breaks a rule."""
    sheet, codes = found.sheet, {}
    headers = _headers(found)
    if sheet.size > len(sheet.sample):
        # Settles the decimal mark and the order of dates on rows from all through the file.
        _values(sheet.sample, headers, found)
    for name in MEANINGS.keys() & headers.keys():
        counts = sheet.counts(headers[name])
        codes[name] = meanings(name, headers[name], counts, sheet)
        if report := unnamed(name, headers[name], counts, codes[name], sheet):
            ledger.advise(report)
    for cells in sheet.batches():
        yield _typed(cells, headers, codes, found, ledger)


def _headers(found: Input) -> dict[str, str]:
    """The header of each of the row model's columns that the sheet has."""
    headers = dict(found.layout.columns)

    def numeric(name: str) -> bool:
        values = present(found.sheet.sample[headers[name]], found.sheet).dropna().head(500)
        return bool(len(values) and looks_numeric(values).mean() >= 0.5)

    for name in AS_AGES.keys() & headers.keys():
        # Numbers are dates in a file whose other dates are numbers, and in a log that has no ages.
        dates = headers.keys() & {"date", "in_service"}
        if numeric(name) and not any(map(numeric, dates)) and ("date" not in dates or "age" in headers):
            headers[AS_AGES[name]] = headers.pop(name)
    return headers


def _values(
    cells: pd.DataFrame, headers: dict[str, str], found: Input
) -> tuple[dict[str, pd.Series], dict[str, pd.Series], dict[str, pd.Series]]:
    """The text of each column, and the numbers and the dates by header."""
    sheet = found.sheet
    texts = {
        name: cells[header].mask(cells[header] == "")
        if name in _IDENTIFIERS
        else present(cells[header], sheet)
        for name, header in headers.items()
    }
    for name in _DATES & set(texts):
        texts[name] = without_zero_dates(texts[name])
    for name in _ENDS & set(texts):
        # Registers write 31 December 9999 for "not yet".
        texts[name] = texts[name].mask(texts[name].str.contains(r"^9999-|\D9999\b|^99991231$|^2958465$"))
    measured = {header: present(cells[header], sheet) for header in found.layout.features}
    roles = {header: name for name, header in headers.items() if name in _NUMBERS}
    numbers = parse_numbers({header: texts[name] for header, name in roles.items()} | measured, sheet, roles)
    dated = {headers[name]: text for name, text in texts.items() if name in _DATES}
    return texts, numbers, parse_dates(dated, sheet, [headers[name] for name in _ENDS & set(headers)])


def _typed(
    cells: pd.DataFrame,
    headers: dict[str, str],
    codes: dict[str, dict[str, str | None]],
    found: Input,
    ledger: Ledger,
) -> Rows:
    sheet, layout = found.sheet, found.layout
    texts, numbers, dates = _values(cells, headers, found)
    frame = pd.DataFrame({"file": sheet.file, "line": cells.index}, cells.index).astype({"file": "str"})
    faults: list[tuple[pd.Series, object, str]] = []
    # One column of no text serves for all that the sheet lacks.
    blank = pd.Series(no_text(len(frame)), frame.index, copy=False)
    for name, dtype in ROWS[layout.kind].no_rows().dtypes.items():
        if name not in texts:
            default = _DEFAULTS.get(layout.kind, {}).get(name)
            absent = default is None and dtype == blank.dtype
            frame[name] = blank if absent else pd.Series(default, frame.index, dtype=dtype)
            continue
        text, why = texts[name], ""
        if name in _NUMBERS:
            frame[name], why = numbers[str(text.name)], _NOT_A_NUMBER
        elif name in _DATES:
            frame[name], why = dates[str(text.name)], _NOT_A_DATE
        elif name in codes:
            frame[name] = decode(cells[headers[name]], codes[name])
            why = f"is not a known {name}; name it in values.{name}"
        else:
            frame[name] = text
        if name not in _NUMBERS | _DATES | {"text"}:
            faults.append((text.isin(ERRORS), name, "is a spreadsheet's error; correct its formula"))
        if why:
            faults.append((text.notna() & frame[name].isna(), name, why))
    for name, header in layout.groups.items():
        frame[group_column(name)] = cells[header].mask(cells[header] == "")
    if layout.kind == "lives":
        frame = open_ends(frame, stated="status" in texts)
    if layout.kind == "events" and "count" in texts:
        uncounted = texts["count"].isna() & (frame["action"] == "failure")
        faults.append((uncounted, "count", "is empty; give the number of failures, even if 0 or 1"))
    if "downtime" in texts:
        frame["downtime"] *= hours_in(headers["downtime"])
    frame["weight"] = _weights(frame)
    ledger.weights[sheet.file] += frame["weight"].sum()

    frame = _without_faults(frame, faults + _broken_rules(frame, layout.kind), ledger)
    for header in layout.features:
        if (empty := numbers[header].isna()).any():
            ledger.reject_cells(frame, empty & present(cells[header], sheet).notna(), header, _NOT_A_NUMBER)
    return Rows(
        cells, frame, pd.DataFrame({header: numbers[header] for header in layout.features}, cells.index)
    )


def _without_faults(
    frame: pd.DataFrame, faults: list[tuple[pd.Series, object, str]], ledger: Ledger
) -> pd.DataFrame:
    """A fault costs its row or, in an optional column, its cell. Each is noted for its first fault only."""
    named = [(bad, _GIVEN_AS.get(str(name), str(name)), why) for bad, name, why in faults if bad.any()]
    lost: dict[str, pd.Series] = {}
    for bad, name, why in sorted(named, key=lambda fault: fault[1] in OPTIONAL):
        if name in OPTIONAL:
            ledger.reject_cells(frame, bad & ~lost[name] if name in lost else bad, name, why)
            lost[name] = bad | lost.get(name, False)
            frame = frame.assign(**{own: frame[own].mask(bad) for own in {name, AS_AGES.get(name, name)}})
        else:
            frame = ledger.reject(frame, bad, name, why)
    return frame


def _weights(frame: pd.DataFrame) -> pd.Series | float:
    counts = frame[[name for name in ("count", "failures", "withdrawn") if name in frame]]
    return (
        counts.where(counts <= 1e12).sum(axis=1).clip(lower=1).astype(float) if len(counts.columns) else 1.0
    )


def _broken_rules(frame: pd.DataFrame, kind: str) -> list[tuple[pd.Series, object, str]]:
    model = ROWS[kind]
    try:
        model.checked(frame[model.column_names()])
    except SchemaErrors as errors:
        return [_fault(error, frame) for error in errors.schema_errors]
    return []


def _fault(error: SchemaError, frame: pd.DataFrame) -> tuple[pd.Series, object, str]:
    if error.check == "not_nullable":
        return frame[error.schema.name].isna(), error.schema.name, "is empty; fill it in"
    bad = pd.Series(~np.asarray(error.check_output.reindex(frame.index, fill_value=True), bool), frame.index)
    if error.check.title:
        return bad, error.check.title, error.check.description
    return bad, error.schema.name, _LIMITS[error.check.name]


def report_reading(found: Input, config: Config, ledger: Ledger) -> None:
    """Says how the sheet was read, and what of it was not."""
    sheet, layout = found.sheet, found.layout
    for note in dict.fromkeys(sheet.notes):
        ledger.account.notice(
            f"{sheet.file}: {note}", warning=isinstance(note, Caution) or "set encoding" in note
        )
    for name, others in layout.passed_over().items():
        ledger.account.notice(
            f'{sheet.file}: {name} was read from "{layout.columns[name]}", not from {others}. '
            f'To change that, set columns.{name} = "...".'
        )
    used = {*layout.columns.values(), *layout.groups.values(), *layout.features, *sheet.source.ignore}
    used.update(sheet.style.get("in_sql", ()))
    named = {plain(name) for name in (*config.regression.terms, *(config.risk.factors or ()))}
    unused = [header for header in sheet.headers if header not in used and plain(header) not in named]
    if layout.kind != "assets" and unused:
        tried = config.risk.factors is None and layout.kind in ("lives", "events")
        ledger.account.notice(
            f"{sheet.file}: columns not used: {listed(unused, 20)}."
            + (" Any that describes a unit may still serve as a risk factor." if tried else "")
        )
