"""The ages between which the log watched each unit."""

import numpy as np
import pandas as pd

from ...core.phrases import counted, listed
from ...schemas.config import Config
from ..tables.ledger import Ledger
from .clock import UsageClock
from .coverage import Coverage
from .register import Fleet
from .silence import unexplained


def place_events(events: pd.DataFrame, fleet: Fleet, ledger: Ledger) -> pd.DataFrame:
    """The events with their unit's `position` and their `age`, less those that can have none."""
    position = fleet.positions(events)
    events = events.assign(position=position, age=fleet.ages(events, position))
    events = ledger.set_aside(events, events["position"] < 0, "unit", "entered service after as_of")
    reason = "cannot be turned into an age; give this unit two meter readings, or one and an in_service date"
    events = ledger.reject(events, events["age"].isna(), "date", reason)

    register = fleet.register
    if not isinstance(fleet.clock, UsageClock):
        origin = fleet.clock.origin.dt.normalize().to_numpy()[events["position"]]
        reason = (
            "is before the unit was new, by the register's age; if that is in another unit of time, ignore it"
        )
        events = ledger.reject(events, events["date"] < origin, "date", reason)
    elif events["date"].isna().any():
        reason = "is above the unit's present age in the register; correct one of them"
        beyond = events["date"].isna() & (events["age"] > register["age"].to_numpy()[events["position"]])
        events = ledger.reject(events, beyond, "age", reason)
    ends = events[events["action"] == "end"].groupby("position")["age"].max().reindex(range(len(register)))
    after = events["age"] > ends.to_numpy()[events["position"]]
    return ledger.reject(events, after, "date", "is after the unit's end of observation; correct one of them")


def unit_windows(
    events: pd.DataFrame,
    fleet: Fleet,
    coverage: Coverage,
    as_of: pd.Timestamp | None,
    config: Config,
    ledger: Ledger,
) -> pd.DataFrame:
    """One row for each unit of the register, in its order. `exit` is NaN for a unit with no age.

    `events` are in order of unit and age.
    """
    register, account = fleet.register, ledger.account
    everyone = pd.RangeIndex(len(register))
    # A part or a whole unit may get several orders at once, which says no more than one.
    moments = events[["position", "age"]][events["action"] != "end"]
    moments = moments[(moments["position"].diff() != 0) | (moments["age"].diff() != 0)]
    seen = moments.groupby("position")["age"].agg(["min", "max", "size"]).reindex(everyone)
    ended = events[events["action"] == "end"].groupby("position")["age"].max().reindex(everyone)
    until = register["retired"].fillna(as_of) if as_of is not None else register["retired"]
    exit = pd.Series(fleet.ages_on(until))
    if isinstance(fleet.clock, UsageClock):
        _warn_of_stale_meters(fleet.clock, until, exit.notna() & ended.isna(), register, ledger)
    exit = ended.fillna(exit).fillna(register["age"].reset_index(drop=True))

    if (open_ended := exit.isna() & seen["max"].notna()).any():
        account.notice(
            f"The present age of {counted(open_ended.sum(), 'unit')} is unknown, so each is watched only to "
            "its last event, which makes failures look more frequent. Add a row with the action end, or the "
            "age to the register.",
            warning=True,
        )
    exit = np.fmax(exit, seen["max"])
    if exit.isna().any():
        account.notice(
            f"{counted(exit.isna().sum(), 'unit')} left out for want of an age "
            f"({listed(list(register.index[exit.isna()]))}). Leaving out survivors makes lives look short: "
            "add their meter readings or ages.",
            warning=True,
        )

    exit_date = until.reset_index(drop=True)
    if ended.notna().any():
        exit_date = (
            events[events["action"] == "end"]
            .groupby("position")["date"]
            .max()
            .reindex(everyone)
            .fillna(exit_date)
        )
    running = register["retired"].isna().to_numpy()
    entry = np.nan_to_num(fleet.ages_on(coverage.failures_from))
    silent = unexplained(exit - seen["max"], seen["max"] - seen["min"], seen["size"]) & running & ended.isna()
    if silent.any():
        last = events.groupby("position")["date"].max().reindex(everyone)[silent].sort_values(kind="stable")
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
            "exit_date": exit_date,
            # Parts fitted from this age on have a known age; -1 takes in those that came with the unit.
            "known_from": _known_from(fleet, coverage),
        }
    )


def _known_from(fleet: Fleet, coverage: Coverage) -> np.ndarray:
    age = np.nan_to_num(fleet.ages_on(coverage.renewals_from))
    return np.where((age == 0) & fleet.register["dated"].to_numpy(), -1.0, age)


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
