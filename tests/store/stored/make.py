"""Stores a database of the present format, from synthetic data, for later versions to be tested on.

    python tests/store/stored/make.py

Once a format has been released, its file is never made again.
"""

import lzma
import tempfile
from pathlib import Path

import duckdb
import pandas as pd

from wearout.cli import app
from wearout.core.database import FORMAT_VERSION, literal
from wearout.examples import write_examples

DATASET = "synthetic-fleet"
ANALYST = """
    CREATE TABLE notes AS SELECT 'an analyst made this' AS note;
    CREATE VIEW best_fits AS FROM fits WHERE rank = 1;
"""


def make(folder):
    write_examples(folder / "raw")
    # A sixth of the units and a few of the features keep the file small.
    for file in (folder / "raw" / DATASET).glob("*.csv"):
        rows = pd.read_csv(file, dtype=str)
        rows[rows.get("unit", rows.get("Equipment")) <= "P-040"].iloc[:, :9].to_csv(file, index=False)
    first, clean = folder / "first.duckdb", folder / "wearout.duckdb"
    if app(
        ["run", "--direct", "--no-report", str(folder / "raw" / DATASET), "--db", str(first)],
        standalone_mode=False,
    ):
        raise SystemExit("The run failed.")
    with duckdb.connect(first) as connection:
        connection.execute(f"UPDATE datasets SET absolute_location = location; {ANALYST}")
    # Into a new file: the old one's freed blocks and statistics still hold the full path.
    with duckdb.connect() as connection:
        connection.execute(
            f"ATTACH {literal(str(first))} AS first (READ_ONLY);"
            f"ATTACH {literal(str(clean))} AS wearout (STORAGE_VERSION 'v1.0.0');"
            "COPY FROM DATABASE first TO wearout"
        )
        # Text may be compressed in the file, so it is searched as values as well as bytes.
        tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE database_name = 'wearout'")
        values = [connection.execute(f'FROM wearout."{name}"').fetchall() for (name,) in tables.fetchall()]
    content = clean.read_bytes()
    for path in (folder.name, str(Path(__file__).resolve().parents[3])):
        if path in str(values) or path.encode() in content:
            raise SystemExit(f"The database still holds the path {path}.")
    return content


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        stored = Path(__file__).with_name(f"format-{FORMAT_VERSION}.duckdb.xz")
        stored.write_bytes(lzma.compress(make(Path(temporary)), preset=9))
