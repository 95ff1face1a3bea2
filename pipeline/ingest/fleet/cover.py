"""The end of a unit's cover, after which it runs on but its failures are not reported."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.phrases import counted
from ...core.time_units import DAY
from ..tables.ledger import Ledger
from .register import Fleet

# A row whose interval begins inside the cover holds failures from inside it.
_LATE = """
USING covers WHERE position = place AND action <> 'end' AND NOT coalesce(since_age < cover, false)
    AND (later_than(date, cover_end) OR age > cover_age OR (date IS NULL AND age > cover))
"""
_CLIP = """
UPDATE placed SET age = cover FROM covers
WHERE position = place AND action <> 'end' AND since_age < cover AND age > cover
"""


def _cover_ages(fleet: Fleet) -> Floats:
    register = fleet.register
    return np.fmin(fleet.ages_on(register["cover_end"]), register["cover_age"].to_numpy(float))


def set_aside_uncovered(fleet: Fleet, ledger: Ledger) -> None:
    """Takes out of `placed` the rows from after their unit's cover."""
    covers = fleet.register[["cover_end", "cover_age"]]
    if covers.isna().all(axis=None):
        return
    ledger.bench.put("covers", covers.assign(cover=_cover_ages(fleet), place=range(len(covers))))
    gone = ledger.delete("placed", _LATE, "date", "is after the end of the unit's cover", excused=True)
    ledger.bench.run(_CLIP)
    if len(gone):
        ledger.account.notice(
            f"{counted(len(gone), 'row')} from after the end of a unit's cover set aside, since the other "
            "failures of that time are not reported. If they all are, ignore the register's cover_end column."
        )


def within_cover(units: pd.DataFrame, last_event: pd.Series, fleet: Fleet, ledger: Ledger) -> pd.DataFrame:
    """The windows, ended with their cover. The rest of each unit's age is `unwatched`."""
    cover = _cover_ages(fleet)
    # A cover that ends on a bare date lasts all that day.
    exit = units["exit"].mask(cover < units["exit"], np.fmax(cover, last_event))
    unwatched = (units["exit"] - exit).fillna(0.0)
    if not (ended := unwatched > 0).any():
        return units.assign(unwatched=0.0)
    ledger.account.notice(
        f"The cover of {counted(ended.sum(), 'unit')} has ended. Each is watched only until then, and runs "
        "on with its parts taken to be unchanged. The forecast is of all failures, in cover or not."
    )
    stated = fleet.register["cover_end"].reset_index(drop=True)
    by_date = stated.notna() & ~(fleet.register["cover_age"].to_numpy(float) <= cover)
    days = (unwatched / units["usage"]).where(lambda days: days < pd.Timedelta.max / DAY)
    date = (units["exit_date"] - pd.to_timedelta(days, unit="D")).dt.floor("s").mask(by_date, stated)
    return units.assign(
        exit=exit,
        exit_date=units["exit_date"].mask(ended, date),
        unwatched=unwatched,
    )


def warn_of_unused_cover(assets: pd.DataFrame, ledger: Ledger) -> None:
    """A life table states its own ages, which the register does not change."""
    if assets[["cover_end", "cover_age"]].notna().any(axis=None):
        ledger.account.notice(
            "The register's cover_end does not apply to a life table. If failures after the cover are not "
            "reported, give each survivor's age at the end of its cover, or lives will look too long.",
            warning=True,
        )
