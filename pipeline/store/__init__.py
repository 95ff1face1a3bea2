"""DuckDB: publishing, migrations and views."""
