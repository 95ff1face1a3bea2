import numpy as np
import pandas as pd
import pytest
from pytest import approx
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
from scipy import stats

from wearout.schemas.notes.policy import BreakEven, NoCosts, NoReplacementAge, NotDiscounted
from wearout.schemas.policy import PartResources, ReplacementPolicy

COSTS = "[planning]\ncosts.all = { preventive = 1, failure = 3 }\n"


def lives(shape=3):
    failed = stats.weibull_min(shape, scale=40).ppf((np.arange(600) + 0.5) / 600)
    status = ["failed"] * 600 + ["censored"]
    return {"lives.csv": pd.DataFrame({"time": [*failed, 1], "status": status})}


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "factor", "a_year"), [("years", 1, 1), ("years", 2, 2), ("months", 1, 12)])
def test_the_yearly_rate_is_spread_over_the_age_gained_in_a_year(analysed, unit, factor, a_year):
    config = f'time_unit = "{unit}"\n{COSTS}discount_rate = 0.08\nusage_factor = {factor}'
    [row] = analysed(lives(), config)[ReplacementPolicy].itertuples()
    peer = AgeReplacementPolicy(Weibull(3, 1 / 40))
    age = float(peer.compute_optimal_ar(cf=3.0, cp=1.0, discounting_rate=np.log(1.08) / a_year))
    assert row.optimal_age == approx(age, rel=0.01)
    assert row.optimal_age_lower < age < row.optimal_age_upper


@pytest.mark.slow
def test_ages_that_the_calendar_cannot_measure_are_not_discounted(analysed, noted):
    plain, asked = (
        analysed(lives(), f'time_unit = "km"\n{COSTS}{key}') for key in ("", "discount_rate = 0.1")
    )
    pd.testing.assert_frame_equal(plain[ReplacementPolicy], asked[ReplacementPolicy])
    assert (noted(plain, NotDiscounted), noted(asked, NotDiscounted)) == ([], [NotDiscounted()])


def test_a_part_that_wears_has_the_same_break_even_ratio_without_costs(analysed, noted):
    products = analysed(lives(), "[planning]")
    [row], [priced] = (each[ReplacementPolicy].itertuples() for each in (products, analysed(lives(), COSTS)))
    assert (row.decision, row.reason) == ("unknown", "no costs are set")
    assert 1 < row.break_even_ratio == priced.break_even_ratio < 3
    assert noted(products, BreakEven) == [BreakEven(row.break_even_ratio)]
    assert noted(products, NoReplacementAge) == []


def test_a_part_that_does_not_wear_has_no_break_even_ratio(analysed, noted):
    products = analysed(lives(1), "[planning]")
    assert products[ReplacementPolicy]["break_even_ratio"].isna().tolist() == [True]
    assert noted(products, BreakEven) == []


def test_an_asset_priced_by_size_has_no_policy_no_resource_and_no_want_of_costs(analysed, noted):
    files = {"lives.csv": lives()["lives.csv"].assign(unit=range(601))}
    files["assets.csv"] = pd.DataFrame({"unit": range(601), "size": np.arange(601) % 5 + 1.5})
    products = analysed(files, COSTS.replace("preventive", "preventive_per_size"))
    assert products[ReplacementPolicy].empty and noted(products, NoCosts) == []
    assert products[PartResources]["resource"].isna().all()
