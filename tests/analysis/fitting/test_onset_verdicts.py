import numpy as np
import pandas as pd

from wearout.analysis.fitting.onset_verdicts import onset_verdicts
from wearout.schemas.config import Config


def test_only_a_rise_that_stands_among_all_the_tests_counts():
    rows = pd.DataFrame(
        [("firm", True, 0.01), ("chance", True, 0.2), ("flat", False, 0.6), ("untested", False, np.nan)],
        columns=["mode", "detected", "q_value"],
    )
    onset = pd.concat([rows.assign(segment="all", method=method) for method in ("likelihood", "fuzzy")])
    found = [(note.mode, note.rises) for note in onset_verdicts(onset, Config())]
    assert found == [("firm", True), ("chance", False), ("flat", False), ("untested", False)]
