"""The ages between which the log watched each unit."""

import numpy as np
import pandas as pd

from ...core.phrases import age, counted, listed
from ...schemas.config import Config
from ..tables.ledger import Ledger
from .clock import CalendarClock, UsageClock
from .cover import set_aside_uncovered, within_cover
from .coverage import Coverage
from .outage_marks import entry_dates
from .register import UNLOGGED, Fleet, positions_in
from .silence import unexplained

_SEEN = """
SELECT position, min(age) FILTER (action <> 'end') AS min, max(age) FILTER (action <> 'end') AS max,
    -- A part or a whole unit may get several orders at once, which says no more than one.
    nullif(count(DISTINCT age) FILTER (action <> 'end'), 0)::DOUBLE AS size, max(date) AS last,
    max(age) FILTER (action = 'end') AS ended, max(date) FILTER (action = 'end') AS end_date,
    -- A file that writes down its zeros names every unit.
    bool_or(action <> 'failure' OR file IN (SELECT file FROM placed WHERE count = 0)) AS sighted
FROM placed GROUP BY position
"""


def place_events(fleet: Fleet, ledger: Ledger) -> bool:
    """Makes the table `placed`: the events that have an age, with it and their unit's `position`.

    Returns whether any is left.
    """
    bench, register, calendar = ledger.bench, fleet.register, isinstance(fleet.clock, CalendarClock)
    origin = fleet.clock.origin.to_numpy() if isinstance(fleet.clock, CalendarClock) else pd.NaT
    places = {
        "name": register.index,
        "place": range(len(register)),
        "present_age": register["age"].to_numpy(),
    }
    bench.put("places", pd.DataFrame(places).assign(origin=origin).astype({"origin": "datetime64[us]"}))
    gone = "WHERE unit NOT IN (SELECT name FROM places)"
    ledger.delete("events", gone, "unit", "entered service after as_of", excused=True)

    def aged(rows: pd.DataFrame) -> pd.DataFrame:
        rows["position"] = position = positions_in(register, rows)
        rows["age"] = fleet.ages(rows, position)
        if rows["since"].notna().any():
            since = fleet.ages(pd.DataFrame({"age": rows["since_age"], "date": rows["since"]}), position)
            rows["since_age"] = np.minimum(since, rows["age"])
        return rows[["position", "age", "since_age"]]

    bench.work_out("ages", "SELECT unit, date, age, since, since_age FROM events", aged)
    bench.run(
        "CREATE TABLE placed AS SELECT e.* EXCLUDE (age, since_age), a.* "
        "FROM events e POSITIONAL JOIN ages a; DROP TABLE events; DROP TABLE ages"
    )
    reason = "cannot be turned into an age; give this unit two meter readings, or one and an in_service date"
    ledger.delete("placed", "WHERE age IS NULL", "date", reason)
    own = "USING places WHERE position = place AND"
    if calendar:
        reason = (
            "is before the unit was new, by the register's age; if that is in another unit of time, ignore it"
        )
        ledger.delete("placed", f"{own} date < date_trunc('day', origin)", "date", reason)
    else:
        reason = "is above the unit's present age in the register; correct one of them"
        ledger.delete("placed", f"{own} date IS NULL AND age > present_age", "age", reason)
    ends = "(SELECT position AS place, max(age) AS ended FROM placed WHERE action = 'end' GROUP BY 1)"
    reason = "is after the unit's end of observation; correct one of them"
    ledger.delete("placed", f"USING {ends} WHERE position = place AND age > ended", "date", reason)
    set_aside_uncovered(fleet, ledger)
    return bool(*bench.row("SELECT count(*) FROM placed"))


def unit_windows(
    fleet: Fleet, coverage: Coverage, as_of: pd.Timestamp | None, config: Config, ledger: Ledger
) -> pd.DataFrame:
    """One row for each unit of the register, in its order. `exit` is NaN for a unit with no age."""
    register, account = fleet.register, ledger.account
    everyone = pd.RangeIndex(len(register))
    seen = ledger.bench.frame(_SEEN).set_index("position").reindex(everyone)
    ended = seen["ended"]
    until = register["retired"].fillna(as_of) if as_of is not None else register["retired"]
    exit = pd.Series(fleet.ages_on(until))
    if isinstance(fleet.clock, UsageClock):
        _warn_of_stale_meters(fleet.clock, until, exit.notna() & ended.isna(), register, ledger)
    exit = ended.fillna(exit).fillna(register["age"].reset_index(drop=True))

    if config.population and exit.isna().all():
        exit = exit.fillna(seen["max"].max())
        account.notice(
            "The log has ages and no dates, so every unit of the population is taken to have been watched "
            f"to the greatest age in it, {age(exit.iloc[0], config.time_unit)}."
        )
    elif config.population and (idle := exit.isna() & register.index.str.startswith(UNLOGGED)).any():
        exit = exit.mask(idle, usual := exit.median())
        account.notice(
            f"The {counted(idle.sum(), 'unit')} of the population that the log does not name are taken to "
            f"have reached the median age of the others, {age(usual, config.time_unit)}. A register with "
            "their ages is better.",
            warning=True,
        )
    if (open_ended := exit.isna() & seen["max"].notna()).any():
        account.notice(
            f"The present age of {counted(open_ended.sum(), 'unit')} is unknown, so each is watched only to "
            "its last event, which makes failures look more frequent. Add a row with the action end, or the "
            "age to the register.",
            warning=True,
            first=True,
        )
    exit = np.fmax(exit, seen["max"])
    if exit.isna().any():
        account.notice(
            f"{counted(exit.isna().sum(), 'unit')} left out for want of an age "
            f"({listed(list(register.index[exit.isna()]))}). Leaving out survivors makes lives look short: "
            "add their meter readings or ages.",
            warning=True,
            first=True,
        )

    exit_date = seen["end_date"].fillna(until.reset_index(drop=True))
    running = register["retired"].isna().to_numpy()
    entry = np.nan_to_num(fleet.ages_on(coverage.failures_from))
    windows = pd.DataFrame({"exit": exit, "exit_date": exit_date, "usage": fleet.clock.usage})
    windows = within_cover(windows, seen["max"], fleet, ledger)
    exit, exit_date = windows["exit"], windows["exit_date"]
    silent = unexplained(exit - seen["max"], seen["max"] - seen["min"], seen["size"])
    silent &= running & ended.isna() & (windows["unwatched"] == 0)
    if silent.any():
        last = seen["last"][silent].sort_values(kind="stable")
        names = [
            f"{register.index[i]} after {day:%Y-%m-%d}" if pd.notna(day) else register.index[i]
            for i, day in last.items()
        ]
        treatment = (
            "Each is ended at its last event."
            if config.end_silent_units
            else "The silence counts as service without failure, which makes lives look long. "
            "If they were scrapped, give their retired dates, or set end_silent_units = true to end each at "
            "its last event."
        )
        account.notice(
            f"{counted(len(names), 'unit falls', 'units fall')} silent: {listed(names, 10)}. {treatment}",
            warning=not config.end_silent_units,
            first=not config.end_silent_units,
        )
        if config.end_silent_units:
            exit_date = last.reindex(everyone).fillna(exit_date)
            exit, running = exit.mask(silent, seen["max"]), running & ~silent.to_numpy()
    return pd.DataFrame(
        {
            "unit": register.index,
            "entry": np.fmin(entry, exit),
            "exit": exit,
            "in_service": running,
            "usage": fleet.clock.usage,
            "silent": silent,
            "entry_date": entry_dates(fleet, coverage),
            "exit_date": exit_date,
            "unwatched": windows["unwatched"],
            "dated": register["dated"].to_numpy(bool),
            "listed": register["listed"].to_numpy(bool) | seen["sighted"].eq(True),
            "size": register["size"].to_numpy(float),
            # Parts fitted from this age on have a known age; -1 takes in those that came with the unit.
            "known_from": _known_from(fleet, coverage),
        }
    )


def _known_from(fleet: Fleet, coverage: Coverage) -> np.ndarray:
    first = np.nan_to_num(fleet.ages_on(coverage.renewals_from))
    return np.where((first == 0) & fleet.register["dated"].to_numpy(), -1.0, first)


def _warn_of_stale_meters(
    clock: UsageClock, until: pd.Series, used: pd.Series, register: pd.DataFrame, ledger: Ledger
) -> None:
    beyond = clock.days_beyond(np.arange(len(until)), until)
    if (stale := used.to_numpy() & (beyond > 0)).any():
        ledger.account.notice(
            f"For {counted(stale.sum(), 'unit')}, usage after the last reading is carried on at the unit's "
            f"mean rate, for up to {counted(np.ceil(beyond[stale].max()), 'day')} "
            f"({register.index[np.where(stale, beyond, 0).argmax()]}).",
            warning=bool(beyond[stale].max() > 180),
        )
