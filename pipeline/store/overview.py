"""What the database holds of one dataset, at a glance: a row for each part, and what needs attention."""

from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

from ..core.database import Connection
from ..schemas.runs import INCOMPLETE
from .summary import Message

# What these analyses find is in the row of each part.
_IN_THE_TABLE = "('onset', 'forecast', 'policy', 'service')"
# The first warning about the data leads, since that is where a loss is told. Later, each analysis has a turn
# before any has a second, so that fifty parts with one trouble do not hide another.
_ATTENTION = f"""
WITH said AS (
    SELECT segment, mode, message, analysis, rowid AS place, false AS warning,
        CASE WHEN urgency = 3 THEN 1 WHEN analysis = 'backtest' THEN 3 ELSE 4 END AS rank
    FROM findings
    WHERE dataset = $name AND urgency >= $least AND analysis NOT IN {_IN_THE_TABLE}
        AND (analysis <> 'purchases' OR urgency = 3)
    UNION ALL
    SELECT segment, mode, message, analysis, rowid, true,
        CASE WHEN analysis = 'ingest' THEN 2 WHEN segment <> 'all' THEN 6
            WHEN analysis IN ('forecast', 'policy', 'plan', 'purchases', 'service', 'systems') THEN 3 ELSE 5 END
    FROM notices WHERE dataset = $name AND level = 'warning'
), turns AS (
    SELECT *, row_number() OVER (
        PARTITION BY analysis, rank ORDER BY segment <> 'all', mode <> 'all', warning, place
    ) AS turn
    FROM said
)
SELECT segment, mode, message, warning, count(*) OVER () FROM turns
ORDER BY NOT (rank = 2 AND turn = 1), rank > 1, rank > 4, turn, rank, segment <> 'all', mode <> 'all', analysis
LIMIT $most
"""
_SYSTEMS = """
SELECT system, time, upper, exact, bool_or(density IS NOT NULL) OVER (PARTITION BY system), mttf
FROM system_reliability JOIN system_summary USING (dataset, system) WHERE dataset = $name
QUALIFY row_number() OVER (PARTITION BY system ORDER BY requested DESC, time DESC) = 1
ORDER BY upper DESC, system
"""


class Part(NamedTuple):
    """A part, a feature with a limit, or the whole unit, over all segments.

    ahead, b10: an estimate and its bounds. wears_in: the segments in which it wears.
    by_maker: None where no age is set for its service. The order is the next one to place.
    """

    mode: str
    wears: bool | None
    failures: float | None
    wears_in: list[str]
    onset: float | None
    ahead: list[float] | None
    b10: list[float] | None
    units_read: int
    past_limit: int
    nearing_limit: int
    work: str | None
    jobs_now: int
    jobs_later: int
    left_out: int
    decision: str | None
    reason: str | None
    by_maker: bool | None
    order_quantity: int
    order_period: int | None
    order_in: float | None
    order_date: date | None


class SystemRisk(NamedTuple):
    """A system at the last time asked for. One that does not `stay_down` may come back up."""

    system: str
    time: float | None
    chance: float
    exact: bool
    stays_down: bool
    mttf: float | None


class Horizon(NamedTuple):
    """How far the forecast looks, the chance that its intervals hold, and the units that it covers."""

    length: float
    level: float
    units: int


class Rejection(NamedTuple):
    """A rejected row."""

    file: str
    line: int
    reason: str


@dataclass(frozen=True)
class Overview:
    """One dataset. `repaired`: its units go on after a failure. `period`: the plan's, in the time unit."""

    time_unit: str | None
    as_of: date | None
    alpha: float
    incomplete: bool
    failures: int
    repaired: bool
    parts: list[Part]
    systems: list[SystemRisk]
    horizon: Horizon | None
    no_forecast: str | None
    period: float | None
    stock_unknown: bool
    first_rejected: Rejection | None
    attention: list[Message]
    attention_count: int


def overview(connection: Connection, name: str, most: int) -> Overview:
    """With the first `most` findings and warnings that a table of its parts would not tell."""

    def rows(sql: str, **more: object) -> list[Any]:
        return connection.execute(sql, {"name": name, **more}).fetchall()

    def first(columns: str, table: str, rest: str = "") -> Any:
        return next(iter(rows(f"SELECT {columns} FROM {table} WHERE dataset = $name {rest} LIMIT 1")), None)

    time_unit, as_of, alpha, fingerprint = first("time_unit, as_of::DATE, alpha, fingerprint", "datasets")
    parts = [Part(*row) for row in rows((files(__package__) / "parts.sql").read_text("utf-8"))]
    systems = [SystemRisk(*row) for row in rows(_SYSTEMS)]
    logged = first("failures", "trends", "AND segment = 'all' AND mode = 'all'")
    [failures] = logged or first("coalesce(sum(count), 0)", "lives", "AND failed")
    horizon = first(
        "t_end, prediction_level, in_service", "forecast", "ORDER BY period DESC, in_service DESC, mode"
    )
    no_forecast = first("message", "notices", "AND analysis = 'forecast' AND segment = 'all' ORDER BY rowid")
    period = first("stop_interval", "plan_terms")
    rejected = first("file, line, reason", "rejected_rows", "ORDER BY file, line")
    # With nothing else to show, what is merely worth knowing is the result.
    said = rows(_ATTENTION, least=2 if parts or systems else 0, most=most)
    return Overview(
        time_unit=time_unit,
        as_of=as_of,
        alpha=alpha,
        incomplete=fingerprint == INCOMPLETE,
        failures=failures,
        repaired=bool(logged),
        parts=parts,
        systems=systems,
        horizon=Horizon(*horizon) if horizon else None,
        no_forecast=no_forecast[0] if no_forecast and not horizon else None,
        period=period[0] if period else None,
        stock_unknown=bool(first("1", "notices", "AND analysis = 'purchases' AND level = 'info'")),
        first_rejected=Rejection(*rejected) if rejected else None,
        attention=[Message(*row[:4]) for row in said],
        attention_count=said[0][4] if said else 0,
    )
