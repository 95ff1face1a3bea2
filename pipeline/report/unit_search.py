"""The units of one dataset, for the search: a line on each, and the detail of those that matter most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..core.database import Connection
from ..store.plan import RISKS, Column
from .packing import by_column, fitted, rounded

_MOST_UNITS = 150_000
# Of each kind of detail: the rows in all, and the limits of one unit's share of them.
_MOST_ROWS, _FEWEST_EACH, _MOST_EACH = 100_000, 15, 200
_TEXT_LENGTH = 300
# Of the room, what the units' own lines may take. Finding every unit comes before the detail of a few.
_FOR_UNITS = 0.85

_POSITION = Column("position", "", "count")
_UNIT_COLUMNS = [
    *(column for column in RISKS.columns if column.name not in ("dataset", "count")),
    Column("in_service", "", "count"),
    Column("silent", "", "count"),
    Column("age", "", "amount"),
    Column("failures", "", "amount"),
    Column("records", "", "count"),
    Column("jobs", "", "count"),
]
_LIVES = "FROM lives WHERE dataset = $dataset AND file IS NOT NULL"
_EVENTS = "FROM events WHERE dataset = $dataset AND counted"
# By turns, the units at the top of the work list and the riskiest; then those that have left service.
_UNITS = f"""
    WITH risks AS (
        FROM ({RISKS.rows}) WHERE unit IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY unit ORDER BY {RISKS.order}) = 1
    ), watched AS (
        SELECT unit, min(segment) AS own_segment, bool_or(in_service)::INTEGER AS in_service,
            bool_or(silent)::INTEGER AS silent, max(age) AS age
        FROM (
            SELECT unit, segment, in_service, silent, exit + coalesce(unwatched, 0) AS age
            FROM units WHERE dataset = $dataset
            UNION ALL BY NAME SELECT unit, segment, in_service {_LIVES}
            UNION ALL BY NAME SELECT unit, segment FROM diagnostics WHERE dataset = $dataset
        ) WHERE unit IS NOT NULL GROUP BY unit
    ), recorded AS (
        SELECT unit, count(*) AS records, sum(failures) AS failures FROM (
            SELECT unit, if(action = 'failure', coalesce(count, 1), 0) AS failures {_EVENTS}
            UNION ALL SELECT unit, if(failed, count, 0) {_LIVES}
        ) GROUP BY unit
    ), planned AS (
        SELECT unit, count(*) AS jobs FROM (
            SELECT dataset, unit FROM service_plan UNION ALL SELECT dataset, unit FROM deferred_jobs
        ) WHERE dataset = $dataset GROUP BY unit
    )
    SELECT * REPLACE (
        coalesce(segment, nullif(own_segment, 'all')) AS segment,
        (SELECT time_unit FROM datasets WHERE dataset = $dataset) AS time_unit
    )
    FROM risks FULL JOIN watched USING (unit) LEFT JOIN recorded USING (unit) LEFT JOIN planned USING (unit)
    LEFT JOIN (SELECT unit, min(place) AS place FROM _listed GROUP BY unit) USING (unit)
"""


class _Detail(NamedTuple):
    """A table under a unit. `rows` is a query with a `unit`.

    Its rows are ordered by `weight`, a number that is never NULL, greatest first, and then by `ties`.
    """

    title: str
    columns: Sequence[Column]
    rows: str
    weight: str
    ties: str


def _cut(column: str) -> str:
    start = f"left({column}, {_TEXT_LENGTH})"
    return f"if({start} = {column}, {column}, {start} || '…') AS {column}"


_PART, _AGE = Column("part", "Part"), Column("age", "Age", "amount")
_DETAILS = [
    _Detail(
        "Risk by part",
        [
            _PART,
            Column("failure_probability", "Chance of failing", "chance"),
            Column("expected_failures", "Failures expected", "estimate"),
            Column("reason", "Why"),
        ],
        "SELECT *, mode AS part FROM unit_risk WHERE dataset = $dataset AND mode <> 'all'",
        "coalesce(expected_failures, 0)",
        "part, reason",
    ),
    _Detail(
        "History, latest first",
        [
            Column("date", "Date", "date"),
            _AGE,
            Column("action", "Event"),
            _PART,
            Column("count", "How many", "amount"),
            Column("cost", "Cost", "amount"),
            Column("id", "Order"),
            Column("text", "Description"),
        ],
        f"""
        SELECT unit, event, date, age, nullif(mode, 'all') AS part, nullif(count, 1) AS count, cost, id,
            CASE action WHEN 'preventive' THEN 'preventive work' WHEN 'other' THEN 'other work'
                WHEN 'end' THEN 'end of its record' ELSE action END
                || if(since IS NULL AND since_age IS NULL, '', ', by then') AS action,
            {_cut("text")}
        {_EVENTS}
        UNION ALL BY NAME
        SELECT unit, life AS event, time AS age, nullif(mode, 'all') AS part, nullif(count, 1) AS count,
            if(failed, 'failure', if(in_service, 'still running', 'taken out'))
                || if(failed AND time_lower < time, ', by then', '') AS action
        {_LIVES}
        """,
        "event",
        "action",
    ),
    _Detail(
        "Latest readings",
        [
            Column("feature", "Feature"),
            _AGE,
            Column("value", "Reading", "amount"),
            Column("limit_value", "Limit", "amount"),
            Column("remaining", "Likely use left", "estimate"),
            Column("lower", "At least", "estimate"),
            Column("reason", "Note"),
        ],
        "FROM remaining_life WHERE dataset = $dataset",
        "0",
        "remaining, feature",
    ),
    _Detail(
        "In the register",
        [Column("attribute", "Attribute"), Column("value", "Value")],
        f"SELECT unit, attribute, {_cut('value')} FROM asset_attributes WHERE dataset = $dataset",
        "0",
        "attribute, value",
    ),
]


class UnitSearch(NamedTuple):
    """The first `shown` of `total` units, packed, and the `detail` of the first `detailed`."""

    data: str
    detail: str
    shown: int
    detailed: int
    total: int
    ranked: int
    first: str


def unit_search(
    connection: Connection, dataset: str, listed: Sequence[str | None], room: int
) -> UnitSearch | None:
    """What fits in `room` bytes, or None where units have no names. `listed` are the work list's units."""
    places = {"unit": pa.array(listed, pa.string()), "place": np.arange(1, len(listed) + 1)}
    connection.register("_listed", pa.table(places))
    units = connection.sql(
        f"""
        SELECT {rounded(_UNIT_COLUMNS)}, count(*) OVER () AS total, count(rank) OVER () AS ranked
        FROM ({_UNITS}) ORDER BY least(rank, place), unit LIMIT {_MOST_UNITS}
        """,
        params={"dataset": dataset, "datasets": [dataset]},
    ).to_arrow_table()
    if not len(units):
        return None
    data, shown = fitted(
        lambda count: by_column(units.slice(0, count), _UNIT_COLUMNS), len(units), int(_FOR_UNITS * room)
    )
    tables, detailed = _details(connection, dataset, units.slice(0, shown))

    def content(count: int) -> object:
        return [
            {
                "title": detail.title,
                "columns": by_column(
                    rows.slice(0, int(np.searchsorted(rows["position"], count))),
                    [_POSITION, Column("total", "", "count"), *detail.columns],
                ),
            }
            for detail, rows in zip(_DETAILS, tables, strict=True)
        ]

    packed, detailed = fitted(content, detailed, room - len(data))
    [first] = units.slice(0, 1).to_pylist()
    return UnitSearch(data, packed, shown, detailed, first["total"], first["ranked"], first["unit"])


def _details(connection: Connection, dataset: str, units: pa.Table) -> tuple[list[pa.Table], int]:
    """Each kind of detail in the order of the units, and for how many of them it is all there."""
    each = min(max(_MOST_ROWS // max(len(units), 1), _FEWEST_EACH), _MOST_EACH)
    # Choosing the units first keeps the queries off most of a long log.
    records = np.minimum(units["records"].fill_null(0).to_numpy(), each)
    count = int(np.searchsorted(records.cumsum(), _MOST_ROWS, side="right"))
    tables = []
    for detail in _DETAILS:
        connection.register(
            "_chosen", pa.table({"unit": units["unit"][:count], "position": np.arange(count)})
        )
        rows = connection.sql(
            f"""
            WITH own AS NOT MATERIALIZED (
                SELECT *, {detail.weight} AS weight FROM ({detail.rows}) JOIN _chosen USING (unit)
            ), cuts AS (
                -- So that a unit with a million events does not have them all sorted.
                SELECT position, count(*) AS total, list_min(max(weight, {each})) AS lightest
                FROM own GROUP BY position
            )
            SELECT position, total, {rounded(detail.columns)} FROM (
                SELECT *, row_number() OVER (PARTITION BY position ORDER BY weight DESC, {detail.ties})
                    AS place
                FROM own JOIN cuts USING (position) WHERE weight >= lightest
            ) WHERE place <= {each}
            ORDER BY position, place LIMIT {_MOST_ROWS + 1}
            """,
            params={"dataset": dataset},
        ).to_arrow_table()
        if len(rows) > _MOST_ROWS:
            count = rows["position"][-1].as_py()
        tables.append(rows)
    return tables, count
