"""Runs a source's SQL over its own rows, in a DuckDB that can reach nothing else."""

import difflib
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import duckdb
import pandas as pd
import pyarrow as pa

from ...core.database import Connection, private_connection
from ...core.errors import DataError
from ...core.phrases import counted, listed, nearest
from ...core.stopping import stoppable
from .lines import LINE, STRIDE
from .sheet import Sheet
from .sql_values import TEXT, Columns

# One thread gives rows in the same order at every run.
_SETTINGS: dict[str, str | bool] = {
    "threads": "1",
    "temp_directory": "",
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
}
_LOCK = """
SET python_enable_replacements = false; SET GLOBAL TimeZone = 'UTC';
SET enable_external_access = false; SET lock_configuration = true
"""
_MOST_TYPINGS = 40
_UNKNOWN = re.compile(
    r'(?:Referenced column|column named|Column) "(.+?)"(?: not found| does not| in|$)', re.M
)


class Caution(str):
    """A note of a sheet's that is a reason to doubt a result."""


class Sandbox:
    """The table `file`, for the SQL under one key of a source. `kinds` is how each column is typed."""

    def __init__(self, sheet: Sheet, key: str, sql: str, connection: Connection) -> None:
        self.sheet, self.key, self.connection = sheet, key, connection
        self.columns = Columns(sheet, sql)
        self.kinds: dict[str, str] = {}

    def load(self, *, lines: bool, change: Callable[[pd.DataFrame], pd.DataFrame] | None = None) -> None:
        """Makes `file` anew, with or without the column `LINE`."""
        headers = self.sheet.headers
        rows = pd.DataFrame({h: self.columns.values(h, self.kinds.get(h, TEXT)) for h in headers})
        rows = change(rows) if change else rows
        rows = rows.assign(**{LINE: rows.index.astype("int64")}) if lines else rows
        self.connection.register("incoming", pa.Table.from_pandas(rows, preserve_index=False, nthreads=1))
        self.connection.execute("CREATE OR REPLACE TABLE file AS FROM incoming")
        self.connection.unregister("incoming")

    def store(self, table: str, query: str) -> None:
        """Makes a table of a query's rows."""
        statements = self.connection.extract_statements(query)
        # PIVOT is one query to its writer, and several statements to DuckDB.
        if [each.type.name for each in statements] not in (["SELECT"], ["MULTI"]):
            raise DataError(f"{self.sheet.file}: {self.key} must be one query that only reads `file`.")
        self.connection.execute(f"CREATE OR REPLACE TABLE {table} AS FROM (\n{query}\n)")

    def settle(self, query: str, *, lines: bool) -> None:
        """Stores the query's rows as `result`, under the likeliest types with which it runs."""
        first = None
        for kinds in itertools.islice(self._typings(), _MOST_TYPINGS):
            self.kinds = kinds
            self.load(lines=lines)
            try:
                self.store("result", query)
            except (duckdb.BinderException, duckdb.ConversionException) as error:
                first = first or (error, self.kinds)
                if _UNKNOWN.search(str(error)):
                    raise
            else:
                self._note_unreadable()
                return
        assert first
        complaint, self.kinds = first
        raise complaint

    def _typings(self) -> Iterator[dict[str, str]]:
        choices = {header: self.columns.kinds(header) for header in self.columns.used}
        likeliest = {header: kinds[0] for header, kinds in choices.items()}
        changes = [(header, kind) for header, kinds in choices.items() for kind in kinds[1:]]
        yield likeliest
        yield from (likeliest | dict([change]) for change in changes[: _MOST_TYPINGS // 2])
        # A month with no entry among those that are unpivoted, or a number among text.
        for kind in dict.fromkeys(kind for _, kind in changes):
            yield likeliest | {header: kind for header, other in changes if other == kind}
        for size in (2, 3):
            yield from (likeliest | dict(some) for some in itertools.combinations(changes, size))

    def _note_unreadable(self) -> None:
        for header, kind in self.kinds.items():
            if len(bad := self.columns.unreadable(header, kind)):
                self.sheet.notes.append(
                    Caution(
                        f'"{header}" holds {kind}, so {self.key} sees NULL in {counted(len(bad), "cell")}, '
                        f'such as "{bad.iloc[0][:60]}" on line {bad.index[0] % STRIDE}.'
                    )
                )

    def explain(self, error: duckdb.Error) -> str:
        """DuckDB's complaint in a line, with the way out."""
        start, text = f"{self.sheet.file}: {self.key}", str(error)
        if isinstance(error, duckdb.PermissionException) or re.search("extension|disabled", text):
            return f"{start} may read only this source's rows: no file, address or extension."
        if found := _UNKNOWN.search(text):
            return (
                f'{start} names "{found[1]}", which is not a column. {self._nearest(found[1])} '
                "A header goes in \"double quotes\", and text in 'single' ones."
            )
        if found := re.search(
            r'(?:Table with name|Referenced table) "?(.+?)"? (?:does not exist|not found)', text
        ):
            return (
                f'{start} names the table "{found[1]}", but the only table is `file`. A header with a '
                'point in it goes in "double quotes".'
            )
        cause = re.sub(r"^\w[\w ]* Error: |\. You might need.*", "", text.splitlines()[0])[:200].rstrip(". ")
        if isinstance(error, duckdb.ParserException):
            return f'{start} is not valid SQL: {cause}. A header with a space goes in "double quotes".'
        held = [f'"{header}" holds {self.kinds[header]}' for header in self.columns.named if self.kinds]
        return f"{start} cannot be worked out: {cause}." + (
            f" Here {listed(held)}; TRY_CAST changes a type." if held else ""
        )

    def _nearest(self, name: str) -> str:
        headers = self.sheet.headers
        close = difflib.get_close_matches(name.casefold(), [header.casefold() for header in headers], n=1)
        return nearest(next((h for h in headers if [h.casefold()] == close), name), headers)


@contextmanager
def sandbox(sheet: Sheet, key: str, sql: str) -> Iterator[Sandbox]:
    """A sandbox for one block, out of which a mistake in the SQL comes as a `DataError`."""
    with private_connection(**_SETTINGS) as connection:
        connection.execute(_LOCK)
        box = Sandbox(sheet, key, sql, connection)
        try:
            with stoppable(connection.interrupt):
                yield box
        except duckdb.OutOfMemoryException:
            raise
        except duckdb.Error as error:
            raise DataError(box.explain(error)) from None
