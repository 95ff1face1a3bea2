from wearout.core.phrases import percent, rough_percent


def test_a_level_is_stated_with_all_its_digits():
    assert [percent(1 - alpha) for alpha in (0.05, 0.025, 0.001)] == ["95%", "97.5%", "99.9%"]


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [rough_percent(share) for share in (0, 0.002, 0.354, 0.998, 1)]
    assert shares == ["0%", "under 1%", "35%", "over 99%", "100%"]
