"""Finds the stored input rows of a dataset that a new reading of its files no longer has."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd

from ..core.arrow import as_arrow
from ..core.database import Connection, connect, identifier, literal
from ..core.pieces import slices
from ..schemas.inputs import Sources
from ..schemas.table import Table, stored_tables
from .layout import stored_format

# Datasets may be under way in several threads, and a process's locks on a file go when any of them closes it.
_ONE_READER = threading.Lock()
_WAIT_SECONDS = 2
_BLANK = {"unit": "VARCHAR", "date": "TIMESTAMP", "age": "DOUBLE", "mode": "VARCHAR", "id": "VARCHAR"}
# What tells one row of each kind from another. It leaves out what changes as a fleet grows older.
_IDENTITY = {
    "events": {
        "unit": "unit",
        "date": "if(action = 'end', NULL, date)",
        "age": "if(action = 'end' OR date NOT NULL, NULL, age)",
        "mode": "mode",
        "id": "id",
    },
    "assets": {"unit": "unit"},
    "meters": {"unit": "unit", "date": "date"},
    "diagnostics": {"unit": "unit", "date": "date", "age": "if(date NOT NULL, NULL, age)"},
    "lives": {"unit": "unit"},
    "counts": {"age": "start"},
}
# Where a column's absence does not leave NULL: the values that only the column can have given.
IMPLIED = {
    "events": {"action": "action <> 'failure'"},
    "lives": {"status": "NOT failed", "count": "count > 1", "entry": "entry > 0", "mode": "mode <> 'all'"},
}
_OPTIONAL = {
    "events": ("date", "mode", "severity", "operating_mode", "mechanism", "cost", "text", "id"),
    "assets": ("in_service", "retired", "age"),
    "diagnostics": ("unit", "date", "cohort"),
    "lives": ("unit",),
    "counts": ("at_risk", "withdrawn"),
}
# More changed rows than this are another record, and not corrections of the same one.
_FEW_ROWS, _FEW_SHARE = 3, 0.1


@dataclass(frozen=True)
class LastRun:
    """What the stored results of a dataset were made from. An earlier version left no outline."""

    sources: pd.DataFrame
    outline: str | None
    as_of: datetime | None


@dataclass(frozen=True)
class Change:
    """How the accepted rows of one kind differ.

    gone: the file, line, unit and date of each row without a counterpart; whether it is `trailing`, with
        no row left below it; whether its unit is still `listed` in this kind, `known` in any, or `struck`
        off the register.
    before, after: by file, its `rows`, their `weight` in lives, and its `first` and `last` dates.
    filled_before, filled_after: by file, how many values each optional column or feature has.
    """

    gone: pd.DataFrame
    before: pd.DataFrame
    after: pd.DataFrame
    filled_before: dict[str, dict[str, int]]
    filled_after: dict[str, dict[str, int]]


@contextmanager
def _reading(database: Path) -> Iterator[Connection]:
    with _ONE_READER, connect(database, wait=_WAIT_SECONDS) as connection:
        yield connection


def last_run(database: Path, dataset: str) -> LastRun | None:
    """None where the dataset has no results, or only those of a look at the past."""
    if not database.is_file():
        return None
    with _reading(database) as connection:
        if not stored_format(connection, database):
            return None
        stored = connection.sql("FROM datasets WHERE dataset = ? AND NOT replay", params=[dataset])
        if not (described := stored.to_arrow_table().to_pylist()):
            return None
        sources = connection.execute("FROM sources WHERE dataset = ?", [dataset]).df()
    sources = sources.reindex(columns=Sources.own_columns()).fillna({"rows_filtered": 0})
    return LastRun(sources, described[0].get("outline"), described[0]["as_of"])


def compare(
    database: Path, dataset: str, kinds: set[str], tables: Mapping[type[Table], pd.DataFrame]
) -> dict[str, Change]:
    """Each of these kinds as it is stored, against the same in these new tables."""
    with _reading(database) as connection:
        for name in [*_IDENTITY, "sources"]:
            model = stored_tables()[name]
            rows = tables.get(model, model.no_own_rows())
            if name == "lives" and "lives" not in kinds and not rows["file"].count():
                # Those of a log say nothing that its events do not.
                rows = model.no_own_rows()
            connection.register(f"_new_{name}", as_arrow(rows.iloc[own] for own in slices(len(rows))))
            connection.execute(
                f"CREATE TEMP VIEW _old_{name} AS FROM {name} WHERE dataset = {literal(dataset)}"
            )
        return {kind: _change(connection, kind) for kind in _IDENTITY if kind in kinds}


def _own_rows(side: str, kind: str) -> str:
    # `lives` also holds those that come from logs and from counts.
    return f"_{side}_{kind} WHERE file IN (SELECT file FROM _{side}_sources WHERE kind = '{kind}')"


def _change(connection: Connection, kind: str) -> Change:
    columns = ", ".join(f"({_IDENTITY[kind].get(c, 'NULL')})::{t} AS {c}" for c, t in _BLANK.items())
    sides = (
        f"SELECT {'DISTINCT' * (kind == 'diagnostics')} {side == 'old'} AS old, file::VARCHAR AS file, line, "
        f"{columns}, {'count' if kind == 'lives' else 1} AS weight FROM {_own_rows(side, kind)}"
        for side in ("old", "new")
    )
    connection.execute(f"CREATE OR REPLACE TEMP VIEW _rows AS {' UNION ALL '.join(sides)}")
    files = connection.execute(
        "SELECT old, file, count(*) AS rows, sum(weight) AS weight, min(date) AS first, max(date) AS last "
        "FROM _rows GROUP BY ALL"
    ).df()
    before, after = (files[files["old"] == old].set_index("file") for old in (True, False))
    _match(connection, kind, int(before["rows"].sum()))
    return Change(
        _gone(connection), before, after, *(_filled(connection, side, kind) for side in ("old", "new"))
    )


def _match(connection: Connection, kind: str, size: int) -> None:
    """Leaves in _unmatched the rows of either side that have no counterpart, even a corrected one."""
    connection.execute(
        """
        CREATE OR REPLACE TEMP TABLE _unmatched AS FROM _rows WHERE hash(unit, date, age) IN (
            SELECT hash(unit, date, age) FROM _rows GROUP BY 1 HAVING sum(if(old, 1, -1)) <> 0)
        """
    )
    # Most nights only add rows.
    if not connection.execute("SELECT 1 FROM _unmatched WHERE old LIMIT 1").fetchall():
        return
    _pair(connection, "unit, date, age")
    _pair(connection, "unit, date::DATE", "date NOT NULL")
    latest = "(SELECT max(date) FROM _rows WHERE {})".format
    backdated = f"NOT coalesce(date > {latest('old')}, false)"
    if kind == "events":
        # Ids that start afresh in each export say nothing on their own.
        _pair(connection, "unit, id", "id NOT NULL")
        [(left,)] = connection.execute("SELECT count(*) FROM _unmatched WHERE old").fetchall()
        if 0 < left <= max(_FEW_ROWS, _FEW_SHARE * size):
            _pair(connection, "unit, mode, line")
            _pair(connection, "date, age, mode")
            _pair(connection, "unit, mode", backdated)
    elif kind in ("meters", "diagnostics"):
        # A table of each unit's latest reading, which the next reading replaces.
        single = "(SELECT count(*) = count(DISTINCT unit) FROM _rows WHERE old)"
        stale = f"coalesce({latest('NOT old')} < {latest('old')}, false)"
        _pair(connection, "unit", f"{single} AND NOT {stale}")
        few = f"(SELECT count(*) <= {_FEW_ROWS} FROM _unmatched WHERE old)"
        _pair(connection, "unit", f"{few} AND {backdated}")


def _pair(connection: Connection, key: str, among: str = "true") -> None:
    connection.execute(
        f"""
        DELETE FROM _unmatched WHERE rowid IN (
            SELECT rowid FROM _unmatched WHERE {among}
            QUALIFY row_number() OVER (PARTITION BY {key}, old ORDER BY file, line) <= least(
                count(*) FILTER (old) OVER (PARTITION BY {key}),
                count(*) FILTER (NOT old) OVER (PARTITION BY {key})))
        """
    )


def _gone(connection: Connection) -> pd.DataFrame:
    def among(*tables: str) -> str:
        units = " UNION ALL ".join(f"SELECT unit::VARCHAR FROM {table}" for table in tables)
        return f"coalesce(unit IN ({units}), false)"

    with_units = [f"_new_{name}" for name, columns in _IDENTITY.items() if "unit" in columns]
    return connection.execute(
        f"""
        WITH gone AS (FROM _unmatched WHERE old), kept AS (
            SELECT file, max(line) AS last FROM _rows ANTI JOIN gone USING (file, line) WHERE old GROUP BY 1)
        SELECT file, line, unit, date, line > coalesce(last, 0) AS "trailing",
            {among("_rows WHERE NOT old")} AS listed, {among(*with_units)} AS known,
            {among("_old_assets")} AND NOT {among("_new_assets")} AS struck
        FROM gone LEFT JOIN kept USING (file) ORDER BY file, line
        """
    ).df()


def _filled(connection: Connection, side: str, kind: str) -> dict[str, dict[str, int]]:
    tests = {name: f"{identifier(name)} NOT NULL" for name in _OPTIONAL.get(kind, ())} | IMPLIED.get(kind, {})
    rows = _own_rows(side, kind)
    filled: dict[str, dict[str, int]] = {}
    if tests:
        counts = ", ".join(f"count(*) FILTER ({test})" for test in tests.values())
        for file, *own in connection.execute(f"SELECT file, {counts} FROM {rows} GROUP BY 1").fetchall():
            if any(own):
                filled[file] = {name: count for name, count in zip(tests, own, strict=True) if count}
    if kind == "diagnostics":
        features = f"SELECT file, 'feature ' || feature, count(*) FROM {rows} GROUP BY ALL"
        for file, name, count in connection.execute(features).fetchall():
            filled.setdefault(file, {})[name] = count
    return filled
