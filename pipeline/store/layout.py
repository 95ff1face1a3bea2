"""Brings a database's tables, comments and views up to date with the models."""

import inspect
from pathlib import Path

from pandera.pandas import Column

from ..schemas.errors import ConfigError
from ..schemas.table import Table, stored_tables
from .connection import Connection, identifier, literal

FORMAT_VERSION = 1

# The SQL that takes format n to n + 1. A new table or column needs none.
_MIGRATIONS: dict[int, str] = {}

# Each file creates or replaces one view and comments on it. They run in order of name.
_VIEWS = Path(__file__).parent / "views"

_SQL_TYPES = {"str": "VARCHAR", "float": "DOUBLE", "int": "BIGINT", "bool": "BOOLEAN", "date": "TIMESTAMP"}
_OWN_SCHEMA = "database_name = current_database() AND schema_name = 'main'"


def sql_type(column: Column) -> str:
    """The DuckDB type that holds a model's column."""
    kind = str(column.dtype).lower()
    for prefix, name in _SQL_TYPES.items():
        if kind.startswith(prefix):
            return name
    raise TypeError(f"Column {column.name} has the type {column.dtype}, which cannot be stored.")


def stored_format(connection: Connection, database: Path) -> int | None:
    """The file's format, or None if no run has written to it. Refuses a file that a run would harm."""
    comments = dict(
        connection.execute(f"SELECT table_name, comment FROM duckdb_tables() WHERE {_OWN_SCHEMA}").fetchall()
    )
    version = None
    if "database_format" in comments:
        [(version,)] = connection.execute("SELECT max(version) FROM database_format").fetchall()
    if version is not None and version > FORMAT_VERSION:
        raise ConfigError(
            f"{database} has format {version}, and this wearout knows formats up to {FORMAT_VERSION}.\n"
            "Upgrade wearout, or give another file with --db."
        )
    for name, comment in comments.items():
        # Every table of ours has a comment.
        if name.lower() in stored_tables() and (version is None or not comment):
            raise ConfigError(
                f'{database} has a table "{name}" that wearout did not make, and wearout needs that name.\n'
                "Rename the table, or give another file with --db."
            )
    return version


def update_layout(connection: Connection, database: Path) -> None:
    """Migrate, then add whatever tables and columns are missing. Users' own tables are left alone."""
    for version in range(stored_format(connection, database) or FORMAT_VERSION, FORMAT_VERSION):
        connection.execute(_MIGRATIONS[version])
    present: dict[str, list[str]] = dict(
        connection.execute(
            f"SELECT table_name, list(column_name) FROM duckdb_columns() WHERE {_OWN_SCHEMA} GROUP BY ALL"
        ).fetchall()
    )
    statements = [line for name, model in stored_tables().items() for line in _ddl(model, present.get(name))]
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))
    connection.execute(f"DELETE FROM database_format; INSERT INTO database_format VALUES ({FORMAT_VERSION})")
    for view in sorted(_VIEWS.glob("*.sql")):
        connection.execute(view.read_text(encoding="utf-8"))


def _ddl(model: type[Table], present: list[str] | None) -> list[str]:
    table, columns = identifier(model.table_name()), model.to_schema().columns
    missing = [
        f"{identifier(name)} {sql_type(c)}" for name, c in columns.items() if name not in (present or [])
    ]
    if present is None:
        statements = [f"CREATE TABLE {table} ({', '.join(missing)})"]
    else:
        statements = [f"ALTER TABLE {table} ADD COLUMN {column}" for column in missing]
    statements.append(f"COMMENT ON TABLE {table} IS {_comment(inspect.getdoc(model))}")
    for name, column in columns.items():
        statements.append(f"COMMENT ON COLUMN {table}.{identifier(name)} IS {_comment(column.description)}")
    return statements


def _comment(text: str | None) -> str:
    return literal(" ".join((text or "").split()))
