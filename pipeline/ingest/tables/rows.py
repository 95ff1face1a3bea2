"""Text cells to typed rows that satisfy their kind's model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray
from pandera.errors import SchemaError, SchemaErrors

from ...core.phrases import listed
from ...schemas.rows import ROWS
from ...schemas.sources import MEANINGS
from .codes import decode
from .dates import parse_dates
from .ledger import Ledger
from .numbers import parse_numbers
from .reading import Input
from .recognition import DATES, NUMBERS, present

_IDENTIFIERS = {"unit", "id"}
_DEFAULTS = {"status": "failed", "action": "failure", "count": 1.0}
_NOT_A_NUMBER = "is not a number; correct it, or list it in missing_values"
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


@dataclass
class Rows:
    """The sound rows of one sheet, indexed by line, and any features that go with them."""

    found: Input
    frame: pd.DataFrame
    features: pd.DataFrame


def validate_rows(found: Input, ledger: Ledger) -> Rows:
    """Parses the sheet's columns and rejects each row that is unreadable or breaks a rule."""
    sheet, layout = found.sheet, found.layout
    texts = {
        name: sheet.cells[header].mask(sheet.cells[header] == "")
        if name in _IDENTIFIERS
        else present(sheet.cells[header], sheet)
        for name, header in layout.columns.items()
    }
    for name in {"retired", "end_date"} & set(texts):
        # Registers write 31 December 9999 for "not yet".
        texts[name] = texts[name].mask(texts[name].str.contains(r"^9999-|\D9999\b|^99991231$|^2958465$"))
    measured = {header: present(sheet.cells[header], sheet) for header in layout.features}
    numbers = parse_numbers({str(t.name): t for n, t in texts.items() if n in NUMBERS} | measured, sheet)
    dates = parse_dates({str(t.name): t for n, t in texts.items() if n in DATES}, sheet)

    model = ROWS[layout.kind]
    frame = pd.DataFrame({"file": sheet.file, "line": sheet.cells.index}, sheet.cells.index)
    faults = []
    # One column of no text serves for all that the sheet lacks.
    blank = pd.Series(no_text(len(frame)), frame.index, copy=False)
    for name, dtype in model.no_rows().dtypes.items():
        if name not in texts:
            default = _DEFAULTS.get(str(name))
            absent = default is None and dtype == blank.dtype
            frame[name] = blank if absent else pd.Series(default, frame.index, dtype=dtype)
            continue
        text, why = texts[name], ""
        if name in NUMBERS:
            frame[name], why = numbers[str(text.name)], _NOT_A_NUMBER
        elif name in DATES:
            frame[name], why = (
                dates[str(text.name)],
                "is not a date from 1800 to 2199; correct it, or set date_format",
            )
        elif name in MEANINGS:
            frame[name], report = decode(str(name), text, sheet)
            why = f"is not a known {name}; name it in values.{name}"
            if report:
                ledger.advise(report)
        else:
            frame[name] = text
        if why:
            faults.append((text.notna() & frame[name].isna(), name, why))
    for header, text in measured.items():
        faults.append((text.notna() & numbers[header].isna(), header, _NOT_A_NUMBER))
    for name, header in layout.groups.items():
        frame[group_column(name)] = sheet.cells[header].mask(sheet.cells[header] == "")
    if layout.kind == "lives":
        frame = _open_ends(frame, stated="status" in texts)

    for bad, name, why in faults + _broken_rules(frame, layout.kind):
        if bad.any():
            frame = ledger.reject(frame, bad, str(name), why)
    _report(found, ledger)
    features = pd.DataFrame({header: numbers[header] for header in measured}, sheet.cells.index)
    return Rows(found, frame, features)


def _open_ends(lives: pd.DataFrame, *, stated: bool) -> pd.DataFrame:
    """A life with a beginning and no end is still running, unless its status says otherwise."""
    endless = lives["time"].isna() & lives["end_date"].isna()
    if not stated:
        lives["status"] = lives["status"].mask(
            endless & lives[["start_date", "time_lower"]].notna().any(axis=1), "censored"
        )
    survivor = lives["status"].isin(["censored", "removed"])
    lives["time"] = lives["time"].mask(survivor & endless, lives["time_lower"])
    lives["time_lower"] = lives["time_lower"].mask(survivor).mask(lives["status"] == "left", 0.0)
    return lives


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


def _report(found: Input, ledger: Ledger) -> None:
    sheet, layout = found.sheet, found.layout
    for note in dict.fromkeys(sheet.notes):
        ledger.account.notice(f"{sheet.file}: {note}", warning="set encoding" in note)
    for name, others in layout.passed_over().items():
        ledger.account.notice(
            f'{sheet.file}: {name} was read from "{layout.columns[name]}", not from {others}. '
            f'To change that, set columns = {{ {name} = "..." }}.'
        )
    used = {*layout.columns.values(), *layout.groups.values(), *layout.features, *sheet.source.ignore}
    if layout.kind != "assets" and (unused := [header for header in sheet.cells if header not in used]):
        ledger.account.notice(f"{sheet.file}: columns not used: {listed(unused, 20)}.")
