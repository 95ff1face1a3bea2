"""Numbers as people write them: decimal commas, thousands separators, currency signs and units."""

import re
from collections.abc import Mapping
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa

from ..questions import Answer, Question
from ..sources.sheet import Sheet
from .clocks import holds_times_of_day
from .quantities import CURRENCY, captured, scales, split_units

_EXPONENT = r"([eE][-+]?\d+)?"
_STYLES = {
    ".": rf"[-+]?(([1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}}|\d+)(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?(([1-9]\d{{0,2}}(\.\d{{3}})+|\d+)(,\d*)?|,\d+){_EXPONENT}",
}
_FIGURE = re.compile(r"\d")
_GROUP_GAP = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")


def looks_numeric(cells: pd.Series) -> pd.Series:
    """Which cells are numbers under either decimal mark, with or without a unit. Times of day are not."""
    if not any(_FIGURE.search(normalize("NFKC", cell)) for cell in cells.dropna()):
        return pd.Series(False, cells.index, name=cells.name)
    text, _ = _tidy(cells.reset_index(drop=True))
    numeric = text.str.fullmatch(f"(?:{_STYLES['.']}|{_STYLES[',']})").set_axis(cells.index)
    clocks = cells.str.contains(":", regex=False)
    return numeric & ~clocks if clocks.any() and holds_times_of_day(cells[clocks]) else numeric


def parse_numbers(
    columns: dict[str, pd.Series], sheet: Sheet, roles: Mapping[str, str] | None = None
) -> dict[str, pd.Series]:
    """Each column as floats, NaN where a cell is empty or unreadable. One mark serves the whole file.

    `roles` has the kind's name for each header that is not a feature, which decides the units it may have.
    """
    cast = {header: _cast(cells) for header, cells in columns.items()}
    tidied = {header: _tidy(cells) for header, cells in columns.items() if cast[header] is None}
    numbers = _plain_numbers(columns | {header: text for header, (text, _) in tidied.items()}, cast, sheet)
    for header, cells in columns.items():
        units = tidied[header][1] if header in tidied else None
        if units is not None and units["unit"].notna().any():
            units, role = units.reindex(cells.index), (roles or {}).get(header)
            scale = scales(units["unit"], int(numbers[header].count()), header, role, sheet)
            numbers[header] = numbers[header] * units["amount"].fillna(1.0) * scale
    return numbers


def _plain_numbers(
    columns: dict[str, pd.Series], parsed: dict[str, pd.Series | None], sheet: Sheet
) -> dict[str, pd.Series]:
    trusted = sheet.source.decimal == "." or (sheet.source.decimal is None and sheet.delimiter in (None, ","))
    trusted |= sheet.style.get("decimal") == "."
    if all(values is not None for values in parsed.values()) and (
        trusted or _has_plain_point(columns, sheet)
    ):
        if not trusted:
            sheet.style["decimal"] = "."
        return {header: values for header, values in parsed.items() if values is not None}

    # A workbook's own numbers are right whatever the mark of the cells that hold text.
    done = {h: v for h, v in parsed.items() if v is not None and sheet.delimiter is None}
    texts = {header: cells for header, cells in columns.items() if header not in done}
    readable = {
        h: {m: text.str.fullmatch(style) for m, style in _STYLES.items()} for h, text in texts.items()
    }
    mark = sheet.source.decimal or sheet.style.get("decimal") or _decimal_mark(texts, readable, sheet)
    sheet.style["decimal"] = mark
    for header, text in texts.items():
        if sheet.delimiter is None and sheet.source.decimal is None and mark == ",":
            _refuse_mixed(text, header, sheet)
        clean = text.where(readable[header][mark]).str.replace("," if mark == "." else ".", "", regex=False)
        clean = clean.str.replace(",", ".", regex=False)
        if sheet.delimiter is None:
            clean = clean.fillna(text.where(readable[header]["."] & ~text.str.contains(",", regex=False)))
        done[header] = clean.astype(float).replace([np.inf, -np.inf], np.nan)
    return done


def _refuse_mixed(text: pd.Series, header: str, sheet: Sheet) -> None:
    """Beside text with decimal commas, 1.234 may be the format's own number or text for 1234."""
    either = text[text.str.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}")]
    if len(either):
        raise Question(
            sheet.file,
            f'"{either.iloc[0]}" in "{header}" (line {either.index[0]}) stands among text with decimal '
            "commas, and reads both as a decimal and as thousands. If it is a decimal, store the whole "
            "column as numbers. Does every such point mark thousands?",
            [Answer("Yes", {"decimal": ","})],
        )


def _cast(cells: pd.Series) -> pd.Series | None:
    try:
        values = pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return pd.Series(np.where(np.isfinite(values), values, np.nan), cells.index)


def _has_plain_point(columns: dict[str, pd.Series], sheet: Sheet) -> bool:
    """Whether a point near the top of the file cannot be a thousands separator."""
    tops = (cells.head(200).dropna() for cells in columns.values())
    return sheet.source.decimal is None and any(not top.str.fullmatch(_STYLES[","]).all() for top in tops)


def _tidy(cells: pd.Series) -> tuple[pd.Series, pd.DataFrame | None]:
    """The bare numbers, and the units of those cells that held more than a number."""
    odd = cells.str.contains(r"[^0-9.,eE+-]|-$")
    if not odd.any():
        return cells, None
    text = cells[odd].str.normalize("NFKC")
    currencies = captured(text, f"(?P<sign>{CURRENCY})", "sign")
    text = text.str.replace(CURRENCY, "", regex=True).str.strip().str.replace("−", "-", regex=False)
    text = text.str.replace(_GROUP_GAP, "", regex=True).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    # 12,- is a round price, but SAP writes the minus last.
    text = text.str.lstrip("'").str.replace(r"^([\d.]*\d,|\d+\.)[-–]+$", r"\1", regex=True)
    units = split_units(text.str.replace(r"^([\d.,]+)-$", r"-\1", regex=True), currencies)
    return cells.mask(odd, units["number"]), units


def _decimal_mark(
    texts: dict[str, pd.Series], readable: dict[str, dict[str, pd.Series]], sheet: Sheet
) -> str:
    point = sum(int((fits["."] & ~fits[","]).sum()) for fits in readable.values())
    comma = sum(int((fits[","] & ~fits["."]).sum()) for fits in readable.values())
    if point == comma == 0 and (mark := _mark_by_padding(texts, sheet)):
        return mark
    marks = "," if sheet.delimiter in (None, ",") else "[.,]"
    for header, text in texts.items():
        either = text[readable[header]["."] & readable[header][","] & text.str.contains(marks)]
        # One slip must not outvote, or stand in for, the cells that read both ways.
        if len(either) and max(point, comma) <= 4 * min(point, comma):
            raise _mark_question(either, header, sheet)
    if sheet.delimiter == "," and point == 0:
        point = sum(
            int((t.str.contains(".", regex=False) & readable[h]["."]).sum()) for h, t in texts.items()
        )
    return "," if comma > point else "."


def _mark_by_padding(texts: dict[str, pd.Series], sheet: Sheet) -> str | None:
    """A format that pads 12,5 to 12,500 would write 870 as 870,000. Beside 870, it marks thousands."""
    grouping, mark = (",", ".") if sheet.delimiter == "," else (".", ",")
    if sheet.delimiter not in (",", ";") or any(
        t.str.contains(mark, regex=False).any() for t in texts.values()
    ):
        return None
    for header, text in texts.items():
        padded = text[text.str.fullmatch(rf"[1-9]\d{{0,2}}[{grouping}]\d\d0")]
        if len(padded) and text.str.fullmatch(r"[1-9]\d\d").any():
            sheet.notes.append(
                f'{padded.iloc[0]} in "{header}" was read as {padded.iloc[0].replace(grouping, "")}, since '
                f'other numbers there have no decimals. To change that, set decimal = "{grouping}".'
            )
            return mark
    return None


def _mark_question(either: pd.Series, header: str, sheet: Sheet) -> Question:
    example = either.iloc[0]
    # Files are parted by semicolons where the comma is the decimal mark.
    marks = ",." if sheet.delimiter == ";" else ".,"
    readings = {".": example.replace(",", ""), ",": example.replace(".", "").replace(",", ".")}
    answers = [
        Answer(
            f"It is {'a decimal' if '.' in readings[mark] else 'a whole number'}, {readings[mark]}",
            {"decimal": mark},
        )
        for mark in marks
    ]
    return Question(
        sheet.file,
        f'"{example}" in "{header}" (line {either.index[0]}) reads both as a decimal and as thousands, and '
        "the other numbers do not settle it. Which is it?",
        answers,
    )
