"""The working DuckDB in which a dataset's rows are joined, merged and turned into lives."""

import tempfile
from collections.abc import Callable
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from ..core.database import identifier, private_connection
from ..core.stopping import stoppable
from .sources import limits

# An end given as a bare date lasts to the close of that day, as in `period.later_than`.
_MACROS = """
CREATE MACRO later_than(moment, last) AS coalesce(
    moment > last AND NOT (last = date_trunc('day', last) AND moment < last + INTERVAL 1 DAY), false)
"""


class Workbench:
    """Tables that live for one `with` block, and spill to disk when they outgrow memory."""

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="wearout-")
        self._connection = private_connection(temp_directory=self._folder.name)
        self.run(_MACROS)
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        self._folder.cleanup()

    def run(self, sql: str, **values: Any) -> None:
        """Carry out statements. `values` are their $parameters."""
        self._connection.execute(sql, values or None)

    def row(self, sql: str, **values: Any) -> tuple[Any, ...]:
        """The one row of a query."""
        [row] = self._connection.execute(sql, values or None).fetchall()
        return row

    def frame(self, sql: str, **values: Any) -> pd.DataFrame:
        """The rows of a query."""
        return _frame(self._connection.sql(sql, params=values or None).to_arrow_table())

    def put(self, table: str, rows: pd.DataFrame) -> None:
        """Make a table of these rows, in place of any of that name."""
        self._load(f"CREATE OR REPLACE TABLE {identifier(table)} AS FROM incoming", rows)

    def append(self, table: str, rows: pd.DataFrame) -> None:
        """Add rows to a table. Columns that they lack are NULL."""
        self._load(f"INSERT INTO {identifier(table)} BY NAME FROM incoming", rows)

    def work_out(self, table: str, sql: str, function: Callable[[pd.DataFrame], pd.DataFrame]) -> None:
        """Make a table of what the function gives for each batch of a query's rows."""
        self.put(table, function(self.frame(f"FROM ({sql}) LIMIT 0")))
        with self._connection.cursor() as reader, stoppable():
            for batch in reader.sql(sql).to_arrow_reader(limits.BATCH_ROWS):
                self.append(table, function(_frame(batch)))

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


def _frame(rows: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    return rows.to_pandas(split_blocks=True, use_threads=False, coerce_temporal_nanoseconds=True)
