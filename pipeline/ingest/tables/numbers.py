"""Numbers as people write them: decimal commas, thousands separators and currency signs."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.errors import DataError
from ..sources.sheet import Sheet

_CURRENCY = r"[$€£¥]|\b(?:USD|EUR|AUD|GBP|PLN|CHF|CAD)\b|zł"
_EXPONENT = r"([eE][-+]?\d+)?"
_STYLES = {
    ".": rf"[-+]?(([1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}}|\d+)(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?(([1-9]\d{{0,2}}(\.\d{{3}})+|\d+)(,\d*)?|,\d+){_EXPONENT}",
}
_GROUP_GAP = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")


def looks_numeric(cells: pd.Series) -> pd.Series:
    """Which cells are numbers under either decimal mark."""
    text = _tidy(cells)
    return text.str.fullmatch(_STYLES["."]) | text.str.fullmatch(_STYLES[","])


def parse_numbers(columns: dict[str, pd.Series], sheet: Sheet) -> dict[str, pd.Series]:
    """Each column as floats, NaN where a cell is empty or unreadable. One mark serves the whole file."""
    trusted = sheet.source.decimal == "." or (sheet.source.decimal is None and sheet.delimiter in (None, ","))
    trusted |= sheet.style.get("decimal") == "."
    parsed = {header: _cast(cells) for header, cells in columns.items()}
    if all(values is not None for values in parsed.values()) and (
        trusted or _has_plain_point(columns, sheet)
    ):
        if not trusted:
            sheet.style["decimal"] = "."
        return {header: values for header, values in parsed.items() if values is not None}

    # A workbook's own numbers are right whatever the mark of the cells that hold text.
    done = {h: v for h, v in parsed.items() if v is not None and sheet.delimiter is None}
    texts = {header: _tidy(cells) for header, cells in columns.items() if header not in done}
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
        raise DataError(
            f'{sheet.file}: "{either.iloc[0]}" in "{header}" (line {either.index[0]}) stands among text with '
            "decimal commas, and reads both as a decimal and as thousands. Store the whole column as "
            'numbers, or set decimal = "," for this source if every such point marks thousands.'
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


def _tidy(cells: pd.Series) -> pd.Series:
    odd = cells.str.contains(r"[^0-9.,eE+-]|-$")
    if not odd.any():
        return cells
    text = (
        cells[odd]
        .str.normalize("NFKC")
        .str.replace(_CURRENCY, "", regex=True)
        .str.strip()
        .str.replace("−", "-", regex=False)
    )
    text = text.str.replace(_GROUP_GAP, "", regex=True).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    # SAP writes the minus last.
    return cells.mask(odd, text.str.lstrip("'").str.replace(r"^([\d.,]+)-$", r"-\1", regex=True))


def _decimal_mark(
    texts: dict[str, pd.Series], readable: dict[str, dict[str, pd.Series]], sheet: Sheet
) -> str:
    point = sum(int((fits["."] & ~fits[","]).sum()) for fits in readable.values())
    comma = sum(int((fits[","] & ~fits["."]).sum()) for fits in readable.values())
    marks = "," if sheet.delimiter in (None, ",") else "[.,]"
    for header, text in texts.items():
        either = text[readable[header]["."] & readable[header][","] & text.str.contains(marks)]
        # One slip must not outvote, or stand in for, the cells that read both ways.
        if len(either) and max(point, comma) <= 4 * min(point, comma):
            raise DataError(
                f'{sheet.file}: "{either.iloc[0]}" in "{header}" (line {either.index[0]}) reads both as a '
                'decimal and as thousands, and the other numbers do not settle it. Set decimal = "." or '
                'decimal = "," for this source in wearout.toml.'
            )
    if sheet.delimiter == "," and point == 0:
        point = sum(
            int((t.str.contains(".", regex=False) & readable[h]["."]).sum()) for h, t in texts.items()
        )
    return "," if comma > point else "."
