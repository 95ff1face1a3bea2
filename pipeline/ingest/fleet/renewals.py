"""Events to the lives of parts: each (unit, mode) is a position that failures and replacements renew."""

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.ordering import stable_order
from ...core.phrases import counted
from ..account import Account
from ..sources import limits


def part_lives(events: pd.DataFrame, units: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Every life of every position, with the suspensions of the units on which it never failed.

    `events` are in order of unit and age, and `position` is the unit's row in `units`.
    """
    renews = events["action"].isin(["failure", "preventive"]) & events["mode"].notna()
    renewals = events[["position", "mode", "age", "action", "event"]][renews]
    mode, modes = pd.factorize(renewals["mode"], sort=True)
    slots = len(units) * len(modes)
    if slots == 0:
        return pd.DataFrame()
    if slots > limits.POSITIONS:
        raise DataError(
            f"{len(units):,} units by {len(modes):,} modes make {slots:,} positions, and the limit is "
            f"{limits.POSITIONS:,}. Split the fleet into datasets, or name a coarser mode column."
        )
    # Each life ends at a renewal or, for the last of its position, where the unit's window does.
    slot = np.concatenate([renewals["position"].to_numpy() * len(modes) + mode, np.arange(slots)])
    order = stable_order(slot)
    unit, mode = np.divmod(slot[order], len(modes))
    end = np.concatenate([renewals["age"].to_numpy(), np.repeat(units["exit"].to_numpy(), len(modes))])[order]
    event = np.concatenate([renewals["event"].to_numpy(), np.zeros(slots, int)])[order]
    failed = np.concatenate([(renewals["action"] == "failure").to_numpy(), np.zeros(slots, bool)])[order]
    # At twenty million lives, each of these arrays is 160 MB.
    del slot, order, renewals
    last = event == 0
    first = np.roll(last, 1)
    born = np.where(first, 0.0, np.roll(end, 1))

    watched, known_from = units["entry"].to_numpy()[unit], units["known_from"].to_numpy()[unit]
    known = np.where(first, known_from < 0, born >= known_from)
    born = np.where(known, born, np.maximum(born, watched))
    running = last & units["in_service"].to_numpy()[unit]
    keep = (end > np.maximum(born, watched)) | failed | (running & ~np.isnan(end))
    unit, mode, time = unit[keep], mode[keep], np.maximum(end - born, 0)[keep]
    entry, born = np.clip((watched - born)[keep], 0, time), born[keep]
    start_event, end_event = np.roll(event, 1)[keep], event[keep]
    del end, event, watched, known_from
    lives = pd.DataFrame(
        {
            "segment": units["segment"].array.take(unit),
            "mode": modes.array.take(mode),
            "unit": units["unit"].array.take(unit),
            "entry": entry,
            "time_lower": np.nan,
            "time": time,
            "failed": failed[keep],
            "in_service": running[keep],
            "count": 1,
            "age_known": known[keep],
            "born": born,
            "start_event": pd.arrays.IntegerArray(start_event, start_event == 0),
            "end_event": pd.arrays.IntegerArray(end_event, end_event == 0),
        },
        copy=False,
    )
    if not lives["age_known"].all():
        unknown = ~lives["age_known"]
        account.notice(
            f"{counted(unknown.sum(), 'part was', 'parts were')} already fitted, at an unknown age, when the "
            f"log began. Their lives, with {counted(lives['failed'][unknown].sum(), 'failure')}, are stored "
            "with age_known = false and left out of the estimates; each position counts from its first "
            "renewal."
        )
    return lives
