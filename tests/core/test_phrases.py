import math

import pytest

from wearout.core.phrases import estimate, percent, rough_percent


def test_a_level_is_stated_with_all_its_digits():
    assert [percent(1 - alpha) for alpha in (0.05, 0.025, 0.001)] == ["95%", "97.5%", "99.9%"]


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [rough_percent(share) for share in (0, 0.002, 0.354, 0.998, 1)]
    assert shares == ["0%", "under 1%", "35%", "over 99%", "100%"]


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((8432.1, 7090.0, 9310.0, "h", 0.95), "8,400 h (95%: 7,100 to 9,300)"),
        ((8432.1, 8391.0, 8476.0, "h"), "8,430 h (8,390 to 8,480)"),
        ((17.8, 3.0, 19.0, "failures", 0.9), "18 failures (90%: 3 to 19)"),
        ((1.02, 0.0, 3.0, "failures"), "1 failure (0 to 3)"),
        ((843.0, 12.34, 91234.0), "840 (12 to 91,000)"),
        ((1.0432, 1.011, 1.078), "1.04 (1.01 to 1.08)"),
        ((-1234.0, -2345.0, 456.0), "-1,200 (-2,300 to 460)"),
        ((8432.1, 7090.0, math.inf, "h"), "8,400 h (7,100 or more)"),
        ((8432.1, math.nan, 9310.0), "8,400 (up to 9,300)"),
        ((8432.1, math.nan, math.nan, "h", 0.95), "8,400 h"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(figures, text):
    assert estimate(*figures) == text
