"""What the columns that have no other meaning say of each unit, or of each life."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...schemas.records import Attributes
from ..questions import Question
from ..sources.sheet import Sheet
from ..tables.dates import looks_dated
from ..tables.ledger import Ledger
from ..tables.numbers import looks_numeric, parse_numbers
from ..tables.profile import present
from ..tables.reading import Input
from ..tables.shapes import Shaped
from ..tables.vocabulary import plain

_EXAMINED = 200
# What a spreadsheet makes of a month and a year.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SHORT_DATE = rf"(?i)\d{{1,4}}[- ]{_MONTH}|{_MONTH}[- ]\d{{1,4}}"


def attributes_of(
    lives: pd.DataFrame | None, units: pd.DataFrame, assets: pd.DataFrame, ledger: Ledger
) -> Attributes:
    """Row for row with a life table's `lives`, or without one with a log's `units`."""
    rows = units if lives is None else lives
    if rows.empty:
        return Attributes()
    registers = (
        _on_lines(found, own).set_axis(own["unit"]) for found, own in _by_file(assets, "assets", ledger)
    )
    pieces = list(registers) if len(assets) or lives is not None else _steady_in_logs(ledger)
    pieces = [own.reindex(rows["unit"]).set_axis(rows.index) for own in pieces if len(own.columns)]
    if lives is not None:
        pieces += [_on_lines(found, own) for found, own in _by_file(lives, "lives", ledger)]
    cells = _overlaid(pieces, rows.index)
    return Attributes(cells, tuple(header for header in cells if _holds_dates(cells[header])))


def _holds_dates(cells: pd.Series) -> bool:
    values = cells.dropna().drop_duplicates().head(_EXAMINED)
    if values.empty or looks_numeric(values).mean() > 0.5:
        return False
    return bool((looks_dated(values) | values.str.fullmatch(_SHORT_DATE)).mean() > 0.5)


def _by_file(rows: pd.DataFrame, kind: str, ledger: Ledger) -> Iterator[tuple[Input, pd.DataFrame]]:
    for file, found in ledger.inputs.items():
        if found.layout.kind == kind and _spare(found):
            yield found, rows.loc[rows["file"] == file, ["unit", "line"]]


def _spare(found: Input) -> list[str]:
    sheet, layout = found.sheet, found.layout
    parts = (header for own in sheet.style.get("parts", {}).values() for header in own)
    used = {*layout.columns.values(), *layout.groups.values(), *parts}
    ignored = {plain(header) for header in sheet.source.ignore}
    headers = sheet.attributes if isinstance(sheet, Shaped) else sheet.headers
    return [header for header in headers if header not in used and plain(header) not in ignored]


def _on_lines(found: Input, rows: pd.DataFrame) -> pd.DataFrame:
    spare = _spare(found)
    cells = pd.concat([batch[spare] for batch in found.sheet.batches()])
    return _texts(cells.loc[rows["line"]].set_axis(rows.index), found)


def _texts(cells: pd.DataFrame, found: Input) -> pd.DataFrame:
    sheet = found.sheet
    return pd.DataFrame({h: _plain_numbers(present(cells[h], sheet), sheet) for h in cells}, cells.index)


def _plain_numbers(cells: pd.Series, sheet: Sheet) -> pd.Series:
    """Only the file knows its decimal mark. Bare digits are left alone, as they may be codes."""
    values = cells.dropna()
    distinct = values.drop_duplicates()
    if len(distinct) < 3 or distinct.str.fullmatch(r"-?\d+").all():
        return cells
    if looks_numeric(values.iloc[:: max(len(values) // _EXAMINED, 1)]).mean() < 0.9:
        return cells
    # A column that may never be used must not stop the run, or settle anything for the others.
    header, column = str(cells.name), cells.reset_index(drop=True)
    try:
        numbers = parse_numbers({header: column}, replace(sheet, notes=[], style={}))[header]
    except Question:
        mark = "," if sheet.delimiter == ";" else sheet.style.get("decimal", ".")
        source = sheet.source.model_copy(update={"decimal": mark})
        numbers = parse_numbers({header: column}, replace(sheet, source=source, notes=[], style={}))[header]
    texts = numbers.astype("str").str.removesuffix(".0").where(numbers.notna(), column)
    return texts.set_axis(cells.index)


def _steady_in_logs(ledger: Ledger) -> list[pd.DataFrame]:
    """For each log, by unit, the spare columns that no log gives two values for one unit."""
    pieces, changing = [], set[str]()
    for found in ledger.inputs.values():
        if found.layout.kind != "events" or not (spare := _spare(found)):
            continue
        unit = found.layout.columns["unit"]
        # The sample rules out the columns that describe events, without a pass through a long log.
        if steady := _steady(found.sheet.sample, unit, spare):
            cells = pd.concat([batch[[unit, *steady]].drop_duplicates() for batch in found.sheet.batches()])
            steady = _steady(cells, unit, steady)
            pieces.append(_texts(cells.drop_duplicates(unit).set_index(unit)[steady], found))
        changing |= {header.casefold() for header in spare if header not in steady}
    if len(pieces) > 1:
        values = (
            pd.concat([piece.rename(columns=str.casefold) for piece in pieces]).groupby(level=0).nunique()
        )
        changing |= set(values.columns[(values > 1).any()])
    return [piece[[header for header in piece if header.casefold() not in changing]] for piece in pieces]


def _steady(cells: pd.DataFrame, unit: str, headers: list[str]) -> list[str]:
    """A blank counts as a value: a remark on one failure in ten is no attribute of the unit."""
    cells = cells[cells[unit] != ""]
    values = cells[headers].groupby(cells[unit], sort=False).nunique()
    return list(values.columns[(values <= 1).all()])


def _overlaid(pieces: list[pd.DataFrame], index: pd.Index) -> pd.DataFrame:
    """A later file's cell stands in place of an earlier one's. Headers may differ in letter case."""
    spelling: dict[str, str] = {}
    columns: dict[str, pd.Series] = {}
    for piece in pieces:
        for header in piece:
            name, cells = spelling.setdefault(header.casefold(), header), piece[header].reindex(index)
            columns[name] = cells.fillna(columns[name]) if name in columns else cells
    return pd.DataFrame(columns, index, dtype="str")
