"""Reading a database that no run of this version has written to."""

from ..core.database import Connection, identifier
from ..schemas.table import stored_tables
from ..store.layout import sql_type


def fill_gaps(connection: Connection) -> bool:
    """Show missing tables as empty and missing columns as NULL, in this connection only. True if any were."""
    found = dict(
        connection.execute(
            "SELECT table_name, list(column_name) FROM duckdb_columns() "
            "WHERE database_name = current_database() AND schema_name = current_schema() GROUP BY 1"
        ).fetchall()
    )
    [(catalogue, schema)] = connection.execute("SELECT current_database(), current_schema()").fetchall()
    filled = False
    for name, model in stored_tables().items():
        missing = ", ".join(
            f"NULL::{sql_type(column)} AS {identifier(title)}"
            for title, column in model.to_schema().columns.items()
            if title not in found.get(name, ())
        )
        if missing:
            stored = ".".join(map(identifier, (catalogue, schema, name)))
            rows = f"*, rowid, {missing} FROM {stored}" if name in found else f"{missing} WHERE false"
            connection.execute(f"CREATE OR REPLACE TEMP VIEW {identifier(name)} AS SELECT {rows}")
            filled = True
    return filled
