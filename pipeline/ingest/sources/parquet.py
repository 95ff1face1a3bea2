"""Parquet, with nested fields flattened as those of JSON are."""

import json

import numpy as np
import pyarrow as pa

from ...core.errors import DataError
from ...core.spill import kept
from ...schemas.sources import Source
from . import limits
from .archives import refuse_huge
from .sheet import NotATable, Sheet, assemble, refuse_large
from .workbooks import cell_text


def read_parquet(data: bytes, file: str, source: Source) -> Sheet:
    """Each row's line is its number, from 1."""
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        refuse_large(file, parquet.metadata.num_rows, parquet.metadata.num_columns)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        refuse_huge(sum(group.total_byte_size for group in groups), file)
        header = _flat(parquet.schema_arrow.empty_table()).column_names
        batches = (_flat(pa.table(each)) for each in parquet.iter_batches(limits.BATCH_ROWS))
        parts = [kept([_texts(column.combine_chunks()) for column in each.columns]) for each in batches]
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{file}: cannot be opened as Parquet ({error}). Export it again.") from None
    if not header:
        raise NotATable(f"{file}: has no columns. Export it again.")
    columns = (pa.chunked_array([part[i] for part in parts], pa.large_string()) for i in range(len(header)))
    return assemble(Sheet(file, source), [], header, columns, kept(np.arange(parquet.metadata.num_rows) + 1))


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table.select([i for i, name in enumerate(table.column_names) if not name.startswith("__index")])


def _texts(values: pa.Array) -> pa.Array:
    # A duration would be cast to a bare count of nanoseconds or the like.
    if not (values.type.num_fields or pa.types.is_duration(values.type)):
        return values.cast(pa.large_string())
    return pa.array([None if cell is None else _text(cell) for cell in values.to_pylist()], pa.large_string())


def _text(cell: object) -> str:
    return (
        json.dumps(cell, default=cell_text, ensure_ascii=False) if isinstance(cell, list) else cell_text(cell)
    )
