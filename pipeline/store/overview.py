"""What the database holds of one dataset, at a glance: a row for each part, and what needs attention."""

from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

from ..core.database import Connection
from ..schemas.runs import INCOMPLETE
from .summary import Message

_REJECTED = """
SELECT count(*) OVER (PARTITION BY column_name, reason) AS alike, file, line, column_name, value, reason
FROM rejected_rows WHERE dataset = $name ORDER BY alike DESC, file, line, column_name LIMIT 1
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
    """A system at the last time asked for. Unless it `stays_down`, it may come back up."""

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
    """The first row that was rejected for the commonest reason, and how many were."""

    rows: int
    file: str
    line: int
    column: str | None
    value: str | None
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
    rejection: Rejection | None
    attention: list[Message]
    attention_count: int


def overview(connection: Connection, name: str, most: int) -> Overview:
    """With the first `most` findings and warnings that a table of its parts would not tell."""

    def rows(sql: str, **more: object) -> list[Any]:
        return connection.execute(sql, {"name": name, **more}).fetchall()

    def first(columns: str, table: str, rest: str = "") -> Any:
        return next(iter(rows(f"SELECT {columns} FROM {table} WHERE dataset = $name {rest} LIMIT 1")), None)

    time_unit, as_of, alpha, fingerprint = first("time_unit, as_of::DATE, alpha, fingerprint", "datasets")
    parts = [Part(*row) for row in rows(_sql("parts"))]
    systems = [SystemRisk(*row) for row in rows(_SYSTEMS)]
    logged = first("failures", "trends", "AND segment = 'all' AND mode = 'all'")
    [failures] = logged or first("coalesce(sum(count), 0)", "lives", "AND failed")
    horizon = first(
        "t_end, prediction_level, in_service", "forecast", "ORDER BY period DESC, in_service DESC, mode"
    )
    no_forecast = first("message", "notices", "AND analysis = 'forecast' AND segment = 'all' ORDER BY rowid")
    period = first("stop_interval", "plan_terms")
    rejected = rows(_REJECTED)
    said = rows(_sql("attention"), tabled=bool(parts or systems), forecast=bool(horizon), most=most)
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
        rejection=Rejection(*rejected[0]) if rejected else None,
        attention=[Message(*row[:4]) for row in said if row[4]],
        attention_count=said[0][5] if said else 0,
    )


def _sql(name: str) -> str:
    return files(__package__).joinpath(f"{name}.sql").read_text("utf-8")
