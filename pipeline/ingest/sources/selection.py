"""A source's `sql`, `where`, worked-out columns and keys of several columns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.database import identifier
from ...core.errors import DataError
from ...core.phrases import counted, listed, nearest
from ...schemas.sources import Expression
from ..tables.vocabulary import plain
from .lines import LINE, STRIDE, carrying_lines, distinct_labels
from .sandbox import Caution, Sandbox, sandbox
from .sheet import Sheet
from .sql_values import TEXT

_MOMENTS = {"date", "start_date", "end_date", "in_service", "retired", "restored", "since", "cover_end"}
_NAMES = {
    "unit",
    "id",
    "mode",
    "action",
    "status",
    "severity",
    "operating_mode",
    "mechanism",
    "text",
    "cohort",
}
_DIFFERENCES = f"""
WITH carried AS (SELECT COLUMNS(lambda name: NOT starts_with(name, '{LINE}')) FROM traced)
SELECT count(*) FROM ((FROM carried EXCEPT ALL FROM result) UNION ALL (FROM result EXCEPT ALL FROM carried))
"""


def selected(sheet: Sheet, group_by: Sequence[str] = ()) -> Sheet:
    """The sheet as its source asks for it. Each of that source's `columns` is then a plain header."""
    source = sheet.source
    if source.sql:
        sheet = _queried(sheet, source.sql.strip().rstrip(";"))
    if source.where:
        sheet = _filtered(sheet, source.where)
    if all(isinstance(given, str) for given in source.columns.values()):
        return sheet
    own, columns, parts = sheet, {}, []
    for name, given in source.columns.items():
        if isinstance(given, Expression):
            cells = _worked_out(own, name, given.sql)
            columns[name] = header = _unused(str(cells.name), sheet.headers)
            sheet = sheet.mapped(partial(_with_column, header, cells))
        elif isinstance(given, str) or len(given) == 1:
            columns[name] = given if isinstance(given, str) else given[0]
        else:
            parts += (headers := _parts(own, name, given))
            columns[name] = header = _unused(" + ".join(headers), sheet.headers)
            sheet = sheet.mapped(partial(_with_key, header, headers, name in _MOMENTS))
            sheet.style.setdefault("parts", {})[header] = headers
    # A part of a key, such as "System", must not be taken for some other column as well.
    wanted = {plain(header) for header in (*columns.values(), *group_by, *source.constants)}
    ignore = [*source.ignore, *(header for header in parts if plain(header) not in wanted)]
    return replace(sheet, source=source.model_copy(update={"columns": columns, "ignore": ignore}))


def _unused(header: str, headers: list[str]) -> str:
    taken = {each.casefold() for each in headers}
    while header.casefold() in taken:
        header = f"worked-out {header}"
    return header


def _with_column(header: str, values: pd.Series, cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(**{header: values.loc[cells.index]})


def _parts(sheet: Sheet, name: str, given: list[str]) -> list[str]:
    if not given or name not in _NAMES | _MOMENTS:
        raise DataError(
            f'{sheet.file}: columns.{name} takes one header, or an expression such as {{ sql = "a + b" }}.'
        )
    spellings = {plain(header): header for header in reversed(sheet.headers)}
    for part in given:
        if plain(part) not in spellings:
            raise DataError(
                f'{sheet.file}: has no column "{part}", which columns.{name} names. '
                f"{nearest(part, sheet.headers)}"
            )
    return [part if part in sheet.headers else spellings[plain(part)] for part in given]


def _with_key(header: str, parts: list[str], moment: bool, cells: pd.DataFrame) -> pd.DataFrame:
    """Parts are joined by slashes, and their own are escaped. A date and its time are joined by a space."""
    if moment:
        joined = reduce(lambda a, b: a + " " + b, (cells[part] for part in parts)).str.strip()
        return cells.assign(**{header: joined.mask(cells[parts[0]] == "", "")})
    escaped = (cells[part].str.replace("\\", "\\\\").str.replace("/", "\\/") for part in parts)
    joined = reduce(lambda a, b: a + "/" + b, escaped)
    return cells.assign(**{header: joined.mask((cells[parts] == "").any(axis=1), "")})


def _for_each_row(expression: str) -> str:
    return f"SELECT (\n{expression}\n) AS value, {LINE} FROM file ORDER BY {LINE}"


def _note_columns(box: Sandbox) -> None:
    box.sheet.style.setdefault("in_sql", []).extend(box.columns.used)


def _worked_out(sheet: Sheet, name: str, sql: str) -> pd.Series:
    with sandbox(sheet, f"columns.{name}", sql) as box:
        box.settle(_for_each_row(sql), lines=True)
        _note_columns(box)
        cells, lines = _cells(box, "result")
        if lines is None or len(lines) != sheet.size or not lines.is_unique:
            raise DataError(
                f"{sheet.file}: columns.{name} must give one value for each row. To make more rows or "
                "fewer, set sql for the whole source."
            )
    [(header, values)] = cells.set_axis(pd.Index(lines)).items()
    return values.rename(str(header).replace("value", name))


def _filtered(sheet: Sheet, condition: str) -> Sheet:
    query = _for_each_row(f"(\n{condition}\n)::BOOLEAN")
    with sandbox(sheet, "where", condition) as box:
        box.settle(query, lines=True)
        _note_columns(box)
        met = _truths(box)
        if len(met) != sheet.size:
            raise DataError(f"{sheet.file}: where must be true or false for each row.")
        if met.isna().any():
            met = _with_blanks_decided(box, query, met)
    kept = met.index[met.to_numpy(bool)]
    left_out = sheet.size - len(kept)
    note = f"where leaves out {left_out:,} of {counted(sheet.size, 'row')}."
    sheet.notes.append(note if len(kept) else Caution(note))
    sheet = replace(sheet, filtered=sheet.filtered + left_out)
    return sheet.mapped(lambda cells: cells[cells.index.isin(kept)])


def _truths(box: Sandbox) -> pd.Series:
    rows = box.connection.sql("FROM result").to_arrow_table().to_pandas()
    return rows.set_index(LINE)["value"].astype("boolean")


def _with_blanks_decided(box: Sandbox, query: str, met: pd.Series) -> pd.Series:
    """SQL would drop a blank under `<> 'CANCELLED'`. Here a blank is a value that equals no other.

    It is tried as the least value and as the greatest. Where they disagree, the row is left out.
    """
    trials = []
    for side in (-1, 1):
        box.load(lines=True, change=partial(_filled, box.columns.used, side))
        try:
            box.store("result", query)
            trials.append(_truths(box))
        except duckdb.Error:
            trials.append(met)
    decided = met.fillna(trials[0].where((trials[0] == trials[1]).fillna(False)))
    if len(lines := decided.index[decided.isna()]):
        blank = [
            f'"{header}"'
            for header, kind in box.kinds.items()
            if box.columns.values(header, kind).loc[lines].isna().any()
        ]
        box.sheet.notes.append(
            Caution(
                f"where is neither true nor false for {counted(len(lines), 'row')} (first: line "
                f"{lines[0] % STRIDE}), so they are left out."
                + (
                    f" They have no {listed(blank)}; to keep them, add OR {blank[0]} IS NULL."
                    if blank
                    else ""
                )
            )
        )
    return decided.fillna(False)


def _filled(headers: list[str], side: int, rows: pd.DataFrame) -> pd.DataFrame:
    extremes = {"i": side * 10**15, "f": side * 1e15, "M": pd.Timestamp(2000 + 999 * side, 1, 1)}
    return rows.fillna({header: extremes.get(rows[header].dtype.kind, "") for header in headers})


def _queried(sheet: Sheet, sql: str) -> Sheet:
    with sandbox(sheet, "sql", sql) as box:
        box.settle(sql, lines=False)
        cells, lines = _cells(box, "traced" if _traced(box, sql) else "result")
    if len(cells) != sheet.size:
        sheet.notes.append(f"sql makes {counted(len(cells), 'row')} of the file's {sheet.size:,}.")
    if lines is not None:
        return sheet.holding(cells.set_axis(distinct_labels(lines)))
    sheet.notes.append("the rows that sql gives cannot be traced to lines, so they are numbered from 1.")
    labels = np.arange(1, len(cells) + 1) + STRIDE * bool(sheet.broken)
    return replace(sheet, text=None).holding(cells.set_axis(labels))


def _traced(box: Sandbox, sql: str) -> bool:
    """Stores the result with its lines as `traced`, and says whether that is still the same result."""
    box.load(lines=True)
    try:
        box.store("traced", carrying_lines(sql, box.connection))
        [(unplaced,)] = box.connection.execute(f"SELECT count(*) - count({LINE}) FROM traced").fetchall()
        [(differences,)] = box.connection.execute(_DIFFERENCES).fetchall()
    except duckdb.InterruptException:
        raise
    except duckdb.Error:
        return False
    names = [[n for n in box.connection.table(t).columns if LINE not in n] for t in ("traced", "result")]
    return not unplaced and not differences and names[0] == names[1]


def _cells(box: Sandbox, table: str) -> tuple[pd.DataFrame, pd.Series | None]:
    """A result as text, with each row's line if it has one. A length of time is given in hours."""
    relation = box.connection.table(table)
    lines = relation.select(LINE).df()[LINE] if LINE in relation.columns else None
    cells = {}
    for header, kind in zip(relation.columns, relation.types, strict=True):
        if header.startswith(LINE):
            continue
        value = identifier(header)
        if kind.id == "interval":
            value, header = f"epoch({value}) / 3600", f"{header} (h)"
        values, text = relation.select(f"{value} AS a, ({value})::VARCHAR AS b").to_arrow_table().columns
        cells[header] = box.columns.spelt(values, text)
        if lines is not None:
            cells[header] = _own_spelling(box, values, cells[header], lines)
    return pd.DataFrame(cells), lines


def _own_spelling(box: Sandbox, values: pa.ChunkedArray, spelt: pd.Series, lines: pd.Series) -> pd.Series:
    """Values that all came unchanged from their own lines are spelt as they were there."""
    if not (pa.types.is_integer(values.type) or values.type in (pa.float64(), pa.timestamp("us"))):
        return spelt
    given = values.to_pandas()
    own, explained = spelt, given.isna()
    for header, kind in box.kinds.items():
        typed = box.columns.values(header, kind).reindex(lines).set_axis(spelt.index)
        if kind == TEXT or (typed.dtype.kind == "M") != (given.dtype.kind == "M"):
            continue
        cells = box.columns.cells[header].reindex(lines).set_axis(spelt.index)
        same = (typed == given).fillna(False).astype(bool)
        if given.dtype.kind == "M":
            # A date keeps the clear spelling: a few rows may not show whether the day comes first.
            cells = cells.mask(same, spelt)
        if same.any() and (same | (typed.isna() & given.isna())).all():
            return cells
        own, explained = own.mask(same & ~explained, cells), explained | same
    return own if explained.all() else spelt
