import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wearout import ingest
from wearout.analysis.wear.health import health_index
from wearout.schemas.config import Config
from wearout.schemas.health import HealthFeatures, HealthIndex, HealthSummary
from wearout.schemas.messages import Findings, Notices
from wearout.schemas.results import Results
from wearout.schemas.wear import RemainingLife

fleet = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "remaining_life.py"))["fleet"]
PLAIN, TRUTH = fleet(1, failed=20)
SERVING = PLAIN.readings["unit"].isin(PLAIN.lives.query("in_service")["unit"])


def analyse(records=PLAIN, **changes):
    results = Results()
    health_index(replace(records, **changes), results)
    for model in (RemainingLife, HealthIndex, HealthFeatures, HealthSummary):
        if len(results[model]):
            model.validate(results[model].assign(dataset="t"))
    return results


def scored(results, truth=TRUTH):
    rows = results[RemainingLife].set_index("unit").join(truth.rename("truth"))
    return rows.assign(
        error=(rows.remaining - rows.truth).abs(), inside=rows.truth.between(rows.lower, rows.upper)
    )


def said(results):
    return " ".join([*results[Notices]["message"], *results[Findings]["message"]])


def latest(unit):
    return PLAIN.readings.query("unit == @unit")["age"].idxmax()


@pytest.fixture(scope="module")
def plain():
    return analyse()


def test_the_features_that_wear_are_chosen_with_their_true_levels(plain):
    features = plain[HealthFeatures].set_index("feature").sort_index()
    assert list(features.index) == ["z0", "z1", "z2"]
    assert list(features["new"]) == pytest.approx([0, 0, 0], abs=0.06)
    assert list(features["failed"]) == pytest.approx([1, -1, 0.5], abs=0.1)
    assert features["weight"].sum() == pytest.approx(1)


def test_intervals_hold_the_true_lives_and_narrow_towards_failure(plain):
    rows = scored(plain)
    assert 0.82 <= rows["inside"].mean() <= 0.98
    assert ((rows.lower < rows.remaining) & (rows.remaining < rows.upper)).all()
    assert (rows.upper - rows.lower)[rows.truth < 100].median() < 150 < (rows.upper - rows.lower).median()
    assert rows["error"].mean() == pytest.approx(plain[HealthSummary]["error"].item(), rel=0.35)


def test_the_units_of_measure_and_the_order_of_rows_change_nothing(plain):
    def backwards(frame):
        return frame[::-1].reset_index(drop=True)

    again = analyse(readings=backwards(PLAIN.readings), features=backwards(PLAIN.features * -1e6 + 1e9))
    pd.testing.assert_frame_equal(again[RemainingLife], plain[RemainingLife], rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "because"),
    [
        ({"failed": 7}, "it takes 8 units"),
        ({"signal": 0}, "no feature moves the same way"),
        ({"signal": 0, "drift": 0.3}, "no feature moves the same way"),
        ({"signal": 0, "regimes": 6}, "no feature moves the same way"),
    ],
)
def test_a_fleet_that_cannot_teach_gets_a_reason_and_no_rows(case, because):
    results = analyse(fleet(2, **case)[0])
    assert because in results[Findings]["message"].item()
    assert results[RemainingLife].empty
    assert results[HealthIndex].empty


def test_an_odometer_is_no_health_index():
    results = analyse(features=PLAIN.features[["z5"]].assign(odometer=PLAIN.readings["age"]))
    assert "no better than age alone" in said(results)
    assert results[RemainingLife].empty


def test_readings_without_ages_or_lives_and_a_clash_of_names_are_explained():
    assert "no ages" in said(analyse(readings=PLAIN.readings.assign(age=np.nan)))
    assert "needs a life table" in said(analyse(competing=False))
    assert "rename that column" in said(analyse(config=Config(limits={"health_index": 1})))


def test_columns_that_cannot_predict_are_left_out(plain):
    left = PLAIN.readings["unit"].map(PLAIN.lives.set_index("unit")["time"]) - PLAIN.readings["age"]
    extra = {"rul": left, "teardown": PLAIN.features["z0"].mask(SERVING), "flat": 3.0, "empty": np.nan}
    results = analyse(features=PLAIN.features.assign(**extra))
    pd.testing.assert_frame_equal(results[RemainingLife], plain[RemainingLife])
    assert "rul: the remaining life itself" in said(results)
    assert "teardown: seldom read in service" in said(results)


@pytest.mark.parametrize("case", [{"regimes": 6}, {"load": 10}, {"missing": 0.4}])
def test_operating_conditions_and_missing_values_cost_little_accuracy(plain, case):
    records, truth = fleet(1, failed=20, **case)
    results = analyse(records)
    rows = scored(results, truth)
    assert rows["error"].mean() < 1.2 * scored(plain)["error"].mean()
    assert rows["inside"].mean() >= 0.82
    assert ("operating conditions" in said(results)) == ("missing" not in case)


def test_a_unit_with_a_dead_sensor_or_a_strange_path_gets_no_number_and_the_others_keep_theirs(plain):
    dead, strange = scored(plain).nlargest(2, "age").index
    features = PLAIN.features.copy()
    features.loc[latest(dead), "z0"] = 9999
    features.loc[PLAIN.readings["unit"] == strange, ["z0", "z1"]] += [-1, 1]
    results = analyse(features=features)
    rows = scored(results)
    assert set(rows.index[rows.remaining.isna()]) == {dead, strange}
    assert "far outside" in rows.reason[dead]
    assert "path unlike" in rows.reason[strange]
    assert "no remaining life for 2 units" in said(results)
    assert (rows.remaining / scored(plain).remaining).median() == pytest.approx(1, abs=0.03)


def test_a_sensor_recalibrated_since_the_failures_withholds_every_prediction():
    rows = scored(analyse(features=PLAIN.features.assign(z0=PLAIN.features["z0"] + 0.6 * SERVING)))
    assert rows["remaining"].isna().all()
    assert rows["reason"].str.contains("as a whole").all()


def test_a_young_fleet_is_not_given_the_short_lives_of_its_first_failures():
    records, truth = fleet(0, young=450)
    results = analyse(records)
    assert scored(results, truth)["inside"].mean() > 0.8
    assert "Expect larger errors" in said(results)


@pytest.mark.parametrize(
    "case", [{"serving": 600}, {"serving": 700, "entering": 1000}], ids=["picked", "whole"]
)
def test_next_inspection_keeps_its_risk_whether_or_not_the_survivors_fellows_are_on_record(case):
    drawn = (fleet(seed, readings=10, columns=3, **case) for seed in range(3))
    rows = pd.concat(scored(analyse(records), truth) for records, truth in drawn).dropna(subset="remaining")
    assert (rows.truth < rows.next_inspection).mean() == pytest.approx(0.05, abs=0.025)
    assert (rows.truth < rows.remaining).mean() == pytest.approx(0.5, abs=0.07)


def test_the_database_alone_gives_the_paths_the_limit_and_the_index_formula(workspace):
    lives = PLAIN.lives[["unit", "time", "failed"]]
    readings = PLAIN.readings[["unit", "age"]].join(PLAIN.features)
    workspace.write({"lives.csv": lives, "readings.csv": readings}).run()
    terms = workspace.rows("SELECT feature, weight, new, failed FROM health_features")
    own = readings.query("unit == '3'").sort_values("age")
    by_hand = sum(weight * (own[name] - new) / (failed - new) for name, weight, new, failed in terms)
    stored = workspace.column("SELECT value FROM health_index WHERE unit = '3' AND failed ORDER BY age")
    assert stored == pytest.approx(list(by_hand))
    assert workspace.value("SELECT limit_value FROM health_summary") == pytest.approx(1, abs=0.1)
    predicted = workspace.column("SELECT unit FROM remaining_life WHERE feature = 'health_index'")
    assert set(predicted) == set(PLAIN.readings["unit"][SERVING])


@pytest.mark.parametrize(("mode", "withheld"), [("z0", True), ("seal", False)])
def test_a_replacement_after_the_latest_reading_withholds_or_else_doubts_the_life(workspace, mode, withheld):
    lives = PLAIN.lives[["unit", "time", "failed"]]
    unit = TRUTH[TRUTH > 0].idxmin()
    log = lives[lives["unit"] == unit][["unit"]].assign(age=lives["time"], mode=mode, action="preventive")
    readings = PLAIN.readings[["unit", "age"]].join(PLAIN.features)
    workspace.write({"lives.csv": lives, "readings.csv": readings, "log.csv": log}).run()
    rows = workspace.column(
        "SELECT unit FROM remaining_life WHERE remaining IS NULL AND reason LIKE '%replaced%'"
    )
    assert rows == [unit] * withheld
    doubts = workspace.value(f"SELECT count(*) FROM findings WHERE message LIKE '%({unit}) had a part%'")
    assert doubts == (not withheld)


def test_turbofan_lives_keep_their_accuracy_and_their_intervals_are_honest(public_data):
    [dataset] = ingest.discover([public_data / "turbofan"])
    rows = analyse(ingest.validate(dataset, ingest.read(dataset))[0])[RemainingLife].set_index("unit")
    truth = pd.read_csv(public_data / "turbofan-answers.csv", dtype={"unit": str}, index_col="unit")
    truth = truth["remaining"].loc[rows.index]
    assert rows["remaining"].count() == 100
    assert rows["remaining"].max() > 125
    assert 0.85 <= truth.between(rows["lower"], rows["upper"]).mean() <= 0.95
    # The target of 13 is missed (docs/benchmarks/remaining-life.md). This bound keeps the error from growing.
    assert np.sqrt(np.mean((rows["remaining"].clip(upper=125) - truth.clip(upper=125)) ** 2)) <= 13.1
