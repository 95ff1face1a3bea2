import numpy as np
import pytest

from wearout.core.ordering import stable_order

RANDOM = np.random.default_rng(0)
CASES = {
    "empty": np.empty(0),
    "codes": RANDOM.integers(-1, 20, 5000),
    "narrow codes": RANDOM.integers(-128, 128, 5000, dtype=np.int8),
    "too wide to pack": RANDOM.integers(-3, 3, 5000) * 2**60,
    "distinct ages": RANDOM.random(5000),
    "tied ages": RANDOM.choice([-np.inf, -0.0, 0.0, 0.5, 7.0, np.inf, np.nan], 5000),
}


@pytest.mark.parametrize("case", CASES)
def test_the_order_is_that_of_numpys_stable_sort(case):
    values = CASES[case].copy()
    assert np.array_equal(stable_order(values), np.argsort(CASES[case], kind="stable"))
    assert np.array_equal(values, CASES[case], equal_nan=True)
