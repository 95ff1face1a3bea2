"""The working DuckDB in which a dataset's rows are joined, merged and turned into lives."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from ..core.database import identifier, private_connection
from ..core.pieces import is_large
from ..core.room import current_room
from ..core.stopping import stoppable
from .sources import limits

# An end given as a bare date lasts to the close of that day, as in `period.later_than`.
_MACROS = """
CREATE MACRO later_than(moment, last) AS coalesce(
    moment > last AND NOT (last = date_trunc('day', last) AND moment < last + INTERVAL 1 DAY), false)
"""


class Workbench:
    """Tables that live for one `with` block, and spill to disk when they outgrow memory."""

    def __init__(self, rows: int = 0) -> None:
        self._is_large = is_large(rows)

    def __enter__(self) -> Self:
        self._stack, room = ExitStack(), current_room()
        if not self._is_large:
            settings = {}
        elif room:
            settings = room.sql_settings()
        else:
            settings = {"temp_directory": self._stack.enter_context(TemporaryDirectory(prefix="wearout-"))}
        self._connection = self._stack.enter_context(private_connection(**settings))
        self.run(_MACROS)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, sql: str, **values: Any) -> None:
        """Carry out statements. `values` are their $parameters."""
        self._connection.execute(sql, values or None)

    def row(self, sql: str, **values: Any) -> tuple[Any, ...]:
        """The one row of a query."""
        [row] = self._connection.execute(sql, values or None).fetchall()
        return row

    def frame(self, sql: str, **values: Any) -> pd.DataFrame:
        """The rows of a query."""
        return as_frame(self._connection.sql(sql, params=values or None).to_arrow_table())

    def put(self, table: str, rows: pd.DataFrame) -> None:
        """Make a table of these rows, in place of any of that name."""
        self._load(f"CREATE OR REPLACE TABLE {identifier(table)} AS FROM incoming", rows)

    def append(self, table: str, rows: pd.DataFrame) -> None:
        """Add rows to a table. Columns that they lack are NULL."""
        self._load(f"INSERT INTO {identifier(table)} BY NAME FROM incoming", rows)

    def batches(self, sql: str) -> Iterator[pa.RecordBatch]:
        """The rows of a query, in their order and in at least one batch. Other work may go on meanwhile."""
        with self._connection.cursor() as cursor, stoppable():
            reader = cursor.sql(sql).to_arrow_reader(limits.BATCH_ROWS)
            yield next(reader, None) or pa.RecordBatch.from_pylist([], reader.schema)
            yield from reader

    def work_out(self, table: str, sql: str, function: Callable[[pd.DataFrame], pd.DataFrame]) -> None:
        """Make a table of what the function gives for each batch of a query's rows."""
        self.fill(table, (function(as_frame(batch)) for batch in self.batches(sql)))

    def fill(self, table: str, parts: Iterable[pd.DataFrame]) -> None:
        """Make a table of these frames, which all have the types of the first."""
        for position, rows in enumerate(parts):
            (self.append if position else self.put)(table, rows)

    def _load(self, sql: str, rows: pd.DataFrame) -> None:
        arrow = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
        fields = [
            f.with_type(pa.timestamp("us")) if pa.types.is_timestamp(f.type) else f for f in arrow.schema
        ]
        self._connection.register("incoming", arrow.cast(pa.schema(fields), safe=False))
        try:
            self._connection.execute(sql)
        finally:
            self._connection.unregister("incoming")


def as_frame(rows: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    """Rows of a query, as pandas holds them."""
    return rows.to_pandas(split_blocks=True, use_threads=False, coerce_temporal_nanoseconds=True)
