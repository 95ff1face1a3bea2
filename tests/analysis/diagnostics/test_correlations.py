import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.schemas.config import Config
from wearout.schemas.correlations import CohortDifferences, Correlations, FeatureRanking
from wearout.schemas.notes.correlations import (
    CohortRenamed,
    CohortsNotCompared,
    FeaturesCorrelated,
    LoneFeature,
    RankedOnce,
    RepeatedReadings,
    TooFewReadings,
    UnusableFeatures,
    UnusablePairs,
)
from wearout.schemas.records import Inspections

TABLES = (Correlations, FeatureRanking, CohortDifferences)


def analyse(features, age_header="age", **columns):
    features = pd.DataFrame(features, dtype=float).rename(columns=str)
    defaults = {"segment": "all", "unit": None, "cohort": None, "age": np.nan}
    readings = pd.DataFrame({**defaults, **columns}, index=features.index)
    results = evaluate(
        GRAPH, {Config: Config(), Inspections: Inspections(readings, features, age_header)}, TABLES
    )
    assert not results.faults
    for model in TABLES:
        model.validate(results[model].assign(dataset="t"))
    return results


def pairs(results, segment="all"):
    return results[Correlations].set_index(["segment", "feature_a", "feature_b"]).loc[segment]


def test_turbofan_sensors_follow_the_cycle_and_seven_columns_are_constant(public_data):
    data = pd.read_csv(public_data / "turbofan/run_to_failure.csv")
    results = analyse(data.drop(columns=["unit", "cycle"]), "cycle", age=data["cycle"], unit=data["unit"])
    r = pairs(results)["r"]
    assert [r["cycle", "s11"], r["s12", "cycle"]] == pytest.approx([0.6344, -0.6114], abs=5e-5)
    assert r["s1"].isna().all()
    assert results.all_notes() == [
        FeaturesCorrelated("cycle"),
        RepeatedReadings(20631, 100),
        UnusableFeatures(("op3", "s1", "s5", "s10", "s16", "s18", "s19"), "constant"),
    ]
    assert results[FeatureRanking].query("rank == 1 and q_effective < 0.05")["feature"].item() == "s11"


@pytest.mark.parametrize(("r", "t"), [(0.87, 8.997), (0.61, 3.925), (0.3739, 2.0555)])
def test_t_matches_the_published_values_for_28_readings(r, t):
    angle = np.arange(28) * 2 * np.pi / 28
    features = {"a": np.cos(angle), "b": r * np.cos(angle) + np.sqrt(1 - r * r) * np.sin(angle)}
    row = pairs(analyse(features)).loc["a", "b"]
    assert [row.t, row.determination] == pytest.approx([t, 100 * r * r], abs=1e-3)


@pytest.mark.slow
@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([0, 1e12]))
def test_every_pair_equals_scipy_on_its_shared_rows_at_any_offset(seed, rows, offset):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((rows, 3)) < 0.3, np.nan, rng.integers(4, size=(rows, 3)))
    for (a, b), row in pairs(analyse(values + offset)).iterrows():
        x, y = pd.DataFrame(values[:, [int(a), int(b)]]).dropna().to_numpy().T
        assert row.n == len(x)
        if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
            assert np.isnan(row.r) and np.isnan(row.spearman) and row.significant is pd.NA
        else:
            assert [row.r, row.p_value] == pytest.approx(list(stats.pearsonr(x, y)), abs=1e-7)
            assert row.spearman == pytest.approx(stats.spearmanr(x, y)[0], abs=1e-9)


def test_an_outlier_off_the_shared_rows_changes_nothing():
    results = analyse({"a": [1, 2, 4, 1e15], "b": [1, 3, 2, None], "c": [0.1, 0.1, 0.1, 7]})
    assert pairs(results)["r"]["a", "b"] == pytest.approx(stats.pearsonr([1, 2, 4], [1, 3, 2])[0])
    assert UnusablePairs((("b", "c"),), "constant") in results.all_notes()


def test_every_missing_value_has_its_cause_noted():
    features = {
        "a": [1, 2, 4, None],
        "twice": [2, 4, 8, None],
        "late": [None, 1, 3, 2],
        "rare": [1, 2, None, None],
    }
    assert analyse(features).all_notes()[1:] == [
        UnusableFeatures(("rare",), "sparse"),
        UnusablePairs((("a", "late"), ("twice", "late")), "sparse"),
        UnusablePairs((("a", "twice"),), "perfect"),
    ]


def test_one_feature_without_an_age_is_a_note():
    results = analyse({"a": [1, 2, 4]})
    assert results[Correlations].empty and results.all_notes() == [LoneFeature("a")]


def test_a_large_table_ranks_each_feature_once_and_says_so():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(9000, 35)).cumsum(axis=1).round(1)).mask(
        rng.random((9000, 35)) < 0.1
    )
    results = analyse(data)
    row = pairs(results).loc["3", "9"]
    assert [row.r, row.spearman] == pytest.approx(
        [data[3].corr(data[9]), data[3].rank().corr(data[9].rank())]
    )
    assert RankedOnce() in results.all_notes()


def test_noise_is_flagged_no_more_than_chance_allows():
    values = np.random.default_rng(0).normal(size=(28 * 100, 20))
    table = analyse(values, segment=np.repeat(np.arange(100), 28).astype(str))[Correlations]
    assert table["significant"].mean() == pytest.approx(0.05, abs=0.006)
    assert (table.groupby("segment")["q_value"].min() < 0.05).sum() <= 10


def test_lasting_differences_between_units_fool_q_value_but_not_q_effective():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(40), 20)
    values = rng.normal(size=(40, 20))[unit] + rng.normal(0, 0.5, (800, 20))
    results = analyse(values, unit=unit, cohort=np.where(unit < 20, "lab", "field"))
    assert (pairs(results)["q_value"] < 0.05).mean() > 0.3
    assert pairs(results)["q_effective"].min() > 0.05
    assert results[CohortDifferences]["q_value"].min() > 0.05


def test_a_correlation_planted_in_one_cohort_is_the_only_difference():
    values = np.random.default_rng(1).normal(size=(200, 10))
    values[:100, 1] += 2 * values[:100, 0]
    results = analyse(values, cohort=["lab"] * 100 + ["field"] * 100)
    found = results[CohortDifferences].query("q_value < 0.05 and feature_a < feature_b")
    assert found[["feature_a", "feature_b", "highest_cohort"]].to_numpy().tolist() == [["0", "1", "lab"]]
    lab, field = (np.arctanh(np.corrcoef(part[:, :2].T)[0, 1]) for part in (values[:100], values[100:]))
    assert found["chi_square"].item() == pytest.approx((lab - field) ** 2 / (2 / 97))


def test_a_cohort_named_like_a_segment_is_kept_apart():
    values = np.random.default_rng(0).normal(size=(6, 2))
    results = analyse(values, segment=list("xxxxyy"), cohort=["x", "all"] * 3)
    sizes = results[Correlations].groupby("segment")["n"].max().to_dict()
    assert sizes == {"all": 6, "x": 4, "y": 2, "cohort x": 3, "cohort all": 3}
    assert set(results.all_notes()) >= {
        CohortsNotCompared(),
        CohortRenamed("x", segment="cohort x"),
        TooFewReadings(2, segment="y"),
    }
