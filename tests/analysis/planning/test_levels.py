"""The levels stored beside intervals and spares. The fleet is synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

CONFIG = """
limits.gap = 10
planning = { horizon = 200, prediction_level = 0.6, service_level = 0.99, risk = 0.2 }
[backtest]
"""


@pytest.mark.slow
def test_the_stored_levels_are_those_of_the_bounds_and_spares_beside_them(workspace):
    random = np.random.default_rng(0)
    life, seen = random.exponential(1000, 4000), random.uniform(0, 3000, 4000)
    lives = pd.DataFrame({"time": np.minimum(life, seen), "failed": life <= seen})
    readings = pd.DataFrame({"unit": np.repeat(list("ABCD"), 10), "age": np.tile(np.arange(10), 4)})
    readings["gap"] = readings["age"] / 2 + random.normal(0, 0.1, 40)
    workspace.write({"lives.csv": lives, "readings.csv": readings}, CONFIG).run()
    [(level, service, mean, sd, upper, spares)] = workspace.rows(
        "SELECT prediction_level, service_level, cumulative_expected, cumulative_sd, cumulative_upper, "
        "cumulative_spares FROM forecast WHERE period = 12"
    )
    assert (level, service) == (0.6, 0.99)
    np.testing.assert_allclose([upper, spares], stats.norm(mean, sd).ppf([(1 + level) / 2, service]), atol=3)
    assert workspace.column("SELECT DISTINCT prediction_level FROM backtest") == [0.6]
    assert workspace.rows("SELECT DISTINCT prediction_level, risk FROM remaining_life") == [(0.6, 0.2)]
    assert workspace.value("SELECT bool_and(abs(next_inspection - lower) < 0.01) FROM remaining_life")
