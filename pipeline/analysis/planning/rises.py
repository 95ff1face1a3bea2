"""Which samples have a hazard that rises with age: on their own evidence, and as one of many tested."""

import numpy as np
import pandas as pd

from ...core.arrays import Flags
from ..samples import KEY


def rises(onsets: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The onset of each (segment, mode) in which the test finds a rise."""
    onsets = onsets[(onsets["method"] == "likelihood") & onsets["detected"]]
    return dict(zip(zip(onsets["segment"], onsets["mode"], strict=True), onsets["onset"], strict=True))


def rise_may_be_chance(rows: pd.DataFrame, onsets: pd.DataFrame, alpha: float) -> Flags:
    """The rows whose sample has a rise that does not stand among all the dataset's tests."""
    return among(rows, onsets[onsets["detected"] & (onsets["q_value"] > alpha)])


def among(rows: pd.DataFrame, others: pd.DataFrame) -> Flags:
    """The rows whose segment and mode are also in `others`."""
    known = set(zip(*(others[name].tolist() for name in KEY), strict=True))
    keys = zip(*(rows[name].tolist() for name in KEY), strict=True)
    return np.array([key in known for key in keys], dtype=bool)
