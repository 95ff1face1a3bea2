"""Brings a database's tables, comments and views up to date with the models."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import duckdb
from pandera.pandas import Column

from ..core.database import FORMAT_VERSION, OWN_SCHEMA, Connection, format_of, identifier, literal
from ..core.errors import ConfigError
from ..schemas.table import Table, stored_tables
from .macros import MACROS

# The file n.sql takes format n to n + 1. It runs once new tables and columns are there, so it can fill them.
_MIGRATIONS = {
    int(file.stem): file.read_text(encoding="utf-8")
    for file in (Path(__file__).parent / "migrations").glob("*.sql")
}

# Each file creates or replaces the view of its name and comments on it. They run in order of name.
_VIEWS = Path(__file__).parent / "views"

_SQL_TYPES = {"str": "VARCHAR", "float": "DOUBLE", "int": "BIGINT", "bool": "BOOLEAN", "date": "TIMESTAMP"}


class _Stored(NamedTuple):
    """A table or view as the file has it, with the comment on it and on each of its columns."""

    name: str
    kind: str
    comment: str | None
    columns: dict[str, str | None]


def sql_type(column: Column) -> str:
    """The DuckDB type that holds a model's column."""
    kind = str(column.dtype).lower()
    for prefix, name in _SQL_TYPES.items():
        if kind.startswith(prefix):
            return name
    raise TypeError(f"Column {column.name} has the type {column.dtype}, which cannot be stored.")


def own_names() -> list[str]:
    """The names of our tables and views."""
    return sorted([*stored_tables(), *_views()])


def stored_format(connection: Connection, database: Path) -> int | None:
    """The file's format, or None if no run has written to it. Refuses a file that a run would harm."""
    _check_ownership(_catalogue(connection), database)
    return format_of(connection)


def update_layout(connection: Connection, database: Path) -> None:
    """Add whatever tables, columns and comments are missing, then migrate. Users' own are left alone."""
    version = format_of(connection)
    pending = range(version or FORMAT_VERSION, FORMAT_VERSION)
    catalogue = _catalogue(connection)
    _check_ownership(catalogue, database)
    statements = [
        line for name, model in stored_tables().items() for line in _ddl(model, catalogue.get(name))
    ]
    if version != FORMAT_VERSION:
        statements += [
            "DELETE FROM database_format",
            f"INSERT INTO database_format VALUES ({FORMAT_VERSION})",
        ]
    if statements:
        connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))
    for step in pending:
        connection.execute(_MIGRATIONS[step])
    for sql in _views().values():
        connection.execute(sql)
    connection.execute(MACROS)
    updated = _catalogue(connection)
    if pending or any(list(updated[name].columns) != list(old.columns) for name, old in catalogue.items()):
        _rebind_users_views(connection)


def _views() -> dict[str, str]:
    return {file.stem: file.read_text(encoding="utf-8") for file in sorted(_VIEWS.glob("*.sql"))}


def _catalogue(connection: Connection) -> dict[str, _Stored]:
    """Whatever the file has under one of our names."""
    names = ", ".join(map(literal, own_names()))
    rows = connection.execute(
        f"""
        SELECT name, kind, o.comment, c.column_name, c.comment
        FROM (
            SELECT table_name AS name, 'table' AS kind, comment FROM duckdb_tables() WHERE {OWN_SCHEMA}
            UNION ALL SELECT view_name, 'view', comment FROM duckdb_views() WHERE {OWN_SCHEMA}
        ) o
        JOIN (FROM duckdb_columns() WHERE {OWN_SCHEMA}) c ON c.table_name = name
        WHERE lower(name) IN ({names})
        ORDER BY c.column_index
        """
    ).fetchall()
    catalogue: dict[str, _Stored] = {}
    for name, kind, comment, column, description in rows:
        catalogue.setdefault(name.lower(), _Stored(name, kind, comment, {})).columns[column] = description
    return catalogue


def _check_ownership(catalogue: dict[str, _Stored], database: Path) -> None:
    """Ours is what bears at least one of our comments, word for word. A copy made with SQL bears none."""
    views = _views()
    for name, stored in catalogue.items():
        comments = {stored.comment, *stored.columns.values()}
        if name in views:
            ours = stored.kind == "view" and any(text and literal(text) in views[name] for text in comments)
        else:
            comment, columns = _comments(stored_tables()[name])
            ours = stored.kind == "table" and not comments.isdisjoint([comment, *columns.values()])
        if not ours:
            raise ConfigError(
                f'{database} has a {stored.kind} "{stored.name}" that wearout did not make, '
                f"and wearout needs that name.\nRename the {stored.kind}, or give another file with --db."
            )


def _ddl(model: type[Table], stored: _Stored | None) -> list[str]:
    """What makes the stored table match its model: nothing, where it already does."""
    table, present = identifier(model.table_name()), stored.columns if stored else {}
    columns = model.to_schema().columns
    missing = [f"{identifier(name)} {sql_type(c)}" for name, c in columns.items() if name not in present]
    if stored is None:
        statements = [f"CREATE TABLE {table} ({', '.join(missing)})"]
    else:
        statements = [f"ALTER TABLE {table} ADD COLUMN {column}" for column in missing]
    comment, descriptions = _comments(model)
    if stored is None or stored.comment != comment:
        statements.append(f"COMMENT ON TABLE {table} IS {literal(comment)}")
    for name, description in descriptions.items():
        if present.get(name) != description:
            statements.append(f"COMMENT ON COLUMN {table}.{identifier(name)} IS {literal(description)}")
    return statements


def _comments(model: type[Table]) -> tuple[str, dict[str, str]]:
    columns = model.to_schema().columns
    return _one_line(inspect.getdoc(model)), {name: _one_line(c.description) for name, c in columns.items()}


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _rebind_users_views(connection: Connection) -> None:
    """Make users' views again from their own SQL: DuckDB 1.x refuses a `SELECT *` view whose table grew."""
    views = connection.execute(
        """
        SELECT schema_name, view_name, any_value(sql), any_value(v.comment),
            list((column_name, c.comment)) FILTER (c.comment IS NOT NULL)
        FROM duckdb_views() v
        LEFT JOIN (SELECT table_oid, column_name, comment FROM duckdb_columns()) c ON table_oid = view_oid
        WHERE database_name = current_database() AND NOT internal
        GROUP BY schema_name, view_name, view_oid ORDER BY view_oid
        """
    ).fetchall()
    ours = _views()
    for schema, name, sql, comment, columns in views:
        if schema == "main" and name in ours:
            continue
        view = f"{identifier(schema)}.{identifier(name)}"
        statements = [sql.replace("CREATE", "CREATE OR REPLACE", 1)]
        if comment:
            statements.append(f"COMMENT ON VIEW {view} IS {literal(comment)}")
        statements += [f"COMMENT ON COLUMN {view}.{identifier(c)} IS {literal(t)}" for c, t in columns or []]
        for statement in statements:
            # A view that needs a file or an extension that is not here stays as it is.
            with suppress(duckdb.ProgrammingError, duckdb.IOException, duckdb.NotSupportedError):
                connection.execute(statement)
