"""Frames as Arrow tables, the form in which DuckDB takes them."""

from collections.abc import Iterable, Iterator

import pandas as pd
import pyarrow as pa

from .spill import kept

# The rows that DuckDB compresses and stores together.
_ROW_GROUP = 122_880


def as_arrow(parts: Iterable[pd.DataFrame]) -> pa.Table:
    """Parts of one frame. Where there are several, categoricals stay coded, to take less room."""
    tables = [kept(pa.Table.from_pandas(part, preserve_index=False, nthreads=1)) for part in parts]
    if len(tables) == 1 or any(table.schema.types != tables[0].schema.types for table in tables):
        tables = [kept(_decoded(table)) for table in tables]
    return pa.concat_tables(table.replace_schema_metadata() for table in tables)


def in_batches(rows: pa.Table) -> pa.RecordBatchReader:
    """To be read once. DuckDB gives each batch to one thread, and copies its whole list of names."""
    most = _ROW_GROUP // 8
    long = {
        name
        for name, column in zip(rows.column_names, rows.columns, strict=True)
        if pa.types.is_dictionary(column.type) and any(len(own.dictionary) > most for own in column.chunks)
    }
    schema = _decoded(rows.schema.empty_table(), long).schema

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, len(rows), _ROW_GROUP):
            yield from _decoded(rows.slice(start, _ROW_GROUP), long).to_batches()

    return pa.RecordBatchReader.from_batches(schema, batches()) if long else rows.to_reader(_ROW_GROUP)


def _decoded(rows: pa.Table, names: set[str] | None = None) -> pa.Table:
    """With text in place of the codes of these columns, or of all."""
    for position, field in enumerate(rows.schema):
        if pa.types.is_dictionary(field.type) and (names is None or field.name in names):
            rows = rows.set_column(position, field.name, rows[position].cast(pa.large_string()))
    return rows
