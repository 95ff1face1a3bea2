"""Meter readings to total usage, across meters that were misread, reset or replaced."""

import numpy as np
import pandas as pd

from ...core.phrases import counted, listed
from ...core.time_units import DAY
from ..tables.ledger import Ledger

# A step this many times faster than the unit's usual one is not real use.
_IMPLAUSIBLE = 3.0


def total_usage(meters: pd.DataFrame, ledger: Ledger, *, hours: bool) -> pd.DataFrame:
    """The readings in order, with `age`. A unit's first meter is taken to have started at 0."""
    meters = meters.sort_values(["unit", "date"], kind="stable")
    if meters.empty:
        return meters.assign(age=meters["reading"])
    step, days, usual = _steps(meters)
    fast = step > _IMPLAUSIBLE * usual * days
    falls, after = step < 0, step.shift(-1)
    # Both kinds of slip leave the readings on either side of them in order.
    slip = (step + after >= 0) & (
        (falls & (fast.shift(-1, fill_value=False) | (-step < 0.01 * meters["reading"])))
        | (fast & (after < 0))
    )
    slip &= ~slip.shift(fill_value=False)
    meters = ledger.reject(
        meters, slip, "reading", "is out of line with the readings before and after; correct it"
    )

    step, days, usual = _steps(meters)
    expected = (usual * days).fillna(0)
    # An hour meter cannot gain more than the clock, so it was swapped for a used one.
    swapped = (step > 24 * (days + 1)) & (step > _IMPLAUSIBLE * expected) & hours
    changed = (step < 0) | swapped
    from_zero = (meters["reading"] <= _IMPLAUSIBLE * expected) | usual.isna()
    gained = step.mask(changed, np.maximum(expected, meters["reading"].where(from_zero & ~swapped, 0)))
    if changed.any():
        first = meters[changed].iloc[0]
        ledger.account.notice(
            f"{counted(changed.sum(), 'meter')} reset or replaced (units "
            f"{listed(list(meters.loc[changed, 'unit'].unique()))}; first at {first['file']}, line "
            f"{first['line']}). Usage across each change is taken at the unit's usual rate, and as no less "
            "than a new meter shows."
        )
    offset = (gained - step).fillna(0).groupby(meters["unit"]).cumsum()
    return meters.assign(age=meters["reading"] + offset)


def _steps(meters: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The gain and the days since the unit's last reading, and its median gain in a day."""
    by_unit = meters.groupby("unit", sort=False)
    step, days = by_unit["reading"].diff(), by_unit["date"].diff() / DAY
    rate = (step / days).where((step >= 0) & (days > 0))
    return step, days, rate.groupby(meters["unit"]).transform("median")
