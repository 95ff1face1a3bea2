"""The units of a dataset, from its register or else its records, each with a clock for its age."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...core.time_units import DAY
from ..sources import limits
from ..tables.ledger import Ledger
from ..tables.period import later_than
from ..workbench import Workbench
from .clock import CalendarClock, Clock, UsageClock
from .silence import unexplained

# How the names begin that are made up for the rest of a population.
UNLOGGED = "(no event "
_REGISTERED = ["in_service", "retired", "age", "size", "cover_end", "cover_age"]


@dataclass(frozen=True)
class Fleet:
    """register: by unit, what the register gives, and `dated` and `listed` as in `Window`."""

    register: pd.DataFrame
    clock: Clock

    def positions(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's unit as a position in the register; -1 where it is not there."""
        return positions_in(self.register, rows)

    def ages(self, rows: pd.DataFrame, unit: np.ndarray) -> pd.Series:
        """The rows' own ages, completed from their dates. `unit` holds the rows' `positions`."""
        if not len(self.register):
            return rows["age"]
        worked_out = np.where(unit >= 0, self.clock.age(np.maximum(unit, 0), rows["date"]), np.nan)
        return rows["age"].fillna(pd.Series(worked_out, rows.index))

    def ages_on(self, dates: pd.Series | pd.Timestamp | None) -> np.ndarray:
        """Every unit's age on a date, or on a date of its own."""
        dates = pd.Series(dates, self.register.index, dtype="datetime64[us]")
        return self.clock.age(np.arange(len(dates)), dates)


def positions_in(register: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Where each row's unit stands in the register, or -1."""
    codes, names = pd.factorize(rows["unit"])
    return np.append(register.index.get_indexer(names), -1)[codes]


def one_row_a_unit(assets: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Rejects a register's second row for a unit."""
    again = assets.duplicated(["file", "unit"])
    return ledger.reject(assets, again, "unit", "is already in this register; keep one row for each unit")


_CONTRADICTIONS = (
    (
        "WHERE unit NOT IN (SELECT name FROM known)",
        "unit",
        "is not in the asset register; add it there, or correct its spelling",
        "on units that the register lacks",
    ),
    (
        "USING known WHERE unit = name AND date < date_trunc('day', in_service)",
        "date",
        "is before the unit entered service; correct it or the register",
        "before the unit entered service",
    ),
    (
        "USING known WHERE unit = name AND later_than(date, retired)",
        "date",
        "is after the unit was retired; correct it or the register",
        "after the unit was retired",
    ),
)


def screen(assets: pd.DataFrame, ledger: Ledger) -> None:
    """Rejects the events that the register contradicts."""
    if assets.empty:
        return
    register = assets.groupby("unit")[["in_service", "retired"]].last()
    ledger.bench.put("known", register.reset_index(names="name"))
    for rest, column, reason, phrase in _CONTRADICTIONS:
        if len(gone := ledger.delete("events", rest, column, reason)):
            ledger.unmatched.update(gone["file"])
            ledger.unmatched_weights.update(gone.groupby("file")["weight"].sum().to_dict())
            ledger.advise(
                f"Rejected {counted(len(gone), 'event')} {phrase}: {listed(list(gone['unit'].unique()))}."
            )


@dataclass(frozen=True)
class Logged:
    """What the log says of its units.

    seen: by unit, the `min` and `max` of its dates and the `size` of its record.
    ages: unit, date and age, wherever the log gives both. `by_age`: it gives any age at all.
    """

    seen: pd.DataFrame = field(default_factory=pd.DataFrame)
    ages: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_age: bool = False

    @classmethod
    def of(cls, bench: Workbench) -> "Logged":
        """From the working table `events`."""
        seen = bench.frame(
            "SELECT unit, min(least(since, date)) AS min, max(date) AS max, count(*) AS size, "
            "count(age) AS ages FROM events GROUP BY unit ORDER BY min(row)"
        )
        ages = bench.frame(
            "SELECT DISTINCT unit, date, age FROM events WHERE date IS NOT NULL AND age IS NOT NULL"
        )
        return cls(seen.set_index("unit"), ages, bool(seen["ages"].any()))


def build_fleet(
    tables: dict[str, pd.DataFrame],
    logged: Logged,
    population: int | None,
    as_of: pd.Timestamp | None,
    exported: pd.Timestamp | None,
    log_start: pd.Timestamp | None,
    per_day: float,
    ledger: Ledger,
) -> Fleet:
    """Ages come from usage where meters or the log give it, and otherwise from the calendar.

    `exported` is the day of the register's ages: `as_of`, unless the records are wound back.
    """
    assets, meters, readings = (tables[kind] for kind in ("assets", "meters", "diagnostics"))
    register, has_log = assets.groupby("unit")[_REGISTERED].last(), len(logged.seen) > 0
    # Meters show units that never failed; inspections alone do not show that the log covers a unit.
    others = (
        [meters["unit"], readings["unit"]]
        if not has_log
        else [logged.seen.index, meters["unit"]] * assets.empty
    )
    for names in others:
        register = register.reindex(register.index.union(names.dropna().unique()))
    if population and has_log and assets.empty:
        register = register.reindex(register.index.union(_unlogged(register.index, population)))
    elif population and has_log and population != len(register):
        ledger.account.notice(
            f"population is {population:,}, but the fleet is the register's "
            f"{counted(len(register), 'unit')}. Add any others to the register.",
            warning=True,
        )
    register.index.name = "unit"
    register["listed"] = register.index.isin(meters["unit"].unique()) | bool(population or len(assets))
    now = register["retired"]
    if as_of is not None and exported is not None:
        register = register[~later_than(register["in_service"], as_of)]
        now = register["retired"].mask(later_than(register["retired"], exported)).fillna(exported)
        register = register.assign(retired=register["retired"].mask(later_than(register["retired"], as_of)))

    if len(meters) or logged.by_age or (not has_log and readings["age"].notna().any()):
        source = meters if len(meters) else pd.concat([logged.ages, readings])
        points = pd.concat(
            [
                source[["unit", "date", "age"]],
                register["in_service"].rename("date").reset_index().assign(age=0.0),
                pd.DataFrame({"date": now, "age": register["age"]}).reset_index()[
                    : 0 if len(meters) else None
                ],
            ],
            ignore_index=True,
        )
        points["unit"] = register.index.get_indexer(points["unit"])
        return Fleet(register.assign(dated=True), UsageClock(points[points["unit"] >= 0], len(register)))

    days = (register["age"] / per_day).where(lambda days: days < 50_000)
    origin = register["in_service"].fillna(now - pd.to_timedelta(days, unit="D"))
    if as_of is not None:
        origin = origin[~later_than(origin, as_of)]
    register = register.loc[origin.index].assign(dated=origin.notna())
    if origin.isna().any():
        origin = origin.fillna(_first_seen(register, logged.seen, readings, log_start, ledger))
    return Fleet(register, CalendarClock(origin, per_day))


def _unlogged(named: pd.Index, population: int) -> pd.Index:
    """Names for the units of a population that had no event."""
    missing = population - len(named)
    if not 0 <= missing <= limits.POSITIONS:
        raise DataError(
            f"population is {population:,}, and the log names {counted(len(named), 'unit')}. Give the number "
            "of units in the whole fleet, with any that were replaced."
        )
    numbers = pd.RangeIndex(1, missing + 1).astype("str").str.zfill(len(str(missing)))
    return UNLOGGED + numbers + ")"


def _first_seen(
    register: pd.DataFrame,
    seen: pd.DataFrame,
    readings: pd.DataFrame,
    log_start: pd.Timestamp | None,
    ledger: Ledger,
) -> pd.Series:
    """Where ages are counted from for units whose entry into service is not known."""
    undated = register.index[~register["dated"]]
    if seen.empty or log_start is None:
        first = readings.groupby("unit")["date"].min().reindex(register.index)
        if first[undated].notna().any():
            ledger.account.notice(
                "Without an in_service date, a unit's age is counted from its first inspection."
            )
        return first
    seen = seen.reindex(register.index)
    late = unexplained((seen["min"] - log_start) / DAY, (seen["max"] - seen["min"]) / DAY, seen["size"])
    late &= ~register["dated"]
    message = (
        f"The record does not say when {counted(len(undated), 'unit')} entered service, so unit age is "
        f"counted from the start of the log, {log_start:%Y-%m-%d}"
    )
    if late.any():
        message += (
            f", or from the first event of those that appear much later ({listed(list(late.index[late]))})"
        )
    ledger.account.notice(
        f"{message}. An asset register with in_service dates gives true ages.", warning=True
    )
    return seen["min"].where(late, log_start)
