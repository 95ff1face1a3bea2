import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from wearout.analysis.risk.age_terms import AgeTerm, Formula
from wearout.analysis.risk.mode_model import ModeModel, Parts
from wearout.analysis.risk.read_hazards import shared_terms, unforeseen
from wearout.analysis.risk.readings import Refined
from wearout.analysis.wear.chances import MARKS
from wearout.schemas.forecast import Forecast
from wearout.schemas.risk import LifeRisks, UnitRisk
from wearout.schemas.wear import RemainingLife

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "read_risk.py"))
fleet, scores, SETTINGS = (BENCHMARK[name] for name in ("fleet", "scores", "SETTINGS"))


def of(products, mode):
    return products[UnitRisk].query("mode == @mode").set_index("unit")


def weibull(shape, ages):
    def hazard(age):
        return (age / 1000) ** shape

    term = AgeTerm("weibull", 2000.0, Formula(hazard), lambda age: np.tile(hazard(age), (128, 1)))
    unit, ones = np.arange(len(ages)), np.ones(len(ages))
    parts = Parts(unit, ones, ages, ones > 0, ages, 0 * ones, unit, 0 * unit - 1)
    return ModeModel([term], 0 * unit, None, ones, np.inf * ones, 0, 0, parts, np.ones(1), np.zeros(1))


@pytest.fixture(scope="module")
def seals(modelled):
    frames, left = fleet(7)
    wanted = UnitRisk, Forecast, LifeRisks, Refined, RemainingLife
    read = modelled(frames, *wanted, limits={"seal_leak": 10}, **SETTINGS)
    return read, modelled({kind: frames[kind] for kind in ("assets", "events")}, *wanted, **SETTINGS), left


@pytest.mark.slow
def test_readings_rank_better_than_age_and_expect_as_many_failures_as_come(seals):
    read, plain, left = seals
    chance, by_age = (of(each, "seal")["failure_probability"][left.index] for each in (read, plain))
    (brier, area), (plain_brier, plain_area) = scores(chance, left <= 90), scores(by_age, left <= 90)
    assert brier < plain_brier and area > plain_area
    assert chance.sum() == approx((left <= 90).sum(), abs=3 * np.sqrt(chance @ (1 - chance)))


@pytest.mark.slow
def test_a_part_that_was_read_has_one_row_whose_reason_names_the_feature(seals):
    read, _, left = seals
    assert read[UnitRisk]["mode"].value_counts().to_dict() == {"seal": len(left), "all": len(left)}
    trending = read[RemainingLife].dropna(subset="remaining")["unit"]
    assert len(trending) > 100 and of(read, "seal")["reason"][trending].str.contains("seal_leak").all()
    assert set(read[Refined].parts["unit"]) == set(read[RemainingLife]["unit"])
    assert sorted(read[LifeRisks]["failure_probability"]) == approx(
        sorted(of(read, "seal")["failure_probability"])
    )


def test_the_forecast_and_a_part_replaced_since_its_reading_keep_the_fleet_model(seals):
    read, plain, _ = seals
    pd.testing.assert_frame_equal(read[Forecast], plain[Forecast])
    new = read[RemainingLife].query("reason.str.contains('replaced')")["unit"]
    chances = [of(each, "seal")["failure_probability"][new].to_numpy() for each in (read, plain)]
    assert len(new) and chances[0] == approx(chances[1])


@pytest.mark.slow
def test_a_feature_of_no_part_has_its_own_row_and_counts_in_the_whole(modelled):
    frames, _ = fleet(8, units=40)
    found = modelled(
        frames, UnitRisk, RemainingLife, limits={"seal_leak": {"limit": 10, "renewed_by": []}}, **SETTINGS
    )
    seal, leak, whole = (of(found, mode) for mode in ("seal", "seal_leak", "all"))
    stated = found[RemainingLife].set_index("unit")["failure_probability"]
    assert leak["failure_probability"].to_dict() == approx(stated.to_dict(), abs=0.01)
    lasting = (1 - seal["failure_probability"]).mul(1 - leak["failure_probability"], fill_value=1)
    assert whole["failure_probability"].to_dict() == approx((1 - lasting).to_dict())
    assert whole.sort_values("expected_failures")["rank"].is_monotonic_decreasing


def test_readings_alone_give_each_unit_a_risk_at_its_planned_use(modelled):
    age, rate = np.tile(np.arange(1, 6) * 100.0, 4), np.repeat([0.01, 0.016, 0.016, 0.03], 5)
    gap = rate * age + np.random.default_rng(0).normal(0, 0.02, 20)
    frames = {"inspections": pd.DataFrame({"unit": np.repeat(list("abcd"), 5), "age": age, "gap": gap})}
    found = modelled(
        frames, UnitRisk, limits={"gap": 10}, planning={"horizon": 80, "usage_by_unit": {"c": 3}}
    )
    for mode in ("gap", "all"):
        assert of(found, mode)["failure_probability"][list("abcd")].tolist() == approx([0, 0, 1, 1], abs=0.05)
    assert "past the limit" in of(found, "gap")["reason"]["d"]


@pytest.mark.slow
def test_a_repair_after_the_reading_leaves_a_log_without_modes_to_the_fleet_model(modelled):
    frames, _ = fleet(9, units=40)
    frames["events"] = frames["events"].drop(columns="mode")
    found = modelled(frames, UnitRisk, limits={"seal_leak": 10}, **SETTINGS)
    failed, read = (frames[kind].groupby("unit")["date"].max() for kind in ("events", "inspections"))
    repaired = failed.reindex(read.index) >= read
    named = of(found, "all")["reason"].str.contains("seal_leak")[read.index]
    assert set(found[UnitRisk]["mode"]) == {"all"}
    assert repaired.any() and not named[repaired].any() and named[~repaired].any()


@pytest.mark.parametrize(("shape", "rate"), [(1, 1e-3), (3, 0.25**3 / 250)])
def test_the_unforeseen_hazard_of_an_old_part_is_the_mean_of_its_youth(shape, rate):
    model = weibull(shape, np.array([400.0, 1500.0]))
    assert unforeseen(model, model.parts, 50) == approx(np.tile(rate * 50 * MARKS, (2, 1)), rel=0.01)


def test_a_falling_hazard_is_all_unforeseen():
    model = weibull(0.5, ages := np.array([10.0, 900.0]))
    expected = np.sqrt((ages[:, None] + 50 * MARKS) / 1000) - np.sqrt(ages[:, None] / 1000)
    assert unforeseen(model, model.parts, 50) == approx(expected)


def test_many_parts_share_few_hazards_that_keep_their_chances_and_whose_draws_average_to_them():
    rng = np.random.default_rng(0)
    due = rng.uniform(5, 600, (3000, 1))
    life = stats.norm(due, due * rng.uniform(0.1, 0.2, due.shape))
    other = np.tile(0.05 * MARKS, (3000, 1))
    terms, place = shared_terms(weibull(1, np.ones(1)), life.cdf(100 * MARKS), other, 100, 30, 200)
    times = np.array([30.0, 70, 100])
    lasting = np.exp(-np.array([term.cumulative_hazard(times) for term in terms]))
    assert len(terms) <= 200
    assert lasting[place] == approx(life.sf(times) * np.exp(-0.0005 * times), abs=0.08)
    drawn = np.exp(-np.array([term.plausible_cumulative_hazards(times) for term in terms]))
    assert drawn.mean(axis=1) == approx(lasting, abs=0.002) and drawn.std(axis=1).max() > 0.03


@pytest.mark.slow
def test_turbofan_engines_are_ranked_by_their_health_index(modelled, public_data):
    frames = {path.stem: pd.read_csv(path) for path in (public_data / "turbofan").glob("*.csv")}
    left = pd.read_csv(public_data / "turbofan-answers.csv", dtype={"unit": str}, index_col="unit")
    risks = of(modelled(frames, UnitRisk, planning={"horizon": 30}), "all")
    assert scores(risks["failure_probability"], left["remaining"][risks.index] <= 30)[1] > 0.95
    assert "health_index" in risks["reason"][risks["rank"].idxmin()]
