"""Gaps at either end of a unit's record that its own rate of events cannot explain."""

import numpy as np
import pandas as pd

# Orders come in bursts and wear changes the rate, so the bar is set well past a usual test's.
_CHANCE = 1e-3
_SHARE = 0.1


def unexplained(gap: pd.Series, active: pd.Series, events: pd.Series) -> pd.Series:
    """At a steady rate, n events all miss the gap with the chance (1 − gap / whole)^n."""
    share = (gap / (gap + active)).where(gap > 0, 0.0)
    chance = np.power(1 - share, (events - 1).clip(lower=0))
    return (share > _SHARE) & (chance < _CHANCE / max(len(gap), 1) ** 0.5) & (events >= 5) & (active > 0)
